//! The backward error (Oettli and Prager): each residual beside the size of its own equation's terms.
//!
//! It is free of the scales of equations and unknowns. Once it is near the rounding unit, or within the noise of F,
//! the residual can tell no more about the error. [`Backward`] is the test that a claim of accuracy needs. [`Rounding`]
//! puts the same question in norms, for rules that look at nothing else.

use super::disturbance::{Disturbance, ROUGH, Response};
use super::work::Evaluation;
use crate::algebra::{Layout, vector};
use crate::error::Result;
use crate::nonlinear::Problem;
use crate::norm::total;
use crate::stop::ratio;

/// The backward error that rounding the iterate and summing an equation's terms can cause.
pub(super) const ROUNDING: f64 = 4.0 * f64::EPSILON;
/// Over this relative disturbance, the square root of the rounding unit, a smooth F is linear to rounding errors.
const REACH: f64 = 1e-8;
/// A block whose unknowns are all but zero inherits the errors of the others, at about this fraction.
const SPILL: f64 = 1e-3;
/// Under a random disturbance an equation's terms partly cancel: in all `SAMPLES` by less than `CANCELLATION`, and in
/// a single one by less than `FAR`.
const SAMPLES: u64 = 4;
const CANCELLATION: f64 = 30.0;
const FAR: f64 = 1e6;
/// Noise is looked for over these relative disturbances, the last beyond the steps of single precision. From one to
/// the next a bend grows 10,000 times and a kink 100 times, but noise by less than `PLATEAU`.
const LADDER: [f64; 5] = [1e-12, 1e-10, 1e-8, 1e-6, 1e-4];
const PLATEAU: f64 = 20.0;
/// A residual holds the noise of two evaluations, and a few samples may understate that by this factor.
const NOISE_MARGIN: f64 = 3.0;
/// No residual above this fraction of its terms is put down to noise.
const LOUDEST: f64 = 1e-4;

/// The size of each unknown where small ones are not resolved: no less than the mean of its block.
pub(super) fn wide_sizes(layout: &Layout, x: &[f64]) -> Result<Vec<f64>> {
    let least = SPILL * layout.block_means(x)?.into_iter().fold(0.0, f64::max);
    Ok(layout.floored(x, 1.0)?.into_iter().map(|size| size.max(least)).collect())
}

/// The mean of each entry over what it is `allowed`. Fourth powers let few entries stand out, but none by chance.
pub(super) fn excess(layout: &Layout, entries: &[f64], allowed: impl Fn(usize) -> f64) -> Result<f64> {
    let powers = entries.iter().enumerate().map(|(i, entry)| ratio(entry.abs(), allowed(i)).powi(4));
    let [sum, count] = layout.total([powers.sum(), entries.len() as f64])?;
    Ok((sum / count.max(1.0)).sqrt().sqrt())
}

/// The test of a residual against its equations' terms.
pub(super) struct Backward<'a> {
    pub problem: &'a dyn Problem,
    pub x: &'a [f64],
    pub residual: &'a [f64],
    /// The size of each unknown, and that of each equation's terms by the last Jacobian.
    pub sizes: &'a [f64],
    pub terms: &'a [f64],
}

