//! The constrained solver: its options, its loop and its report.

use ndarray::{Array1, AsArray};

use super::Constrained;
use super::barrier::Barrier;
use super::constrained::{Optimality, Point};
use super::kkt_system::Krylov;
use super::step::{Stepper, Taken};
use crate::algebra::check_size;
use crate::error::{Error, Result};
use crate::krylov::LinearSolver;
use crate::nonlinear::{NonlinearSolver, Steered};
use crate::stop::{Forcing, Observer, Outcome, Rule, Silent, Step, Stop};

/// Multipliers that leave this share of the residual have gained as much as a step.
const FITTED: f64 = 0.5;

/// How a constrained solve went.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct KktReport {
    /// How it ended.
    pub outcome: Outcome,
    /// The objective at the latest iterate.
    pub objective: f64,
    /// The dual norm of the Lagrangian's gradient there. An entry that points at a bound counts as at most the gap to it.
    pub optimality: f64,
    /// The dual norm of the constraints there. An inequality counts with its violation, or the lesser of its gap and its multiplier.
    pub feasibility: f64,
    /// The number of steps.
    pub outer_iterations: usize,
    /// The Krylov iterations of all linear solves, projections included.
    pub inner_iterations: usize,
    /// The multiple of the norm that the latest step added to the Hessian.
    pub regularization: f64,
    /// The fraction of the latest step that was taken.
    pub step_length: f64,
    /// The start and every step.
    pub history: Vec<Step>,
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
/// bounds the solver searches for negative curvature, and goes on if it finds a way down. Bounds and inequalities are kept by a
/// barrier, so a solution is just inside those that it reaches.
pub struct NewtonKkt {
    bounds: [f64; 2],
    max_iterations: usize,
    curvature_iterations: usize,
    linear: LinearSolver,
    report: KktReport,
    course: Option<Course>,
}

// Each solve begins a new course, so a panic leaves nothing that a later one relies on.
impl std::panic::UnwindSafe for NewtonKkt {}
impl std::panic::RefUnwindSafe for NewtonKkt {}

