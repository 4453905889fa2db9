//! New sparse matrices from old ones.

use std::sync::Arc;

use super::parallel::{self, GRAIN};
use super::sparse::{Csr, Pattern, RowSum};
use super::vector::{self, Stored};

impl Csr {
    /// The product R A P, formed row by row without storing R A.
    pub fn triple_product<T: Stored>(left: &Csr<T>, middle: &Self, right: &Csr<T>) -> Self {
        let scratch = || RowSum::new(middle.width());
        Self::from_rows_with(left.height(), right.width(), scratch, |partial, row, sum| {
            for (i, r) in left.row(row) {
                for (j, a) in middle.row(i) {
                    partial.add(j, r * a);
                }
            }
            partial.drain(
                #[inline(always)]
                |j, ra| {
                    for (column, p) in right.row(j as usize) {
                        sum.add(column, ra * p);
                    }
                },
            );
        })
    }

    /// The same for P = Rᵀ, when the product's pattern is known. Nothing then has to be searched or sorted.
    pub fn galerkin_product<T: Stored>(left: &Csr<T>, middle: &Self, pattern: &Arc<Pattern>) -> Self {
        let per_task = left.height().div_ceil(3 * rayon::current_num_threads()).max(128);
        let parts = parallel::collect(left.height().div_ceil(per_task), 1, |task| {
            let rows = task * per_task..left.height().min((task + 1) * per_task);
            let (mut partial, mut values) = (
                vec![0.0; middle.width()],
                Vec::with_capacity(pattern.span(rows.end - 1).end - pattern.span(rows.start).start),
            );
            for row in rows {
                left.row(row).for_each(|(i, r)| middle.row(i).for_each(|(j, a)| partial[j] += r * a));
                values.extend(
                    pattern
                        .row(row)
                        .iter()
                        .map(|&column| left.row(column as usize).map(|(j, p)| partial[j] * p).sum::<f64>()),
                );
                left.row(row)
                    .for_each(|(i, _)| middle.pattern().row(i).iter().for_each(|&j| partial[j as usize] = 0.0));
            }
            values
        });
        Self::new(pattern.clone(), parallel::concat(&Vec::from_iter(parts.iter().map(Vec::as_slice))))
    }

    /// The sum of this matrix and `factor` times another.
    pub fn plus(&self, factor: f64, other: &Self) -> Self {
        Self::combination(&[(1.0, self), (factor, other)])
    }

    /// The sum of at least one matrix, each times its factor.
    pub fn combination(terms: &[(f64, &Self)]) -> Self {
        let (factor, first) = terms[0];
        if terms.iter().any(|term| term.1.pattern() != first.pattern()) {
            return Self::from_rows(first.height(), first.width(), |row, sum| {
                terms
                    .iter()
                    .for_each(|(factor, own)| own.row(row).for_each(|(column, value)| sum.add(column, factor * value)));
            });
        }
        let (own, others) = (first.values(), &terms[1..]);
        let mut values = parallel::collect(own.len(), 8 * GRAIN, |entry| factor * own[entry]);
        others.iter().for_each(|(factor, other)| vector::axpy(&mut values, *factor, other.values()));
        Self::new(first.pattern().clone(), values)
    }

    /// The matrix with the `fixed` rows and columns replaced by those of the identity.
    pub fn constrained(&self, fixed: &[bool]) -> Self {
        Self::from_rows(self.height(), self.width(), |row, sum| {
            if fixed[row] {
                sum.add(row, 1.0);
            } else {
                self.row(row).filter(|entry| !fixed[entry.0]).for_each(|(column, value)| sum.add(column, value));
            }
        })
    }

    /// The matrix with `shift(row)` added to each diagonal entry.
    pub fn shifted(&self, shift: impl Fn(usize) -> f64 + Sync) -> Self {
        let pattern = self.pattern();
        let mut values = self.values().to_vec();
        let in_place =
            (0..self.height()).all(|row| pattern.diagonal(row).map(|entry| values[entry] += shift(row)).is_some());
        if in_place {
            return Self::new(pattern.clone(), values);
        }
        Self::from_rows(self.height(), self.width(), |row, sum| {
            self.row(row).for_each(|(column, value)| sum.add(column, value));
            sum.add(row, shift(row));
        })
    }

    /// Whether each entry equals its mirror image, up to `tolerance` times the largest entries of their rows.
    pub fn is_symmetric(&self, tolerance: f64) -> bool {
        let largest: Vec<f64> =
            (0..self.height()).map(|row| self.row(row).fold(0.0, |max, entry| entry.1.abs().max(max))).collect();
        self.height() == self.width()
            && (0..self.height()).all(|row| {
                self.row(row).all(|(column, value)| {
                    (value - self.get(column, row)).abs() <= tolerance * largest[row].sqrt() * largest[column].sqrt()
                })
            })
    }
}

#[cfg(feature = "models")]
impl Csr {
    /// This matrix for each of several interleaved vectors.
    pub fn for_components(&self, components: usize) -> Self {
        Self::from_rows(components * self.height(), components * self.width(), |row, sum| {
            self.row(row / components)
                .for_each(|(column, entry)| sum.add(components * column + row % components, entry));
        })
    }
}
