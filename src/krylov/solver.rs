//! The linear solver: its options, its workspace and its report.

use ndarray::{Array1, AsArray};

use super::System;
use super::cg::Cg;
use super::gmres::{Gmres, Plan};
use super::minres::{Minres, Structure};
use super::session::{Goal, Session, Vectors};
use super::stationary::Stationary;
use crate::algebra::{check_size, vector};
use crate::error::{Error, Result};
use crate::norm::{Norm, ResidualNorms};
use crate::stop::{Observer, Outcome, Rule, Silent, Snapshot, Stop};

/// A method for linear systems.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum LinearMethod {
    /// For a symmetric operator, definite or not. Constant storage.
    Minres,
    /// Restarted flexible GMRES, for any operator and any preconditioner.
    Gmres,
    /// Three-term GMRES, for an operator whose symmetric part is positive definite and is the preconditioner.
    /// It gives the iterates of full GMRES in constant storage. [`System::regularized`] prepares a saddle-point matrix.
    Gmres3,
    /// Conjugate gradients, for a symmetric positive definite operator. Constant storage.
    Cg,
    /// The iteration x ← x + P⁻¹ r of a splitting such as [`Hss`](crate::Hss). It need not converge.
    Stationary,
}

/// How a linear solve went.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct LinearReport {
    /// How it ended.
    pub outcome: Outcome,
    /// The number of iterations.
    pub iterations: usize,
    /// The residual, recomputed from the returned solution.
    pub residual: ResidualNorms,
    /// The dual norm of the right-hand side's part along the null space.
    pub incompatible: f64,
    /// The residual at the start and after each iteration.
    pub history: Vec<ResidualNorms>,
}

/// The result of [`LinearSolver::solve`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct LinearSolution {
    /// The last iterate; a solution if the report says so.
    pub x: Array1<f64>,
    /// How the solve went.
    pub report: LinearReport,
}

/// A Krylov method with its options and workspace. Keep it to solve again without allocating.
///
/// ```
/// use dualstop::{Gram, LinearSolver, Norm, Stop, System};
/// use ndarray::array;
///
/// let k = array![[2.0, 0.0, 1.0], [0.0, 2.0, 1.0], [1.0, 1.0, 0.0]];
/// let norm = Norm::new([("u", Gram::diagonal([2.0, 2.0])), ("p", Gram::identity(1))])?;
/// let mut minres = LinearSolver::minres().stop(Stop::each_block_reduction(1e-10));
/// let solution = minres.solve(&System::new(&k), &norm, &array![5.0, 7.0, 3.0])?;
/// assert!(solution.report.outcome.is_converged());
/// assert!((solution.x[2] - 3.0).abs() < 1e-9);
/// # Ok::<(), dualstop::Error>(())
/// ```
pub struct LinearSolver {
    options: Options,
    vectors: Vectors,
    methods: Box<Methods>,
    report: LinearReport,
}

#[derive(Clone, Debug)]
struct Options {
    method: LinearMethod,
    stop: Stop,
    max_iterations: usize,
    restart: usize,
    minimize_dual_norm: bool,
    compact_basis: bool,
}

#[derive(Default)]
struct Methods {
    minres: Minres,
    cg: Cg,
    stationary: Stationary,
    gmres: Gmres<f64>,
    compact_gmres: Gmres<f32>,
}

impl LinearSolver {
    /// A solver that reduces the dual norm by 1e-8, in at most 10,000 iterations.
    pub fn new(method: LinearMethod) -> Self {
        let stop = Stop::dual_reduction(1e-8);
        Self::with_options(Options {
            method,
            stop,
            max_iterations: 10_000,
            restart: 200,
            minimize_dual_norm: false,
            compact_basis: false,
        })
    }

    fn with_options(options: Options) -> Self {
        Self { options, vectors: Vectors::default(), methods: Box::default(), report: LinearReport::default() }
    }

    /// Short for `new(LinearMethod::Minres)`.
    pub fn minres() -> Self {
        Self::new(LinearMethod::Minres)
    }

    /// Short for `new(LinearMethod::Gmres)`.
    pub fn gmres() -> Self {
        Self::new(LinearMethod::Gmres)
    }

    /// Short for `new(LinearMethod::Cg)`.
    pub fn cg() -> Self {
        Self::new(LinearMethod::Cg)
    }

