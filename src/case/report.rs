//! What a solved case reports. These types serialise to the program's JSON.

use serde::{Serialize, Serializer};

use super::trace::Trace;
use super::{Frame, TimeReport, TimeRow};
use crate::models::Quantities;

/// Numbers by name, in a fixed order; a JSON object.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Named(pub(crate) Vec<(String, f64)>);

impl Named {
    /// The number with this name.
    pub fn get(&self, name: &str) -> Option<f64> {
        self.iter().find(|entry| entry.0 == name).map(|entry| entry.1)
    }

    /// All names and numbers.
    pub fn iter(&self) -> impl Iterator<Item = (&str, f64)> {
        self.0.iter().map(|(name, value)| (name.as_str(), *value))
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

impl Serialize for Named {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.iter())
    }
}

/// The `[results]` of a case by name, in its order; a JSON object.
#[derive(Clone, Debug, Default)]
pub struct Results(pub(super) Vec<(String, Computed)>);

/// One of a case's `[results]`.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Computed {
    /// Its value for the returned solution.
    pub value: f64,
    /// Its estimated absolute error against the PDE's own solution, unless error bars are off or the solve has failed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<f64>,
    /// Its derivatives by the numbers in `output.gradient`, on this mesh.
    #[serde(skip_serializing_if = "Named::is_empty")]
    pub gradient: Named,
    /// In a run in time, its largest value at the start or after any step.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max: Option<f64>,
    /// The time of that.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max_at: Option<f64>,
    /// Likewise its least value.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub min: Option<f64>,
    /// The time of that.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub min_at: Option<f64>,
}

/// The value with its error and no more digits than that supports, as in `5.5796 ± 0.0002` or `(2.146 ± 0.003)e-5`.
impl std::fmt::Display for Computed {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Some(error) = self.error.filter(|own| own.is_normal()) else { return write!(f, "{}", self.value) };
        // The error is rounded up to one digit, or to two if the first is a one.
        let last = (error / 2.0).log10().floor() as i32;
        let error = (error / 10f64.powi(last) * (1.0 - 1e-9)).ceil() * 10f64.powi(last);
        let first = self.value.abs().max(error).log10().floor() as i32;
        if last <= 0 && first >= -3 {
            return write!(f, "{:.decimals$} ± {error:.decimals$}", self.value, decimals = -last as usize);
        }
        let ([value, error], decimals) =
            ([self.value, error].map(|own| own / 10f64.powi(first)), (first - last).max(0) as usize);
        write!(f, "({value:.decimals$} ± {error:.decimals$})e{first}")
    }
}

/// What one mesh of a local refinement gave.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Refinement {
    /// Its number of unknowns.
    pub unknowns: usize,
    /// The wall time until it was solved.
    pub seconds: f64,
    /// The case's results on it.
    pub results: Results,
    /// Each field's estimated error over its size.
    pub estimated_relative_errors: Named,
}

impl Results {
    /// The result with this name.
    pub fn get(&self, name: &str) -> Option<&Computed> {
        self.iter().find(|entry| entry.0 == name).map(|entry| entry.1)
    }

    /// All names and results.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &Computed)> {
        self.0.iter().map(|(name, result)| (name.as_str(), result))
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

impl Serialize for Results {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.iter())
    }
}

/// The result of a solve.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Report {
    /// Whether the stopping rule holds for the recomputed residual of the returned solution.
    pub converged: bool,
    /// How the solve ended, as the [name](crate::Outcome::name) of its outcome.
    pub outcome: &'static str,
    /// How the solve ended, with advice if it failed.
    pub reason: String,
    /// The number of unknowns, Dirichlet nodes included.
    pub unknowns: usize,
    /// Picard or Newton steps on the requested mesh.
    pub outer_iterations: usize,
    /// Krylov iterations on the requested mesh.
    pub inner_iterations: usize,
    /// Wall time from reading the mesh to the last iteration.
    pub seconds: f64,
    /// How a run in time went. The residual and the history are then those of its last step.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub time: Option<TimeReport>,
    /// The residual, recomputed from the returned solution.
    pub residual: Residual,
    /// The residual's physical units, where the equation is known.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub units: Option<super::ResidualUnits>,
    /// Absolute errors against the case's exact solution, or in a comparison against its reference.
    #[serde(skip_serializing_if = "Named::is_empty")]
    pub errors: Named,
    /// Estimated errors, where the rule needs them.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub estimate: Option<Estimate>,
    /// After convergence, each field's estimated discretisation error over the field's own size, with the names and in
    /// the norms of [`Report::errors`]. A field that is zero is left out.
    #[serde(skip_serializing_if = "Named::is_empty")]
    pub estimated_relative_errors: Named,
    /// If continuation fell short: its parameter, and the furthest value at which the problem was solved.
    #[serde(skip_serializing_if = "Named::is_empty")]
    pub furthest_converged: Named,
    /// The case's `[results]`.
    #[serde(skip_serializing_if = "Results::is_empty")]
    pub results: Results,
    /// The part of `seconds` that the error bars on the last mesh took.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error_bar_seconds: Option<f64>,
    /// Physical quantities of the solution.
    pub quantities: Quantities,
    /// The work done on coarser meshes, coarsest first.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub coarser_meshes: Vec<CoarseWork>,
    /// Under a tolerance, each mesh that was solved. The last is the report's own.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub adaptation: Vec<Refinement>,
    /// What the solver chose by itself, and why.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub notes: Vec<String>,
    /// What makes the result doubtful even if it has converged.
    pub warnings: Vec<String>,
    /// The start and every outer step on the requested mesh.
    pub history: Vec<HistoryRow>,
    #[serde(skip)]
    pub(super) trace: Trace,
}

