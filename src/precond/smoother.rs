//! Gauss-Seidel sweeps in single precision, on all threads and eight rows at a time.
//!
//! Rows are cut into chunks, and chunks that are not coupled run at once. Within a chunk the rows are coloured, and
//! rows of one colour go together. The sweep is true Gauss-Seidel in the order that this defines, whatever the number
//! of threads. Each row is stored as its part L before the diagonal in that order and its part U after it, so that a
//! sweep from zero and the residual after it together read the matrix only once.

use std::ops::Range;
use std::sync::Arc;

use crate::algebra::packed::{Nodes, Pack, Packed};
use crate::algebra::parallel::{self, Shared};
use crate::algebra::schedule::Schedule;
use crate::algebra::simd::{self, LANES};
use crate::algebra::singles::with_singles;
use crate::algebra::sliced::{AHEAD, Slices, groups_of};
use crate::algebra::sparse::{Csr, Pattern};

/// The values of one node; three components are padded to four. Every vector has one spare node at its end, which
/// stays zero and to which padding entries point.
pub(super) type Node<const W: usize> = [f32; W];

/// The relative error of a row's sum in single precision.
const ROUNDING: f32 = 1e-5;

/// The numbers in a line of the cache; and the most blocks of so many nodes that a chunk loads in advance.
const BLOCK: usize = 16;
const MOST_BLOCKS: usize = 4096;

/// The order of a sweep, which depends on the pattern alone.
pub(super) struct Ordering {
    pattern: Arc<Pattern>,
    chunks: Vec<Chunk>,
    schedule: Schedule,
}

struct Chunk {
    rows: Range<usize>,
    /// The blocks of [`BLOCK`] nodes that its rows read, unless they are too many for the cache.
    blocks: Vec<u32>,
    /// The rows of a group are not coupled.
    groups: Vec<Pack<u32>>,
    /// The position of each row's diagonal entry among the values, or else one beyond them all.
    diagonals: Vec<Pack<u32>>,
    lower: Slices,
    upper: Slices,
}

impl Chunk {
    /// Starts loading what the rows read of `x`, and their own nodes of `other`. A sweep jumps about, and would wait for each.
    #[inline(always)]
    fn prefetch<const W: usize>(&self, x: *const Node<W>, other: *const Node<W>) {
        let fetch =
            |start: *const Node<W>| (0..W).for_each(|line| simd::prefetch(start.wrapping_add(line * BLOCK / W)));
        self.blocks.iter().for_each(|&block| fetch(x.wrapping_add(BLOCK * block as usize)));
        self.rows.clone().step_by(BLOCK).for_each(|row| fetch(other.wrapping_add(row)));
    }
}

struct ChunkValues {
    lower: Vec<Pack<f32>>,
    upper: Vec<Pack<f32>>,
    /// One over what a sweep divides by; zero for a fixed unknown, which therefore stays zero.
    inverse: Vec<Pack<f32>>,
    /// The diagonal less what a sweep divides by, unless that is zero throughout.
    remainder: Vec<Pack<f32>>,
}

