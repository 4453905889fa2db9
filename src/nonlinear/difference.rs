//! Jacobian-free products.

use std::cell::RefCell;

use super::Problem;
use crate::Result;
use crate::algebra::{Operator, PerBlock, check_size, vector};

/// The product J v ≈ (F(x + h v) − F(x)) / h, for one residual evaluation.
///
/// The step h changes no block by more than √ε of that block's size, so blocks may have very different units.
pub struct DifferenceQuotient<'a, P: ?Sized> {
    problem: &'a P,
    x: &'a [f64],
    residual: Vec<f64>,
    /// The size of each block of x, and of the update that the residual suggests.
    scales: PerBlock,
    shifted: RefCell<Vec<f64>>,
}

impl<'a, P: Problem + ?Sized> DifferenceQuotient<'a, P> {
    /// The derivative of `problem` at `x`.
    pub fn new(problem: &'a P, x: &'a [f64]) -> Result<Self> {
        let layout = problem.norm().layout();
        check_size("the iterate", x.len(), layout.unknowns())?;
        let (mut residual, mut update) = (vec![0.0; x.len()], vec![0.0; x.len()]);
        problem.residual(x, &mut residual)?;
        // A block that is still zero takes its scale from H⁻¹ F, which has the units of an update.
        let mut scales = layout.block_lengths(x)?;
        if scales.contains(&0.0) {
            crate::algebra::Preconditioner::solve(problem.norm(), &residual, &mut update)?;
            let suggested = layout.block_lengths(&update)?;
            let fallback = scales.iter().chain(&suggested).fold(f64::MIN_POSITIVE, |max, size| size.max(max));
            for (scale, &suggested) in scales.iter_mut().zip(&suggested).filter(|(scale, _)| **scale == 0.0) {
                *scale = if suggested > 0.0 { suggested } else { fallback };
            }
        }
        Ok(Self { problem, x, residual, scales, shifted: RefCell::new(update) })
    }
}

impl<P: Problem + ?Sized> Operator for DifferenceQuotient<'_, P> {
    fn shape(&self) -> (usize, usize) {
        (self.x.len(), self.x.len())
    }

    fn apply(&self, update: &[f64], residual: &mut [f64]) -> Result<()> {
        check_size("the update", update.len(), self.x.len())?;
        check_size("the residual", residual.len(), self.x.len())?;
        let layout = self.problem.norm().layout();
        let sizes = layout.block_lengths(update)?;
        let relative = sizes.iter().zip(&self.scales).fold(0.0, |max, (size, scale)| (size / scale).max(max));
        if relative == 0.0 {
            vector::copy(residual, update);
            return Ok(());
        }
        let shifted = &mut *self.shifted.borrow_mut();
        let mut step = f64::EPSILON.sqrt() / relative;
        // A block that is tiny but not zero makes the step too short to show in F. Lengthen it until it does.
        for attempts_left in (0..4).rev() {
            vector::copy(shifted, self.x);
            vector::axpy(shifted, step, update);
            self.problem.residual(shifted, residual)?;
            vector::axpy(residual, -1.0, &self.residual);
            let [change, size] = layout.total([&*residual, &self.residual].map(vector::magnitude))?;
            if change >= 1e-11 * size || change.is_nan() || attempts_left == 0 {
                break;
            }
            step *= (1e-8 * size / change).min(1e6);
        }
        vector::scale(residual, 1.0 / step);
        Ok(())
    }
}
