//! Incomplete Cholesky factorisation A ≈ Uᵀ D U, with U unit upper triangular.

use super::{check_diagonal, check_matrix};
use crate::algebra::sparse::{Csr, RowSum};
use crate::algebra::{Preconditioner, SparseMatrix, check_size};
use crate::error::{Error, Result};

/// An incomplete Cholesky factorisation of a symmetric positive definite matrix.
///
/// If a pivot is not positive, the factorisation is repeated with a slightly larger diagonal (Manteuffel), so the
/// preconditioner is always positive definite.
#[derive(Clone, Debug)]
pub struct IncompleteCholesky {
    pivots: Vec<f64>,
    /// The rows of U without their diagonal: where each starts, and the columns and values.
    starts: Vec<usize>,
    entries: Vec<(u32, f64)>,
}

impl IncompleteCholesky {
    /// Keeps only the entries in the matrix's own pattern.
    pub fn new(matrix: impl Into<SparseMatrix>) -> Result<Self> {
        Self::build(&matrix.into().0, None, false)
    }

    /// Also keeps fill whose size exceeds `drop_tolerance` times √(aᵢᵢ aⱼⱼ). Zero gives the complete factor.
    pub fn with_fill(matrix: impl Into<SparseMatrix>, drop_tolerance: f64) -> Result<Self> {
        Self::build(&matrix.into().0, Some(drop_tolerance), false)
    }

    /// Like [`Self::with_fill`], but adds what it drops to the diagonal, which keeps the row sums (Gustafsson).
    pub fn modified(matrix: impl Into<SparseMatrix>, drop_tolerance: f64) -> Result<Self> {
        Self::build(&matrix.into().0, Some(drop_tolerance), true)
    }

    fn build(matrix: &Csr, drop_tolerance: Option<f64>, modified: bool) -> Result<Self> {
        check_matrix(matrix)?;
        check_diagonal(&matrix.diagonal(), |_| false)?;
        if drop_tolerance.is_some_and(|tolerance| tolerance.is_nan() || tolerance < 0.0) {
            return Err(Error::input("the drop tolerance must be zero or positive"));
        } else if !matrix.is_symmetric(1e-10) {
            return Err(Error::Factorization("the matrix is not symmetric, as Cholesky's method requires".into()));
        }
        let mut shifts = [0.0].into_iter().chain((0..10).map(|power| 1e-3 * 4f64.powi(power)));
        shifts
            .find_map(|shift| Self::eliminate(matrix, drop_tolerance.unwrap_or(f64::INFINITY), modified, shift))
            .ok_or_else(|| Error::Factorization("the matrix is not positive definite".into()))
    }

    /// Factors A + `shift` diag(A) row by row, or gives up at a pivot that is not safely positive.
    fn eliminate(matrix: &Csr, drop_tolerance: f64, modified: bool, shift: f64) -> Option<Self> {
        let (size, diagonal) = (matrix.height(), matrix.diagonal());
        let mut pivots: Vec<f64> = diagonal.iter().map(|entry| (1.0 + shift) * entry).collect();
        let (mut starts, mut entries) = (vec![0], Vec::<(u32, f64)>::new());
        // For each column, the earlier rows whose next entry is in it, with that entry's position.
        let mut waiting: Vec<Vec<(usize, usize)>> = vec![Vec::new(); size];
        let mut sum = RowSum::new(size);
        for row in 0..size {
            matrix.row(row).filter(|entry| entry.0 > row).for_each(|(column, value)| sum.add(column, value));
            for (earlier, position) in std::mem::take(&mut waiting[row]) {
                let (factor, rest) = (entries[position].1, &entries[position + 1..starts[earlier + 1]]);
                let weight = factor * pivots[earlier];
                pivots[row] -= weight * factor;
                rest.iter().for_each(|&(column, value)| sum.add(column as usize, -weight * value));
                rest.first().into_iter().for_each(|next| waiting[next.0 as usize].push((earlier, position + 1)));
            }
            sum.drain(|column, value| {
                let threshold = drop_tolerance * diagonal[row].sqrt() * diagonal[column as usize].sqrt();
                if value.abs() > threshold || matrix.pattern().row(row).binary_search(&column).is_ok() {
                    entries.push((column, value));
                } else if modified {
                    pivots[row] += value;
                    pivots[column as usize] += value;
                }
            });
            if pivots[row].is_nan() || pivots[row] <= 1e-12 * diagonal[row] {
                return None;
            }
            let kept = &mut entries[starts[row]..];
            kept.sort_unstable_by_key(|entry| entry.0);
            kept.iter_mut().for_each(|entry| entry.1 /= pivots[row]);
            kept.first().into_iter().for_each(|next| waiting[next.0 as usize].push((row, starts[row])));
            starts.push(entries.len());
        }
        Some(Self { pivots, starts, entries })
    }

    fn row(&self, row: usize) -> impl Iterator<Item = (usize, f64)> {
        self.entries[self.starts[row]..self.starts[row + 1]].iter().map(|&(column, value)| (column as usize, value))
    }
}

impl Preconditioner for IncompleteCholesky {
    fn size(&self) -> usize {
        self.pivots.len()
    }

    fn solve(&self, residual: &[f64], update: &mut [f64]) -> Result<()> {
        check_size("the residual", residual.len(), self.size())?;
        check_size("the update", update.len(), self.size())?;
        update.copy_from_slice(residual);
        for row in 0..self.size() {
            let known = update[row];
            self.row(row).for_each(|(column, value)| update[column] -= value * known);
        }
        for row in (0..self.size()).rev() {
            let later: f64 = self.row(row).map(|(column, value)| value * update[column]).sum();
            update[row] = update[row] / self.pivots[row] - later;
        }
        Ok(())
    }

    fn solve_transposed(&self, residual: &[f64], update: &mut [f64]) -> Result<()> {
        self.solve(residual, update)
    }
}
