//! The multigrid cycle, and the solver of its coarse level. Each holds the other, down to a factorisation.

use super::hierarchy::Below;
use super::transfer::Image;
use super::{BlockMatrix, Hierarchy, Node};
use crate::algebra::parallel::{self, GRAIN};
use crate::algebra::{Preconditioner, simd, vector};
use crate::error::Result;
use crate::precond::Frontal;

/// An approximate inverse of a level's matrix that is good for rough errors.
pub(crate) trait Smoother<const K: usize>: Send {
    /// Replaces a residual by its update.
    fn smooth(&self, values: &mut [Node<K>]);
}

/// Makes the smoother for a matrix.
type Smoothing<'a, const K: usize> = &'a (dyn Fn(BlockMatrix<K>) -> Box<dyn Smoother<K>> + Sync);

/// A coarse correction, and then one smoothing. In that order the residual between them needs only A P, which is a
/// third of A, and a smoother may take the place of A itself.
pub(crate) struct Cycle<const K: usize> {
    image: Image<K>,
    coarse: Solver<K>,
    smoother: Box<dyn Smoother<K>>,
    /// The coarse level's residual and update, and this level's residual.
    work: [Vec<Node<K>>; 3],
}

impl<const K: usize> Cycle<K> {
    pub fn new(image: Image<K>, coarse: Solver<K>, smoother: Box<dyn Smoother<K>>) -> Self {
        let [rows, columns] = image.shape();
        Self { image, coarse, smoother, work: [columns, columns, rows].map(|len| vec![[0.0; K]; len]) }
    }

    pub(super) fn apply(&mut self, residual: &[Node<K>], update: &mut [Node<K>]) -> Result<()> {
        let [coarse_residual, correction, rest] = &mut self.work;
        self.image.restrict(residual, coarse_residual);
        self.coarse.solve(coarse_residual, correction)?;
        self.image.subtract(correction, residual, rest);
        self.smoother.smooth(rest);
        self.image.prolong(correction, rest, update);
        Ok(())
    }
}

/// How far a level is solved.
#[derive(Clone, Copy)]
pub(crate) struct Effort {
    pub steps: usize,
    /// The reduction of the residual that ends the solve sooner.
    pub reduction: f64,
}

impl Effort {
    /// For the coarse level of a cycle. More steps gain next to nothing, and with these the work still halves from
    /// level to level if the nodes fall to a quarter.
    pub const IN_CYCLE: Self = Self { steps: 2, reduction: 0.2 };
}

/// An approximate inverse that varies with its argument, and so is for flexible methods only.
pub(crate) struct Solver<const K: usize>(Method<K>);

enum Method<const K: usize> {
    /// The factors, the node at each position, and room for a residual and an update.
    Factored(Frontal, Vec<u32>, [Vec<f64>; 2]),
    Krylov(Box<Krylov<K>>),
}

impl<const K: usize> Solver<K> {
    /// For a `matrix` on the first level of `hierarchy`.
    pub fn new(
        hierarchy: &Hierarchy,
        matrix: BlockMatrix<K>,
        smoothing: Smoothing<'_, K>,
        effort: Effort,
    ) -> Result<Self> {
        let (transfer, coarser) = match &hierarchy.below {
            Below::Coarser(transfer, coarser) => (transfer, coarser),
            Below::Factored(analysis) => {
                let factors = Frontal::new(&matrix.expanded(), analysis.clone())?;
                let work = [(); 2].map(|()| vec![0.0; factors.size()]);
                return Ok(Self(Method::Factored(factors, matrix.graph.order.clone(), work)));
            }
        };
        let (image, coarse) = Image::new(transfer, &matrix);
        let (smoother, coarse) =
            parallel::both(|| smoothing(matrix.clone()), || Self::new(coarser, coarse, smoothing, Effort::IN_CYCLE));
        let weights = parallel::collect(matrix.graph.len(), GRAIN, |row| {
            let diagonal = matrix.diagonal(row);
            std::array::from_fn(|c| if diagonal[c][c] == 0.0 { 0.0 } else { 1.0 / diagonal[c][c].abs() })
        });
        let cycle = Cycle::new(image, coarse?, smoother);
        Ok(Self(Method::Krylov(Box::new(Krylov { matrix, weights, cycle, effort, directions: Vec::new() }))))
    }

