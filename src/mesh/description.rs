//! A mesh as a file or a generator states it, before it is checked and renumbered.

use super::Plane;

/// A position. The third coordinate is zero in 2D.
pub(crate) type Point = [f64; 3];

/// In place of a point's index.
pub(crate) const NONE: u32 = u32::MAX;

/// The corners joined by each edge of a simplex, in VTK's order. A triangle has the first three.
pub(crate) const EDGES: [[usize; 2]; 6] = [[0, 1], [1, 2], [0, 2], [0, 3], [1, 3], [2, 3]];

/// The edges of a tetrahedron's triangles, which lie opposite its corners from the last to the first.
pub(crate) const SIDES: [[usize; 3]; 4] = [[0, 1, 2], [0, 3, 4], [2, 3, 5], [1, 4, 5]];

/// Up to `N` corners in rising order, padded with [`NONE`]: a key for the cell or facet that has them.
pub(crate) fn sorted<const N: usize>(corners: impl IntoIterator<Item = u32>) -> [u32; N] {
    let mut key = [NONE; N];
    key.iter_mut().zip(corners).for_each(|(slot, corner)| *slot = corner);
    key.sort_unstable();
    key
}

/// A facet's membership of one physical group.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct TaggedFacet {
    /// Indices into the points, in any order. The third is [`NONE`] in 2D.
    pub corners: [u32; 3],
    pub group: i64,
}

/// The physical groups of the cells. A region is the cells that are in the same groups.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Regions {
    /// The region of each cell; empty if there is at most one.
    pub of_cell: Vec<u32>,
    /// The groups of each region.
    pub tags: Vec<Vec<i64>>,
    pub names: Vec<(i64, String)>,
}

impl Regions {
    pub fn of(&self, cell: usize) -> u32 {
        self.of_cell.get(cell).copied().unwrap_or(0)
    }

    /// For the cells of another mesh, each of which lies in one of these `parents`.
    pub(super) fn inherited(&self, parents: impl Iterator<Item = usize>) -> Self {
        let of_cell =
            if self.of_cell.is_empty() { Vec::new() } else { parents.map(|cell| self.of_cell[cell]).collect() };
        Self { of_cell, tags: self.tags.clone(), names: self.names.clone() }
    }
}

/// Points may be unused, cells may have either orientation, and tagged facets may be interior or belong to no cell.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct MeshDescription {
    /// 2 or 3.
    pub dim: usize,
    pub points: Vec<Point>,
    /// `dim + 1` point indices for each cell.
    pub cells: Vec<u32>,
    /// For each cell, the index of each edge's middle node in the order of [`EDGES`], or [`NONE`] for a straight edge.
    /// Empty if all are straight.
    pub midside: Vec<u32>,
    /// One entry for each facet and group it belongs to.
    pub facets: Vec<TaggedFacet>,
    /// The names of the facet groups that have one.
    pub group_names: Vec<(i64, String)>,
    pub regions: Regions,
    /// Where a 2D mesh lies in space, if not in the x-y plane.
    pub plane: Option<Plane>,
}

impl MeshDescription {
    pub fn cell_count(&self) -> usize {
        self.cells.len() / (self.dim + 1)
    }
}
