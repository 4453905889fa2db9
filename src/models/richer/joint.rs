//! The linearised equations of the next degree, for the unknowns and the surplus together.
//!
//! The surplus vanishes at all nodes, so its equations are local, and one small block for each slot preconditions them. The
//! unknowns have the model's own preconditioner. In cells where convection prevails the surplus is damped, without which its
//! equations are nearly singular.

use super::boundary::Held;
use crate::algebra::{Pool, parallel, vector};
use crate::fem::Constraints;
use crate::form::{Basis, Form};
use crate::{
    Gram, LinearReport, LinearSolver, Linearization, Norm, Observer, Preconditioner, Result, Stop, System, operator_fn,
    preconditioner_fn,
};

/// With a reduction by only 0.03, twice as many error bars are off by a factor of two.
const REDUCTION: f64 = 0.004;
const ITERATIONS: usize = 90;
/// Slots to a task.
const SLOTS: usize = 2048;

pub(super) struct Joint<'a> {
    /// With a surplus of zero.
    pub form: &'a Form,
    /// Where it is linearised.
    pub x: &'a [f64],
    pub constraints: &'a Constraints,
    pub held: Held,
    /// The model's factors on each field's rows. Those of the surplus have none.
    pub factors: &'a [f64],
}

impl Joint<'_> {
    /// Gives the rows of the unknowns their factors, and clears those that are not free.
    pub fn finish(&self, rows: &mut [f64]) {
        self.form.scale_fields(rows, self.factors);
        self.constraints.clear(rows);
    }

    /// Roughly solves for a `residual` of the unknowns and then the surplus, until it has fallen enough or is below `least`.
    pub fn solve(
        &self,
        (inner, norm): (&(dyn Preconditioner + '_), &Norm),
        residual: &[f64],
        least: f64,
        observer: &mut dyn Observer,
    ) -> Result<(Vec<f64>, LinearReport)> {
        let (form, size, at) = (self.form, residual.len(), (self.x, Linearization::Newton, false));
        let (unknowns, [inverses, diagonal, damping]) = (form.unknowns(), self.blocks());
        let mut weights = vec![0.0; unknowns];
        norm.residual_weights(&mut weights);
        let weights = weights.iter().map(|own| Some(1.0 / (own * own)).filter(|own| own.is_normal()).unwrap_or(1.0));
        let both = Norm::new([("unknowns", Gram::diagonal(weights)), ("surplus", Gram::diagonal(diagonal))])?;

        let operator = operator_fn(size, |update, image| {
            vector::clear(image);
            let ((own, added), (rows, more)) = (update.split_at(unknowns), image.split_at_mut(unknowns));
            form.add_product(
                at,
                &[(Basis::Own, own), (Basis::Surplus, added)],
                &mut [(Basis::Own, rows), (Basis::Surplus, more)],
            );
            self.finish(rows);
            parallel::update(more, SLOTS, |piece, more| {
                more.iter_mut()
                    .zip(&damping[piece.clone()])
                    .zip(&added[piece])
                    .for_each(|((row, damping), own)| *row += damping * own);
            });
            self.held.clear(more);
            Ok(())
        });
        let (count, work) = (form.components.len(), Pool::default());
        // The surplus comes first, and the unknowns take what it leaves.
        let preconditioner = preconditioner_fn(size, |residual, update| {
            let ((rows, more), (own, added)) = (residual.split_at(unknowns), update.split_at_mut(unknowns));
            parallel::update(added, SLOTS * count, |piece, update| {
                let rows =
                    inverses[piece.start * count..].chunks_exact(count * count).zip(more[piece].chunks_exact(count));
                for (update, (block, residual)) in update.chunks_exact_mut(count).zip(rows) {
                    for (own, row) in update.iter_mut().zip(block.chunks_exact(count)) {
                        *own = row.iter().zip(residual).map(|(a, b)| a * b).sum();
                    }
                }
            });
            self.held.clear(added);
            let left: &mut Vec<f64> = &mut work.lease(|| vec![0.0; unknowns]);
            vector::clear(left);
            form.add_product(at, &[(Basis::Surplus, added)], &mut [(Basis::Own, left)]);
            self.finish(left);
            vector::zip(left, rows, |left, row| *left = row - *left);
            inner.solve(left, own)?;
            norm.project_solution(own)
        });
        let rule = Stop::dual_reduction(REDUCTION) | Stop::absolute(least);
        let mut solver = LinearSolver::gmres().compact_basis(true).restart(30).max_iterations(ITERATIONS).stop(rule);
        let (system, mut update) = (System::new(operator).preconditioner(preconditioner), vec![0.0; size]);
        let report = solver.solve_in_place(&system, &both, residual, &mut update, observer)?.clone();
        Ok((update, report))
    }

    /// The inverse of each slot's block, the diagonal of a norm that matches the model's, and the damping of each row.
    fn blocks(&self) -> [Vec<f64>; 3] {
        let (count, fixed, [mut blocks, damping]) =
            (self.form.components.len(), &self.held.fixed, self.form.surplus_blocks(self.x));
        damping.iter().enumerate().for_each(|(row, own)| blocks[row * count + row % count] += own);
        let entry = |row: usize, column: usize| blocks[row * count + column].abs();
        let diagonal = parallel::collect(fixed.len(), SLOTS, |row| {
            let (c, first) = (row % count, row - row % count);
            // Where two fields drive each other, that may be far more than a row's own entry.
            let driven = (0..count).map(|d| entry(row, d) * entry(first + d, c) / entry(first + d, d));
            let size = (entry(row, c) * driven.filter(|own| own.is_finite()).fold(0.0, f64::max)).sqrt();
            Some(size / self.factors[self.form.components[c].0].abs()).filter(|own| own.is_normal()).unwrap_or(1.0)
        });
        parallel::update(&mut blocks, SLOTS * count * count, |piece, blocks| {
            for (block, fixed) in blocks.chunks_exact_mut(count * count).zip(fixed[piece.start / count..].chunks(count))
            {
                invert(block, fixed);
            }
        });
        [blocks, diagonal, damping]
    }
}

/// Replaces the part of a block that is not `fixed` by its inverse, and the rest by zero. A singular block gives zero for the rows
/// that it lacks. The rows are eliminated in order, which suits blocks whose diagonal has a Schur complement.
fn invert(block: &mut [f64], fixed: &[bool]) {
    let count = fixed.len();
    let drop = |block: &mut [f64], k: usize| {
        (0..count).for_each(|j| (block[k * count + j], block[j * count + k]) = (0.0, 0.0))
    };
    (0..count).filter(|&k| fixed[k]).for_each(|k| drop(block, k));
    for k in 0..count {
        let Some(inverse) = Some(1.0 / block[k * count + k]).filter(|own| own.is_normal()) else {
            drop(block, k);
            continue;
        };
        block[k * count + k] = 1.0;
        block[k * count..][..count].iter_mut().for_each(|own| *own *= inverse);
        for i in (0..count).filter(|&i| i != k) {
            let factor = std::mem::take(&mut block[i * count + k]);
            (0..count).for_each(|j| block[i * count + j] -= factor * block[k * count + j]);
        }
    }
}
