//! Block norms of a minimal-residual method's residual, from one extra vector.
//!
//! After Herzog and Soodhalter, "A modified implementation of MINRES to monitor residual subvector norms for block
//! systems" (arXiv 1603.04475). The residual is r = η m with |m| = 1 in the dual norm. A step with the rotation
//! (c, s) and the new basis vector v, z = H⁻¹ v, gives m ← −s m + c v, so that block i's share μᵢ of |m|² follows
//!
//!   μᵢ ← s² μᵢ − 2 s c ⟨mᵢ, zᵢ⟩ + c² ⟨zᵢ, vᵢ⟩.
//!
//! The same holds for GMRES, and with v in place of z for the Euclidean norm.

use std::ops::Range;

use smallvec::SmallVec;

use super::rotation::Rotation;
use crate::algebra::parallel::{self, GRAIN};
use crate::algebra::vector::{self, piece_dot};
use crate::algebra::{Layout, PerBlock};
use crate::error::Result;
use crate::norm::ResidualNorms;

#[derive(Default)]
pub(super) struct Fractions {
    m: Vec<f64>,
    shares: PerBlock,
    euclidean_square: f64,
    /// The (a, b) of an update m ← a m + b v that is still to be made.
    pending: Option<[f64; 2]>,
    /// For each block: ⟨z, v⟩, ⟨m, z⟩, ⟨v, v⟩ and ⟨m, v⟩, with v and z not yet normalised.
    products: SmallVec<[[f64; 4]; 8]>,
}

impl Fractions {
    pub fn start(&mut self, residual: &[f64], norms: &ResidualNorms) {
        vector::fit(&mut self.m, residual.len());
        vector::zip(&mut self.m, residual, |m, r| *m = r / norms.dual);
        self.pending = None;
        self.shares = norms.blocks.iter().map(|block| (block / norms.dual).powi(2)).collect();
        self.euclidean_square = (norms.euclidean / norms.dual).powi(2);
    }

    /// Returns ⟨z, v⟩. All that [`Self::advance`] needs shares this one pass and this one reduction.
    pub fn square(&mut self, layout: &Layout, v: &[f64], z: &[f64]) -> Result<f64> {
        self.products.clear();
        for block in 0..layout.block_count() {
            let mut total = [0.0; 4];
            for run in layout.runs(block) {
                let sums = parallel::sum(run.clone(), GRAIN, |piece| {
                    let [m, v, z] = [&self.m[..], v, z].map(|vector| &vector[piece.clone()]);
                    [piece_dot(z, v), piece_dot(m, z), piece_dot(v, v), piece_dot(m, v)]
                });
                (0..4).for_each(|k| total[k] += sums[k]);
            }
            self.products.push(total);
        }
        layout.reduce(self.products.as_flattened_mut())?;
        Ok(self.products.iter().map(|products| products[0]).sum())
    }

    /// Completes the last step's update of m with its vector `v`, in one pass with the caller's `also` on `other`.
    pub fn catch_up(&mut self, v: &[f64], other: &mut [f64], also: impl Fn(Range<usize>, &mut [f64]) + Sync) {
        let pending = self.pending.take();
        parallel::fork(0..v.len(), GRAIN, [&mut self.m, other], &|piece, [m, other]| {
            if let Some([a, b]) = pending {
                m.iter_mut().zip(&v[piece.clone()]).for_each(|(m, v)| *m = a * *m + b * v);
            }
            also(piece, other);
            []
        });
    }

    /// Takes the step to a new vector of norm `beta`, and returns the norms of the residual η m.
    pub fn advance(&mut self, rotation: Rotation, beta: f64, eta: f64) -> ResidualNorms {
        let (a, b) = (-rotation.s, if beta > 0.0 { rotation.c / beta } else { 0.0 });
        self.euclidean_square *= a * a;
        for (share, &[zv, mz, vv, mv]) in self.shares.iter_mut().zip(&self.products) {
            *share = a * a * *share + 2.0 * a * b * mz + b * b * zv;
            self.euclidean_square += 2.0 * a * b * mv + b * b * vv;
        }
        self.pending = Some([a, b]);
        // Rounding can leave a share slightly negative.
        let part = |square: f64| eta.abs() * square.max(0.0).sqrt();
        ResidualNorms {
            dual: eta.abs(),
            euclidean: part(self.euclidean_square),
            blocks: self.shares.iter().map(|&share| part(share)).collect(),
            ..ResidualNorms::default()
        }
    }
}
