//! Gmsh's element types.

use crate::mesh::PolytopeKind::{self, Hexahedron, Prism, Pyramid, Quadrilateral};

/// The most nodes of a supported element.
pub(super) const MAX_NODES: usize = 27;

/// An element of first or second order. Its nodes are the corners, the middles of the edges, and then any others.
#[derive(Clone, Copy)]
pub(super) struct ElementType {
    pub dim: usize,
    pub nodes: usize,
    /// What it is, if no simplex.
    pub polytope: Option<PolytopeKind>,
}

impl ElementType {
    /// The element with Gmsh's type number `code`, or how to do without it.
    pub fn from_code(code: i64) -> Result<Self, String> {
        const REMEDY: &str = "export it again with `gmsh -order 2` or `-order 1`";
        let refuse = |what| Err(format!("the mesh has {what} (element type {code}); {REMEDY}"));
        let (dim, nodes, polytope) = match code {
            15 => (0, 1, None),
            1 => (1, 2, None),
            8 => (1, 3, None),
            2 => (2, 3, None),
            9 => (2, 6, None),
            4 => (3, 4, None),
            11 => (3, 10, None),
            3 => (2, 4, Some(Quadrilateral)),
            16 => (2, 8, Some(Quadrilateral)),
            10 => (2, 9, Some(Quadrilateral)),
            7 => (3, 5, Some(Pyramid)),
            19 => (3, 13, Some(Pyramid)),
            14 => (3, 14, Some(Pyramid)),
            6 => (3, 6, Some(Prism)),
            18 => (3, 15, Some(Prism)),
            13 => (3, 18, Some(Prism)),
            5 => (3, 8, Some(Hexahedron)),
            17 => (3, 20, Some(Hexahedron)),
            12 => (3, 27, Some(Hexahedron)),
            20..=33 | 36..=66 | 71..=75 | 79..=83 | 90..=131 => return refuse("elements of order three or more"),
            _ => return refuse("unsupported elements"),
        };
        Ok(Self { dim, nodes, polytope })
    }
}
