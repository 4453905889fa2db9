//! Typed progress events. Solvers never print; tables, files and plots are observers.

use std::ops::ControlFlow;

use crate::algebra::Layout;
use crate::norm::ResidualNorms;

/// How a nonlinear problem is linearised for one step.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Linearization {
    /// With its coefficients frozen at the current iterate.
    Picard,
    /// With its (generalised) derivative.
    Newton,
}

/// One Krylov iteration.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Iteration<'a> {
    /// The number of iterations so far in this linear solve.
    pub number: usize,
    /// The residual of the linear system.
    pub residual: &'a ResidualNorms,
    /// The iterate, if the observer [wants it](Observer::wants_iterates). Within an outer step it is the current
    /// solution with the correction so far.
    pub x: Option<&'a [f64]>,
}

/// One step of the outer loop.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Step {
    /// The number of steps so far; zero describes the start.
    pub number: usize,
    /// How the problem was linearised; `None` for the start.
    pub linearization: Option<Linearization>,
    /// The reduction that the linear solve was asked for.
    pub forcing: f64,
    /// The Krylov iterations of this step.
    pub inner_iterations: usize,
    /// The fraction of the correction that was taken.
    pub length: f64,
    /// The nonlinear residual after the step.
    pub residual: ResidualNorms,
}

/// Something that has happened in a solve.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Event<'a> {
    /// A Krylov iteration has ended.
    Iteration(Iteration<'a>),
    /// An outer step has ended, with this iterate.
    Step(&'a Step, &'a [f64]),
    /// With a [coarse start](crate::NonlinearSolver::coarse_start), work on a mesh begins. The events that follow are its own.
    #[non_exhaustive]
    Mesh {
        /// Its unknowns.
        layout: &'a Layout,
        /// Whether it is the problem's own mesh rather than a coarser one.
        requested: bool,
    },
    /// The solver has chosen something by itself; the text says what and why.
    Choice(&'a str),
}

/// Follows a solve, and may stop it. Observing changes no iterate.
///
/// Closures of type `FnMut(Event<'_>) -> ControlFlow<()>` are observers.
pub trait Observer {
    /// Receives an event. `Break` ends the solve with [`Outcome::Interrupted`](crate::Outcome::Interrupted).
    fn observe(&mut self, event: Event<'_>) -> ControlFlow<()>;

    /// Whether each Krylov iteration should come with its iterate and a recomputed residual. That costs one more
    /// product and Riesz map per iteration.
    fn wants_iterates(&self) -> bool {
        false
    }
}

impl<F: FnMut(Event<'_>) -> ControlFlow<()>> Observer for F {
    fn observe(&mut self, event: Event<'_>) -> ControlFlow<()> {
        self(event)
    }
}

/// The observer that ignores everything.
#[derive(Clone, Copy, Debug, Default)]
pub struct Silent;

impl Observer for Silent {
    fn observe(&mut self, _: Event<'_>) -> ControlFlow<()> {
        ControlFlow::Continue(())
    }
}
