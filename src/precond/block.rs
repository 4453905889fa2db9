//! Preconditioners for block systems, composed of preconditioners for the blocks.

use crate::algebra::{Layout, Operator, Pool, Preconditioner, check_size, vector};
use crate::error::Result;

/// diag(P₁, P₂, …), on contiguous or interleaved blocks.
pub struct BlockDiagonal<'a> {
    layout: Layout,
    blocks: Vec<Box<dyn Preconditioner + 'a>>,
    scratch: Pool<Vec<f64>>,
}

impl<'a> BlockDiagonal<'a> {
    /// Takes one preconditioner for each block of `layout`.
    pub fn new(layout: &Layout, blocks: Vec<Box<dyn Preconditioner + 'a>>) -> Result<Self> {
        check_size("the list of preconditioners", blocks.len(), layout.block_count())?;
        for (block, given) in blocks.iter().enumerate() {
            let what = format!("the preconditioner of block `{}`", layout.name(block));
            check_size(&what, given.size(), layout.block_len(block))?;
        }
        Ok(Self { layout: layout.clone(), blocks, scratch: Pool::default() })
    }

    fn each(
        &self,
        residual: &[f64],
        update: &mut [f64],
        solve: impl Fn(&dyn Preconditioner, &[f64], &mut [f64]) -> Result<()>,
    ) -> Result<()> {
        check_size("the residual", residual.len(), self.size())?;
        check_size("the update", update.len(), self.size())?;
        let scratch = &mut self.scratch.lease(Vec::new);
        self.blocks.iter().enumerate().try_for_each(|(block, inverse)| {
            self.layout.map_block(block, residual, update, scratch, |r, z| solve(inverse, r, z))
        })
    }
}

impl Preconditioner for BlockDiagonal<'_> {
    fn size(&self) -> usize {
        self.layout.unknowns()
    }

    fn solve(&self, residual: &[f64], update: &mut [f64]) -> Result<()> {
        self.each(residual, update, |inverse, r, z| inverse.solve(r, z))
    }

    fn solve_transposed(&self, residual: &[f64], update: &mut [f64]) -> Result<()> {
        self.each(residual, update, |inverse, r, z| inverse.solve_transposed(r, z))
    }
}

/// The preconditioner [F G; 0 −S] for a saddle-point matrix [F G; B −C], where S approximates C + B F⁻¹ G.
///
/// With exact blocks GMRES needs two iterations (Murphy, Golub and Wathen).
#[derive(Debug)]
pub struct BlockTriangular<F, G, S> {
    primal: F,
    coupling: G,
    schur: S,
    scratch: Pool<Vec<f64>>,
}

impl<F: Preconditioner, G: Operator, S: Preconditioner> BlockTriangular<F, G, S> {
    /// Takes a preconditioner for F, the upper right block G, and a preconditioner for S.
    pub fn new(primal: F, coupling: G, schur: S) -> Result<Self> {
        check_size("a column of the upper right block", coupling.shape().0, primal.size())?;
        check_size("a row of the upper right block", coupling.shape().1, schur.size())?;
        Ok(Self { scratch: Pool::default(), primal, coupling, schur })
    }
}

impl<F: Preconditioner, G: Operator, S: Preconditioner> Preconditioner for BlockTriangular<F, G, S> {
    fn size(&self) -> usize {
        self.primal.size() + self.schur.size()
    }

    fn solve(&self, residual: &[f64], update: &mut [f64]) -> Result<()> {
        check_size("the residual", residual.len(), self.size())?;
        check_size("the update", update.len(), self.size())?;
        let ((r_u, r_p), (u, p)) = (residual.split_at(self.primal.size()), update.split_at_mut(self.primal.size()));
        self.schur.solve(r_p, p)?;
        vector::scale(p, -1.0);
        let reduced = &mut self.scratch.vector(r_u.len());
        self.coupling.apply(p, reduced)?;
        vector::zip(reduced, r_u, |reduced, r| *reduced = r - *reduced);
        self.primal.solve(reduced, u)
    }

    fn solve_transposed(&self, residual: &[f64], update: &mut [f64]) -> Result<()> {
        check_size("the residual", residual.len(), self.size())?;
        check_size("the update", update.len(), self.size())?;
        let ((r_u, r_p), (u, p)) = (residual.split_at(self.primal.size()), update.split_at_mut(self.primal.size()));
        self.primal.solve_transposed(r_u, u)?;
        let reduced = &mut self.scratch.vector(r_p.len());
        self.coupling.apply_transposed(u, reduced)?;
        vector::axpy(reduced, -1.0, r_p);
        self.schur.solve_transposed(reduced, p)
    }
}

impl std::fmt::Debug for BlockDiagonal<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("BlockDiagonal").field("layout", &self.layout).finish_non_exhaustive()
    }
}