    /// Overwrites `update`, and spoils `residual`.
    pub fn solve(&mut self, residual: &mut [Node<K>], update: &mut [Node<K>]) -> Result<()> {
        match &mut self.0 {
            Method::Krylov(krylov) => krylov.solve(residual, update),
            Method::Factored(factors, order, [b, x]) => {
                for (&node, values) in order.iter().zip(&*residual) {
                    b.as_chunks_mut::<K>().0[node as usize] = values.map(f64::from);
                }
                factors.solve(b, x)?;
                vector::zip(update, order, |values, node| {
                    *values = x.as_chunks::<K>().0[node as usize].map(|x| x as f32)
                });
                Ok(())
            }
        }
    }
}

/// The generalised conjugate residual method around a cycle (the K-cycle of Notay and Vassilevski). It finds the
/// factor by which aggregates fall short, and cannot let a residual grow.
struct Krylov<const K: usize> {
    matrix: BlockMatrix<K>,
    /// Of the inner product: one over the diagonal, and zero for an unknown that takes no part.
    weights: Vec<Node<K>>,
    cycle: Cycle<K>,
    effort: Effort,
    directions: Vec<Direction<K>>,
}

struct Direction<const K: usize> {
    update: Vec<Node<K>>,
    /// The matrix times the update, and its square.
    image: Vec<Node<K>>,
    square: f64,
}

impl<const K: usize> Krylov<K> {
    fn solve(&mut self, residual: &mut [Node<K>], x: &mut [Node<K>]) -> Result<()> {
        let Self { matrix, weights, cycle, effort, directions } = self;
        x.fill([0.0; K]);
        let mut left = dot(residual, weights, residual);
        let enough = effort.reduction.powi(2) * left;
        for step in 0..effort.steps {
            if step == directions.len() {
                directions.push(Direction { update: x.to_vec(), image: x.to_vec(), square: 0.0 });
            }
            let (earlier, [new, ..]) = directions.split_at_mut(step) else { break };
            cycle.apply(residual, &mut new.update)?;
            matrix.multiply(&new.update, &mut new.image);
            for old in earlier {
                let overlap = dot(&new.image, weights, &old.image) / old.square;
                add([&mut new.update, &mut new.image], [-overlap; 2], [&old.update, &old.image]);
            }
            new.square = dot(&new.image, weights, &new.image);
            if !new.square.is_normal() {
                break;
            }
            let length = dot(residual, weights, &new.image) / new.square;
            add([x, residual], [length, -length], [&new.update, &new.image]);
            left -= length * length * new.square;
            if left <= enough {
                break;
            }
        }
        // An aggregate moves all of its members, even those that take no part.
        vector::zip(x.as_flattened_mut(), weights.as_flattened(), |x, weight| {
            *x = if weight == 0.0 { 0.0 } else { *x }
        });
        Ok(())
    }
}

fn dot<const K: usize>(a: &[Node<K>], weights: &[Node<K>], b: &[Node<K>]) -> f64 {
    const WIDTH: usize = 32;
    let vectors = [a, weights, b].map(<[Node<K>]>::as_flattened);
    parallel::sum(0..vectors[0].len(), 4 * GRAIN, |piece| {
        let [(a, a_tail), (w, w_tail), (b, b_tail)] = vectors.map(|vector| vector[piece.clone()].as_chunks::<WIDTH>());
        let mut sums = [0f32; WIDTH];
        simd::dispatch(
            #[inline(always)]
            || {
                for ((a, w), b) in a.iter().zip(w).zip(b) {
                    for k in 0..WIDTH {
                        sums[k] += a[k] * w[k] * b[k];
                    }
                }
            },
        );
        let tail = (0..a_tail.len()).map(|k| a_tail[k] * w_tail[k] * b_tail[k]);
        [sums.into_iter().chain(tail).map(f64::from).sum()]
    })[0]
}

/// y += factor · x, for two pairs of vectors.
fn add<const K: usize>(y: [&mut [Node<K>]; 2], factors: [f64; 2], x: [&[Node<K>]; 2]) {
    parallel::fork(0..x[0].len(), GRAIN, y, &|piece, y| {
        for ((y, factor), x) in y.into_iter().zip(factors).zip(x) {
            let pairs = y.as_flattened_mut().iter_mut().zip(x[piece.clone()].as_flattened());
            pairs.for_each(|(y, x)| *y += factor as f32 * x);
        }
        []
    });
}
