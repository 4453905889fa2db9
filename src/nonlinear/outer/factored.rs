//! A Jacobian whose entries are known and factored. It solves exactly, and shows the scales of the problem.

use crate::algebra::sparse::Csr;
use crate::algebra::{Preconditioner, SparseMatrix, vector};
use crate::error::Result;
use crate::norm::Norm;
use crate::precond::{DenseLu, Factorization, Inverse};
use crate::stop::ratio;

/// Up to this many unknowns a dense factorisation takes a millisecond, and its columns cost no more products than
/// a Krylov solve.
pub(super) const FEW: usize = 100;

/// Unknowns in one block are told apart down to this fraction of their mean. Below it, as in a decaying tail, the
/// rounding errors of other terms may exceed them.
const FINEST: f64 = 1e-12;

pub(super) struct Factored {
    pub matrix: Csr,
    pub inverse: Inverse,
    /// For each unknown, the least change that alters some equation by as much as the size of its terms. It is no
    /// less than the unknown itself, and has its units even where that is zero.
    pub scales: Vec<f64>,
}

impl Factored {
    /// For the Jacobian `matrix` at `x`, where the equations have this `residual`.
    pub fn new(matrix: SparseMatrix, norm: &Norm, x: &[f64], residual: &[f64]) -> Result<Self> {
        let inverse: Inverse = match x.len() {
            ..=FEW => std::sync::Arc::new(DenseLu::new(&matrix.0)?),
            _ => std::sync::Arc::new(Factorization::lu_with_null_space(&matrix, norm)?),
        };
        let mut factored = Self { matrix: matrix.0, inverse, scales: x.iter().map(|x| x.abs()).collect() };
        let mut found = vec![f64::INFINITY; x.len()];
        // A second pass reaches the unknowns whose equations have no terms but zero.
        for _ in 0..2 {
            let (terms, known) = (factored.terms(&factored.scales), found.clone());
            for (row, size) in terms.iter().zip(residual).map(|(terms, entry)| terms + entry.abs()).enumerate() {
                for (j, entry) in factored.matrix.row(row).filter(|(j, _)| size > 0.0 && known[*j].is_infinite()) {
                    found[j] = found[j].min(size / entry.abs());
                }
            }
            vector::zip(&mut factored.scales, &found, |own, found| *own = if found.is_finite() { found } else { *own });
        }
        let (layout, scales) = (norm.layout(), &mut factored.scales);
        for (block, (own, suggested)) in layout.block_means(x)?.into_iter().zip(layout.block_means(scales)?).enumerate()
        {
            layout
                .indices(block)
                .for_each(|j| scales[j] = scales[j].max(FINEST * if own > 0.0 { own } else { suggested }));
        }
        Ok(factored)
    }

    /// The size of each unknown of `x`, as finely as a factorisation resolves it.
    pub fn sizes(norm: &Norm, x: &[f64]) -> Result<Vec<f64>> {
        norm.layout().floored(x, FINEST)
    }

    /// The size of each equation's terms, for unknowns of these `sizes`.
    pub fn terms(&self, sizes: &[f64]) -> Vec<f64> {
        (0..sizes.len()).map(|row| self.matrix.row(row).map(|(j, entry)| (entry * sizes[j]).abs()).sum()).collect()
    }

    /// Solves for `rhs` with one step of refinement, which makes small equations hold as well as large ones (Skeel).
    /// Returns the residual.
    pub fn solve(&self, norm: &Norm, rhs: &[f64], solution: &mut [f64]) -> Result<Vec<f64>> {
        let (mut left, mut part) = (rhs.to_vec(), vec![0.0; rhs.len()]);
        vector::clear(solution);
        for _ in 0..2 {
            self.inverse.solve(&left, &mut part)?;
            vector::axpy(solution, 1.0, &part);
            norm.project_solution(solution)?;
            self.matrix.multiply(solution, &mut left);
            vector::zip(&mut left, rhs, |left, rhs| *left = rhs - *left);
        }
        Ok(left)
    }

    /// The correction that this Jacobian gives for another residual.
    pub fn correction(&self, norm: &Norm, residual: &[f64]) -> Result<Vec<f64>> {
        let mut correction = vec![0.0; residual.len()];
        self.inverse.solve(residual, &mut correction)?;
        norm.project_solution(&mut correction).map(|()| correction)
    }
}

/// The Euclidean length of `vector` with each entry divided by its scale.
pub(super) fn scaled_length(vector: &[f64], scales: &[f64]) -> f64 {
    let shares =
        vector.iter().zip(scales).filter(|pair| *pair.1 > 0.0).map(|(entry, scale)| ratio(entry.abs(), *scale));
    shares.map(|share| share * share).sum::<f64>().sqrt()
}
