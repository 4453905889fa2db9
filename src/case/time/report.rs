//! What a run in time tells, while it goes and at its end.

use serde::Serialize;

use super::series::Series;
use crate::case::Named;

/// The state after one step in time.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct TimeRow {
    /// The step's number; zero is the start.
    pub step: usize,
    /// The time that it has reached.
    pub time: f64,
    /// The time at which the run ends.
    pub end: f64,
    /// Its length.
    pub length: f64,
    /// The order of its formula.
    pub order: usize,
    /// Its Picard or Newton steps, with those of any longer attempts that were refused.
    pub outer_iterations: usize,
    /// Likewise its Krylov iterations.
    pub inner_iterations: usize,
    /// Its row of [`TimeReport::results`].
    pub results: Named,
}

/// How a run in time went. All of it includes the part before a resumption.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct TimeReport {
    /// The time of the returned solution.
    pub reached: f64,
    /// The case's `time.end`.
    pub end: f64,
    /// The steps that were taken.
    pub steps: usize,
    /// The attempts that were repeated with a shorter step.
    pub refused_steps: usize,
    /// The sum of the steps' estimated errors over how far the fields have moved, for the field in which that is largest.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub estimated_relative_error: Option<f64>,
    /// At the start and after each step: the case's results, the kinetic energy, a reported force, and the fields at the probes.
    #[serde(skip)]
    pub results: Series,
    /// Each step's `length`, `order`, `outer_iterations` and `inner_iterations`.
    #[serde(skip)]
    pub work: Series,
    /// The times of the [frames](super::Frame).
    #[serde(skip)]
    pub frames: Vec<f64>,
}
