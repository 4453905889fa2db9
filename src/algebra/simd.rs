//! Run-time choice of the instruction set, and a pack of numbers for kernels written once for all of them.
//!
//! No kernel fuses a multiplication with an addition, so every instruction set gives the same bits.

use std::ops::{Add, AddAssign, Div, DivAssign, Mul, MulAssign, Sub, SubAssign};

/// Runs `kernel` compiled for the widest vectors that this processor has.
///
/// Mark the closure and all that it calls `#[inline(always)]`; only inlined code gains the wider instructions.
#[inline(always)]
pub(crate) fn dispatch<R>(kernel: impl FnOnce() -> R) -> R {
    #[cfg(target_arch = "x86_64")]
    {
        #[target_feature(enable = "avx512f,avx512vl,avx512dq")]
        fn with_avx512<R>(kernel: impl FnOnce() -> R) -> R {
            kernel()
        }
        use std::arch::is_x86_feature_detected as has;
        if has!("avx512f") && has!("avx512vl") && has!("avx512dq") {
            // SAFETY: the processor has just reported these features.
            return unsafe { with_avx512(kernel) };
        }
    }
    dispatch_indexed(kernel)
}

/// [`dispatch`] for kernels that mostly load through indices. It stops at AVX2, because with AVX-512 the compiler
/// emits gather instructions, which on many processors are slower than single loads.
#[inline(always)]
pub(crate) fn dispatch_indexed<R>(kernel: impl FnOnce() -> R) -> R {
    #[cfg(target_arch = "x86_64")]
    if std::arch::is_x86_feature_detected!("avx2") {
        // SAFETY: the processor has just reported this feature.
        return unsafe { with_avx2(kernel) };
    }
    kernel()
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2")]
pub(crate) fn with_avx2<R>(kernel: impl FnOnce() -> R) -> R {
    kernel()
}

/// Asks for the cache line at `address`, which need not be valid.
#[inline(always)]
pub(crate) fn prefetch<T>(address: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 processor has this instruction, and it has no effect but on the cache.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(address.cast());
    }
    #[cfg(target_arch = "aarch64")]
    // SAFETY: every such processor has this instruction, which never faults and has no effect but on the cache.
    unsafe {
        std::arch::asm!("prfm pldl1keep, [{}]", in(reg) address, options(nostack, readonly, preserves_flags));
    }
    let _ = address;
}

/// The width of a [`Lanes`].
pub(crate) const LANES: usize = 8;

/// Numbers that go through the same arithmetic side by side, such as one value for each of eight cells.
#[derive(Clone, Copy, Debug, Default)]
#[repr(align(64))]
pub(crate) struct Lanes(pub [f64; LANES]);

impl Lanes {
    pub const ZERO: Self = Self([0.0; LANES]);

    #[inline(always)]
    pub fn from_fn(mut lane: impl FnMut(usize) -> f64) -> Self {
        Self([lane(0), lane(1), lane(2), lane(3), lane(4), lane(5), lane(6), lane(7)])
    }

    #[inline(always)]
    pub fn sum(self) -> f64 {
        let [a, b, c, d, e, f, g, h] = self.0;
        ((a + e) + (c + g)) + ((b + f) + (d + h))
    }
}

/// Keeps the compiler from vectorising the loop that holds this. With AVX-512 it would take eight packs at a time, and gather one
/// lane of each, which is several times slower than taking each pack as it is.
#[inline(always)]
fn keep_lanes_together() {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: there is no instruction.
    unsafe {
        std::arch::asm!("", options(nomem, nostack, preserves_flags));
    }
}

macro_rules! arithmetic {
    ($($Op:ident $op:ident $OpAssign:ident $op_assign:ident $($first:ident)?),*) => {$(
        impl $Op for Lanes {
            type Output = Self;
            #[inline(always)]
            fn $op(self, other: Self) -> Self {
                $($first();)?
                Self::from_fn(#[inline(always)] |lane| self.0[lane].$op(other.0[lane]))
            }
        }
        impl $Op<f64> for Lanes {
            type Output = Self;
            #[inline(always)]
            fn $op(self, other: f64) -> Self {
                self.$op(Self([other; LANES]))
            }
        }
        impl $OpAssign for Lanes {
            #[inline(always)]
            fn $op_assign(&mut self, other: Self) {
                *self = $Op::$op(*self, other);
            }
        }
    )*};
}
arithmetic!(Add add AddAssign add_assign, Sub sub SubAssign sub_assign, Mul mul MulAssign mul_assign keep_lanes_together, Div div DivAssign div_assign);
