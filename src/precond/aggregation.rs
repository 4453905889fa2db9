//! Coarse spaces by smoothed aggregation (Vaněk, Mandel and Brezina).

use crate::algebra::parallel::{self, GRAIN};
use crate::algebra::sparse::Csr;
use crate::algebra::vector;

/// A coupling is strong if it is negative and at least this fraction of the row's strongest. Weak directions of
/// stretched cells are then left to the smoother's neighbours rather than merged. Regular meshes have many simple
/// ratios, so the thresholds here avoid those, and rounding decides nothing.
const STRENGTH: f64 = 0.24;
pub(super) const NONE: u32 = u32::MAX;

/// The prolongation from the aggregates of `matrix`. Rows without strong couplings, and `fixed` ones, stay empty.
pub(super) fn prolongation(matrix: &Csr, fixed: &[bool]) -> Csr<f32> {
    let is_fixed = |row: usize| fixed.get(row) == Some(&true);
    let diagonal = matrix.diagonal();
    // Where the diagonal dominates, errors are smoothed away and the solution is small: no aggregate belongs there.
    let dominated = parallel::collect(matrix.height(), GRAIN, |row| {
        is_fixed(row) || matrix.row(row).map(|entry| entry.1).sum::<f64>() > 0.48 * diagonal[row]
    });
    let filtered = filter(matrix, &dominated);
    let (aggregate_of, count) = aggregate(&filtered);
    let lumped = filtered.diagonal();
    // P = (I − ω D⁻¹ A) T, where T is one on each aggregate.
    let omega = 4.0 / (3.0 * spectral_radius(&filtered, &lumped));
    Csr::from_rows(matrix.height(), count, |row, sum| {
        let (source, factor) = match aggregate_of[row] {
            _ if is_fixed(row) => return,
            NONE => (matrix, 1.0 / diagonal[row]),
            own => {
                sum.add(own as usize, 1.0);
                (&filtered, omega / lumped[row])
            }
        };
        for (column, value) in source.row(row).filter(|entry| aggregate_of[entry.0] != NONE) {
            sum.add(aggregate_of[column] as usize, -factor * value);
        }
    })
}

/// The matrix with its weak couplings moved onto the diagonal, which keeps the row sums.
pub(super) fn filter(matrix: &Csr, fixed: &[bool]) -> Csr {
    let is_fixed = |index: usize| fixed.get(index) == Some(&true);
    Csr::from_rows(matrix.height(), matrix.width(), |row, sum| {
        if is_fixed(row) {
            return sum.add(row, 1.0);
        }
        let couplings = matrix.row(row).filter(|entry| entry.0 != row && !is_fixed(entry.0));
        let own = matrix.pattern().diagonal(row).map_or(0.0, |entry| matrix.values()[entry]);
        // A row that its diagonal dominates by far needs no coarse correction.
        let threshold = couplings.clone().fold(0.0, |max, entry| (-entry.1).max(max)) * STRENGTH;
        let threshold = threshold.max(0.01 * own);
        let mut diagonal = own;
        for (column, value) in couplings {
            if -value >= threshold {
                sum.add(column, value);
            } else {
                diagonal += value;
            }
        }
        sum.add(row, diagonal.max(0.25 * own));
    })
}

/// Each unknown's aggregate, and their number. Unknowns whose neighbours are all free seed the aggregates, and the
/// rest join the one they are most strongly coupled to.
pub(super) fn aggregate(strong: &Csr) -> (Vec<u32>, usize) {
    let mut aggregate_of = vec![NONE; strong.height()];
    let mut count = 0;
    let mut seed = |row: usize, aggregate_of: &mut [u32]| {
        for &member in strong.pattern().row(row) {
            if aggregate_of[member as usize] == NONE {
                aggregate_of[member as usize] = count;
            }
        }
        count += 1;
    };
    for row in 0..strong.height() {
        let members = strong.pattern().row(row);
        if members.len() > 1 && members.iter().all(|&member| aggregate_of[member as usize] == NONE) {
            seed(row, &mut aggregate_of);
        }
    }
    let mut joined = parallel::collect(strong.height(), GRAIN, |row| {
        let taken = strong.row(row).filter(|entry| aggregate_of[entry.0] != NONE);
        match aggregate_of[row] {
            // Couplings that differ only by rounding count as equal, so that the units do not change the choice.
            NONE => taken
                .reduce(|best, next| if next.1 < best.1 - 1e-4 * best.1.abs() { next } else { best })
                .map_or(NONE, |entry| aggregate_of[entry.0]),
            own => own,
        }
    });
    for row in 0..strong.height() {
        if joined[row] == NONE && strong.pattern().row(row).len() > 1 {
            seed(row, &mut joined);
        }
    }
    (joined, count as usize)
}

/// The largest eigenvalue of D⁻¹ A, roughly, by power iteration.
pub(super) fn spectral_radius(matrix: &Csr, diagonal: &[f64]) -> f64 {
    let mut x: Vec<f64> = (0..matrix.height()).map(|row| vector::noise(row, 1)).collect();
    let mut image = x.clone();
    for _ in 0..8 {
        std::mem::swap(&mut x, &mut image);
        matrix.multiply_with::<1>(&x, &mut image, |row, image, product| *image = product / diagonal[row]);
    }
    (vector::dot(&image, &image) / vector::dot(&x, &x)).sqrt().max(1.0)
}
