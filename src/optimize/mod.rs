//! Solvers for argmin's `Executor`, and minimisation under constraints and bounds.
//!
//! [`NonlinearSolver`](crate::NonlinearSolver) is an argmin `Solver` for any [`Problem`](crate::Problem), and
//! [`NewtonKkt`] is one for a [`Constrained`] problem. Give the start as the state's `param`. The state's best
//! parameter is the solution once the solver has converged, and until then the iterate of least cost, which for
//! `NewtonKkt` need not be feasible. A cost of NaN counts as infinite.
//!
//! | Solver | Cost | Keys for observers |
//! |---|---|---|
//! | `NonlinearSolver` | the dual norm | `dual`, `euclidean`, `dual.BLOCK`, `forcing`, `step_length`, `inner_iterations` |
//! | `NewtonKkt` | the objective | `optimality`, `feasibility`, `regularization`, `step_length`, `inner_iterations` |
//!
//! `inner_iterations` is the total so far. Convergence is `SolverConverged`, the solver's own limit on steps is
//! `MaxItersReached`, and any other [`Outcome`](crate::Outcome) is `SolverExit` with its message. Errors downcast to
//! [`Error`](crate::Error).

mod barrier;
mod constrained;
mod executor;
mod kkt_system;
mod limits;
mod newton_kkt;
mod step;

pub use constrained::Constrained;
pub use executor::SolverState;
pub use newton_kkt::{KktReport, KktSolution, NewtonKkt};
