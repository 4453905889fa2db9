//! Chebyshev iteration on the diagonally scaled matrix: a fixed polynomial, so MINRES and CG can use it.

use super::{check_diagonal, check_matrix};
use crate::algebra::parallel::{self, GRAIN};
use crate::algebra::sliced::Sliced;
use crate::algebra::{Pool, Preconditioner, SparseMatrix, check_size};
use crate::error::{Error, Result};

/// An approximate inverse for a well-conditioned positive definite matrix, such as a mass matrix.
#[derive(Debug)]
pub struct Chebyshev {
    matrix: Sliced<f64>,
    inverse_diagonal: Vec<f64>,
    bounds: [f64; 2],
    steps: usize,
    previous: Pool<Vec<f64>>,
}

impl Chebyshev {
    /// Takes `steps` steps, given `bounds` on the eigenvalues of diag(A)⁻¹ A.
    ///
    /// For the mass matrix of linear elements in d dimensions the bounds are `[0.5, 1 + d/2]` (Wathen).
    pub fn new(matrix: impl Into<SparseMatrix>, bounds: [f64; 2], steps: usize) -> Result<Self> {
        let matrix = matrix.into().0;
        check_matrix(&matrix)?;
        if !(0.0 < bounds[0] && bounds[0] < bounds[1] && bounds[1].is_finite() && steps > 0) {
            return Err(Error::input("Chebyshev iteration needs bounds with 0 < lower < upper, and at least one step"));
        }
        let diagonal = matrix.diagonal();
        check_diagonal(&diagonal, |_| false)?;
        let inverse_diagonal = diagonal.iter().map(|entry| 1.0 / entry).collect();
        Ok(Self { previous: Pool::default(), matrix: Sliced::new(&matrix), inverse_diagonal, bounds, steps })
    }
}

impl Preconditioner for Chebyshev {
    fn size(&self) -> usize {
        self.inverse_diagonal.len()
    }

    fn solve(&self, residual: &[f64], update: &mut [f64]) -> Result<()> {
        check_size("the residual", residual.len(), self.size())?;
        check_size("the update", update.len(), self.size())?;
        let [low, high] = self.bounds;
        let (damping, radius) = (2.0 / (low + high), (high - low) / (high + low));
        let mut spare = self.previous.vector(residual.len());
        // The two buffers swap roles in every step; the last step must land in `update`.
        let (mut current, mut previous) =
            if self.steps % 2 == 1 { (update, &mut spare[..]) } else { (&mut spare[..], update) };
        parallel::fork(0..residual.len(), GRAIN, [&mut *current, &mut *previous], &|piece, [current, previous]| {
            let scaled = residual[piece.clone()].iter().zip(&self.inverse_diagonal[piece]);
            current.iter_mut().zip(scaled).for_each(|(x, (b, inverse))| *x = damping * b * inverse);
            previous.fill(0.0);
            []
        });
        let mut omega = 2.0;
        for _ in 1..self.steps {
            // x_new = ω (x + damping D⁻¹ (b − A x) − x_old) + x_old
            omega = 1.0 / (1.0 - omega * radius * radius / 4.0);
            let x = &*current;
            self.matrix.multiply(x, previous, |row, old, product| {
                old + omega * (x[row] + damping * self.inverse_diagonal[row] * (residual[row] - product) - old)
            });
            std::mem::swap(&mut current, &mut previous);
        }
        Ok(())
    }

    fn solve_transposed(&self, residual: &[f64], update: &mut [f64]) -> Result<()> {
        self.solve(residual, update)
    }
}
