//! LU factors of a small matrix, with complete pivoting. A singular matrix is no error.

use super::{check_matrix, equilibration};
use crate::algebra::Preconditioner;
use crate::algebra::sparse::Csr;
use crate::error::Result;

/// An entry that is this small beside the terms that formed it is their rounding error, and counts as zero.
const CANCELLED: f64 = 8.0 * f64::EPSILON;

/// If the matrix is singular, a solve meets a set of independent equations and leaves the other unknowns at zero.
pub(crate) struct DenseLu {
    /// L and U, with rows and columns in the order of elimination.
    factors: Vec<Vec<f64>>,
    order: [Vec<usize>; 2],
    scales: [Vec<f64>; 2],
    rank: usize,
}

impl DenseLu {
    pub fn new(matrix: &Csr) -> Result<Self> {
        check_matrix(matrix)?;
        let (size, scales) = (matrix.height(), equilibration::equilibrate(matrix));
        let mut factors = vec![vec![0.0; size]; size];
        for (i, row) in factors.iter_mut().enumerate() {
            matrix.row(i).for_each(|(j, value)| row[j] = scales[0][i] * value * scales[1][j]);
        }
        let mut terms: Vec<Vec<f64>> = factors.iter().map(|row| row.iter().map(|a| a.abs()).collect()).collect();
        let (mut order, mut rank) = ([(); 2].map(|()| Vec::from_iter(0..size)), 0);
        for k in 0..size {
            let mut pivot = (0.0, k, k);
            for (i, j) in (k..size).flat_map(|i| (k..size).map(move |j| (i, j))) {
                let entry = factors[i][j].abs();
                if entry > pivot.0 && entry > CANCELLED * terms[i][j] {
                    pivot = (entry, i, j);
                }
            }
            let (height, row, column) = pivot;
            if height == 0.0 {
                break;
            }
            for table in [&mut factors, &mut terms] {
                table.swap(k, row);
                table.iter_mut().for_each(|row| row.swap(k, column));
            }
            order[0].swap(k, row);
            order[1].swap(k, column);
            for i in k + 1..size {
                let multiple = factors[i][k] / factors[k][k];
                factors[i][k] = multiple;
                for j in k + 1..size {
                    factors[i][j] -= multiple * factors[k][j];
                    terms[i][j] += (multiple * factors[k][j]).abs();
                }
            }
            rank += 1;
        }
        Ok(Self { factors, order, scales, rank })
    }
}

impl Preconditioner for DenseLu {
    fn size(&self) -> usize {
        self.factors.len()
    }

    fn solve(&self, residual: &[f64], update: &mut [f64]) -> Result<()> {
        let Self { factors, order: [rows, columns], scales, rank } = self;
        let mut y: Vec<f64> = rows[..*rank].iter().map(|&i| scales[0][i] * residual[i]).collect();
        for k in 0..*rank {
            y[k] -= (0..k).map(|j| factors[k][j] * y[j]).sum::<f64>();
        }
        for k in (0..*rank).rev() {
            y[k] = (y[k] - (k + 1..*rank).map(|j| factors[k][j] * y[j]).sum::<f64>()) / factors[k][k];
        }
        update.fill(0.0);
        columns.iter().zip(y).for_each(|(&j, y)| update[j] = scales[1][j] * y);
        Ok(())
    }
}
