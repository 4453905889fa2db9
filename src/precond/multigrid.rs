//! Algebraic multigrid for scalar elliptic and convection-diffusion matrices.
//!
//! Coarse matrices are Galerkin products. One application is one cycle with forward Gauss-Seidel sweeps before each
//! coarse correction and backward ones after it, so it is symmetric and positive definite if the matrix is.

use std::sync::Arc;

use super::smoother::{GaussSeidel, Node};
use super::sweep_order::Ordering;
use super::{Factorization, NearKernel, aggregation, check_diagonal, check_matrix};
use crate::algebra::parallel::{self, GRAIN};
use crate::algebra::sliced::Sliced;
use crate::algebra::sparse::{Csr, Pattern};
use crate::algebra::{Pool, Preconditioner, SparseMatrix, check_size, vector};
use crate::error::{Error, Result};

/// A matrix with no more rows than this is factored.
const COARSEST: usize = 400;

/// What [`Multigrid`] should know beyond the matrix.
#[derive(Clone, Debug)]
pub struct MultigridOptions {
    components: usize,
    sweeps: usize,
    cycles: usize,
    coarsest: usize,
    fixed: Arc<[bool]>,
    first_prolongation: Option<SparseMatrix>,
    near_kernel: Option<NearKernel>,
}

impl Default for MultigridOptions {
    fn default() -> Self {
        Self {
            components: 1,
            sweeps: 1,
            cycles: 1,
            coarsest: COARSEST,
            fixed: Arc::default(),
            first_prolongation: None,
            near_kernel: None,
        }
    }
}

impl MultigridOptions {
    /// Solves for one to four interleaved vectors at once, such as the components of a velocity.
    #[must_use]
    pub fn components(mut self, components: usize) -> Self {
        self.components = components;
        self
    }

    /// Sets the sweeps before and after the coarse correction on the finest level; the default is one.
    #[must_use]
    pub fn sweeps(mut self, sweeps: usize) -> Self {
        self.sweeps = sweeps;
        self
    }

    /// Sets the cycles in one application; the default is one.
    #[must_use]
    pub fn cycles(mut self, cycles: usize) -> Self {
        self.cycles = cycles;
        self
    }

    /// Marks rows with a Dirichlet condition. Their update is zero, whatever the matrix holds there.
    #[must_use]
    pub fn fixed(mut self, fixed: &[bool]) -> Self {
        self.fixed = fixed.into();
        self
    }

    /// Gives the first coarse space, such as the linear elements within quadratic ones. Aggregation does the rest.
    #[must_use]
    pub fn first_prolongation(mut self, prolongation: impl Into<SparseMatrix>) -> Self {
        self.first_prolongation = Some(prolongation.into());
        self
    }

    /// Coarsens down to this many rows.
    #[cfg(feature = "models")]
    pub(crate) fn coarsest(mut self, rows: usize) -> Self {
        self.coarsest = rows;
        self
    }

    /// For a system of equations, gives the vectors within the first coarse space that the coarser ones must hold.
    #[cfg(feature = "models")]
    pub(crate) fn near_kernel(mut self, kernel: NearKernel) -> Self {
        self.near_kernel = Some(kernel);
        self
    }
}

/// One cycle of smoothed-aggregation multigrid. It needs only the matrix, and works in single precision.
pub struct Multigrid {
    levels: Vec<Level>,
    /// The last level's matrix, and its factors.
    coarsest: (Csr, Factorization),
    size: usize,
    /// The factor that brings the stored matrices to the order of one.
    scale: f64,
    options: MultigridOptions,
    /// The nodes of each level, the coarsest included.
    sizes: Vec<usize>,
    work: Arc<Pool<Work>>,
}

struct Level {
    smoother: GaussSeidel,
    transfer: Arc<Transfer>,
    coarse_pattern: Arc<Pattern>,
    sweeps: usize,
    /// How often the next level is visited.
    visits: usize,
}

struct Transfer {
    prolongation: Csr<f32>,
    restriction: Csr<f32>,
    /// The same two, for products with vectors.
    sliced: [Sliced<f32>; 2],
}

