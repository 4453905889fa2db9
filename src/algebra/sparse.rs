//! Compressed sparse rows with 32-bit indices.

use std::ops::Range;
use std::sync::Arc;

use ndarray::{ArrayBase, Data, Ix2};
use sprs::{CsMatBase, SpIndex};

use super::operator::{Operator, check_product};
use super::parallel::{self, GRAIN};
use super::simd::LANES;
use super::vector::Stored;
use crate::error::{Error, Result};

/// Where a matrix has entries. Every column index is below `width`, and each row's are strictly ascending;
/// the unchecked kernels rely on this.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Pattern {
    starts: Vec<u32>,
    columns: Vec<u32>,
    width: usize,
}

impl Pattern {
    /// Joins runs of rows, each given as the ends of its rows and their columns.
    pub fn from_parts(width: usize, parts: &[(&[u32], &[u32])]) -> Self {
        let (mut starts, mut offset) = (vec![0], 0);
        for (ends, columns) in parts {
            assert!(
                width.max(offset + columns.len()) <= u32::MAX as usize,
                "a sparse matrix holds at most 2^32 - 1 entries"
            );
            assert!(ends.is_sorted() && ends.last().map_or(0, |&end| end as usize) == columns.len());
            assert!(columns.iter().max().is_none_or(|&column| (column as usize) < width));
            starts.extend(ends.iter().map(|end| offset as u32 + end));
            offset += columns.len();
        }
        Self { starts, columns: parallel::concat(&Vec::from_iter(parts.iter().map(|part| part.1))), width }
    }

    pub fn height(&self) -> usize {
        self.starts.len() - 1
    }

    #[inline(always)]
    pub fn span(&self, row: usize) -> Range<usize> {
        self.starts[row] as usize..self.starts[row + 1] as usize
    }

    #[inline(always)]
    pub fn row(&self, row: usize) -> &[u32] {
        &self.columns[self.span(row)]
    }

    /// The position of a row's diagonal entry among all entries. For a short row, counting is quicker than bisection.
    #[inline(always)]
    pub fn diagonal(&self, row: usize) -> Option<usize> {
        let columns = self.row(row);
        let before = columns.iter().map(|&column| u32::from(column < row as u32)).sum::<u32>() as usize;
        (columns.get(before) == Some(&(row as u32))).then(|| self.starts[row] as usize + before)
    }

    pub fn starts(&self) -> &[u32] {
        &self.starts
    }

    pub fn columns(&self) -> &[u32] {
        &self.columns
    }
}

/// Sparse rows of any stored type. Clones share their storage.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Csr<T = f64> {
    pattern: Arc<Pattern>,
    values: Arc<Vec<T>>,
}

/// Collects one row. Entries may come in any order, and those in the same column add.
pub(crate) struct RowSum {
    /// For each column, one more than its position in `entries`, or zero.
    slots: Vec<u32>,
    /// Those beyond the first `len` have the value zero.
    entries: Vec<(u32, f64)>,
    len: usize,
    unsorted: Vec<(u32, f64)>,
}

impl RowSum {
    pub fn new(width: usize) -> Self {
        Self { slots: vec![0; width], entries: Vec::new(), len: 0, unsorted: Vec::new() }
    }

    /// Whether the column is new cannot be foreseen, so no branch depends on it.
    #[inline(always)]
    pub fn add(&mut self, column: usize, value: f64) {
        if self.len == self.entries.len() {
            self.grow();
        }
        let slot = &mut self.slots[column];
        self.len += usize::from(*slot == 0);
        *slot = std::hint::select_unpredictable(*slot == 0, self.len as u32, *slot);
        let entry = &mut self.entries[*slot as usize - 1];
        *entry = (column as u32, entry.1 + value);
    }

    #[cold]
    fn grow(&mut self) {
        self.entries.resize(2 * self.len + 64, (0, 0.0));
    }

    fn sort(&mut self) {
        sort_distinct(&mut self.entries[..self.len], &mut self.unsorted, |entry| entry.0);
    }

    /// Hands over the entries and starts a new row.
    #[inline(always)]
    pub fn drain(&mut self, mut take: impl FnMut(u32, f64)) {
        for (column, value) in &mut self.entries[..std::mem::take(&mut self.len)] {
            self.slots[*column as usize] = 0;
            take(*column, std::mem::take(value));
        }
    }
}

/// Sorts items whose keys all differ. Counting the lesser keys takes no branch, and so is quickest for a row's few entries.
#[inline(always)]
pub(crate) fn sort_distinct<T: Copy>(items: &mut [T], scratch: &mut Vec<T>, key: impl Fn(&T) -> u32) {
    if !(5..=72).contains(&items.len()) {
        return items.sort_unstable_by_key(key);
    }
    scratch.clear();
    scratch.extend_from_slice(items);
    for some in scratch.chunks(LANES) {
        let (keys, mut ranks): ([u32; LANES], [u32; LANES]) =
            (std::array::from_fn(|lane| key(&some[lane.min(some.len() - 1)])), [0; LANES]);
        for other in scratch.iter() {
            (0..LANES).for_each(|lane| ranks[lane] += u32::from(key(other) < keys[lane]));
        }
        some.iter().zip(ranks).for_each(|(item, rank)| items[rank as usize] = *item);
    }
}

