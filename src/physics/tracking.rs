//! The objective β/2 |u − target|² + α/2 |f|² of a control problem. The control f is eliminated: it is the adjoint over α.

use super::{Domain, Source};
use crate::Result;
use crate::form::Point;
use crate::io::case_file::{Data, Shape};
use crate::models::Model;

#[derive(Debug)]
pub(super) struct Tracking {
    pub alpha: f64,
    pub beta: f64,
    target: Data,
}

impl Tracking {
    pub fn read(source: &Source<'_>, shape: Shape) -> Result<Self> {
        let target = shape.read(&source.problem.require("target", "[\"y\", 0]")?.node, source.scope)?;
        Ok(Self { alpha: source.positive("alpha")?, beta: source.positive("beta")?, target })
    }

    /// States the misfit as a source in the rows of the first field, which is the state.
    pub fn state(&self, at: &Point<'_>, domain: &Domain<'_>) -> Result<()> {
        let names = domain.components(0);
        for (name, target) in names.iter().zip(domain.terms(at, &self.target, names.len(), None)?) {
            at.source(name, self.beta * (target - at.value(name)));
        }
        Ok(())
    }

    /// Its value, given the integral of the squared adjoint where the control acts.
    pub fn objective(&self, model: &dyn Model, domain: &Domain<'_>, x: &[f64], square: f64) -> Option<f64> {
        let state = &model.fields()[0];
        let misfit =
            state.l2_error(domain.mesh, x, &domain.functions(&self.target, state.components).ok()?, false).ok()?;
        Some(0.5 * (self.beta * misfit * misfit + square / self.alpha))
    }
}
