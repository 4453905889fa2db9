//! A case's result as the cost function of an argmin solver.

use std::cell::RefCell;
use std::ops::ControlFlow;

use argmin::core::{CostFunction, Gradient};

use super::{Case, Computed, Solved};
use crate::io::suggest;
use crate::{Error, Result};

/// One of a case's `[results]` as a function of some of its numbers, for argmin's solvers.
///
/// Each point costs one solve, which starts from the last, and one adjoint solve. A solve that fails is an error, so let a number
/// that must stay positive be the exponential of a constant.
///
/// ```
/// use dualstop::argmin::core::Gradient;
/// use dualstop::case::{Case, Objective};
///
/// let mut case = Case::load("cavity")?;
/// case.set("mesh.cells", "8")?;
/// case.set("results.energy.integral", "(u^2 + v^2)/2")?;
/// let energy = Objective::new(case, "energy", &["viscosity"])?;
/// assert!(energy.gradient(&energy.start())?[0] < 0.0);
/// # Ok::<(), dualstop::argmin::core::Error>(())
/// ```
#[derive(Debug)]
pub struct Objective {
    case: Case,
    /// The key of each number.
    keys: Vec<String>,
    start: Vec<f64>,
    latest: RefCell<Option<(Vec<f64>, Solved)>>,
}

impl Objective {
    /// The `parameters` are named as in `output.gradient`. The case's other results and its error bars are left out, and its mesh
    /// is not refined.
    pub fn new(mut case: Case, result: &str, parameters: &[&str]) -> Result<Self> {
        case.set("output.gradient", &format!("{parameters:?}"))?;
        let output = case.file()?.output;
        let names: Vec<&str> = output.results.iter().map(|own| own.name.as_str()).collect();
        if !names.contains(&result) {
            return Err(Error::input(suggest::unknown("result", result, &names)));
        }
        names.iter().filter(|&&other| other != result).for_each(|other| case.document.remove(&["results", other]));
        case.document.remove(&["results", result, "tolerance"]);
        case.document.remove(&["mesh", "tolerance"]);
        case.set("output.error_bars", "false")?;
        let (keys, start) = output.gradient.into_iter().map(|own| (own.key, own.value)).unzip();
        Ok(Self { case, keys, start, latest: RefCell::default() })
    }

    /// The numbers as the case gives them.
    pub fn start(&self) -> Vec<f64> {
        self.start.clone()
    }

    /// The case with these numbers.
    pub fn case_at(&self, parameters: &[f64]) -> Result<Case> {
        crate::algebra::check_size("the list of parameters", parameters.len(), self.keys.len())?;
        let mut case = self.case.clone();
        self.keys.iter().zip(parameters).try_for_each(|(key, value)| case.set(key, &format!("{value:e}")))?;
        Ok(case)
    }

    fn at(&self, parameters: &[f64]) -> Result<Computed> {
        let mut latest = self.latest.borrow_mut();
        if latest.as_ref().is_none_or(|known| known.0 != parameters) {
            let (case, mut progress) = (self.case_at(parameters)?, |_: super::Progress<'_>| ControlFlow::Continue(()));
            let solved =
                latest.as_ref().map_or_else(|| case.solve(), |known| case.solve_from(&known.1, &mut progress))?;
            let report = solved.report();
            if report.results.iter().any(|own| own.1.gradient.iter().count() < parameters.len()) || !report.converged {
                let cause = if report.converged { report.warnings.join("; ") } else { report.reason.clone() };
                return Err(Error::input(format!("at {parameters:?}, {cause}")));
            }
            *latest = Some((parameters.to_vec(), solved));
        }
        Ok(latest
            .iter()
            .flat_map(|known| known.1.report().results.iter())
            .map(|own| own.1.clone())
            .next()
            .unwrap_or_default())
    }
}

impl CostFunction for Objective {
    type Param = Vec<f64>;
    type Output = f64;

    fn cost(&self, parameters: &Vec<f64>) -> Result<f64, argmin::core::Error> {
        Ok(self.at(parameters)?.value)
    }
}

impl Gradient for Objective {
    type Param = Vec<f64>;
    type Gradient = Vec<f64>;

    fn gradient(&self, parameters: &Vec<f64>) -> Result<Vec<f64>, argmin::core::Error> {
        Ok(self.at(parameters)?.gradient.iter().map(|own| own.1).collect())
    }
}