impl Transfer {
    fn new(prolongation: Csr<f32>) -> Self {
        let (up, restriction) = parallel::both(|| Sliced::new(&prolongation), || prolongation.transpose());
        Self { sliced: [up, Sliced::new(&restriction)], prolongation, restriction }
    }
}

/// The way to the next level, and the same level of another multigrid, whose patterns may fit.
type Coarsening<'a> = (Arc<Transfer>, Option<&'a Level>);

struct Work {
    /// The right-hand side, the iterate and two spare vectors of each level, the coarsest included.
    levels: Vec<[Vec<f32>; 4]>,
    direct: [Vec<f64>; 2],
}

impl Multigrid {
    /// Builds the levels for a matrix with a positive diagonal.
    pub fn new(matrix: impl Into<SparseMatrix>) -> Result<Self> {
        Self::with_options(matrix, MultigridOptions::default())
    }

    /// Builds the levels with options.
    pub fn with_options(matrix: impl Into<SparseMatrix>, mut options: MultigridOptions) -> Result<Self> {
        let matrix = matrix.into().0;
        check_matrix(&matrix)?;
        if !(1..=4).contains(&options.components) || options.sweeps.min(options.cycles) == 0 {
            return Err(Error::input("multigrid takes one to four components, and at least one sweep and cycle"));
        }
        if !options.fixed.is_empty() {
            check_size("the list of fixed rows", options.fixed.len(), matrix.height())?;
        }
        let given = options.first_prolongation.take();
        if let Some(given) = &given {
            check_size("a column of the prolongation", given.0.height(), matrix.height())?;
        }
        let (fixed, mut kernel, coarsest) = (options.fixed.clone(), options.near_kernel.take(), options.coarsest);
        Self::build(matrix, options, |depth, matrix| {
            let fixed = if depth == 0 { &fixed[..] } else { &[] };
            check_diagonal(&matrix.diagonal(), |row| fixed.get(row) == Some(&true))?;
            let prolongation = match &given {
                _ if matrix.height() <= coarsest => return Ok(None),
                Some(given) if depth == 0 => Csr::from_rows(given.0.height(), given.0.width(), |row, sum| {
                    given.0.row(row).filter(|_| fixed.get(row) != Some(&true)).for_each(|(j, p)| sum.add(j, p));
                }),
                _ => kernel
                    .as_mut()
                    .map_or_else(|| aggregation::prolongation(matrix, fixed), |kernel| kernel.coarsen(matrix)),
            };
            let coarsens = 10 * prolongation.width() < 8 * matrix.height();
            Ok(coarsens.then(|| (Arc::new(Transfer::new(prolongation)), None)))
        })
    }

    /// Multigrid for another matrix on the same unknowns, with this one's coarse spaces and options.
    ///
    /// That saves most of the set-up, and is the way to treat convection: build the spaces from the diffusion alone.
    pub fn for_matrix(&self, matrix: impl Into<SparseMatrix>) -> Result<Self> {
        self.for_components(matrix.into().0, self.options.components)
    }

    /// Likewise, for another number of components.
    pub(crate) fn for_components(&self, matrix: Csr, components: usize) -> Result<Self> {
        check_matrix(&matrix)?;
        check_size("the matrix", matrix.height(), self.size)?;
        Self::build(matrix, self.options.clone().components(components), |depth, _| {
            Ok(self.levels.get(depth).map(|level| (level.transfer.clone(), Some(level))))
        })
    }

