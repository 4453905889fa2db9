//! The way from one level to the next.

use std::ops::Range;
use std::sync::Arc;

use super::block::{add_scaled, row_product};
use super::matrix::ROWS;
use super::{Block, BlockMatrix, Graph, Node};
use crate::algebra::parallel::{self, Shared};
use crate::algebra::simd;
use crate::algebra::sparse::{Csr, Pattern};

/// A prolongation P, which is the same for all unknowns of a node.
pub(crate) struct Transfer {
    coarse: Arc<Graph>,
    prolongation: Csr<f32>,
    restriction: Csr<f32>,
    /// The pattern of A P.
    image: Arc<Pattern>,
}

impl Transfer {
    /// `prolongation` is in the callers' numbers of both graphs. The coarse one must hold the pattern of Pᵀ A P.
    pub fn new<T: crate::algebra::vector::Stored>(fine: &Graph, prolongation: &Csr<T>, coarse: &Arc<Graph>) -> Self {
        let prolongation = Csr::<f32>::from_rows(fine.len(), coarse.len(), |row, sum| {
            prolongation.row(fine.order[row] as usize).for_each(|(j, p)| sum.add(coarse.positions[j] as usize, p));
        });
        let image = Csr::<f32>::from_rows(fine.len(), coarse.len(), |row, sum| {
            for (_, node) in fine.row(row) {
                prolongation.pattern().row(node).iter().for_each(|&j| sum.add(j as usize, 0.0));
            }
        });
        let (restriction, image) = (prolongation.transpose(), image.pattern().clone());
        Self { coarse: coarse.clone(), prolongation, restriction, image }
    }
}

/// The product A P of one matrix.
pub(crate) struct Image<const K: usize> {
    transfer: Arc<Transfer>,
    blocks: Vec<Block<K>>,
}

impl<const K: usize> Image<K> {
    /// A P, and the coarse matrix Pᵀ A P.
    pub fn new(transfer: &Arc<Transfer>, matrix: &BlockMatrix<K>) -> (Self, BlockMatrix<K>) {
        let Transfer { coarse: graph, prolongation, restriction, image } = &**transfer;
        let mut blocks = vec![[[0.0; K]; K]; image.columns().len()];
        sum_rows(
            &mut blocks,
            [image.height(), graph.len()],
            #[inline(always)]
            |row, sums| {
                for (entry, node) in matrix.graph.row(row) {
                    for (j, p) in prolongation.row(node) {
                        add_scaled(&mut sums[j], p as f32, &matrix.blocks[entry]);
                    }
                }
            },
            (image, &|row| [image.span(row), 0..0]),
        );
        let mut coarse = BlockMatrix::zero(graph);
        sum_rows(
            &mut coarse.blocks,
            [graph.len(); 2],
            #[inline(always)]
            |row, sums| {
                for (node, p) in restriction.row(row) {
                    for (&j, block) in image.row(node).iter().zip(&blocks[image.span(node)]) {
                        add_scaled(&mut sums[j as usize], p as f32, block);
                    }
                }
            },
            (&graph.halves, &|row| graph.spans(row)),
        );
        (Self { transfer: transfer.clone(), blocks }, coarse)
    }

    /// The numbers of fine and of coarse nodes.
    pub(super) fn shape(&self) -> [usize; 2] {
        [self.transfer.prolongation.height(), self.transfer.prolongation.width()]
    }

    /// coarse = Pᵀ fine
    pub(super) fn restrict(&self, fine: &[Node<K>], coarse: &mut [Node<K>]) {
        combine(&self.transfer.restriction, fine, coarse, |_| [0.0; K]);
    }

    /// sum = fine + P coarse
    pub(super) fn prolong(&self, coarse: &[Node<K>], fine: &[Node<K>], sum: &mut [Node<K>]) {
        combine(&self.transfer.prolongation, coarse, sum, |row| fine[row]);
    }

    /// rest = residual − A P coarse
    pub(super) fn subtract(&self, coarse: &[Node<K>], residual: &[Node<K>], rest: &mut [Node<K>]) {
        let pattern = &*self.transfer.image;
        parallel::update(rest, ROWS, |rows, rest| {
            simd::dispatch(
                #[inline(always)]
                || {
                    for (row, rest) in rows.zip(rest) {
                        let sums =
                            row_product::<K, 1>(pattern.row(row), &self.blocks[pattern.span(row)], |j| coarse[j]);
                        *rest = std::array::from_fn(|c| residual[row][c] - sums[c]);
                    }
                },
            );
        });
    }
}

/// y = start + weights · x
fn combine<const K: usize>(
    weights: &Csr<f32>,
    x: &[Node<K>],
    y: &mut [Node<K>],
    start: impl Fn(usize) -> Node<K> + Sync,
) {
    let pattern = &**weights.pattern();
    parallel::update(y, 4 * ROWS, |rows, y| {
        for (row, y) in rows.zip(y) {
            let mut sum = start(row);
            for (&node, weight) in pattern.row(row).iter().zip(&weights.values()[pattern.span(row)]) {
                let x = &x[node as usize];
                (0..K).for_each(|c| sum[c] += weight * x[c]);
            }
            *y = sum;
        }
    });
}

/// The entries of each row among those of a pattern. No two rows share one.
type Spans<'a> = (&'a Pattern, &'a (dyn Fn(usize) -> [Range<usize>; 2] + Sync));

/// Fills the `blocks` of a matrix of this shape. `add` adds the terms of one row to a block for each column.
fn sum_rows<const K: usize>(
    blocks: &mut [Block<K>],
    [height, width]: [usize; 2],
    add: impl Fn(usize, &mut [Block<K>]) + Sync,
    (pattern, spans): Spans<'_>,
) {
    assert_eq!(blocks.len(), pattern.columns().len());
    let blocks = Shared::new(blocks);
    parallel::sum(0..height, height.div_ceil(2 * rayon::current_num_threads()).max(ROWS), |rows| {
        let mut sums = vec![[[0.0; K]; K]; width];
        simd::dispatch(
            #[inline(always)]
            || {
                for row in rows {
                    add(row, &mut sums);
                    for span in spans(row) {
                        for (entry, &column) in span.clone().zip(&pattern.columns()[span]) {
                            // SAFETY: the entry is within the pattern, and belongs to this row alone.
                            unsafe {
                                blocks.write(entry, std::mem::replace(&mut sums[column as usize], [[0.0; K]; K]))
                            };
                        }
                    }
                }
            },
        );
        []
    });
}
