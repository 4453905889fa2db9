//! Linearisations, forcing terms and observers, on a discrete Burgers equation.

use std::ops::ControlFlow;

use dualstop::{
    Event, Forcing, ForcingNorm, Gram, Linearization, NonlinearMethod, NonlinearReport, NonlinearSolver, Norm,
    Operator, Outcome, Problem, Request, Result, Silent, SparseMatrix, Stop, System, preconditioner_fn,
};

use crate::support::*;

const N: usize = 31;
const H: f64 = 1.0 / (N + 1) as f64;
const VISCOSITY: f64 = 0.1;

/// −ν u″ + u u′ = f by central differences, with f such that the discrete solution is sin πx.
struct Burgers {
    norm: Norm,
    load: Vec<f64>,
    requests: Vec<Request>,
    reference: Option<Vec<f64>>,
    /// Whether a preconditioner that is kept from an earlier step is useless.
    perishable: bool,
}

fn exact() -> Vec<f64> {
    (1..=N).map(|i| (std::f64::consts::PI * i as f64 * H).sin()).collect()
}

fn matrix(u: &[f64], linearization: Linearization) -> SparseMatrix {
    let mut entries: Vec<_> = laplacian(N, 1).triplets().map(|(i, j, value)| (i, j, value * VISCOSITY / H)).collect();
    for (i, j, sign) in (1..N).flat_map(|i| [(i - 1, i, 0.5), (i, i - 1, -0.5)]) {
        entries.push((i, j, sign * u[i]));
        if linearization == Linearization::Newton {
            entries.push((i, i, sign * u[j]));
        }
    }
    sparse(N, entries)
}

impl Burgers {
    fn new() -> Self {
        let norm = Norm::new([("u", Gram::exact(laplacian(N, 1)).unwrap().weighted(VISCOSITY / H))]).unwrap();
        let load = product(matrix(&exact(), Linearization::Picard), &exact());
        Self { norm, load, requests: Vec::new(), reference: None, perishable: false }
    }

    /// Solves from zero, and checks the result and the report.
    #[track_caller]
    fn solved_by(&mut self, mut solver: NonlinearSolver) -> NonlinearReport {
        let solution = solver.solve(self, &[0.0; N]).unwrap();
        let (x, report) = (solution.x.to_vec(), solution.report);
        assert_converged(&report.outcome, &solver);
        assert_close(&x, &exact(), 1e-3, &solver);
        let recomputed = residual_norms(matrix(&x, Linearization::Picard), &self.norm, &self.load, &x);
        assert_eq!(report.residual, recomputed);
        assert_eq!(report.history.len(), report.outer_iterations + 1);
        assert_eq!(report.history.iter().map(|step| step.inner_iterations).sum::<usize>(), report.inner_iterations);
        report
    }
}

impl Problem for Burgers {
    fn norm(&self) -> &Norm {
        &self.norm
    }

    fn residual(&self, u: &[f64], residual: &mut [f64]) -> Result<()> {
        matrix(u, Linearization::Picard).apply(u, residual)?;
        residual.iter_mut().zip(&self.load).for_each(|(residual, load)| *residual -= load);
        Ok(())
    }

    fn linearize<'a>(&'a mut self, u: &'a [f64], request: Request) -> Result<System<'a>> {
        self.requests.push(request);
        let system = System::new(matrix(u, request.linearization));
        let useless = preconditioner_fn(N, |_, z| {
            z.fill(0.0);
            Ok(())
        });
        Ok(if self.perishable && request.reuse_preconditioner { system.preconditioner(useless) } else { system })
    }

    fn reference_state(&self) -> Option<&[f64]> {
        self.reference.as_deref()
    }
}

#[test]
fn each_method_takes_its_kind_of_step() {
    use Linearization::{Newton, Picard};
    let run = |method, expected: &[Linearization]| {
        let mut problem = Burgers::new();
        let report = problem.solved_by(NonlinearSolver::new(method));
        let mut kinds: Vec<_> = report.history.iter().filter_map(|step| step.linearization).collect();
        assert!(problem.requests.iter().map(|request| &request.linearization).eq(&kinds));
        kinds.dedup();
        assert_eq!(kinds, expected);
        report.outer_iterations
    };
    let picard = run(NonlinearMethod::Picard, &[Picard]);
    assert!(run(NonlinearMethod::Newton, &[Newton]) < picard);
    assert!(run(NonlinearMethod::PicardThenNewton, &[Picard, Newton]) < picard);
}

#[test]
fn failed_newton_steps_fall_back_on_picard_steps() {
    let mut problem = uncoupled(&euclidean(&[1]), None, |_, x| (x - 1.0, 1.0)).linearization(|_, request| {
        Ok(System::new(diagonal([if request.linearization == Linearization::Picard { 2.0 } else { -1.0 }])))
    });
    let mut outcome = |method| NonlinearSolver::new(method).solve(&mut problem, &[0.0]).unwrap().report.outcome;
    assert_eq!(outcome(NonlinearMethod::Newton), Outcome::LineSearchFailed);
    assert_eq!(outcome(NonlinearMethod::PicardThenNewton), Outcome::Converged);
}

