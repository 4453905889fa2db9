//! A norm in which the control of −κ Δu + δ u = 0 through the boundary is stable for all parameters.
//!
//! With A = κ K + δ M, the mass matrix C of the controlled facets and the cost α over β, the matrix is [M, A; A, −C/α]. The norm
//! is diag(γ A + M, A/γ + C/α). It needs a γ small enough that the state's block holds γ² C/α, and large enough that the
//! adjoint's holds M/γ². A cheap control leaves no such constant. Then γ grows with the squared distance from the controlled
//! facets, which does as well by Hardy's inequality.

use super::{Assembled, Block, LinearModel};
use crate::Result;
use crate::fem::Scalar;
use crate::fem::assemble::{self, Elements};
use crate::mesh::{Mesh, Order, dot};
use crate::models::{Choices, grams};

/// The steps of a fixed-point iteration that halves the error of a logarithm.
const STEPS: usize = 20;

pub(crate) fn with_layer_norm(
    system: Assembled,
    [alpha, beta, kappa, delta]: [f64; 4],
    controlled: &[usize],
    choices: &Choices,
) -> Result<LinearModel> {
    let (form, fixed) = (&system.equations.form, &system.equations.constraints[0].fixed);
    let (mesh, mut is_controlled) = (&*form.mesh, vec![false; form.mesh.vertices]);
    let corners = controlled.iter().flat_map(|&facet| mesh.boundary[facet].corners(mesh));
    corners.for_each(|vertex| is_controlled[vertex as usize] = true);
    let distances = mesh.distances_from(|vertex| is_controlled[vertex]);

    let [inside, wall] = bounds(mesh, controlled, [alpha / beta, kappa, delta]);
    let between = (inside * wall).sqrt();
    let (least, most) = (between.min(wall), between.max(inside));
    let gamma = |cell: usize| {
        let distance =
            mesh.corners(cell).iter().map(|&own| distances[own as usize]).sum::<f64>() / (mesh.dim + 1) as f64;
        (1.0 / (delta + kappa / distance.powi(2))).max(least).min(most)
    };
    let gammas: Vec<f64> = (0..mesh.cell_count()).map(gamma).collect();
    let energy = |factors: &[f64], mass: f64| {
        assemble::matrix(
            mesh,
            Elements::on(Order::Linear, 2),
            [Scalar::on_cells(factors)],
            #[inline(always)]
            |u, v, &[factor]| {
                (dot(&u.grad, &v.grad) * kappa + delta * u.value * v.value) * factor + mass * u.value * v.value
            },
        )
    };
    let adjoint = energy(&gammas.iter().map(|own| own.recip()).collect::<Vec<_>>(), 0.0);
    let adjoint = system.jacobian.block([1, 1]).map_or(adjoint.clone(), |cost| adjoint.plus(-beta, cost));
    let block = |matrix, weight: f64, size: f64| -> Result<Block> {
        let inverse = grams::elliptic_inverse(mesh, &form.fields[0], matrix, fixed, choices.exact_norm)?;
        Ok(Block { gram: grams::componentwise(matrix, 1, inverse), weight, size })
    };
    let state = energy(&gammas, 1.0);
    let blocks = [block(&state, beta, 1.0 + least * delta)?, block(&adjoint, 1.0 / beta, 1.0 / (most * inside))?];
    system.with_norm(&blocks, choices)
}

/// The least γ that the smoothest adjoint allows, and the largest that a layer at the wall does.
fn bounds(mesh: &Mesh, controlled: &[usize], [cost, kappa, delta]: [f64; 3]) -> [f64; 2] {
    let area = mesh.measure_facets(controlled.iter().map(|&facet| &mesh.boundary[facet])).size;
    let (depth, cell) = (mesh.volume() / area, (area / controlled.len() as f64).powf(1.0 / (mesh.dim - 1) as f64));
    let fixed_point = |map: &dyn Fn(f64) -> f64| (0..STEPS).fold(1.0, |own: f64, _| own.sqrt() * map(own).sqrt());
    let reach = depth.min(mesh.diameter()).powi(2) / kappa;
    let inside = fixed_point(&|gamma| 1.0 / (delta + 1.0 / (reach + depth * cost / gamma)));
    // No layer is thinner than a third of a cell, or thicker than the domain.
    let layer = |gamma: f64| (gamma * kappa / (gamma * delta + 1.0)).sqrt().min(depth) + cell / 3.0;
    let wall = fixed_point(&|gamma| cost * (gamma * delta + 1.0) * layer(gamma) / gamma);
    [inside, if controlled.is_empty() { inside } else { wall }]
}
