//! The balanced rule, Anderson acceleration, continuation, coarse starts and stronger preconditioners.

use std::f64::consts::PI;
use std::ops::ControlFlow;

use dualstop::{
    Continuation, Equations, Event, Factorization, Gram, Identity, NonlinearSolver, Norm, Operator, Outcome, Problem,
    Request, Result, SparseMatrix, Stop, System,
};

use crate::support::{assert_converged, dot, euclidean, laplacian, product, sparse};

/// Bratu's problem −u'' = λ exp(u) on linear elements. It has a solution for λ up to 3.5138.
struct Bratu {
    stiffness: SparseMatrix,
    norm: Norm,
    lambda: f64,
    factored: bool,
}

impl Bratu {
    fn new(cells: usize, lambda: f64) -> Self {
        let stiffness =
            sparse(cells - 1, laplacian(cells - 1, 1).triplets().map(|(i, j, value)| (i, j, value * cells as f64)));
        Self { norm: Norm::new([("u", Gram::exact(&stiffness).unwrap())]).unwrap(), stiffness, lambda, factored: true }
    }

    fn cells(&self) -> usize {
        self.norm.layout().unknowns() + 1
    }

    /// The report, the solution, and what the solver said that it chose.
    fn solved_by(mut self, mut solver: NonlinearSolver) -> (dualstop::NonlinearReport, Vec<f64>, String) {
        let (mut x, mut choices) = (vec![0.0; self.cells() - 1], String::new());
        let mut observer = |event: Event<'_>| {
            if let Event::Choice(choice) = event {
                choices += choice;
            }
            ControlFlow::Continue(())
        };
        let report = solver.solve_in_place(&mut self, &mut x, &mut observer).unwrap().clone();
        (report, x, choices)
    }
}

impl Problem for Bratu {
    fn norm(&self) -> &Norm {
        &self.norm
    }

    fn residual(&self, x: &[f64], residual: &mut [f64]) -> Result<()> {
        self.stiffness.apply(x, residual)?;
        residual.iter_mut().zip(x).for_each(|(r, u)| *r -= self.lambda * u.exp() / self.cells() as f64);
        Ok(())
    }

    fn linearize<'a>(&'a mut self, x: &'a [f64], _: Request) -> Result<System<'a>> {
        let reaction = x.iter().enumerate().map(|(i, u)| (i, i, -self.lambda * u.exp() / self.cells() as f64));
        let jacobian = sparse(x.len(), self.stiffness.triplets().chain(reaction));
        let system = System::new(jacobian.clone());
        Ok(if self.factored {
            system.preconditioner(Factorization::lu(jacobian)?)
        } else {
            system.preconditioner(Identity(x.len()))
        })
    }

    fn set_parameter(&mut self, lambda: f64) -> Result<()> {
        self.lambda = lambda;
        Ok(())
    }

    fn strengthen(&mut self, _: &[f64]) -> Result<Option<String>> {
        Ok((!std::mem::replace(&mut self.factored, true)).then(|| "exact".into()))
    }

    fn coarser(&mut self) -> Result<Option<Box<dyn Problem>>> {
        Ok((self.cells() > 16).then(|| Box::new(Self::new(self.cells() / 2, self.lambda)) as _))
    }

    fn interpolate(&mut self, coarse: &[f64], x: &mut [f64]) -> Result<()> {
        let at = |node: usize| coarse.get(node.wrapping_sub(1)).unwrap_or(&0.0);
        x.iter_mut().enumerate().for_each(|(i, x)| *x = 0.5 * (at(i.div_ceil(2)) + at(i / 2 + 1)));
        Ok(())
    }
}

#[test]
fn continuation_stalls_at_the_turning_point_and_says_so() {
    let solver = |target| NonlinearSolver::newton().continuation(Continuation::new("lambda", 0.0, target).always());
    let (report, ..) = Bratu::new(64, 0.0).solved_by(solver(3.5));
    assert_eq!((report.outcome, report.parameter), (Outcome::Converged, Some(3.5)));
    let (report, x, choices) = Bratu::new(64, 0.0).solved_by(solver(5.0));
    let Outcome::ContinuationStalled { reached, .. } = report.outcome else { panic!("{}", report.outcome) };
    assert!((3.3..3.52).contains(&reached) && x[31] > 0.7 && choices.contains("no convergence at lambda"));
}

