//! The norm of a pressure whose velocity has a derivative in time.
//!
//! With the viscosity ν and the step's rate σ, the Schur complement is that of Stokes' equations for short waves and that of
//! Darcy's for long ones. The sum of their inverses serves for any step (Cahouet and Chabard):
//!
//!   H⁻¹ = ν M⁻¹ + σ A⁻¹,
//!
//! where M is the pressure's mass matrix and A its Laplacian.

use super::grams::{self, Inverse};
use crate::algebra::sparse::Csr;
use crate::algebra::{Pool, vector};
use crate::fem::assemble::{self, Elements};
use crate::fem::{Constraint, Scalar};
use crate::mesh::geometry::{inner, length, minus};
use crate::mesh::{Mesh, Order, dot, quadrature};
use crate::{Gram, SparseMatrix, preconditioner_fn};

/// A quadratic velocity gives way to a pressure on an open facet as a layer of this share of the cell's height would.
const LAYER: f64 = 1.0 / 9.0;
/// A shift far below the least eigenvalue, over the squared diameter, makes the Laplacian of an enclosed domain regular.
pub(super) const SHIFT: f64 = 0.01;
/// The factors on the diagonals of M and A by which GMRES weighs the rows. It understates smooth residuals, which count for
/// more in the velocity's rows where viscosity prevails, and in the pressure's where inertia does.
const DIAGONALS: [f64; 2] = [25.0, 0.1];

/// A, with a `coefficient` in each cell. It is all but zero on the facets where the `velocity` is free.
pub(super) fn laplacian(mesh: &Mesh, velocity: &Constraint, coefficient: &[f64]) -> Csr {
    let shift = SHIFT / mesh.diameter().powi(2);
    let interior = assemble::matrix(
        mesh,
        Elements::on(Order::Linear, 2),
        [Scalar::on_cells(coefficient)],
        #[inline(always)]
        |p, q, &[coefficient]| coefficient * (dot(&p.grad, &q.grad) + shift * p.value * q.value),
    );
    let (mut openings, rule) = (vec![0.0; mesh.vertices], quadrature::rule(mesh.dim - 1, 1));
    for facet in velocity.conditions.natural(mesh) {
        let apex = &mesh.points[mesh.cell(facet.cell)[facet.opposite] as usize];
        let height = inner(&minus(&facet.midpoint(mesh), apex), &facet.normal(mesh, &facet.centre(mesh.dim))).abs();
        let area: f64 = facet.quadrature(mesh, &rule).map(|point| length(&point.normal)).sum();
        let share = coefficient[facet.cell] * area / (LAYER * height * mesh.dim as f64);
        facet.owners(mesh).take(mesh.dim).for_each(|vertex| openings[vertex] += share);
    }
    interior.shifted(|vertex| openings[vertex])
}

/// M or A, and the factor on its inverse in H⁻¹.
pub(super) struct Part<'a> {
    pub matrix: &'a Csr,
    pub inverse: Inverse,
    pub factor: f64,
}

/// The block with the inverse H⁻¹. As H is dense, sizes are measured by the part that is nearer to it for waves of this `length`.
pub(super) fn gram(parts: [Part<'_>; 2], length: f64) -> Gram {
    let size = parts[0].matrix.height();
    let [mass, stiffness] = parts.each_ref().map(|part| grams::diagonal(part.matrix));
    let factors = parts.each_ref().map(|part| part.factor);
    let diagonal = mass
        .iter()
        .zip(&stiffness)
        .map(|(mass, stiffness)| 1.0 / (factors[0] / (DIAGONALS[0] * mass) + factors[1] / (DIAGONALS[1] * stiffness)));
    let nearer = &parts[usize::from(factors[1] * length * length > factors[0])];
    let values = nearer.matrix.values().iter().map(|own| own / nearer.factor).collect();
    let matrix = SparseMatrix(Csr::new(nearer.matrix.pattern().clone(), values));
    let (inverses, work) = (parts.map(|part| part.inverse), Pool::<Vec<f64>>::default());
    let inverse = preconditioner_fn(size, move |residual, update| {
        let other = &mut work.vector(size);
        inverses[0].solve(residual, update)?;
        inverses[1].solve(residual, other)?;
        vector::zip(update, other, |update, other| *update = factors[0] * *update + factors[1] * other);
        Ok(())
    });
    Gram::new(matrix, inverse).with_diagonal(diagonal)
}

/// The viscosity that stands for convection at this `speed`, in waves of at most this `length`. A step's `rate` leaves it only the
/// short ones.
pub(super) fn convective_viscosity(speed: f64, length: f64, rate: f64) -> f64 {
    speed * length.min(speed / rate)
}
