//! A growing list of long vectors, with the fused passes that Gram-Schmidt needs.

use crate::algebra::parallel::{self, GRAIN};
use crate::algebra::simd::{self, LANES, Lanes};
use crate::algebra::vector::{self, Stored, piece_dot};

/// Inner products per pass over the other vector.
const GROUP: usize = 32;
/// Vectors that are read side by side, which keeps more loads in flight than one does.
const STREAMS: usize = 4;

/// Vectors keep their memory when the list is emptied, so a repeated solve allocates nothing.
#[derive(Default)]
pub(super) struct Basis<T> {
    vectors: Vec<Vec<T>>,
    len: usize,
}

impl<T: Stored> Basis<T> {
    pub fn clear(&mut self) {
        self.len = 0;
    }

    pub fn len(&self) -> usize {
        self.len
    }

    /// Appends a vector of this length, which holds anything.
    pub fn grow(&mut self, len: usize) -> &mut [T] {
        if self.len == self.vectors.len() {
            self.vectors.push(Vec::new());
        }
        self.len += 1;
        vector::fit(&mut self.vectors[self.len - 1], len);
        &mut self.vectors[self.len - 1]
    }

    /// Appends a vector by [`store`].
    pub fn push(&mut self, vector: &mut [f64], factor: f64, weights: Option<&[f64]>) {
        store(self.grow(vector.len()), vector, factor, weights);
    }

    /// Multiplies `w` by any `weights`, and then writes this process's inner product of it with each vector.
    pub fn dots(&self, w: &mut [f64], mut weights: Option<&[f64]>, products: &mut [f64]) {
        for (vectors, products) in self.vectors[..self.len].chunks(GROUP).zip(products.chunks_mut(GROUP)) {
            let weights = weights.take();
            let sums = parallel::fork(0..w.len(), GRAIN, [&mut *w], &|piece, [w]| {
                w.iter_mut()
                    .zip(weights.map_or(&[][..], |own| &own[piece.start..]))
                    .for_each(|(w, weight)| *w *= weight);
                let mut sums = [0.0; GROUP];
                for (some, sums) in vectors.chunks(STREAMS).zip(sums.as_chunks_mut().0) {
                    *sums = piece_dots(streams(some, &piece), w);
                }
                sums
            });
            products[..vectors.len()].copy_from_slice(&sums[..vectors.len()]);
        }
    }

    /// Adds `factor` times the combination with these coefficients to `w`. Returns this process's ⟨w, w⟩.
    ///
    /// It begins where [`dots`](Self::dots) has ended, with what is still in the cache.
    pub fn add_to(&self, w: &mut [f64], factor: f64, coefficients: &[f64]) -> f64 {
        parallel::fork_backward(0..w.len(), GRAIN, [w], &|piece, [w]| {
            for (some, own) in
                self.vectors[..self.len.min(coefficients.len())].chunks(STREAMS).zip(coefficients.chunks(STREAMS))
            {
                piece_add(
                    w,
                    std::array::from_fn(|k| own.get(k).map_or(0.0, |own| factor * own)),
                    streams(some, &piece),
                );
            }
            [piece_dot(w, w)]
        })[0]
    }
}

/// Stores `factor * vector`. Overwrites `vector` with what was stored, rounding included, over any `weights`.
pub(super) fn store<T: Stored>(stored: &mut [T], vector: &mut [f64], factor: f64, weights: Option<&[f64]>) {
    parallel::zip_mut(0, stored, vector, &|start, stored, vector| {
        simd::dispatch(
            #[inline(always)]
            || {
                for (stored, value) in stored.iter_mut().zip(&mut *vector) {
                    *stored = T::narrow(factor * *value);
                    *value = stored.widen();
                }
                vector
                    .iter_mut()
                    .zip(weights.map_or(&[][..], |own| &own[start..]))
                    .for_each(|(value, weight)| *value /= weight);
            },
        );
    });
}

/// A piece of each vector. If there are too few, the last is repeated.
fn streams<'a, T>(vectors: &'a [Vec<T>], piece: &std::ops::Range<usize>) -> [&'a [T]; STREAMS] {
    std::array::from_fn(|k| &vectors[k.min(vectors.len() - 1)][piece.clone()])
}

fn piece_dots<T: Stored>(vectors: [&[T]; STREAMS], w: &[f64]) -> [f64; STREAMS] {
    simd::dispatch(
        #[inline(always)]
        || {
            let ((packs, tail), mut sums) = (w.as_chunks::<LANES>(), [Lanes::ZERO; STREAMS]);
            let [a, b, c, d] = vectors.map(|own| own.as_chunks::<LANES>().0);
            for ((((w, a), b), c), d) in packs.iter().zip(a).zip(b).zip(c).zip(d) {
                for (sum, own) in sums.iter_mut().zip([a, b, c, d]) {
                    *sum += Lanes(*w) * Lanes::from_fn(|lane| own[lane].widen());
                }
            }
            // Otherwise the compiler packs one number of each stream into a register, and not several of one.
            let sums = std::hint::black_box(sums);
            let rest =
                |own: &[T]| own[LANES * packs.len()..].iter().zip(tail).map(|(own, w)| own.widen() * w).sum::<f64>();
            std::array::from_fn(|k| sums[k].sum() + rest(vectors[k]))
        },
    )
}

fn piece_add<T: Stored>(w: &mut [f64], factors: [f64; STREAMS], [a, b, c, d]: [&[T]; STREAMS]) {
    simd::dispatch(
        #[inline(always)]
        || {
            for ((((w, a), b), c), d) in w.iter_mut().zip(a).zip(b).zip(c).zip(d) {
                *w += (factors[0] * a.widen() + factors[1] * b.widen())
                    + (factors[2] * c.widen() + factors[3] * d.widen());
            }
        },
    );
}
