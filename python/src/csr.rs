//! SciPy's CSR arrays, used where they lie.

use dualstop::{Operator, SparseMatrix};
use numpy::{Element, PyArray1, PyArrayMethods};
use pyo3::prelude::*;
use sprs::{CompressedStorage, CsMatViewI, SpIndex};

use crate::errors::invalid;

/// The memory of a contiguous NumPy array, readable without the GIL.
struct Held<T> {
    _owner: Py<PyArray1<T>>,
    memory: *const [T],
}

// SAFETY: the memory is only read, and belongs to the array, which any thread may keep alive.
unsafe impl<T: Sync> Send for Held<T> {}
// SAFETY: as for `Send`.
unsafe impl<T: Sync> Sync for Held<T> {}

impl<T: Element> Held<T> {
    fn new(array: &Bound<'_, PyAny>) -> PyResult<Self> {
        let array = array.cast::<PyArray1<T>>()?;
        let memory = std::ptr::from_ref(array.try_readonly()?.as_slice()?);
        Ok(Self { _owner: array.clone().unbind(), memory })
    }

    fn get(&self) -> &[T] {
        // SAFETY: NumPy neither frees nor resizes an array to which we hold a reference. The slice lasts for one
        // product, in which no callback runs; as for NumPy's own routines, other threads must not write meanwhile.
        unsafe { &*self.memory }
    }
}

/// An operator whose entries are known.
pub trait Entries: Operator + Send + Sync {
    fn copy(&self) -> SparseMatrix;
}

/// A checked CSR matrix. Its indices are read as unsigned, so that a negative one is out of range.
pub struct Csr<I> {
    shape: (usize, usize),
    starts: Held<I>,
    columns: Held<I>,
    values: Held<f64>,
}

impl<I: SpIndex + Element> Csr<I> {
    pub fn new(shape: (usize, usize), [starts, columns, values]: &[Bound<'_, PyAny>; 3]) -> PyResult<Self> {
        let matrix =
            Self { shape, starts: Held::new(starts)?, columns: Held::new(columns)?, values: Held::new(values)? };
        match starts.py().detach(|| matrix.fault()) {
            Some(fault) => Err(invalid(format!("the sparse matrix is corrupt: {fault}"))),
            None => Ok(matrix),
        }
    }

    fn fault(&self) -> Option<&'static str> {
        let (starts, columns) = (self.starts.get(), self.columns.get());
        let Some(end) = starts.last().filter(|_| starts.len() - 1 == self.shape.0).map(|end| end.index()) else {
            return Some("`indptr` must have one entry more than there are rows");
        };
        if starts[0].index() != 0 || !starts.is_sorted() {
            Some("`indptr` must start at zero and never fall")
        } else if end > columns.len().min(self.values.get().len()) {
            Some("`indptr` points beyond the end of `indices` or `data`")
        } else if columns[..end].iter().max().is_some_and(|column| column.index() >= self.shape.1) {
            Some("`indices` holds a column outside the matrix")
        } else {
            None
        }
    }

    fn view(&self) -> CsMatViewI<'_, f64, I> {
        let (starts, columns, values) = (self.starts.get(), self.columns.get(), self.values.get());
        // SAFETY: `fault` has checked the structure, other than the order within rows. The view goes only to
        // dualstop's product and conversion, which need no order and check every index against its bounds.
        unsafe { CsMatViewI::new_unchecked(CompressedStorage::CSR, self.shape, starts, columns, values) }
    }
}

impl<I: SpIndex + Element> Operator for Csr<I> {
    fn shape(&self) -> (usize, usize) {
        self.shape
    }

    fn apply(&self, update: &[f64], residual: &mut [f64]) -> dualstop::Result<()> {
        self.view().apply(update, residual)
    }

    fn stored_matrix(&self) -> Option<SparseMatrix> {
        self.view().stored_matrix()
    }

    fn apply_transposed(&self, update: &[f64], residual: &mut [f64]) -> dualstop::Result<()> {
        self.view().apply_transposed(update, residual)
    }
}

impl<I: SpIndex + Element> Entries for Csr<I> {
    fn copy(&self) -> SparseMatrix {
        SparseMatrix::from(&self.view())
    }
}
