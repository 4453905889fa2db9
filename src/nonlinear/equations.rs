//! A problem made of closures.

use std::cell::RefCell;

use super::{DifferenceQuotient, Problem, Request};
use crate::error::Result;
use crate::krylov::System;
use crate::norm::Norm;

type Residual<'a> = RefCell<Box<dyn FnMut(&[f64], &mut [f64]) -> Result<()> + 'a>>;
type Estimate<'a> = RefCell<Box<dyn FnMut(&[f64]) -> Result<Vec<f64>> + 'a>>;
type Linearize<'a> = Box<dyn FnMut(&[f64], Request) -> Result<System<'a>> + 'a>;

/// A [`Problem`] from a residual closure and, optionally, one that linearises it. To send it to another thread,
/// use [`SendEquations`].
pub struct Equations<'a> {
    norm: Norm,
    residual: Residual<'a>,
    linearize: Option<Linearize<'a>>,
    estimate: Option<Estimate<'a>>,
}

impl<'a> Equations<'a> {
    /// The equations F(x) = 0, where `residual` receives x and overwrites F(x). They are Jacobian-free.
    pub fn new(norm: Norm, residual: impl FnMut(&[f64], &mut [f64]) -> Result<()> + 'a) -> Self {
        Self { norm, residual: RefCell::new(Box::new(residual)), linearize: None, estimate: None }
    }

    /// Gives the Jacobian at x, with its preconditioner if it has one.
    #[must_use]
    pub fn jacobian(self, mut jacobian: impl FnMut(&[f64]) -> Result<System<'a>> + 'a) -> Self {
        self.linearization(move |x, _| jacobian(x))
    }

    /// Like [`Equations::jacobian`], for a closure that heeds the [`Request`], such as for Picard steps.
    #[must_use]
    pub fn linearization(mut self, linearize: impl FnMut(&[f64], Request) -> Result<System<'a>> + 'a) -> Self {
        self.linearize = Some(Box::new(linearize));
        self
    }

    /// Gives [`Stop::balanced`](crate::Stop::balanced) your estimate of each block's discretisation error at x.
    #[must_use]
    pub fn error_estimate(mut self, estimate: impl FnMut(&[f64]) -> Result<Vec<f64>> + 'a) -> Self {
        self.estimate = Some(RefCell::new(Box::new(estimate)));
        self
    }
}

impl Problem for Equations<'_> {
    fn norm(&self) -> &Norm {
        &self.norm
    }

    fn residual(&self, x: &[f64], residual: &mut [f64]) -> Result<()> {
        self.residual.borrow_mut()(x, residual)
    }

    fn discretisation_error(&self, x: &[f64]) -> Result<Option<Vec<f64>>> {
        self.estimate.as_ref().map(|estimate| estimate.borrow_mut()(x)).transpose()
    }

    fn linearize<'a>(&'a mut self, x: &'a [f64], request: Request) -> Result<System<'a>> {
        if let Some(linearize) = &mut self.linearize {
            return linearize(x, request);
        }
        DifferenceQuotient::system(&*self, x, request)
    }
}

impl std::fmt::Debug for Equations<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Equations").field("norm", &self.norm).finish_non_exhaustive()
    }
}

/// [`Equations`] that can be sent to another thread, because their closures can.
#[derive(Debug)]
pub struct SendEquations<'a>(Equations<'a>);

// SAFETY: the methods below are the only way to put anything into the equations, and they take closures that are
// `Send`, as a `Norm` is. The systems that a closure returns go to the caller, and borrow the equations meanwhile.
unsafe impl Send for SendEquations<'_> {}

impl<'a> SendEquations<'a> {
    /// See [`Equations::new`].
    pub fn new(norm: Norm, residual: impl FnMut(&[f64], &mut [f64]) -> Result<()> + Send + 'a) -> Self {
        Self(Equations::new(norm, residual))
    }

    /// See [`Equations::jacobian`].
    #[must_use]
    pub fn jacobian(self, jacobian: impl FnMut(&[f64]) -> Result<System<'a>> + Send + 'a) -> Self {
        Self(self.0.jacobian(jacobian))
    }

    /// See [`Equations::linearization`].
    #[must_use]
    pub fn linearization(self, linearize: impl FnMut(&[f64], Request) -> Result<System<'a>> + Send + 'a) -> Self {
        Self(self.0.linearization(linearize))
    }

    /// See [`Equations::error_estimate`].
    #[must_use]
    pub fn error_estimate(self, estimate: impl FnMut(&[f64]) -> Result<Vec<f64>> + Send + 'a) -> Self {
        Self(self.0.error_estimate(estimate))
    }
}

impl Problem for SendEquations<'_> {
    fn norm(&self) -> &Norm {
        self.0.norm()
    }

    fn residual(&self, x: &[f64], residual: &mut [f64]) -> Result<()> {
        self.0.residual(x, residual)
    }

    fn discretisation_error(&self, x: &[f64]) -> Result<Option<Vec<f64>>> {
        self.0.discretisation_error(x)
    }

    fn linearize<'a>(&'a mut self, x: &'a [f64], request: Request) -> Result<System<'a>> {
        self.0.linearize(x, request)
    }
}
