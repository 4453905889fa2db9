//! Stronger preconditioners, for when convection makes the multigrid one stall.

use std::sync::Arc;

use super::kernel::Terms;
use super::{Discretisation, Flow};
use crate::algebra::memory;
use crate::algebra::sparse::Csr;
use crate::models::grams::Inverse;
use crate::precond::{Analysis, Frontal};
use crate::{Preconditioner, Result, preconditioner_fn};

/// A factorisation is affordable up to these operations per unknown, which is about a thousand cheap iterations,
/// and this many bytes.
const WORK_PER_UNKNOWN: f64 = 5e6;
const MEMORY: usize = 4 << 30;
/// Beyond these numbers of rows, in 2D and in 3D, not even the analysis is worth its time.
const ROWS: [usize; 2] = [4_000_000, 200_000];

/// What is factored, with its order of elimination.
#[derive(Clone, Default)]
pub(super) enum Strength {
    #[default]
    Multigrid,
    VelocityBlock(Arc<Analysis>),
    Whole(Arc<Analysis>),
}

impl Flow {
    /// Moves to the strongest factorisation that is affordable, and says which.
    pub(super) fn choose_factorization(&mut self, x: &[f64], terms: Terms) -> Result<Option<String>> {
        let equations = &*self.equations;
        let affordable = |rows: usize, matrix: &dyn Fn() -> Csr| -> Result<_> {
            let Some(matrix) = (rows <= ROWS[equations.mesh.dim - 2]).then(matrix) else { return Ok(None) };
            let analysis = Analysis::new(&matrix)?;
            // The fronts and the matrix take about as much again as the factors.
            let fits = analysis.memory() <= MEMORY && memory::shortage(2.0 * analysis.memory() as f64).is_none();
            Ok((fits && analysis.work() <= WORK_PER_UNKNOWN * x.len() as f64).then(|| (Arc::new(analysis), matrix)))
        };
        self.preconditioner = None;
        let what = if let Some((analysis, matrix)) = affordable(x.len(), &|| equations.matrix(x, terms, false))? {
            self.preconditioner = Some(Box::new(Frontal::new(&matrix, analysis.clone())?));
            self.strength = Strength::Whole(analysis);
            "an LU factorisation of the whole matrix, in single precision"
        } else if let Some((analysis, _)) = affordable(equations.mesh.points.len(), &|| velocity_matrix(equations, x))?
        {
            self.strength = Strength::VelocityBlock(analysis);
            "a factored velocity block, as the whole matrix is too large to factor"
        } else {
            return Ok(None);
        };
        self.fresh = true;
        Ok(Some(what.to_owned()))
    }
}

/// Factors `matrix`, with a new analysis only if Picard and Newton steps have changed places since the last.
pub(super) fn factor(matrix: &Csr, analysis: &mut Arc<Analysis>) -> Result<Frontal> {
    if !analysis.fits(matrix) {
        *analysis = Arc::new(Analysis::new(matrix)?);
    }
    Frontal::new(matrix, analysis.clone())
}

fn velocity_matrix(equations: &Discretisation, x: &[f64]) -> Csr {
    equations.convection_diffusion(x).constrained(&equations.dirichlet.fixed)
}

/// The factored convection-diffusion matrix, applied to each component.
pub(super) fn velocity_block(
    equations: &Arc<Discretisation>,
    x: &[f64],
    analysis: &mut Arc<Analysis>,
) -> Result<Inverse> {
    let (factored, equations) = (factor(&velocity_matrix(equations, x), analysis)?, equations.clone());
    let (dim, nodes) = (equations.mesh.dim, factored.size());
    Ok(Arc::new(preconditioner_fn(nodes * dim, move |residual, update| {
        let mut solution = vec![0.0; nodes];
        for c in 0..dim {
            factored.solve(&residual[c..].iter().step_by(dim).copied().collect::<Vec<_>>(), &mut solution)?;
            update[c..].iter_mut().step_by(dim).zip(&solution).for_each(|(update, value)| *update = *value);
        }
        equations.dirichlet.clear(update);
        Ok(())
    })))
}
