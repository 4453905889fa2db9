//! Stopping rules and forcing terms.

use pyo3::prelude::*;

/// A stopping rule. `a & b` needs both rules, and `a | b` either.
#[pyclass(frozen, from_py_object, module = "dualstop")]
#[derive(Clone)]
pub struct Stop(pub dualstop::Stop);

#[pymethods]
impl Stop {
    /// The Euclidean norm of the residual has fallen by this factor.
    #[staticmethod]
    fn classic(tolerance: f64) -> Self {
        Self(dualstop::Stop::classic(tolerance))
    }

    /// The dual norm of the residual has fallen by this factor.
    #[staticmethod]
    fn dual_reduction(tolerance: f64) -> Self {
        Self(dualstop::Stop::dual_reduction(tolerance))
    }

    /// The dual norm of the residual is at most `tolerance` times the norm of the solution.
    #[staticmethod]
    fn dual(tolerance: f64) -> Self {
        Self(dualstop::Stop::dual(tolerance))
    }

    /// The dual norm of the residual is at most `bound`.
    #[staticmethod]
    fn absolute(bound: f64) -> Self {
        Self(dualstop::Stop::absolute(bound))
    }

    /// The dual norm of the named block is at most `bound`.
    #[staticmethod]
    fn block(name: &str, bound: f64) -> Self {
        Self(dualstop::Stop::block(name, bound))
    }

    /// The dual norm of the named block has fallen by this factor.
    #[staticmethod]
    fn block_reduction(name: &str, tolerance: f64) -> Self {
        Self(dualstop::Stop::block_reduction(name, tolerance))
    }

    /// The dual norm of every block has fallen by this factor.
    #[staticmethod]
    fn each_block_reduction(tolerance: f64) -> Self {
        Self(dualstop::Stop::each_block_reduction(tolerance))
    }

    /// For `solve`: the error is confirmed to be at most `tolerance` times the solution. This is the default.
    #[staticmethod]
    fn correction(tolerance: f64) -> Self {
        Self(dualstop::Stop::correction(tolerance))
    }

    /// For `solve`: the residual is at rounding level.
    #[staticmethod]
    fn rounding() -> Self {
        Self(dualstop::Stop::rounding())
    }

    /// For `solve` with `error_estimate`: the algebraic error is at most this fraction of the discretisation error.
    #[staticmethod]
    #[pyo3(signature = (fraction = None))]
    fn balanced(fraction: Option<f64>) -> Self {
        Self(fraction.map_or_else(dualstop::Stop::balanced, dualstop::Stop::balanced_within))
    }

    fn __and__(&self, other: Self) -> Self {
        Self(self.0.clone() & other.0)
    }

    fn __or__(&self, other: Self) -> Self {
        Self(self.0.clone() | other.0)
    }

    fn __bool__(&self) -> PyResult<bool> {
        Err(pyo3::exceptions::PyTypeError::new_err("combine stopping rules with `&` and `|`, not `and` and `or`"))
    }

    fn __repr__(&self) -> String {
        format!("{:?}", self.0)
    }
}

/// A rule for the reduction eta that each linear solve of `solve` must reach, in the dual norm.
#[pyclass(frozen, from_py_object, module = "dualstop")]
#[derive(Clone)]
pub struct Forcing(pub dualstop::Forcing);

#[pymethods]
impl Forcing {
    /// eta = c (|F| / |F0|)^q.
    #[staticmethod]
    fn dembo(c: f64, q: f64) -> Self {
        Self(dualstop::Forcing::dembo(c, q))
    }

    /// eta = c |F|^q.
    #[staticmethod]
    fn dembo_unscaled(c: f64, q: f64) -> Self {
        Self(dualstop::Forcing::dembo_unscaled(c, q))
    }

    /// The same eta in every step.
    #[staticmethod]
    fn constant(eta: f64) -> Self {
        Self(dualstop::Forcing::constant(eta))
    }

    /// eta is the mismatch between F and its last linear model.
    #[staticmethod]
    fn eisenstat_walker_1() -> Self {
        Self(dualstop::Forcing::eisenstat_walker_1())
    }

    /// eta = gamma (|F| / |F_previous|)^alpha. Usual values are 0.9 and 2.
    #[staticmethod]
    fn eisenstat_walker_2(gamma: f64, alpha: f64) -> Self {
        Self(dualstop::Forcing::eisenstat_walker_2(gamma, alpha))
    }

    /// The same rule in the Euclidean norm.
    fn euclidean(&self) -> Self {
        Self(self.0.norm(dualstop::ForcingNorm::Euclidean))
    }

    /// The same rule with this first eta for Eisenstat and Walker's choices.
    fn first(&self, eta: f64) -> Self {
        Self(self.0.first(eta))
    }

    /// The same rule with this least eta.
    fn floor(&self, eta: f64) -> Self {
        Self(self.0.floor(eta))
    }

    fn __repr__(&self) -> String {
        format!("{:?}", self.0)
    }
}
