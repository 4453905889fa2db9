//! What the outer loop needs to know of a nonlinear problem.

use super::DifferenceQuotient;
use crate::error::Result;
use crate::krylov::System;
use crate::norm::Norm;
use crate::stop::Linearization;

/// A system of equations F(x) = 0. [`Equations`](crate::Equations) makes one from closures.
pub trait Problem {
    /// The norm of the unknowns, with their blocks. Only [`Problem::set_parameter`] may change it.
    fn norm(&self) -> &Norm;

    /// Overwrites `residual` with F(x). Outside the domain of F, write NaN: the line search then steps back.
    fn residual(&self, x: &[f64], residual: &mut [f64]) -> Result<()>;

    /// The derivative of F at `x`, or for Picard steps an operator that stands in for it, with a preconditioner.
    ///
    /// The default is Jacobian-free, is preconditioned by the norm, and refuses Picard steps.
    fn linearize<'a>(&'a mut self, x: &'a [f64], request: Request) -> Result<System<'a>> {
        DifferenceQuotient::system(self, x, request)
    }

    /// The state whose residual relative rules compare with, if that is not the start. A fixed one, such as a
    /// fluid at rest, keeps a good start from tightening the rule.
    fn reference_state(&self) -> Option<&[f64]> {
        None
    }

    /// Whether F is affine. A rule that needs only the residual is then met by one linear solve, with no forcing term.
    fn is_linear(&self) -> bool {
        false
    }

    /// Changes the parameter that a [`Continuation`](crate::Continuation) follows. The norm may change with it.
    fn set_parameter(&mut self, value: f64) -> Result<()> {
        Err(crate::error::Error::input(format!(
            "continuation wants the parameter {value}, but the problem has no `set_parameter`"
        )))
    }

    /// For [`Stop::balanced`](crate::Stop::balanced): an estimate, for each block and in that block's norm, of how far
    /// the discrete solution near `x` is from the continuous one.
    fn discretisation_error(&self, x: &[f64]) -> Result<Option<Vec<f64>>> {
        let _ = x;
        Ok(None)
    }

    /// For [`NonlinearSolver::strengthen_after`](crate::NonlinearSolver::strengthen_after): changes to a stronger
    /// preconditioner for the steps from `x` on, and names it. `None` means that there is no stronger one, or none that pays
    /// yet: the solver then asks again when a solve has stalled for twice as long.
    fn strengthen(&mut self, x: &[f64]) -> Result<Option<String>> {
        let _ = x;
        Ok(None)
    }

    /// For [`NonlinearSolver::coarse_start`](crate::NonlinearSolver::coarse_start): the same problem on a coarser mesh,
    /// if there is one. It is solved from its reference state, or else from zero.
    fn coarser(&mut self) -> Result<Option<Box<dyn Problem>>> {
        Ok(None)
    }

    /// Overwrites `x` with the interpolant of `coarse`, a solution of the problem that [`Problem::coarser`] gave.
    fn interpolate(&mut self, coarse: &[f64], x: &mut [f64]) -> Result<()> {
        let _ = (coarse, x);
        Err(crate::error::Error::input("a problem that has a coarser one must also implement `interpolate`"))
    }

    /// For [`NonlinearSolver::coarse_start`](crate::NonlinearSolver::coarse_start), where no coarser problem gives a
    /// start that works: may overwrite `x` with a better one, such as the solution of simpler equations. A caller's start
    /// that differs from the [reference state](Problem::reference_state), or else from zero, is kept.
    fn guess(&mut self, x: &mut [f64]) -> Result<()> {
        let _ = x;
        Ok(())
    }

    /// For a piecewise smooth F, a hash of which piece `x` is in. With it the solver notices an active set that
    /// comes back, damps its steps, and reports [`Outcome::Cycling`](crate::Outcome::Cycling) if that does not help.
    fn active_set(&self, x: &[f64]) -> Option<u64> {
        let _ = x;
        None
    }

    /// For monotone equations: this process's part of a bilinear form w with w(x − y, F(x) − F(y)) ≥ 0. For the gradient of a
    /// convex function that is the plain product. The line search then follows it where a full step does not halve the residual,
    /// which copes far better with the kinks of bounds and penalties.
    fn monotone_work(&self, update: &[f64], residual: &[f64]) -> Option<f64> {
        let _ = (update, residual);
        None
    }
}

macro_rules! through_pointer {
    ($($pointer:ty),*) => {$(
        impl<P: Problem + ?Sized> Problem for $pointer {
            fn norm(&self) -> &Norm {
                (**self).norm()
            }

            fn residual(&self, x: &[f64], residual: &mut [f64]) -> Result<()> {
                (**self).residual(x, residual)
            }

            fn linearize<'a>(&'a mut self, x: &'a [f64], request: Request) -> Result<System<'a>> {
                (**self).linearize(x, request)
            }

            fn reference_state(&self) -> Option<&[f64]> {
                (**self).reference_state()
            }

            fn is_linear(&self) -> bool {
                (**self).is_linear()
            }

            fn set_parameter(&mut self, value: f64) -> Result<()> {
                (**self).set_parameter(value)
            }

            fn discretisation_error(&self, x: &[f64]) -> Result<Option<Vec<f64>>> {
                (**self).discretisation_error(x)
            }

            fn strengthen(&mut self, x: &[f64]) -> Result<Option<String>> {
                (**self).strengthen(x)
            }

            fn coarser(&mut self) -> Result<Option<Box<dyn Problem>>> {
                (**self).coarser()
            }

            fn interpolate(&mut self, coarse: &[f64], x: &mut [f64]) -> Result<()> {
                (**self).interpolate(coarse, x)
            }

            fn guess(&mut self, x: &mut [f64]) -> Result<()> {
                (**self).guess(x)
            }

            fn active_set(&self, x: &[f64]) -> Option<u64> {
                (**self).active_set(x)
            }

            fn monotone_work(&self, update: &[f64], residual: &[f64]) -> Option<f64> {
                (**self).monotone_work(update, residual)
            }
        }
    )*};
}
through_pointer!(&mut P, Box<P>);

/// What the outer loop asks of [`Problem::linearize`].
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Request {
    /// The kind of step.
    pub linearization: Linearization,
    /// Whether the iterate has moved so little that the last preconditioner will do.
    pub reuse_preconditioner: bool,
    /// The Krylov iterations of the step before; zero in the first. Few suggest keeping a costly preconditioner.
    pub previous_iterations: usize,
}

impl Request {
    /// A request for this kind of step with a fresh preconditioner.
    pub fn new(linearization: Linearization) -> Self {
        Self { linearization, reuse_preconditioner: false, previous_iterations: 0 }
    }
}
