//! The nonlinear solver as callers see it.

use ndarray::AsArray;

use super::options::Options;
use super::outer::Outer;
use super::{Continuation, Globalization, NonlinearMethod, NonlinearReport, NonlinearSolution, Problem, nested};
use crate::algebra::check_size;
use crate::error::{Error, Result};
use crate::krylov::LinearSolver;
use crate::stop::{Forcing, Observer, Outcome, Silent, Stop};

/// An inexact Picard or Newton iteration with its options and workspace. Keep it to solve again.
pub struct NonlinearSolver {
    outer: Outer,
    /// Whether `start` has begun a solve, and no error has ended it.
    stepping: bool,
    /// The iterate that the workspace describes, while stepping.
    iterate: Vec<f64>,
}

impl NonlinearSolver {
    /// A solver with GMRES inside, [`Forcing::default`], at most 200 steps, and the stopping rule
    /// [`Stop::correction`] with the tolerance 1e-7.
    ///
    /// If the problem has the Euclidean norm and no preconditioner, the solver scales its equations and unknowns and
    /// chooses a preconditioner: a factorisation where that is cheap.
    pub fn new(method: NonlinearMethod) -> Self {
        let options = Options {
            method,
            stop: Stop::correction(1e-7),
            forcing: Forcing::default(),
            max_iterations: 200,
            line_search: None,
            globalization: Globalization::Auto,
            shortest_step: 1e-20,
            reuse_within: 0.0,
            continuation: None,
            coarse_start: false,
            anderson: 0,
            patience: None,
            trusts_norm: false,
            ventures: false,
            resumed: None,
        };
        Self::with_options(options, LinearSolver::gmres().max_iterations(2000))
    }

    fn with_options(options: Options, linear: LinearSolver) -> Self {
        Self { outer: Outer::new(options, linear), stepping: false, iterate: Vec::new() }
    }

    /// Short for `new(NonlinearMethod::Newton)`.
    pub fn newton() -> Self {
        Self::new(NonlinearMethod::Newton)
    }

    /// Short for `new(NonlinearMethod::Picard)`.
    pub fn picard() -> Self {
        Self::new(NonlinearMethod::Picard)
    }

    fn with(mut self, change: impl FnOnce(&mut Options)) -> Self {
        change(&mut self.outer.options);
        self.stepping = false;
        self
    }

    /// Sets the stopping rule.
    #[must_use]
    pub fn stop(self, rule: Stop) -> Self {
        self.with(|options| options.stop = rule)
    }

    /// Sets the forcing term.
    #[must_use]
    pub fn forcing(self, forcing: Forcing) -> Self {
        self.with(|options| options.forcing = forcing)
    }

    /// Sets the inner solver. The forcing term takes the place of its stopping rule.
    #[must_use]
    pub fn linear(mut self, solver: LinearSolver) -> Self {
        self.outer.inner.solver = solver;
        self
    }

    /// Sets the most steps.
    #[must_use]
    pub fn max_iterations(self, limit: usize) -> Self {
        self.with(|options| options.max_iterations = limit)
    }

    /// Sets how Newton steps are kept safe.
    #[must_use]
    pub fn globalization(self, globalization: Globalization) -> Self {
        self.with(|options| options.globalization = globalization)
    }

    /// Gives all steps a line search, or has them all taken in full. By default Newton steps follow the
    /// [globalisation](Self::globalization), and Picard steps are taken in full.
    #[must_use]
    pub fn line_search(self, on: bool) -> Self {
        self.with(|options| options.line_search = Some(on))
    }

    /// Sets the fraction of a correction below which the line search gives up; the default is 1e-20.
    #[must_use]
    pub fn shortest_step(self, fraction: f64) -> Self {
        self.with(|options| options.shortest_step = fraction)
    }

    /// Lets the problem keep its preconditioner until some block of the iterate has changed by this fraction, or a
    /// linear solve fails; see [`Request`](crate::Request). The default is zero.
    #[must_use]
    pub fn reuse_preconditioner(self, change: f64) -> Self {
        self.with(|options| options.reuse_within = change)
    }

    /// Reaches the problem through easier values of a parameter. The limit on steps covers all stages.
    #[must_use]
    pub fn continuation(self, path: Continuation) -> Self {
        self.with(|options| options.continuation = Some(path))
    }

    /// Solves the problem's [coarser versions](Problem::coarser) first, and starts each from the one before. The
    /// start that the caller gives is then used only if none of them is solved. If it is the state at rest, the problem
    /// may replace it by its own [guess](Problem::guess).
    #[must_use]
    pub fn coarse_start(self, on: bool) -> Self {
        self.with(|options| options.coarse_start = on)
    }

    /// Accelerates Picard steps by Anderson's method, with this many earlier steps; the default is none.
    #[must_use]
    pub fn anderson(self, depth: usize) -> Self {
        self.with(|options| options.anderson = depth)
    }

    /// Asks the problem for a [stronger preconditioner](Problem::strengthen) when a linear solve has not met its goal
    /// after this many iterations, and takes more than 15 for each digit.
    #[must_use]
    pub fn strengthen_after(self, iterations: usize) -> Self {
        self.with(|options| options.patience = Some(iterations.max(1)))
    }

    #[cfg(feature = "models")]
    pub(crate) fn set_stop(&mut self, rule: Stop) {
        (self.outer.options.stop, self.stepping) = (rule, false);
    }

