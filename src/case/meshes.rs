//! From a case's `[mesh]` to the requested mesh and the coarser ones that come before it.

use std::path::Path;
use std::sync::Arc;

use super::capacity;
use crate::fem::{Mesh, MeshDescription, box_mesh};
use crate::io::case_file::{CaseFile, MeshSource};
use crate::io::gmsh;
use crate::{Error, Result};

/// A box is not coarsened below this many simplices, or it would no longer resemble the solution.
const FEWEST_CELLS: usize = 400;

/// The meshes from the coarsest to the requested one. Without `coarser`, only that one.
pub(super) fn build(case: &CaseFile, coarser: bool) -> Result<Vec<Arc<Mesh>>> {
    let mut meshes = match &case.mesh.source {
        MeshSource::File(path) => refinements(case, &gmsh::read(path)?, path)?,
        MeshSource::Embedded { name, bytes } => {
            refinements(case, &gmsh::parse(bytes, Path::new(name))?, Path::new(name))?
        }
        MeshSource::Box { bounds, cells } => boxes(case, bounds, cells, coarser)?,
    };
    if !coarser {
        meshes.drain(..meshes.len() - 1);
    }
    Ok(meshes.into_iter().map(Arc::new).collect())
}

fn refinements(case: &CaseFile, source: &MeshDescription, path: &Path) -> Result<Vec<Mesh>> {
    capacity::check(case, source.dim, (source.cells.len() / (source.dim + 1)) as f64)?;
    let checked = |source: &MeshDescription| Mesh::new(source).map_err(|fault| Error::file(path, None, fault));
    let mut meshes = vec![checked(source)?];
    for level in 0..case.mesh.refine {
        meshes.push(checked(&meshes[level].refined())?);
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
