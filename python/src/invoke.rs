//! Calls of Python functions that survive the end of the interpreter.
//!
//! While Python before 3.14 shuts down, it ends any other thread that asks for the GIL by `pthread_exit`. That unwinds
//! the thread's stack, and the process aborts when the unwinding reaches Rust. So the first Rust frame stops it, and
//! the thread sleeps until the process ends, as it does in later versions.

use pyo3::ffi::{PyObject, PyObject_CallObject};
use pyo3::prelude::*;
use pyo3::types::PyTuple;

type Call = unsafe extern "C" fn(*mut PyObject, *mut PyObject) -> *mut PyObject;
type UnwindingCall = unsafe extern "C-unwind" fn(*mut PyObject, *mut PyObject) -> *mut PyObject;

struct SleepForEver;

impl Drop for SleepForEver {
    fn drop(&mut self) {
        loop {
            std::thread::park();
        }
    }
}

/// `function(*arguments)`
pub fn invoke<'py>(
    function: &Bound<'py, PyAny>,
    arguments: impl IntoPyObject<'py, Output = Bound<'py, PyTuple>, Error = PyErr>,
) -> PyResult<Bound<'py, PyAny>> {
    let arguments = arguments.into_pyobject(function.py())?;
    // SAFETY: the two types differ only in allowing the call to unwind, which does not change the calling convention.
    // `black_box` keeps the compiler from concluding that it cannot.
    let call = unsafe { std::mem::transmute::<Call, UnwindingCall>(std::hint::black_box(PyObject_CallObject)) };
    let guard = SleepForEver;
    // SAFETY: the thread is attached, both objects are alive, and the second is a tuple. Rust does not promise that
    // `pthread_exit` runs the guard, but it does with glibc, and PyO3 relies on the same. Nothing is unwound past it.
    let result = unsafe { call(function.as_ptr(), arguments.as_ptr()) };
    std::mem::forget(guard);
    // SAFETY: the call returns a new reference, or null with an exception set.
    unsafe { Bound::from_owned_ptr_or_err(function.py(), result) }
}
