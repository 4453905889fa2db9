//! The entries of a Jacobian from differences, to about ten digits whatever the scales of equations and unknowns.
//!
//! Each column comes from a parabola through three values of F. Its slope and its bend are judged beside the size of
//! each equation's terms, and the column's step is lengthened or shortened until neither rounding nor the bend matters.

use super::Problem;
use crate::algebra::SparseMatrix;
use crate::error::Result;

/// The first step, relative to the unknown: the cube root of the rounding unit balances the two errors.
const STEP: f64 = 6e-6;
/// The first step treats no unknown as smaller than this fraction of its block's mean. A still shorter one could be
/// lost in the rounding errors of some terms and not of others, which would not show.
const LEAST: f64 = 1e-8;
/// The second point lies this many steps to the other side. At symmetric points, rounding errors and odd powers
/// would look linear.
pub(super) const BEHIND: f64 = 0.618;
/// A column whose estimated relative error is below this is not improved.
const GOOD: f64 = 1e-9;
/// The factor from one step to the next that is tried, and the most tries in one direction.
const STRETCH: f64 = 100.0;
const TRIES: usize = 20;

/// The equations that an unknown changes, each with its change over `step` to first and to second order.
struct Column {
    step: f64,
    changes: Vec<(usize, [f64; 2])>,
}

impl Column {
    /// The relative error, given the size of each equation's `terms`.
    fn error(&self, terms: &[f64]) -> f64 {
        if self.changes.iter().any(|(_, [slope, _])| !slope.is_finite()) {
            return f64::NAN;
        }
        let largest = |order: usize| {
            let share = |&(row, change): &(usize, [f64; 2])| {
                change[order].abs() / (terms[row] + change[0].abs() + change[1].abs())
            };
            self.changes.iter().map(share).fold(0.0, f64::max)
        };
        let (slope, bend) = (largest(0), largest(1));
        if slope == 0.0 { f64::INFINITY } else { f64::EPSILON / slope + (bend / slope).powi(2) }
    }
}

struct Sampler<'a, P: ?Sized> {
    problem: &'a P,
    x: Vec<f64>,
    /// F at x, and at the two other points.
    values: [Vec<f64>; 3],
}

impl<P: Problem + ?Sized> Sampler<'_, P> {
    /// The column for this step. No point lies beyond zero, where the domain of F may end; where it ends elsewhere,
    /// both points lie on the other side.
    fn column(&mut self, unknown: usize, step: f64) -> Result<Column> {
        let (x, mut column) = (self.x[unknown], Column { step, changes: Vec::new() });
        let sides = [[1.0, -BEHIND], [1.0, 1.0 + BEHIND], [-1.0, -1.0 - BEHIND]];
        for side in &sides[usize::from(step >= x.abs())..] {
            let points = side.map(|multiple| x + multiple * step.copysign(x));
            for (point, values) in points.into_iter().zip(&mut self.values[1..]) {
                self.x[unknown] = point;
                self.problem.residual(&self.x, values)?;
            }
            self.x[unknown] = x;
            let ([a, b], [here, at_a, at_b]) = (points.map(|point| (point - x) / step), &self.values);
            let change = |row: usize| {
                let [to_a, to_b] = [(at_a[row] - here[row]) / a, (at_b[row] - here[row]) / b];
                (row, [(to_a * b - to_b * a) / (b - a), (to_b - to_a) / (b - a)])
            };
            column.changes = (0..here.len()).map(change).filter(|(_, change)| *change != [0.0; 2]).collect();
            if column.changes.iter().all(|(_, [slope, _])| slope.is_finite()) {
                break;
            }
        }
        Ok(column)
    }

    /// Tries longer or shorter steps, for as long as that makes the column better or it is still empty. A step that
    /// is long for its unknown is shortened first, since over a still longer one ripples would look linear.
    fn improve(&mut self, unknown: usize, best: &mut Column, terms: &[f64]) -> Result<()> {
        let first = best.step;
        let is_long = first > STEP * self.x[unknown].abs() && !best.changes.is_empty();
        for factor in if is_long { [1.0 / STRETCH, STRETCH] } else { [STRETCH, 1.0 / STRETCH] } {
            for _ in 0..TRIES {
                let error = best.error(terms);
                if error <= GOOD {
                    return Ok(());
                }
                let next = self.column(unknown, factor * best.step)?;
                let blind = if factor > 1.0 { best.changes.is_empty() } else { error.is_nan() };
                if !(next.error(terms) < error || blind && (factor < 1.0 || !next.error(terms).is_nan())) {
                    break;
                }
                *best = next;
            }
            if best.step != first {
                break;
            }
        }
        Ok(())
    }
}

/// The Jacobian of `problem` at `x`, for two or more evaluations of F for each unknown.
pub(super) fn jacobian(problem: &(impl Problem + ?Sized), x: &[f64]) -> Result<SparseMatrix> {
    let mut sampler = Sampler { problem, x: x.to_vec(), values: [(); 3].map(|()| vec![0.0; x.len()]) };
    problem.residual(x, &mut sampler.values[0])?;
    let sizes = problem.norm().layout().floored(x, LEAST)?;
    let first =
        |j: usize| sampler.column(j, STEP * if x[j] != 0.0 && (STEP * sizes[j]).is_normal() { sizes[j] } else { 1.0 });
    let mut columns = (0..x.len()).map(first).collect::<Result<Vec<_>>>()?;

    let mut terms: Vec<f64> = sampler.values[0].iter().map(|value| value.abs()).collect();
    for (column, x) in columns.iter().zip(x) {
        let finite = column.changes.iter().filter(|(_, [slope, _])| slope.is_finite());
        finite.for_each(|(row, [slope, _])| terms[*row] += (slope * x / column.step).abs());
    }
    for (unknown, column) in columns.iter_mut().enumerate() {
        sampler.improve(unknown, column, &terms)?;
    }
    let entries = columns.iter().enumerate().flat_map(|(unknown, column)| {
        column.changes.iter().map(move |&(row, [slope, _])| (row, unknown, slope / column.step))
    });
    SparseMatrix::from_triplets((x.len(), x.len()), entries)
}