#[test]
fn an_interrupted_continuation_returns_the_solution_that_it_names() {
    let mut named = 0;
    for events in 1..60 {
        let mut solver = NonlinearSolver::newton().continuation(Continuation::new("lambda", 0.5, 3.5).always());
        let (mut problem, mut x, mut seen) = (Bratu::new(64, 0.0), [0.0; 63], 0);
        let mut observer = |_: Event<'_>| {
            seen += 1;
            if seen < events { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        };
        let Some(lambda) = solver.solve_in_place(&mut problem, &mut x, &mut observer).unwrap().parameter else {
            continue;
        };
        let (problem, mut residual) = (Bratu::new(64, lambda), [0.0; 63]);
        problem.residual(&x, &mut residual).unwrap();
        assert!(problem.norm.of_residual(&residual).unwrap().dual < 1e-4, "{events}: {lambda}");
        named += usize::from(lambda < 3.5);
    }
    assert!(named > 5);
}

#[test]
fn a_coarse_start_saves_steps_on_the_fine_mesh() {
    let [cold, warm] = [false, true]
        .map(|on| Bratu::new(256, 3.4).solved_by(NonlinearSolver::newton().stop(Stop::dual(1e-8)).coarse_start(on)));
    assert_converged(&warm.0.outcome, "warm");
    assert_eq!(warm.0.coarser.iter().map(|mesh| mesh.unknowns).collect::<Vec<_>>(), [15, 31, 63, 127]);
    assert!(warm.0.outer_iterations + 2 <= cold.0.outer_iterations && (warm.1[100] - cold.1[100]).abs() < 1e-6);
}

#[test]
fn a_stalling_preconditioner_is_strengthened() {
    let weak = Bratu { factored: false, ..Bratu::new(512, 1.0) };
    let (report, _, choices) = weak.solved_by(NonlinearSolver::newton().strengthen_after(20));
    assert_converged(&report.outcome, "strengthened");
    assert!(report.inner_iterations < 40 && choices.contains("is now exact"), "{choices}");
}

#[test]
fn anderson_drops_dependent_columns() {
    let solve = |depth| {
        let mut problem = Equations::new(euclidean(&[1]), |x, f| {
            f[0] = x[0] - x[0].cos();
            Ok(())
        })
        .jacobian(|_| Ok(System::new(Identity(1))));
        NonlinearSolver::picard().stop(Stop::absolute(1e-12)).anderson(depth).solve(&mut problem, &[1.0]).unwrap()
    };
    let (plain, accelerated) = (solve(0), solve(5));
    assert_converged(&accelerated.report.outcome, "Anderson");
    assert!((accelerated.x[0] - 0.739_085_133_2).abs() < 1e-10);
    assert!(accelerated.report.outer_iterations <= 8 && plain.report.outer_iterations > 50);
}

#[test]
fn the_balanced_rule_finds_a_stability_constant_that_the_norm_hides() {
    // −u'' − 0.98 π² u = 1 is fifty times less stable than its norm suggests.
    let Bratu { stiffness, norm, .. } = Bratu::new(100, 0.0);
    let matrix = sparse(99, stiffness.triplets().chain((0..99).map(|i| (i, i, -0.98 * PI * PI / 100.0))));
    let equations = |discretisation: f64| {
        let residual = |x: &[f64], f: &mut [f64]| matrix.apply(x, f).map(|()| f.iter_mut().for_each(|f| *f -= 0.01));
        Equations::new(norm.clone(), residual)
            .jacobian(|_| Ok(System::new(&matrix)))
            .error_estimate(move |_| Ok(vec![discretisation]))
    };
    let solve = |discretisation| {
        NonlinearSolver::newton().stop(Stop::balanced()).solve(&mut equations(discretisation), &[0.0; 99]).unwrap()
    };
    let exact = solve(0.0);
    assert_converged(&exact.report.outcome, "no discretisation error");
    assert!(exact.report.residual.dual < 1e-10);
    for discretisation in [1e-2, 1e-5] {
        let found = solve(discretisation);
        let error = (&found.x - &exact.x).to_vec();
        assert!(dot(&error, &product(&stiffness, &error)).sqrt() < 0.2 * discretisation);
        assert!(
            found.report.inner_iterations < exact.report.inner_iterations
                && found.report.estimates.unwrap().stability[0] > 30.0
        );
    }
}