impl Ordering {
    pub fn new(pattern: &Arc<Pattern>) -> Self {
        let size = pattern.height();
        let shift = if pattern.columns().len() < 40_000 { 31 } else { (size / 32).clamp(512, 4096).ilog2() };
        let rows = |chunk: usize| chunk << shift..size.min((chunk + 1) << shift);
        let count = size.div_ceil(1 << shift);
        let (blocks, colours): (Vec<Vec<u32>>, Vec<Vec<u32>>) =
            parallel::collect(count, 1, |chunk| (blocks_of(pattern, rows(chunk)), colour(pattern, rows(chunk))))
                .into_iter()
                .unzip();
        let conflicts = Vec::from_iter(blocks.iter().map(|own| {
            let mut chunks = Vec::from_iter(own.iter().map(|block| (block * BLOCK as u32) >> shift));
            chunks.dedup();
            chunks
        }));
        let (schedule, colours) = (Schedule::new(&conflicts), colours.concat());
        let rank = parallel::collect(size, parallel::GRAIN, |row| {
            (u64::from(schedule.round_of(row >> shift)) << 32) | u64::from(colours[row])
        });

        let chunks = parallel::collect(count, 1, |chunk| {
            // Each row's entries, those of L from the front of its span and those of U from the back.
            let (first, offset) = (rows(chunk).start, pattern.span(rows(chunk).start).start);
            let mut sorted = vec![0u32; pattern.span(rows(chunk).end - 1).end - offset];
            let (mut order, mut diagonals) = (Vec::with_capacity(rows(chunk).len()), vec![u32::MAX; rows(chunk).len()]);
            let splits = rows(chunk).map(|row| {
                let span = pattern.span(row);
                let (mut low, mut high) = (span.start - offset, span.end - offset);
                let (own, mut diagonal) = (rank[row], u32::MAX);
                for (entry, &column) in (span.start as u32..).zip(pattern.row(row)) {
                    let (is_earlier, is_own) = (rank[column as usize] < own, column as usize == row);
                    (sorted[low], sorted[high - 1]) = (entry, entry);
                    (low, high) = (low + usize::from(is_earlier), high - usize::from(!is_earlier & !is_own));
                    diagonal = std::hint::select_unpredictable(is_own, entry, diagonal);
                }
                diagonals[row - first] = diagonal;
                let lengths = [low + offset - span.start, span.end - offset - high].map(|len| len.min(255) as u64);
                order.push(
                    (u64::from(colours[row]) << 40) | (lengths[0] << 32) | (lengths[1] << 24) | (row - first) as u64,
                );
                [span.start - offset..low, high..span.end - offset]
            });
            let splits: Vec<_> = splits.collect();
            order.sort_unstable();
            let order: Vec<u32> = order.iter().map(|key| (first + (key & 0xff_ffff) as usize) as u32).collect();
            let groups: Vec<_> =
                order.chunk_by(|&a, &b| colours[a as usize] == colours[b as usize]).flat_map(groups_of).collect();
            let [lower, upper] = [0, 1].map(|side| {
                let entries = |row: u32| sorted[splits[row as usize - first][side].clone()].iter().copied();
                let len = groups.iter().map(|rows| rows.iter().map(|&row| entries(row).len()).max().unwrap_or(0)).sum();
                let mut slices = Slices::with_capacity(groups.len(), len);
                groups.iter().for_each(|rows| slices.push(pattern.columns(), rows.map(entries), [size as u32; LANES]));
                slices
            });
            let diagonals = groups.iter().map(|rows| rows.map(|row| diagonals[row as usize - first])).collect();
            let blocks = if blocks[chunk].len() <= MOST_BLOCKS { blocks[chunk].clone() } else { Vec::new() };
            Chunk { rows: rows(chunk), blocks, groups, diagonals, lower, upper }
        });
        Self { pattern: pattern.clone(), chunks, schedule }
    }

    pub fn fits(&self, matrix: &Csr) -> bool {
        self.pattern == *matrix.pattern()
    }
}

/// The blocks in which these `rows` have columns, in rising order.
fn blocks_of(pattern: &Pattern, rows: Range<usize>) -> Vec<u32> {
    // Remembering the latest ones leaves few to sort.
    let (mut blocks, mut latest) = (Vec::new(), [u32::MAX; 1024]);
    for column in &pattern.columns()[pattern.span(rows.start).start..pattern.span(rows.end - 1).end] {
        let block = column / BLOCK as u32;
        if latest[block as usize % latest.len()] != block {
            latest[block as usize % latest.len()] = block;
            blocks.push(block);
        }
    }
    blocks.sort_unstable();
    blocks.dedup();
    blocks
}

/// Greedy colours for `rows`, such that no two coupled ones are alike, whichever of them stores the coupling.
fn colour(pattern: &Pattern, rows: Range<usize>) -> Vec<u32> {
    let (mut barred, mut colours) = (vec![0u64; rows.len()], vec![0u32; rows.len()]);
    for (local, row) in rows.clone().enumerate() {
        let columns = pattern.row(row);
        let within = &columns[columns.partition_point(|&column| (column as usize) < rows.start)..];
        let neighbours =
            within.iter().map(|&column| column as usize - rows.start).take_while(|&other| other < rows.len());
        let bit = |colour: u32| 1u64.checked_shl(colour).unwrap_or(0);
        let taken = neighbours
            .clone()
            .take_while(|&other| other < local)
            .fold(barred[local], |taken, other| taken | bit(colours[other]));
        // Past 64 colours, a row gets one of its own.
        colours[local] = if taken == u64::MAX { 64 + local as u32 } else { taken.trailing_ones() };
        neighbours.for_each(|other| barred[other] |= bit(colours[local]));
    }
    colours
}

pub(super) struct GaussSeidel {
    pub ordering: Arc<Ordering>,
    values: Arc<Vec<ChunkValues>>,
    /// For each chunk and group, the inverse of the 2 × 2 blocks of [coupled](Self::coupled) components: its diagonal, and
    /// the two other entries.
    blocks: Option<Vec<Vec<[Pack<f32>; 3]>>>,
}

