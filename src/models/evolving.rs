//! Models that go from one step in time to the next.

use super::{Discretisation, Model};
use crate::Result;
use crate::form::TimeStep;

/// A model of one implicit step. Its norm and its preconditioner outlast the step, until they are [renewed](Evolving::renew).
pub(crate) trait Evolving: Model {
    /// Turns to another step with the same data.
    fn set_step(&mut self, step: TimeStep);

    /// Turns to the equations of another step, with other data on the same mesh.
    fn restate(&mut self, equations: Discretisation) -> Result<()>;

    /// Fits the norm to the present step at the unknowns `x`, and drops the preconditioner.
    fn renew(&mut self, x: &[f64]) -> Result<()>;

    /// The iterations that cost as much as a renewal.
    fn renewal_cost(&self) -> usize;

    /// For each field, the mean factor on its derivative in time, in the model's residual.
    fn capacities(&self) -> Vec<f64>;
}
