//! Sparse rows in groups of eight that are multiplied in lockstep (the sliced ELLPACK form).
//!
//! A finite element row has a dozen entries, so a loop over one row is mostly overhead and waiting for the previous
//! sum. Eight rows of about the same length give eight independent sums, and one loop for all of them.

use super::packed::{Nodes, Pack, Packed};
use super::parallel::{self, Shared};
use super::simd::{self, LANES, Lanes};
use super::singles::with_singles;
use super::sparse::Csr;
use super::vector::Stored;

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
        let mut packs = vec![[T::default(); LANES]; self.sources.len()];
        for (own, &source) in packs.as_flattened_mut().iter_mut().zip(self.sources.as_flattened()) {
            let value = values[(source as usize).min(values.len() - 1)].widen();
            *own = T::narrow(std::hint::select_unpredictable(source == PADDING, 0.0, scale * value));
        }
        packs
    }

    /// The sum of the magnitudes in each row of a group.
    #[inline(always)]
    pub fn magnitudes(&self, group: usize, values: &[Pack<f32>]) -> Pack<f32> {
        let mut sums = [0.0; LANES];
        for pack in &values[self.starts[group] as usize..self.starts[group + 1] as usize] {
            (0..LANES).for_each(|lane| sums[lane] += pack[lane].abs());
        }
        sums
    }

    /// The products of one group's rows with the vectors whose values at a column `x` gives.
    /// The slices `ahead` of these are fetched meanwhile.
    #[inline(always)]
    pub fn product<P: Packed, const W: usize>(
        &self,
        group: usize,
        values: &[Pack<P::Number>],
        ahead: isize,
        x: impl Fn(usize) -> [P::Number; W],
    ) -> Nodes<P, W> {
        let slices = self.starts[group] as usize..self.starts[group + 1] as usize;
        let mut sums = Nodes::ZERO;
        for (columns, values) in self.columns[slices.clone()].iter().zip(&values[slices]) {
            simd::prefetch(std::ptr::from_ref(columns).wrapping_offset(ahead));
            simd::prefetch(std::ptr::from_ref(values).wrapping_offset(ahead));
            sums = sums + Nodes::spread(values) * Nodes::at(columns, &x);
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

impl<T: Stored> Sliced<T> {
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

    /// Runs `kernel` on all parts, with vectors that are long enough for [`Part::multiply`].
    fn for_parts<N: Copy + Send>(&self, x: &[N], y: &mut [N], kernel: impl Fn(&Part<T>, Shared<'_, N>) + Sync) {
        assert!(x.len() >= self.width && y.len() >= self.height);
        let y = Shared::new(y);
        parallel::sum(0..self.parts.len(), 1, |parts| {
            self.parts[parts].iter().for_each(|part| kernel(part, y));
            []
        });
    }
}

impl Sliced<f64> {
    /// Replaces each row of `y` by `combine(row, y[row], (A x)[row])`.
    pub fn multiply(&self, x: &[f64], y: &mut [f64], combine: impl Fn(usize, f64, f64) -> f64 + Sync) {
        let x = x.as_chunks().0;
        self.for_parts(x, y.as_chunks_mut().0, |part, y| {
            simd::dispatch_indexed(
                #[inline(always)]
                // SAFETY: the part and the vectors come from `for_parts`.
                || unsafe { part.multiply::<Lanes, 1>(x, y, |row, [y], [sum]| [combine(row, y, sum)]) },
            );
        });
    }
}

impl Sliced<f32> {
    /// Replaces each row of `y` by `combine(y[row], (A x)[row])`.
    pub fn multiply<const W: usize>(
        &self,
        x: &[[f32; W]],
        y: &mut [[f32; W]],
        combine: impl Fn(f32, f32) -> f32 + Sync,
    ) {
        let combine = |_, y: [f32; W], sum: [f32; W]| std::array::from_fn(|c| combine(y[c], sum[c]));
        // SAFETY: the part and the vectors come from `for_parts`.
        self.for_parts(x, y, |part, y| with_singles!(P, unsafe { part.multiply::<P, W>(x, y, combine) }));
    }
}

impl<T: Stored> Part<T> {
    /// # Safety
    /// `x` reaches the matrix's width and `y` its height, and no other thread uses this part's rows of `y`.
    #[inline(always)]
    unsafe fn multiply<P: Packed<Number = T>, const W: usize>(
        &self,
        x: &[[T; W]],
        y: Shared<'_, [T; W]>,
        combine: impl Fn(usize, [T; W], [T; W]) -> [T; W],
    ) {
        for (group, rows) in self.groups.iter().enumerate() {
            // SAFETY: the caller's promise.
            unsafe {
                let sums: Nodes<P, W> = self.slices.product(
                    group,
                    &self.values,
                    AHEAD,
                    #[inline(always)]
                    |column| *x.get_unchecked(column),
                );
                // A row may fill several lanes, so all are read before any is written.
                let mut results = [sums.node(0); LANES];
                for lane in 0..LANES {
                    results[lane] = combine(rows[lane] as usize, y.read(rows[lane] as usize), sums.node(lane));
                }
                for lane in 0..LANES {
                    y.write(rows[lane] as usize, results[lane]);
                }
            }
        }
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
        let x: Vec<f64> = (0..700).map(|i| noise(i, 99)).collect();
        let (mut plain, mut fast) = (vec![1.0; 9001], vec![1.0; 9001]);
        matrix.multiply_with::<1>(&x, &mut plain, |_, y, sum| *y += sum);
        Sliced::<f64>::new(&matrix).multiply(&x, &mut fast, |_, y, sum| y + sum);
        assert_eq!(plain, fast);

        fn in_single_precision<const W: usize>(matrix: &Csr) {
            let x: Vec<f64> = (0..700 * W).map(|i| noise(i, 7)).collect();
            let (mut plain, mut fast) = (vec![0.0; 9001 * W], vec![[0.0; W]; 9001]);
            matrix.multiply_with::<W>(&x, &mut plain, |_, y, sum| *y = sum);
            let x: Vec<f32> = x.iter().map(|&own| own as f32).collect();
            Sliced::<f32>::new(matrix).multiply(x.as_chunks().0, &mut fast, |_, sum| sum);
            assert!(fast.as_flattened().iter().zip(plain).all(|(&fast, plain)| (f64::from(fast) - plain).abs() < 1e-5));
        }
        [in_single_precision::<1>, in_single_precision::<2>, in_single_precision::<4>]
            .iter()
            .for_each(|test| test(&matrix));
    }
}
