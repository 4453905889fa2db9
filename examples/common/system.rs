//! The random saddle-point systems of Examples 3.1 and 3.2 of Herzog and Soodhalter (arXiv 1603.04475):
//!
//!   [ H  Bᵀ ] [u]   [f]
//!   [ B  0  ] [p] = [g]
//!
//! B has standard normal entries, and H is diagonal with entries that are uniform on (0, 1).

use dualstop::{Gram, LinearReport, LinearSolution, LinearSolver, Norm, Result, SparseMatrix, Stop, System};
use ndarray::{Array1, Array2, s};

/// The sizes of u and of p.
pub const N: usize = 100;
pub const M: usize = 30;

/// The SplitMix64 generator.
struct Random(u64);

impl Random {
    fn uniform(&mut self) -> f64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mix = |z: u64, (shift, factor): (u32, u64)| (z ^ (z >> shift)).wrapping_mul(factor);
        let bits = [(30, 0xbf58_476d_1ce4_e5b9), (27, 0x94d0_49bb_1331_11eb), (31, 1)].into_iter().fold(self.0, mix);
        ((bits >> 12) as f64 + 0.5) / (1u64 << 52) as f64
    }

    /// By Box and Muller's method.
    fn normal(&mut self) -> f64 {
        (-2.0 * self.uniform().ln()).sqrt() * (std::f64::consts::TAU * self.uniform()).cos()
    }
}

pub struct RandomSystem {
    pub h: Array1<f64>,
    pub b: Array2<f64>,
    /// f and then g.
    pub rhs: Array1<f64>,
}

impl RandomSystem {
    /// The right-hand side is standard normal in the `loaded` rows, and zero in the others.
    pub fn new(seed: u64, loaded: std::ops::Range<usize>) -> Self {
        let mut random = Random(seed);
        let b = Array2::from_shape_simple_fn((M, N), || random.normal());
        let h = Array1::from_shape_simple_fn(N, || random.uniform());
        Self {
            h,
            b,
            rhs: Array1::from_shape_fn(N + M, |row| if loaded.contains(&row) { random.normal() } else { 0.0 }),
        }
    }

    /// MINRES in the norm diag(H, I) if `weighted`, and else in the Euclidean norm.
    pub fn solve(&self, weighted: bool, tolerance: f64) -> Result<LinearSolution> {
        let mut matrix = Array2::zeros((N + M, N + M));
        matrix.slice_mut(s![..N, ..N]).diag_mut().assign(&self.h);
        matrix.slice_mut(s![N.., ..N]).assign(&self.b);
        matrix.slice_mut(s![..N, N..]).assign(&self.b.t());
        let first = if weighted { Gram::diagonal(self.h.iter().copied()) } else { Gram::identity(N) };
        let norm = Norm::new([("u", first), ("p", Gram::identity(M))])?;
        let mut solver = LinearSolver::minres().stop(Stop::dual_reduction(tolerance));
        solver.solve(&System::new(SparseMatrix::from(&matrix)), &norm, &self.rhs)
    }
}

/// The second block's share of the squared residual, averaged over the iterations.
pub fn mean_fraction(report: &LinearReport) -> f64 {
    let shares = report.history.iter().skip(1).map(|residual| (residual.blocks()[1] / residual.dual).powi(2));
    shares.sum::<f64>() / report.iterations as f64
}
