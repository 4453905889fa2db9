//! Stopping rules and forcing terms.

use pyo3::prelude::*;

/// The calls that made a rule, in postfix order: each method's name, with its block and its numbers. Pickles hold it.
type Recipe = Vec<(&'static str, Option<String>, Vec<f64>)>;
type Reduced<'py> = (Bound<'py, PyAny>, (&'static str, Recipe));

fn after(
    before: &[(&'static str, Option<String>, Vec<f64>)],
    method: &'static str,
    block: Option<&str>,
    numbers: &[f64],
) -> Recipe {
    [before, &[(method, block.map(str::to_owned), numbers.to_vec())]].concat()
}

fn reduced<'py>(py: Python<'py>, class: &'static str, recipe: &Recipe) -> PyResult<Reduced<'py>> {
    Ok((py.import("dualstop._pickling")?.getattr("rule")?, (class, recipe.clone())))
}

/// A stopping rule. `a & b` needs both rules, and `a | b` either.
#[pyclass(frozen, from_py_object, module = "dualstop")]
#[derive(Clone)]
pub struct Stop(pub dualstop::Stop, Recipe);

#[pymethods]
impl Stop {
    /// The Euclidean norm of the residual has fallen by this factor.
    #[staticmethod]
    fn classic(tolerance: f64) -> Self {
        Self(dualstop::Stop::classic(tolerance), after(&[], "classic", None, &[tolerance]))
    }

    /// The dual norm of the residual has fallen by this factor.
    #[staticmethod]
    fn dual_reduction(tolerance: f64) -> Self {
        Self(dualstop::Stop::dual_reduction(tolerance), after(&[], "dual_reduction", None, &[tolerance]))
    }

    /// The dual norm of the residual is at most `tolerance` times the norm of the solution.
    #[staticmethod]
    fn dual(tolerance: f64) -> Self {
        Self(dualstop::Stop::dual(tolerance), after(&[], "dual", None, &[tolerance]))
    }

    /// The dual norm of the residual is at most `bound`.
    #[staticmethod]
    fn absolute(bound: f64) -> Self {
        Self(dualstop::Stop::absolute(bound), after(&[], "absolute", None, &[bound]))
    }

    /// The dual norm of the named block is at most `bound`.
    #[staticmethod]
    fn block(name: &str, bound: f64) -> Self {
        Self(dualstop::Stop::block(name, bound), after(&[], "block", Some(name), &[bound]))
    }

    /// The dual norm of the named block has fallen by this factor.
    #[staticmethod]
    fn block_reduction(name: &str, tolerance: f64) -> Self {
        Self(dualstop::Stop::block_reduction(name, tolerance), after(&[], "block_reduction", Some(name), &[tolerance]))
    }

    /// The dual norm of every block has fallen by this factor.
    #[staticmethod]
    fn each_block_reduction(tolerance: f64) -> Self {
        Self(dualstop::Stop::each_block_reduction(tolerance), after(&[], "each_block_reduction", None, &[tolerance]))
    }

    /// For `solve`: the error is confirmed to be at most `tolerance` times the solution. This is the default.
    #[staticmethod]
    fn correction(tolerance: f64) -> Self {
        Self(dualstop::Stop::correction(tolerance), after(&[], "correction", None, &[tolerance]))
    }

    /// For `solve`: the residual is at rounding level.
    #[staticmethod]
    fn rounding() -> Self {
        Self(dualstop::Stop::rounding(), after(&[], "rounding", None, &[]))
    }

    /// For `solve` with `error_estimate`: the algebraic error is at most this fraction of the discretisation error.
    #[staticmethod]
    #[pyo3(signature = (fraction = None))]
    fn balanced(fraction: Option<f64>) -> Self {
        Self(
            fraction.map_or_else(dualstop::Stop::balanced, dualstop::Stop::balanced_within),
            after(&[], "balanced", None, fraction.as_slice()),
        )
    }

    fn __and__(&self, other: Self) -> Self {
        Self(self.0.clone() & other.0, after(&[&self.1[..], &other.1].concat(), "__and__", None, &[]))
    }

    fn __or__(&self, other: Self) -> Self {
        Self(self.0.clone() | other.0, after(&[&self.1[..], &other.1].concat(), "__or__", None, &[]))
    }

    fn __bool__(&self) -> PyResult<bool> {
        Err(pyo3::exceptions::PyTypeError::new_err("combine stopping rules with `&` and `|`, not `and` and `or`"))
    }

    fn __reduce__<'py>(&self, py: Python<'py>) -> PyResult<Reduced<'py>> {
        reduced(py, "Stop", &self.1)
    }

    fn __repr__(&self) -> String {
        format!("{:?}", self.0)
    }
}

/// A rule for the reduction eta that each linear solve of `solve` must reach, in the dual norm.
#[pyclass(frozen, from_py_object, module = "dualstop")]
#[derive(Clone)]
pub struct Forcing(pub dualstop::Forcing, Recipe);

#[pymethods]
impl Forcing {
    /// eta = c (|F| / |F0|)^q.
    #[staticmethod]
    fn dembo(c: f64, q: f64) -> Self {
        Self(dualstop::Forcing::dembo(c, q), after(&[], "dembo", None, &[c, q]))
    }

    /// eta = c |F|^q.
    #[staticmethod]
    fn dembo_unscaled(c: f64, q: f64) -> Self {
        Self(dualstop::Forcing::dembo_unscaled(c, q), after(&[], "dembo_unscaled", None, &[c, q]))
    }

    /// The same eta in every step.
    #[staticmethod]
    fn constant(eta: f64) -> Self {
        Self(dualstop::Forcing::constant(eta), after(&[], "constant", None, &[eta]))
    }

    /// eta is the mismatch between F and its last linear model.
    #[staticmethod]
    fn eisenstat_walker_1() -> Self {
        Self(dualstop::Forcing::eisenstat_walker_1(), after(&[], "eisenstat_walker_1", None, &[]))
    }

    /// eta = gamma (|F| / |F_previous|)^alpha. Usual values are 0.9 and 2.
    #[staticmethod]
    fn eisenstat_walker_2(gamma: f64, alpha: f64) -> Self {
        Self(
            dualstop::Forcing::eisenstat_walker_2(gamma, alpha),
            after(&[], "eisenstat_walker_2", None, &[gamma, alpha]),
        )
    }

    /// The same rule in the Euclidean norm.
    fn euclidean(&self) -> Self {
        Self(self.0.norm(dualstop::ForcingNorm::Euclidean), after(&self.1, "euclidean", None, &[]))
    }

    /// The same rule with this first eta for Eisenstat and Walker's choices.
    fn first(&self, eta: f64) -> Self {
        Self(self.0.first(eta), after(&self.1, "first", None, &[eta]))
    }

    /// The same rule with this least eta.
    fn floor(&self, eta: f64) -> Self {
        Self(self.0.floor(eta), after(&self.1, "floor", None, &[eta]))
    }

    fn __reduce__<'py>(&self, py: Python<'py>) -> PyResult<Reduced<'py>> {
        reduced(py, "Forcing", &self.1)
    }

    fn __repr__(&self) -> String {
        format!("{:?}", self.0)
    }
}
