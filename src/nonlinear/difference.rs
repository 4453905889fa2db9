//! Jacobian-free products.

use std::cell::{OnceCell, RefCell};

use super::{Problem, Request, columns};
use crate::algebra::{Layout, Operator, PerBlock, check_size, vector};
use crate::error::{Error, Result};
use crate::krylov::System;
use crate::stop::Linearization;

/// In a group below this fraction of the largest, a step of √ε may be lost in the rounding errors of the other terms.
const SMALL: f64 = 1e-3;
/// How many scales such a group tries, and into how many groups a block may be split. Each is `SMALL` times the last.
const RUNGS: usize = 4;

/// F counts as linear if twice a step changes its entries twice as much, on average to this accuracy.
const LINEAR: f64 = 1e-4;
/// A step that changes F by less than the fraction `VISIBLE` is lengthened to change it by `AIMED`, by at most
/// `LENGTHENING` at a time and in at most `ATTEMPTS` evaluations.
const VISIBLE: f64 = 1e-11;
const AIMED: f64 = 1e-8;
const LENGTHENING: f64 = 1e6;
const ATTEMPTS: usize = 4;

/// The product J v ≈ (F(x + h v) − F(x)) / h, for one residual evaluation.
///
/// The step h changes no block by more than √ε of that block's size, so blocks may have very different units. A block
/// is split by the sizes of its unknowns if F is not linear over such a step in the small ones. A tiny group takes
/// longer steps, of up to 5e-8, if F is linear over them, as it is in a multiplier. Groups that the step would change
/// so little that rounding loses it have a quotient of their own, for a further evaluation.
///
/// `System::from(quotient)` also lets a solver compute the Jacobian's entries accurately, should it need them.
pub struct DifferenceQuotient<'a, P: ?Sized> {
    problem: &'a P,
    x: &'a [f64],
    residual: Vec<f64>,
    /// Found for the first product.
    groups: OnceCell<Groups>,
    shifted: RefCell<Vec<f64>>,
    /// A part of an update, and its image.
    parts: RefCell<[Vec<f64>; 2]>,
}

// Its groups are set once and whole, and the rest is work space.
impl<P: std::panic::RefUnwindSafe + ?Sized> std::panic::UnwindSafe for DifferenceQuotient<'_, P> {}

/// Unknowns that share a scale: the length of their part of x, or of the update that the residual suggests.
struct Groups {
    layout: Layout,
    scales: PerBlock,
}

impl<'a, P: Problem + ?Sized> From<DifferenceQuotient<'a, P>> for System<'a> {
    fn from(quotient: DifferenceQuotient<'a, P>) -> Self {
        let (problem, x) = (quotient.problem, quotient.x);
        let mut system = Self::new(quotient);
        system.entries = Some(Box::new(move || columns::jacobian(problem, x)));
        system
    }
}

