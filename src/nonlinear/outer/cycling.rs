//! Active sets that come back. Full semismooth Newton steps can visit the same few for ever.

use super::Outer;
use crate::error::Result;
use crate::nonlinear::{Problem, announce};
use crate::stop::{Observer, Outcome};

/// The active sets seen so far, each with the dual norm of the residual there.
#[derive(Default)]
pub(super) struct Visits {
    seen: Vec<([f64; 2], f64)>,
    /// Once a cycle has been seen, steps are solved accurately and damped.
    pub curing: bool,
}

impl Outer {
    /// Records the active set at `x`. The first cycle starts the cure, and the second is returned as an outcome.
    pub(super) fn watch_active_set(
        &mut self,
        problem: &dyn Problem,
        x: &[f64],
        observer: &mut dyn Observer,
    ) -> Result<Option<Outcome>> {
        let Some(fingerprint) = problem.active_set(x) else { return Ok(None) };
        // Two halves that floating point adds exactly, so that all processes agree.
        let set = problem.norm().layout().total([(fingerprint >> 32) as f64, f64::from(fingerprint as u32)])?;
        let (visits, residual) = (&mut self.state.visits, self.current.norms.dual);
        // Inexact steps may stay on a set, or return to it nearer the solution. Neither is a cycle.
        let moved = visits.seen.last().is_some_and(|last| last.0 != set);
        let cycles = moved && visits.seen.iter().any(|visit| visit.0 == set && residual > 0.9 * visit.1);
        if cycles && visits.curing {
            return Ok(Some(Outcome::Cycling));
        }
        if cycles {
            *visits = Visits { seen: Vec::new(), curing: true };
            if announce(observer, "the active set has come back, so steps are now solved accurately and damped")
                .is_break()
            {
                return Ok(Some(Outcome::Interrupted));
            }
        }
        visits.seen.push((set, residual));
        Ok(None)
    }
}
