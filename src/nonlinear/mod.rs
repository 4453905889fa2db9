//! One outer loop for Picard, Newton and semismooth Newton iterations.

mod difference;
mod equations;
mod outer;
mod problem;
mod rounding;
mod solver;

pub use difference::DifferenceQuotient;
pub use equations::Equations;
pub use problem::{Problem, Request};
pub use solver::{NonlinearMethod, NonlinearReport, NonlinearSolution, NonlinearSolver};
