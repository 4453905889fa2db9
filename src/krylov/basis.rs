//! A growing list of long vectors, with the fused passes that Gram-Schmidt needs.

use crate::algebra::parallel::{self, GRAIN};
use crate::algebra::vector::{self, Stored, piece_axpy, piece_dot};

/// Inner products per pass over the other vector.
const GROUP: usize = 16;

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

    /// Appends `factor * vector`, and overwrites `vector` with what was stored, rounding included.
    pub fn push(&mut self, vector: &mut [f64], factor: f64) {
        if self.len == self.vectors.len() {
            self.vectors.push(Vec::new());
        }
        let stored = &mut self.vectors[self.len];
        vector::fit(stored, vector.len());
        parallel::zip_mut(stored, vector, &|stored, vector| {
            for (stored, value) in stored.iter_mut().zip(vector) {
                *stored = T::narrow(factor * *value);
                *value = stored.widen();
            }
        });
        self.len += 1;
    }

    /// Writes this process's inner product of `w` with each vector.
    pub fn dots(&self, w: &[f64], products: &mut [f64]) {
        for (vectors, products) in self.vectors[..self.len].chunks(GROUP).zip(products.chunks_mut(GROUP)) {
            let sums: [f64; GROUP] = parallel::sum(0..w.len(), GRAIN, |piece| {
                std::array::from_fn(|k| vectors.get(k).map_or(0.0, |v| piece_dot(&v[piece.clone()], &w[piece.clone()])))
            });
            products[..vectors.len()].copy_from_slice(&sums[..vectors.len()]);
        }
    }

    /// Adds `factor` times the combination with these coefficients to `w`. Returns this process's ⟨w, w⟩.
    pub fn add_to(&self, w: &mut [f64], factor: f64, coefficients: &[f64]) -> f64 {
        parallel::fork(0..w.len(), GRAIN, [w], &|piece, [w]| {
            for (vector, coefficient) in self.vectors[..self.len].iter().zip(coefficients) {
                piece_axpy(w, factor * coefficient, &vector[piece.clone()]);
            }
            [piece_dot(w, w)]
        })[0]
    }
}
