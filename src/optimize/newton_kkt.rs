//! The constrained solver: its options, its loop and its report.

use ndarray::{Array1, AsArray};

use super::Constrained;
use super::constrained::Point;
use super::kkt_system::Krylov;
use super::step::{Stepper, Taken};
use crate::error::{Error, Result};
use crate::krylov::LinearSolver;
use crate::stop::{Forcing, ForcingState, Outcome};

/// How a constrained solve went.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct KktReport {
    /// How it ended.
    pub outcome: Outcome,
    /// The objective at the latest iterate.
    pub objective: f64,
    /// The dual norm of the Lagrangian's gradient there.
    pub optimality: f64,
    /// The dual norm of the constraints there.
    pub feasibility: f64,
    /// The number of steps.
    pub outer_iterations: usize,
    /// The Krylov iterations of all linear solves, projections included.
    pub inner_iterations: usize,
    /// The multiple of the norm that the latest step added to the Hessian.
    pub regularization: f64,
    /// The fraction of the latest step that was taken.
    pub step_length: f64,
}

/// The result of [`NewtonKkt::solve`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct KktSolution {
    /// The last iterate, with its multipliers; a solution if the report says so.
    pub x: Array1<f64>,
    /// How the solve went.
    pub report: KktReport,
}

/// An inexact Newton method on the KKT conditions that heads for local minima.
///
/// A step without positive curvature along the constraints is computed again with a multiple of the norm added to
/// the Hessian. Steps must lower the merit function f + ρ|c|, with c in its dual norm. At a point that meets both
/// bounds the solver searches for negative curvature, and goes on if it finds a way down.
pub struct NewtonKkt {
    bounds: [f64; 2],
    forcing: Forcing,
    max_iterations: usize,
    curvature_iterations: usize,
    krylov: Krylov,
    report: KktReport,
    point: Point,
    progress: ForcingState,
    /// The sizes of the first residual and objective, or one if that is more.
    first: [f64; 2],
    penalty: f64,
    /// Whether the multipliers come from a full Newton step with no regularisation.
    trusts_multipliers: bool,
    /// The step that leads on from a stationary point.
    way_down: Option<Taken>,
}

impl NewtonKkt {
    /// A solver that ends once the dual norms of the Lagrangian's gradient and of the constraints are within these
    /// bounds. It has GMRES inside, the forcing term `Forcing::dembo(0.01, 0.5)`, and takes at most 200 steps.
    pub fn new(optimality: f64, feasibility: f64) -> Self {
        Self {
            bounds: [optimality, feasibility],
            forcing: Forcing::dembo(0.01, 0.5),
            max_iterations: 200,
            curvature_iterations: 30,
            krylov: Krylov { solver: LinearSolver::gmres().max_iterations(2000), iterations: 0 },
            report: KktReport::default(),
            point: Point::default(),
            progress: ForcingState::default(),
            first: [1.0; 2],
            penalty: 0.0,
            trusts_multipliers: false,
            way_down: None,
        }
    }

    /// Sets the inner solver; MINRES suits an exact KKT matrix. Its stopping rule is not used.
    #[must_use]
    pub fn linear(mut self, solver: LinearSolver) -> Self {
        self.krylov.solver = solver;
        self
    }

    /// Sets the most steps.
    #[must_use]
    pub fn max_iterations(self, limit: usize) -> Self {
        Self { max_iterations: limit, ..self }
    }

    /// Sets the most iterations of the search for negative curvature at a stationary point; the default is 30. Each
    /// costs a linear solve. With zero there is no search, and the solve may end at a saddle point.
    #[must_use]
    pub fn curvature_iterations(self, limit: usize) -> Self {
        Self { curvature_iterations: limit, ..self }
    }

