//! A multifrontal LU factorisation in single precision and without pivoting: a quick, nearly exact preconditioner.
//!
//! Partial pivoting must allow for any row exchange, which multiplies the fill. Here the order is that of a Cholesky
//! factorisation of A + Aᵀ, and a pivot that turns out too small is replaced (static pivoting, after Li and Demmel).
//! GMRES repairs the few directions that this spoils, and the rounding.

use std::sync::{Arc, Mutex};

use faer::linalg::matmul::matmul;
use faer::linalg::triangular_solve::{solve_lower_triangular_in_place, solve_unit_lower_triangular_in_place};
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::sparse::linalg::SupernodalThreshold;
use faer::sparse::linalg::cholesky::{
    CholeskySymbolicParams, SymbolicCholeskyRaw, SymmetricOrdering, factorize_symbolic_cholesky,
};
use faer::{Accum, MatMut, Par, Side};

use super::check_matrix;
use super::factorization::{Transposed, in_parallel};
use crate::algebra::parallel::lock;
use crate::algebra::sparse::{Csr, Pattern};
use crate::algebra::{Pool, Preconditioner, check_size, parallel, simd, vector};
use crate::error::{Error, Result};

/// The least pivot of the scaled matrix: about the square root of single precision's rounding unit.
const LEAST_PIVOT: f32 = 3e-4;

/// Unknowns that are eliminated together.
struct Front {
    pivots: usize,
    /// The positions, in the order of elimination, of the pivots and then of the later unknowns they touch.
    rows: Vec<u32>,
    children: Vec<usize>,
}

/// The order of elimination for one pattern.
pub(crate) struct Analysis {
    pattern: Arc<Pattern>,
    /// The unknown at each position, and the position of each unknown.
    order: [Vec<u32>; 2],
    /// Children come before their parents.
    fronts: Vec<Front>,
    /// Subtrees that are factored side by side, and the fronts above them.
    subtrees: Vec<Vec<usize>>,
    top: Vec<usize>,
}

impl Analysis {
    pub fn new(matrix: &Csr) -> Result<Self> {
        // A front has the same rows as columns.
        let (pattern, structure) = (matrix.pattern(), Transposed::of(&matrix.plus(1.0, &matrix.transpose())));
        let options = CholeskySymbolicParams {
            // Below zero, so that even a diagonal matrix, which takes no work, gets supernodes.
            supernodal_flop_ratio_threshold: SupernodalThreshold(-1.0),
            ..Default::default()
        };
        let failed = || Error::Factorization("the matrix is too large to factor".into());
        let symbolic = factorize_symbolic_cholesky(structure.symbolic(), Side::Lower, SymmetricOrdering::Amd, options)
            .map_err(|_| failed())?;
        let (SymbolicCholeskyRaw::Supernodal(tree), Some(order)) = (symbolic.raw(), symbolic.perm()) else {
            return Err(failed());
        };

        let (starts, count) = (tree.supernode_begin(), tree.n_supernodes());
        let front = |index: usize| {
            let pivots = starts[index]..tree.supernode_end()[index];
            Front {
                pivots: pivots.len(),
                rows: pivots.chain(tree.supernode(index).pattern().iter().copied()).map(|row| row as u32).collect(),
                children: Vec::new(),
            }
        };
        let mut fronts: Vec<Front> = (0..count).map(front).collect();
        let parent = |front: &Front| {
            front.rows.get(front.pivots).map(|&row| starts.partition_point(|&start| start <= row as usize) - 1)
        };
        let parents: Vec<Option<usize>> = fronts.iter().map(parent).collect();
        let mut work: Vec<f64> =
            fronts.iter().map(|front| front.work() + 50.0 * (front.rows.len() as f64).powi(2)).collect();
        let share = work.iter().sum::<f64>() / 32.0;
        for (child, parent) in parents.iter().enumerate().filter_map(|(child, parent)| Some((child, (*parent)?))) {
            fronts[parent].children.push(child);
            work[parent] += work[child];
        }
        let (mut subtree_of, mut subtrees, mut top) = (vec![None; count], Vec::<Vec<usize>>::new(), Vec::new());
        for index in (0..count).rev() {
            if work[index] > share {
                top.push(index);
                continue;
            }
            let subtree = parents[index]
                .and_then(|parent| subtree_of[parent])
                .unwrap_or_else(|| (subtrees.len(), subtrees.push(Vec::new())).0);
            subtree_of[index] = Some(subtree);
            subtrees[subtree].push(index);
        }
        subtrees.iter_mut().chain([&mut top]).for_each(|list| list.reverse());
        let order = [order.arrays().0, order.arrays().1].map(|list| list.iter().map(|&index| index as u32).collect());
        Ok(Self { pattern: pattern.clone(), order, fronts, subtrees, top })
    }

