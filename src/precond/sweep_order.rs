//! The order of a Gauss-Seidel sweep on all threads and eight rows at a time.
//!
//! Rows are cut into chunks, and chunks that are not coupled run at once. Within a chunk the rows are coloured, and
//! rows of one colour go together. Each row is split into its part L before the diagonal in that order, and its part U after it.

use std::ops::Range;
use std::sync::Arc;

use crate::algebra::packed::Pack;
use crate::algebra::parallel;
use crate::algebra::schedule::Schedule;
use crate::algebra::simd::{self, LANES};
use crate::algebra::sliced::{Slices, groups_of};
use crate::algebra::sparse::{Csr, Pattern};

/// The numbers in a line of the cache; and the most blocks of so many nodes that a chunk loads in advance.
const BLOCK: usize = 16;
const MOST_BLOCKS: usize = 4096;

/// The order of a sweep, which depends on the pattern alone.
pub(super) struct Ordering {
    pub pattern: Arc<Pattern>,
    pub chunks: Vec<Chunk>,
    pub schedule: Schedule,
}

pub(super) struct Chunk {
    rows: Range<usize>,
    /// The blocks of [`BLOCK`] nodes that its rows read, unless they are too many for the cache.
    blocks: Vec<u32>,
    /// The rows of a group are not coupled.
    pub groups: Vec<Pack<u32>>,
    /// The position of each row's diagonal entry among the values, or else one beyond them all.
    pub diagonals: Vec<Pack<u32>>,
    pub lower: Slices,
    pub upper: Slices,
}

impl Chunk {
    /// Starts loading what the rows read of `x`, and their own nodes of `other`. A sweep jumps about, and would wait for each.
    #[inline(always)]
    pub fn prefetch<const W: usize>(&self, x: *const [f32; W], other: *const [f32; W]) {
        let fetch =
            |start: *const [f32; W]| (0..W).for_each(|line| simd::prefetch(start.wrapping_add(line * BLOCK / W)));
        self.blocks.iter().for_each(|&block| fetch(x.wrapping_add(BLOCK * block as usize)));
        self.rows.clone().step_by(BLOCK).for_each(|row| fetch(other.wrapping_add(row)));
    }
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
