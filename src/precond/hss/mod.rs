//! Hermitian and skew-Hermitian splittings of [B E; −Eᵀ 0]: HSS (Benzi and Golub), PHSS (Bai, Golub and Pan) and
//! RHSS (Bai and Benzi). Their splitting matrices are
//!
//!   ½ diag(I + B/α, I) [αI E; −Eᵀ αI + Q]   for RHSS, and for HSS with Q = 0,
//!   ½ diag(I + I/α, I) [αB E; −Eᵀ αC]       for PHSS.

mod blocks;
mod inner;
mod options;
mod tuning;

use std::sync::Arc;

use crate::algebra::{Pool, Preconditioner, SparseMatrix, check_size, vector};
use crate::error::Result;
use blocks::{Blocks, Solves};
pub use inner::InnerSolver;
pub use options::{HssOptions, Regularization};

/// The HSS, PHSS or RHSS preconditioner for [B E; Eᵀ 0], with B symmetric positive definite.
///
/// Use it with GMRES, or with [`LinearMethod::Stationary`](crate::LinearMethod::Stationary) for the splitting's own
/// iteration. For a complex Hermitian system, replace each entry a + ib by the block [a −b; b a].
///
/// ```
/// use dualstop::{Gram, Hss, HssOptions, LinearSolver, Norm, System};
/// use ndarray::{array, s};
///
/// let k = array![[2.0, 0.0, 1.0], [0.0, 2.0, 1.0], [1.0, 1.0, 0.0]];
/// let rhss = Hss::new(&k.slice(s![..2, ..2]), &k.slice(s![..2, 2..]), &HssOptions::default())?;
/// let norm = Norm::new([("u", Gram::identity(2)), ("p", Gram::identity(1))])?;
/// let solution = LinearSolver::gmres().solve(&System::new(&k).preconditioner(&rhss), &norm, &[5.0, 7.0, 3.0])?;
/// assert!((solution.x[2] - 3.0).abs() < 1e-6);
/// # Ok::<(), dualstop::Error>(())
/// ```
pub struct Hss {
    blocks: Arc<Blocks>,
    solves: Solves,
    alpha: f64,
    gamma: Option<f64>,
    /// The factor that takes the second block of a residual to that of [B E; −Eᵀ 0].
    sign: f64,
    scratch: Pool<Vec<f64>>,
}

impl Hss {
    /// Takes the blocks B (`primal`) and E (`coupling`, with as many rows as B).
    ///
    /// Parameters that `options` leave open cost about six short trial solves. For a sequence of similar systems,
    /// read them from the first preconditioner and give them to the others.
    pub fn new(
        primal: impl Into<SparseMatrix>,
        coupling: impl Into<SparseMatrix>,
        options: &HssOptions,
    ) -> Result<Self> {
        options.check()?;
        let blocks = Arc::new(Blocks::new(primal.into().0, coupling.into().0, &options.variant)?);
        let (alpha, gamma) = tuning::parameters(&blocks, options)?;
        Self::with_parameters(blocks, options, alpha, gamma)
    }

    fn with_parameters(blocks: Arc<Blocks>, options: &HssOptions, alpha: f64, gamma: f64) -> Result<Self> {
        Ok(Self {
            solves: blocks.solves(options, alpha, gamma)?,
            blocks,
            alpha,
            gamma: options.has_gamma().then_some(gamma),
            sign: if options.negated { 1.0 } else { -1.0 },
            scratch: Pool::default(),
        })
    }

    /// The α in use, given or chosen.
    pub fn alpha(&self) -> f64 {
        self.alpha
    }

    /// The γ in use, given or chosen. Only RHSS has one.
    pub fn gamma(&self) -> Option<f64> {
        self.gamma
    }
}

impl Preconditioner for Hss {
    fn size(&self) -> usize {
        self.blocks.coupling.height() + self.blocks.coupling.width()
    }

    fn solve(&self, residual: &[f64], update: &mut [f64]) -> Result<()> {
        check_size("the residual", residual.len(), self.size())?;
        check_size("the update", update.len(), self.size())?;
        let (Blocks { coupling, transposed, .. }, alpha, sign) = (&*self.blocks, self.alpha, self.sign);
        let (r_y, r_z) = residual.split_at(coupling.height());
        let scratch = &mut self.scratch.lease(Vec::new);
        match &self.solves {
            Solves::Split(primal, schur) => {
                let ((y, z), rhs) = (update.split_at_mut(r_y.len()), vector::fitted(scratch, r_z.len()));
                primal.solve(r_y, y)?;
                transposed.multiply_with::<1>(y, rhs, |row, rhs, product| *rhs = 2.0 * (product + sign * r_z[row]));
                schur.solve(rhs, z)?;
                coupling.multiply_with::<1>(z, y, |_, y, product| *y = 2.0 * *y - product / alpha);
                Ok(())
            }
            Solves::Coupled(inverse) => {
                let rhs = vector::fitted(scratch, residual.len());
                vector::zip(&mut rhs[..r_y.len()], r_y, |rhs, r| *rhs = 2.0 * alpha / (1.0 + alpha) * r);
                vector::zip(&mut rhs[r_y.len()..], r_z, |rhs, r| *rhs = -2.0 * sign * r);
                inverse.solve(rhs, update)
            }
        }
    }
}

impl std::fmt::Debug for Hss {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Hss").field("alpha", &self.alpha).field("gamma", &self.gamma).finish_non_exhaustive()
    }
}
