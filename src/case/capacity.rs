//! Whether a case fits 32-bit indices and this machine's memory, judged from its number of cells alone.

use super::file::CaseFile;
use crate::Result;
use crate::algebra::memory;
use crate::io::case_file::settings::LinearMethod;

/// No mesh may have more, whatever is solved on it.
const MAX_CELLS: f64 = 5e7;
/// The entries of a sparse matrix have 32-bit positions.
const MAX_ENTRIES: f64 = 4e9;
/// Even in a thin domain, a direct solve takes this many times the memory. Its factorisation has the closer check.
const DIRECT: f64 = 4.0;

/// The memory of a solve on this many cells, with the leanest preconditioner.
pub(super) fn bytes(case: &CaseFile, dim: usize, cells: f64) -> f64 {
    let factor = if case.settings.linear.method == Some(LinearMethod::Direct) { DIRECT } else { 1.0 };
    factor * cells * case.description.cost[dim - 2][1]
}

/// Refuses a case whose mesh, with this many cells before refinement, is too large.
pub(super) fn check(case: &CaseFile, dim: usize, unrefined: f64) -> Result<()> {
    let cells = unrefined * 2f64.powi((dim * case.mesh.refine) as i32);
    let (most, needed) = (MAX_CELLS.min(MAX_ENTRIES / case.description.cost[dim - 2][0]), bytes(case, dim, cells));
    let excess = if cells > most {
        format!("the limit for this problem is {most:.1e}")
    } else if let Some(shortage) = memory::shortage(needed) {
        format!("the solve {shortage}")
    } else {
        return Ok(());
    };
    Err(case
        .mesh
        .size_place
        .error(format!("the mesh would have {cells:.1e} cells, and {excess}; lower mesh.cells or mesh.refine")))
}
