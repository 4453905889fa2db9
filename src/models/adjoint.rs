//! Solves with the transpose of a model's Newton matrix.

use super::Model;
use crate::{Error, LinearSolver, Observer, Outcome, Result, Stop};

const ITERATIONS: usize = 300;

/// Weights on the rows of the model's form.
pub(crate) struct Adjoint {
    pub weights: Vec<f64>,
    outcome: Outcome,
}

impl Adjoint {
    pub fn converged(self) -> Result<Vec<f64>> {
        match self.outcome {
            Outcome::Converged => Ok(self.weights),
            outcome => Err(Error::input(format!("in an adjoint solve, {outcome}"))),
        }
    }
}

/// For a linear solve that follows a model's own.
pub(super) fn solver(model: &dyn Model) -> LinearSolver {
    let solver = if model.suits_minres() {
        LinearSolver::minres()
    } else {
        LinearSolver::gmres().compact_basis(true).restart(100)
    };
    solver.max_iterations(ITERATIONS)
}

/// The adjoints of results whose gradients at the solution `x` are the `loads`. The model is not to be solved again.
pub(crate) fn solve(
    model: &mut dyn Model,
    x: &[f64],
    mut loads: Vec<Vec<f64>>,
    reduction: f64,
    observer: &mut dyn Observer,
) -> Result<Vec<Adjoint>> {
    let (equations, factors, norm) = (model.equations().clone(), model.row_factors(), model.norm().clone());
    for load in &mut loads {
        equations.constraints.clear(load);
        equations.level_gradient(&norm, load);
        norm.project_residual(load)?;
    }
    let mut solver = solver(model).stop(Stop::dual_reduction(reduction));
    let mut all: Vec<_> =
        loads.iter().map(|_| Adjoint { weights: vec![0.0; x.len()], outcome: Outcome::Unfinished }).collect();
    loop {
        let system = model.transposed(x)?;
        for (own, load) in all.iter_mut().zip(&loads).filter(|own| !own.0.outcome.is_converged()) {
            let report =
                solver.solve_in_place(&system, system.norm().unwrap_or(&norm), load, &mut own.weights, observer)?;
            log::debug!("the adjoint took {} iterations: {}", report.iterations, report.outcome);
            own.outcome = report.outcome.clone();
        }
        drop(system);
        let is_stalled = all.iter().any(|own| matches!(own.outcome, Outcome::IterationLimit | Outcome::Stagnated));
        if !is_stalled || model.strengthen(x)?.is_none() {
            break;
        }
    }
    for own in &mut all {
        equations.level(&norm, &mut own.weights, None);
        equations.form.scale_fields(&mut own.weights, &factors);
    }
    Ok(all)
}
