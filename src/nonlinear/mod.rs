//! One outer loop for Picard, Newton and semismooth Newton iterations.

mod columns;
mod continuation;
mod difference;
mod equations;
mod nested;
mod options;
mod outer;
mod problem;
mod report;
mod solver;

pub use continuation::Continuation;
pub use difference::DifferenceQuotient;
pub use equations::{Equations, SendEquations};
pub use options::{Globalization, NonlinearMethod};
#[cfg(feature = "argmin")]
pub(crate) use outer::Steered;
pub use problem::{Problem, Request};
pub use report::{ErrorEstimates, NonlinearReport, NonlinearSolution};
pub use solver::NonlinearSolver;

use crate::stop::{Event, Observer};

/// The share of the promised decrease that a step must deliver (Armijo's usual constant).
pub(crate) const SUFFICIENT: f64 = 1e-4;

/// Says what the solver has chosen and why, to the log and to the observer.
fn announce(observer: &mut dyn Observer, choice: &str) -> std::ops::ControlFlow<()> {
    log::info!("{choice}");
    observer.observe(Event::Choice(choice))
}
