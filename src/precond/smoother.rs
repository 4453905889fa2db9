//! Gauss-Seidel sweeps and grid transfers in single precision, on all threads.
//!
//! Rows are cut into chunks, and chunks that are not coupled run at once. The sweep is true Gauss-Seidel in the
//! order that this schedule defines, whatever the number of threads. Each row is stored as its part L before the
//! diagonal in that order and its part U after it, so that a sweep from zero and the residual after it together read
//! the matrix only once.

use crate::algebra::parallel::{self, Shared};
use crate::algebra::schedule::Schedule;
use crate::algebra::simd;
use crate::algebra::sparse::Csr;

/// The values of one node; three components are padded to four.
pub(super) type Node<const W: usize> = [f32; W];

/// The rows of one chunk, each entry a column and a value. Columns are below the matrix's size.
#[derive(Default)]
struct Rows {
    ends: Vec<u32>,
    entries: Vec<(u32, f32)>,
}

impl Rows {
    #[inline(always)]
    fn row(&self, index: usize) -> &[(u32, f32)] {
        &self.entries[self.ends[index] as usize..self.ends[index + 1] as usize]
    }
}

struct Chunk {
    lower: Rows,
    upper: Rows,
    /// Zero for a fixed unknown, which therefore stays zero.
    inverse_diagonal: Vec<f32>,
}

pub(super) struct GaussSeidel {
    size: usize,
    chunk_len: usize,
    chunks: Vec<Chunk>,
    schedule: Schedule,
}

/// Subtracts a row's product with `x` from `sum`.
#[inline(always)]
fn subtract<const W: usize>(mut sum: Node<W>, row: &[(u32, f32)], x: impl Fn(usize) -> Node<W>) -> Node<W> {
    for &(column, value) in row {
        let x = x(column as usize);
        for c in 0..W {
            sum[c] -= value * x[c];
        }
    }
    sum
}

impl GaussSeidel {
    /// Prepares sweeps for `scale * matrix`.
    pub fn new(matrix: &Csr, scale: f64, fixed: &[bool]) -> Self {
        let size = matrix.height();
        let shift = if matrix.values().len() < 40_000 { 31 } else { (size / 48).clamp(256, 4096).ilog2() };
        let (chunk_len, count) = (1 << shift, size.div_ceil(1 << shift));
        let rows = |chunk: usize| chunk * chunk_len..size.min((chunk + 1) * chunk_len);
        let conflicts = parallel::collect(count, 1, |chunk| {
            let mut coupled = vec![false; count];
            rows(chunk)
                .flat_map(|row| matrix.pattern().row(row))
                .for_each(|column| coupled[*column as usize >> shift] = true);
            (0..count as u32).filter(|&other| coupled[other as usize]).collect()
        });
        let schedule = Schedule::new(&conflicts);
        let rank = |index: usize| (u64::from(schedule.round_of(index >> shift)) << 32) | index as u64;

        let chunks = parallel::collect(count, 1, |chunk| {
            let entries =
                matrix.pattern().span(rows(chunk).end - 1).end - matrix.pattern().span(rows(chunk).start).start;
            let mut parts = [(); 2].map(|()| Rows { ends: vec![0], entries: Vec::with_capacity(entries) });
            let inverse_diagonal = rows(chunk).map(|row| {
                let mut inverse = 0.0;
                if fixed.get(row) != Some(&true) {
                    let (own, total) = matrix.row(row).fold((0.0, 0.0), |(own, total), (column, value)| {
                        (if column == row { value } else { own }, total + value.abs())
                    });
                    // Where convection outweighs diffusion a sweep would amplify errors. Dividing by a larger
                    // diagonal damps it; U takes the difference, so the matrix stays the same.
                    let diagonal = own.max(total - own.abs());
                    let position = rank(row);
                    for (column, value) in matrix.row(row) {
                        let value = if column == row { value - diagonal } else { value };
                        if value.abs() > 1e-10 * diagonal {
                            parts[usize::from(rank(column) >= position)]
                                .entries
                                .push((column as u32, (scale * value) as f32));
                        }
                    }
                    inverse = if diagonal > 0.0 { (1.0 / (scale * diagonal)) as f32 } else { 0.0 };
                }
                parts.iter_mut().for_each(|part| part.ends.push(part.entries.len() as u32));
                inverse
            });
            let inverse_diagonal = inverse_diagonal.collect();
            let [lower, upper] = parts.map(|part| Rows { entries: part.entries.to_vec(), ends: part.ends });
            Chunk { lower, upper, inverse_diagonal }
        });
        Self { size, chunk_len, chunks, schedule }
    }

    /// Sweeps forward from x = 0, which needs only L.
    pub fn first_sweep<const W: usize>(&self, b: &[Node<W>], x: &mut [Node<W>]) {
        self.sweep::<W, false, true>(b, x);
    }

    pub fn forward<const W: usize>(&self, b: &[Node<W>], x: &mut [Node<W>]) {
        self.sweep::<W, true, true>(b, x);
    }

