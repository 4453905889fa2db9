//! The norm H of the unknowns, block by block, and the dual norm of residuals that it induces.

mod gram;
mod measure;
mod null_space;
mod units;

use std::fmt;
use std::sync::Arc;

pub use gram::Gram;
pub(crate) use measure::Fault;
pub use measure::ResidualNorms;
use null_space::{Confinement, NullVector};
pub use units::{Powers, Unit, Units};

use crate::algebra::{Layout, Operator, PerBlock, Pool, Preconditioner, check_size, vector};
use crate::error::Result;

/// A block-diagonal norm |x|² = xᵀ H x, in which errors are small when |r|² = rᵀ H⁻¹ r is.
///
/// As an [`Operator`] it multiplies by H. As a [`Preconditioner`] it is the Riesz map H⁻¹. Clones share their
/// matrices.
#[derive(Clone)]
pub struct Norm {
    layout: Layout,
    grams: Arc<[Gram]>,
    riesz_map: Option<Arc<dyn Preconditioner + Send + Sync>>,
    null_space: Vec<Arc<NullVector>>,
    /// Projects a vector on the residuals that can occur, if not all can.
    confinement: Option<Confinement>,
    /// For a block of an interleaved vector, and for H times a vector.
    gathered: Arc<Pool<Vec<f64>>>,
    images: Arc<Pool<Vec<f64>>>,
}

impl Norm {
    /// A norm on blocks that follow one another, each given by its name and Gram matrix.
    pub fn new<S: Into<String>>(blocks: impl IntoIterator<Item = (S, Gram)>) -> Result<Self> {
        let (names, grams): (Vec<S>, Vec<Gram>) = blocks.into_iter().unzip();
        Self::with_layout(Layout::new(names.into_iter().zip(grams.iter().map(Gram::size)))?, grams)
    }

    /// A norm on any layout, with one Gram matrix for each of its blocks.
    pub fn with_layout(layout: Layout, grams: impl IntoIterator<Item = Gram>) -> Result<Self> {
        let grams: Arc<[Gram]> = grams.into_iter().collect();
        check_size("the list of Gram matrices", grams.len(), layout.block_count())?;
        for (block, gram) in grams.iter().enumerate() {
            gram.check(layout.name(block), layout.block_len(block))?;
        }
        Ok(Self { grams, ..Self::euclidean(layout) })
    }

    /// The norm with H = I, whose dual norm is the Euclidean norm.
    pub fn euclidean(layout: Layout) -> Self {
        let grams = (0..layout.block_count()).map(|block| Gram::identity(layout.block_len(block))).collect();
        Self {
            layout,
            grams,
            riesz_map: None,
            null_space: Vec::new(),
            confinement: None,
            gathered: Arc::default(),
            images: Arc::default(),
        }
    }

    /// Applies H⁻¹ to all blocks in one call of `inverse`, which must equal the blocks' own inverses side by side.
    /// This suits a block-diagonal preconditioner that cannot be taken apart.
    pub fn with_riesz_map(self, inverse: impl Preconditioner + Send + Sync + 'static) -> Result<Self> {
        check_size("the Riesz map", inverse.size(), self.size())?;
        Ok(Self { riesz_map: Some(Arc::new(inverse)), ..self })
    }

    /// Lets other threads invert some of the blocks, which follow one another. One block's serial parts then overlap with the rest.
    #[cfg(feature = "models")]
    pub(crate) fn side_by_side(self) -> Result<Self> {
        fn solve(grams: &[Gram], residual: &[f64], update: &mut [f64]) -> Result<()> {
            let (low, high) = match grams {
                [gram] => return gram.solve(residual, update),
                _ => grams.split_at(grams.len() / 2),
            };
            let (first, second) = update.split_at_mut(low.iter().map(Gram::size).sum());
            let (before, after) = residual.split_at(first.len());
            let (low, high) =
                crate::algebra::parallel::both(|| solve(low, before, first), || solve(high, after, second));
            low.and(high)
        }
        let (grams, size) = (self.grams.clone(), self.size());
        let inverse = move |residual: &[f64], update: &mut [f64]| solve(&grams, residual, update);
        let [forth, back] = [inverse.clone(), inverse].map(|own| crate::algebra::preconditioner_fn(size, own));
        self.with_riesz_map(crate::algebra::WithTranspose(forth, back))
    }

    /// The blocks.
    pub fn layout(&self) -> &Layout {
        &self.layout
    }

    /// The norm |x|_H of a vector of unknowns.
    pub fn of_solution(&self, x: &[f64]) -> Result<f64> {
        check_size("the vector", x.len(), self.size())?;
        Ok(total(&self.block_sizes(x)?))
    }

