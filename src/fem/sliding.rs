//! The directions in which a vector may still move at the nodes of walls with slip.

use std::collections::BTreeMap;

use smallvec::SmallVec;

use crate::mesh::geometry::{cross, inner, length, minus, plus, unit};
use crate::mesh::{Facet, Mesh, Point};

/// Facets whose normals at a node are within the angle with this cosine, about 40°, stand for one smooth wall. Beyond it they
/// meet in an edge or a corner, and each holds the vector by itself.
const SMOOTH: f64 = 0.76;
/// A wall adds no constraint if less than this of its normal is left by the others, as on the rim of a thin plate.
const INDEPENDENT: f64 = 0.1;

/// A symmetric matrix that takes a vector to its part along the walls.
pub(crate) type Projector = [[f64; 3]; 3];

/// For each node of these `facets`, as its owner: the projector, or none if no direction is left.
pub(super) fn projectors<'a>(
    mesh: &Mesh,
    facets: impl Iterator<Item = &'a Facet>,
) -> BTreeMap<usize, Option<Projector>> {
    // For each node and wall, whether that is the axis, and the weighted sum of its normals.
    let mut walls = BTreeMap::<usize, SmallVec<[(bool, Point); 3]>>::new();
    for facet in facets {
        let is_axis = mesh.is_on_axis(facet);
        for (k, (node, coordinates)) in facet.owners(mesh).zip(facet.node_coordinates(mesh.dim)).enumerate() {
            let (normal, known) = (facet.normal(mesh, &coordinates), walls.entry(node).or_default());
            let same = known.iter().position(|wall| wall.0 == is_axis && inner(&unit(&wall.1), &normal) > SMOOTH);
            let index = same.unwrap_or(known.len());
            known.resize(known.len().max(index + 1), (is_axis, [0.0; 3]));
            known[index].1 = plus(&known[index].1, weight(mesh, facet, k), &normal);
        }
    }
    let projector = |walls: &[(bool, Point)]| {
        let mut projector: Projector =
            std::array::from_fn(|r| std::array::from_fn(|c| f64::from(r == c && r < mesh.dim)));
        let mut rank = 0;
        for (_, normal) in walls {
            let rest = projector.map(|row| inner(&row, &unit(normal)));
            if length(&rest) > INDEPENDENT {
                let rest = unit(&rest);
                (projector, rank) = (std::array::from_fn(|r| plus(&projector[r], -rest[r], &rest)), rank + 1);
            }
        }
        (rank < mesh.dim).then_some(projector)
    };
    walls.into_iter().map(|(node, walls)| (node, projector(&walls))).collect()
}

/// The weight of a facet's normal at its node `k`. With Max's weights, the mean is exact if the corners lie on a circle or a sphere.
fn weight(mesh: &Mesh, facet: &Facet, k: usize) -> f64 {
    let corners: SmallVec<[Point; 3]> = facet.corners(mesh).map(|corner| mesh.points[corner as usize]).collect();
    let [a, b] = [1, 2].map(|step| minus(&corners[(k + step) % mesh.dim], &corners[k % mesh.dim]));
    match (mesh.dim, k < mesh.dim) {
        (2, _) => 1.0 / length(&a),
        (_, true) => length(&cross(&a, &b)) / (inner(&a, &a) * inner(&b, &b)),
        _ => 1.0 / length(&cross(&a, &b)),
    }
}