impl<T: Stored> Csr<T> {
    pub fn new(pattern: Arc<Pattern>, values: Vec<T>) -> Self {
        assert_eq!(pattern.columns.len(), values.len());
        Self { pattern, values: Arc::new(values) }
    }

    /// Builds the rows on all threads.
    pub fn from_rows(height: usize, width: usize, fill: impl Fn(usize, &mut RowSum) + Sync) -> Self {
        Self::from_rows_with(height, width, || (), |(), row, sum| fill(row, sum))
    }

    /// Like [`Self::from_rows`], with scratch space for each task.
    pub fn from_rows_with<S>(
        height: usize,
        width: usize,
        scratch: impl Fn() -> S + Sync,
        fill: impl Fn(&mut S, usize, &mut RowSum) + Sync,
    ) -> Self {
        let per_task = height.div_ceil(4 * rayon::current_num_threads()).max(256);
        let parts = parallel::collect(height.div_ceil(per_task), 1, |task| {
            let (mut sum, mut scratch) = (RowSum::new(width), scratch());
            let (mut ends, mut columns, mut values) = (Vec::with_capacity(per_task), Vec::new(), Vec::new());
            for row in task * per_task..height.min((task + 1) * per_task) {
                fill(&mut scratch, row, &mut sum);
                sum.sort();
                sum.drain(|column, value| {
                    columns.push(column);
                    values.push(T::narrow(value));
                });
                ends.push(columns.len() as u32);
                if ends.len() == 64 {
                    // Growing a long vector by doubling would copy it several times.
                    let expected = ((columns.len() / 48 + 1) * per_task).min(1 << 22);
                    columns.reserve(expected);
                    values.reserve(expected);
                }
            }
            (ends, columns, values)
        });
        let pattern = Pattern::from_parts(width, &Vec::from_iter(parts.iter().map(|part| (&part.0[..], &part.1[..]))));
        Self::new(Arc::new(pattern), parallel::concat(&Vec::from_iter(parts.iter().map(|part| &part.2[..]))))
    }

    pub fn height(&self) -> usize {
        self.pattern.height()
    }

    pub fn width(&self) -> usize {
        self.pattern.width
    }

    pub fn pattern(&self) -> &Arc<Pattern> {
        &self.pattern
    }

    pub fn values(&self) -> &[T] {
        &self.values
    }

    #[cfg(feature = "models")]
    pub fn into_values(self) -> Vec<T> {
        Arc::unwrap_or_clone(self.values)
    }

    #[inline(always)]
    pub fn row(&self, row: usize) -> impl Iterator<Item = (usize, f64)> + Clone {
        let span = self.pattern.span(row);
        let entries = self.pattern.columns[span.clone()].iter().zip(&self.values[span]);
        entries.map(|(&column, value)| (column as usize, value.widen()))
    }

    pub fn get(&self, row: usize, column: usize) -> f64 {
        let found = self.pattern.row(row).binary_search(&(column as u32));
        found.map_or(0.0, |offset| self.values[self.pattern.span(row).start + offset].widen())
    }

    pub fn diagonal(&self) -> Vec<f64> {
        parallel::collect(self.height(), GRAIN, |row| {
            self.pattern.diagonal(row).map_or(0.0, |own| self.values[own].widen())
        })
    }

    pub fn transpose(&self) -> Self {
        let mut starts = vec![0u32; self.width() + 1];
        self.pattern.columns.iter().for_each(|&column| starts[column as usize + 1] += 1);
        (0..self.width()).for_each(|column| starts[column + 1] += starts[column]);
        let mut next = starts.clone();
        let (mut columns, mut values) = (vec![0; self.values.len()], vec![T::default(); self.values.len()]);
        for row in 0..self.height() {
            for (column, value) in self.row(row) {
                let slot = next[column] as usize;
                (columns[slot], values[slot]) = (row as u32, T::narrow(value));
                next[column] += 1;
            }
        }
        Self::new(Arc::new(Pattern { starts, columns, width: self.height() }), values)
    }

    /// Multiplies `C` interleaved vectors at once, and hands each row's sums to `store` with that row of `y`.
    pub fn multiply_with<const C: usize>(&self, x: &[f64], y: &mut [f64], store: impl Fn(usize, &mut f64, f64) + Sync) {
        let (x, y) = (x.as_chunks::<C>().0, y.as_chunks_mut::<C>().0);
        assert!(x.len() == self.width() && y.len() == self.height());
        parallel::update(y, GRAIN / 2, |rows, y| {
            for (row, y) in rows.zip(y) {
                let mut sums = [0.0; C];
                for (column, value) in self.row(row) {
                    // SAFETY: a pattern's columns are below its width, which is the length of `x`.
                    let x = unsafe { x.get_unchecked(column) };
                    (0..C).for_each(|c| sums[c] += value * x[c]);
                }
                (0..C).for_each(|c| store(row * C + c, &mut y[c], sums[c]));
            }
        });
    }

