//! Finds equations that are far from holding, but too small to show in any norm.
//!
//! An equation is met if a small relative change of the unknowns alters it by more than its residual. This test
//! (after Oettli and Prager) is free of the scales of both. Where a solution vanishes, as in a decaying tail, the
//! equations are never met, but their residuals fall with the rest. Laggards are not met, and do not fall.

use super::Outer;
use super::verdict::MODEL_GAP;
use crate::algebra::PerBlock;
use crate::error::Result;
use crate::nonlinear::{Problem, rounding};
use crate::norm::total;
use crate::stop::ratio;

/// The least relative change of the unknowns, well above rounding errors.
const LEAST_CHANGE: f64 = 1e-6;
/// At rounding level every unknown may also be off by this fraction of the whole iterate.
const NOISE: f64 = 1e-14;
/// Newton steps must reduce the unmet residuals by this factor while they confirm the solution.
const FALL: f64 = 1e-3;
/// In a single random change, the terms of a sound equation may cancel.
const SAMPLES: u64 = 3;

impl Outer {
    /// Marks the equations that are not met at `x`, and says whether there are any. Each unknown changes by the
    /// fraction `relative` of itself, and by `absolute`.
    fn find_unmet(&mut self, problem: &dyn Problem, x: &[f64], relative: f64, absolute: f64) -> Result<bool> {
        let (unmet, residual, disturbed) = (&mut self.unmet, &self.current.residual, &mut self.candidate.riesz);
        unmet.clear();
        unmet.resize(x.len(), true);
        for sample in 0..SAMPLES {
            rounding::disturb(&mut self.trial, x, [relative, absolute], sample);
            problem.residual(&self.trial, disturbed)?;
            for ((unmet, disturbed), residual) in unmet.iter_mut().zip(&*disturbed).zip(residual) {
                *unmet &= residual.abs() > (disturbed - residual).abs();
            }
            if !problem.norm().layout().any(unmet.contains(&true))? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Whether a residual whose norms are at rounding level hides an equation that is not.
    pub(super) fn noise_hides_laggards(&mut self, problem: &dyn Problem, x: &[f64]) -> Result<bool> {
        let length = total(&problem.norm().layout().block_lengths(x)?);
        self.find_unmet(problem, x, LEAST_CHANGE, NOISE * length)
    }

    /// Whether the step to `x`, which changed the whole residual by the factor `contraction`, may have left equations
    /// behind. The residual before it must still be in `candidate`.
    ///
    /// Unmet equations must fall in two steps or more, since in one a large equation among them can hide the others.
    pub(super) fn may_have_laggards(
        &mut self,
        problem: &dyn Problem,
        x: &[f64],
        contraction: f64,
        newton: bool,
    ) -> Result<bool> {
        if !self.find_unmet(problem, x, LEAST_CHANGE.max(10.0 * self.state.correction), 0.0)? {
            return Ok(false);
        }
        let layout = problem.norm().layout();
        let unmet_parts = |residual: &[f64]| {
            let in_block = |block| layout.indices(block).filter(|&i| self.unmet[i]).map(|i| residual[i].abs()).sum();
            let mut parts: PerBlock = (0..layout.block_count()).map(in_block).collect();
            layout.reduce(&mut parts).map(|()| parts)
        };
        let (now, before) = (unmet_parts(&self.current.residual)?, unmet_parts(&self.candidate.residual)?);
        let slowest = now.iter().zip(&before).map(|(now, before)| ratio(*now, *before)).fold(0.0, f64::max);
        if slowest > contraction + MODEL_GAP {
            return Ok(true);
        }
        let earlier = self.state.confirming.replace(self.state.confirming.unwrap_or(1.0) * slowest);
        Ok(earlier.is_none_or(|earlier| newton && earlier * slowest > FALL))
    }
}
