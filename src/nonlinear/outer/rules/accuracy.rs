//! The evidence about the error that [`Stop::correction`](crate::Stop::correction) needs.
//!
//! A small correction is not enough, as a loose linear solve can leave a large error where the Jacobian is weak. Nor
//! is a small residual. So the rule has three conditions:
//!
//! 1. The correction still to come is within the tolerance, or the steps have stalled.
//! 2. The backward error is so small that only rounding or noise could hide an error in it.
//! 3. What they may hide is small. A factored Jacobian shows that; otherwise the last correction must do.
//!
//! Once the first is in sight, steps are solved deeply enough for the second.

use super::zeros::Zeros;
use crate::algebra::vector;
use crate::error::Result;
use crate::nonlinear::Problem;
use crate::nonlinear::outer::backward::{self, Backward, ROUNDING};
use crate::nonlinear::outer::factored::Factored;
use crate::nonlinear::outer::record::Record;
use crate::nonlinear::outer::work::Work;
use crate::norm::{Norm, total};
use crate::stop::ratio;

/// The backward error must be this far below the tolerance, so that it vouches for condition numbers up to this.
const CONDITION: f64 = 1e8;
/// Rounding errors and noise may leave an error of this many times the tolerance, but not above `UNCERTAIN`.
const GRACE: f64 = 100.0;
const UNCERTAIN: f64 = 1e-5;
/// A block below this fraction of the solution is measured as if it were that large.
const LEAST_BLOCK: f64 = 1e-6;
/// The random residuals whose corrections show what noise can do.
const SAMPLES: u64 = 3;

/// What is known of the iterate's error.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::nonlinear::outer) enum Evidence {
    None,
    /// It looks small, and only the confirmation is missing.
    Doubtful,
    /// Noise leaves it open, and no step can change that.
    Exhausted,
    /// It is within the tolerance. A part of the residual along the null space must be below the dual norm given.
    Confirmed(f64),
}

pub(in crate::nonlinear::outer) struct Accuracy {
    tolerance: f64,
    pub evidence: Evidence,
    /// Whether steps are solved deeply.
    pub confirming: bool,
    last_stalled: bool,
    zeros: Zeros,
}

impl Accuracy {
    pub fn new(tolerance: f64, x: &[f64], residual: f64) -> Self {
        let evidence = if residual == 0.0 { Evidence::Confirmed(0.0) } else { Evidence::None };
        Self { tolerance, evidence, confirming: false, last_stalled: false, zeros: Zeros::new(x) }
    }

    /// The backward error that the rule asks for.
    pub fn backward_error(&self) -> f64 {
        ROUNDING.max(self.tolerance / CONDITION)
    }

    /// The tolerance, if that is confirmed to bound the error. An `incompatible` part of the residual, which no
    /// correction shows, must be as small beside the `first` residual, or within the backward error.
    pub fn error(&self, incompatible: f64, first: f64) -> f64 {
        match self.evidence {
            Evidence::Confirmed(allowed) if incompatible <= allowed.max(self.tolerance * first) => self.tolerance,
            _ => f64::INFINITY,
        }
    }

    /// Judges the iterate after a step, which it may replace by one with exact zeros.
    pub fn watch(&mut self, problem: &dyn Problem, x: &mut [f64], work: &mut Work, record: &Record) -> Result<()> {
        self.zeros.watch(problem, x, work)?;
        // One step that gains little may be an accident on the way.
        let before = std::mem::replace(&mut self.last_stalled, record.stalled());
        let stalled = record.stalled() && (before || !record.moved());
        self.judge(problem, x, work, record, stalled || work.current.norms.dual == 0.0)
    }

    /// Judges an iterate whose correction is known, after steps that may have `stalled`.
    pub fn judge(
        &mut self,
        problem: &dyn Problem,
        x: &[f64],
        work: &Work,
        record: &Record,
        stalled: bool,
    ) -> Result<()> {
        let is_small = record.solve.is_useful() && remaining(problem.norm(), x, work, record)? <= self.tolerance;
        let still_doubtful = self.evidence == Evidence::Doubtful && !record.solve.is_useful();
        let otherwise = if is_small || still_doubtful { Evidence::Doubtful } else { Evidence::None };
        self.confirming |= is_small;
        let found =
            if is_small || stalled { self.confirm(problem, x, work, record, [is_small, stalled])? } else { None };
        self.evidence = found.unwrap_or(otherwise);
        Ok(())
    }

