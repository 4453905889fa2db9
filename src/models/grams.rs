//! The Gram matrices that models build their norms from, each with an exact or a scalable inverse.

use std::sync::Arc;

use crate::algebra::sparse::Csr;
use crate::fem::{Mesh, Order};
use crate::{
    Chebyshev, Factorization, Gram, Multigrid, MultigridOptions, Preconditioner, Result, SparseMatrix, operator_fn,
};

pub(super) type Inverse = Arc<dyn Preconditioner + Send + Sync>;

/// Multigrid for a scalar elliptic `matrix` on elements of this order, for `components` vectors at once.
pub(super) fn multigrid(
    mesh: &Mesh,
    order: Order,
    matrix: &Csr,
    fixed: &[bool],
    components: usize,
) -> Result<Multigrid> {
    let mut options = MultigridOptions::default().fixed(fixed).components(components);
    if order == Order::Quadratic {
        options = options.first_prolongation(SparseMatrix(mesh.linear_in_quadratic(fixed)));
    }
    Multigrid::with_options(SparseMatrix(matrix.clone()), options)
}

/// The exact inverse of a positive definite `matrix` without its `fixed` rows.
pub(super) fn factored(matrix: &Csr, fixed: &[bool], components: usize) -> Result<Inverse> {
    Ok(Arc::new(Factorization::cholesky(SparseMatrix(matrix.constrained(fixed)))?.components(components)?))
}

/// The inverse of the mass matrix of linear elements, to about 3%.
pub(super) fn mass_inverse(mesh: &Mesh, mass: &Csr) -> Result<Chebyshev> {
    Chebyshev::new(SparseMatrix(mass.clone()), [0.5, 1.0 + 0.5 * mesh.dim as f64], 4)
}

/// The block that applies a scalar `matrix` to each of `components` interleaved vectors.
pub(super) fn componentwise(matrix: &Csr, components: usize, inverse: Inverse) -> Gram {
    let (diagonal, matrix) = (matrix.diagonal(), matrix.clone());
    let product = operator_fn(matrix.height() * components, move |x, y| {
        let store = |_, y: &mut f64, sum| *y = sum;
        match components {
            1 => matrix.multiply_with::<1>(x, y, store),
            2 => matrix.multiply_with::<2>(x, y, store),
            _ => matrix.multiply_with::<3>(x, y, store),
        }
        Ok(())
    });
    Gram::new(product, inverse).with_diagonal((0..diagonal.len() * components).map(|i| diagonal[i / components]))
}
