//! The HSS family.

use dualstop::{Hss, HssOptions, InnerSolver, Regularization};
use pyo3::prelude::*;

use crate::errors::{invalid, raise};
use crate::map::Map;

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Options {
    kind: String,
    regularization: String,
    matrix: Option<Map>,
    alpha: Option<f64>,
    gamma: Option<f64>,
    negated: bool,
    inner: [String; 2],
    inner_tolerance: f64,
    stationary: bool,
}

fn inner(name: &str) -> PyResult<InnerSolver> {
    Ok(match name {
        "exact" => InnerSolver::Exact,
        "incomplete-cholesky" => InnerSolver::IncompleteCholesky,
        "modified-incomplete-cholesky" => InnerSolver::ModifiedIncompleteCholesky,
        "multigrid" => InnerSolver::Multigrid,
        _ => {
            let known = "exact, incomplete-cholesky, modified-incomplete-cholesky or multigrid";
            return Err(invalid(format!("there is no inner solver `{name}`; use {known}")));
        }
    })
}

/// The splitting of [B E; Eᵀ 0], with its α and γ.
#[pyfunction]
pub fn hss(py: Python<'_>, primal: Map, coupling: Map, given: Options) -> PyResult<(Map, f64, Option<f64>)> {
    let matrix = given.matrix.as_ref().map(Map::matrix).transpose()?;
    let options = match (given.kind.as_str(), given.regularization.as_str(), matrix) {
        ("hss", _, None) => HssOptions::hss(),
        ("phss", _, schur) => schur.map_or_else(HssOptions::phss, HssOptions::phss_with),
        ("rhss", "shifted", own) => {
            HssOptions::rhss(own.map_or(Regularization::ShiftedNormal, Regularization::ShiftedMatrix))
        }
        ("rhss", "plain", own) => HssOptions::rhss(own.map_or(Regularization::Normal, Regularization::Matrix)),
        ("rhss", "diagonal", None) => HssOptions::rhss(Regularization::Diagonal),
        _ => {
            return Err(invalid(
                "use the kind hss, phss or rhss; and for rhss the regularization shifted, plain or diagonal. Neither hss nor diagonal takes a matrix",
            ));
        }
    };
    let options =
        given.gamma.into_iter().fold(given.alpha.into_iter().fold(options, HssOptions::alpha), HssOptions::gamma);
    let options = options.negated(given.negated).stationary(given.stationary).inner_tolerance(given.inner_tolerance);
    let (options, primal, coupling) =
        (options.inner(inner(&given.inner[0])?, inner(&given.inner[1])?), primal.matrix()?, coupling.matrix()?);
    let splitting = py.detach(|| Hss::new(&primal, &coupling, &options)).map_err(raise)?;
    let (alpha, gamma) = (splitting.alpha(), splitting.gamma());
    Ok((Map::solving(splitting), alpha, gamma))
}