/// The state of one solve.
struct Course {
    /// It gives the forcing terms, and judges and records the steps.
    outer: NonlinearSolver,
    barrier: Barrier,
    point: Point,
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
            max_iterations: 200,
            curvature_iterations: 30,
            linear: LinearSolver::gmres().max_iterations(2000),
            report: KktReport::default(),
            course: None,
        }
    }

    /// Sets the inner solver; MINRES suits an exact KKT matrix. Its stopping rule is not used.
    #[must_use]
    pub fn linear(self, solver: LinearSolver) -> Self {
        Self { linear: solver, ..self }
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
        let report = self.solve_in_place(problem, &mut x, &mut Silent)?.clone();
        Ok(KktSolution { x: x.into(), report })
    }

    /// Improves `x` in place, and tells `observer` of each step and each Krylov iteration. Under inequalities, the latter's residuals
    /// have one more block.
    pub fn solve_in_place(
        &mut self,
        problem: &mut Constrained<'_>,
        x: &mut [f64],
        observer: &mut dyn Observer,
    ) -> Result<&KktReport> {
        self.start(problem, x, observer)?;
        while self.report.outcome == Outcome::Unfinished {
            self.step(problem, x, observer)?;
        }
        Ok(&self.report)
    }

    /// The report of the latest solve, as far as it has got.
    pub fn report(&self) -> &KktReport {
        &self.report
    }

    pub(super) fn start(
        &mut self,
        problem: &mut Constrained<'_>,
        x: &mut [f64],
        observer: &mut dyn Observer,
    ) -> Result<()> {
        (self.report, self.course) = (KktReport::default(), None);
        if let Some(bound) = self.bounds.iter().find(|bound| !(**bound > 0.0 && bound.is_finite())) {
            return Err(Error::input(format!(
                "the bounds on optimality and feasibility must be positive and finite, not {bound}"
            )));
        }
        check_size("the vector of unknowns and multipliers", x.len(), problem.split.norm.layout().unknowns())?;
        let (barrier, start) = Barrier::new(problem, x)?;
        let point = barrier.evaluate(problem, start)?;
        if !point.objective.is_finite() {
            return Err(Error::input(format!("the objective is {} at the start", point.objective)));
        }
        x.copy_from_slice(&point.x[..x.len()]);
        let [optimal, feasible] = [false, true].map(|of_multipliers| {
            let marked = problem.split.holds_multipliers.iter().map(|&own| own == of_multipliers).collect();
            Stop(Rule::Blocks(marked, self.bounds[usize::from(of_multipliers)]))
        });
        let mut outer = NonlinearSolver::newton()
            .stop(optimal & feasible)
            .forcing(Forcing::dembo(0.01, 0.5))
            .max_iterations(self.max_iterations);
        outer.start(&mut Optimality(problem), x, observer)?;
        let first = [point.norms.dual, point.objective.abs()].map(|size| size.max(1.0));
        let course = Course { outer, barrier, point, first, penalty: 0.0, trusts_multipliers: false, way_down: None };
        self.conclude(course, problem, observer)
    }

    pub(super) fn step(
        &mut self,
        problem: &mut Constrained<'_>,
        x: &mut [f64],
        observer: &mut dyn Observer,
    ) -> Result<()> {
        let Some(mut course) = self.course.take().filter(|own| own.point.x.starts_with(x)) else {
            return Err(Error::input("the solver was not started at this iterate; begin with a fresh state"));
        };
        let mut krylov = Krylov { solver: &mut self.linear, observer, iterations: 0, is_interrupted: false };
        let taken = course.way_down.take().map_or_else(|| course.newton(problem, &mut krylov), |own| Ok(Ok(own)))?;
        let (length, failure) = match taken {
            Ok(Taken { point, direction, length, shift }) => {
                course.barrier.follow(&course.point.x, &direction, &point.x)?;
                (course.trusts_multipliers, self.report.regularization) = (length == 1.0 && shift == 0.0, shift);
                let has_diverged =
                    point.norms.dual > 1e20 * course.first[0] || point.objective < -1e30 * course.first[1];
                course.point = point;
                (length, has_diverged.then_some(Outcome::Diverged))
            }
            Err(failure) => (0.0, Some(failure)),
        };
        x.copy_from_slice(&course.point.x[..x.len()]);
        let (inner_iterations, failure) =
            (krylov.iterations, krylov.is_interrupted.then_some(Outcome::Interrupted).or(failure));
        course.outer.follow(&Optimality(problem), x, Steered { inner_iterations, length, failure }, observer)?;
        (self.report.step_length, self.report.inner_iterations) =
            (length, self.report.inner_iterations + inner_iterations);
        self.conclude(course, problem, observer)
    }

    /// Takes over the outer loop's verdict, unless there is a way down.
    fn conclude(
        &mut self,
        mut course: Course,
        problem: &mut Constrained<'_>,
        observer: &mut dyn Observer,
    ) -> Result<()> {
        let (report, judged) = (&mut self.report, course.outer.report());
        [report.optimality, report.feasibility] = problem.split.totals(judged.residual.blocks());
        (report.outcome, report.objective, report.outer_iterations) =
            (judged.outcome.clone(), course.point.plain, judged.outer_iterations);
        report.history.extend_from_slice(&judged.history[report.history.len()..]);
        // Very near a saddle point, Newton steps may stall before the bounds are met.
        if matches!(report.outcome, Outcome::Converged | Outcome::LineSearchFailed | Outcome::AccuracyExhausted) {
            let mut krylov = Krylov { solver: &mut self.linear, observer, iterations: 0, is_interrupted: false };
            let way_down = course.stepper(problem, &mut krylov).escape(self.curvature_iterations)?;
            report.inner_iterations += krylov.iterations;
            match way_down {
                _ if krylov.is_interrupted => report.outcome = Outcome::Interrupted,
                Some(_) if report.outer_iterations >= self.max_iterations => report.outcome = Outcome::IterationLimit,
                Some(_) => (report.outcome, course.way_down) = (Outcome::Unfinished, way_down),
                None => {}
            }
        }
        self.course = Some(course);
        Ok(())
    }
}

impl Course {
    fn stepper<'s, 'a, 'k>(
        &'s mut self,
        problem: &'s mut Constrained<'a>,
        krylov: &'s mut Krylov<'k>,
    ) -> Stepper<'s, 'a, 'k> {
        Stepper { problem, barrier: &self.barrier, krylov, from: &self.point, penalty: &mut self.penalty }
    }

    fn newton(&mut self, problem: &mut Constrained<'_>, krylov: &mut Krylov<'_>) -> Result<Result<Taken, Outcome>> {
        let (before, forcing) = (self.point.norms.dual, self.outer.next_forcing());
        if !self.trusts_multipliers
            && let Some(fitted) = self.stepper(problem, krylov).fit_multipliers()?
        {
            self.point = fitted;
        }
        let is_fitted = self.point.norms.dual < FITTED * before;
        let mut is_stuck = false;
        loop {
            while self.barrier.tighten(&self.point, std::mem::take(&mut is_stuck)) {
                self.point = self.barrier.evaluate(problem, std::mem::take(&mut self.point.x))?;
            }
            match self.stepper(problem, krylov).newton(forcing)? {
                // The multipliers alone were a step.
                Err(_) if is_fitted => {
                    let direction = vec![0.0; self.point.x.len()];
                    let point = self.barrier.evaluate(problem, self.point.x.clone())?;
                    return Ok(Ok(Taken { point, direction, length: 1.0, shift: 0.0 }));
                }
                Err(Outcome::AccuracyExhausted) if self.barrier.may_fall() => is_stuck = true,
                taken => return Ok(taken),
            }
        }
    }
}

impl std::fmt::Debug for NewtonKkt {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("NewtonKkt").field("bounds", &self.bounds).finish_non_exhaustive()
    }
}
