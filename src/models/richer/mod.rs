//! The solution with elements of the next degree, roughly. How far a result moves with it estimates that result's error.
//!
//! One loose solve finds the surplus of the next degree, together with a correction of the unknowns. A result feels the smooth part
//! of an error far more than the rough one, so a tight solve for the unknowns alone follows. That serves all results at once, and
//! includes what the iteration left.

mod boundary;
mod joint;

use std::cell::RefCell;
use std::sync::Arc;

use super::{FieldError, Functional, Model, adjoint};
use crate::algebra::parallel::{self, GRAIN};
use crate::algebra::{memory, vector};
use crate::form::{Basis, Slots, Surplus};
use crate::norm::total;
use crate::stop::Silent;
use crate::{Error, LinearReport, LinearSolver, Linearization, Observer, Request, Result, Stop, preconditioner_fn};
use boundary::Held;
use joint::Joint;

/// The reduction for the adjoint, which only weighs the cells.
const ADJOINT: f64 = 3e-3;
/// A result's error is at most the product of the solution's and the adjoint's. Taking their relative errors as equal, the last
/// solve may leave this share of that.
const TIGHT: f64 = 0.005;
/// No residual can be told from this share of the solution's norm.
const ROUNDING: f64 = 1e-13;
/// The loose solve is of use if its iterations leave no more than this share of the residual.
const SETTLED: f64 = 0.1;

pub(crate) struct Richer {
    pub x: Vec<f64>,
    pub surplus: Surplus,
    /// Whether the solves converged. If not, the mesh is far too coarse.
    pub is_settled: bool,
}

impl Richer {
    /// From a solution `x` of the model, with its estimated `errors`.
    pub fn new(model: &mut dyn Model, x: &[f64], errors: &[FieldError], observer: &mut dyn Observer) -> Result<Self> {
        let (equations, factors, norm) = (model.equations().clone(), model.row_factors(), model.norm().clone());
        let (slots, is_symmetric, solver) =
            (Arc::new(Slots::new(model.mesh())), model.suits_minres(), adjoint::solver(model));
        let form = equations.form.with_surplus(Some(Surplus { slots: slots.clone(), values: Arc::default() }));
        // The loose solve has 60 vectors in single precision, some 12 in double, and a block for each slot.
        let bytes = (x.len() + form.size(Basis::Surplus)) * (336 + 8 * form.components.len());
        if let Some(shortage) = memory::shortage(bytes as f64) {
            return Err(Error::OutOfMemory(format!("estimating them {shortage}")));
        }
        let (held, mut better) = (Held::new(&form, &equations.constraints, &slots), x.to_vec());
        let mut surplus =
            Surplus { values: Arc::new(boundary::values(&form, &equations.constraints, &slots, &mut better)?), slots };
        let joint = Joint { form: &form, x, constraints: &equations.constraints, held, factors: &factors };
        let (size, error) = (norm.of_solution(x)?, total(&errors.iter().map(FieldError::target).collect::<Vec<_>>()));
        let rounding = (ROUNDING * size).max(f64::MIN_POSITIVE);
        let system =
            model.linearize(x, Request { reuse_preconditioner: true, ..Request::new(Linearization::Newton) })?;
        let own_rows = |surplus: &Surplus, x: &[f64], rows: &mut [f64]| {
            form.with_surplus(Some(surplus.clone())).residual(x, rows);
            joint.finish(rows);
            norm.project_residual(rows)
        };

        let mut residual = vec![0.0; x.len() + surplus.values.len()];
        let (rows, more) = residual.split_at_mut(x.len());
        own_rows(&surplus, &better, rows)?;
        form.with_surplus(Some(surplus.clone())).add_tested(&better, Basis::Surplus, more);
        joint.held.clear(more);
        // The norm alone is too weak a preconditioner for restarts.
        let minres = RefCell::new(LinearSolver::minres().stop(Stop::dual_reduction(0.3)).max_iterations(20));
        let iterated = preconditioner_fn(x.len(), |residual, update| {
            vector::clear(update);
            minres.borrow_mut().solve_in_place(&system, &norm, residual, update, &mut Silent).map(drop)
        });
        let plain = system.norm().unwrap_or(&norm);
        let inner = system.preconditioner.as_deref().unwrap_or(if is_symmetric { &iterated } else { plain });
        let (update, loose) = joint.solve((inner, &norm), &residual, rounding, observer)?;
        vector::axpy(&mut better, -1.0, &update[..x.len()]);
        vector::axpy(Arc::make_mut(&mut surplus.values).as_mut_slice(), -1.0, &update[x.len()..]);

        let (rows, least) = (&mut residual[..x.len()], TIGHT * error * (error / size).min(1.0));
        own_rows(&surplus, &better, rows)?;
        let (mut tight, mut update) = (solver.stop(Stop::absolute(least.max(rounding))), vec![0.0; x.len()]);
        let tight = tight.solve_in_place(&system, &norm, rows, &mut update, observer)?;
        vector::axpy(&mut better, -1.0, &update);

        let left = loose.residual.dual / loose.history.first().map_or(1.0, |first| first.dual);
        log::debug!(
            "the next degree took {} iterations to {left:.1e}, and then {}",
            loose.iterations,
            tight.iterations
        );
        // Rounding may end a solve a little above its bound.
        let is_done = |own: &LinearReport| own.outcome.is_converged() || own.residual.dual <= 1e3 * rounding;
        let is_settled = (is_done(&loose) || left <= SETTLED) && is_done(tight);
        equations.level(&norm, &mut better, Some(&surplus));
        Ok(Self { x: better, surplus, is_settled })
    }

    /// Each cell's share in the error of a weighted sum of `results` at `x`: the surplus there, times the adjoint's residual
    /// (Becker and Rannacher).
    pub fn shares(&self, model: &mut dyn Model, x: &[f64], results: &[(&Functional, f64)]) -> Result<Vec<f64>> {
        let (equations, zero) = (model.equations().clone(), Surplus { values: Arc::default(), ..self.surplus.clone() });
        let (form, mesh) = (equations.form.with_surplus(Some(zero.clone())), &*equations.form.mesh);
        let [mut load, mut residual] = [Basis::Own, Basis::Surplus].map(|basis| vec![0.0; form.size(basis)]);
        for (result, weight) in results {
            let (own, added) = result.gradient(&equations, x, Some(&zero));
            vector::axpy(&mut load, *weight, &own);
            vector::axpy(&mut residual, -weight, &added);
        }
        let adjoint = adjoint::solve(model, x, vec![load], ADJOINT, &mut Silent)?.remove(0).weights;
        form.add_product(
            (x, Linearization::Newton, true),
            &[(Basis::Own, &adjoint)],
            &mut [(Basis::Surplus, &mut residual)],
        );

        let (slots, count, mut cells) = (&zero.slots, form.components.len(), vec![0.0; zero.slots.count]);
        (0..mesh.cell_count()).flat_map(|cell| slots.of_cell(mesh, cell)).for_each(|slot| cells[slot] += 1.0);
        let share = |slot: usize| {
            let own = slot * count..(slot + 1) * count;
            residual[own.clone()].iter().zip(&self.surplus.values[own]).map(|(a, b)| a * b).sum::<f64>().abs()
                / cells[slot]
        };
        Ok(parallel::collect(mesh.cell_count(), GRAIN, |cell| slots.of_cell(mesh, cell).map(share).sum()))
    }
}
