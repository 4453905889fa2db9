//! Matrices and vectors that couple components, or live on the boundary.

use crate::algebra::sparse::Csr;
use crate::fem::assemble::{self, Form};
use crate::mesh::{Mesh, Order, quadrature};
use crate::models::Conditions;
use crate::norm::total;
use crate::{Result, SparseMatrix};

/// The matrix of ∫ q div u, for linear q and quadratic u.
pub(super) fn divergence(mesh: &Mesh) -> Csr {
    let (dim, form) = (mesh.dim, Form { test: Order::Linear, trial: Order::Quadratic, degree: 2 });
    let parts: Vec<Csr> = (0..dim).map(|d| assemble::matrix(mesh, form, [], |u, q, _| u.grad[d] * q.value)).collect();
    Csr::from_rows(mesh.vertices, mesh.points.len() * dim, |row, sum| {
        (0..dim).for_each(|d| parts[d].row(row).for_each(|(node, value)| sum.add(node * dim + d, value)));
    })
}

/// The matrix of ∫ ε(u) : ε(v) on quadratic elements, where ε is the symmetric part of the gradient.
pub(super) fn strain(mesh: &Mesh) -> Csr {
    let (dim, form) = (mesh.dim, Form::on(Order::Quadratic, 2));
    let part = |k: usize| assemble::matrix(mesh, form, [], |u, v, _| u.grad[k / dim] * v.grad[k % dim]);
    let parts: Vec<Csr> = (0..dim * dim).map(part).collect();
    let size = mesh.points.len() * dim;
    Csr::from_rows(size, size, |row, sum| {
        let (node, i) = (row / dim, row % dim);
        for j in 0..dim {
            parts[j * dim + j].row(node).for_each(|(other, value)| sum.add(other * dim + i, 0.5 * value));
            parts[i * dim + j].row(node).for_each(|(other, value)| sum.add(other * dim + j, 0.5 * value));
        }
    })
}

/// The matrix of ∫ u v over the controlled facets, on linear elements.
pub(super) fn controlled_mass(mesh: &Mesh, conditions: &Conditions) -> Result<Csr> {
    let (rule, mut entries) = (quadrature::rule(mesh.dim - 1, 5), Vec::new());
    for (facet, _) in conditions.facets(mesh).filter(|(_, condition)| condition.controlled) {
        let (points, cell): (Vec<_>, _) = (facet.quadrature(mesh, &rule).collect(), mesh.cell(facet.cell));
        let corners = (0..=mesh.dim).filter(|&corner| corner != facet.opposite);
        for (i, j) in corners.clone().flat_map(|i| corners.clone().map(move |j| (i, j))) {
            let integral = points.iter().map(|at| total(&at.normal) * at.coordinates[i] * at.coordinates[j]).sum();
            entries.push((cell[i] as usize, cell[j] as usize, integral));
        }
    }
    Ok(SparseMatrix::from_triplets((mesh.vertices, mesh.vertices), entries)?.0)
}

/// The vector of ∫ g · v over the facets with a traction g, on quadratic elements.
pub(super) fn traction(mesh: &Mesh, conditions: &Conditions) -> Result<Vec<f64>> {
    let (rule, mut load) = (quadrature::rule(mesh.dim - 1, 5), vec![0.0; mesh.points.len() * mesh.dim]);
    let mut values = vec![0.0; rule.len()];
    for (facet, condition) in conditions.facets(mesh) {
        let Some(traction) = &condition.traction else { continue };
        let points: Vec<_> = facet.quadrature(mesh, &rule).collect();
        let positions: Vec<_> = points.iter().map(|at| at.position).collect();
        for (c, function) in traction.iter().enumerate() {
            function(&positions, &mut values)?;
            for (at, value) in points.iter().zip(&values) {
                for (&node, shape) in
                    mesh.cell(facet.cell).iter().zip(Order::Quadratic.values(mesh.dim, &at.coordinates))
                {
                    load[node as usize * mesh.dim + c] += total(&at.normal) * value * shape;
                }
            }
        }
    }
    Ok(load)
}