    fn build<'a>(
        mut matrix: Csr,
        options: MultigridOptions,
        mut coarsen: impl FnMut(usize, &Csr) -> Result<Option<Coarsening<'a>>>,
    ) -> Result<Self> {
        let size = matrix.height();
        let scale = size.max(1) as f64 / vector::magnitude(matrix.values()).max(f64::MIN_POSITIVE);
        let (mut levels, mut sizes, mut fixed) = (Vec::new(), vec![size], &options.fixed[..]);
        while let Some((transfer, known)) = coarsen(levels.len(), &matrix)? {
            let (smoother, coarse) = match known.filter(|known| known.smoother.ordering.fits(&matrix)) {
                Some(Level { smoother, coarse_pattern, .. }) => parallel::both(
                    || GaussSeidel::new(&matrix, smoother.ordering.clone(), scale, fixed),
                    || Csr::galerkin_product(&transfer.restriction, &matrix, coarse_pattern),
                ),
                None => parallel::both(
                    || GaussSeidel::new(&matrix, Arc::new(Ordering::new(matrix.pattern())), scale, fixed),
                    || Csr::triple_product(&transfer.restriction, &matrix, &transfer.prolongation),
                ),
            };
            // Levels that cost little beside the finest get more work, which keeps the rate free of their number.
            let cheap = levels.len() > 1 || (levels.len() == 1 && 5 * matrix.height() < size);
            let sweeps = options.sweeps.max(if cheap { 2 } else { 1 });
            let visits = if coarse.height() > COARSEST && 5 * coarse.height() < matrix.height() { 2 } else { 1 };
            let visits = if levels.is_empty() && transfer.prolongation.values().len() <= 2 * size { 1 } else { visits };
            levels.push(Level { smoother, transfer, coarse_pattern: coarse.pattern().clone(), sweeps, visits });
            sizes.push(coarse.height());
            (matrix, fixed) = (coarse, &[]);
        }
        if !fixed.is_empty() {
            matrix = matrix.constrained(fixed);
        }
        // A shift at the level of single-precision rounding admits semidefinite matrices.
        let shifted = matrix.shifted(|row| if levels.is_empty() { 1e-12 } else { 1e-7 } * matrix.get(row, row));
        let coarsest = Factorization::lu(SparseMatrix(shifted.clone()))?.components(options.components)?;

        Ok(Self { levels, coarsest: (shifted, coarsest), size, sizes, scale, options, work: Arc::default() })
    }

    /// From multigrid for two components of a matrix K, that for [K A; −B K]. A and B are diagonal and not negative, and
    /// `reactions` has both entries of each node. They are lumped on every level, and a sweep solves for a node's two values at once.
    #[cfg(feature = "models")]
    pub(crate) fn coupled(&self, mut reactions: Vec<f64>) -> Result<Self> {
        assert!(self.options.components == 2 && reactions.len() == 2 * self.size);
        let mut levels = Vec::new();
        for Level { smoother, transfer, coarse_pattern, sweeps, visits } in &self.levels {
            let (smoother, mut coarse) =
                (smoother.coupled(&reactions, self.scale), vec![0.0; 2 * transfer.restriction.height()]);
            transfer.restriction.multiply_with::<2>(&reactions, &mut coarse, |_, own, sum| *own = sum.abs());
            let (transfer, coarse_pattern) = (transfer.clone(), coarse_pattern.clone());
            levels.push(Level { smoother, transfer, coarse_pattern, sweeps: *sweeps, visits: *visits });
            reactions = coarse;
        }
        let matrix = &self.coarsest.0;
        let whole = Csr::from_rows(reactions.len(), reactions.len(), |row, sum| {
            matrix.row(row / 2).for_each(|(node, entry)| sum.add(2 * node + row % 2, entry));
            if !levels.is_empty() || self.options.fixed.get(row / 2) != Some(&true) {
                sum.add(row ^ 1, [1.0, -1.0][row % 2] * reactions[row]);
            }
        });
        let coarsest = (matrix.clone(), Factorization::lu(SparseMatrix(whole))?);
        let (options, sizes, work) = (self.options.clone(), self.sizes.clone(), self.work.clone());
        Ok(Self { levels, coarsest, options, sizes, work, ..*self })
    }

    fn run<const C: usize, const W: usize>(&self, residual: &[f64], update: &mut [f64]) -> Result<()> {
        let (residual, update) = (residual.as_chunks::<C>().0, update.as_chunks_mut::<C>().0);
        let size = (vector::magnitude(residual.as_flattened()) / self.size as f64).max(f64::MIN_POSITIVE);
        let (inward, outward) = (1.0 / size, size * self.scale);
        let Work { levels, direct } = &mut *self.work.lease(|| Work {
            levels: self.sizes.iter().map(|size| [(); 4].map(|()| vec![0.0; (size + 1) * W])).collect(),
            direct: [(); 2].map(|()| vec![0.0; self.coarsest.1.size()]),
        });
        vector::zip(&mut nodes::<W>(&mut levels[0][0])[..self.size], residual, |b, r| {
            (0..C).for_each(|c| b[c] = (r[c] * inward) as f32)
        });
        (0..self.options.cycles).try_for_each(|cycle| self.cycle::<C, W>(0, levels, direct, cycle == 0))?;
        vector::zip(update, &nodes::<W>(&mut levels[0][1])[..self.size], |z, x| {
            *z = std::array::from_fn(|c| f64::from(x[c]) * outward)
        });
        Ok(())
    }

    /// Improves the iterate of the level `depth`, whose vectors are the first of `work`.
    fn cycle<const C: usize, const W: usize>(
        &self,
        depth: usize,
        work: &mut [[Vec<f32>; 4]],
        direct: &mut [Vec<f64>; 2],
        from_zero: bool,
    ) -> Result<()> {
        let Some((own, coarser)) = work.split_first_mut() else { return Ok(()) };
        let [b, x, residual, change] = own.each_mut().map(|vector| nodes::<W>(vector));
        let Some(level) = self.levels.get(depth) else {
            let [rhs, solution] = direct;
            rhs.iter_mut().enumerate().for_each(|(i, rhs)| *rhs = f64::from(b[i / C][i % C]) / self.scale);
            self.coarsest.1.solve(rhs, solution)?;
            solution.iter().enumerate().for_each(|(i, &value)| x[i / C][i % C] = value as f32);
            return Ok(());
        };
        let Level { smoother, sweeps, .. } = level;
        if from_zero {
            smoother.first_sweep(b, x);
        }
        if from_zero && *sweeps == 1 {
            smoother.residual_after(x, residual);
        } else {
            (usize::from(from_zero) + 1..*sweeps).for_each(|_| smoother.forward(b, x));
            vector::zip(change, x, |change, x| *change = x);
            smoother.forward(b, x);
            vector::zip(change, x, |change, x| *change = std::array::from_fn(|c| x[c] - change[c]));
            smoother.residual_after(change, residual);
        }
        let [up, down] = &level.transfer.sliced;
        down.multiply(residual, nodes(&mut coarser[0][0]), |_, sum| sum);
        for visit in 0..level.visits {
            self.cycle::<C, W>(depth + 1, coarser, direct, visit == 0)?;
        }
        up.multiply(nodes(&mut coarser[0][1]), x, |x, sum| x + sum);
        (0..*sweeps).for_each(|_| smoother.backward(b, x));
        Ok(())
    }
}

