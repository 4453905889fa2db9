//! Norms, their blocks and their communicator.

use dualstop::{Communicator, Layout, ResidualNorms};
use numpy::PyReadonlyArray1;
use pyo3::prelude::*;

use crate::errors::raise;
use crate::map::{Map, call, store};

/// The dual, Euclidean and block norms of a residual, and whether they are extrapolated.
pub type Measured = (f64, f64, Vec<f64>, bool);

pub fn measured(norms: &ResidualNorms) -> Measured {
    (norms.dual, norms.euclidean, norms.blocks().to_vec(), norms.extrapolated)
}

#[pyclass(frozen, from_py_object, module = "dualstop._native")]
#[derive(Clone)]
pub struct Gram(dualstop::Gram);

#[pymethods]
impl Gram {
    #[new]
    fn new(matrix: Map, inverse: Map, diagonal: Option<PyReadonlyArray1<'_, f64>>) -> Self {
        let gram = dualstop::Gram::new(matrix, inverse);
        Self(match diagonal {
            Some(entries) => gram.with_diagonal(entries.as_array().iter().copied()),
            None => gram,
        })
    }

    #[staticmethod]
    fn identity(size: usize) -> Self {
        Self(dualstop::Gram::identity(size))
    }

    #[staticmethod]
    fn diagonal(entries: PyReadonlyArray1<'_, f64>) -> Self {
        Self(dualstop::Gram::diagonal(entries.as_array().iter().copied()))
    }

    fn weighted(&self, factor: f64) -> Self {
        Self(self.0.weighted(factor))
    }

    #[getter]
    fn size(&self) -> usize {
        self.0.size()
    }
}

struct Sum(Py<PyAny>);

impl Communicator for Sum {
    fn sum(&self, values: &mut [f64]) -> dualstop::Result<()> {
        let own = values.to_vec();
        call(&self.0, &own, |sums| store(sums, values))
    }
}

#[pyclass(frozen, from_py_object, module = "dualstop._native")]
#[derive(Clone)]
pub struct Norm(pub dualstop::Norm);

#[pymethods]
impl Norm {
    /// Factors a matrix that is singular along this norm's null vectors.
    fn lu(&self, py: Python<'_>, matrix: Map) -> PyResult<Map> {
        matrix.inverse(py, |matrix| dualstop::Factorization::lu_with_null_space(matrix, &self.0))
    }

    #[new]
    fn new(
        names: Vec<String>,
        grams: Vec<Gram>,
        labels: Option<PyReadonlyArray1<'_, usize>>,
        sum: Option<Py<PyAny>>,
    ) -> PyResult<Self> {
        let layout = match labels {
            Some(labels) => Layout::interleaved(names, labels.as_slice()?),
            None => Layout::new(names.into_iter().zip(grams.iter().map(Gram::size))),
        };
        let mut layout = layout.map_err(raise)?;
        if let Some(sum) = sum {
            layout = layout.distributed(Sum(sum));
        }
        dualstop::Norm::with_layout(layout, grams.into_iter().map(|gram| gram.0)).map(Self).map_err(raise)
    }

    fn with_riesz_map(&self, inverse: Map) -> PyResult<Self> {
        self.0.clone().with_riesz_map(inverse).map(Self).map_err(raise)
    }

    fn with_null_vector(&self, py: Python<'_>, direction: PyReadonlyArray1<'_, f64>) -> PyResult<Self> {
        let direction = direction.as_slice()?;
        py.detach(|| self.0.clone().with_null_vector(direction.iter().copied())).map(Self).map_err(raise)
    }

    fn riesz_map(&self) -> Map {
        Map::solving(self.0.clone())
    }

    fn of_solution(&self, py: Python<'_>, x: PyReadonlyArray1<'_, f64>) -> PyResult<f64> {
        let x = x.as_slice()?;
        py.detach(|| self.0.of_solution(x)).map_err(raise)
    }

    fn of_residual(&self, py: Python<'_>, residual: PyReadonlyArray1<'_, f64>) -> PyResult<Measured> {
        let residual = residual.as_slice()?;
        Ok(measured(&py.detach(|| self.0.of_residual(residual)).map_err(raise)?))
    }
}