    /// Sets the stopping rule. Its "first residual" is the right-hand side, whatever the start.
    #[must_use]
    pub fn stop(mut self, rule: Stop) -> Self {
        self.options.stop = rule;
        self
    }

    #[cfg(feature = "argmin")]
    pub(crate) fn set_stop(&mut self, rule: Stop) {
        self.options.stop = rule;
    }

    /// Sets the most iterations of one solve, over all restarts.
    #[must_use]
    pub fn max_iterations(mut self, limit: usize) -> Self {
        self.options.max_iterations = limit;
        self
    }

    /// Sets the iterations after which GMRES restarts; the default is 200. Memory grows only as it is used.
    #[must_use]
    pub fn restart(mut self, length: usize) -> Self {
        self.options.restart = length;
        self
    }

    /// Makes GMRES minimise the dual norm itself although the system has its own preconditioner. The history then
    /// holds no extrapolated norms, at the price of one Riesz map per iteration.
    #[must_use]
    pub fn minimize_dual_norm(mut self, on: bool) -> Self {
        self.options.minimize_dual_norm = on;
        self
    }

    /// Makes GMRES with a preconditioner store its vectors in single precision, in half the memory and time.
    /// It then restarts after each reduction by 1e-6, and reaches the same final accuracy: if a cycle gains nothing,
    /// the solve goes on in double precision.
    #[must_use]
    pub fn compact_basis(mut self, on: bool) -> Self {
        self.options.compact_basis = on;
        self
    }

    /// Solves `system` for the right-hand side `b`, starting from zero.
    pub fn solve<'b>(&mut self, system: &System<'_>, norm: &Norm, b: impl AsArray<'b, f64>) -> Result<LinearSolution> {
        let b = b.into();
        let b = b.as_standard_layout();
        let mut x = vec![0.0; b.len()];
        let report = self.solve_in_place(system, norm, b.as_slice().unwrap_or_default(), &mut x, &mut Silent)?.clone();
        Ok(LinearSolution { x: x.into(), report })
    }

    /// Improves `x` in place, and tells `observer` of each iteration.
    pub fn solve_in_place(
        &mut self,
        system: &System<'_>,
        norm: &Norm,
        b: &[f64],
        x: &mut [f64],
        observer: &mut dyn Observer,
    ) -> Result<&LinearReport> {
        let layout = norm.layout();
        check_size("the right-hand side", b.len(), layout.unknowns())?;
        check_size("the start vector", x.len(), layout.unknowns())?;
        self.options.stop.0.check(layout)?;
        if self.options.stop.0.contains(Rule::is_for_outer_loops) {
            return Err(Error::input("this stopping rule is for nonlinear solves; a linear one needs a residual rule"));
        }
        self.prepare(system, norm)?;
        let Vectors { residual, riesz, .. } = &mut self.vectors;
        vector::copy(residual, b);
        self.report.incompatible = norm.project_residual(residual)?;
        let first = norm.measure(residual, riesz)?;
        if first.dual == 0.0 {
            vector::clear(x);
        }
        let from_zero = first.fault.is_some() || layout.total([vector::magnitude(x)])? == [0.0];

        let Self { options, vectors, methods, report } = self;
        let rule = &options.stop.0;
        let excess = |now: &ResidualNorms, solution: f64| {
            rule.excess(&Snapshot { ceiling: first.dual, ..Snapshot::new(layout, now, &first, solution) })
        };
        let (needs_solution, max_iterations) = (rule.contains(Rule::needs_solution), options.max_iterations);
        let mut known = from_zero.then_some(&first);
        // The methods leave out the part of the residual that no solution can meet, but the verdict is on all of it.
        // If the two together just miss the rule, a second pass reduces the rest to `room`.
        let mut room = f64::INFINITY;
        loop {
            let aim = |now: &ResidualNorms, solution: f64| excess(now, solution).max(now.dual / room);
            let (goal, state) =
                (Goal { excess: &aim, needs_solution, patience: None, keeps_tail: false }, Default::default());
            let mut session = Session { system, norm, b, x, vectors, report, goal, observer, max_iterations, state };
            methods.run(&mut session, options, known.take())?;
            let (part, rest) = (report.incompatible, report.residual.dual);
            if part == 0.0 || report.residual.fault.is_some() {
                return Ok(report);
            }

            system.operator.apply(x, &mut vectors.residual)?;
            vector::zip(&mut vectors.residual, b, |r, b| *r = b - *r);
            report.residual = norm.measure(&vectors.residual, &mut vectors.riesz)?;
            let holds = excess(&report.residual, if needs_solution { norm.of_solution(x)? } else { 0.0 }) <= 1.0;
            if holds || room.is_finite() || !report.outcome.is_converged() || !Outcome::may_yet_hold(part, rest) {
                report.outcome = std::mem::take(&mut report.outcome).for_whole_residual(holds, part, rest, first.dual);
                return Ok(report);
            }
            room = 0.1 * rest;
            report.history.pop();
        }
    }

    /// Solves from zero for an outer loop, which has measured `b` already and found the Riesz image `riesz`.
    pub(crate) fn solve_correction(
        &mut self,
        (system, norm): (&System<'_>, &Norm),
        (b, riesz, first): (&[f64], &[f64], &ResidualNorms),
        x: &mut [f64],
        goal: Goal<'_>,
        observer: &mut dyn Observer,
    ) -> Result<&LinearReport> {
        self.prepare(system, norm)?;
        let Self { options, vectors, methods, report } = self;
        vector::clear(x);
        vector::copy(&mut vectors.residual, b);
        vector::copy(&mut vectors.riesz, riesz);
        let (max_iterations, state) = (options.max_iterations, Default::default());
        let mut session = Session { system, norm, b, x, vectors, report, goal, observer, max_iterations, state };
        methods.run(&mut session, options, Some(first))?;
        Ok(report)
    }

    /// The iterate at which the last correction's tail began, and the factor by which the residual fell from there.
    pub(crate) fn tail(&mut self) -> Option<(&mut [f64], f64)> {
        let (iterate, sizes) = &mut self.vectors.tail;
        sizes.map(|[first, last]| (&mut iterate[..], first / last))
    }

    fn prepare(&mut self, system: &System<'_>, norm: &Norm) -> Result<()> {
        system.check(norm.layout().unknowns())?;
        if self.options.restart == 0 {
            return Err(Error::input("the restart length must be at least 1"));
        }
        self.vectors.fit(norm.layout().unknowns());
        let mut history = std::mem::take(&mut self.report.history);
        history.clear();
        self.report = LinearReport { history, ..LinearReport::default() };
        Ok(())
    }
}

