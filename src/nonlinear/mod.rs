//! One outer loop for Picard, Newton and semismooth Newton iterations.

mod continuation;
mod difference;
mod equations;
mod nested;
mod outer;
mod problem;
mod rounding;
mod solver;

pub use continuation::Continuation;
pub use difference::DifferenceQuotient;
pub use equations::Equations;
pub use outer::ErrorEstimates;
pub use problem::{Problem, Request};
pub use solver::{NonlinearMethod, NonlinearReport, NonlinearSolution, NonlinearSolver};

use crate::stop::{Event, Observer};

/// Says what the solver has chosen and why, to the log and to the observer.
fn announce(observer: &mut dyn Observer, choice: &str) -> std::ops::ControlFlow<()> {
    log::info!("{choice}");
    observer.observe(Event::Choice(choice))
}
