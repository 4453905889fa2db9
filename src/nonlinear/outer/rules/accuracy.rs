//! The evidence about the error that [`Stop::correction`](crate::Stop::correction) needs.
//!
//! A small correction is not enough, as a loose linear solve can leave a large error where the Jacobian is weak. Nor
//! is a small residual. So the rule has two conditions:
//!
//! 1. The correction still to come is within the tolerance, or the steps have stalled.
//! 2. The backward error is so small that only rounding could hide an error in it.
//!
//! Once the first is in sight, steps are solved deeply enough for the second. What rounding may hide is then worked
//! out with the factored Jacobian, or else judged by the last correction.

use super::zeros::Zeros;
use crate::algebra::vector;
use crate::error::Result;
use crate::nonlinear::Problem;
use crate::nonlinear::outer::backward::{self, ROUNDING};
use crate::nonlinear::outer::linear::Factored;
use crate::nonlinear::outer::record::Record;
use crate::nonlinear::outer::work::Work;
use crate::norm::{Norm, total};
use crate::stop::ratio;

/// The backward error must be this far below the tolerance, so that it vouches for condition numbers up to this.
const CONDITION: f64 = 1e8;
/// The most error that noise in the residual may leave in a solution.
const UNCERTAIN: f64 = 1e-5;
/// A block below this fraction of the solution is measured as if it were that large.
const LEAST_BLOCK: f64 = 1e-6;
/// Noise that stalls the steps shows over this many times their corrections.
const BEYOND: f64 = 1e3;
/// The random residuals whose corrections show what noise can do.
const SAMPLES: u64 = 3;

pub(in crate::nonlinear::outer) struct Accuracy {
    tolerance: f64,
    /// The relative error of the iterate, once it is confirmed to be within the tolerance, and until then infinity.
    pub error: f64,
    /// Whether steps are solved deeply.
    pub confirming: bool,
    /// Whether the iterate looks accurate, and only the confirmation is missing.
    pub in_doubt: bool,
    /// Whether the steps have stalled in noise, so that no confirmation can come.
    pub is_final: bool,
    /// The residual of which the tolerance is the backward error that the rule allows, once the error is confirmed.
    pub scale: f64,
    zeros: Zeros,
}

impl Accuracy {
    pub fn new(tolerance: f64, x: &[f64], residual: f64) -> Self {
        let error = if residual == 0.0 { 0.0 } else { f64::INFINITY };
        Self { tolerance, error, confirming: false, in_doubt: false, is_final: false, scale: 0.0, zeros: Zeros::new(x) }
    }

    /// The backward error that the rule asks for.
    pub fn depth(&self) -> f64 {
        ROUNDING.max(self.tolerance / CONDITION)
    }

    /// Judges the iterate after a step, which it may replace by one with exact zeros.
    pub fn watch(&mut self, problem: &dyn Problem, x: &mut [f64], work: &mut Work, record: &Record) -> Result<()> {
        self.zeros.watch(problem, x, work)?;
        self.judge(problem, x, work, record, record.stalled() || work.current.norms.dual == 0.0)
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
        let (norm, residual, factored) = (problem.norm(), &work.current.residual, record.solve.factored.as_ref());
        let remaining = if work.current.norms.dual == 0.0 { 0.0 } else { remaining(norm, x, work, record)? };
        let is_small = remaining <= self.tolerance && record.solve.is_useful();
        (self.error, self.in_doubt) = (f64::INFINITY, is_small || self.in_doubt && !record.solve.is_useful());
        self.confirming |= is_small;
        if !(is_small || stalled) {
            return Ok(());
        }

        // While the steps still gain, a factorisation is held to every unknown's own size.
        let is_fine = factored.is_some() && !stalled;
        let mut sizes = if is_fine { Factored::sizes(norm, x)? } else { backward::sizes(norm.layout(), x)? };
        let terms = factored.map(|factored| factored.terms(&sizes));
        let Some(terms) = terms.as_ref().or(record.solve.terms.as_ref()) else {
            self.error = if work.current.norms.dual == 0.0 { 0.0 } else { self.error };
            return Ok(());
        };
        (0..x.len()).for_each(|j| sizes[j] = sizes[j].max(self.zeros.former_size(j, x[j]).unwrap_or(0.0)));
        let change = backward::excess(norm.layout(), &work.direction, |j| sizes[j])?;
        let holds = |bound: &dyn Fn(usize) -> f64| backward::excess(norm.layout(), residual, bound).map(|by| by <= 1.0);
        let mut stray = vec![0.0; x.len()];
        if !holds(&|i| self.depth() * terms[i])? {
            if stalled {
                let beyond = if change <= UNCERTAIN { BEYOND } else { 0.0 };
                stray = backward::stray(problem, x, &sizes, |j| beyond * work.direction[j].abs())?;
            }
            if !holds(&|i| self.depth() * terms[i] + stray[i])? {
                return Ok(());
            }
        }
        // Those terms are the Jacobian's before the step. It may have changed since, or be wrong.
        let bounds = backward::bound_terms(problem, x, &sizes)?;
        if !holds(&|i| self.depth() * terms[i].min(bounds[i]) + stray[i])? {
            return Ok(());
        }

        let hidden = match factored {
            Some(factored) => uncertainty(norm, factored, x, &stray, &sizes)?,
            None if is_small => remaining,
            None => change,
        };
        if hidden <= self.tolerance.max(UNCERTAIN) {
            self.error = remaining.min(self.tolerance);
            let mixed: Vec<f64> = terms.iter().enumerate().map(|(i, size)| size * vector::noise(i, 0)).collect();
            self.scale = self.depth() / self.tolerance.max(ROUNDING) * norm.of_residual(&mixed)?.dual;
        } else {
            (self.in_doubt, self.is_final) = (true, !record.moved() || work.current.norms.dual == 0.0);
        }
        Ok(())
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

/// The largest relative error that rounding errors in the residual, and its `stray` noise, can cause.
fn uncertainty(norm: &Norm, factored: &Factored, x: &[f64], stray: &[f64], sizes: &[f64]) -> Result<f64> {
    let (terms, mut largest) = (factored.terms(x), 0.0f64);
    for sample in 0..SAMPLES {
        let entry = |i: usize| (f64::EPSILON * terms[i] + stray[i]) * vector::noise(i, sample);
        let mut noise: Vec<f64> = (0..x.len()).map(entry).collect();
        norm.project_residual(&mut noise)?;
        let errors = factored.correction(norm, &noise)?;
        let relative = (0..x.len()).map(|j| ratio(errors[j].abs(), sizes[j].max(factored.scales[j])));
        largest = relative.fold(largest, f64::max);
    }
    Ok(largest)
}
