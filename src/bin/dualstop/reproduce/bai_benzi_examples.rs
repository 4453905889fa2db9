//! The two linear systems of Bai and Benzi, on m × m interior points, in the symmetric form [B E; Eᵀ 0].

use std::f64::consts::TAU;
use std::sync::Arc;

use dualstop::{
    BlockDiagonal, Chebyshev, Gram, Identity, InnerSolver, Multigrid, MultigridOptions, Norm, Operator, Preconditioner,
    Result, SparseMatrix, preconditioner_fn,
};
use sprs::{CsMat, TriMat, bmat, vstack};

type Matrix = CsMat<f64>;

const COST: f64 = 0.01;
const PENALTY: f64 = 0.01;
const UPPER_BOUND: f64 = 0.1;
/// Wathen's bounds on the spectrum of the diagonally scaled mass matrix of bilinear elements.
const MASS_BOUNDS: [f64; 2] = [0.25, 2.25];
pub const CHEBYSHEV: InnerSolver = InnerSolver::Chebyshev { bounds: MASS_BOUNDS, steps: 20 };

pub struct Example {
    pub primal: Matrix,
    pub coupling: Matrix,
    pub rhs: Vec<f64>,
    /// Its dual is the Euclidean norm of the residual of the unscaled system.
    pub norm: Norm,
    pub control: Option<Control>,
}

/// The matrices K and M, and the diagonal I + G/√ε.
pub struct Control {
    stiffness: Matrix,
    mass: Matrix,
    weights: Matrix,
}

fn tridiagonal(m: usize, stencil: [f64; 3], factor: f64) -> Matrix {
    let mut matrix = TriMat::new((m, m));
    for row in 0..m {
        for column in (row.saturating_sub(1)..m.min(row + 2)).filter(|column| stencil[column + 1 - row] != 0.0) {
            matrix.add_triplet(row, column, factor * stencil[column + 1 - row]);
        }
    }
    matrix.to_csr()
}

fn diagonal(entries: Vec<f64>) -> Matrix {
    let size = entries.len();
    CsMat::new((size, size), (0..=size).collect(), (0..size).collect(), entries)
}

fn kron(a: &Matrix, b: &Matrix) -> Matrix {
    sprs::kronecker_product(a.view(), b.view())
}

fn block_diagonal(a: &Matrix, b: &Matrix) -> Matrix {
    bmat(&[[Some(a.view()), None], [None, Some(b.view())]])
}

fn norm(points: usize, primal_weight: f64) -> Result<Norm> {
    Norm::new([("primal", Gram::identity(2 * points).weighted(primal_weight)), ("dual", Gram::identity(points))])
}

/// K̂⁻¹ W K̂⁻¹, with multigrid for K̂.
fn sandwich(outer: &Matrix, middle: &Matrix) -> Result<impl Preconditioner + Send + Sync + use<>> {
    let multigrid = Multigrid::with_options(outer, MultigridOptions::default().cycles(2).sweeps(2))?;
    let middle = SparseMatrix::from(middle);
    Ok(preconditioner_fn(outer.rows(), move |residual, update| {
        let mut between = vec![0.0; residual.len()];
        multigrid.solve(residual, update)?;
        middle.apply(update, &mut between)?;
        multigrid.solve(&between, update)
    }))
}

impl Example {
    /// Example 4.1: Stokes flow by upwind differences. If `scaled`, the diagonal of B is one.
    pub fn stokes(m: usize, scaled: bool) -> Result<Self> {
        let (h, identity) = (1.0 / (m + 1) as f64, Matrix::eye(m));
        let scale = if scaled { h / 2.0 } else { 1.0 };
        let second = tridiagonal(m, [-1.0, 2.0, -1.0], (scale / h).powi(2));
        let first = tridiagonal(m, [-1.0, 1.0, 0.0], scale / h);
        let laplacian = &kron(&identity, &second) + &kron(&second, &identity);
        Ok(Self {
            primal: block_diagonal(&laplacian, &laplacian),
            coupling: vstack(&[kron(&identity, &first).view(), kron(&first, &identity).view()]),
            rhs: [vec![scale; 2 * m * m], vec![0.0; m * m]].concat(),
            norm: norm(m * m, scale * scale)?,
            control: None,
        })
    }

