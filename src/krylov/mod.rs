//! Krylov methods that stop in the dual norm, and the solver that runs them.

mod basis;
mod cg;
mod fractions;
mod gmres;
mod minres;
mod rotation;
mod session;
mod solver;
mod stationary;
mod system;

pub(crate) use session::{Goal, is_slow};
pub use solver::{LinearMethod, LinearReport, LinearSolution, LinearSolver};
pub use system::{SharedSystem, System};