    pub fn backward<const W: usize>(&self, b: &[Node<W>], x: &mut [Node<W>]) {
        self.sweep::<W, true, false>(b, x);
    }

    fn sweep<const W: usize, const UPPER: bool, const FORWARD: bool>(&self, b: &[Node<W>], x: &mut [Node<W>]) {
        assert!(b.len() == self.size && x.len() == self.size);
        let x = Shared::new(x);
        let body = |index: usize| {
            let (chunk, first) = (&self.chunks[index], index * self.chunk_len);
            let len = chunk.inverse_diagonal.len();
            // SAFETY: columns are in bounds, and lie in this chunk or in one that the schedule does not run now.
            let read = |column: usize| unsafe { x.read(column) };
            for step in 0..len {
                let i = if FORWARD { step } else { len - 1 - step };
                let sum = subtract(b[first + i], chunk.lower.row(i), read);
                let rest = if UPPER { subtract([0.0; W], chunk.upper.row(i), read) } else { [0.0; W] };
                let value = std::array::from_fn(|c| (sum[c] + rest[c]) * chunk.inverse_diagonal[i]);
                // SAFETY: the row is in bounds, and no chunk that reads it runs now.
                unsafe { x.write(first + i, value) };
            }
        };
        if FORWARD { self.schedule.forward(&body) } else { self.schedule.backward(&body) }
    }

    /// The residual −U d after a forward sweep that changed the iterate by d.
    pub fn residual_after<const W: usize>(&self, change: &[Node<W>], residual: &mut [Node<W>]) {
        assert!(change.len() == self.size && residual.len() == self.size);
        parallel::update(residual, self.chunk_len, |rows, residual| {
            let upper = &self.chunks[rows.start / self.chunk_len].upper;
            for (i, residual) in residual.iter_mut().enumerate() {
                // SAFETY: columns are below the size, which is the length of `change`.
                *residual = subtract([0.0; W], upper.row(i), |column| unsafe { *change.get_unchecked(column) });
            }
        });
    }
}

/// y = A x, or y += A x.
pub(super) fn transfer<const W: usize, const ADD: bool>(matrix: &Csr<f32>, x: &[Node<W>], y: &mut [Node<W>]) {
    assert!(x.len() == matrix.width() && y.len() == matrix.height());
    let grain = (20_000 * y.len() / matrix.values().len().max(1)).max(64);
    parallel::update(y, grain, |rows, y| {
        let (pattern, values) = (matrix.pattern(), matrix.values());
        simd::dispatch(
            #[inline(always)]
            || {
                for (row, y) in rows.zip(y) {
                    let mut sum = if ADD { *y } else { [0.0; W] };
                    for (&column, value) in pattern.row(row).iter().zip(&values[pattern.span(row)]) {
                        // SAFETY: a pattern's columns are below its width, which is the length of `x`.
                        let x = unsafe { x.get_unchecked(column as usize) };
                        (0..W).for_each(|c| sum[c] += value * x[c]);
                    }
                    *y = sum;
                }
            },
        );
    });
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::algebra::vector::noise;

    #[test]
    fn sweeps_match_plain_gauss_seidel_in_the_schedules_order() {
        let size = 20_000;
        let matrix: Csr = Csr::from_rows(size, size, |row, sum| {
            sum.add(row, if row % 7 == 0 { 0.5 } else { 4.0 });
            [1, 300, size - 1, size - 700]
                .iter()
                .for_each(|offset| sum.add((row + offset) % size, noise(row, *offset as u64)));
        });
        let smoother = GaussSeidel::new(&matrix, 1.0, &[]);
        assert!(smoother.chunks.len() > 8);
        let b: Vec<[f32; 1]> = (0..size).map(|row| [noise(row, 5) as f32]).collect();
        let (mut x, mut residual) = (b.clone(), b.clone());
        smoother.first_sweep(&b, &mut x);
        smoother.residual_after(&x, &mut residual);

        let mut order: Vec<usize> = (0..size).collect();
        order.sort_by_key(|row| smoother.schedule.round_of(row / smoother.chunk_len));
        let mut plain = vec![0.0; size];
        let defect = |x: &[f64], row: usize| f64::from(b[row][0]) - matrix.row(row).map(|(j, a)| a * x[j]).sum::<f64>();
        let relax = |x: &mut Vec<f64>, row: usize| {
            let inverse = smoother.chunks[row / smoother.chunk_len].inverse_diagonal[row % smoother.chunk_len];
            x[row] += f64::from(inverse) * defect(x, row);
        };
        order.iter().for_each(|&row| relax(&mut plain, row));
        assert!((0..size).all(|row| (f64::from(residual[row][0]) - defect(&plain, row)).abs() < 1e-4));
        smoother.backward(&b, &mut x);
        order.iter().rev().for_each(|&row| relax(&mut plain, row));
        assert!((0..size).all(|row| (f64::from(x[row][0]) - plain[row]).abs() < 1e-4));
    }
}