    /// The analysis for a matrix that has a full block of `size` rows and columns for each entry of this one's.
    pub fn for_blocks(&self, size: usize) -> Self {
        let spread = |indices: &[u32]| -> Vec<u32> {
            indices.iter().flat_map(|&index| (0..size as u32).map(move |k| index * size as u32 + k)).collect()
        };
        let rows = size * self.pattern.height();
        let blocks = Csr::<f32>::from_rows(rows, rows, |row, sum| {
            spread(self.pattern.row(row / size)).into_iter().for_each(|column| sum.add(column as usize, 0.0));
        });
        let front =
            |own: &Front| Front { pivots: size * own.pivots, rows: spread(&own.rows), children: own.children.clone() };
        Self {
            pattern: blocks.pattern().clone(),
            order: self.order.each_ref().map(|order| spread(order)),
            fronts: self.fronts.iter().map(front).collect(),
            subtrees: self.subtrees.clone(),
            top: self.top.clone(),
        }
    }

    pub fn fits(&self, matrix: &Csr) -> bool {
        self.pattern == *matrix.pattern()
    }

    /// The floating-point operations of a factorisation.
    pub fn work(&self) -> f64 {
        self.fronts.iter().map(Front::work).sum()
    }

    /// The bytes of the factors.
    pub fn memory(&self) -> usize {
        self.fronts.iter().map(|front| 4 * front.pivots * (2 * front.rows.len() - front.pivots)).sum()
    }
}

impl Front {
    fn work(&self) -> f64 {
        let (all, rest) = (self.rows.len() as f64, (self.rows.len() - self.pivots) as f64);
        2.0 / 3.0 * (all.powi(3) - rest.powi(3))
    }
}

/// The factors of one matrix.
pub(crate) struct Frontal {
    analysis: Arc<Analysis>,
    /// The symmetric scaling that brings the pivots near one.
    scales: Vec<f64>,
    /// For each front: its pivots' columns, and then their rows to the right of the pivots.
    factors: Vec<Vec<f32>>,
    work: Pool<[Vec<f32>; 2]>,
}