    /// Minimises from `start`, which includes the multipliers; zero will do for those.
    pub fn solve<'a>(&mut self, problem: &mut Constrained<'_>, start: impl AsArray<'a, f64>) -> Result<KktSolution> {
        let mut x = start.into().to_vec();
        self.start(problem, &x)?;
        while self.report.outcome == Outcome::Unfinished {
            self.step(problem, &mut x)?;
        }
        Ok(KktSolution { x: x.into(), report: self.report.clone() })
    }

    /// The report of the latest solve, as far as it has got.
    pub fn report(&self) -> &KktReport {
        &self.report
    }

    pub(super) fn start(&mut self, problem: &mut Constrained<'_>, x: &[f64]) -> Result<()> {
        (self.report, self.krylov.iterations) = (KktReport::default(), 0);
        if let Some(bound) = self.bounds.iter().find(|bound| !(**bound > 0.0 && bound.is_finite())) {
            return Err(Error::input(format!(
                "the bounds on optimality and feasibility must be positive and finite, not {bound}"
            )));
        }
        self.point = problem.evaluate(x.to_vec())?;
        if !self.point.objective.is_finite() {
            return Err(Error::input(format!("the objective is {} at the start", self.point.objective)));
        }
        self.progress = ForcingState { first: self.point.norms.dual, ..ForcingState::default() };
        self.first = [self.point.norms.dual, self.point.objective.abs()].map(|size| size.max(1.0));
        (self.penalty, self.trusts_multipliers, self.way_down) = (0.0, false, None);
        self.conclude(problem, None)
    }

    pub(super) fn step(&mut self, problem: &mut Constrained<'_>, x: &mut [f64]) -> Result<()> {
        if x != self.point.x {
            return Err(Error::input("the solver was not started at this iterate; begin with a fresh state"));
        }
        let taken = match self.way_down.take() {
            Some(taken) => Ok(taken),
            None => self.newton(problem)?,
        };
        let failure = match taken {
            Ok(Taken { point, length, shift }) => {
                self.point = point;
                self.trusts_multipliers = length == 1.0 && shift == 0.0;
                (self.report.step_length, self.report.regularization) = (length, shift);
                (self.point.norms.dual > 1e20 * self.first[0] || self.point.objective < -1e30 * self.first[1])
                    .then_some(Outcome::Diverged)
            }
            Err(failure) => {
                self.report.step_length = 0.0;
                Some(failure)
            }
        };
        self.report.outer_iterations += 1;
        x.copy_from_slice(&self.point.x);
        self.conclude(problem, failure)
    }

    fn stepper<'s, 'a>(&'s mut self, problem: &'s mut Constrained<'a>) -> Stepper<'s, 'a> {
        Stepper { problem, krylov: &mut self.krylov, from: &self.point, penalty: &mut self.penalty }
    }

    fn is_stationary(&self) -> bool {
        self.point.optimality <= self.bounds[0] && self.point.feasibility <= self.bounds[1]
    }

    fn newton(&mut self, problem: &mut Constrained<'_>) -> Result<Result<Taken, Outcome>> {
        if !self.trusts_multipliers
            && let Some(fitted) = self.stepper(problem).fit_multipliers()?
        {
            self.point = fitted;
            if self.is_stationary() {
                return Ok(Ok(Taken { point: std::mem::take(&mut self.point), length: 1.0, shift: 0.0 }));
            }
        }
        self.progress.current = self.point.norms.dual;
        self.progress.first = self.progress.first.max(self.progress.current);
        let forcing = self.forcing.term(&self.progress);
        self.stepper(problem).newton(forcing)
    }

    /// Decides whether the solve has ended, and renews the report.
    fn conclude(&mut self, problem: &mut Constrained<'_>, failure: Option<Outcome>) -> Result<()> {
        let mut end = Outcome::of_fault(&self.point.norms, problem.split.norm.layout())
            .or_else(|| self.is_stationary().then_some(Outcome::Converged))
            .or(failure);
        // Very near a saddle point, Newton steps may stall before the bounds are met.
        if matches!(end, Some(Outcome::Converged | Outcome::LineSearchFailed | Outcome::AccuracyExhausted)) {
            let iterations = self.curvature_iterations;
            self.way_down = self.stepper(problem).escape(iterations)?;
            end = end.filter(|_| self.way_down.is_none());
        }
        let (report, point) = (&mut self.report, &self.point);
        let exhausted = report.outer_iterations >= self.max_iterations;
        report.outcome = end.or(exhausted.then_some(Outcome::IterationLimit)).unwrap_or_default();
        (report.objective, report.optimality, report.feasibility) =
            (point.objective, point.optimality, point.feasibility);
        report.inner_iterations = self.krylov.iterations;
        log::debug!("{report:?}");
        Ok(())
    }
}

impl std::fmt::Debug for NewtonKkt {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("NewtonKkt").field("bounds", &self.bounds).finish_non_exhaustive()
    }
}
