//! Gauss-Seidel sweeps in single precision.
//!
//! A sweep is true Gauss-Seidel in its [`Ordering`], whatever the number of threads. L and U are stored apart, so that a
//! sweep from zero and the residual after it together read the matrix only once.

use std::sync::Arc;

use super::sweep_order::{Chunk, Ordering};
use crate::algebra::packed::{Nodes, Pack, Packed};
use crate::algebra::parallel::{self, Shared};
use crate::algebra::simd::LANES;
use crate::algebra::singles::with_singles;
use crate::algebra::sliced::AHEAD;
use crate::algebra::sparse::Csr;

/// The values of one node; three components are padded to four. Every vector has one spare node at its end, which
/// stays zero and to which padding entries point.
pub(super) type Node<const W: usize> = [f32; W];

/// The relative error of a row's sum in single precision.
const ROUNDING: f32 = 1e-5;

struct ChunkValues {
    lower: Vec<Pack<f32>>,
    upper: Vec<Pack<f32>>,
    /// One over what a sweep divides by; zero for a fixed unknown, which therefore stays zero.
    inverse: Vec<Pack<f32>>,
    /// The diagonal less what a sweep divides by, unless that is zero throughout.
    remainder: Vec<Pack<f32>>,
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
