//! Splits off the pressure that balances a force such as gravity.
//!
//! That pressure can exceed the one that drives the flow by ten orders of magnitude. An inexact solve for it would
//! stir up velocities far larger than the true ones, so it is found first, and the unknown pressure is the rest.

use std::sync::Arc;

use super::Discretisation;
use super::kernel::{self, Terms};
use crate::algebra::sparse::Csr;
use crate::algebra::vector;
use crate::{Gram, Identity, LinearSolver, Multigrid, Norm, Result, Silent, Stop, System, operator_fn};

/// A rough solve and an accurate one, each with its reduction and the fraction of the force that it may leave. The
/// solver copes with a force of which more is left.
const SOLVES: [(f64, f64); 2] = [(0.02, 0.05), (1e-14, 0.005)];
const MAX_ITERATIONS: usize = 100;

/// Takes the hydrostatic part out of the load. Returns its pressure after a zero velocity, with mean zero where the
/// pressure is free by a constant.
pub(super) fn split_off(
    equations: &mut Discretisation,
    mass: &Csr,
    poisson: Arc<Multigrid>,
    constant_pressures: &[Vec<f64>],
) -> Result<Option<Vec<f64>>> {
    let Some(mut p) = pressure(equations, mass, poisson)? else { return Ok(None) };
    let mut volumes = vec![0.0; p.len()];
    for constant in constant_pressures {
        mass.multiply(constant, &mut volumes);
        let mean = vector::dot(&volumes, &p) / vector::dot(&volumes, constant);
        vector::axpy(&mut p, -mean, constant);
    }
    let gradient = equations.gradient(&p);
    equations.load.iter_mut().for_each(|load| vector::axpy(&mut load[..gradient.len()], -1.0, &gradient));
    Ok(Some([vec![0.0; gradient.len()], p].concat()))
}

/// The pressure p that is zero on outflows and whose gradient G p is nearest to the force, if that is near.
/// `poisson` inverts the pressure's Laplacian.
fn pressure(equations: &Discretisation, mass: &Csr, poisson: Arc<Multigrid>) -> Result<Option<Vec<f64>>> {
    let (mesh, [velocity, pressure]) = (&*equations.mesh, &equations.fields);
    let Some(force) = equations.load.as_ref().map(|load| &load[velocity.range.clone()]) else { return Ok(None) };
    let weights = weights(equations, mass);
    // Gᵀ W v, which is in the continuity rows of the Stokes operator.
    let adjoint = |v: &[f64], result: &mut [f64]| {
        let [mut argument, mut image] = [(); 2].map(|()| vec![0.0; pressure.range.end]);
        argument.iter_mut().zip(v.iter().zip(&weights)).for_each(|(argument, (v, weight))| *argument = v * weight);
        kernel::apply(mesh, Terms::Stokes, 0.0, &[], &argument, &mut image);
        result.copy_from_slice(&image[pressure.range.clone()]);
    };
    let square = |v: &[f64]| v.iter().zip(&weights).map(|(v, weight)| v * v * weight).sum::<f64>();

    let normal = System::new(operator_fn(mesh.vertices, |p, result| {
        adjoint(&equations.gradient(p), result);
        Ok(())
    }));
    let norm = Norm::new([("pressure", Gram::new(Identity(mesh.vertices), poisson))])?;
    let [mut rhs, mut p] = [(); 2].map(|()| vec![0.0; mesh.vertices]);
    adjoint(force, &mut rhs);
    for (reduction, allowed) in SOLVES {
        let mut solver = LinearSolver::gmres().stop(Stop::dual_reduction(reduction)).max_iterations(MAX_ITERATIONS);
        // Any pressure leaves the equations as they are, so only the remainder is judged.
        solver.solve_in_place(&normal, &norm, &rhs, &mut p, &mut Silent)?;
        let mut remainder = equations.gradient(&p);
        vector::axpy(&mut remainder, -1.0, force);
        let is_near = square(&remainder) < allowed.powi(2) * square(force);
        if !is_near {
            return Ok(None);
        }
    }
    Ok(Some(p))
}

/// For each velocity row, about the reciprocal of its node's volume; zero in the Dirichlet rows.
fn weights(equations: &Discretisation, mass: &Csr) -> Vec<f64> {
    let (mesh, at_vertices) = (&equations.mesh, mass.diagonal());
    let at_edges = mesh.edges.iter().map(|&[a, b]| 0.5 * (at_vertices[a as usize] + at_vertices[b as usize]));
    let volumes = at_vertices.iter().copied().chain(at_edges);
    let mut weights: Vec<f64> = volumes.flat_map(|volume| std::iter::repeat_n(1.0 / volume, mesh.dim)).collect();
    equations.dirichlet.clear(&mut weights);
    weights
}

impl Discretisation {
    /// −(p, div v) in all velocity rows.
    fn gradient(&self, pressure: &[f64]) -> Vec<f64> {
        let mut rows = vec![0.0; self.fields[0].range.len()];
        kernel::apply(&self.mesh, Terms::Gradient, 0.0, &[], pressure, &mut rows);
        rows
    }
}
