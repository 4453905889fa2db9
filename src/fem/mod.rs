//! Simplex meshes, Lagrange elements and assembly.

mod description;

pub(crate) use description::{EDGES, MeshDescription, Point, TaggedFacet};
