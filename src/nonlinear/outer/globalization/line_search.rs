//! Backtracking along the correction.
//!
//! A step is judged by the dual norm of its residual, or by the residual in the scales of its equations where the solver
//! has worked those out. With a factored Jacobian it is also good if the next correction would be shorter (Deuflhard's
//! natural level function), a test that does not mind ill-conditioning.

use std::hash::{DefaultHasher, Hasher};

use super::{Attempt, Globalizer, monotone};
use crate::error::Result;
use crate::nonlinear::SUFFICIENT;
use crate::nonlinear::outer::factored::scaled_length;
use crate::nonlinear::outer::record::Move;
use crate::stop::{Linearization, ratio};

/// Each try is between these fractions of the one before.
const SHORTENING: [f64; 2] = [0.1, 0.5];
/// Noise in one part of the residual must not veto a step that brings this gain in another.
const GAIN: f64 = 0.5;

pub(super) struct LineSearch {
    /// If not, a step is shortened only to stay where the residual is finite.
    backtracks: bool,
    shortest: f64,
    /// The least dual norm so far.
    least: f64,
    /// Fingerprints of the iterates with a factored Jacobian. With two measures of progress, steps could go round.
    visited: Vec<u64>,
}

impl LineSearch {
    pub fn new(shortest: f64) -> Self {
        Self { backtracks: true, shortest, least: f64::INFINITY, visited: Vec::new() }
    }

    pub fn full_steps(shortest: f64) -> Self {
        Self { backtracks: false, ..Self::new(shortest) }
    }
}

impl Globalizer for LineSearch {
    fn name(&self) -> &'static str {
        if self.backtracks { "a line search" } else { "their full length" }
    }

    fn guards(&self) -> bool {
        self.backtracks
    }

    fn advance(&mut self, attempt: &mut Attempt<'_>) -> Result<Move> {
        let (layout, mut length) = (attempt.problem.norm().layout(), 1.0);
        self.least = self.least.min(attempt.work.current.norms.dual);
        let is_factored = attempt.solve.factored.is_some();
        self.visited.extend(is_factored.then(|| fingerprint(attempt.x)));
        if self.backtracks
            && attempt.problem.monotone_work(&attempt.work.direction, &attempt.work.current.residual).is_some()
        {
            let taken = |attempt: &mut Attempt<'_>, length: f64| -> Result<Option<Move>> {
                let is_finite = attempt.work.try_step(attempt.problem, attempt.x, length)?;
                Ok(is_finite.then(|| Move {
                    length,
                    contraction: attempt.work.candidate.norms.dual / attempt.work.current.norms.dual,
                }))
            };
            if let Some(full) = taken(attempt, 1.0)?.filter(|_| attempt.work.candidate.norms.dual < GAIN * self.least) {
                return Ok(full);
            }
            if let Some(length) = monotone::length(attempt)?
                && let Some(taken) = taken(attempt, length)?
            {
                return Ok(taken);
            }
        }
        loop {
            let finite = attempt.work.try_step(attempt.problem, attempt.x, length)?;
            let (now, next) = (&attempt.work.current.norms, &attempt.work.candidate.norms);
            let mut contraction = if finite { merit(attempt, length)? } else { next.dual / now.dual };
            if length == 1.0 && next.dual < GAIN * self.least {
                contraction = contraction.min(next.dual / now.dual);
            }
            if is_factored && self.visited.contains(&fingerprint(&attempt.work.trial)) {
                contraction = 1.0;
            }
            let [missed, missing] = [now, next].map(|norms| attempt.rules.excess(layout, norms));
            let helps = GAIN * next.dual < now.dual && missing < GAIN * missed;
            let promised = SUFFICIENT * length * (1.0 - attempt.solve.reduction.min(1.0));
            if finite && (!self.backtracks || helps || contraction < 1.0 && contraction <= 1.0 - promised) {
                return Ok(Move { length, contraction });
            }
            length = shorten(length, contraction);
            if length < self.shortest.max(f64::MIN_POSITIVE) || length * attempt.change.largest < f64::EPSILON {
                return Ok(Move::NONE);
            }
        }
    }
}

/// The factor by which the trial step, of this length, changes the residual.
fn merit(attempt: &Attempt<'_>, length: f64) -> Result<f64> {
    let (norm, work) = (attempt.problem.norm(), &*attempt.work);
    let (now, next) = (&work.current.residual, &work.candidate.residual);
    let compare = |next: &[f64], now: &[f64], scales: &[f64]| {
        let [next, now] = norm.layout().total([next, now].map(|vector| scaled_length(vector, scales).powi(2)))?;
        Ok(if now > 0.0 { ratio(next, now).sqrt() } else { 1.0 })
    };
    match (&attempt.solve.factored, &attempt.solve.terms) {
        (Some(factored), _) => {
            let reach = |(scale, step): (&f64, &f64)| scale.max(length * step.abs());
            let sizes: Vec<f64> = factored.scales.iter().zip(&work.direction).map(reach).collect();
            let by_residual = compare(next, now, &factored.terms(&sizes))?;
            if attempt.plan.linearization != Linearization::Newton {
                return Ok(by_residual);
            }
            compare(&factored.correction(norm, next)?, &work.direction, &sizes).map(|natural| natural.min(by_residual))
        }
        (None, Some(terms)) => compare(next, now, terms),
        (None, None) => Ok(work.candidate.norms.dual / work.current.norms.dual),
    }
}

fn fingerprint(x: &[f64]) -> u64 {
    let mut hasher = DefaultHasher::new();
    x.iter().for_each(|entry| hasher.write_u64(entry.to_bits()));
    hasher.finish()
}

/// The next length to try: the minimum of the parabola through |F|² at zero and at `length`.
fn shorten(length: f64, contraction: f64) -> f64 {
    let minimum = length * length / (contraction * contraction - 1.0 + 2.0 * length);
    let [least, most] = SHORTENING.map(|fraction| fraction * length);
    if minimum.is_nan() { most } else { minimum.clamp(least, most) }
}