impl Frontal {
    pub fn new(matrix: &Csr, analysis: Arc<Analysis>) -> Result<Self> {
        check_matrix(matrix)?;
        assert!(analysis.fits(matrix));
        let (size, diagonal, transposed) = (matrix.height(), matrix.diagonal(), matrix.transpose());
        // A row with no diagonal is scaled by the diagonal of its Schur complement.
        let scales = parallel::collect(size, parallel::GRAIN, |row| {
            let eliminated = matrix
                .row(row)
                .filter(|entry| diagonal[entry.0] != 0.0)
                .map(|(j, value)| value * value / diagonal[j].abs());
            let pivot = if diagonal[row] == 0.0 { eliminated.sum() } else { diagonal[row].abs() };
            if pivot > 0.0 { 1.0 / pivot.sqrt() } else { 1.0 }
        });
        let slots = || analysis.fronts.iter().map(|_| Mutex::new(Vec::new())).collect::<Vec<Mutex<Vec<f32>>>>();
        let (factors, updates) = (slots(), slots());
        let eliminate = |fronts: &[usize], par: Par| {
            let (mut local, mut dense) = (vec![0u32; size], Vec::new());
            for &index in fronts {
                let front = &analysis.fronts[index];
                let (pivots, len, first) = (front.pivots, front.rows.len(), front.rows[0]);
                front.rows.iter().enumerate().for_each(|(i, &row)| local[row as usize] = i as u32);
                dense.clear();
                dense.resize(len * len, 0f32);
                for (pivot, unknown) in
                    analysis.order[0][first as usize..][..pivots].iter().map(|&unknown| unknown as usize).enumerate()
                {
                    for (source, from, strides) in
                        [(matrix, first, [1, len]), (&transposed, first + pivots as u32, [len, 1])]
                    {
                        for (other, value) in source.row(unknown).filter(|entry| analysis.order[1][entry.0] >= from) {
                            let position =
                                pivot * strides[0] + local[analysis.order[1][other] as usize] as usize * strides[1];
                            dense[position] += (value * scales[unknown] * scales[other]) as f32;
                        }
                    }
                }
                for (child, update) in front
                    .children
                    .iter()
                    .map(|&child| (&analysis.fronts[child], std::mem::take(&mut *lock(&updates[child]))))
                {
                    let targets: Vec<usize> =
                        child.rows[child.pivots..].iter().map(|&row| local[row as usize] as usize).collect();
                    for (column, values) in targets.iter().zip(update.chunks_exact(targets.len())) {
                        let column = &mut dense[column * len..][..len];
                        targets.iter().zip(values).for_each(|(&row, value)| column[row] += value);
                    }
                }
                partial_lu(
                    MatMut::from_column_major_slice_mut(&mut dense, len, len),
                    pivots,
                    if len > 200 { par } else { Par::Seq },
                );

                let (columns, rest) = dense.split_at(pivots * len);
                let (mut kept, mut update) =
                    (Vec::with_capacity(pivots * (2 * len - pivots)), Vec::with_capacity((len - pivots).pow(2)));
                kept.extend_from_slice(columns);
                (0..pivots).for_each(|pivot| kept.extend(rest.chunks_exact(len).map(|column| column[pivot])));
                rest.chunks_exact(len).for_each(|column| update.extend_from_slice(&column[pivots..]));
                (*lock(&factors[index]), *lock(&updates[index])) = (kept, update);
            }
        };
        parallel::collect(analysis.subtrees.len(), 1, |subtree| eliminate(&analysis.subtrees[subtree], Par::Seq));
        eliminate(&analysis.top, in_parallel());
        let factors = factors.iter().map(|factor| std::mem::take(&mut *lock(factor))).collect();
        Ok(Self { analysis, scales, factors, work: Pool::default() })
    }

    /// Solves L U x = b in place, in the order of elimination.
    #[inline(always)]
    fn substitute(&self, x: &mut [f32], local: &mut [f32]) {
        let fronts = || self.analysis.fronts.iter().zip(&self.factors);
        for (Front { pivots, rows, .. }, factor) in fronts() {
            let local = &mut local[..rows.len()];
            local.iter_mut().zip(rows).for_each(|(local, &row)| *local = x[row as usize]);
            for (pivot, column) in factor.chunks_exact(rows.len()).take(*pivots).enumerate() {
                let known = local[pivot];
                local[pivot + 1..].iter_mut().zip(&column[pivot + 1..]).for_each(|(local, l)| *local -= l * known);
            }
            local.iter().zip(rows).for_each(|(local, &row)| x[row as usize] = *local);
        }
        for (Front { pivots, rows, .. }, factor) in fronts().rev() {
            let (columns, right) = factor.split_at(pivots * rows.len());
            let (own, later) = local[..rows.len()].split_at_mut(*pivots);
            later.iter_mut().zip(&rows[*pivots..]).for_each(|(later, &row)| *later = x[row as usize]);
            let x = &mut x[rows[0] as usize..][..*pivots];
            for pivot in 0..*pivots {
                let ((u, u_tail), (v, v_tail)) =
                    (right[pivot * later.len()..][..later.len()].as_chunks::<16>(), later.as_chunks::<16>());
                let mut sums = [0f32; 16];
                u.iter().zip(v).for_each(|(u, v)| (0..16).for_each(|k| sums[k] += u[k] * v[k]));
                own[pivot] =
                    x[pivot] - sums.iter().sum::<f32>() - u_tail.iter().zip(v_tail).map(|(u, v)| u * v).sum::<f32>();
            }
            for (pivot, column) in columns.chunks_exact(rows.len()).enumerate().rev() {
                x[pivot] = own[pivot] / column[pivot];
                own[..pivot].iter_mut().zip(column).for_each(|(own, u)| *own -= u * x[pivot]);
            }
        }
    }
}

