//! Simplex meshes, Lagrange elements and assembly.

pub(crate) mod assemble;
mod boundary;
mod boxes;
mod cell;
mod description;
mod estimate;
mod field;
mod locate;
mod mesh;
mod numbering;
mod patch;
pub(crate) mod quadrature;
mod refine;

pub(crate) use boundary::Facet;
pub(crate) use boxes::box_mesh;
pub(crate) use cell::{At, Batch, Order, Shape, Vector, dot};
pub(crate) use description::{EDGES, MeshDescription, Point, TaggedFacet};
pub(crate) use estimate::ErrorEstimate;
pub(crate) use field::{Field, Function, Scalar, constant};
pub(crate) use locate::{Location, Locator};
pub(crate) use mesh::Mesh;
pub(crate) use numbering::cell_order;
pub(crate) use patch::Patch;

/// A point as users write it.
pub(crate) fn show_point(point: &Point, dim: usize) -> String {
    let rounded = |x: &f64| format!("{x:.5e}").parse().unwrap_or(*x).to_string();
    format!("({})", point[..dim].iter().map(rounded).collect::<Vec<_>>().join(", "))
}
