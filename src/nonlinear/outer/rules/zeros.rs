//! Roots in which unknowns are zero. No step towards zero is small beside the iterate, so zero itself is tried.

use crate::algebra::vector;
use crate::error::Result;
use crate::nonlinear::Problem;
use crate::nonlinear::outer::backward::{ROUNDING, Rounding};
use crate::nonlinear::outer::work::Work;

/// An unknown vanishes if it is below this fraction of its largest value. Rounding can stop the way to a double root
/// at 1e-8.
const VANISHING: f64 = 1e-6;
/// It has settled, however small, if its correction is below this fraction of it.
const MOVING: f64 = 0.01;

/// The largest size that each unknown has had.
#[derive(Default)]
pub(super) struct Zeros(Vec<f64>);

impl Zeros {
    pub fn new(x: &[f64]) -> Self {
        Self(x.iter().map(|x| x.abs()).collect())
    }

    /// The `sizes` of the unknowns, where one that is only the rounding error of its earlier values has their size.
    /// That counts up to one, as a start may be absurdly large.
    pub fn with_former_sizes(&self, x: &[f64], mut sizes: Vec<f64>) -> Vec<f64> {
        for (j, former) in self.0.iter().map(|largest| largest.min(1.0)).enumerate() {
            sizes[j] = if x[j].abs() <= ROUNDING * former { sizes[j].max(former) } else { sizes[j] };
        }
        sizes
    }

    /// Sets the unknowns that vanish and still move to zero, if that gives a root to working precision.
    pub fn watch(&mut self, problem: &dyn Problem, x: &mut [f64], work: &mut Work) -> Result<()> {
        vector::zip(&mut self.0, x, |largest, x| *largest = largest.max(x.abs()));
        for (j, (trial, step)) in work.trial.iter_mut().zip(&work.direction).enumerate() {
            let vanishes = x[j].abs() <= VANISHING * self.0[j] && step.abs() >= MOVING * x[j].abs();
            *trial = if vanishes { 0.0 } else { x[j] };
        }
        if !problem.norm().layout().any(work.trial != x)? {
            return Ok(());
        }
        work.candidate.compute(problem, &work.trial)?;
        let dual = work.candidate.norms.dual;
        if dual == 0.0 || dual.is_finite() && Rounding::at(problem, &work.trial, &work.candidate)?.in_every_entry {
            work.accept(x);
        }
        Ok(())
    }
}
