//! Vector kernels. The `piece_` forms are serial building blocks; the rest use all threads.

use super::parallel::{self, GRAIN};
use super::simd::{self, LANES, Lanes};

/// A stored number. Arithmetic on vectors is always in double precision.
pub(crate) trait Stored: Copy + Default + Send + Sync + 'static {
    fn widen(self) -> f64;
    fn narrow(value: f64) -> Self;

    /// The same memory, if it holds double precision.
    fn as_wide(_: &mut [Self]) -> Option<&mut [f64]> {
        None
    }
}

impl Stored for f64 {
    #[inline(always)]
    fn widen(self) -> f64 {
        self
    }
    #[inline(always)]
    fn narrow(value: f64) -> Self {
        value
    }
    fn as_wide(values: &mut [f64]) -> Option<&mut [f64]> {
        Some(values)
    }
}

impl Stored for f32 {
    #[inline(always)]
    fn widen(self) -> f64 {
        f64::from(self)
    }
    #[inline(always)]
    fn narrow(value: f64) -> Self {
        value as f32
    }
}

pub(crate) fn piece_dot<T: Stored>(a: &[T], b: &[f64]) -> f64 {
    simd::dispatch(
        #[inline(always)]
        || {
            let ((a, a_tail), (b, b_tail)) = (a.as_chunks::<{ 4 * LANES }>(), b.as_chunks::<{ 4 * LANES }>());
            let mut sums = [0.0; 4 * LANES];
            for (a, b) in a.iter().zip(b) {
                for k in 0..4 * LANES {
                    sums[k] += a[k].widen() * b[k];
                }
            }
            let folded = Lanes::from_fn(|k| (sums[k] + sums[k + LANES]) + (sums[k + 2 * LANES] + sums[k + 3 * LANES]));
            folded.sum() + a_tail.iter().zip(b_tail).map(|(a, b)| a.widen() * b).sum::<f64>()
        },
    )
}

/// y += a x
pub(crate) fn piece_axpy<T: Stored>(y: &mut [f64], a: f64, x: &[T]) {
    simd::dispatch(
        #[inline(always)]
        || {
            for (y, x) in y.iter_mut().zip(x) {
                *y += a * x.widen();
            }
        },
    );
}

/// Changes each entry of `y`, given the same entry of `x`.
pub(crate) fn zip<T: Send, U: Copy + Sync>(y: &mut [T], x: &[U], change: impl Fn(&mut T, U) + Sync) {
    debug_assert_eq!(y.len(), x.len());
    parallel::update(y, 2 * GRAIN, |piece, y| y.iter_mut().zip(&x[piece]).for_each(|(y, &x)| change(y, x)));
}

/// y += a x
pub(crate) fn axpy(y: &mut [f64], a: f64, x: &[f64]) {
    parallel::update(y, 2 * GRAIN, |piece, y| piece_axpy(y, a, &x[piece]));
}

pub(crate) fn copy(y: &mut [f64], x: &[f64]) {
    parallel::update(y, 2 * GRAIN, |piece, y| y.copy_from_slice(&x[piece]));
}

pub(crate) fn scale(y: &mut [f64], a: f64) {
    if a != 1.0 {
        parallel::update(y, 2 * GRAIN, |_, y| y.iter_mut().for_each(|y| *y *= a));
    }
}

pub(crate) fn clear(y: &mut [f64]) {
    parallel::update(y, 4 * GRAIN, |_, y| y.fill(0.0));
}

/// The inner product of this process's entries.
pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    parallel::sum(0..a.len(), 2 * GRAIN, |piece| [piece_dot(&a[piece.clone()], &b[piece])])[0]
}

/// The sum of the magnitudes of this process's entries. Unlike a sum of squares it does not underflow.
pub(crate) fn magnitude(a: &[f64]) -> f64 {
    parallel::sum(0..a.len(), 2 * GRAIN, |piece| {
        simd::dispatch(
            #[inline(always)]
            || {
                let ((packs, tail), mut sums) = (a[piece].as_chunks::<{ 2 * LANES }>(), [0.0; 2 * LANES]);
                for pack in packs {
                    (0..2 * LANES).for_each(|k| sums[k] += pack[k].abs());
                }
                [sums.iter().sum::<f64>() + tail.iter().map(|a| a.abs()).sum::<f64>()]
            },
        )
    })[0]
}

/// Gives a work vector the length `len`, keeping its memory and contents if it has that length already.
pub(crate) fn fit<T: Stored>(vector: &mut Vec<T>, len: usize) {
    if vector.len() != len {
        *vector = vec![T::default(); len];
    }
}

/// [`fit`], returning the vector.
pub(crate) fn fitted(vector: &mut Vec<f64>, len: usize) -> &mut [f64] {
    fit(vector, len);
    vector
}

/// A reproducible number in [-1, 1) for each `index` and `seed` (the SplitMix64 mixing function).
pub(crate) fn noise(index: usize, seed: u64) -> f64 {
    let mut bits = (index as u64 ^ (seed << 40)).wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    bits = (bits ^ (bits >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    bits = (bits ^ (bits >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    ((bits ^ (bits >> 31)) >> 11) as f64 / (1u64 << 52) as f64 - 1.0
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn kernels_match_plain_loops() {
        for len in [0, 1, 31, 33, 3 * GRAIN + 5] {
            let [a, b] = [1, 2].map(|seed| (0..len).map(|i| noise(i, seed)).collect::<Vec<_>>());
            let plain: f64 = a.iter().zip(&b).map(|(a, b)| a * b).sum();
            assert!((dot(&a, &b) - plain).abs() < 1e-11);
            assert!((magnitude(&a) - a.iter().map(|a| a.abs()).sum::<f64>()).abs() < 1e-9);
            let mut y = b.clone();
            axpy(&mut y, 3.0, &a);
            assert!((0..len).all(|i| y[i] == b[i] + 3.0 * a[i]));
        }
    }
}
