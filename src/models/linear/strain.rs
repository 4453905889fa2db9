//! The norm of nearly incompressible elasticity: 2μ |ε(u)|² + |p|²/(2μ), Herzog's (3.2).

use std::sync::Arc;

use super::{Assembled, Block, LinearModel};
use crate::algebra::Pool;
use crate::algebra::sparse::Csr;
use crate::algebra::vector;
use crate::fem::{Field, assemble};
use crate::mesh::{Mesh, Order};
use crate::models::grams::{self, Accuracy, Inverse};
use crate::models::{Choices, factoring_cost};
use crate::precond::{Elimination, NearKernel};
use crate::{Error, Multigrid, MultigridOptions, Preconditioner, Result, SparseMatrix, preconditioner_fn};

/// The first field is the displacement, and its own block 2μ ε(u) : ε(v).
pub(crate) fn with_strain_norm(system: Assembled, [mu, lambda]: [f64; 2], choices: &Choices) -> Result<LinearModel> {
    let (form, fixed) = (&system.equations.form, &system.equations.constraints[0].fixed);
    let (mesh, rows) = (&*form.mesh, form.fields[0].range.clone());
    check_held(mesh, fixed)?;
    let (strain, mass) =
        (system.jacobian.part(form, [rows.clone(), rows], 0.5 / mu), assemble::mass(mesh, Order::Linear));
    let inverse = strain_inverse(mesh, &form.fields[0], &strain, fixed, choices.exact_norm)?;
    let pressure =
        grams::componentwise(&mass, 1, grams::mass_inverse(mesh, &mass, Accuracy::Fine, choices.exact_norm)?);
    // Where λ ≪ μ, Herzog's weight leaves a cluster of huge eigenvalues, which only an exact inverse keeps tight.
    let compliance = 0.5 / mu + if choices.exact_norm { 0.0 } else { 1.0 / lambda };
    let blocks = [
        // Korn's constant is about a half for errors that oscillate from cell to cell.
        Block { gram: grams::componentwise(&strain, 1, inverse), weight: 2.0 * mu, size: 0.5 },
        Block { gram: pressure, weight: compliance, size: 1.0 },
    ];
    system.with_norm(&blocks, choices)
}

/// Refuses a piece of the mesh that is free to move as a whole.
fn check_held(mesh: &Mesh, fixed: &[bool]) -> Result<()> {
    match mesh.free_pieces(fixed).1.first().copied() {
        None => Ok(()),
        Some(vertex) => Err(Error::input(format!(
            "nothing holds the body around {}, so it is free to move; give a displacement on part of its boundary",
            mesh.show(&mesh.points[vertex])
        ))),
    }
}

/// Multigrid coarsens to linear elements, and then to aggregates that move as rigid bodies. Without their rotations
/// it would miss the bending of a slender body.
fn strain_inverse(mesh: &Mesh, field: &Field, strain: &Csr, fixed_nodes: &[bool], exact: bool) -> Result<Inverse> {
    let dim = mesh.dim;
    let fixed: Vec<bool> = (0..strain.height()).map(|row| fixed_nodes[row / dim]).collect();
    if exact {
        return grams::factored(strain, &fixed, 1);
    }
    let scalar = mesh.linear_in_quadratic(fixed_nodes);
    let linear = Csr::from_rows(strain.height(), scalar.width() * dim, |row, sum| {
        scalar.row(row / dim).for_each(|(vertex, value)| sum.add(vertex * dim + row % dim, value));
    });
    let (origin, length) = (mesh.points[0], mesh.diameter());
    let free: Vec<[f64; 3]> = (0..mesh.vertices)
        .filter(|&vertex| !fixed_nodes[vertex])
        .map(|vertex| std::array::from_fn(|k| (mesh.points[vertex][k] - origin[k]) / length))
        .collect();
    let rows = 0..free.len() * dim;
    let mut modes: Vec<Vec<f64>> =
        (0..dim).map(|c| rows.clone().map(|row| f64::from(row % dim == c)).collect()).collect();
    for (a, b) in (0..dim).flat_map(|a| (0..a).map(move |b| (a, b))) {
        let turn = |row: usize| {
            f64::from(row % dim == a) * free[row / dim][b] - f64::from(row % dim == b) * free[row / dim][a]
        };
        modes.push(rows.clone().map(turn).collect());
    }
    let kernel = NearKernel { node_of: rows.map(|row| row / dim).collect(), modes };
    let options = MultigridOptions::default().fixed(&fixed).sweeps(2).first_prolongation(SparseMatrix(linear));
    let cycle = Multigrid::with_options(SparseMatrix(strain.clone()), options.near_kernel(kernel))?;
    let multigrid = twice(cycle, strain.clone());
    if captures_bending(&multigrid, strain, &fixed)? {
        return Ok(multigrid);
    }
    // A norm that misses bending could call a wrong solution converged.
    if !factoring_cost(mesh, std::slice::from_ref(field), Elimination::InOrder).is_affordable() {
        return Err(Error::OutOfMemory(
            "the body is too slender for multigrid, and its mesh is too large to factor; use a coarser mesh".into(),
        ));
    }
    log::info!("the body is too slender for multigrid, so its norm is factored");
    Ok(grams::factored(strain, &fixed, 1).unwrap_or(multigrid))
}

/// Two cycles. The residual between them needs double precision, as the response to bending is large.
fn twice(cycle: Multigrid, strain: Csr) -> Inverse {
    let work = Pool::default();
    Arc::new(preconditioner_fn(strain.height(), move |residual, update| {
        let [rest, correction] = &mut *work.lease(|| [(); 2].map(|()| vec![0.0; strain.height()]));
        cycle.solve(residual, update)?;
        strain.multiply(update, rest);
        vector::zip(rest, residual, |rest, residual| *rest = residual - *rest);
        cycle.solve(rest, correction).map(|()| vector::axpy(update, 1.0, correction))
    }))
}

/// Whether `inverse` finds most of the response to a uniform load. In single precision it cannot, once bending is
/// some ten million times softer than stretching. Such a body is thin, and so cheap to factor.
fn captures_bending(inverse: &Inverse, strain: &Csr, fixed: &[bool]) -> Result<bool> {
    let load: Vec<f64> = fixed.iter().map(|&fixed| f64::from(!fixed)).collect();
    let [mut response, mut image] = [(); 2].map(|()| vec![0.0; load.len()]);
    inverse.solve(&load, &mut response)?;
    strain.multiply(&response, &mut image);
    let (work, energy) = (vector::dot(&load, &response), vector::dot(&image, &response));
    Ok((0.3 * work..=1.2 * work).contains(&energy))
}
