//! Linear and nonlinear solves.

use dualstop::{
    Continuation, DifferenceQuotient, Globalization, LinearMethod, LinearSolver, Linearization, NonlinearMethod,
    NonlinearSolver, Problem, Request, Result, System,
};
use numpy::{PyArray1, PyReadonlyArray1, PyReadwriteArray1};
use pyo3::prelude::*;

use crate::errors::{attached, invalid, raise};
use crate::invoke::invoke;
use crate::map::{Map, call, store};
use crate::norm::{Measured, Norm, measured};
use crate::rules::{Forcing, Stop};
use crate::watch::{Row, Topic, Watch, row};

/// The outcome's name and sentence, the outer and inner iterations, the last residual and the history.
type Report = (&'static str, String, usize, usize, Measured, Vec<Row>);

/// The balanced rule's discretisation errors, algebraic errors and stability constants.
type Estimates = Option<[Vec<f64>; 3]>;

fn preconditioned(system: System<'_>, preconditioner: Option<Map>) -> System<'_> {
    preconditioner.into_iter().fold(system, System::preconditioner)
}

#[pyclass(frozen, module = "dualstop._native")]
pub struct Krylov(LinearSolver);

#[pymethods]
impl Krylov {
    #[new]
    fn new(method: &str, limit: usize, restart: Option<usize>) -> PyResult<Self> {
        let method = match method {
            "minres" => LinearMethod::Minres,
            "gmres" => LinearMethod::Gmres,
            "cg" => LinearMethod::Cg,
            "stationary" => LinearMethod::Stationary,
            _ => return Err(invalid(format!("there is no linear method `{method}`; use minres, gmres or cg"))),
        };
        Ok(Self(restart.into_iter().fold(LinearSolver::new(method).max_iterations(limit), LinearSolver::restart)))
    }
}

#[pyfunction]
pub fn solve_linear(
    krylov: &Krylov,
    stop: Stop,
    system: (Map, Option<Map>),
    norm: Norm,
    b: PyReadonlyArray1<'_, f64>,
    mut x: PyReadwriteArray1<'_, f64>,
    listener: (Option<Py<PyAny>>, bool),
) -> PyResult<Report> {
    let (py, b, x) = (b.py(), b.as_slice()?, x.as_slice_mut()?);
    let mut watch = Watch::new(listener.0, if listener.1 { Topic::Iterates } else { Topic::Iterations });
    let mut solver = krylov.0.clone().stop(stop.0);
    let report = py
        .detach(|| solver.solve_in_place(&preconditioned(System::new(system.0), system.1), &norm.0, b, x, &mut watch));
    watch.finish()?;
    let report = report.map_err(raise)?;
    let history = report.history.iter().enumerate().map(|(number, norms)| (number, measured(norms), None)).collect();
    Ok((report.outcome.name(), report.outcome.to_string(), 0, report.iterations, measured(&report.residual), history))
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Functions {
    residual: Py<PyAny>,
    linearize: Py<PyAny>,
    error_estimate: Option<Py<PyAny>>,
    set_parameter: Option<Py<PyAny>>,
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Options {
    /// The parameter's name, its easy and its target value, the first step, and whether to begin at the easy one.
    continuation: Option<(String, f64, f64, f64, bool)>,
    method: String,
    stop: Option<Stop>,
    forcing: Option<Forcing>,
    maxiter: usize,
    line_search: Option<bool>,
    globalization: String,
    anderson: usize,
}

impl Options {
    fn solver(&self) -> PyResult<NonlinearSolver> {
        let method = match self.method.as_str() {
            "newton" => NonlinearMethod::Newton,
            "picard" => NonlinearMethod::Picard,
            "picard-newton" => NonlinearMethod::PicardThenNewton,
            other => return Err(invalid(format!("there is no method `{other}`; use newton, picard or picard-newton"))),
        };
        let globalization = match self.globalization.as_str() {
            "auto" => Globalization::Auto,
            "line-search" => Globalization::LineSearch,
            "trust-region" => Globalization::TrustRegion,
            other => {
                return Err(invalid(format!(
                    "there is no globalization `{other}`; use auto, line-search or trust-region"
                )));
            }
        };
        let solver = NonlinearSolver::new(method)
            .globalization(globalization)
            .max_iterations(self.maxiter)
            .anderson(self.anderson);
        let solver = self.stop.iter().fold(solver, |solver, rule| solver.stop(rule.0.clone()));
        let solver = self.forcing.iter().fold(solver, |solver, rule| solver.forcing(rule.0));
        let solver = self.continuation.iter().fold(solver, |solver, (name, easy, target, step, always)| {
            let path = Continuation::new(name, *easy, *target).first_step(*step);
            solver.continuation(if *always { path.always() } else { path })
        });
        Ok(self.line_search.into_iter().fold(solver, NonlinearSolver::line_search))
    }
}

pub struct Callbacks(pub Functions, pub Norm);

impl Problem for Callbacks {
    fn norm(&self) -> &dualstop::Norm {
        &self.1.0
    }

    fn residual(&self, x: &[f64], residual: &mut [f64]) -> Result<()> {
        call(&self.0.residual, x, |values| store(values, residual))
    }

    fn linearize<'a>(&'a mut self, x: &'a [f64], request: Request) -> Result<System<'a>> {
        let picard = request.linearization == Linearization::Picard;
        let (operator, preconditioner): (Option<Map>, Option<Map>) =
            attached(|py| invoke(self.0.linearize.bind(py), (PyArray1::from_slice(py, x), picard))?.extract())?;
        let system = match operator {
            Some(operator) => System::new(operator),
            None => DifferenceQuotient::new(&*self, x)?.into(),
        };
        Ok(preconditioned(system, preconditioner))
    }

    fn set_parameter(&mut self, value: f64) -> Result<()> {
        self.0
            .set_parameter
            .iter()
            .try_for_each(|function| attached(|py| invoke(function.bind(py), (value,)).map(drop)))
    }

    fn discretisation_error(&self, x: &[f64]) -> Result<Option<Vec<f64>>> {
        self.0.error_estimate.as_ref().map(|estimate| call(estimate, x, |values| Ok(values.to_vec()))).transpose()
    }
}

#[pyfunction]
pub fn solve_nonlinear(
    krylov: &Krylov,
    functions: Functions,
    options: Options,
    norm: Norm,
    mut x: PyReadwriteArray1<'_, f64>,
    listener: Option<Py<PyAny>>,
) -> PyResult<(Report, Estimates, Option<f64>)> {
    let (py, x) = (x.py(), x.as_slice_mut()?);
    let mut solver = options.solver()?.linear(krylov.0.clone());
    let (mut problem, mut watch) = (Callbacks(functions, norm), Watch::new(listener, Topic::Steps));
    let report = py.detach(|| solver.solve_in_place(&mut problem, x, &mut watch));
    watch.finish()?;
    let report = report.map_err(raise)?;
    let (outcome, history) = (&report.outcome, report.history.iter().map(row).collect());
    let (outer, inner) = (report.outer_iterations, report.inner_iterations);
    let estimates = report.estimates.clone().map(|errors| [errors.discretisation, errors.algebraic, errors.stability]);
    Ok((
        (outcome.name(), outcome.to_string(), outer, inner, measured(&report.residual), history),
        estimates,
        report.parameter,
    ))
}