    #[cfg(feature = "models")]
    pub(crate) fn venturing(self) -> Self {
        self.with(|options| options.ventures = true)
    }

    #[cfg(feature = "models")]
    pub(crate) fn trusting_the_norm(self) -> Self {
        self.with(|options| options.trusts_norm = true)
    }

    #[cfg(feature = "models")]
    pub(crate) fn resuming(self, balance: Option<(f64, Vec<f64>)>) -> Self {
        self.with(|options| options.resumed = balance)
    }

    /// Goes on with a solve that has met the balanced rule, until the residual has fallen by a further `reduction`, and says whether
    /// it did. If not, `x` is no worse than it was.
    #[cfg(feature = "models")]
    pub(crate) fn improve(
        &mut self,
        problem: &mut dyn Problem,
        x: &mut [f64],
        reduction: f64,
        observer: &mut dyn Observer,
    ) -> Result<bool> {
        self.outer.improve(problem, x, reduction, observer)
    }

    /// Solves `problem` from `start`.
    pub fn solve<'a>(&mut self, problem: &mut dyn Problem, start: impl AsArray<'a, f64>) -> Result<NonlinearSolution> {
        let mut x = start.into().to_vec();
        let report = self.solve_in_place(problem, &mut x, &mut Silent)?.clone();
        Ok(NonlinearSolution { x: x.into(), report })
    }

    /// Improves `x` in place, and tells `observer` of each step and each Krylov iteration.
    pub fn solve_in_place(
        &mut self,
        problem: &mut dyn Problem,
        x: &mut [f64],
        observer: &mut dyn Observer,
    ) -> Result<&NonlinearReport> {
        self.stepping = false;
        nested::solve(&mut self.outer, problem, x, observer)?;
        Ok(&self.outer.report)
    }

    /// Begins a solve that the caller drives: call [`step`](Self::step) while the outcome is [`Outcome::Unfinished`].
    /// The iterates are those of [`solve_in_place`](Self::solve_in_place), and the workspace is reused.
    ///
    /// With a [coarse start](Self::coarse_start), this call solves the coarser meshes and interpolates into `x`.
    /// A [continuation](Self::continuation) is refused: call [`Problem::set_parameter`] and `start` for each stage.
    pub fn start(
        &mut self,
        problem: &mut dyn Problem,
        x: &mut [f64],
        observer: &mut dyn Observer,
    ) -> Result<&NonlinearReport> {
        self.stepping = false;
        if self.outer.options.continuation.is_some() {
            return Err(Error::input(
                "a continuation cannot be driven step by step; call `solve`, or set the parameter and start each \
                 stage yourself",
            ));
        }
        nested::begin(&mut self.outer, problem, x, observer)?;
        Ok(self.pause_at(x))
    }

    /// Takes one step of the solve that [`start`](Self::start) began. Once that has ended, it changes nothing.
    ///
    /// The problem and `x` must be as the last call left them. After changing either, or after an error from the
    /// problem, call `start` again.
    pub fn step(
        &mut self,
        problem: &mut dyn Problem,
        x: &mut [f64],
        observer: &mut dyn Observer,
    ) -> Result<&NonlinearReport> {
        if !self.stepping {
            return Err(Error::input("there is no solve to take a step of; call `start` first, and after an error"));
        }
        let layout = problem.norm().layout();
        check_size("the iterate", x.len(), self.iterate.len())?;
        check_size("the problem", layout.unknowns(), self.iterate.len())?;
        let changed = x.iter().zip(&self.iterate).any(|(now, then)| now.to_bits() != then.to_bits());
        if layout.any(changed)? {
            return Err(Error::input("the iterate has changed since the last step; call `start` to go on from it"));
        }
        if self.outer.report.outcome == Outcome::Unfinished {
            self.stepping = false;
            self.outer.step(problem, x, observer)?;
        }
        Ok(self.pause_at(x))
    }

    /// For a caller that finds its own steps after [`start`](Self::start): the reduction that their linear solves should reach.
    #[cfg(feature = "argmin")]
    pub(crate) fn next_forcing(&mut self) -> f64 {
        self.outer.forcing()
    }

    /// Takes in such a step, which has led to `x`.
    #[cfg(feature = "argmin")]
    pub(crate) fn follow(
        &mut self,
        problem: &dyn Problem,
        x: &[f64],
        taken: super::Steered,
        observer: &mut dyn Observer,
    ) -> Result<()> {
        self.outer.follow(problem, x, taken, observer)
    }

    /// The report of the latest solve, as far as it has got.
    pub fn report(&self) -> &NonlinearReport {
        &self.outer.report
    }

    fn pause_at(&mut self, x: &[f64]) -> &NonlinearReport {
        x.clone_into(&mut self.iterate);
        self.stepping = true;
        &self.outer.report
    }
}

// Its trait objects hold only numbers and norms, which a panic cannot leave half changed, and each solve makes new ones.
impl std::panic::UnwindSafe for NonlinearSolver {}
impl std::panic::RefUnwindSafe for NonlinearSolver {}

/// A clone has the same options and an empty workspace.
impl Clone for NonlinearSolver {
    fn clone(&self) -> Self {
        Self::with_options(self.outer.options.clone(), self.outer.inner.solver.clone())
    }
}

impl std::fmt::Debug for NonlinearSolver {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("NonlinearSolver").field(&self.outer.options).field(&self.outer.inner.solver).finish()
    }
}
