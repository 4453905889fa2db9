//! The probes and exact solutions of a case, and what they give for a solution.

use super::file::CaseFile;
use super::{Probe, Report};
use crate::Result;
use crate::fem::{Field, Function};
use crate::io::case_file::Placed;
use crate::mesh::geometry::{self, distance, minus};
use crate::mesh::{Location, Locator, Mesh, Point};
use crate::models::Model;
use crate::physics;

/// They are checked against the mesh before the solve.
pub(super) struct Outputs {
    probes: Vec<(Vec<f64>, Location)>,
    pub exact: Vec<(Field, Vec<Function>)>,
    /// How the case is treated, and how probes were read that do not simply lie in a cell.
    pub notes: Vec<String>,
}

impl Outputs {
    pub fn new(case: &CaseFile, model: &dyn Model) -> Result<Self> {
        let (mesh, remarks) = (model.mesh(), case.equation.remarks(&case.domain(model.mesh())?));
        let mut notes: Vec<String> = model.remarks().into_iter().chain(remarks).map(str::to_owned).collect();
        let locator = std::cell::LazyCell::new(|| Locator::new(mesh));
        let probes =
            case.probes.iter().map(|probe| Ok((probe.value.clone(), locate(probe, mesh, &locator, &mut notes)?)));
        let probes = probes.collect::<Result<_>>()?;
        let exact = model.fields().iter().filter_map(|field| {
            let given = &case.exact.iter().find(|exact| exact.0 == field.name)?.1;
            Some(physics::functions(given, field.components, mesh).and_then(|functions| {
                // Trying it at some cells' centres finds most faults now rather than after the solve.
                let cells = (0..mesh.cell_count()).step_by(1 + mesh.cell_count() / 2000);
                let points: Vec<Point> = cells.map(|cell| mesh.position(cell, &mesh.centre())).collect();
                functions.iter().try_for_each(|function| function(&points, &mut vec![0.0; points.len()]))?;
                Ok((field.clone(), functions))
            }))
        });
        Ok(Self { probes, exact: exact.collect::<Result<_>>()?, notes })
    }

    /// Adds to `report` the errors and the probes' values, given the [values](Model::values) of the fields.
    pub fn report(&self, model: &dyn Model, values: &[f64], report: &mut Report) {
        for (field, exact) in &self.exact {
            match model.error(values, field, exact) {
                Ok(error) => report.errors.0.push(error),
                Err(fault) => report.notes.push(format!("no error is given for {}: {fault}", field.name)),
            }
        }
        for (point, location) in &self.probes {
            let at = |field: &Field| {
                (0..field.components).map(|c| field.component(values, c).at(model.mesh(), location)).collect()
            };
            let fields = model.fields().iter().map(|field| (field.name.to_owned(), at(field))).collect();
            report.quantities.probes.push(Probe { point: point.clone(), fields });
        }
    }
}

/// Where a point is that a case gives. On a flat mesh in another plane it has the plane's coordinates or those of space.
fn locate(given: &Placed<Vec<f64>>, mesh: &Mesh, locator: &Locator<'_>, notes: &mut Vec<String>) -> Result<Location> {
    let (shown, count, dim) = (geometry::show(&given.value), given.value.len(), mesh.dim);
    let outside = || given.place.error(format!("the probe {shown} is outside the mesh; move or remove it"));
    let point: Point = std::array::from_fn(|d| given.value.get(d).copied().unwrap_or(0.0));
    let point = match mesh.plane {
        _ if count == dim => point,
        Some(plane) if plane.holds(&minus(&point, &plane.point(&[0.0; 3])), mesh.diameter()) => plane.project(&point),
        Some(_) => return Err(outside()),
        None => {
            return Err(given
                .place
                .error(format!("there are {count} coordinates, but the mesh is {dim}D; give {dim}")));
        }
    };
    let Some(found) = locator.find(&point) else {
        let found = mesh.nearest_on_boundary(&point).ok_or_else(outside)?;
        let moved = mesh.position(found.cell, &found.coordinates);
        let (gap, place) = (distance(&point, &moved), mesh.show(&moved));
        notes.push(format!(
            "the probe {shown} is {gap:.1e} outside the mesh, and gives the values at the nearest point, {place}"
        ));
        return Ok(found);
    };
    // Cells that hold the same point share the vertices that it depends on, unless a wall parts them.
    let used = mesh.corners(found.cell).iter().zip(found.coordinates).filter(|corner| corner.1 > 1e-6);
    let is_apart = |cell: usize| used.clone().any(|corner| !mesh.corners(cell).contains(corner.0));
    if locator.holder(&point, &is_apart).is_some() {
        let side = mesh.show(&mesh.position(found.cell, &mesh.centre()));
        notes
            .push(format!("the probe {shown} is on a wall with two sides, and gives the values on the side of {side}"));
    }
    Ok(found)
}