    /// y = A x
    pub fn multiply(&self, x: &[f64], y: &mut [f64]) {
        self.multiply_with::<1>(x, y, |_, y, sum| *y = sum);
    }
}

/// A sparse matrix in the form that the solvers multiply fastest. Clones share their storage.
///
/// It converts from sprs matrices and from two-dimensional ndarray arrays, and holds up to 2³² − 1 entries.
#[derive(Clone, Debug, PartialEq)]
pub struct SparseMatrix(pub(crate) Csr);

impl SparseMatrix {
    /// A matrix from `(row, column, value)` entries, counted from zero. Repeated positions add.
    pub fn from_triplets(
        shape: (usize, usize),
        entries: impl IntoIterator<Item = (usize, usize, f64)>,
    ) -> Result<Self> {
        let (height, width) = shape;
        let mut entries: Vec<_> = entries.into_iter().collect();
        if height.max(width).max(entries.len()) >= u32::MAX as usize {
            return Err(Error::input("a sparse matrix has fewer than 2^32 - 1 rows, columns and entries"));
        }
        if let Some((row, column, _)) = entries.iter().find(|entry| entry.0 >= height || entry.1 >= width) {
            return Err(Error::input(format!("the entry ({row}, {column}) is outside a {height} x {width} matrix")));
        }
        entries.sort_by_key(|entry| entry.0);
        Ok(Self(Csr::from_rows(height, width, |row, sum| {
            let rest = &entries[entries.partition_point(|entry| entry.0 < row)..];
            rest.iter().take_while(|entry| entry.0 == row).for_each(|entry| sum.add(entry.1, entry.2));
        })))
    }

    /// The stored entries as `(row, column, value)`, row by row.
    pub fn triplets(&self) -> impl Iterator<Item = (usize, usize, f64)> {
        (0..self.0.height()).flat_map(|row| self.0.row(row).map(move |(column, value)| (row, column, value)))
    }

    /// The transposed matrix.
    #[must_use]
    pub fn transpose(&self) -> Self {
        Self(self.0.transpose())
    }
}

impl Operator for SparseMatrix {
    fn shape(&self) -> (usize, usize) {
        (self.0.height(), self.0.width())
    }

    fn apply(&self, update: &[f64], residual: &mut [f64]) -> Result<()> {
        check_product(self.shape(), update, residual)?;
        self.0.multiply(update, residual);
        Ok(())
    }

    fn stored_matrix(&self) -> Option<Self> {
        Some(self.clone())
    }

    fn apply_transposed(&self, update: &[f64], residual: &mut [f64]) -> Result<()> {
        check_product((self.0.width(), self.0.height()), update, residual)?;
        residual.fill(0.0);
        self.triplets().for_each(|(row, column, value)| residual[column] += value * update[row]);
        Ok(())
    }
}

impl From<&Self> for SparseMatrix {
    fn from(matrix: &Self) -> Self {
        matrix.clone()
    }
}

impl<I, P, Ps, Is, Ds> From<&CsMatBase<f64, I, Ps, Is, Ds, P>> for SparseMatrix
where
    I: SpIndex,
    P: SpIndex,
    Ps: std::ops::Deref<Target = [P]>,
    Is: std::ops::Deref<Target = [I]>,
    Ds: std::ops::Deref<Target = [f64]>,
{
    fn from(matrix: &CsMatBase<f64, I, Ps, Is, Ds, P>) -> Self {
        let (starts, indices, values) = (matrix.indptr(), matrix.indices(), matrix.data());
        let lines = Csr::from_rows(matrix.outer_dims(), matrix.inner_dims(), |outer, sum| {
            starts.outer_inds_sz(outer).for_each(|entry| sum.add(indices[entry].index(), values[entry]));
        });
        Self(if matrix.is_csr() { lines } else { lines.transpose() })
    }
}

impl<I: SpIndex, P: SpIndex> From<sprs::CsMatI<f64, I, P>> for SparseMatrix {
    fn from(matrix: sprs::CsMatI<f64, I, P>) -> Self {
        Self::from(&matrix)
    }
}

impl<S: Data<Elem = f64>> From<&ArrayBase<S, Ix2>> for SparseMatrix {
    fn from(matrix: &ArrayBase<S, Ix2>) -> Self {
        let matrix = matrix.view();
        Self(Csr::from_rows(matrix.nrows(), matrix.ncols(), |row, sum| {
            let entries = matrix.row(row).into_iter().enumerate();
            entries.filter(|entry| *entry.1 != 0.0).for_each(|(column, &value)| sum.add(column, value));
        }))
    }
}