/// Eliminates the first `pivots` unknowns of a dense matrix, leaving L, U and the Schur complement in its place.
fn partial_lu(mut matrix: MatMut<'_, f32>, pivots: usize, par: Par) {
    if matrix.nrows() <= 12 {
        for k in 0..pivots {
            let pivot = if matrix[(k, k)].abs() < LEAST_PIVOT {
                LEAST_PIVOT.copysign(matrix[(k, k)] - f32::MIN_POSITIVE)
            } else {
                matrix[(k, k)]
            };
            matrix[(k, k)] = pivot;
            for i in k + 1..matrix.nrows() {
                let factor = matrix[(i, k)] / pivot;
                matrix[(i, k)] = factor;
                (k + 1..matrix.ncols()).for_each(|j| matrix[(i, j)] -= factor * matrix[(k, j)]);
            }
        }
        return;
    }
    let first = if pivots == matrix.nrows() { pivots / 2 } else { pivots };
    let (mut corner, mut right, mut below, mut rest) = matrix.rb_mut().split_at_mut(first, first);
    partial_lu(corner.rb_mut(), first, par);
    solve_unit_lower_triangular_in_place(corner.rb(), right.rb_mut(), par);
    solve_lower_triangular_in_place(corner.rb().transpose(), below.rb_mut().transpose_mut(), par);
    matmul(rest.rb_mut(), Accum::Add, below.rb(), right.rb(), -1.0, par);
    if pivots > first {
        partial_lu(rest, pivots - first, par);
    }
}

impl Preconditioner for Frontal {
    fn size(&self) -> usize {
        self.scales.len()
    }

    fn solve(&self, residual: &[f64], update: &mut [f64]) -> Result<()> {
        check_size("the residual", residual.len(), self.size())?;
        vector::copy(update, residual);
        vector::zip(update, &self.scales, |value, scale| *value *= scale);
        let size = (vector::magnitude(update) / self.size() as f64).max(f64::MIN_POSITIVE);
        let [x, local] = &mut *self.work.lease(|| [(); 2].map(|()| vec![0.0; residual.len()]));
        vector::zip(x, &self.analysis.order[0], |x, unknown| *x = (update[unknown as usize] / size) as f32);
        simd::dispatch(
            #[inline(always)]
            || self.substitute(x, local),
        );
        vector::zip(update, &self.analysis.order[1], |value, position| *value = size * f64::from(x[position as usize]));
        vector::zip(update, &self.scales, |value, scale| *value *= scale);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_solves_a_nonsymmetric_saddle_point_system_in_any_units() {
        let (side, unit) = (60usize, 1e12);
        let grid = side * side;
        let neighbours = |i: usize| {
            [i.checked_sub(1), Some(i + 1), i.checked_sub(side), Some(i + side)]
                .into_iter()
                .flatten()
                .filter(|&j| j < grid)
        };
        let matrix: Csr = Csr::from_rows(grid + grid / 9, grid + grid / 9, |row, sum| {
            if row >= grid {
                return (0..9).for_each(|k| sum.add(9 * (row - grid) + k, unit * (1.0 + k as f64)));
            }
            neighbours(row).for_each(|j| sum.add(j, if j < row { -1.6 } else { -0.4 }));
            sum.add(row, 4.0);
            sum.add(grid + row / 9, unit * (1.0 + (row % 9) as f64));
        });
        let x: Vec<f64> =
            (0..matrix.height()).map(|i| vector::noise(i, 0) / if i < grid { 1.0 } else { unit }).collect();
        let (mut b, mut found) = (x.clone(), x.clone());
        matrix.multiply(&x, &mut b);
        Frontal::new(&matrix, Arc::new(Analysis::new(&matrix).unwrap())).unwrap().solve(&b, &mut found).unwrap();
        assert!((0..grid).all(|i| (found[i] - x[i]).abs() < 1e-2));
    }
}
