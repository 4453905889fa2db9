//! The Gram matrices that models build their norms from, each with an exact or a scalable inverse.

use std::sync::Arc;

use crate::algebra::Pool;
use crate::algebra::parallel::{self, GRAIN};
use crate::algebra::sparse::Csr;
use crate::fem::{Constraint, Field};
use crate::mesh::{Mesh, Order};
pub(crate) use crate::precond::Inverse;
use crate::precond::NearKernel;
use crate::{
    Chebyshev, Factorization, Gram, Multigrid, MultigridOptions, Operator, Preconditioner, Result, SparseMatrix,
    operator_fn, preconditioner_fn,
};

/// Multigrid for a scalar elliptic `matrix` on elements of this order, for `components` vectors at once.
pub(super) fn multigrid(
    mesh: &Mesh,
    order: Order,
    matrix: &Csr,
    fixed: &[bool],
    components: usize,
) -> Result<Multigrid> {
    multigrid_with(MultigridOptions::default().fixed(fixed).components(components), mesh, order, matrix, fixed)
}

fn multigrid_with(
    mut options: MultigridOptions,
    mesh: &Mesh,
    order: Order,
    matrix: &Csr,
    fixed: &[bool],
) -> Result<Multigrid> {
    if order == Order::Quadratic {
        options = options.first_prolongation(SparseMatrix(mesh.linear_in_quadratic(fixed)));
    }
    Multigrid::with_options(SparseMatrix(matrix.clone()), options)
}

/// Multigrid for a scalar elliptic matrix on each component of a field, under its constraints. Walls with slip couple the
/// components, which then need one multigrid for all.
pub(super) struct FieldMultigrid {
    multigrid: Multigrid,
    coupling: Option<Arc<Constraint>>,
}

impl FieldMultigrid {
    pub fn new(mesh: &Mesh, field: &Field, matrix: &Csr, constraint: &Constraint) -> Result<Self> {
        let (fixed, width) = (&constraint.fixed, field.components);
        if constraint.sliding.is_empty() {
            return Ok(Self { multigrid: multigrid(mesh, field.order, matrix, fixed, width)?, coupling: None });
        }
        let linear = mesh.linear_in_quadratic(fixed).for_components(width);
        let modes = (0..width).map(|c| (0..linear.width()).map(|row| f64::from(row % width == c)).collect()).collect();
        let kernel = NearKernel { node_of: (0..linear.width()).map(|row| row / width).collect(), modes };
        let options =
            MultigridOptions::default().fixed(&by_rows(fixed, width)).first_prolongation(SparseMatrix(linear));
        let multigrid =
            Multigrid::with_options(SparseMatrix(constraint.confined(matrix)), options.near_kernel(kernel))?;
        Ok(Self { multigrid, coupling: Some(Arc::new(constraint.clone())) })
    }

    /// For another scalar matrix, with the same coarse spaces.
    pub fn for_matrix(&self, matrix: Csr) -> Result<Self> {
        let matrix = self.coupling.as_ref().map_or(matrix.clone(), |constraint| constraint.confined(&matrix));
        Ok(Self { multigrid: self.multigrid.for_matrix(SparseMatrix(matrix))?, coupling: self.coupling.clone() })
    }
}

impl Preconditioner for FieldMultigrid {
    fn size(&self) -> usize {
        self.multigrid.size()
    }

    fn solve(&self, residual: &[f64], update: &mut [f64]) -> Result<()> {
        self.multigrid.solve(residual, update).map(|()| self.coupling.iter().for_each(|own| own.clear(update)))
    }
}

/// A flag of each node, for each of its `components`.
pub(super) fn by_rows(flags: &[bool], components: usize) -> Vec<bool> {
    flags.iter().flat_map(|&flag| std::iter::repeat_n(flag, components)).collect()
}

/// An `inverse` that gives only updates which the constraint admits.
pub(super) fn admitted(inverse: Inverse, constraint: &Constraint) -> Inverse {
    let constraint = constraint.clone();
    Arc::new(preconditioner_fn(inverse.size(), move |residual, update| {
        inverse.solve(residual, update).map(|()| constraint.clear(update))
    }))
}

/// The exact inverse of a positive definite scalar `matrix` on each component of a field, under its constraints.
pub(super) fn factored_field(field: &Field, matrix: &Csr, constraint: &Constraint) -> Result<Inverse> {
    let inverse = match constraint.sliding.is_empty() {
        true => factored(matrix, &constraint.fixed, field.components)?,
        false => factored(&constraint.confined(matrix), &by_rows(&constraint.fixed, field.components), 1)?,
    };
    Ok(admitted(inverse, constraint))
}

