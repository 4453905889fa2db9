//! Sparse rows in groups of eight that are multiplied in lockstep (the sliced ELLPACK form).
//!
//! A finite element row has a dozen entries, so a loop over one row is mostly overhead and waiting for the previous
//! sum. Eight rows of about the same length give eight independent sums, and one loop for all of them.

use std::ops::{Add, Mul};

use super::parallel::{self, Shared};
use super::simd::{self, LANES};
use super::sparse::Csr;
use super::vector::Stored;

/// A number in which products are computed as well as stored.
pub(crate) trait Real: Stored + Add<Output = Self> + Mul<Output = Self> {}
impl<T: Stored + Add<Output = T> + Mul<Output = T>> Real for T {}

/// One index or value for each row of a group.
pub(crate) type Pack<T> = [T; LANES];

/// How many slices ahead to fetch: enough to hide the latency of memory.
pub(crate) const AHEAD: isize = 40;

/// Marks a padding entry among the sources of a [`Slices`].
const PADDING: u32 = u32::MAX;

/// Where the entries of some groups of rows are. Values are kept apart, so that matrices can share this.
#[derive(Debug)]
pub(crate) struct Slices {
    /// The first slice of each group, and the end of the last.
    starts: Vec<u32>,
    columns: Vec<Pack<u32>>,
    /// Each entry's position among the values of the matrix that it came from.
    sources: Vec<Pack<u32>>,
}

impl Slices {
    pub fn with_capacity(groups: usize, slices: usize) -> Self {
        let mut starts = Vec::with_capacity(groups + 1);
        starts.push(0);
        Self { starts, columns: Vec::with_capacity(slices), sources: Vec::with_capacity(slices) }
    }

    /// Appends a group, given the positions of each row's entries in `columns`. Short rows are padded with the
    /// column `padding(lane)` and the value zero.
    pub fn push<I: ExactSizeIterator<Item = u32>>(&mut self, columns: &[u32], rows: Pack<I>, padding: Pack<u32>) {
        let (start, len) = (self.columns.len(), rows.iter().map(I::len).max().unwrap_or(0));
        self.columns.resize(start + len, padding);
        self.sources.resize(start + len, [PADDING; LANES]);
        for (lane, row) in rows.into_iter().enumerate() {
            for ((column, source), entry) in self.columns[start..].iter_mut().zip(&mut self.sources[start..]).zip(row) {
                (column[lane], source[lane]) = (columns[entry as usize], entry);
            }
        }
        self.starts.push(self.columns.len() as u32);
    }

    /// The entries of a matrix with the original pattern, times `scale`.
    pub fn values<S: Stored, T: Stored>(&self, values: &[S], scale: f64) -> Vec<Pack<T>> {
        let value = |source: u32| T::narrow(values.get(source as usize).map_or(0.0, |value| scale * value.widen()));
        self.sources.iter().map(|sources| sources.map(value)).collect()
    }

    /// The products of one group's rows with `W` interleaved vectors, whose values at a column `x` gives.
    /// The slices `ahead` of these are fetched meanwhile.
    #[inline(always)]
    pub fn product<T: Real, const W: usize>(
        &self,
        group: usize,
        values: &[Pack<T>],
        ahead: isize,
        x: impl Fn(usize) -> [T; W],
    ) -> Pack<[T; W]> {
        let slices = self.starts[group] as usize..self.starts[group + 1] as usize;
        let mut sums = [[T::default(); W]; LANES];
        for (columns, values) in self.columns[slices.clone()].iter().zip(&values[slices]) {
            simd::prefetch(std::ptr::from_ref(columns).wrapping_offset(ahead));
            simd::prefetch(std::ptr::from_ref(values).wrapping_offset(ahead));
            for lane in 0..LANES {
                let x = x(columns[lane] as usize);
                for c in 0..W {
                    sums[lane][c] = sums[lane][c] + values[lane] * x[c];
                }
            }
        }
        sums
    }
}

/// Cuts `rows` into groups. The last is filled up by repeating its last row.
pub(crate) fn groups_of(rows: &[u32]) -> impl Iterator<Item = Pack<u32>> {
    rows.chunks(LANES).map(|rows| std::array::from_fn(|lane| rows[lane.min(rows.len() - 1)]))
}

