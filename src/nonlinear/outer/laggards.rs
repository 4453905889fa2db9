//! Finds equations that are far from holding, but too small to show in any norm.
//!
//! An equation is met if a small relative change of the unknowns alters it by more than its residual. This test
//! (after Oettli and Prager) is free of the scales of both. An equation whose terms all vanish at the root is never
//! met, but its residual falls with the rest. A laggard is not met, and has fallen little or is no longer falling.

use super::Outer;
use super::verdict::MODEL_GAP;
use crate::algebra::{PerBlock, vector};
use crate::error::Result;
use crate::nonlinear::{Problem, rounding};

/// The least relative change of the unknowns, well above rounding errors.
const LEAST_CHANGE: f64 = 1e-6;
/// A residual above this fraction of its own peak has hardly been worked on.
const UNTOUCHED: f64 = 1e-3;
/// In a single random change, the terms of a sound equation may cancel.
const SAMPLES: u64 = 3;

/// What is known of each equation.
#[derive(Default)]
pub(super) struct Entries {
    /// The size of its largest residual in this solve.
    peaks: Vec<f64>,
    unmet: Vec<bool>,
}

impl Entries {
    pub fn begin(&mut self, residual: &[f64]) {
        vector::zip(vector::fitted(&mut self.peaks, residual.len()), residual, |peak, now| *peak = now.abs());
    }

    pub fn record(&mut self, residual: &[f64]) {
        vector::zip(&mut self.peaks, residual, |peak, now| *peak = peak.max(now.abs()));
    }
}

impl Outer {
    fn tolerated_change(&self) -> f64 {
        LEAST_CHANGE.max(10.0 * self.state.correction)
    }

    /// Marks the equations that are not met at `x`, and says whether there are any.
    pub(super) fn find_unmet(&mut self, problem: &dyn Problem, x: &[f64]) -> Result<bool> {
        let size = self.tolerated_change();
        let (unmet, residual, disturbed) = (&mut self.entries.unmet, &self.current.residual, &mut self.candidate.riesz);
        unmet.clear();
        unmet.resize(x.len(), true);
        for sample in 0..SAMPLES {
            rounding::disturb(&mut self.trial, x, size, sample);
            problem.residual(&self.trial, disturbed)?;
            for ((unmet, disturbed), residual) in unmet.iter_mut().zip(&*disturbed).zip(residual) {
                *unmet &= residual.abs() > (disturbed - residual).abs();
            }
            if problem.norm().layout().total([f64::from(unmet.contains(&true))])? == [0.0] {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Whether the step to `x`, which changed the whole residual by the factor `contraction`, left equations behind.
    /// The residual before it must still be in `candidate`.
    pub(super) fn has_laggards(&mut self, problem: &dyn Problem, x: &[f64], contraction: f64) -> Result<bool> {
        if !self.find_unmet(problem, x)? {
            return Ok(false);
        }
        let (layout, Entries { peaks, unmet }) = (problem.norm().layout(), &self.entries);
        let mut entries = unmet.iter().zip(peaks).zip(&self.current.residual);
        let untouched = entries.any(|((&unmet, peak), now)| unmet && now.abs() > UNTOUCHED * peak);
        if layout.total([f64::from(untouched)])? != [0.0] {
            return Ok(true);
        }
        // A single residual may fall little by chance, so the stricter tests are on sums.
        let unmet_parts = |residual: &[f64]| {
            let in_block = |block| layout.indices(block).filter(|&i| unmet[i]).map(|i| residual[i].abs()).sum();
            let mut parts: PerBlock = (0..layout.block_count()).map(in_block).collect();
            layout.reduce(&mut parts).map(|()| parts)
        };
        let (before, peak) = (unmet_parts(&self.candidate.residual)?, unmet_parts(peaks)?);
        let allowed =
            |block: usize| f64::min((contraction + MODEL_GAP) * before[block], self.tolerated_change() * peak[block]);
        Ok(unmet_parts(&self.current.residual)?.iter().enumerate().any(|(block, now)| *now > allowed(block)))
    }
}
