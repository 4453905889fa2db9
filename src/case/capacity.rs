//! Whether a case fits 32-bit indices and this machine's memory, judged from its number of cells alone.

use super::file::CaseFile;
use crate::Result;
use crate::algebra::memory;
use crate::io::case_file::settings::LinearMethod;
use crate::mesh::Mesh;
use crate::models::Model;

/// No mesh may have more, whatever is solved on it.
const MAX_CELLS: f64 = 5e7;
/// The entries of a sparse matrix have 32-bit positions.
const MAX_ENTRIES: f64 = 4e9;
/// Even in a thin domain, a direct solve takes this many times the memory. Its factorisation has the closer check.
const DIRECT: f64 = 4.0;
/// What the program takes before it has read anything.
const BASE_BYTES: f64 = 1e7;
/// What each unknown takes more: for error bars in 2D and in 3D, and for the states of a run in time.
const FOR_ERROR_BARS: [f64; 2] = [500.0, 950.0];
const FOR_TIME: f64 = 550.0;
/// Only this share of the estimate must be free, so that work that fits is not refused.
const SURE: f64 = 0.8;

/// The memory of a solve on this many cells, with the leanest preconditioner.
pub(super) fn bytes(case: &CaseFile, dim: usize, cells: f64) -> f64 {
    let factor = if case.settings.linear.method == Some(LinearMethod::Direct) { DIRECT } else { 1.0 };
    factor * cells * case.description.cost[dim - 2][1]
}

/// How far the memory falls short of an estimate of these `bytes`, if it surely does.
pub(super) fn shortage(bytes: f64) -> Option<String> {
    memory::shortage(SURE * bytes)
}

/// The peak memory of the whole run, with the case's `model` if it has one.
pub(super) fn expected(case: &CaseFile, mesh: &Mesh, model: Option<&dyn Model>) -> f64 {
    let (factor, unknowns) = model.map_or((1.0, 0), |own| (own.memory_factor(), own.norm().layout().unknowns()));
    let for_bars = if case.output.has_error_bars() { FOR_ERROR_BARS[mesh.dim - 2] } else { 0.0 };
    let more = if case.time.is_some() { FOR_TIME } else { for_bars };
    BASE_BYTES + factor * bytes(case, mesh.dim, mesh.cell_count() as f64) + more * unknowns as f64
}

/// Refuses a case whose mesh, with this many cells before refinement, is too large.
pub(super) fn check(case: &CaseFile, dim: usize, unrefined: f64) -> Result<()> {
    let cells = unrefined * 2f64.powi((dim * case.mesh.refine) as i32);
    let (most, needed) = (MAX_CELLS.min(MAX_ENTRIES / case.description.cost[dim - 2][0]), bytes(case, dim, cells));
    let excess = if cells > most {
        format!("the limit for this problem is {most:.1e}")
    } else if let Some(shortage) = shortage(needed) {
        format!("the solve {shortage}")
    } else {
        return Ok(());
    };
    Err(case
        .mesh
        .size_place
        .error(format!("the mesh would have {cells:.1e} cells, and {excess}; lower mesh.cells or mesh.refine")))
}
