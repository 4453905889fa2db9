//! Multigrid for the state and the adjoint together, as the preconditioner of a Moreau-Yosida step.
//!
//! With lumped masses W the control can be eliminated. For q = p/√β, that leaves
//!
//!   [  K          F W/√β ] [u]
//!   [ −(W + G W/ε)/√β  K ] [q]
//!
//! where F is zero at the control's bounds and one elsewhere. Only the diagonal blocks' multigrid is costly to make, and it
//! serves every active set.

use std::rc::Rc;

use super::equations::{ActiveSets, Optimality};
use crate::algebra::Pool;
use crate::algebra::parallel::{self, GRAIN};
use crate::{Multigrid, Preconditioner, Result};

pub(super) struct Coupled<'a> {
    multigrid: Multigrid,
    equations: &'a Optimality,
    sets: Rc<ActiveSets>,
    pairs: &'a Pool<Vec<f64>>,
}

impl<'a> Coupled<'a> {
    /// From multigrid for K on two components.
    pub fn new(
        laplacians: &Multigrid,
        equations: &'a Optimality,
        sets: Rc<ActiveSets>,
        pairs: &'a Pool<Vec<f64>>,
    ) -> Result<Self> {
        let (ActiveSets { penalties, freedom, .. }, lumped, root) = (&*sets, &equations.lumped, equations.cost.sqrt());
        let reactions = parallel::collect(lumped.len(), GRAIN, |node| {
            [freedom[node] * lumped[node], lumped[node] + penalties[node]].map(|own| own / root)
        });
        Ok(Self { multigrid: laplacians.coupled(reactions.into_flattened())?, equations, sets, pairs })
    }
}

impl Preconditioner for Coupled<'_> {
    fn size(&self) -> usize {
        3 * self.equations.nodes()
    }

    fn solve(&self, residual: &[f64], update: &mut [f64]) -> Result<()> {
        let (Optimality { cost, lumped, .. }, ActiveSets { freedom, is_transposed, .. }) =
            (self.equations, &*self.sets);
        let (size, root) = (lumped.len(), cost.sqrt());
        let [of_state, of_control, of_adjoint] = [0, 1, 2].map(|field| &residual[field * size..][..size]);
        let mut pairs = self.pairs.vector(4 * size);
        let (rhs, solution) = pairs.split_at_mut(2 * size);
        parallel::update(rhs.as_chunks_mut().0, GRAIN, |nodes, rhs| {
            for (node, rhs) in nodes.zip(rhs) {
                let share = if *is_transposed { freedom[node] } else { 1.0 };
                *rhs = [share * of_control[node] / cost - of_adjoint[node], -of_state[node] / root];
            }
        });
        self.multigrid.solve(rhs, solution)?;
        let (state, rest) = update.split_at_mut(size);
        let (control, adjoint) = rest.split_at_mut(size);
        parallel::fork(0..size, GRAIN, [state, control, adjoint], &|nodes, [state, control, adjoint]| {
            for (i, node) in nodes.enumerate() {
                let share = if *is_transposed { 1.0 } else { freedom[node] };
                (state[i], adjoint[i]) = (solution[2 * node], root * solution[2 * node + 1]);
                control[i] = (of_control[node] / lumped[node] - share * adjoint[i]) / cost;
            }
            []
        });
        Ok(())
    }
}
