//! A mesh as a file or a generator states it, before it is checked and renumbered.

/// A position. The third coordinate is zero in 2D.
pub(crate) type Point = [f64; 3];

/// The corners joined by each edge of a simplex, in VTK's order. A triangle has the first three.
pub(crate) const EDGES: [[usize; 2]; 6] = [[0, 1], [1, 2], [0, 2], [0, 3], [1, 3], [2, 3]];

/// A facet's membership of one physical group.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct TaggedFacet {
    /// Indices into the points, in any order. The third is `u32::MAX` in 2D.
    pub corners: [u32; 3],
    pub group: i64,
}

/// Points may be unused, cells may have either orientation, and tagged facets may be interior.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct MeshDescription {
    /// 2 or 3.
    pub dim: usize,
    pub points: Vec<Point>,
    /// `dim + 1` point indices for each cell.
    pub cells: Vec<u32>,
    /// For second-order cells, the point index of each edge's middle node in the order of [`EDGES`]; else empty.
    pub midside: Vec<u32>,
    /// One entry for each facet and group it belongs to.
    pub facets: Vec<TaggedFacet>,
    /// The names of the facet groups that have one.
    pub group_names: Vec<(i64, String)>,
}
