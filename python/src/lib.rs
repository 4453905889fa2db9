//! The native half of the Python package. The package's Python half converts arguments and results.
//!
//! All work runs with the GIL released. A callback takes it back, and receives copies of the solver's vectors.

mod cases;
mod csr;
mod errors;
mod hss;
mod invoke;
mod map;
mod minimize;
mod norm;
mod rules;
mod solve;
mod watch;

#[pyo3::pymodule]
mod _native {
    #[pymodule_export]
    use crate::{
        cases::{SolvedCase, check_case},
        hss::hss,
        map::Map,
        minimize::minimize,
        norm::{Gram, Norm},
        rules::{Forcing, Stop},
        solve::{Krylov, solve_linear, solve_nonlinear},
    };

    #[pymodule_init]
    fn init(module: &pyo3::Bound<'_, pyo3::types::PyModule>) -> pyo3::PyResult<()> {
        pyo3::types::PyModuleMethods::add(module, "__version__", env!("CARGO_PKG_VERSION"))
    }
}
