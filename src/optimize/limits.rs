//! Bounds on unknowns and on constraints' values, and the residual that is zero at a minimum under them.

use crate::error::{Error, Result};
use crate::norm::Norm;

/// For each unknown: its own bounds, or for a multiplier those of its constraint.
#[derive(Clone)]
pub(super) struct Limits {
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    pub is_multiplier: Vec<bool>,
    /// The diagonal of the norm, which turns an unknown into its residual's units.
    pub diagonal: Vec<f64>,
}

impl Limits {
    /// Free unknowns, and constraints that are equalities.
    pub fn new(norm: &Norm, holds_multipliers: &[bool]) -> Self {
        let (layout, mut weights) = (norm.layout(), vec![0.0; norm.layout().unknowns()]);
        norm.residual_weights(&mut weights);
        let mut is_multiplier = vec![false; weights.len()];
        (0..layout.block_count())
            .for_each(|block| layout.indices(block).for_each(|i| is_multiplier[i] = holds_multipliers[block]));
        let [lower, upper] = [f64::NEG_INFINITY, f64::INFINITY]
            .map(|far| is_multiplier.iter().map(|&own| if own { 0.0 } else { far }).collect());
        Self { lower, upper, is_multiplier, diagonal: weights.iter().map(|own| own.powi(-2)).collect() }
    }

    pub fn set(&mut self, indices: impl Iterator<Item = usize>, lower: &[f64], upper: &[f64]) -> Result<()> {
        for (entry, (index, (&lower, &upper))) in indices.zip(lower.iter().zip(upper)).enumerate() {
            if !(lower <= upper && lower < f64::INFINITY && upper > f64::NEG_INFINITY) {
                return Err(Error::input(format!(
                    "entry {entry} has the bounds {lower} and {upper}, between which no number lies"
                )));
            }
            (self.lower[index], self.upper[index]) = (lower, upper);
        }
        Ok(())
    }

    /// Whether an entry has a finite bound that it need not touch.
    pub fn is_inequality(&self, index: usize) -> bool {
        self.lower[index] < self.upper[index] && (self.lower[index].is_finite() || self.upper[index].is_finite())
    }

    /// Takes from the residual at `x` what bounds that are reached make up for.
    pub fn project(&self, x: &[f64], residual: &mut [f64]) {
        for (i, own) in residual.iter_mut().enumerate().filter(|own| !own.1.is_nan()) {
            let (lower, upper, weight) = (self.lower[i], self.upper[i], self.diagonal[i]);
            *own = match self.is_multiplier[i] {
                true => (-weight * x[i]).max(*own - upper).min(*own - lower),
                false => own.max(weight * (x[i] - upper)).min(weight * (x[i] - lower)),
            };
        }
    }
}
