//! Jacobian-free products.

use std::cell::RefCell;

use super::{Problem, Request};
use crate::algebra::{Operator, PerBlock, check_size, vector};
use crate::error::{Error, Result};
use crate::krylov::System;
use crate::stop::Linearization;

/// In a block below this fraction of the largest, a step of √ε may be lost in the rounding errors of the other terms.
const SMALL: f64 = 1e-3;
/// How many scales such a block tries, each `SMALL` times the one before.
const LONGER_SCALES: i32 = 4;

/// The product J v ≈ (F(x + h v) − F(x)) / h, for one residual evaluation.
///
/// The step h changes no block by more than √ε of that block's size, so blocks may have very different units. A block
/// far smaller than the others takes longer steps if F is linear over them, as it is in a multiplier. Otherwise it
/// has a quotient of its own, for a second evaluation, since its short steps would be lost in the other blocks.
pub struct DifferenceQuotient<'a, P: ?Sized> {
    problem: &'a P,
    x: &'a [f64],
    residual: Vec<f64>,
    /// The size of each block of x, and of the update that the residual suggests.
    scales: PerBlock,
    shifted: RefCell<Vec<f64>>,
    /// A part of an update, and its image.
    parts: RefCell<[Vec<f64>; 2]>,
}

impl<'a, P: Problem + ?Sized> DifferenceQuotient<'a, P> {
    /// What a problem with no linearisation of its own offers.
    pub(super) fn system(problem: &'a P, x: &'a [f64], request: Request) -> Result<System<'a>> {
        if request.linearization == Linearization::Picard {
            return Err(Error::input(
                "Picard steps need the problem's own linearisation; give one, or use Newton's method",
            ));
        }
        Ok(System::new(Self::new(problem, x)?))
    }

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
        let mut quotient =
            Self { problem, x, residual, scales, shifted: RefCell::new(update), parts: RefCell::default() };
        // If all blocks are tiny, they may only be passing through zero.
        let largest = quotient.scales.iter().copied().fold(1.0, f64::max);
        for block in 0..layout.block_count() {
            let longer = (0..LONGER_SCALES).map(|attempt| largest * SMALL.powi(attempt));
            let own = quotient.scales[block];
            for scale in longer.take_while(|scale| own < SMALL * scale) {
                if quotient.is_linear_in(block, scale)? {
                    quotient.scales[block] = scale;
                    break;
                }
            }
        }
        Ok(quotient)
    }

    /// Whether a step of √ε `scale` in one block changes F, and twice the step changes it twice as much. The steps lead
    /// away from zero, where the domain of F may end.
    fn is_linear_in(&self, block: usize, scale: f64) -> Result<bool> {
        let (layout, shifted) = (self.problem.norm().layout(), &mut *self.shifted.borrow_mut());
        let [count] = layout.total([layout.block_len(block) as f64])?;
        let step = scale * (f64::EPSILON / count).sqrt();
        let mut change = |step: f64| -> Result<Vec<f64>> {
            let mut change = vec![0.0; self.x.len()];
            vector::copy(shifted, self.x);
            layout.indices(block).for_each(|i| shifted[i] += (step * vector::noise(i, 0)).copysign(self.x[i]));
            self.problem.residual(shifted, &mut change)?;
            vector::axpy(&mut change, -1.0, &self.residual);
            Ok(change)
        };
        let (one, mut two) = (change(step)?, change(2.0 * step)?);
        vector::axpy(&mut two, -2.0, &one);
        let [size, misfit] = layout.total([&one, &two].map(|change| vector::magnitude(change)))?;
        Ok(misfit < 1e-5 * size)
    }

    fn quotient(&self, update: &[f64], residual: &mut [f64]) -> Result<()> {
        let layout = self.problem.norm().layout();
        let sizes = layout.block_lengths(update)?;
        let relative = sizes.iter().zip(&self.scales).fold(0.0, |max, (size, scale)| (size / scale).max(max));
        if relative == 0.0 {
            vector::copy(residual, update);
            return Ok(());
        }
        let shifted = &mut *self.shifted.borrow_mut();
        let mut step = f64::EPSILON.sqrt() / relative;
        // Where F is large beside x, the step may be too short to show in it. Lengthen it until it does.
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

impl<P: Problem + ?Sized> Operator for DifferenceQuotient<'_, P> {
    fn shape(&self) -> (usize, usize) {
        (self.x.len(), self.x.len())
    }

    fn apply(&self, update: &[f64], residual: &mut [f64]) -> Result<()> {
        check_size("the update", update.len(), self.x.len())?;
        check_size("the residual", residual.len(), self.x.len())?;
        let layout = self.problem.norm().layout();
        let largest = self.scales.iter().copied().fold(0.0, f64::max);
        let small = || (0..layout.block_count()).filter(|&block| self.scales[block] < SMALL * largest);
        if small().next().is_none() {
            return self.quotient(update, residual);
        }
        let [part, image] = &mut *self.parts.borrow_mut();
        vector::copy(vector::fitted(part, update.len()), update);
        small().flat_map(|block| layout.runs(block)).for_each(|run| part[run.clone()].fill(0.0));
        self.quotient(part, residual)?;
        vector::zip(part, update, |part, update| *part = update - *part);
        self.quotient(part, vector::fitted(image, update.len()))?;
        vector::axpy(residual, 1.0, image);
        Ok(())
    }
}
