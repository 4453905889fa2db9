//! RHSS as the preconditioner of a Moreau-Yosida step.
//!
//! The step's matrix is scaled so that B = diag(L, βM) has a unit diagonal. The spectrum of B is then that of a scaled
//! mass matrix whatever β, ε and the active set are, so the parameters chosen for the first step serve for the rest.

use crate::algebra::Pool;
use crate::algebra::sparse::Csr;
use crate::algebra::vector;
use crate::{Hss, HssOptions, Preconditioner, Result, SparseMatrix};

pub(super) struct ScaledRhss {
    splitting: Hss,
    /// Zero at Dirichlet nodes.
    scales: Vec<f64>,
    scaled: Pool<Vec<f64>>,
}

impl ScaledRhss {
    /// Takes the whole matrix, with the rows of the identity at the `fixed` nodes of the state and the adjoint.
    pub fn new(matrix: &Csr, fixed: &[bool], previous: Option<Self>) -> Result<Self> {
        let (nodes, primal) = (fixed.len(), 2 * fixed.len());
        let is_fixed = |row: usize| row / nodes != 1 && fixed[row % nodes];
        let scale = |row: usize| if row < primal { matrix.get(row, row).sqrt().recip() } else { 1.0 };
        let scales: Vec<f64> = (0..matrix.height()).map(|row| if is_fixed(row) { 0.0 } else { scale(row) }).collect();
        // A Dirichlet node keeps a regular system [1 1; 1 0] of its own, apart from all others.
        let block = |columns: std::ops::Range<usize>| {
            SparseMatrix(Csr::from_rows(primal, columns.len(), |row, sum| {
                if is_fixed(row) {
                    return sum.add(row, 1.0);
                }
                for (column, value) in matrix.row(row).filter(|entry| columns.contains(&entry.0)) {
                    sum.add(column - columns.start, scales[row] * value * scales[column]);
                }
            }))
        };
        let options = match previous.map(|previous| (previous.splitting.alpha(), previous.splitting.gamma())) {
            Some((alpha, Some(gamma))) => HssOptions::default().alpha(alpha).gamma(gamma),
            _ => HssOptions::default(),
        };
        let splitting = Hss::new(block(0..primal), block(primal..matrix.height()), &options)?;
        Ok(Self { splitting, scaled: Pool::default(), scales })
    }
}

impl Preconditioner for ScaledRhss {
    fn size(&self) -> usize {
        self.scales.len()
    }

    fn solve(&self, residual: &[f64], update: &mut [f64]) -> Result<()> {
        let scaled = &mut self.scaled.vector(self.scales.len());
        vector::copy(scaled, residual);
        vector::zip(scaled, &self.scales, |entry, scale| *entry *= scale);
        self.splitting.solve(scaled, update)?;
        vector::zip(update, &self.scales, |entry, scale| *entry *= scale);
        Ok(())
    }
}
