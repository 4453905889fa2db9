//! Roots in which unknowns are zero. No step towards zero is small beside the iterate, so zero itself is tried.

use crate::algebra::vector;
use crate::error::Result;
use crate::nonlinear::Problem;
use crate::nonlinear::outer::backward::Noise;
use crate::nonlinear::outer::work::Work;

/// An unknown vanishes if it is below this fraction of its largest value. Noise can stop the way to a double root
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

    /// The size that this unknown once had, if it vanishes.
    pub fn former_size(&self, unknown: usize, value: f64) -> Option<f64> {
        Some(self.0[unknown]).filter(|largest| value.abs() <= VANISHING * largest)
    }

    /// Sets the unknowns that vanish and still move to zero, if that gives a root to working precision.
    pub fn watch(&mut self, problem: &dyn Problem, x: &mut [f64], work: &mut Work) -> Result<()> {
        vector::zip(&mut self.0, x, |largest, x| *largest = largest.max(x.abs()));
        for (j, (trial, step)) in work.trial.iter_mut().zip(&work.direction).enumerate() {
            let vanishes = self.former_size(j, x[j]).is_some() && step.abs() >= MOVING * x[j].abs();
            *trial = if vanishes { 0.0 } else { x[j] };
        }
        if !problem.norm().layout().any(work.trial != x)? {
            return Ok(());
        }
        work.candidate.compute(problem, &work.trial)?;
        let dual = work.candidate.norms.dual;
        if dual == 0.0 || dual.is_finite() && Noise::at(problem, &work.trial, &work.candidate)?.in_every_entry {
            work.accept(x);
        }
        Ok(())
    }
}