    /// Example 4.2: one Newton step for state-constrained control, with the active set of the target.
    pub fn control(m: usize) -> Result<Self> {
        let h = 1.0 / (m + 1) as f64;
        let (k, w) = (tridiagonal(m, [-1.0, 2.0, -1.0], 1.0 / h), tridiagonal(m, [1.0, 4.0, 1.0], h / 6.0));
        let (mass, stiffness) = (kron(&w, &w), &kron(&k, &w) + &kron(&w, &k));
        let target: Vec<f64> = (0..m * m).map(|i| (TAU * h * h * ((i / m + 1) * (i % m + 1)) as f64).sin()).collect();
        let active = diagonal(target.iter().map(|&u| f64::from(u > UPPER_BOUND) / PENALTY.sqrt()).collect());
        let penalty = &(&active * &mass) * &active;
        let mut rhs = vec![0.0; 3 * m * m];
        mass.iter().for_each(|(value, (row, column))| rhs[row] += value * target[column]);
        penalty.iter().for_each(|(value, (row, _))| rhs[row] += value * UPPER_BOUND);
        Ok(Self {
            primal: block_diagonal(&(&mass + &penalty), &(&mass * COST)),
            coupling: vstack(&[(&stiffness * -1.0).view(), mass.view()]),
            rhs,
            norm: norm(m * m, 1.0)?,
            control: Some(Control { stiffness, mass, weights: &Matrix::eye(m * m) + &active }),
        })
    }

    pub fn matrix(&self) -> SparseMatrix {
        let transposed = self.coupling.transpose_view().to_csr();
        (&bmat(&[[Some(self.primal.view()), Some(self.coupling.view())], [Some(transposed.view()), None]])).into()
    }

    /// The inverse of αI. Beside multigrid for αB, that is the paper's preconditioner of PHSS's inner system for Stokes flow.
    pub fn scaled_identity(&self, alpha: f64) -> InnerSolver {
        InnerSolver::Given(Arc::new(preconditioner_fn(self.coupling.cols(), move |residual, update| {
            update.iter_mut().zip(residual).for_each(|(update, residual)| *update = residual / alpha);
            Ok(())
        })))
    }

    /// The block diagonal preconditioner of the paper's MINRES runs.
    pub fn block_diagonal(&self) -> Result<BlockDiagonal<'static>> {
        let blocks: Vec<Box<dyn Preconditioner>> = match &self.control {
            None => vec![Box::new(Multigrid::new(&self.primal)?), Box::new(Identity(self.coupling.cols()))],
            Some(control) => vec![Box::new(Chebyshev::new(&self.primal, MASS_BOUNDS, 20)?), Box::new(control.schur()?)],
        };
        BlockDiagonal::new(self.norm.layout(), blocks)
    }
}

impl Control {
    pub fn stiffness_squared(&self) -> SparseMatrix {
        (&(&self.stiffness * &self.stiffness)).into()
    }

    /// CG preconditioned by the square of multigrid for K + M + `shift` I.
    pub fn squared_multigrid(&self, shift: f64) -> Result<InnerSolver> {
        let identity = Matrix::eye(self.mass.rows());
        let root = &(&self.stiffness + &self.mass) + &(&identity * shift);
        Ok(InnerSolver::Given(Arc::new(sandwich(&root, &identity)?)))
    }

    /// Pearson, Stoll and Wathen's approximate inverse of the Schur complement.
    pub fn schur(&self) -> Result<impl Preconditioner + Send + Sync + use<>> {
        let roots = self.weights.map(|weight| weight.sqrt());
        let shift = &(&(&roots * &self.mass) * &roots) * COST.sqrt().recip();
        sandwich(&(&self.stiffness + &shift), &(&(&self.weights * &self.mass) * &self.weights))
    }
}
