//! Steps that a caller finds, such as those of a minimisation. The loop gives their forcing terms, and judges and reports them.

use super::Outer;
use crate::error::Result;
use crate::nonlinear::Problem;
use crate::stop::{Linearization, Observer, Outcome, Step};

/// What such a step did.
pub(crate) struct Steered {
    pub inner_iterations: usize,
    /// The fraction of its correction that it took.
    pub length: f64,
    pub failure: Option<Outcome>,
}

impl Outer {
    /// The reduction that the next step's linear solves should reach.
    pub fn forcing(&mut self) -> f64 {
        let state = &mut self.course.forcing;
        state.current = self.options.forcing.norm.of(&self.work.current.norms);
        state.first = state.first.max(state.current);
        self.options.forcing.term(state)
    }

    /// Takes in a step that has led to `x`.
    pub fn follow(
        &mut self,
        problem: &dyn Problem,
        x: &[f64],
        taken: Steered,
        observer: &mut dyn Observer,
    ) -> Result<()> {
        let (forcing, Steered { inner_iterations, length, failure }) = (self.forcing(), taken);
        self.work.current.compute(problem, x)?;
        self.rules.begin(problem, x, &self.work)?;
        self.report.outer_iterations += 1;
        let (number, residual) = (self.report.outer_iterations, self.work.current.norms.clone());
        let step =
            Step { number, linearization: Some(Linearization::Newton), forcing, inner_iterations, length, residual };
        self.conclude(problem, x, step, failure, observer)
    }
}
