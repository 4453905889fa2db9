//! Nested iteration: the solution on a coarser mesh is the start on a finer one.

use super::continuation::Origin;
use super::outer::Outer;
use super::{Continuation, NonlinearReport, Problem, announce};
use crate::algebra::check_size;
use crate::error::Result;
use crate::stop::{Event, Observer, Outcome, Stop};

/// A coarser mesh supplies only a start, but its algebraic error must be small beside the finer mesh's error too.
const COARSE_FRACTION: f64 = 0.04;
const COARSE_REDUCTION: f64 = 1e-5;
const COARSE_STEPS: usize = 200;

/// Solves `problem`, after its coarser versions and along a continuation where the options ask for them.
pub(super) fn solve(
    outer: &mut Outer,
    problem: &mut dyn Problem,
    x: &mut [f64],
    observer: &mut dyn Observer,
) -> Result<()> {
    begin(outer, problem, x, observer)?;
    while outer.report.outcome == Outcome::Unfinished {
        outer.step(problem, x, observer)?;
    }
    Ok(())
}

/// Does all that comes before the plain steps on the problem's own mesh. A continuation leaves none.
pub(super) fn begin(
    outer: &mut Outer,
    problem: &mut dyn Problem,
    x: &mut [f64],
    observer: &mut dyn Observer,
) -> Result<()> {
    outer.reset();
    check_size("the start vector", x.len(), problem.norm().layout().unknowns())?;
    let mut path = outer.options.continuation.clone();
    let coarse = if outer.options.coarse_start { problem.coarser()? } else { None };
    let at_rest = problem.reference_state().map_or_else(|| x.iter().all(|&x| x == 0.0), |rest| rest == x);
    let may_guess = outer.options.coarse_start && !problem.norm().layout().any(!at_rest)?;
    let (mut interrupted, mut origin) = (false, if may_guess { Origin::Rest } else { Origin::Caller });
    if let Some(mut coarse) = coarse {
        let mut below = outer.for_coarser_mesh();
        below.options.stop = Stop::balanced_within(COARSE_FRACTION) | Stop::dual_reduction(COARSE_REDUCTION);
        below.options.max_iterations = COARSE_STEPS;
        let unknowns = coarse.norm().layout().unknowns();
        let mut solution = coarse.reference_state().map_or_else(|| vec![0.0; unknowns], <[f64]>::to_vec);
        solve(&mut below, &mut *coarse, &mut solution, observer)?;
        drop(coarse);

        let NonlinearReport { outcome, parameter, .. } = &below.report;
        interrupted = *outcome == Outcome::Interrupted;
        if outcome.is_converged() || parameter.is_some() || interrupted {
            origin = Origin::Coarser;
            problem.interpolate(&solution, x)?;
            path = path.map(|path| Continuation::resumed(path, *parameter));
            outer.inherit(&below);
        } else {
            let choice = format!("the mesh with {unknowns} unknowns gave no solution, so the next one starts afresh");
            interrupted |= announce(observer, &choice).is_break();
        }
        outer.report.coarser = std::mem::take(&mut below.report.coarser);
        outer.report.coarser.push(below.report);
    }
    if outer.options.coarse_start {
        log::info!(
            "solving for {} unknowns, on {} mesh",
            x.len(),
            if outer.is_coarse { "a coarser" } else { "the requested" }
        );
        interrupted |=
            observer.observe(Event::Mesh { layout: problem.norm().layout(), requested: !outer.is_coarse }).is_break();
    }

    if interrupted {
        outer.report.parameter = outer.report.coarser.last().and_then(|coarser| coarser.parameter);
    }
    match path.filter(|_| !interrupted) {
        Some(path) => path.run(outer, problem, x, origin, observer)?,
        None => {
            if origin == Origin::Rest && !interrupted {
                problem.guess(x)?;
            }
            outer.start(problem, x, observer)?;
        }
    }
    if interrupted && outer.report.outcome == Outcome::Unfinished {
        outer.report.outcome = Outcome::Interrupted;
    }
    Ok(())
}
