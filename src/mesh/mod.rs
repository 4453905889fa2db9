//! Simplex meshes: their cells and groups, their repair and their refinement.

mod axis;
mod bisect;
mod boundary;
mod boxes;
mod cell;
mod classes;
mod construct;
mod couplings;
mod description;
pub(crate) mod geometry;
mod locate;
mod mixed;
mod nearest;
mod numbering;
mod patch;
mod periodic;
mod plane;
pub(crate) mod quadrature;
mod refine;
pub(crate) mod repair;
mod simplicial;
mod subdivide;
mod survey;

pub(crate) use boundary::{Facet, FacetPoint};
pub(crate) use boxes::box_mesh;
pub(crate) use cell::{At, Batch, Order, Shape, Vector, dot, node_coordinates};
pub(crate) use couplings::Couplings;
pub(crate) use description::{EDGES, MeshDescription, NONE, Point, Regions, SIDES, TaggedFacet, sorted};
pub(crate) use locate::{Location, Locator};
pub(crate) use mixed::{MixedMesh, Polytope, PolytopeKind};
pub(crate) use numbering::cell_order;
pub(crate) use patch::Patch;
pub(crate) use plane::Plane;
pub(crate) use simplicial::Mesh;
pub(crate) use survey::Measured;