impl Backward<'_> {
    fn is_within(&self, allowed: impl Fn(usize) -> f64) -> Result<bool> {
        Ok(excess(self.problem.norm().layout(), self.residual, allowed)? <= 1.0)
    }

    /// Whether the backward error is at most `bound`, apart from this `noise` in each equation.
    pub fn is_below(&self, bound: f64, noise: &[f64]) -> Result<bool> {
        if self.is_within(|_| 0.0)? {
            return Ok(true);
        }
        if !self.is_within(|i| bound * self.terms[i] + NOISE_MARGIN * noise[i])? {
            return Ok(false);
        }
        // The Jacobian may have changed in the last step, or be wrong, so F itself must bear its terms out. Sizes above
        // an unknown's own count only in the equations that are linear on that scale. NaN shows nothing.
        let near = Disturbance::new(self.problem, self.x)?;
        let any = |own: Response| if own.slope.is_nan() { f64::INFINITY } else { own.slope.abs() + own.bend.abs() };
        let mut changes = near.largest(|j| REACH * self.x[j], 0..SAMPLES, any)?;
        let rounding = |changes: &[f64], i: usize| bound * self.terms[i].min(CANCELLATION / REACH * changes[i]);
        if self.is_within(|i| rounding(&changes, i))? {
            return Ok(true);
        }
        let linear = |wide: Response| if wide.is_smooth() { wide.slope.abs() } else { 0.0 };
        let wide = near.largest(|j| REACH * self.sizes[j], 0..SAMPLES, linear)?;
        vector::zip(&mut changes, &wide, |own, wide| *own = own.max(wide));
        if self.is_within(|i| rounding(&changes, i))? {
            return Ok(true);
        }
        // Noise must be a ripple on a trend, or else there may be no root beneath it.
        let far = |j: usize| (LOUDEST / ROUGH * self.x[j].abs()).max(LOUDEST * self.sizes[j]);
        let trends = near.largest(far, 0..SAMPLES, |own| own.slope.abs())?;
        self.is_within(|i| rounding(&changes, i) + (NOISE_MARGIN * noise[i]).min(ROUGH * trends[i]))
    }

    /// The noise in each equation: a departure from linearity that does not shrink with the disturbance. Each unknown
    /// moves on its own scale. It is not looked for if it could not explain the residual.
    pub fn noise(&self) -> Result<Vec<f64>> {
        let mut noise = vec![0.0f64; self.x.len()];
        if !self.is_within(|i| LOUDEST * self.terms[i])? {
            return Ok(noise);
        }
        let (near, mut finer) = (Disturbance::new(self.problem, self.x)?, noise.clone());
        // A zero residual needs no excuse, so a rough size will do.
        let samples = if self.is_within(|_| 0.0)? { 1 } else { SAMPLES };
        for (rung, reach) in (0..).zip(LADDER) {
            let second_differences =
                near.largest(|j| reach * self.x[j], samples * rung..samples * (rung + 1), |own| own.bend.abs())?;
            for i in (0..noise.len()).filter(|&i| second_differences[i] <= PLATEAU * finer[i] && finer[i].is_finite()) {
                noise[i] = noise[i].max(finer[i]);
            }
            finer = second_differences;
        }
        Ok(noise)
    }
}

/// How a residual compares with the errors that rounding its iterate causes.
#[derive(Clone, Copy, Default)]
pub(super) struct Rounding {
    /// It is within them in every block's dual norm: further steps are futile.
    pub in_norm: bool,
    /// It is within them in the total dual norm.
    pub in_total: bool,
    /// It is within them in every entry: the iterate is a root to working precision.
    pub in_every_entry: bool,
}

impl Rounding {
    pub fn at(problem: &dyn Problem, x: &[f64], at: &Evaluation) -> Result<Self> {
        let (norm, norms, near) = (problem.norm(), &at.norms, Disturbance::new(problem, x)?);
        let (mut largest, mut blocks, mut loudest) =
            (vec![0.0f64; x.len()], vec![0.0f64; norms.blocks().len()], 0.0f64);
        let error = |own: Response| {
            if own.is_smooth() { ROUNDING / REACH * own.slope + own.bend.copysign(own.slope) } else { 0.0 }
        };
        for sample in 0..SAMPLES {
            let errors: Vec<f64> = near.responses(|j| REACH * x[j], sample)?.into_iter().map(error).collect();
            let measured = norm.of_residual(&errors)?;
            loudest = loudest.max(measured.dual);
            if measured.fault.is_some() || norms.dual > FAR * loudest {
                return Ok(Self::default());
            }
            vector::zip(&mut largest, &errors, |largest, error| *largest = largest.max(error.abs()));
            blocks.iter_mut().zip(measured.blocks()).for_each(|(known, block)| *known = known.max(*block));
        }
        let above = near.here.iter().zip(&largest).any(|(entry, error)| entry.abs() > *error);
        Ok(Self {
            in_norm: norms.blocks().iter().zip(&blocks).all(|(block, own)| *block <= own.max(SPILL * total(&blocks))),
            in_total: norms.dual <= loudest,
            in_every_entry: !norm.layout().any(above)?,
        })
    }
}
