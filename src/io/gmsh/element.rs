//! Gmsh's element types.

/// The most nodes of a supported element.
pub(super) const MAX_NODES: usize = 10;

/// A simplex of first or second order. Its corners come first among its nodes.
#[derive(Clone, Copy)]
pub(super) struct Simplex {
    pub dim: usize,
    pub nodes: usize,
}

impl Simplex {
    /// The element with Gmsh's type number `code`, or how to do without it.
    pub fn from_code(code: i64) -> Result<Self, String> {
        const SIMPLICES: &str = "only triangles and tetrahedra are supported: \
            remove `Recombine` from the geometry, set `Mesh.RecombineAll = 0` and export it again";
        const LOW_ORDER: &str = "export it again with `gmsh -order 2` or `-order 1`";
        let refuse = |what, remedy| Err(format!("the mesh has {what} (element type {code}); {remedy}"));
        let (dim, nodes) = match code {
            15 => (0, 1),
            1 => (1, 2),
            8 => (1, 3),
            2 => (2, 3),
            9 => (2, 6),
            4 => (3, 4),
            11 => (3, 10),
            3 | 10 | 16 => return refuse("quadrilaterals", SIMPLICES),
            5 | 12 | 17 => return refuse("hexahedra", SIMPLICES),
            6 | 13 | 18 => return refuse("prisms", SIMPLICES),
            7 | 14 | 19 => return refuse("pyramids", SIMPLICES),
            20..=31 | 36..=66 | 71..=75 => return refuse("elements of order three or more", LOW_ORDER),
            _ => return refuse("unsupported elements", "export it again as triangles or tetrahedra of order 1 or 2"),
        };
        Ok(Self { dim, nodes })
    }
}