/// The norms of one residual.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Residual {
    /// The dual norm.
    pub dual: f64,
    /// The Euclidean norm.
    pub euclidean: f64,
    /// The dual norm of each block.
    pub blocks: Named,
}

/// Estimated errors. The totals are absolute, in the norm H.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Estimate {
    /// The distance from the exact discrete solution to the PDE's solution.
    pub discretisation: f64,
    /// The distance from the returned solution to the exact discrete one.
    pub algebraic: f64,
    /// Each field's discretisation error, with the name and in the norm that it has under [`Report::errors`].
    pub discretisation_by_field: Named,
    /// Likewise each field's algebraic error.
    pub algebraic_by_field: Named,
    /// The wall time that estimating took.
    pub seconds: f64,
}

/// The work on one coarser mesh.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct CoarseWork {
    /// The number of unknowns.
    pub unknowns: usize,
    /// Picard or Newton steps.
    pub outer_iterations: usize,
    /// Krylov iterations.
    pub inner_iterations: usize,
}

/// The state after one outer step.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct HistoryRow {
    /// The step's number; zero is the start.
    pub step: usize,
    /// `start`, `picard` or `newton`.
    pub method: String,
    /// The Krylov iterations of this step.
    pub inner_iterations: usize,
    /// The reduction that the inner solve was asked for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub forcing: Option<f64>,
    /// The fraction of the correction that was taken.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub step_length: Option<f64>,
    /// The residual after the step.
    pub residual: Residual,
    /// Wall time since the solve began.
    pub seconds: f64,
}

/// What a running solve tells its caller.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Progress<'a> {
    /// One of the solves of a comparison begins; the text says which.
    Run(&'a str),
    /// Work on a mesh begins.
    #[non_exhaustive]
    Mesh {
        /// Its number of unknowns.
        unknowns: usize,
        /// Whether it is the requested mesh rather than a coarser one.
        requested: bool,
    },
    /// A Krylov iteration has ended.
    #[non_exhaustive]
    Inner {
        /// Its number within the current outer step.
        iteration: usize,
        /// The dual norm of the linear residual.
        dual: f64,
    },
    /// An outer step has ended on the current mesh.
    Step(&'a HistoryRow),
    /// A step in time has ended. Such a run tells of no outer steps.
    Time(&'a TimeRow),
    /// The fields of a run in time are due to be saved.
    Frame(&'a Frame<'a>),
    /// An iteration for the error bars or the gradients has ended.
    Afterwork,
    /// The solver chose something by itself.
    Note(&'a str),
    /// Something about the mesh or the case makes the result doubtful.
    Warning(&'a str),
}

#[cfg(test)]
mod tests {
    use super::Computed;

    #[test]
    fn a_result_has_the_digits_that_its_error_supports() {
        for (value, error, text) in [
            (5.579_57, 1.6e-4, "5.57957 ± 0.00016"),
            (5.579_57, 2.1e-4, "5.5796 ± 0.0003"),
            (-2.145_93e-5, 3e-8, "(-2.146 ± 0.003)e-5"),
            (101_325.0, 420.0, "(1.013 ± 0.005)e5"),
            (0.0, 7.0, "0 ± 7"),
        ] {
            assert_eq!(Computed { value, error: Some(error), ..Computed::default() }.to_string(), text);
        }
    }
}
