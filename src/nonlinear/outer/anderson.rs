//! Anderson acceleration of Picard steps, in the norm H (Walker and Ni; Pollock, Rebholz and Xiao).
//!
//! With the corrections d and the points g = x − d of the last steps, it finds the γ that minimises |d − ΔD γ|_H and
//! goes to g − ΔG γ.

use std::collections::VecDeque;

use crate::algebra::{Operator, vector};
use crate::error::Result;
use crate::norm::Norm;

/// A difference that lies this close to the span of the newer ones would only magnify noise, and is dropped.
const DEPENDENT: f64 = 1e-5;

/// A correction d, H d and x − d; or their differences between two steps.
type Triple = [Vec<f64>; 3];

#[derive(Default)]
pub(super) struct Anderson {
    last: Option<Triple>,
    /// Newest first.
    differences: VecDeque<Triple>,
}

impl Anderson {
    /// Replaces the correction `direction` at `x` by the accelerated one.
    pub fn accelerate(&mut self, norm: &Norm, depth: usize, x: &[f64], direction: &mut [f64]) -> Result<()> {
        let layout = norm.layout();
        let mut current: Triple = [direction.to_vec(), vec![0.0; x.len()], x.to_vec()];
        norm.apply(direction, &mut current[1])?;
        vector::axpy(&mut current[2], -1.0, direction);
        if let Some(mut difference) = self.last.take() {
            difference
                .iter_mut()
                .zip(&current)
                .for_each(|(old, new)| vector::zip(old, new, |old, new| *old = new - *old));
            self.differences.push_front(difference);
            self.differences.truncate(depth);
        }

        // Gram-Schmidt from the newest column on. Each column changes only by newer ones, so dropping the oldest
        // later leaves the span of the rest as it should be.
        let mut basis: VecDeque<Triple> = VecDeque::new();
        for mut column in self.differences.drain(..) {
            let given = layout.dot(&column[0], &column[1])?;
            for earlier in &basis {
                let overlap = layout.dot(&earlier[1], &column[0])?;
                column.iter_mut().zip(earlier).for_each(|(own, earlier)| vector::axpy(own, -overlap, earlier));
            }
            let left = layout.dot(&column[0], &column[1])?;
            if left > DEPENDENT * DEPENDENT * given {
                column.iter_mut().for_each(|own| vector::scale(own, 1.0 / left.sqrt()));
                vector::axpy(direction, layout.dot(&column[1], &current[0])?, &column[2]);
                basis.push_back(column);
            }
        }
        (self.differences, self.last) = (basis, Some(current));
        Ok(())
    }
}
