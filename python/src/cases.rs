//! Case files.

use std::path::PathBuf;

use dualstop::case::{Case, Solved};
use dualstop::{Error, Result};
use numpy::ndarray::aview2;
use numpy::{PyArray1, PyArray2, ToPyArray};
use pyo3::prelude::*;
use pyo3::types::PyBytes;

use crate::errors::raise;
use crate::watch::{Topic, Watch};

/// The case's path, or else its text; and its overrides.
type Source = (Option<PathBuf>, String, Vec<(String, String)>);
/// A field's name, values and nodes.
type Field<'py> = (String, Bound<'py, PyArray2<f64>>, Bound<'py, PyArray2<f64>>);

fn load((path, text, overrides): Source) -> Result<Case> {
    let mut case = path.map_or_else(|| Case::from_toml(&text), Case::load)?;
    overrides.iter().try_for_each(|(key, value)| case.set(key, value)).map(|()| case)
}

/// Raises what loading the case and setting its keys would.
#[pyfunction]
pub fn check_case(source: Source) -> PyResult<()> {
    load(source).map(drop).map_err(raise)
}

/// A solved case.
#[pyclass(frozen, module = "dualstop._native")]
pub struct SolvedCase(Solved);

#[pymethods]
impl SolvedCase {
    /// Solves a case, from the saved solution in the file `start` if there is one.
    #[new]
    fn new(py: Python<'_>, source: Source, start: Option<PathBuf>) -> PyResult<Self> {
        let mut watch = Watch::new(None, Topic::Steps);
        let solved = py.detach(|| match start {
            Some(file) => load(source)?.resume(file, &mut |_| watch.poll()),
            None => load(source)?.solve_with(&mut |_| watch.poll()),
        });
        watch.finish()?;
        solved.map(Self).map_err(raise)
    }

    /// As JSON.
    fn report(&self) -> PyResult<String> {
        serde_json::to_string(self.0.report()).map_err(|fault| raise(Error::user(fault)))
    }

    fn fields<'py>(&self, py: Python<'py>) -> PyResult<Vec<Field<'py>>> {
        let field = |name: &str| {
            Ok((name.to_owned(), self.0.values(name)?.to_pyarray(py), aview2(self.0.nodes(name)?).to_pyarray(py)))
        };
        self.0.field_names().map(field).collect::<Result<_>>().map_err(raise)
    }

    /// The times and the results of a run in time.
    fn series<'py>(&self, py: Python<'py>) -> Vec<(String, Bound<'py, PyArray1<f64>>)> {
        let all = self
            .0
            .report()
            .time
            .iter()
            .flat_map(|own| [("t", own.results.times())].into_iter().chain(own.results.iter()));
        all.map(|(name, values)| (name.to_owned(), values.to_pyarray(py))).collect()
    }

    fn saved<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyBytes>> {
        let mut bytes = Vec::new();
        self.0.save(&mut bytes)?;
        Ok(PyBytes::new(py, &bytes))
    }
}
