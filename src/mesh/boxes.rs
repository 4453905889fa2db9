//! Meshes of rectangles and cuboids.

use super::{MeshDescription, NONE, TaggedFacet};

/// The box with these bounds and numbers of cells. Each square or cube is cut around its main diagonal into one
/// simplex for each order of the axes. The sides are the groups 1 to 6: xmin, xmax, ymin, ymax, zmin and zmax.
pub(crate) fn box_mesh(bounds: &[[f64; 2]], cells: &[usize]) -> MeshDescription {
    let dim = bounds.len();
    let counts: [usize; 3] = std::array::from_fn(|axis| if axis < dim { cells[axis] } else { 0 });
    let strides = [1, counts[0] + 1, (counts[0] + 1) * (counts[1] + 1)];
    let orders: &[&[usize]] = if dim == 2 {
        &[&[0, 1], &[1, 0]]
    } else {
        &[&[0, 1, 2], &[0, 2, 1], &[1, 0, 2], &[1, 2, 0], &[2, 0, 1], &[2, 1, 0]]
    };
    let names = ["xmin", "xmax", "ymin", "ymax", "zmin", "zmax"];
    let group_names = (1..).zip(&names[..2 * dim]).map(|(tag, name)| (tag, (*name).to_owned())).collect();
    let mut mesh = MeshDescription { dim, group_names, ..MeshDescription::default() };

    let grid = (0..=counts[2]).flat_map(|k| (0..=counts[1]).flat_map(move |j| (0..=counts[0]).map(move |i| [i, j, k])));
    for (vertex, index) in grid.enumerate() {
        mesh.points.push(std::array::from_fn(|axis| match bounds.get(axis) {
            Some(&[_, high]) if index[axis] == counts[axis] => high,
            Some(&[low, high]) => low + (high - low) * index[axis] as f64 / counts[axis] as f64,
            None => 0.0,
        }));
        if (0..dim).any(|axis| index[axis] == counts[axis]) {
            continue;
        }
        for order in orders {
            let mut path = [vertex as u32; 4];
            (0..dim).for_each(|step| path[step + 1] = path[step] + strides[order[step]] as u32);
            mesh.cells.extend_from_slice(&path[..=dim]);
            // The path stays on the low side of its last axis, and on the high side of its first.
            let (first, last) = (order[0], order[dim - 1]);
            for (on_side, skip, side) in
                [(index[last] == 0, 0, 2 * last), (index[first] + 1 == counts[first], 1, 2 * first + 1)]
            {
                if on_side {
                    let corners = std::array::from_fn(|k| if k < dim { path[skip + k] } else { NONE });
                    mesh.facets.push(TaggedFacet { corners, group: side as i64 + 1 });
                }
            }
        }
    }
    mesh
}