    /// With one more block at the end.
    #[cfg(feature = "argmin")]
    pub(crate) fn extended(&self, gram: Gram) -> Result<Self> {
        let (size, added) = (self.size(), gram.size());
        let mut norm =
            Self::with_layout(self.layout.extended(added), self.grams.iter().cloned().chain([gram.clone()]))?;
        if let Some(inverse) = self.riesz_map.clone() {
            norm = norm.with_riesz_map(crate::algebra::preconditioner_fn(size + added, move |residual, update| {
                gram.inverse.solve(&residual[size..], &mut update[size..])?;
                inverse.solve(&residual[..size], &mut update[..size])
            }))?;
        }
        self.null_vectors().try_fold(norm, |norm, own| {
            norm.with_null_vector(own.iter().copied().chain(std::iter::repeat_n(0.0, added)))
        })
    }

    /// Whether `other` is a clone of this norm.
    pub(crate) fn is(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.grams, &other.grams)
    }

    /// Whether this is the plain Euclidean norm, which says nothing about the problem's scales.
    pub(crate) fn is_euclidean(&self) -> bool {
        self.riesz_map.is_none() && self.grams.iter().all(|gram| gram.is_identity)
    }

    /// A diagonal norm with the same blocks and null space, which multiplies each unknown by its weight and so
    /// divides each entry of a residual by it.
    pub(crate) fn reweighted(&self, weights: &[f64]) -> Self {
        let range = measure::SAFE_SQUARES;
        let gram =
            |b| Gram::diagonal(self.layout.indices(b).map(|i| weights[i].powi(2).max(range.start).min(range.end)));
        Self { grams: (0..self.grams.len()).map(gram).collect(), riesz_map: None, ..self.clone() }
    }

    /// The norm of each block of `x`.
    pub(crate) fn block_sizes(&self, x: &[f64]) -> Result<PerBlock> {
        let sizes = self.block_sizes_unscaled(x)?;
        if measure::SAFE_SQUARES.contains(&total(&sizes).powi(2)) {
            return Ok(sizes);
        }
        let [magnitude] = self.layout.total([vector::magnitude(x)])?;
        if magnitude == 0.0 || !magnitude.is_finite() {
            return Ok(sizes);
        }
        let unit: Vec<f64> = x.iter().map(|x| x / magnitude).collect();
        Ok(self.block_sizes_unscaled(&unit)?.iter().map(|size| size * magnitude).collect())
    }

    fn block_sizes_unscaled(&self, x: &[f64]) -> Result<PerBlock> {
        let mut image = self.images.vector(x.len());
        self.apply(x, &mut image)?;
        let mut sizes: PerBlock = (0..self.grams.len()).map(|block| self.layout.block_dot(block, x, &image)).collect();
        self.layout.reduce(&mut sizes)?;
        sizes.iter_mut().for_each(|size| *size = size.abs().sqrt());
        Ok(sizes)
    }

    /// Writes diag(H)^(-1/2): weights under which the Euclidean norm is a cheap stand-in for the dual norm.
    pub(crate) fn residual_weights(&self, weights: &mut [f64]) {
        for (block, gram) in self.grams.iter().enumerate() {
            let mut offset = 0;
            for run in self.layout.runs(block) {
                gram.residual_weights(offset, &mut weights[run.clone()]);
                offset += run.len();
            }
        }
    }

    fn map(
        &self,
        input: &[f64],
        output: &mut [f64],
        map: impl Fn(&Gram, &[f64], &mut [f64]) -> Result<()>,
    ) -> Result<()> {
        check_size("the vector", input.len(), self.size())?;
        check_size("the vector for the result", output.len(), self.size())?;
        let mut scratch = self.gathered.lease(Vec::new);
        self.grams.iter().enumerate().try_for_each(|(block, gram)| {
            self.layout.map_block(block, input, output, &mut scratch, |input, output| map(gram, input, output))
        })
    }
}

/// The norm of the whole from the norms of its blocks.
pub(crate) fn total(blocks: &[f64]) -> f64 {
    blocks.iter().fold(0.0, |sum: f64, &block| sum.hypot(block))
}

impl Operator for Norm {
    fn shape(&self) -> (usize, usize) {
        (self.size(), self.size())
    }

    fn apply(&self, update: &[f64], residual: &mut [f64]) -> Result<()> {
        self.map(update, residual, Gram::apply)
    }

    fn apply_transposed(&self, update: &[f64], residual: &mut [f64]) -> Result<()> {
        self.apply(update, residual)
    }
}

impl Preconditioner for Norm {
    fn size(&self) -> usize {
        self.layout.unknowns()
    }

    fn solve(&self, residual: &[f64], update: &mut [f64]) -> Result<()> {
        if let Some(inverse) = &self.riesz_map {
            return inverse.solve(residual, update);
        }
        self.map(residual, update, Gram::solve)
    }

    fn solve_transposed(&self, residual: &[f64], update: &mut [f64]) -> Result<()> {
        if let Some(inverse) = &self.riesz_map {
            return inverse.solve_transposed(residual, update);
        }
        self.map(residual, update, |gram, r, z| {
            gram.inverse.solve_transposed(r, z).map(|()| vector::scale(z, 1.0 / gram.weight))
        })
    }
}

impl fmt::Debug for Norm {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Norm").field("layout", &self.layout).field("null_vectors", &self.null_space.len()).finish()
    }
}
