//! One Python type for operators and preconditioners.

use std::sync::Arc;

use dualstop::{
    BlockTriangular, Chebyshev, Factorization, IncompleteCholesky, Multigrid, MultigridOptions, Operator,
    Preconditioner, Result, SparseMatrix, Transposed, WithTranspose, operator_fn,
};
use numpy::{PyArray1, PyArray2, PyArrayMethods, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::csr::{Csr, Entries};
use crate::errors::{attached, invalid, raise};
use crate::invoke::invoke;

/// Calls `function` on a copy of `input`, which it may keep or change, and gives its vector to `take`.
pub fn call<T>(function: &Py<PyAny>, input: &[f64], take: impl FnOnce(&[f64]) -> PyResult<T>) -> Result<T> {
    attached(|py| {
        let result = invoke(function.bind(py), (PyArray1::from_slice(py, input),))?;
        take(result.extract::<PyReadonlyArray1<'_, f64>>()?.as_slice()?)
    })
}

pub fn store(values: &[f64], output: &mut [f64]) -> PyResult<()> {
    if values.len() != output.len() {
        return Err(invalid(format!("a callback returned {} values, not {}", values.len(), output.len())));
    }
    output.copy_from_slice(values);
    Ok(())
}

/// A function that multiplies, with the dense matrix by which it does so if there is one.
struct Callback((usize, usize), Py<PyAny>, Option<Py<PyArray2<f64>>>);

impl Operator for Callback {
    fn shape(&self) -> (usize, usize) {
        self.0
    }

    fn apply(&self, update: &[f64], residual: &mut [f64]) -> Result<()> {
        call(&self.1, update, |values| store(values, residual))
    }

    fn stored_matrix(&self) -> Option<SparseMatrix> {
        let matrix = self.2.as_ref()?;
        Python::attach(|py| matrix.bind(py).try_readonly().ok()?.as_array().stored_matrix())
    }
}

/// A map between vectors.
#[pyclass(frozen, from_py_object, module = "dualstop._native")]
#[derive(Clone)]
pub struct Map {
    operator: Arc<dyn Operator + Send + Sync>,
    entries: Option<Arc<dyn Entries>>,
}

impl Map {
    fn new(operator: impl Operator + Send + Sync + 'static) -> Self {
        Self { operator: Arc::new(operator), entries: None }
    }

    pub fn solving(inverse: impl Preconditioner + Send + Sync + 'static) -> Self {
        let inverse = Arc::new(inverse);
        let (size, other) = (inverse.size(), inverse.clone());
        Self::new(WithTranspose(
            operator_fn(size, move |residual, update| inverse.solve(residual, update)),
            operator_fn(size, move |residual, update| other.solve_transposed(residual, update)),
        ))
    }

    pub fn matrix(&self) -> PyResult<SparseMatrix> {
        self.entries.as_ref().map(|own| own.copy()).ok_or_else(|| invalid("this needs a matrix, not only its products"))
    }

    pub fn inverse<P: Preconditioner + Send + Sync + 'static>(
        &self,
        py: Python<'_>,
        build: impl FnOnce(SparseMatrix) -> Result<P> + Send,
    ) -> PyResult<Self> {
        py.detach(|| self.matrix().map(build))?.map(Self::solving).map_err(raise)
    }
}

#[pymethods]
impl Map {
    #[staticmethod]
    fn csr(shape: (usize, usize), arrays: [Bound<'_, PyAny>; 3]) -> PyResult<Self> {
        let entries: Arc<dyn Entries> = match arrays[0].is_instance_of::<PyArray1<u32>>() {
            true => Arc::new(Csr::<u32>::new(shape, &arrays)?),
            false => Arc::new(Csr::<u64>::new(shape, &arrays)?),
        };
        Ok(Self { operator: entries.clone(), entries: Some(entries) })
    }

    #[staticmethod]
    #[pyo3(signature = (shape, function, matrix = None))]
    fn callback(shape: (usize, usize), function: Py<PyAny>, matrix: Option<Py<PyArray2<f64>>>) -> Self {
        Self::new(Callback(shape, function, matrix))
    }

    #[staticmethod]
    fn block_triangular(primal: Self, coupling: Self, schur: Self) -> PyResult<Self> {
        BlockTriangular::new(primal, coupling, schur).map(Self::solving).map_err(raise)
    }

    fn transposed(&self) -> Self {
        Self::new(Transposed(self.clone()))
    }

    fn with_transpose(&self, transpose: Self) -> Self {
        Self::new(WithTranspose(self.clone(), transpose))
    }

    fn multigrid(&self, py: Python<'_>, sweeps: usize, cycles: usize) -> PyResult<Self> {
        let options = MultigridOptions::default().sweeps(sweeps).cycles(cycles);
        self.inverse(py, |matrix| Multigrid::with_options(matrix, options))
    }

    fn cholesky(&self, py: Python<'_>) -> PyResult<Self> {
        self.inverse(py, Factorization::cholesky)
    }

    fn lu(&self, py: Python<'_>) -> PyResult<Self> {
        self.inverse(py, Factorization::lu)
    }

    fn incomplete_cholesky(&self, py: Python<'_>, drop_tolerance: Option<f64>) -> PyResult<Self> {
        self.inverse(py, |matrix| match drop_tolerance {
            Some(tolerance) => IncompleteCholesky::with_fill(matrix, tolerance),
            None => IncompleteCholesky::new(matrix),
        })
    }

    fn chebyshev(&self, py: Python<'_>, bounds: [f64; 2], steps: usize) -> PyResult<Self> {
        self.inverse(py, |matrix| Chebyshev::new(matrix, bounds, steps))
    }

    #[getter(shape)]
    fn dimensions(&self) -> (usize, usize) {
        self.shape()
    }

    fn matvec<'py>(&self, py: Python<'py>, x: PyReadonlyArray1<'py, f64>) -> PyResult<Bound<'py, PyArray1<f64>>> {
        let (x, mut y) = (x.as_slice()?, vec![0.0; self.size()]);
        py.detach(|| self.apply(x, &mut y)).map_err(raise)?;
        Ok(PyArray1::from_vec(py, y))
    }
}

impl Operator for Map {
    fn shape(&self) -> (usize, usize) {
        self.operator.shape()
    }

    fn apply(&self, update: &[f64], residual: &mut [f64]) -> Result<()> {
        self.operator.apply(update, residual)
    }

    fn stored_matrix(&self) -> Option<SparseMatrix> {
        self.operator.stored_matrix()
    }

    fn apply_transposed(&self, update: &[f64], residual: &mut [f64]) -> Result<()> {
        self.operator.apply_transposed(update, residual)
    }
}

impl Preconditioner for Map {
    fn size(&self) -> usize {
        self.shape().0
    }

    fn solve(&self, residual: &[f64], update: &mut [f64]) -> Result<()> {
        self.apply(residual, update)
    }

    fn solve_transposed(&self, residual: &[f64], update: &mut [f64]) -> Result<()> {
        self.apply_transposed(residual, update)
    }
}