impl Methods {
    fn run(&mut self, session: &mut Session<'_>, options: &Options, first: Option<&ResidualNorms>) -> Result<()> {
        session.open(first)?;
        let in_dual_norm = options.minimize_dual_norm || session.preconditioned_by_norm();
        let plan = Plan { restart: options.restart, in_dual_norm, floor: 1e-14 };
        let mut compact = options.compact_basis && !in_dual_norm;
        let method = if session.system.needs_gmres { LinearMethod::Gmres } else { options.method };
        while session.report.outcome == Outcome::Unfinished {
            match method {
                LinearMethod::Minres => self.minres.cycle(session, Structure::Symmetric)?,
                LinearMethod::Gmres3 => {
                    self.minres.cycle(session, Structure::ShiftedSkew)?;
                    if session.report.outcome == Outcome::PreconditionerNotPositiveDefinite {
                        session.report.outcome = Outcome::SymmetricPartNotDefinite;
                    }
                }
                LinearMethod::Cg => self.cg.cycle(session)?,
                LinearMethod::Stationary => self.stationary.cycle(session)?,
                LinearMethod::Gmres if compact => {
                    self.compact_gmres.cycle(session, Plan { floor: 1e-6, ..plan })?;
                    compact = !session.is_stuck();
                }
                LinearMethod::Gmres => self.gmres.cycle(session, plan)?,
            }
        }
        let LinearReport { outcome, iterations, residual, .. } = &*session.report;
        log::debug!("{method:?}: {iterations} iterations, dual residual {:.3e}: {outcome}", residual.dual);
        Ok(())
    }
}

/// A clone has the same options and an empty workspace.
impl Clone for LinearSolver {
    fn clone(&self) -> Self {
        Self::with_options(self.options.clone())
    }
}

impl std::fmt::Debug for LinearSolver {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("LinearSolver").field(&self.options).finish()
    }
}
