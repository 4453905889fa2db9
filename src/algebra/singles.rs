//! Eight numbers in single precision, in vector registers that are named outright.
//!
//! Left to itself, the compiler reads the values of a node one by one, and vectorises the wrong loops. Here a node of one, two
//! or four values is one load, and shuffles sort the values of eight nodes by component. Both types give the same bits.

use std::mem::{transmute, transmute_copy};
use std::ops::{Add, AddAssign, Div, Mul, MulAssign, Sub, SubAssign};

use super::packed::{Nodes, Pack, Packed};

/// Evaluates `$body` with the type `$P` as the best pack that this processor has. See [`dispatch`](super::simd::dispatch) for
/// what the body must inline.
macro_rules! with_singles {
    ($P:ident, $body:expr) => {
        'chosen: {
            #[cfg(target_arch = "x86_64")]
            if std::arch::is_x86_feature_detected!("avx2") {
                type $P = $crate::algebra::singles::Avx;
                let kernel = $crate::algebra::singles::as_kernel(
                    #[inline(always)]
                    || $body,
                );
                // SAFETY: the processor has just reported this feature.
                break 'chosen unsafe { $crate::algebra::simd::with_avx2(kernel) };
            }
            type $P = $crate::algebra::singles::Portable;
            break 'chosen $body;
        }
    };
}
pub(crate) use with_singles;

/// A closure can have an attribute only where it is an argument.
#[cfg(target_arch = "x86_64")]
#[inline(always)]
pub(crate) fn as_kernel<R, F: FnOnce() -> R>(kernel: F) -> F {
    kernel
}

#[cfg(target_arch = "aarch64")]
use std::arch::aarch64::{
    float32x4_t as Quad, vaddq_f32 as add, vdivq_f32 as div, vmulq_f32 as mul, vsubq_f32 as sub, vzip1q_f32 as zip_low,
    vzip2q_f32 as zip_high,
};
#[cfg(target_arch = "x86_64")]
use std::arch::x86_64::{
    self as x86, __m128 as Quad, _mm_add_ps as add, _mm_div_ps as div, _mm_mul_ps as mul, _mm_sub_ps as sub,
    _mm_unpackhi_ps as zip_high, _mm_unpacklo_ps as zip_low,
};

#[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
use plain::{Quad, add, div, mul, sub, zip_high, zip_low};

#[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
mod plain {
    pub type Quad = [f32; 4];

    macro_rules! operations {
        ($($name:ident $sign:tt),*) => {$(
            pub fn $name(a: Quad, b: Quad) -> Quad {
                std::array::from_fn(|k| a[k] $sign b[k])
            }
        )*};
    }
    operations!(add +, sub -, mul *, div /);

    pub fn zip_low(a: Quad, b: Quad) -> Quad {
        [a[0], b[0], a[1], b[1]]
    }

    pub fn zip_high(a: Quad, b: Quad) -> Quad {
        [a[2], b[2], a[3], b[3]]
    }
}

/// In two of the registers that every processor of its family has: SSE2 or NEON.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub(crate) struct Portable([Quad; 2]);

/// In one register of AVX2. Only [`with_singles`] may name it, which checks that the processor has those.
#[cfg(target_arch = "x86_64")]
#[derive(Clone, Copy)]
#[repr(transparent)]
pub(crate) struct Avx(x86::__m256);

impl Portable {
    #[inline(always)]
    fn from_halves(halves: [Quad; 2]) -> Self {
        Self(halves)
    }
}

#[cfg(target_arch = "x86_64")]
impl Avx {
    #[inline(always)]
    fn from_halves([low, high]: [Quad; 2]) -> Self {
        // SAFETY: this type is used only where the processor has the instruction.
        Self(unsafe { x86::_mm256_set_m128(high, low) })
    }
}

macro_rules! instructions {
    ($($name:ident: $of_four:ident $of_eight:ident),*) => {$(
        impl Portable {
            #[inline(always)]
            fn $name(Self([a, b]): Self, Self([c, d]): Self) -> Self {
                // SAFETY: every processor of the family has the instruction.
                Self(unsafe { [$of_four(a, c), $of_four(b, d)] })
            }
        }
        #[cfg(target_arch = "x86_64")]
        impl Avx {
            #[inline(always)]
            fn $name(a: Self, b: Self) -> Self {
                // SAFETY: this type is used only where the processor has the instruction.
                Self(unsafe { x86::$of_eight(a.0, b.0) })
            }
        }
    )*};
}
instructions!(
    sum: add _mm256_add_ps, difference: sub _mm256_sub_ps, product: mul _mm256_mul_ps, quotient: div _mm256_div_ps,
    zip_low: zip_low _mm256_unpacklo_ps, zip_high: zip_high _mm256_unpackhi_ps
);

/// The values of as many nodes as fill four numbers, from the lane `first` on.
#[inline(always)]
fn quad<const W: usize>(node: &impl Fn(usize) -> [f32; W], first: usize) -> Quad {
    const { assert!(matches!(W, 1 | 2 | 4)) };
    // SAFETY: in each arm the source has the size of the result, and any bits are valid numbers.
    unsafe {
        match W {
            1 => transmute::<[f32; 4], Quad>([
                node(first)[0],
                node(first + 1)[0],
                node(first + 2)[0],
                node(first + 3)[0],
            ]),
            2 => transmute::<[f64; 2], Quad>([transmute_copy(&node(first)), transmute_copy(&node(first + 1))]),
            _ => transmute_copy(&node(first)),
        }
    }
}

