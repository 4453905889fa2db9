//! Whether a case fits 32-bit indices and this machine's memory, judged from its number of cells alone.

use crate::Result;
use crate::algebra::memory;
use crate::form::FieldSpec;
use crate::io::case_file::settings::LinearMethod;
use crate::io::case_file::{CaseFile, LinearSpec, ProblemSpec};

/// No mesh may have more, whatever is solved on it.
const MAX_CELLS: f64 = 5e7;
/// The entries of a sparse matrix have 32-bit positions.
const MAX_ENTRIES: f64 = 4e9;
/// Even in a thin domain, a direct solve takes this many times the memory. Its factorisation has the closer check.
const DIRECT: f64 = 4.0;

/// What one cell costs: the entries of the whole system's matrix, rounded up, and the bytes of a solve, rounded down.
fn cost(problem: &ProblemSpec, dim: usize) -> (f64, f64) {
    let by_dimension = match problem {
        ProblemSpec::Flow { .. } => [(160.0, 2400.0), (500.0, 3100.0)],
        ProblemSpec::Linear(LinearSpec::Elasticity { .. }) => [(160.0, 5800.0), (500.0, 15_000.0)],
        ProblemSpec::Linear(LinearSpec::StokesControl { .. }) => [(500.0, 5200.0), (1600.0, 7000.0)],
        ProblemSpec::StateControl { .. } => [(40.0, 1000.0), (40.0, 700.0)],
        ProblemSpec::Linear(_) => [(40.0, 650.0), (40.0, 500.0)],
        ProblemSpec::Custom(spec) => {
            // A matrix for one component has these entries to a cell, by degree and dimension.
            let entries = |field: &FieldSpec| [[3.5f64, 2.5], [23.0, 38.0]][field.order as usize][dim - 2];
            let sum = |term: &dyn Fn(&FieldSpec) -> f64| {
                spec.statement.fields.iter().map(|own| own.components as f64 * term(own)).sum::<f64>()
            };
            return (sum(&|own| entries(own).sqrt()).powi(2), 500.0 + 50.0 * sum(&entries));
        }
    };
    by_dimension[dim - 2]
}

/// The memory of a solve on this many cells, with the leanest preconditioner.
pub(super) fn bytes(case: &CaseFile, dim: usize, cells: f64) -> f64 {
    let factor = if case.settings.linear.method == Some(LinearMethod::Direct) { DIRECT } else { 1.0 };
    factor * cells * cost(&case.problem, dim).1
}

/// Refuses a case whose mesh, with this many cells before refinement, is too large.
pub(super) fn check(case: &CaseFile, dim: usize, unrefined: f64) -> Result<()> {
    let cells = unrefined * 2f64.powi((dim * case.mesh.refine) as i32);
    let (most, needed) = (MAX_CELLS.min(MAX_ENTRIES / cost(&case.problem, dim).0), bytes(case, dim, cells));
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
