//! When the norm and the preconditioner are made anew.

use crate::models::Evolving;
use crate::{Norm, Problem, Request, Result, System};

/// They serve for rates within this factor of their own.
const DRIFT: f64 = 1.45;

/// What the steps since the last renewal have cost.
#[derive(Default)]
pub(super) struct Upkeep {
    rate: f64,
    steps: usize,
    iterations: usize,
    last: usize,
}

impl Upkeep {
    pub fn renewed(rate: f64) -> Self {
        Self { rate, ..Self::default() }
    }

    pub fn is_fresh(&self) -> bool {
        self.steps == 0
    }

    pub fn record(&mut self, iterations: usize) {
        (self.steps, self.iterations, self.last) = (self.steps + 1, self.iterations + iterations, iterations);
    }

    /// Whether to renew before a step with this `rate`. The mean cost of a step, with its share of a renewal that `costs` so many
    /// iterations, is least if that happens once a step costs more than the mean.
    pub fn is_due(&self, rate: f64, costs: usize) -> bool {
        rate > DRIFT * self.rate || self.rate > DRIFT * rate || self.last * self.steps > costs + self.iterations
    }
}

/// One step's equations, whose first linear solve keeps the preconditioner.
pub(super) struct Kept<'a> {
    pub model: &'a mut dyn Evolving,
    pub is_first: bool,
    /// Whether the preconditioner was made for this step. Otherwise its age may be to blame, and not its kind.
    pub is_fresh: bool,
}

impl Problem for Kept<'_> {
    fn norm(&self) -> &Norm {
        self.model.norm()
    }

    fn residual(&self, x: &[f64], residual: &mut [f64]) -> Result<()> {
        self.model.residual(x, residual)
    }

    fn linearize<'a>(&'a mut self, x: &'a [f64], mut request: Request) -> Result<System<'a>> {
        request.reuse_preconditioner |= std::mem::take(&mut self.is_first);
        self.model.linearize(x, request)
    }

    fn strengthen(&mut self, x: &[f64]) -> Result<Option<String>> {
        if self.is_fresh { self.model.strengthen(x) } else { Ok(None) }
    }
}
