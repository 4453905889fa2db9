//! Minimisation under constraints and bounds.

use dualstop::optimize::{Constrained, NewtonKkt};
use numpy::PyReadwriteArray1;
use pyo3::prelude::*;

use crate::errors::raise;
use crate::map::call;
use crate::norm::Norm;
use crate::solve::{Callbacks, Functions};
use crate::watch::{Row, Topic, Watch, row};

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Options {
    objective: Py<PyAny>,
    /// The lower and the upper ones of the block `x`, and of the block `constraints`.
    bounds: [Vec<f64>; 2],
    limits: [Vec<f64>; 2],
    tolerances: [f64; 2],
    maxiter: usize,
}

/// The outcome's name and sentence; the objective, optimality and feasibility; the inner iterations; and the history.
type Report = (&'static str, String, [f64; 3], usize, Vec<Row>);

#[pyfunction]
pub fn minimize(
    functions: Functions,
    options: Options,
    norm: Norm,
    mut x: PyReadwriteArray1<'_, f64>,
    listener: Option<Py<PyAny>>,
) -> PyResult<Report> {
    let (py, x, mut watch) = (x.py(), x.as_slice_mut()?, Watch::new(listener, Topic::Steps));
    let Options { objective, bounds, limits, tolerances, maxiter } = options;
    let report = py.detach(|| {
        let objective = |x: &[f64]| call(&objective, x, |value| Ok(value.iter().sum()));
        let mut problem = Constrained::new(Callbacks(functions, norm), &["constraints"], objective)?
            .bounds("x", &bounds[0], &bounds[1])?
            .inequalities("constraints", &limits[0], &limits[1])?;
        let mut solver = NewtonKkt::new(tolerances[0], tolerances[1]).max_iterations(maxiter);
        solver.solve_in_place(&mut problem, x, &mut watch).cloned()
    });
    watch.finish()?;
    let report = report.map_err(raise)?;
    let (measures, history) =
        ([report.objective, report.optimality, report.feasibility], report.history.iter().map(row).collect());
    Ok((report.outcome.name(), report.outcome.to_string(), measures, report.inner_iterations, history))
}
