//! Active sets that come back. Full semismooth Newton steps can visit the same few for ever.

use crate::error::Result;
use crate::nonlinear::Problem;
use crate::nonlinear::outer::record::CONTRACTS;

/// The active sets seen so far, each with the dual norm of the residual there.
#[derive(Default)]
pub(in crate::nonlinear::outer) struct Visits {
    seen: Vec<([f64; 2], f64)>,
    /// The cycles so far. After the first, steps are solved accurately and damped.
    pub cycles: usize,
}

impl Visits {
    /// Records the active set at `x`, where the dual norm is `residual`, and says whether that closes a cycle.
    pub fn watch(&mut self, problem: &dyn Problem, x: &[f64], residual: f64) -> Result<bool> {
        let Some(fingerprint) = problem.active_set(x) else { return Ok(false) };
        // Two halves that floating point adds exactly, so that all processes agree.
        let set = problem.norm().layout().total([(fingerprint >> 32) as f64, f64::from(fingerprint as u32)])?;
        // Inexact steps may stay on a set, or return to it nearer the solution. Neither is a cycle.
        let moved = self.seen.last().is_some_and(|last| last.0 != set);
        let closes = moved && self.seen.iter().any(|visit| visit.0 == set && residual > CONTRACTS * visit.1);
        if closes {
            self.seen.clear();
            self.cycles += 1;
        }
        self.seen.push((set, residual));
        Ok(closes)
    }
}
