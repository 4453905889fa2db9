//! A problem made of closures.

use std::cell::RefCell;

use super::{DifferenceQuotient, Problem, Request};
use crate::error::Result;
use crate::krylov::System;
use crate::norm::Norm;

type Residual<'a> = RefCell<Box<dyn FnMut(&[f64], &mut [f64]) -> Result<()> + 'a>>;
type Estimate<'a> = RefCell<Box<dyn FnMut(&[f64]) -> Result<Vec<f64>> + 'a>>;
type Linearize<'a> = Box<dyn FnMut(&[f64], Request) -> Result<System<'a>> + 'a>;

/// A [`Problem`] from a residual closure and, optionally, one that linearises it.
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