macro_rules! arithmetic {
    ($Pack:ident: $($Op:ident $op:ident $instruction:ident $($OpAssign:ident $op_assign:ident)?),*) => {$(
        impl $Op for $Pack {
            type Output = Self;
            #[inline(always)]
            fn $op(self, other: Self) -> Self {
                Self::$instruction(self, other)
            }
        }
        $(impl $OpAssign for $Pack {
            #[inline(always)]
            fn $op_assign(&mut self, other: Self) {
                *self = Self::$instruction(*self, other);
            }
        })?
    )*};
}

/// The low halves of a [`Nodes`] hold the first four nodes, one after another, and the high halves the others.
macro_rules! packed {
    ($Pack:ident) => {
        arithmetic!($Pack: Add add sum AddAssign add_assign, Sub sub difference SubAssign sub_assign, Mul mul product MulAssign mul_assign, Div div quotient);

        impl Mul<f64> for $Pack {
            type Output = Self;
            #[inline(always)]
            fn mul(self, factor: f64) -> Self {
                self * Self::splat(factor)
            }
        }

        impl $Pack {
            /// Riffles the 4 W numbers of each half, which turns the bits of their positions by one place.
            #[inline(always)]
            fn riffle<const W: usize>(packs: [Self; W]) -> [Self; W] {
                let mut riffled = packs;
                for k in 0..W / 2 {
                    riffled[2 * k] = Self::zip_low(packs[k], packs[k + W / 2]);
                    riffled[2 * k + 1] = Self::zip_high(packs[k], packs[k + W / 2]);
                }
                riffled
            }
        }

        impl Packed for $Pack {
            type Number = f32;
            // SAFETY: both types are eight numbers.
            const ZERO: Self = unsafe { transmute([0f32; 8]) };

            #[inline(always)]
            fn load(numbers: &Pack<f32>) -> Self {
                // SAFETY: both types are eight numbers.
                unsafe { transmute_copy(numbers) }
            }

            #[inline(always)]
            fn gather<const W: usize>(node: impl Fn(usize) -> [f32; W]) -> Nodes<Self, W> {
                let mut all = [Self::ZERO; W];
                for k in 0..W {
                    all[k] = Self::from_halves([quad(&node, 4 * k / W), quad(&node, 4 + 4 * k / W)]);
                }
                Nodes(all)
            }

            #[inline(always)]
            fn node<const W: usize>(nodes: &Nodes<Self, W>, lane: usize) -> [f32; W] {
                let (half, first) = (lane / 4, lane % 4 * W);
                let pack: *const f32 = std::ptr::from_ref(&nodes.0[first / 4]).cast();
                assert!(half < 2 && first % 4 + W <= 4);
                // SAFETY: as just checked, these numbers lie within one half of the pack, which is aligned for them.
                unsafe { pack.add(4 * half + first % 4).cast::<[f32; W]>().read() }
            }

            #[inline(always)]
            fn add_node<const W: usize>(a: [f32; W], b: [f32; W]) -> [f32; W] {
                if W == 1 {
                    return [a[0] + b[0]; W];
                }
                let alone = |own: [f32; W]| quad(&|lane| if lane == 0 { own } else { [0.0; W] }, 0);
                // SAFETY: every processor of the family has the instruction, and a node is no larger than its result.
                unsafe { transmute_copy(&add(alone(a), alone(b))) }
            }

            #[inline(always)]
            fn components<const W: usize>(nodes: Nodes<Self, W>) -> [Self; W] {
                Self::riffle(Self::riffle(nodes.0))
            }

            #[inline(always)]
            fn nodes<const W: usize>(components: [Self; W]) -> Nodes<Self, W> {
                let once = Self::riffle(components);
                Nodes(if W == 4 { Self::riffle(once) } else { once })
            }
        }
    };
}
packed!(Portable);
#[cfg(target_arch = "x86_64")]
packed!(Avx);

#[cfg(test)]
mod tests {
    use super::*;
    use crate::algebra::simd::LANES;

    fn check<P: Packed<Number = f32>, const W: usize>() {
        let node = |lane: usize| -> [f32; W] { std::array::from_fn(|c| (10 * lane + c + 1) as f32) };
        let (nodes, factors) = (P::gather(node), std::array::from_fn(|lane| lane as f32 + 0.5));
        let components = P::components(nodes);
        let (back, scaled) = (P::nodes(components), nodes * Nodes::spread(&factors) - nodes);
        for lane in 0..LANES {
            let lone = |pack: P| P::nodes([pack]).node(lane)[0];
            assert_eq!([back.node(lane), components.map(lone)], [node(lane); 2]);
            assert_eq!(scaled.node(lane), node(lane).map(|own| own * factors[lane] - own));
            assert_eq!(lone(components[0] / P::load(&factors) + P::splat(2.0)), node(lane)[0] / factors[lane] + 2.0);
        }
    }

    #[test]
    fn every_pack_keeps_each_value_with_its_node() {
        fn all<P: Packed<Number = f32>>() {
            [check::<P, 1>, check::<P, 2>, check::<P, 4>].iter().for_each(|own| own());
        }
        all::<Portable>();
        with_singles!(P, all::<P>());
    }
}
