//! The block triangular preconditioner for flow.
//!
//! The velocity block is one multigrid cycle on the convection-diffusion matrix, for all components at once. The Schur
//! complement follows pressure convection-diffusion (Kay, Loghin and Wathen), in the order and with the boundary
//! conditions of Elman and Tuminaro:
//!
//!   S⁻¹ ∝ ν M⁻¹ + A⁻¹ (N M⁻¹ + ν / k + σ).
//!
//! M, A and N are the mass, Laplace and convection matrices of the pressure space, and σ is the rate of a step in time.
//! ν / k is Darcy's law with the domain's mean permeability k. It stands for the drag of the walls, without which long channels
//! converge slowly.

use std::sync::Arc;

use super::kernel::{Factors, Rough, Terms};
use super::{FlowEquations, Matrices};
use crate::algebra::sliced::Sliced;
use crate::algebra::sparse::Csr;
use crate::algebra::{Pool, parallel, vector};
use crate::fem::assemble::{self, Elements};
use crate::mesh::{Order, dot, quadrature};
use crate::models::grams::{self, Inverse};
use crate::models::inertial::SHIFT;
use crate::{BlockTriangular, Operator, Preconditioner, Result, preconditioner_fn};

/// The eigenvalues of S⁻¹ S lie below one, and those of the velocity block near it. Where the two meet, a slightly
/// inexact velocity block splits them into complex pairs; this factor on S⁻¹ keeps them apart. Anything from 2.5 to 5
/// saves about a third of the iterations, in cavities and channels, in 2D and 3D.
const STRETCH: f64 = 3.0;

/// The inverse of the pressure's Laplacian, which does not change with the iterate.
fn pressure_poisson(equations: &FlowEquations, matrices: &Matrices) -> Result<Inverse> {
    if let Some(inertia) = &matrices.inertia {
        return Ok(inertia.poisson.clone());
    }
    let mesh = &*equations.form.mesh;
    let mut on_outflow = equations.constraints[1].fixed.clone();
    for facet in equations.constraints[0].conditions.natural(mesh) {
        facet.owners(mesh).take(mesh.dim).for_each(|vertex| on_outflow[vertex] = true);
    }
    let shift = SHIFT / mesh.diameter().powi(2);
    let laplacian = assemble::matrix(
        mesh,
        Elements::on(Order::Linear, 0),
        [],
        #[inline(always)]
        |u, v, _| dot(&u.grad, &v.grad) + shift * u.value * v.value,
    );
    Ok(Arc::new(grams::multigrid(mesh, Order::Linear, &laplacian, &on_outflow, 1)?))
}

/// The preconditioner at `x`. Without `pcd`, S⁻¹ is just ν M⁻¹ + σ A⁻¹. `poisson` is made on first use.
pub(super) fn preconditioner(
    equations: &Arc<FlowEquations>,
    matrices: &Matrices,
    poisson: &mut Option<Inverse>,
    x: &[f64],
    pcd: bool,
) -> Result<Box<dyn Preconditioner + Send>> {
    let viscosity = equations.viscosity();
    let (velocity, (made, convection)) = parallel::both(
        || velocity_block(equations, matrices, x),
        || {
            let convection =
                (pcd && equations.convection).then(|| Sliced::<f64>::new(&pressure_convection(equations, x)));
            (poisson.take().map_or_else(|| pressure_poisson(equations, matrices), Ok), convection)
        },
    );
    let (mass_inverse, laplacian_inverse) = (matrices.mass_inverse.clone(), poisson.insert(made?).clone());
    let (size, drag) =
        (equations.form.mesh.vertices, f64::from(pcd) * viscosity / matrices.permeability + equations.form.rate());
    let work = Pool::default();
    let schur = preconditioner_fn(size, move |residual, update| {
        let [scaled, source] = &mut *work.lease(|| [(); 2].map(|()| vec![0.0; size]));
        mass_inverse.solve(residual, scaled)?;
        match &convection {
            Some(convection) => convection.multiply(scaled, source, |row, _, sum| sum + drag * residual[row]),
            None => vector::zip(source, residual, |source, residual| *source = drag * residual),
        }
        if drag > 0.0 {
            laplacian_inverse.solve(source, update)?
        } else {
            vector::clear(update)
        }
        vector::zip(update, scaled, |update, scaled| *update = STRETCH * (*update + viscosity * scaled));
        Ok(())
    });
    let gradient =
        Gradient(equations.clone(), Rough::new(&equations.form.mesh, Terms::Gradient, Factors::default(), &[]));
    Ok(Box::new(BlockTriangular::new(velocity?, gradient, schur)?))
}

fn velocity_block(equations: &FlowEquations, matrices: &Matrices, x: &[f64]) -> Result<Inverse> {
    if equations.convection || equations.form.step.is_some() {
        return Ok(Arc::new(matrices.laplacian.for_matrix(equations.convection_diffusion(matrices, x))?));
    }
    let (laplacian, factor) = (matrices.laplacian.clone(), 1.0 / equations.viscosity());
    Ok(Arc::new(preconditioner_fn(laplacian.size(), move |r, z| {
        laplacian.solve(r, z).map(|()| vector::scale(z, factor))
    })))
}

/// (w · ∇p, q), with the Robin term −(w · n) p q, lumped, where the fluid enters.
fn pressure_convection(equations: &FlowEquations, x: &[f64]) -> Csr {
    let (mesh, wind) = (&*equations.form.mesh, equations.wind(x));
    let interior = assemble::matrix(
        mesh,
        Elements::on(Order::Linear, 2),
        wind,
        #[inline(always)]
        |p, q, w| dot(w, &p.grad) * q.value,
    );
    let (mut inflows, rule) = (vec![0.0; mesh.vertices], quadrature::rule(mesh.dim - 1, 1));
    for facet in equations.constraints[0].conditions.given(mesh) {
        for point in facet.quadrature(mesh, &rule) {
            let speed = |d: usize| {
                mesh.interpolate(Order::Quadratic, facet.cell, &point.coordinates, |node| wind[d].at_node(node))
            };
            let inflow = -(0..mesh.dim).map(|d| speed(d) * point.normal[d]).sum::<f64>();
            facet.owners(mesh).take(mesh.dim).for_each(|vertex| inflows[vertex] += inflow.max(0.0) / mesh.dim as f64);
        }
    }
    interior.shifted(|vertex| inflows[vertex])
}

/// The upper right block. Multigrid ignores the Dirichlet rows, so they need no clearing.
struct Gradient(Arc<FlowEquations>, Rough);

impl Operator for Gradient {
    fn shape(&self) -> (usize, usize) {
        (self.0.form.fields[0].range.len(), self.0.form.fields[1].range.len())
    }

    fn apply(&self, update: &[f64], residual: &mut [f64]) -> Result<()> {
        self.1.apply(&self.0.form.mesh, update, residual);
        Ok(())
    }
}