fn nodes<const W: usize>(values: &mut [f32]) -> &mut [Node<W>] {
    values.as_chunks_mut().0
}

impl Preconditioner for Multigrid {
    fn size(&self) -> usize {
        self.size * self.options.components
    }

    fn solve(&self, residual: &[f64], update: &mut [f64]) -> Result<()> {
        check_size("the residual", residual.len(), self.size())?;
        check_size("the update", update.len(), self.size())?;
        match self.options.components {
            components if self.levels.is_empty() => {
                self.coarsest.1.solve(residual, update)?;
                parallel::update(update, GRAIN, |piece, update| {
                    let fixed =
                        piece.zip(update).filter(|(i, _)| self.options.fixed.get(i / components) == Some(&true));
                    fixed.for_each(|(_, update)| *update = 0.0);
                });
                Ok(())
            }
            1 => self.run::<1, 1>(residual, update),
            2 => self.run::<2, 2>(residual, update),
            3 => self.run::<3, 4>(residual, update),
            _ => self.run::<4, 4>(residual, update),
        }
    }
}

impl std::fmt::Debug for Multigrid {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let coarse = self.levels.iter().map(|level| level.transfer.prolongation.width());
        f.debug_struct("Multigrid")
            .field("rows", &std::iter::once(self.size).chain(coarse).collect::<Vec<_>>())
            .finish()
    }
}
