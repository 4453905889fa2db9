//! The values of eight nodes in the vector registers that every processor of its family has: SSE2 or NEON.
//!
//! Left to itself, the compiler turns sparse products on pairs of numbers into scalar code.

use std::ops::{Add, Mul, Sub};

use super::simd::LANES;

#[cfg(target_arch = "aarch64")]
use std::arch::aarch64::{float32x4_t as Quad, vaddq_f32 as add, vmulq_f32 as mul, vsubq_f32 as sub};
#[cfg(target_arch = "x86_64")]
use std::arch::x86_64::{__m128 as Quad, _mm_add_ps as add, _mm_mul_ps as mul, _mm_sub_ps as sub};

#[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
use plain::{Quad, add, mul, sub};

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
    operations!(add +, sub -, mul *);
}

#[inline(always)]
fn quad(numbers: [f32; 4]) -> Quad {
    // SAFETY: both types are four numbers, with no invalid bits.
    unsafe { std::mem::transmute(numbers) }
}

/// The values `N` of the eight nodes of a group, in numbers `T`.
pub(crate) trait Group<T, N>: Copy + Add<Output = Self> + Mul<Output = Self> {
    fn zero() -> Self;
    /// What `node` gives for each lane.
    fn from_fn(node: impl Fn(usize) -> N) -> Self;
    /// One number for all components of each node.
    fn spread(values: &[T; LANES]) -> Self;
    fn node(&self, lane: usize) -> N;
}

/// `W` numbers for each of eight nodes, node after node. `W` is 1, 2 or 4.
#[derive(Clone, Copy)]
pub(crate) struct Nodes<const W: usize>([[Quad; 2]; W]);

impl<const W: usize> Group<f32, [f32; W]> for Nodes<W> {
    #[inline(always)]
    fn zero() -> Self {
        Self([[quad([0.0; 4]); 2]; W])
    }

    #[inline(always)]
    fn from_fn(node: impl Fn(usize) -> [f32; W]) -> Self {
        let mut all = Self::zero();
        for (index, own) in all.0.as_flattened_mut().iter_mut().enumerate() {
            let number = |k: usize| node((4 * index + k) / W)[k % W];
            *own = quad([number(0), number(1), number(2), number(3)]);
        }
        all
    }

    #[inline(always)]
    fn spread(values: &[f32; LANES]) -> Self {
        Self::from_fn(|lane| [values[lane]; W])
    }

    #[inline(always)]
    fn node(&self, lane: usize) -> [f32; W] {
        // SAFETY: both types are 8 W numbers with no invalid bits, and the second needs less alignment.
        unsafe { (*std::ptr::from_ref(&self.0).cast::<[[f32; W]; LANES]>())[lane] }
    }
}

macro_rules! arithmetic {
    ($($Op:ident $op:ident),*) => {$(
        impl<const W: usize> $Op for Nodes<W> {
            type Output = Self;
            #[inline(always)]
            fn $op(mut self, other: Self) -> Self {
                for (own, &other) in self.0.as_flattened_mut().iter_mut().zip(other.0.as_flattened()) {
                    // SAFETY: every processor of the family has the instruction.
                    *own = unsafe { $op(*own, other) };
                }
                self
            }
        }
    )*};
}
arithmetic!(Add add, Sub sub, Mul mul);