impl<'a, P: Problem + ?Sized> DifferenceQuotient<'a, P> {
    /// What a problem with no linearisation of its own offers.
    pub(super) fn system(problem: &'a P, x: &'a [f64], request: Request) -> Result<System<'a>> {
        if request.linearization == Linearization::Picard {
            return Err(Error::input(
                "Picard steps need the problem's own linearisation; give one, or use Newton's method",
            ));
        }
        Self::new(problem, x).map(System::from)
    }

    /// The derivative of `problem` at `x`.
    pub fn new(problem: &'a P, x: &'a [f64]) -> Result<Self> {
        check_size("the iterate", x.len(), problem.norm().layout().unknowns())?;
        let mut residual = vec![0.0; x.len()];
        problem.residual(x, &mut residual)?;
        let (groups, parts) = Default::default();
        Ok(Self { problem, x, residual, groups, shifted: RefCell::new(vec![0.0; x.len()]), parts })
    }

    fn find_groups(&self) -> Result<Groups> {
        let blocks = self.problem.norm().layout();
        let means = blocks.block_means(self.x)?;
        let mut labels = vec![0; self.x.len()];
        for (block, mean) in means.iter().enumerate() {
            let rung = |x: f64| (1..RUNGS as i32).take_while(|&k| x != 0.0 && x.abs() < mean * SMALL.powi(k)).count();
            blocks.indices(block).for_each(|i| labels[i] = RUNGS * block + rung(self.x[i]));
        }
        let mut layout = blocks.clone();
        if blocks.any(labels.iter().any(|label| label % RUNGS > 0))? {
            let (split, lengths) = (blocks.regrouped(RUNGS * means.len(), &labels)?, blocks.block_lengths(self.x)?);
            // The small unknowns move on the scale of their block, or on their own. Noise makes F linear on neither.
            let of_small = |group: usize| if group.is_multiple_of(RUNGS) { 0.0 } else { lengths[group / RUNGS] };
            let (shared, own) =
                ((0..split.block_count()).map(of_small).collect::<PerBlock>(), split.block_lengths(self.x)?);
            if !self.is_linear_over(&split, &shared)? && self.is_linear_over(&split, &own)? {
                layout = split;
            }
        }
        let mut scales = layout.block_lengths(self.x)?;
        // A group that is still zero takes its scale from H⁻¹ F, which has the units of an update.
        if scales.contains(&0.0) {
            let update = &mut *self.shifted.borrow_mut();
            crate::algebra::Preconditioner::solve(self.problem.norm(), &self.residual, update)?;
            let suggested = layout.block_lengths(update)?;
            let fallback =
                scales.iter().chain(&suggested).copied().filter(|&size| size > 0.0).reduce(f64::max).unwrap_or(1.0);
            for (scale, &suggested) in scales.iter_mut().zip(&suggested).filter(|(scale, _)| **scale == 0.0) {
                *scale = if suggested > 0.0 { suggested } else { fallback };
            }
        }
        self.lengthen_small_groups(&layout, &mut scales)?;
        Ok(Groups { layout, scales })
    }

    /// Raises the scale of each tiny group, as far as F stays linear, to that of the largest group or to one.
    fn lengthen_small_groups(&self, layout: &Layout, scales: &mut [f64]) -> Result<()> {
        let largest = scales.iter().copied().fold(0.0, f64::max);
        // If all groups are tiny and their steps are lost, they are only passing through zero.
        let top = if largest < SMALL && !self.is_linear_over(layout, scales)? { 1.0 } else { largest.min(1.0) };
        let mut raised: PerBlock = scales.iter().map(|_| 0.0).collect();
        for group in 0..raised.len() {
            let own = scales[group];
            for scale in (0..RUNGS as i32).map(|rung| top * SMALL.powi(rung)).take_while(|scale| own < SMALL * scale) {
                // The groups raised so far move too, since F may hold their product.
                raised[group] = scale;
                if self.is_linear_over(layout, &raised)? {
                    scales[group] = scale;
                    break;
                }
                raised[group] = 0.0;
            }
        }
        Ok(())
    }

    /// Whether a step of √ε times these scales changes F, and twice the step changes each entry twice as much. The
    /// steps lead away from zero, where the domain of F may end.
    fn is_linear_over(&self, layout: &Layout, scales: &[f64]) -> Result<bool> {
        let shifted = &mut *self.shifted.borrow_mut();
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
        Ok(misfit < LINEAR * count)
    }

    /// The product for an `update` whose largest group, relative to that group's scale, has the size `relative`.
    fn quotient(&self, update: &[f64], relative: f64, residual: &mut [f64]) -> Result<()> {
        let layout = self.problem.norm().layout();
        if relative == 0.0 {
            vector::copy(residual, update);
            return Ok(());
        }
        let shifted = &mut *self.shifted.borrow_mut();
        let mut step = f64::EPSILON.sqrt() / relative;
        // Where F is large beside x, the step may be too short to show in it. Lengthen it until it does.
        for attempts_left in (0..ATTEMPTS).rev() {
            vector::copy(shifted, self.x);
            vector::axpy(shifted, step, update);
            self.problem.residual(shifted, residual)?;
            vector::axpy(residual, -1.0, &self.residual);
            let [change, size] = layout.total([&*residual, &self.residual].map(vector::magnitude))?;
            if change >= VISIBLE * size || change.is_nan() || attempts_left == 0 {
                break;
            }
            step *= (AIMED * size / change).min(LENGTHENING);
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
        let Groups { layout, scales } = match self.groups.get() {
            Some(known) => known,
            None => self.find_groups().map(|found| self.groups.get_or_init(|| found))?,
        };
        let sizes = layout.block_lengths(update)?;
        let mut shares: PerBlock = sizes.iter().zip(scales).map(|(size, scale)| size / scale).collect();
        let largest = |shares: &[f64]| shares.iter().copied().fold(0.0, f64::max);
        if !shares.iter().any(|&share| share > 0.0 && share < SMALL * largest(&shares)) {
            return self.quotient(update, largest(&shares), residual);
        }
        let [part, image] = &mut *self.parts.borrow_mut();
        vector::clear(residual);
        while let top @ f64::MIN_POSITIVE.. = largest(&shares) {
            vector::clear(vector::fitted(part, update.len()));
            for (group, share) in shares.iter_mut().enumerate().filter(|(_, share)| **share >= SMALL * top) {
                layout.runs(group).iter().for_each(|run| part[run.clone()].copy_from_slice(&update[run.clone()]));
                *share = 0.0;
            }
            self.quotient(part, top, vector::fitted(image, update.len()))?;
            vector::axpy(residual, 1.0, image);
        }
        Ok(())
    }
}
