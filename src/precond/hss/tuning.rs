//! The choice of α and γ by short trial solves.
//!
//! The search runs over α/‖B‖ and αγ ‖W‖/‖EᵀE‖, where Q = γW + …. Both are pure numbers, so a scaled system gets the
//! same preconditioner, scaled. The cost has two valleys in α. One lies inside the spectrum of B, where the two
//! half-steps are balanced. The other lies far above it, where the splitting tends to a constraint preconditioner,
//! which wins if B is well conditioned on the null space of Eᵀ. The search tries both and descends the better.

use std::sync::Arc;

use super::blocks::Blocks;
use super::options::Variant;
use super::{Hss, HssOptions, Regularization};
use crate::algebra::sparse::Csr;
use crate::algebra::{SparseMatrix, check_size, vector};
use crate::error::Result;
use crate::krylov::{LinearMethod, LinearSolver, System};
use crate::norm::{Gram, Norm};
use crate::stop::Stop;

const TRIAL_REDUCTION: f64 = 1e-6;
const TRIAL_ITERATIONS: usize = 60;
/// The most moves of one parameter in one direction.
const MOVES: usize = 6;

/// A relative α and γ, with the iterations that they are expected to need.
#[derive(Clone, Copy)]
struct Candidate {
    point: [f64; 2],
    cost: f64,
}

struct Trials<'a> {
    blocks: &'a Arc<Blocks>,
    options: &'a HssOptions,
    matrix: SparseMatrix,
    norm: Norm,
    b: Vec<f64>,
    /// What the relative α and αγ are multiples of.
    units: [f64; 2],
}

/// Gershgorin's bound on the eigenvalues.
fn largest_row_sum(matrix: &Csr) -> f64 {
    let sums = (0..matrix.height()).map(|row| matrix.row(row).map(|entry| entry.1.abs()).sum());
    sums.fold(f64::MIN_POSITIVE, f64::max)
}

/// The given α and γ, and good values for those that are not given.
pub(super) fn parameters(blocks: &Arc<Blocks>, options: &HssOptions) -> Result<(f64, f64)> {
    let free = [options.alpha.is_none(), options.gamma.is_none() && options.has_gamma()];
    if let (Some(alpha), false) = (options.alpha, free[1]) {
        return Ok((alpha, options.gamma.unwrap_or(0.0)));
    }
    let trials = Trials::new(blocks, options)?;
    let alphas: &[f64] = match options.variant {
        _ if !free[0] => &[1.0],
        // PHSS tends to the exact inverse as α falls, but its stationary iteration then stalls.
        Variant::Preconditioned(_) => &[1.0, 1e-3],
        _ if options.stationary => &[0.03, 1.0],
        _ => &[0.03, 1e3],
    };
    // αI + Q = EᵀE/α centres the spectrum, as the stationary iteration needs. GMRES gains more from a tight cluster.
    let clustered =
        !options.stationary && matches!(options.variant, Variant::Regularized(Regularization::ShiftedNormal));
    let gamma = if clustered { 1e-4 } else { 1.0 };
    let mut best = Candidate { point: [alphas[0], gamma], cost: trials.cost([alphas[0], gamma], f64::INFINITY)? };
    for &alpha in &alphas[1..] {
        trials.improve(&mut best, [alpha, gamma]);
    }
    for (axis, step) in [(0, 3.0), (1, 10.0)].into_iter().filter(|&(axis, _)| free[axis]) {
        for factor in [step, 1.0 / step] {
            let mut advance = || {
                let mut point = best.point;
                point[axis] *= factor;
                trials.improve(&mut best, point)
            };
            if (0..MOVES).take_while(|_| advance()).count() > 0 {
                break;
            }
        }
    }
    Ok(trials.absolute(best.point))
}

impl<'a> Trials<'a> {
    fn new(blocks: &'a Arc<Blocks>, options: &'a HssOptions) -> Result<Self> {
        let matrix = blocks.whole(1.0, if options.negated { -1.0 } else { 1.0 }, 0.0);
        let (first, size) = (blocks.primal.height(), matrix.height());
        options.trial.iter().try_for_each(|b| check_size("the right-hand side for the trials", b.len(), size))?;
        // A load with a smooth and a rough part. With none on the constraints, it is compatible with any E.
        let made_up = || (0..size).map(|row| f64::from(row < first) * (1.0 + 0.5 * vector::noise(row, 2))).collect();
        let b = options.trial.clone().filter(|b| vector::magnitude(b).is_normal()).unwrap_or_else(made_up);
        let relative = matches!(options.variant, Variant::Preconditioned(_));
        let units = [
            if relative { 1.0 } else { largest_row_sum(&blocks.primal) },
            largest_row_sum(&blocks.normal) / largest_row_sum(&blocks.weight),
        ];
        let norm = Norm::new([("all", Gram::identity(size))])?;
        Ok(Self { blocks, options, matrix: SparseMatrix(matrix), norm, b, units })
    }

    fn absolute(&self, point: [f64; 2]) -> (f64, f64) {
        let alpha = self.options.alpha.unwrap_or(point[0] * self.units[0]);
        let gamma = if self.options.has_gamma() { point[1] * self.units[1] / alpha } else { 0.0 };
        (alpha, self.options.gamma.unwrap_or(gamma))
    }

    /// The iterations for the trial's reduction, extrapolated from the mean rate if the trial ends before that.
    /// It ends early once it has taken as many as the `rival`.
    fn cost(&self, point: [f64; 2], rival: f64) -> Result<f64> {
        let (alpha, gamma) = self.absolute(point);
        let splitting = Hss::with_parameters(self.blocks.clone(), self.options, alpha, gamma)?;
        let (method, limit) = match self.options.stationary {
            true => (LinearMethod::Stationary, 3 * TRIAL_ITERATIONS),
            false => (LinearMethod::Gmres, TRIAL_ITERATIONS),
        };
        let solver = LinearSolver::new(method).stop(Stop::dual_reduction(TRIAL_REDUCTION));
        let mut solver = solver.max_iterations(limit.min(rival.ceil() as usize).max(1));
        let report = solver.solve(&System::new(&self.matrix).preconditioner(splitting), &self.norm, &self.b)?.report;
        let reduction = report.residual.dual / report.history[0].dual;
        log::debug!(
            "alpha {alpha:.3e}, gamma {gamma:.3e}: reduction {reduction:.1e} in {} iterations",
            report.iterations
        );
        // A trial that gains nothing costs more than any that does, and the more the further it strays.
        let gain = if reduction < 1.0 { -reduction.ln() } else { f64::EPSILON / reduction };
        Ok(report.iterations.max(1) as f64 * -TRIAL_REDUCTION.ln() / gain)
    }

    /// Moves `best` to `point` if that is clearly better. A point at which the splitting fails is not.
    fn improve(&self, best: &mut Candidate, point: [f64; 2]) -> bool {
        let better = self.cost(point, best.cost).ok().filter(|&cost| cost < 0.98 * best.cost);
        better.map(|cost| *best = Candidate { point, cost }).is_some()
    }
}
