//! The small dense blocks of a matrix with `K` unknowns at each node, in single precision.

use crate::algebra::simd;

/// The values of one node.
pub(crate) type Node<const K: usize> = [f32; K];
/// The coupling of two nodes, row by row.
pub(crate) type Block<const K: usize> = [[f32; K]; K];

/// How many bytes ahead of a block a pass over a matrix fetches: enough to hide the latency of memory.
const AHEAD: isize = 2048;

/// sum += factor · block
#[inline(always)]
pub(super) fn add_scaled<const K: usize>(sum: &mut Block<K>, factor: f32, block: &Block<K>) {
    for (sum, entry) in sum.as_flattened_mut().iter_mut().zip(block.as_flattened()) {
        *sum += factor * entry;
    }
}

/// sum += factor · |block|, entry by entry
#[inline(always)]
pub(super) fn add_magnitudes<const K: usize>(sum: &mut Block<K>, factor: f32, block: &Block<K>) {
    for (sum, entry) in sum.as_flattened_mut().iter_mut().zip(block.as_flattened()) {
        *sum += factor * entry.abs();
    }
}

#[inline(always)]
pub(super) fn product<const K: usize>(left: &Block<K>, right: &Block<K>) -> Block<K> {
    let mut product = [[0.0; K]; K];
    for row in 0..K {
        for column in 0..K {
            product[row][column] = left[row][0] * right[0][column];
        }
    }
    for k in 1..K {
        for row in 0..K {
            for column in 0..K {
                product[row][column] += left[row][k] * right[k][column];
            }
        }
    }
    product
}

/// The product of a row of blocks with a vector, whose values at a column `x` gives. `DIRECTION` is 1 or −1, as the
/// pass over the matrix goes up or down in memory.
#[inline(always)]
pub(super) fn row_product<const K: usize, const DIRECTION: isize>(
    columns: &[u32],
    blocks: &[Block<K>],
    x: impl Fn(usize) -> Node<K>,
) -> Node<K> {
    // Summing along the blocks' rows only at the end leaves the loop one wide multiplication and addition.
    let mut terms = [[0.0; K]; K];
    let len = columns.len().min(blocks.len());
    for step in 0..len {
        // In a triangular solve the nearest columns were found last, so they come last.
        let entry = if DIRECTION > 0 { step } else { len - 1 - step };
        let (column, block) = (columns[entry], &blocks[entry]);
        simd::prefetch(std::ptr::from_ref(block).wrapping_byte_offset(DIRECTION * AHEAD));
        let x = x(column as usize);
        for row in 0..K {
            for c in 0..K {
                terms[row][c] += block[row][c] * x[c];
            }
        }
    }
    let mut sums = [0.0; K];
    for c in 0..K {
        for row in 0..K {
            sums[row] += terms[row][c];
        }
    }
    sums
}

/// The inverse by Gauss-Jordan elimination in the order of the unknowns. An unknown whose pivot is zero takes no part:
/// its row and column of the inverse are zero.
#[inline(always)]
pub(super) fn inverse<const K: usize>(block: &Block<K>) -> Block<K> {
    let mut a = block.map(|row| row.map(f64::from));
    for k in 0..K {
        let reciprocal = if a[k][k] == 0.0 { 0.0 } else { 1.0 / a[k][k] };
        a[k][k] = 1.0;
        let pivot_row = a[k].map(|entry| entry * reciprocal);
        for row in &mut a {
            let factor = std::mem::take(&mut row[k]);
            (0..K).for_each(|c| row[c] -= factor * pivot_row[c]);
        }
        a[k] = pivot_row;
    }
    a.map(|row| row.map(|entry| entry as f32))
}