/// The exact or an accurate inverse of a scalar elliptic `matrix`, for each component of `field`. With a single
/// multigrid cycle MINRES would need several times the iterations.
pub(crate) fn elliptic_inverse(
    mesh: &Mesh,
    field: &Field,
    matrix: &Csr,
    fixed: &[bool],
    exact: bool,
) -> Result<Inverse> {
    if exact {
        return factored(matrix, fixed, field.components);
    }
    let options = MultigridOptions::default().fixed(fixed).cycles(2).sweeps(2).components(field.components);
    Ok(Arc::new(multigrid_with(options, mesh, field.order, matrix, fixed)?))
}

/// The exact inverse of a positive definite `matrix` without its `fixed` rows.
pub(super) fn factored(matrix: &Csr, fixed: &[bool], components: usize) -> Result<Inverse> {
    Ok(Arc::new(Factorization::cholesky(SparseMatrix(matrix.constrained(fixed)))?.components(components)?))
}

/// The row sums of a mass matrix: each node's share of the volume.
pub(super) fn lumped(mass: &Csr) -> Vec<f64> {
    let mut sums = vec![0.0; mass.height()];
    mass.multiply(&vec![1.0; mass.width()], &mut sums);
    sums
}

/// How well the mass matrix is inverted.
#[derive(Clone, Copy)]
pub(super) enum Accuracy {
    /// To about 3%.
    Rough,
    /// To about 0.1%.
    Fine,
}

/// The inverse of the mass matrix of linear elements: `exact`, or else by Chebyshev iteration.
pub(super) fn mass_inverse(mesh: &Mesh, mass: &Csr, accuracy: Accuracy, exact: bool) -> Result<Inverse> {
    let has_images = !mesh.periods().is_empty();
    let mass = &if has_images { mass.shifted(|vertex| f64::from(mesh.owner(vertex) != vertex)) } else { mass.clone() };
    let steps = match accuracy {
        _ if exact => return factored(mass, &vec![false; mesh.vertices], 1),
        Accuracy::Rough => 4,
        Accuracy::Fine => 8,
    };
    Ok(Arc::new(Chebyshev::new(SparseMatrix(mass.clone()), [0.5, 1.0 + 0.5 * mesh.dim as f64], steps)?))
}

/// The diagonal, with one in the empty rows of periodic images.
pub(super) fn diagonal(matrix: &Csr) -> Vec<f64> {
    let mut diagonal = matrix.diagonal();
    let is_empty = |row: usize| matrix.pattern().row(row).len() == 1;
    diagonal
        .iter_mut()
        .enumerate()
        .filter(|(row, entry)| **entry == 0.0 && is_empty(*row))
        .for_each(|own| *own.1 = 1.0);
    diagonal
}

/// The block that applies a scalar `matrix` to each of `components` interleaved vectors.
pub(crate) fn componentwise(matrix: &Csr, components: usize, inverse: Inverse) -> Gram {
    let (diagonal, matrix) = (diagonal(matrix), matrix.clone());
    let product = operator_fn(matrix.height() * components, move |x, y| {
        let store = |_, y: &mut f64, sum| *y = sum;
        match components {
            1 => matrix.multiply_with::<1>(x, y, store),
            2 => matrix.multiply_with::<2>(x, y, store),
            _ => matrix.multiply_with::<3>(x, y, store),
        }
        Ok(())
    });
    Gram::new(product, inverse)
        .with_diagonal(parallel::collect(diagonal.len() * components, GRAIN, |i| diagonal[i / components]))
}

/// The product A B A, with zero in the `fixed` rows after B. It is an operator if A is one and B is a preconditioner,
/// and the other way round.
pub(super) struct Sandwich<A, B> {
    outer: A,
    inner: B,
    fixed: Vec<usize>,
    size: usize,
    work: Pool<Vec<f64>>,
}

impl<A, B> Sandwich<A, B> {
    pub fn new(outer: A, inner: B, fixed: &[bool]) -> Self {
        Self {
            outer,
            inner,
            work: Pool::default(),
            size: fixed.len(),
            fixed: (0..fixed.len()).filter(|&row| fixed[row]).collect(),
        }
    }

    fn run(&self, input: &[f64], output: &mut [f64], outer: Map<A>, inner: Map<B>) -> Result<()> {
        let work = &mut self.work.vector(self.size);
        outer(&self.outer, input, output)?;
        inner(&self.inner, output, work)?;
        self.fixed.iter().for_each(|&row| work[row] = 0.0);
        outer(&self.outer, work, output)
    }
}

type Map<T> = fn(&T, &[f64], &mut [f64]) -> Result<()>;

impl<A: Operator, B: Preconditioner> Operator for Sandwich<A, B> {
    fn shape(&self) -> (usize, usize) {
        self.outer.shape()
    }

    fn apply(&self, update: &[f64], residual: &mut [f64]) -> Result<()> {
        self.run(update, residual, A::apply, B::solve)
    }
}

impl<A: Preconditioner, B: Operator> Preconditioner for Sandwich<A, B> {
    fn size(&self) -> usize {
        self.outer.size()
    }

    fn solve(&self, residual: &[f64], update: &mut [f64]) -> Result<()> {
        self.run(residual, update, A::solve, B::apply)
    }
}
