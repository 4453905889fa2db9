//! Step lengths for monotone equations, such as the conditions for the minimum of a convex function with kinks.
//!
//! Across a kink the residual can grow by orders of magnitude on a step that is good, and so is a poor guide. The work of the
//! residual along the step only falls. The step ends where it has fallen by as much as the linear model gives for the whole one.

use super::Attempt;
use crate::algebra::vector;
use crate::error::Result;

/// The share of the step over which the linear model's slope is measured.
const PROBE: f64 = 1e-6;
/// A step may lose this share more work than it should.
const EXCESS: f64 = 0.3;
const TRIALS: usize = 30;

/// The length for the attempt's correction, unless the problem is not known to be monotone along it. This spoils the trial in `work`.
pub(super) fn length(attempt: &mut Attempt<'_>) -> Result<Option<f64>> {
    let (problem, x, work) = (attempt.problem, attempt.x, &mut *attempt.work);
    let Some(first) = problem.monotone_work(&work.direction, &work.current.residual) else { return Ok(None) };
    let mut lost = |length: f64| -> Result<f64> {
        vector::copy(&mut work.trial, x);
        vector::axpy(&mut work.trial, -length, &work.direction);
        let residual = vector::fitted(&mut work.candidate.residual, x.len());
        problem.residual(&work.trial, residual)?;
        problem.norm().project_residual(residual)?;
        let own = problem.monotone_work(&work.direction, residual).map_or(f64::NAN, |own| first - own);
        Ok(problem.norm().layout().total([own])?[0])
    };
    let wanted = lost(PROBE)? / PROBE;
    if !(wanted > 0.0 && wanted.is_finite()) {
        return Ok(None);
    }
    let ([mut short, mut long], mut length) = ([0.0, 1.0], 1.0);
    for _ in 0..TRIALS {
        match lost(length)? / wanted {
            share if share <= 1.0 + EXCESS && (share >= 1.0 || length == 1.0) => return Ok(Some(length)),
            share if share < 1.0 => short = length,
            _ => long = length,
        }
        length = 0.5 * (short + long);
    }
    Ok(None)
}
