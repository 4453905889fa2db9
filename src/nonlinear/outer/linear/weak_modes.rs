//! A search for errors that leave only a small residual, for the balanced rule's stability constants.
//!
//! A random right-hand side has a share of about 1/√n in every mode. A solve that leaves less than that has met them
//! all, and while it removes a weak one, its iterate moves far for a small gain. A second solve, for H times that
//! solution, is a step of inverse iteration, and does the same for a solver that needs few iterations.

use std::ops::ControlFlow;

use super::automatic::{Automatic, Choice, Setting};
use super::{Inner, Task, pose};
use crate::algebra::{Operator, PerBlock, vector};
use crate::error::Result;
use crate::krylov::{Goal, LinearSolver, System};
use crate::nonlinear::{DifferenceQuotient, Request};
use crate::norm::Norm;
use crate::stop::{Event, Iteration, Linearization, Observer, Outcome};

/// The first solve leaves this fraction of a mode's usual share, and the second this fraction of its residual.
const LEFT: f64 = 0.1;
/// The iterate is compared with an earlier one whenever the residual has fallen by this factor.
const FALL: f64 = 0.3;

pub(in crate::nonlinear::outer) struct Search {
    /// `Converged` if the solves have seen every mode.
    pub outcome: Outcome,
    pub iterations: usize,
    /// For each block, the largest ratio found of an error to the dual norm of its residual.
    pub ratios: PerBlock,
}

/// Follows the iterates of a solve.
struct Windows<'a> {
    norm: &'a Norm,
    observer: &'a mut dyn Observer,
    /// The iterate at which the present window began, and its residual.
    from: (Vec<f64>, f64),
    ratios: Result<PerBlock>,
}

impl Windows<'_> {
    fn close(&mut self, x: &[f64], residual: f64) {
        let ((earlier, before), Ok(ratios)) = (&mut self.from, &mut self.ratios) else { return };
        if residual > FALL * *before {
            return;
        }
        vector::axpy(earlier, -1.0, x);
        match self.norm.block_sizes(earlier) {
            Ok(moved) => {
                ratios.iter_mut().zip(moved).for_each(|(most, own)| *most = most.max(own / (*before - residual)))
            }
            Err(error) => self.ratios = Err(error),
        }
        vector::copy(earlier, x);
        *before = residual;
    }
}

impl Observer for Windows<'_> {
    fn observe(&mut self, event: Event<'_>) -> ControlFlow<()> {
        let Event::Iteration(iteration @ Iteration { x: Some(x), .. }) = event else {
            return ControlFlow::Continue(());
        };
        self.close(x, iteration.residual.dual);
        // The caller's observer may still interrupt. These iterates are none of its problem's.
        let shown = self.observer.wants_iterates();
        if shown {
            ControlFlow::Continue(())
        } else {
            self.observer.observe(Event::Iteration(Iteration { x: None, ..iteration }))
        }
    }

    fn wants_iterates(&self) -> bool {
        true
    }
}

impl Inner {
    pub(in crate::nonlinear::outer) fn search(&mut self, task: &mut Task<'_>, kind: Linearization) -> Result<Search> {
        // A Picard operator is not the derivative, and may lack its weak modes. Difference quotients stand in for it.
        let mut for_quotients = (kind == Linearization::Picard).then(Automatic::default);
        let (mut spent, automatic) = (0, for_quotients.as_mut().unwrap_or(&mut self.memory.automatic));
        loop {
            let search = Self::search_once(&mut self.solver, automatic, task, kind)?;
            spent += search.iterations;
            if matches!(search.outcome, Outcome::Converged | Outcome::Interrupted) || automatic.strengthen().is_none() {
                return Ok(Search { iterations: spent, ..search });
            }
        }
    }

    fn search_once(
        solver: &mut LinearSolver,
        automatic: &mut Automatic,
        task: &mut Task<'_>,
        kind: Linearization,
    ) -> Result<Search> {
        let (norm, x) = (task.problem.norm().clone(), task.x);
        let system = match kind {
            Linearization::Newton => task.problem.linearize(x, Request::new(kind)),
            Linearization::Picard => DifferenceQuotient::new(&*task.problem, x).map(|quotient| {
                let mut system = System::from(quotient);
                system.needs_gmres = true;
                system
            }),
        };
        let setting = Setting { norm: &norm, x, residual: &task.work.current.residual, sure: true, by_equation: false };
        let choice = match pose(system, automatic, &setting)? {
            Ok(choice) => choice,
            Err(outcome) => return Ok(Search { outcome, iterations: 0, ratios: PerBlock::new() }),
        };
        let [mut rhs, mut riesz, mut solution] = [(); 3].map(|()| vec![0.0; x.len()]);
        norm.residual_weights(&mut rhs);
        // The iterate's bits make the entries differ from one process to the next.
        rhs.iter_mut()
            .enumerate()
            .for_each(|(i, entry)| *entry = vector::noise(i ^ x[i].to_bits() as usize, 0) / *entry);
        let [count] = norm.layout().total([x.len() as f64])?;
        let ratios = Ok(norm.layout().names().map(|_| 0.0).collect());
        let mut windows = Windows { norm: &norm, observer: task.observer, from: Default::default(), ratios };
        let (mut outcome, mut iterations) = (Outcome::Converged, 0);
        for left in [LEFT / count.sqrt(), LEFT] {
            // Rows that the dual norm does not see, as those of given values, are no equations.
            crate::algebra::Preconditioner::solve(&norm, &rhs, &mut riesz)?;
            vector::zip(&mut rhs, &riesz, |entry, seen| *entry = if seen == 0.0 { 0.0 } else { *entry });
            norm.project_residual(&mut rhs)?;
            let first = norm.measure(&rhs, &mut riesz)?;
            windows.from = (vec![0.0; x.len()], first.dual);
            match &choice {
                Choice::Direct(factored) => {
                    let rest = norm.of_residual(&factored.solve(&norm, &rhs, &mut solution)?)?.dual;
                    windows.close(&solution, rest);
                    iterations += 1;
                    outcome = if rest <= left * first.dual { Outcome::Converged } else { Outcome::Stagnated };
                }
                Choice::Iterative { system, patience, .. } => {
                    let excess =
                        |residual: &crate::norm::ResidualNorms, _| crate::stop::ratio(residual.dual, left * first.dual);
                    let goal = Goal { excess: &excess, needs_solution: false, patience: *patience, keeps_tail: false };
                    let report = solver.solve_correction(
                        (system, &norm),
                        (&rhs, &riesz, &first),
                        &mut solution,
                        goal,
                        &mut windows,
                    )?;
                    (outcome, iterations) = (report.outcome.clone(), iterations + report.iterations);
                }
            }
            if !outcome.is_converged() {
                break;
            }
            norm.apply(&solution, &mut rhs)?;
        }
        Ok(Search { outcome, iterations, ratios: windows.ratios? })
    }
}