#[test]
fn growing_picard_steps_are_called_divergence() {
    let mut problem =
        uncoupled(&euclidean(&[1]), None, |_, x| (x - 1.0, 1.0)).jacobian(|_| Ok(System::new(diagonal([0.1]))));
    let report = NonlinearSolver::picard().solve(&mut problem, &[0.0]).unwrap().report;
    assert_eq!(report.outcome, Outcome::Diverged);
}

#[test]
fn every_forcing_term_converges_and_none_over_solves() {
    let terms = [
        Forcing::default(),
        Forcing::dembo(0.5, 1.0),
        Forcing::constant(0.5),
        Forcing::constant(1e-12),
        Forcing::eisenstat_walker_1(),
        Forcing::eisenstat_walker_2(0.9, 2.0),
    ];
    for forcing in terms.into_iter().flat_map(|term| [term, term.norm(ForcingNorm::Euclidean)]) {
        let mut solver = NonlinearSolver::newton().forcing(forcing);
        Burgers::new().solved_by(solver.clone());

        // No inner solve goes on once its residual is a tenth of what the outer rule asks.
        let (bound, mut last) = (1e-6, f64::INFINITY);
        let mut observer = |event: Event<'_>| {
            if let Event::Iteration(iteration) = event {
                assert!(iteration.number == 1 || last > 0.1 * bound, "{forcing:?}");
                last = iteration.residual.dual;
            }
            ControlFlow::Continue(())
        };
        solver = solver.stop(Stop::absolute(bound));
        let report = solver.solve_in_place(&mut Burgers::new(), &mut [0.0; N], &mut observer).unwrap();
        assert_converged(&report.outcome, forcing);
        assert!(report.history[1..].iter().all(|step| step.inner_iterations > 0 && step.forcing <= 0.9));
    }
}

#[test]
fn outer_rules_hold_at_the_end_and_not_before() {
    let size = Burgers::new().norm.of_solution(&exact()).unwrap();
    let run = |rule| Burgers::new().solved_by(NonlinearSolver::picard().stop(rule)).history;
    let steps = run(Stop::dual(1e-5));
    assert_eq!(steps.iter().position(|step| step.residual.dual <= 1e-5 * size), Some(steps.len() - 1));
    let steps = run(Stop::classic(1e-6) | Stop::absolute(1e-14));
    let bound = 1e-6 * steps[0].residual.euclidean;
    assert_eq!(steps.iter().position(|step| step.residual.euclidean <= bound), Some(steps.len() - 1));
    let steps = run(Stop::classic(1e-2) & Stop::block("u", 1e-9));
    assert_eq!(steps.iter().position(|step| step.residual.dual <= 1e-9), Some(steps.len() - 1));
}

#[test]
fn a_reference_state_keeps_a_good_start_from_tightening_the_rule() {
    let (mut solver, start) = (NonlinearSolver::newton().stop(Stop::dual_reduction(1e-4)), scaled(&exact(), 1.000001));
    let mut steps = |reference| {
        let report = solver.solve(&mut Burgers { reference, ..Burgers::new() }, &start).unwrap().report;
        assert_converged(&report.outcome, "reference");
        report.outer_iterations
    };
    assert_eq!(steps(Some(vec![0.0; N])), 0);
    assert!(steps(None) > 0);
}

#[test]
fn a_preconditioner_is_kept_while_the_iterate_moves_little_and_it_works() {
    for perishable in [false, true] {
        let mut problem = Burgers { perishable, ..Burgers::new() };
        problem.solved_by(NonlinearSolver::newton().reuse_preconditioner(0.1));
        let kept: Vec<bool> = problem.requests.iter().map(|request| request.reuse_preconditioner).collect();
        assert!(!kept[0] && !kept[1] && kept.contains(&true), "{kept:?}");
    }
}

#[test]
fn limits_and_observers_end_the_loop_and_watching_changes_nothing() {
    let mut solver = NonlinearSolver::newton().max_iterations(2);
    let (mut x, mut watched, mut iterates) = ([0.0; N], [0.0; N], Iterates::default());
    let report = solver.solve_in_place(&mut Burgers::new(), &mut x, &mut Silent).unwrap().clone();
    assert_eq!((&report.outcome, report.outer_iterations), (&Outcome::IterationLimit, 2));
    solver.solve_in_place(&mut Burgers::new(), &mut watched, &mut iterates).unwrap();
    assert_eq!((watched, iterates.0.len()), (x, report.inner_iterations));
    assert_eq!((report.history[2].length, &iterates.0[report.inner_iterations - 1][..]), (1.0, &x[..]));

    for inner in [false, true] {
        let mut observer = |event: Event<'_>| match event {
            Event::Iteration(_) if inner => ControlFlow::Break(()),
            Event::Step(step, _) if step.number == 1 && !inner => ControlFlow::Break(()),
            _ => ControlFlow::Continue(()),
        };
        let report = solver.solve_in_place(&mut Burgers::new(), &mut [0.0; N], &mut observer).unwrap();
        assert_eq!((&report.outcome, report.outer_iterations), (&Outcome::Interrupted, 1));
    }
}
