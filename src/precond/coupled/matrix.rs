//! A sparse matrix of blocks on the nodes of one level.

use std::ops::Range;
use std::sync::Arc;

use super::block::{product, row_product};
use super::{Block, Graph, Node};
use crate::algebra::parallel::{self, GRAIN};
use crate::algebra::simd;
use crate::algebra::sparse::Csr;

/// Rows to a task.
pub(super) const ROWS: usize = 512;

#[derive(Clone)]
pub(crate) struct BlockMatrix<const K: usize> {
    pub graph: Arc<Graph>,
    /// One for each entry of the graph.
    pub blocks: Vec<Block<K>>,
}

impl<const K: usize> BlockMatrix<K> {
    pub fn zero(graph: &Arc<Graph>) -> Self {
        // Memory that comes zeroed from the system would fault twice: when it is first read, and when written.
        Self { graph: graph.clone(), blocks: parallel::collect(graph.entries(), 8 * GRAIN, |_| [[0.0; K]; K]) }
    }

    pub fn diagonal(&self, row: usize) -> &Block<K> {
        &self.blocks[self.graph.spans(row)[1].start]
    }

    pub fn transposed(&self) -> Self {
        let (graph, mut blocks) = (&self.graph, self.blocks.clone());
        for (row, (entry, other)) in (0..graph.len()).flat_map(|row| graph.row(row).map(move |own| (row, own))) {
            let mirror = &self.blocks[graph.entry(other, row)];
            blocks[entry] = std::array::from_fn(|r| std::array::from_fn(|c| mirror[c][r]));
        }
        Self { graph: graph.clone(), blocks }
    }

    /// Clears the rows and the columns of some `unknowns` at the node with this position.
    pub fn hold(&mut self, position: usize, unknowns: Range<usize>) {
        for (entry, other) in self.graph.row(position) {
            self.blocks[entry][unknowns.clone()].fill([0.0; K]);
            self.blocks[self.graph.entry(other, position)].iter_mut().for_each(|row| row[unknowns.clone()].fill(0.0));
        }
    }

    /// At the node with this position, confines some `unknowns` to the range of a symmetric `projector`. What it takes away is
    /// coupled to nothing, and has a diagonal like theirs.
    pub fn confine(&mut self, position: usize, unknowns: Range<usize>, projector: &[[f64; 3]; 3]) {
        let within = |c: usize| unknowns.contains(&c).then(|| c - unknowns.start);
        let whole: Block<K> = std::array::from_fn(|r| {
            std::array::from_fn(|c| within(r).zip(within(c)).map_or(f32::from(r == c), |(r, c)| projector[r][c] as f32))
        });
        let size = unknowns.clone().map(|c| self.diagonal(position)[c][c].abs()).sum::<f32>() / unknowns.len() as f32;
        for (entry, other) in self.graph.row(position) {
            self.blocks[entry] = product(&whole, &self.blocks[entry]);
            let mirror = &mut self.blocks[self.graph.entry(other, position)];
            *mirror = product(mirror, &whole);
        }
        let diagonal = &mut self.blocks[self.graph.entry(position, position)];
        (0..K * K)
            .map(|pair| (pair / K, pair % K))
            .for_each(|(r, c)| diagonal[r][c] += size * (f32::from(r == c) - whole[r][c]));
    }

    /// y = A x
    pub fn multiply(&self, x: &[Node<K>], y: &mut [Node<K>]) {
        let columns = self.graph.halves.columns();
        parallel::update(y, ROWS, |rows, y| {
            simd::dispatch(
                #[inline(always)]
                || {
                    for (row, y) in rows.zip(y) {
                        let [lower, upper] = self.graph.spans(row);
                        let lower = row_product::<K, 1>(&columns[lower.clone()], &self.blocks[lower], |j| x[j]);
                        let upper = row_product::<K, 1>(&columns[upper.clone()], &self.blocks[upper], |j| x[j]);
                        *y = std::array::from_fn(|c| lower[c] + upper[c]);
                    }
                },
            );
        });
    }

    /// The same matrix entry by entry, in the caller's order of the nodes. An unknown that takes no part gets a one on
    /// the diagonal.
    pub(super) fn expanded(&self) -> Csr {
        let (graph, size) = (&*self.graph, K * self.graph.len());
        Csr::from_rows(size, size, |row, sum| {
            let (position, own) = (graph.positions[row / K] as usize, row % K);
            for (entry, other) in graph.row(position) {
                let first = K * graph.order[other] as usize;
                (0..K).for_each(|c| sum.add(first + c, f64::from(self.blocks[entry][own][c])));
            }
            if self.diagonal(position)[own][own] == 0.0 {
                sum.add(row, 1.0);
            }
        })
    }
}
