//! The incomplete LU factorisation of a block matrix, with no fill.

use super::block::{self, row_product};
use super::{Block, BlockMatrix, Graph, Node, Smoother};
use crate::algebra::parallel::Shared;
use crate::algebra::simd;

/// L and U in the place of the matrix, with the inverses of U's diagonal blocks. L's are the identity.
pub(crate) struct IncompleteLu<const K: usize>(BlockMatrix<K>);

impl<const K: usize> IncompleteLu<K> {
    /// Each pivot is enlarged by the magnitudes of its row's dropped fill, times `compensation` (after Ajiz and
    /// Jennings). With 0, the factors of a matrix that is far from diagonally dominant can be unstable. With 1 they are
    /// safe, but smooth less.
    pub fn new(mut matrix: BlockMatrix<K>, compensation: f32) -> Self {
        assert_eq!(matrix.blocks.len(), matrix.graph.entries());
        let (graph, blocks) = (&*matrix.graph, Shared::new(&mut matrix.blocks));
        graph.forward(&|rows| {
            let mut scratch = (Vec::new(), vec![0; graph.len()]);
            simd::dispatch(
                #[inline(always)]
                || {
                    for row in rows {
                        // SAFETY: there is a block for each entry. This part alone works on its rows, and the earlier
                        // rows that they are coupled to are finished.
                        unsafe { eliminate(graph, &blocks, row, compensation, &mut scratch) };
                    }
                },
            );
        });
        Self(matrix)
    }
}

/// Turns one row of the matrix into that of the factors. It is worked on in `work`, after a first block that takes the
/// fill; `places` has the place there of each column, and is all zero between calls.
///
/// # Safety
/// `blocks` has the graph's entries. No other thread uses this row, or writes the earlier ones that it is coupled to.
#[inline(always)]
unsafe fn eliminate<const K: usize>(
    graph: &Graph,
    blocks: &Shared<'_, Block<K>>,
    row: usize,
    compensation: f32,
    (work, places): &mut (Vec<Block<K>>, Vec<u32>),
) {
    // SAFETY: the caller's promise; only this row and earlier ones are read.
    let read = |entry: usize| unsafe { blocks.read(entry) };
    let (columns, earlier) = (graph.halves.columns(), graph.halves.row(row));
    work.clear();
    work.push([[0.0; K]; K]);
    for (entry, column) in graph.row(row) {
        places[column] = work.len() as u32;
        work.push(read(entry));
    }
    let diagonal = 1 + earlier.len();
    let given: Node<K> = std::array::from_fn(|c| work[diagonal][c][c]);

    let mut dropped = [[0.0; K]; K];
    for (place, &pivot) in (1..).zip(earlier) {
        let upper = graph.spans(pivot as usize)[1].clone();
        let factor = block::product(&work[place], &read(upper.start));
        work[place] = factor;
        for (entry, &column) in upper.clone().zip(&columns[upper]).skip(1) {
            // Whether the fill is kept is as good as random, so there is no branch on it.
            let (fill, place) = (block::product(&factor, &read(entry)), places[column as usize]);
            block::add_scaled(&mut work[place as usize], -1.0, &fill);
            block::add_magnitudes(&mut dropped, f32::from(place == 0), &fill);
        }
    }
    for c in 0..K {
        work[diagonal][c][c] += (compensation * dropped[c][c]).copysign(given[c]);
    }
    work[diagonal] = block::inverse(&work[diagonal]);
    for ((entry, column), block) in graph.row(row).zip(&work[1..]) {
        places[column] = 0;
        // SAFETY: the caller's promise.
        unsafe { blocks.write(entry, *block) };
    }
}

impl<const K: usize> Smoother<K> for IncompleteLu<K> {
    fn smooth(&self, values: &mut [Node<K>]) {
        let BlockMatrix { graph, blocks } = &self.0;
        assert_eq!(values.len(), graph.len());
        let (x, columns) = (Shared::new(values), graph.halves.columns());
        // SAFETY: rows and columns are below the length. A part writes only its own rows, and reads those and rows of
        // parts that are finished.
        graph.forward(&|rows| unsafe {
            simd::dispatch(
                #[inline(always)]
                || {
                    for row in rows {
                        let lower = graph.spans(row)[0].clone();
                        let sums = row_product::<K, 1>(&columns[lower.clone()], &blocks[lower], |j| x.read(j));
                        let own = x.read(row);
                        x.write(row, std::array::from_fn(|c| own[c] - sums[c]));
                    }
                },
            );
        });
        // SAFETY: as above.
        graph.backward(&|rows| unsafe {
            simd::dispatch(
                #[inline(always)]
                || {
                    for row in rows.rev() {
                        let upper = graph.spans(row)[1].clone();
                        let (inverse, later) = (&blocks[upper.start..=upper.start], upper.start + 1..upper.end);
                        let sums = row_product::<K, -1>(&columns[later.clone()], &blocks[later], |j| x.read(j));
                        let own = x.read(row);
                        let rest = std::array::from_fn(|c| own[c] - sums[c]);
                        x.write(row, row_product::<K, -1>(&[0], inverse, |_| rest));
                    }
                },
            );
        });
    }
}
