//! Steps that are limited in length instead of direction, and so get past a Jacobian that is nearly singular.

use super::subspace::Subspace;
use super::{Attempt, Globalizer};
use crate::algebra::{Preconditioner, vector};
use crate::error::Result;
use crate::krylov::System;
use crate::nonlinear::SUFFICIENT;
use crate::nonlinear::outer::factored::Factored;
use crate::nonlinear::outer::record::Move;
use crate::norm::Norm;

/// The radius shrinks after a step that gives less than `POOR` of its promised gain, and may grow after one that gives
/// more than `GOOD`. The factors are the usual ones (Nocedal and Wright).
const POOR: f64 = 0.25;
const GOOD: f64 = 0.75;
const RESIZE: f64 = 2.0;

/// In what steps and residuals are measured, where the Jacobian is factored. Elsewhere the linear solve decides.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Scales {
    /// Each unknown and each equation on its own scale.
    Own,
    Norm,
}

pub(super) struct TrustRegion {
    scales: Scales,
    radius: Option<f64>,
    /// The model of the present step, with the norms of its unknowns and of its residual.
    model: Option<(Subspace, [Norm; 2])>,
}

impl TrustRegion {
    pub fn new(scales: Scales) -> Self {
        Self { scales, radius: None, model: None }
    }

    fn model_of(&self, factored: &Factored, attempt: &Attempt<'_>) -> Result<(Subspace, [Norm; 2])> {
        let (norm, transposed) = (attempt.problem.norm(), factored.matrix.transpose());
        let inverse_scales: Vec<f64> = factored.scales.iter().map(|scale| 1.0 / scale).collect();
        let norms = match self.scales {
            Scales::Own => [norm.reweighted(&inverse_scales), norm.reweighted(&factored.terms(&factored.scales))],
            Scales::Norm => [norm.clone(), norm.clone()],
        };
        let gradient = |residual: &[f64], step: &mut [f64]| {
            let mut image = vec![0.0; step.len()];
            norms[1].solve(residual, step)?;
            transposed.multiply(step, &mut image);
            norms[0].solve(&image, step)
        };
        let product = |step: &[f64], image: &mut [f64]| {
            factored.matrix.multiply(step, image);
            Ok(())
        };
        let work = &*attempt.work;
        Ok((Subspace::new(&product, &gradient, norms.each_ref(), &work.current.residual, &work.direction)?, norms))
    }
}

impl Globalizer for TrustRegion {
    fn name(&self) -> &'static str {
        if self.scales == Scales::Own { "a trust region" } else { "a trust region in the problem's norm" }
    }

    fn prepare(&mut self, system: &System<'_>, norms: [&Norm; 2], residual: &[f64], direction: &[f64]) -> Result<()> {
        let inverse = system.preconditioner.as_deref().unwrap_or(norms[0]);
        let (product, descent) =
            (|v: &_, w: &mut _| system.operator.apply(v, w), |r: &_, z: &mut _| inverse.solve(r, z));
        self.model = Some((Subspace::new(&product, &descent, norms, residual, direction)?, norms.map(Norm::clone)));
        Ok(())
    }

    fn advance(&mut self, attempt: &mut Attempt<'_>) -> Result<Move> {
        let own = attempt.solve.factored.as_ref().map(|factored| self.model_of(factored, attempt)).transpose()?;
        let relative = own.is_some() && self.scales == Scales::Own;
        let Some((model, [of_steps, of_residuals])) = own.or(self.model.take()) else {
            return Ok(Move::NONE);
        };
        let Attempt { problem, x, work, .. } = attempt;
        let (newton, size) = (work.direction.clone(), of_residuals.of_residual(&work.current.residual)?.dual);
        let full = of_steps.of_solution(&newton)?;
        // The first step may change the iterate by as much as its size.
        let first =
            [if relative { 1.0 } else { of_steps.of_solution(x)? }, full, 1.0].into_iter().find(|r| r.is_normal());
        let mut radius = self.radius.or(first).unwrap_or(1.0);
        loop {
            let proposal = model.best_step(radius, &mut work.direction);
            if !(proposal.gain > f64::EPSILON && proposal.length > 0.0) {
                vector::copy(&mut work.direction, &newton);
                return Ok(Move::NONE);
            }
            let finite = work.try_step(*problem, x, 1.0)?;
            let contraction =
                if finite { of_residuals.of_residual(&work.candidate.residual)?.dual / size } else { f64::NAN };
            let (agreement, reached) = ((1.0 - contraction * contraction) / proposal.gain, radius.min(proposal.length));
            let is_inside = proposal.length < radius;
            radius = match agreement {
                GOOD.. => radius.max(RESIZE * proposal.length),
                POOR.. => radius,
                0.0.. => reached / RESIZE,
                _ => reached / (RESIZE * RESIZE),
            };
            if agreement > SUFFICIENT {
                self.radius = Some(radius);
                // The rules judge the error by the whole correction, whatever step is taken.
                vector::copy(&mut work.direction, &newton);
                return Ok(Move {
                    length: if is_inside { 1.0 } else { (proposal.length / full).min(1.0) },
                    contraction,
                });
            }
        }
    }
}
