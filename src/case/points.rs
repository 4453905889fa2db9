//! Where the points that a case gives lie in its mesh.

use crate::Result;
use crate::io::case_file::Placed;
use crate::mesh::geometry::{self, distance, minus};
use crate::mesh::{Location, Locator, Mesh, Point};

/// A point in the mesh's coordinates. On a flat mesh in another plane it may have those of space; if it is then off that plane,
/// there is none.
pub(super) fn in_mesh(given: &Placed<Vec<f64>>, mesh: &Mesh) -> Result<Option<Point>> {
    let (count, dim) = (given.value.len(), mesh.dim);
    let point: Point = std::array::from_fn(|d| given.value.get(d).copied().unwrap_or(0.0));
    match mesh.plane {
        _ if count == dim => Ok(Some(point)),
        Some(plane) => {
            Ok(plane.holds(&minus(&point, &plane.point(&[0.0; 3])), mesh.diameter()).then(|| plane.project(&point)))
        }
        None => Err(given.place.error(format!("there are {count} coordinates, but the mesh is {dim}D; give {dim}"))),
    }
}

/// The cell of a point, which messages call `what`.
pub(super) fn locate(
    given: &Placed<Vec<f64>>,
    what: &str,
    mesh: &Mesh,
    locator: &Locator<'_>,
    notes: &mut Vec<String>,
) -> Result<Location> {
    let shown = geometry::show(&given.value);
    let outside = || given.place.error(format!("the {what} {shown} is outside the mesh; move or remove it"));
    let point = in_mesh(given, mesh)?.ok_or_else(outside)?;
    let Some(found) = locator.find(&point) else {
        let found = mesh.nearest_on_boundary(&point).ok_or_else(outside)?;
        let moved = mesh.position(found.cell, &found.coordinates);
        let (gap, place) = (distance(&point, &moved), mesh.show(&moved));
        notes.push(format!(
            "the {what} {shown} is {gap:.1e} outside the mesh, and gives the values at the nearest point, {place}"
        ));
        return Ok(found);
    };
    // Cells that hold the same point share the vertices that it depends on, unless a wall parts them.
    let used = mesh.corners(found.cell).iter().zip(found.coordinates).filter(|corner| corner.1 > 1e-6);
    let is_apart = |cell: usize| used.clone().any(|corner| !mesh.corners(cell).contains(corner.0));
    if locator.holder(&point, &is_apart).is_some() {
        let side = mesh.show(&mesh.position(found.cell, &mesh.centre()));
        notes.push(format!(
            "the {what} {shown} is on a wall with two sides, and gives the values on the side of {side}"
        ));
    }
    Ok(found)
}
