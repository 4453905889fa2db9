//! Backtracking on the dual norm of the residual.

use super::{Change, Outer};
use crate::algebra::vector;
use crate::error::Result;
use crate::nonlinear::{Problem, SUFFICIENT};
use crate::stop::{Linearization, Snapshot};

impl Outer {
    /// Finds a step length and leaves its iterate in `trial`, or returns zero.
    pub(super) fn search(
        &mut self,
        problem: &dyn Problem,
        x: &[f64],
        linearization: Linearization,
        linear: f64,
        change: Change,
    ) -> Result<f64> {
        let layout = problem.norm().layout();
        let mut length = 1.0;
        loop {
            vector::copy(&mut self.trial, x);
            vector::axpy(&mut self.trial, -length, &self.direction);
            self.candidate.compute(problem, &self.trial)?;
            let factor = self.candidate.norms.dual / self.current.norms.dual;
            let excess = |norms| {
                self.options.stop.0.excess(&Snapshot::new(layout, norms, &self.state.first, self.state.solution))
            };
            // Noise in a large block must not veto the progress of a small block that the rule is waiting for.
            let helps = factor < 2.0 && excess(&self.candidate.norms) < 0.5 * excess(&self.current.norms);
            let finite = factor.is_finite() && layout.total([vector::magnitude(&self.trial)])?[0].is_finite();
            if finite && (!self.backtracks(linearization) || helps || accepts(length, factor, linear)) {
                return Ok(length);
            }
            length = shorten(length, factor);
            if length < self.options.shortest_step.max(1e-300) || length * change.largest < f64::EPSILON {
                return Ok(0.0);
            }
        }
    }
}

/// Whether a step of this length, which changed the residual by the factor `change`, is good enough. The linear
/// solve reduced its own residual by `linear`.
fn accepts(length: f64, change: f64, linear: f64) -> bool {
    change < 1.0 && change <= 1.0 - SUFFICIENT * length * (1.0 - linear.min(1.0))
}

/// The next length to try: the minimum of the parabola through |F|² at zero and at `length`, kept between a tenth
/// and a half of `length`.
fn shorten(length: f64, change: f64) -> f64 {
    let minimum = length * length / (change * change - 1.0 + 2.0 * length);
    if minimum.is_nan() { 0.5 * length } else { minimum.clamp(0.1 * length, 0.5 * length) }
}
