//! The powers of some units whose product is another: a small linear system in the exponents.

use std::collections::BTreeSet;

use super::Unit;

/// The answer of [`Units::powers`](super::Units::powers). Exponents are in the order of the parameters.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Powers {
    /// Exactly these exponents make the term consistent.
    Unique(Vec<f64>),
    /// The parameters form dimensionless products, so units alone do not decide.
    #[non_exhaustive]
    NotUnique {
        /// One choice of exponents.
        example: Vec<f64>,
        /// The exponents of each dimensionless product. Any multiples of them may be added.
        dimensionless: Vec<Vec<f64>>,
    },
    /// No product of these parameters has the unit that is missing.
    Impossible,
}

/// Exponents are small fractions, so anything below this is zero.
const ZERO: f64 = 1e-9;

/// Gauss-Jordan elimination on one equation for each base unit.
pub(super) fn solve(parameters: &[Unit], target: &Unit) -> Powers {
    let (count, columns): (_, Vec<_>) = (parameters.len(), parameters.iter().chain([target]).map(Unit::base).collect());
    let names: BTreeSet<&String> = columns.iter().flat_map(|column| column.keys()).collect();
    let mut rows: Vec<Vec<f64>> = names
        .iter()
        .map(|name| columns.iter().map(|column| column.get(*name).copied().unwrap_or(0.0)).collect())
        .collect();
    let mut pivots = Vec::new();
    for column in 0..count {
        let Some(found) = (pivots.len()..rows.len()).find(|&row| rows[row][column].abs() > ZERO) else { continue };
        rows.swap(pivots.len(), found);
        let pivot: Vec<f64> = rows[pivots.len()].iter().map(|entry| entry / rows[pivots.len()][column]).collect();
        for row in &mut rows {
            let factor = row[column];
            row.iter_mut().zip(&pivot).for_each(|(entry, pivot)| *entry -= factor * pivot);
        }
        rows[pivots.len()] = pivot;
        pivots.push(column);
    }
    if rows[pivots.len()..].iter().any(|row| row[count].abs() > ZERO) {
        return Powers::Impossible;
    }
    // The pivots' exponents for one column of the reduced system; a free column itself gets the exponent one.
    let exponents = |column: usize, sign: f64| -> Vec<f64> {
        let solved = |k: usize| {
            pivots.iter().position(|&pivot| pivot == k).map_or(f64::from(k == column), |row| sign * rows[row][column])
        };
        (0..count).map(|k| if solved(k).abs() < ZERO { 0.0 } else { solved(k) }).collect()
    };
    let dimensionless: Vec<_> =
        (0..count).filter(|column| !pivots.contains(column)).map(|column| exponents(column, -1.0)).collect();
    let example = exponents(count, 1.0);
    if dimensionless.is_empty() { Powers::Unique(example) } else { Powers::NotUnique { example, dimensionless } }
}