impl GaussSeidel {
    /// Prepares sweeps for `scale * matrix`.
    pub fn new(matrix: &Csr, ordering: Arc<Ordering>, scale: f64, fixed: &[bool]) -> Self {
        assert!(ordering.fits(matrix));
        // Where convection outweighs diffusion a sweep would amplify errors. Dividing by the sum of the other
        // magnitudes, if that is larger than the diagonal, damps it.
        let values = parallel::collect(ordering.chunks.len(), 1, |chunk| {
            let Chunk { groups, diagonals, lower, upper, .. } = &ordering.chunks[chunk];
            let [lower_values, upper_values] = [lower, upper].map(|own| own.values::<f64, f32>(matrix.values(), scale));
            let [mut inverse, mut remainder] = [(); 2].map(|()| vec![[0.0; LANES]; groups.len()]);
            for (group, rows) in groups.iter().enumerate() {
                let others = [lower.magnitudes(group, &lower_values), upper.magnitudes(group, &upper_values)];
                for lane in (0..LANES).filter(|&lane| fixed.get(rows[lane] as usize) != Some(&true)) {
                    let own =
                        matrix.values().get(diagonals[group][lane] as usize).map_or(0.0, |own| (scale * own) as f32);
                    let others = others[0][lane] + others[1][lane];
                    let divisor = if others > (1.0 + ROUNDING) * own { others } else { own };
                    if divisor != 0.0 {
                        (inverse[group][lane], remainder[group][lane]) = (1.0 / divisor, own - divisor);
                    }
                }
            }
            if remainder.as_flattened().iter().all(|&own| own == 0.0) {
                remainder = Vec::new();
            }
            ChunkValues { lower: lower_values, upper: upper_values, inverse, remainder }
        });
        Self { ordering, values: Arc::new(values), blocks: None }
    }

    /// Sweeps for two components, with [0 a; −b 0] added at each node for its `reactions` a and b.
    #[cfg(feature = "models")]
    pub fn coupled(&self, reactions: &[f64], scale: f64) -> Self {
        let blocks = parallel::collect(self.values.len(), 1, |chunk| {
            let groups = self.ordering.chunks[chunk].groups.iter().zip(&self.values[chunk].inverse);
            let block = |(rows, inverse): (&Pack<u32>, &Pack<f32>)| {
                let mut block = [[0.0; LANES]; 3];
                for lane in 0..LANES {
                    let inverse = f64::from(inverse[lane]);
                    let [a, b] = [0, 1].map(|c| reactions[2 * rows[lane] as usize + c] * scale * inverse);
                    let own = inverse / (1.0 + a * b);
                    [block[0][lane], block[1][lane], block[2][lane]] = [own, -a * own, b * own].map(|own| own as f32);
                }
                block
            };
            groups.map(block).collect()
        });
        Self { ordering: self.ordering.clone(), values: self.values.clone(), blocks: Some(blocks) }
    }

    /// Sweeps forward from x = 0, which needs only L.
    pub fn first_sweep<const W: usize>(&self, b: &[Node<W>], x: &mut [Node<W>]) {
        self.sweep::<W, false>(true, b, x);
    }

    pub fn forward<const W: usize>(&self, b: &[Node<W>], x: &mut [Node<W>]) {
        self.sweep::<W, true>(true, b, x);
    }

    pub fn backward<const W: usize>(&self, b: &[Node<W>], x: &mut [Node<W>]) {
        self.sweep::<W, true>(false, b, x);
    }

    fn sweep<const W: usize, const UPPER: bool>(&self, forward: bool, b: &[Node<W>], x: &mut [Node<W>]) {
        assert!(b.len().min(x.len()) > self.ordering.pattern.height());
        let (x, ahead) = (Shared::new(x), if forward { AHEAD } else { -AHEAD });
        let body = |index: usize| {
            let (chunk, values) = (&self.ordering.chunks[index], &self.values[index]);
            let blocks = self.blocks.as_ref().filter(|_| W == 2).map(|blocks| &blocks[index][..]);
            chunk.prefetch(x.as_ptr(), b.as_ptr());
            // SAFETY: rows and columns are at most the size. A column lies in this chunk, in one that the schedule does
            // not run now, or at the spare node, which nothing writes; and no chunk that reads these rows runs now.
            with_singles!(P, unsafe {
                let (x, b, forward, ahead) = (x, b, forward, ahead);
                for step in 0..chunk.groups.len() {
                    let group = if forward { step } else { chunk.groups.len() - 1 - step };
                    let (rows, read) = (&chunk.groups[group], |column| x.read(column));
                    let mut sums: Nodes<P, W> = chunk.lower.product(group, &values.lower, ahead, read);
                    if UPPER {
                        sums = sums + upper_product(chunk, values, group, ahead, read);
                    }
                    let left = Nodes::at(rows, |row| *b.get_unchecked(row)) - sums;
                    let relaxed = match blocks.map(|blocks| &blocks[group]) {
                        None => left * Nodes::spread(&values.inverse[group]),
                        Some([own, crossed @ ..]) => {
                            let (parts, mut others) = (P::components(left), [P::ZERO; W]);
                            for c in 0..W {
                                others[c] = parts[W - 1 - c] * P::load(&crossed[c % 2]);
                            }
                            left * Nodes::spread(own) + P::nodes(others)
                        }
                    };
                    for lane in 0..LANES {
                        x.write(rows[lane] as usize, relaxed.node(lane));
                    }
                }
            });
        };
        if forward { self.ordering.schedule.forward(&body) } else { self.ordering.schedule.backward(&body) }
    }

