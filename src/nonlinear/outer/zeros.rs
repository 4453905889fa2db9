//! Roots in which unknowns are zero. No step towards zero is small beside the iterate, so zero itself is tried.

use super::Outer;
use crate::algebra::vector;
use crate::error::Result;
use crate::nonlinear::Problem;
use crate::nonlinear::rounding::{self, RoundingLevel};

/// Unknowns count as vanishing below this fraction of the largest iterate, while steps succeed and once they fail
/// or crawl.
const VANISHING: [f64; 2] = [1e-14, 1e-6];
/// An unknown has settled, however small, if its step is below this fraction of it.
const MOVING: f64 = 0.01;
/// While steps succeed, zero is not tried before the residual has fallen by this factor.
const REDUCTION: f64 = 1e-8;

impl Outer {
    /// Sets the vanishing unknowns of `x` to zero, if that gives a root to working precision.
    pub(super) fn try_zeros(&mut self, problem: &dyn Problem, x: &mut [f64], failed: bool, crawls: bool) -> Result<()> {
        if !failed && self.reduction() > REDUCTION {
            return Ok(());
        }
        let failed = failed || crawls;
        let bound = VANISHING[usize::from(failed)] * self.state.largest_mean;
        vector::copy(&mut self.trial, x);
        vector::zip(&mut self.trial, &self.direction, |x, step| {
            if x.abs() <= bound && (failed || step.abs() >= MOVING * x.abs()) {
                *x = 0.0;
            }
        });
        if !problem.norm().layout().any(self.trial != x)? {
            return Ok(());
        }
        self.candidate.compute(problem, &self.trial)?;
        let level = match self.candidate.norms.dual {
            0.0 => RoundingLevel { in_norm: true, in_total: true, in_every_entry: true },
            dual if dual <= self.current.norms.dual => rounding::probe(problem, &self.trial, &self.candidate.norms)?,
            _ => return Ok(()),
        };
        if level.in_every_entry {
            vector::copy(x, &self.trial);
            std::mem::swap(&mut self.current, &mut self.candidate);
            (self.state.rounding, self.state.correction) = (level, 0.0);
            self.state.solution = problem.norm().of_solution(x)?;
        }
        Ok(())
    }

    /// Keeps the mean size of the unknowns, if no earlier iterate's was larger.
    pub(super) fn record_size(&mut self, problem: &dyn Problem, x: &[f64]) -> Result<()> {
        let [sum, count] = problem.norm().layout().total([vector::magnitude(x), x.len() as f64])?;
        self.state.largest_mean = self.state.largest_mean.max(sum / count);
        Ok(())
    }
}
