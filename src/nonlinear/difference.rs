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
/// The step h changes no block by more than √ε of that block's size, so blocks may have very different units. A tiny
/// block takes longer steps, of up to 5e-8, if F is linear over them, as it is in a multiplier. Blocks that the
/// step would change so little that rounding loses it have a quotient of their own, for a second evaluation.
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
            let fallback =
                scales.iter().chain(&suggested).copied().filter(|&size| size > 0.0).reduce(f64::max).unwrap_or(1.0);
            for (scale, &suggested) in scales.iter_mut().zip(&suggested).filter(|(scale, _)| **scale == 0.0) {
                *scale = if suggested > 0.0 { suggested } else { fallback };
            }
        }
        let mut quotient =
            Self { problem, x, residual, scales, shifted: RefCell::new(update), parts: RefCell::default() };
        quotient.lengthen_small_blocks()?;
        Ok(quotient)
    }

    /// Raises the scale of each tiny block, as far as F stays linear, to that of the largest block or to one.
    fn lengthen_small_blocks(&mut self) -> Result<()> {
        let largest = self.scales.iter().copied().fold(0.0, f64::max);
        // If all blocks are tiny and their steps are lost, they are only passing through zero.
        let top = if largest < SMALL && !self.is_linear_over(&self.scales)? { 1.0 } else { largest.min(1.0) };
        let mut raised: PerBlock = self.scales.iter().map(|_| 0.0).collect();
        for block in 0..raised.len() {
            let own = self.scales[block];
            for scale in (0..LONGER_SCALES).map(|rung| top * SMALL.powi(rung)).take_while(|scale| own < SMALL * scale) {
                // The blocks raised so far move too, since F may hold their product.
                raised[block] = scale;
                if self.is_linear_over(&raised)? {
                    self.scales[block] = scale;
                    break;
                }
                raised[block] = 0.0;
            }
        }
        Ok(())
    }

    /// Whether a step of √ε times these scales changes F, and twice the step changes each entry twice as much. The
    /// steps lead away from zero, where the domain of F may end.
    fn is_linear_over(&self, scales: &[f64]) -> Result<bool> {
        let (layout, shifted) = (self.problem.norm().layout(), &mut *self.shifted.borrow_mut());
        let [count] = layout.total([self.x.len() as f64])?;
        let mut change = |step: f64| -> Result<Vec<f64>> {
            let mut change = vec![0.0; self.x.len()];
            for (block, scale) in scales.iter().enumerate() {
                let moved = |i: usize| self.x[i] + (step * scale * (1.5 + vector::noise(i, 0))).copysign(self.x[i]);
                layout.indices(block).for_each(|i| shifted[i] = moved(i));
            }
            self.problem.residual(shifted, &mut change)?;
            vector::axpy(&mut change, -1.0, &self.residual);
            Ok(change)
        };
        let step = (f64::EPSILON / count).sqrt();
        let (one, two) = (change(step)?, change(2.0 * step)?);
        let changed = || one.iter().zip(&two).filter(|(_, two)| **two != 0.0);
        let misfits = changed().map(|(one, two)| (1.0 - 2.0 * one / two).abs());
        let [misfit, count] = layout.total([misfits.sum(), changed().count() as f64])?;
        Ok(misfit < 1e-4 * count)
    }

    /// The product for an `update` whose largest block, relative to that block's scale, has the size `relative`.
    fn quotient(&self, update: &[f64], relative: f64, residual: &mut [f64]) -> Result<()> {
        let layout = self.problem.norm().layout();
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
        let sizes = layout.block_lengths(update)?;
        let shares: PerBlock = sizes.iter().zip(&self.scales).map(|(size, scale)| size / scale).collect();
        let largest = shares.iter().copied().fold(0.0, f64::max);
        let faint = || (0..shares.len()).filter(|&block| shares[block] > 0.0 && shares[block] < SMALL * largest);
        let Some(largest_faint) = faint().map(|block| shares[block]).reduce(f64::max) else {
            return self.quotient(update, largest, residual);
        };
        let [part, image] = &mut *self.parts.borrow_mut();
        vector::copy(vector::fitted(part, update.len()), update);
        faint().flat_map(|block| layout.runs(block)).for_each(|run| part[run.clone()].fill(0.0));
        self.quotient(part, largest, residual)?;
        vector::zip(part, update, |part, update| *part = update - *part);
        self.quotient(part, largest_faint, vector::fitted(image, update.len()))?;
        vector::axpy(residual, 1.0, image);
        Ok(())
    }
}
