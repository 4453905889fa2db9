//! From a case's `[mesh]` to the requested mesh and the coarser ones that come before it.

use std::path::Path;
use std::sync::Arc;

use super::file::CaseFile;
use super::{boundaries, capacity};
use crate::io::case_file::MeshSource;
use crate::io::gmsh;
use crate::mesh::repair::{self, Findings};
use crate::mesh::{Mesh, MixedMesh, box_mesh};
use crate::{Error, Result};

/// A box is not coarsened below this many simplices, or it would no longer resemble the solution.
const FEWEST_CELLS: usize = 400;

pub(super) struct Meshes {
    /// From the coarsest to the requested one.
    pub levels: Vec<Arc<Mesh>>,
    /// What the user should know of the requested one, and of how the case meets it.
    pub findings: Findings,
}

/// Without `coarser`, only the requested mesh.
pub(super) fn build(case: &CaseFile, coarser: bool) -> Result<Meshes> {
    let mut findings = Findings::default();
    let mut meshes = match &case.mesh.source {
        _ if let Some(refined) = &case.refined => {
            vec![repair::rebuilt(&refined.mesh, &mut findings).map_err(|fault| case.mesh.place.error(fault))?]
        }
        MeshSource::File(path) => refinements(case, gmsh::read(path)?, path, &mut findings)?,
        MeshSource::Embedded { name, bytes } => {
            refinements(case, gmsh::parse(bytes, Path::new(name))?, Path::new(name), &mut findings)?
        }
        MeshSource::Box { bounds, cells } => boxes(case, bounds, cells, coarser)?,
    };
    if !coarser {
        meshes.drain(..meshes.len() - 1);
    }
    let (last, mut levels) = (meshes.len() - 1, Vec::new());
    for mesh in meshes {
        let own = if levels.len() == last { &mut findings } else { &mut Findings::default() };
        let mut mesh =
            repair::with_determined_pressure(mesh, case, own).map_err(|fault| case.mesh.place.error(fault))?;
        if let Some(radial) = &case.mesh.radial {
            mesh.revolve(radial.value).map_err(|fault| radial.place.error(fault))?;
        }
        boundaries::join_periods(case, &mut mesh)?;
        levels.push(Arc::new(mesh));
    }
    let requested = &levels[last];
    findings.warnings.extend(boundaries::overridden(case, requested));
    findings.warnings.extend(case.output.results.iter().filter_map(|own| {
        let (name, hidden) = (&own.name, own.hidden.as_ref()?);
        Some(format!("in the result `{name}`, `{hidden}` is your constant; if you mean the field, rename the constant"))
    }));
    if requested.dim == 2 && requested.plane.is_none() && case.mentions[2] {
        findings.notes.push("an expression has z, which is 0 on this 2D mesh".into());
    }
    if let Some(axis) = requested.plane.and_then(|plane| plane.constant_axis()).filter(|&axis| case.mentions[axis]) {
        let name = ["x", "y", "z"][axis];
        findings.warnings.push(format!(
            "an expression has {name}, which is the same all over this flat mesh; expressions use the coordinates of the mesh file"
        ));
    }
    Ok(Meshes { levels, findings })
}

/// Adds to a fault of the case the warnings about its mesh, which are often the cause.
pub(super) fn explained(mut fault: Error, findings: &Findings) -> Error {
    if let Error::Input(message) | Error::File { message, .. } = &mut fault {
        findings.warnings.iter().for_each(|warning| message.extend([". Note that ", warning]));
    }
    fault
}

fn refinements(case: &CaseFile, source: MixedMesh, path: &Path, findings: &mut Findings) -> Result<Vec<Mesh>> {
    capacity::check(case, source.simplices.dim, source.simplex_count() as f64)?;
    let in_file = |fault| Error::file(path, None, fault);
    let mut meshes = vec![repair::from_file(source, case, findings).map_err(in_file)?];
    for level in 0..case.mesh.refine {
        meshes.push(repair::rebuilt(&meshes[level].refined(), findings).map_err(in_file)?);
    }
    Ok(meshes)
}

/// Boxes with about half as many cells along each axis as the next. They need not be nested.
fn boxes(case: &CaseFile, bounds: &[[f64; 2]], cells: &[usize], coarser: bool) -> Result<Vec<Mesh>> {
    let per_cube = if bounds.len() == 2 { 2 } else { 6 };
    capacity::check(case, bounds.len(), cells.iter().map(|&count| count as f64).product::<f64>() * per_cube as f64)?;
    let requested: Vec<usize> = cells.iter().map(|count| count << case.mesh.refine).collect();
    let halved = |cells: &Vec<usize>| {
        let half: Vec<usize> = cells.iter().map(|count| count.div_ceil(2)).collect();
        let useful = half.iter().all(|&count| count >= 3) && per_cube * half.iter().product::<usize>() >= FEWEST_CELLS;
        (coarser && useful).then_some(half)
    };
    let mut levels: Vec<_> = std::iter::successors(Some(requested), halved).collect();
    levels.reverse();
    let build =
        |level: usize| Mesh::new(&box_mesh(bounds, &levels[level])).map_err(|fault| case.mesh.place.error(fault));
    crate::algebra::parallel::collect(levels.len(), 1, build).into_iter().collect()
}