#[test]
fn the_balanced_rule_needs_an_estimate() {
    let error =
        NonlinearSolver::newton().stop(Stop::balanced()).solve(&mut Bratu::new(16, 1.0), &[0.0; 15]).unwrap_err();
    assert!(error.to_string().contains("estimate of its discretisation error"));
}

/// The equation tanh(λ (x − root)) = 0, which Newton's method solves only from very near its root.
#[derive(Clone)]
struct Steep {
    norm: Norm,
    lambda: f64,
    root: f64,
    guess: Option<f64>,
    /// Whether there is a coarser problem, with a root far from this one's.
    misleads: bool,
}

impl Steep {
    fn new(guess: Option<f64>) -> Self {
        Self { norm: euclidean(&[1]), lambda: 100.0, root: 1.0, guess, misleads: false }
    }
}

impl Problem for Steep {
    fn norm(&self) -> &Norm {
        &self.norm
    }

    fn residual(&self, x: &[f64], residual: &mut [f64]) -> Result<()> {
        residual[0] = (self.lambda * (x[0] - self.root)).tanh();
        Ok(())
    }

    fn set_parameter(&mut self, lambda: f64) -> Result<()> {
        self.lambda = lambda;
        Ok(())
    }

    fn coarser(&mut self) -> Result<Option<Box<dyn Problem>>> {
        Ok(self.misleads.then(|| Box::new(Self { root: 0.001, ..Self::new(None) }) as _))
    }

    fn interpolate(&mut self, coarse: &[f64], x: &mut [f64]) -> Result<()> {
        x.copy_from_slice(coarse);
        Ok(())
    }

    fn guess(&mut self, x: &mut [f64]) -> Result<()> {
        x[0] = self.guess.unwrap_or(x[0]);
        Ok(())
    }
}

#[test]
fn a_coarse_start_with_no_coarser_problem_takes_the_guess() {
    let solve = |on, guess| {
        let solution = NonlinearSolver::newton().coarse_start(on).solve(&mut Steep::new(guess), &[0.0]).unwrap();
        solution.report.outcome.is_converged()
    };
    let given = NonlinearSolver::newton().coarse_start(true).solve(&mut Steep::new(Some(5.0)), &[1.001]).unwrap();
    assert_converged(&given.report.outcome, "the caller's start is kept");
    assert_eq!([solve(true, Some(1.001)), solve(false, Some(1.001)), solve(true, None)], [true, false, false]);
}

#[test]
fn the_guess_comes_before_continuation_when_a_coarser_problem_misleads() {
    let stages = |guess| {
        let mut solver = NonlinearSolver::newton().coarse_start(true).continuation(Continuation::new("λ", 0.1, 100.0));
        let solution = solver.solve(&mut Steep { misleads: true, ..Steep::new(guess) }, &[0.0]).unwrap();
        assert_converged(&solution.report.outcome, "steep");
        assert!((solution.x[0] - 1.0).abs() < 1e-8);
        solution.report.history.iter().filter(|step| step.linearization.is_none()).count()
    };
    assert!(stages(Some(1.001)) == 2 && stages(None) > 2 && stages(Some(5.0)) == stages(None) + 1);
}

#[test]
fn a_first_attempt_that_only_creeps_is_soon_abandoned() {
    /// F(x) = x, with a Jacobian that is turned by an angle. At 80 degrees a step gains 2% at best.
    struct Askew(Norm, f64);
    impl Problem for Askew {
        fn norm(&self) -> &Norm {
            &self.0
        }

        fn residual(&self, x: &[f64], residual: &mut [f64]) -> Result<()> {
            residual.copy_from_slice(x);
            Ok(())
        }

        fn linearize<'a>(&'a mut self, _: &'a [f64], _: Request) -> Result<System<'a>> {
            let (sin, cos) = self.1.to_radians().sin_cos();
            Ok(System::new(ndarray::array![[cos, -sin], [sin, cos]]))
        }

        fn set_parameter(&mut self, degrees: f64) -> Result<()> {
            self.1 = degrees;
            Ok(())
        }
    }
    let mut solver = NonlinearSolver::newton().continuation(Continuation::new("angle", 0.0, 80.0));
    let history = solver.solve(&mut Askew(euclidean(&[2]), 80.0), &[1.0, 0.0]).unwrap().report.history;
    let lengths: Vec<f64> = history[1..].iter().map_while(|step| step.linearization.map(|_| step.length)).collect();
    assert!(lengths.len() == 5 && lengths.iter().all(|&length| length > 0.1), "{lengths:?}");
}
