//! Takes a solve on until each output's algebraic error is small beside its discretisation error.
//!
//! The balanced rule protects the fields' norms, but integrals and point values converge faster than those. How far an output
//! moves with the next degree shows its discretisation error, and how far it moves in a step shows its algebraic one.

use std::collections::BTreeSet;

use super::file::CaseFile;
use super::level::{Level, adjoint_power};
use super::outputs::Outputs;
use super::recorder::Recorder;
use super::strategy;
use crate::form::{Spot, Surplus};
use crate::models::richer::Richer;
use crate::models::{Discretisation, Functional};
use crate::norm::total;
use crate::{NonlinearSolver, Problem, Result};

/// The range of the reduction that one further step is asked for. The first gains about a digit.
const REDUCTIONS: [f64; 2] = [1e-3, 0.1];
/// What a step leaves of a residual is smoother than what it removes, and moves an output this much more.
const SMOOTHER: f64 = 2.0;
/// No output is followed below this share of its size.
const ROUNDING: f64 = 1e-12;

/// The numbers that a case asks for, in groups whose errors are measured together.
struct Watched<'a> {
    equations: Discretisation,
    results: &'a [Functional],
    /// Each probe, and each line.
    spots: Vec<Vec<Spot>>,
    /// The field and the nodes of `report_force`.
    force: Option<(usize, BTreeSet<usize>)>,
}

impl Watched<'_> {
    fn at(&self, x: &[f64], surplus: Option<&Surplus>) -> Vec<Vec<f64>> {
        let (equations, form) = (&self.equations, self.equations.form.with_surplus(surplus.cloned()));
        let mut groups: Vec<_> = self.results.iter().map(|own| vec![own.at(equations, x, surplus)]).collect();
        for (spots, field) in self.spots.iter().flat_map(|own| (0..form.fields.len()).map(move |field| (own, field))) {
            groups.push(form.sample_field(field, spots, x));
        }
        if let Some((field, nodes)) = &self.force {
            let mut reactions = vec![0.0; x.len()];
            form.residual(x, &mut reactions);
            groups.push(equations.force(*field, nodes, &reactions));
        }
        groups
    }
}

/// Improves `x`, which has met the balanced rule.
pub(super) fn settle(
    (case, outputs, results): (&CaseFile, &Outputs, &[Functional]),
    richer: Option<&Richer>,
    (solver, level): (&mut NonlinearSolver, &mut Level),
    x: &mut [f64],
    recorder: &mut Recorder<'_>,
) -> Result<()> {
    let Some(richer) = richer.filter(|own| own.is_settled) else {
        level.power = adjoint_power(case);
        return solver.improve(level, x, REDUCTIONS[1], recorder).map(drop);
    };
    let force = case.description.forces.zip(case.domain(level.model.mesh())?.force_nodes());
    let watched = Watched { equations: level.model.equations().clone(), results, spots: outputs.spots(), force };
    let fraction = strategy::fraction(case);
    let distance = |a: &[f64], b: &[f64]| total(&a.iter().zip(b).map(|(a, b)| a - b).collect::<Vec<_>>());
    let (best, mut before) = (watched.at(&richer.x, Some(&richer.surplus)), watched.at(x, None));
    let (mut reduction, mut dual) = (REDUCTIONS[1], solver.report().residual.dual);
    while !recorder.interrupted && solver.improve(level, x, reduction, recorder)? {
        let mut levelled = x.to_vec();
        watched.equations.level(level.norm(), &mut levelled, None);
        let (now, left) = (watched.at(&levelled, None), solver.report().residual.dual);
        let excess = now.iter().zip(&before).zip(&best).map(|((now, before), best)| {
            let algebraic = SMOOTHER * distance(now, before) * left / (dual - left);
            algebraic / (fraction * distance(now, best)).max(ROUNDING * total(now))
        });
        let excess = excess.filter(|own| own.is_finite()).fold(0.0, f64::max);
        log::debug!("the outputs' algebraic errors are up to {excess:.1e} of what they may be");
        if excess <= 1.0 {
            break;
        }
        (before, dual, reduction) = (now, left, (0.5 / excess).clamp(REDUCTIONS[0], 3.0 * REDUCTIONS[1]));
    }
    Ok(())
}