    /// The evidence from the second and third conditions, unless the backward error is too large for any.
    fn confirm(
        &self,
        problem: &dyn Problem,
        x: &[f64],
        work: &Work,
        record: &Record,
        [is_small, stalled]: [bool; 2],
    ) -> Result<Option<Evidence>> {
        let (norm, factored, is_exact) =
            (problem.norm(), record.solve.factored.as_ref(), work.current.norms.dual == 0.0);
        // While the steps still gain, a factorisation is held to every unknown's own size.
        let sizes = match factored {
            Some(_) if !stalled => Factored::sizes(norm, x)?,
            _ => self.zeros.with_former_sizes(x, backward::wide_sizes(norm.layout(), x)?),
        };
        let terms = factored.map(|factored| factored.terms(&sizes));
        let Some(terms) = terms.as_ref().or(record.solve.terms.as_ref()) else {
            return Ok(is_exact.then_some(Evidence::Confirmed(0.0)));
        };
        let test = Backward { problem, x, residual: &work.current.residual, sizes: &sizes, terms };
        let noise = if stalled { test.noise()? } else { vec![0.0; x.len()] };
        if !test.is_below(self.backward_error(), &noise)? {
            return Ok(None);
        }

        let hidden = match factored {
            Some(factored) => uncertainty(norm, factored, x, &noise, &sizes)?,
            None if is_small || is_exact => 0.0,
            None => backward::excess(norm.layout(), &work.direction, |j| sizes[j])?,
        };
        Ok(Some(if hidden <= (GRACE * self.tolerance.max(ROUNDING)).min(UNCERTAIN).max(self.tolerance) {
            let mixed: Vec<f64> = terms.iter().enumerate().map(|(i, size)| size * vector::noise(i, 0)).collect();
            Evidence::Confirmed(self.backward_error() * norm.of_residual(&mixed)?.dual)
        } else if record.moved() && !is_exact {
            Evidence::Doubtful
        } else {
            Evidence::Exhausted
        }))
    }
}

/// The correction still to come, relative to each unknown if the Jacobian is factored, and otherwise to each block.
fn remaining(norm: &Norm, x: &[f64], work: &Work, record: &Record) -> Result<f64> {
    if let Some(factored) = &record.solve.factored {
        let next = factored.correction(norm, &work.current.residual)?;
        return Ok(next
            .iter()
            .zip(Factored::sizes(norm, x)?)
            .map(|(step, size)| ratio(step.abs(), size))
            .fold(0.0, f64::max));
    }
    let (steps, sizes) = (norm.block_sizes(&work.direction)?, norm.block_sizes(x)?);
    let least = LEAST_BLOCK * total(&sizes);
    let largest = steps.iter().zip(&sizes).map(|(step, size)| ratio(*step, size.max(least))).fold(0.0, f64::max);
    Ok(largest * record.taken.contraction.min(1.0))
}

/// The largest relative error that rounding errors in the residual, and its `noise`, can cause.
fn uncertainty(norm: &Norm, factored: &Factored, x: &[f64], noise: &[f64], sizes: &[f64]) -> Result<f64> {
    let (terms, mut largest) = (factored.terms(x), 0.0f64);
    for sample in 0..SAMPLES {
        let mut residual =
            Vec::from_iter((0..x.len()).map(|i| (f64::EPSILON * terms[i]).max(noise[i]) * vector::noise(i, sample)));
        norm.project_residual(&mut residual)?;
        let errors = factored.correction(norm, &residual)?;
        let relative = (0..x.len()).map(|j| ratio(errors[j].abs(), sizes[j].max(factored.scales[j])));
        largest = relative.fold(largest, f64::max);
    }
    Ok(largest)
}