/// A matrix for fast products only.
#[derive(Debug)]
pub(crate) struct Sliced<T> {
    height: usize,
    width: usize,
    /// Each holds a range of rows, sorted by length.
    parts: Vec<Part<T>>,
}

#[derive(Debug)]
struct Part<T> {
    groups: Vec<Pack<u32>>,
    slices: Slices,
    values: Vec<Pack<T>>,
}

impl<T: Real> Sliced<T> {
    pub fn new<S: Stored>(matrix: &Csr<S>) -> Self {
        let (height, pattern) = (matrix.height(), matrix.pattern());
        let per_part = (16_000 * height / matrix.values().len().max(1)).clamp(64, 4096);
        let parts = parallel::collect(height.div_ceil(per_part), 1, |part| {
            let mut rows: Vec<u32> =
                (part * per_part..height.min((part + 1) * per_part)).map(|row| row as u32).collect();
            let span = |row: u32| pattern.starts()[row as usize]..pattern.starts()[row as usize + 1];
            rows.sort_by_key(|&row| span(row).len());
            let groups: Vec<_> = groups_of(&rows).collect();
            let mut slices =
                Slices::with_capacity(groups.len(), groups.iter().map(|rows| span(rows[LANES - 1]).len()).sum());
            for rows in &groups {
                // Padding repeats a column of the row itself, so it brings in no NaN that the row has not already.
                slices.push(
                    pattern.columns(),
                    rows.map(span),
                    rows.map(|row| pattern.row(row as usize).first().copied().unwrap_or(0)),
                );
            }
            let values = slices.values(matrix.values(), 1.0);
            slices.sources = Vec::new();
            Part { groups, slices, values }
        });
        Self { height, width: matrix.width(), parts }
    }

    /// Replaces each row of `y` by `combine(row, y[row], (A x)[row])`, for `W` interleaved vectors.
    pub fn multiply<const W: usize>(
        &self,
        x: &[[T; W]],
        y: &mut [[T; W]],
        combine: impl Fn(usize, [T; W], [T; W]) -> [T; W] + Sync,
    ) {
        assert!(x.len() >= self.width && y.len() >= self.height);
        let y = Shared::new(y);
        parallel::sum(0..self.parts.len(), 1, |parts| {
            simd::dispatch_indexed(
                #[inline(always)]
                || {
                    for Part { groups, slices, values } in &self.parts[parts] {
                        for (group, rows) in groups.iter().enumerate() {
                            // SAFETY: columns are below the width and rows below the height, both checked above, and each
                            // row belongs to one part only.
                            unsafe {
                                let sums = slices.product(
                                    group,
                                    values,
                                    AHEAD,
                                    #[inline(always)]
                                    |column| *x.get_unchecked(column),
                                );
                                let mut results = sums;
                                for lane in 0..LANES {
                                    results[lane] =
                                        combine(rows[lane] as usize, y.read(rows[lane] as usize), sums[lane]);
                                }
                                for lane in 0..LANES {
                                    y.write(rows[lane] as usize, results[lane]);
                                }
                            }
                        }
                    }
                },
            );
            []
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::algebra::vector::noise;

    #[test]
    fn the_product_matches_that_by_rows() {
        let matrix: Csr = Csr::from_rows(9001, 700, |row, sum| {
            (0..row % 13).for_each(|k| sum.add((row * 7 + k * k) % 700, noise(row, k as u64)))
        });
        let x: Vec<f64> = (0..1400).map(|i| noise(i, 99)).collect();
        let (mut plain, mut fast) = (vec![1.0; 18_002], vec![1.0; 18_002]);
        matrix.multiply_with::<2>(&x, &mut plain, |_, y, sum| *y += sum);
        Sliced::<f64>::new(&matrix)
            .multiply::<2>(x.as_chunks().0, fast.as_chunks_mut().0, |_, y, sum| [y[0] + sum[0], y[1] + sum[1]]);
        assert_eq!(plain, fast);
    }
}