    /// The residual −U d after a forward sweep that changed the iterate by d. Fixed rows get no meaningful value.
    pub fn residual_after<const W: usize>(&self, change: &[Node<W>], residual: &mut [Node<W>]) {
        assert!(change.len().min(residual.len()) > self.ordering.pattern.height());
        let residual = Shared::new(residual);
        parallel::sum(0..self.values.len(), 1, |chunks| {
            // SAFETY: rows and columns are at most the size, and each row belongs to one chunk only.
            with_singles!(P, unsafe {
                let (change, residual) = (change, residual);
                for (chunk, values) in self.ordering.chunks[chunks.clone()].iter().zip(&self.values[chunks]) {
                    chunk.prefetch(change.as_ptr(), residual.as_ptr());
                    for (group, rows) in chunk.groups.iter().enumerate() {
                        let read = |column| *change.get_unchecked(column);
                        let left = Nodes::<P, W>::ZERO - upper_product(chunk, values, group, AHEAD, read);
                        for lane in 0..LANES {
                            residual.write(rows[lane] as usize, left.node(lane));
                        }
                    }
                }
            });
            []
        });
    }
}

/// A group's product with U and with the remainder of the diagonal.
#[inline(always)]
fn upper_product<P: Packed<Number = f32>, const W: usize>(
    chunk: &Chunk,
    values: &ChunkValues,
    group: usize,
    ahead: isize,
    x: impl Fn(usize) -> Node<W>,
) -> Nodes<P, W> {
    let sums = chunk.upper.product(group, &values.upper, ahead, &x);
    if values.remainder.is_empty() {
        sums
    } else {
        sums + Nodes::spread(&values.remainder[group]) * Nodes::at(&chunk.groups[group], &x)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::algebra::vector::noise;

    #[test]
    fn sweeps_match_plain_gauss_seidel_in_the_same_order() {
        let size = 20_001;
        let matrix: Csr = Csr::from_rows(size, size, |row, sum| {
            sum.add(row, if row % 7 == 0 { 0.5 } else { 4.0 });
            let offsets = &[1, 300, size - 2, size - 700][..2 + row % 3];
            offsets.iter().for_each(|offset| sum.add((row + offset) % size, noise(row, *offset as u64)));
        });
        let smoother = GaussSeidel::new(&matrix, Arc::new(Ordering::new(matrix.pattern())), 1.0, &[]);
        let Ordering { chunks, schedule, .. } = &*smoother.ordering;
        assert!(chunks.len() > 8);
        let b: Vec<[f32; 1]> = (0..=size).map(|row| [if row < size { noise(row, 5) as f32 } else { 0.0 }]).collect();
        let (mut x, mut residual) = (b.clone(), b.clone());
        smoother.first_sweep(&b, &mut x);
        smoother.residual_after(&x, &mut residual);

        let mut by_round: Vec<usize> = (0..chunks.len()).collect();
        by_round.sort_by_key(|&chunk| schedule.round_of(chunk));
        let mut order: Vec<usize> =
            by_round.iter().flat_map(|&chunk| chunks[chunk].groups.as_flattened()).map(|&row| row as usize).collect();
        order.dedup();
        assert_eq!(order.len(), size);
        let defect = |x: &[f64], row: usize| f64::from(b[row][0]) - matrix.row(row).map(|(j, a)| a * x[j]).sum::<f64>();
        let relax = |x: &mut Vec<f64>, row: usize| {
            let others: f64 = matrix.row(row).filter(|entry| entry.0 != row).map(|entry| entry.1.abs()).sum();
            x[row] += defect(x, row) / matrix.get(row, row).max(others);
        };
        let mut plain = vec![0.0; size];
        order.iter().for_each(|&row| relax(&mut plain, row));
        assert!((0..size).all(|row| (f64::from(residual[row][0]) - defect(&plain, row)).abs() < 1e-4));
        smoother.backward(&b, &mut x);
        order.iter().rev().for_each(|&row| relax(&mut plain, row));
        assert!((0..size).all(|row| (f64::from(x[row][0]) - plain[row]).abs() < 1e-4));
    }
}
