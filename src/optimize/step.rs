//! One step towards a constrained minimum: a regularised Newton step, or a step off a saddle point.

use super::Constrained;
use super::barrier::Barrier;
use super::constrained::Point;
use super::kkt_system::{KktSystem, Krylov};
use crate::algebra::vector;
use crate::error::Result;
use crate::nonlinear::SUFFICIENT;
use crate::stop::Outcome;

/// The most linear systems that one step tries.
const ATTEMPTS: usize = 30;
/// A step that needs to be shorter is regularised instead.
const SHORTEST: f64 = 1e-4;
/// Below this relative size, the merit function cannot tell a good step from rounding errors.
const LOCAL: f64 = 1e-6;
/// The forcing term when a loosely solved step does not descend.
const TIGHT: f64 = 1e-7;

/// After this many failed line searches, a step aims at only a part of the constraints.
const SEARCHES: usize = 2;

/// A step that was taken.
pub(super) struct Taken {
    pub point: Point,
    pub direction: Vec<f64>,
    pub length: f64,
    pub shift: f64,
}

/// What a step works with. Its linear systems have the barrier's [scales](Barrier::scales).
pub(super) struct Stepper<'s, 'a, 'k> {
    pub problem: &'s mut Constrained<'a>,
    pub barrier: &'s Barrier,
    pub krylov: &'s mut Krylov<'k>,
    pub from: &'s Point,
    /// The weight of the constraints in the merit function, which carries over to the next step.
    pub penalty: &'s mut f64,
}

impl<'k> Stepper<'_, '_, 'k> {
    fn system(&mut self) -> Result<KktSystem<'_, 'k>> {
        let system = self.barrier.system(self.problem, &self.from.x)?;
        Ok(KktSystem { system, split: &self.barrier.split, krylov: self.krylov })
    }

    /// A residual in the systems' units, or one of their solutions in the problem's.
    fn scaled(&self, vector: &[f64]) -> Vec<f64> {
        vector.iter().zip(self.barrier.scales(&self.from.x)).map(|(own, scale)| own * scale).collect()
    }

    /// The length that steps are compared with.
    fn reach(&self) -> Result<f64> {
        Ok(self.barrier.split.sizes(&self.from.x)?[0].max(1.0))
    }

    fn moved(&self, x: &[f64], length: f64, direction: &[f64]) -> Result<Point> {
        let mut x = x.to_vec();
        vector::axpy(&mut x, length, direction);
        self.barrier.evaluate(self.problem, x)
    }

    /// The same point with its least-squares multipliers, if they can be found.
    pub fn fit_multipliers(&mut self) -> Result<Option<Point>> {
        let gradient = self.barrier.split.primal(&self.scaled(&self.from.residual));
        let answer = self.system()?.project(&gradient)?;
        let fitted = self.moved(&self.from.x, -1.0, &self.barrier.split.dual(&answer.x))?;
        Ok((answer.solved && fitted.is_finite()).then_some(fitted))
    }

    /// A Newton step. W is shifted until the step has positive curvature and lowers the merit function.
    pub fn newton(&mut self, mut forcing: f64) -> Result<Result<Taken, Outcome>> {
        let (split, from, reach) = (&self.barrier.split, self.from, self.reach()?);
        let (least_shift, gradient) = (0.1 * from.norms.dual / reach, self.scaled(&from.residual));
        let mut b: Vec<f64> = gradient.iter().map(|r| -r).collect();
        let (mut shift, mut failure, mut searches, mut is_relaxed) = (0.0_f64, Outcome::LineSearchFailed, 0, false);
        for _ in 0..ATTEMPTS {
            let mut system = self.system()?;
            if searches >= SEARCHES && !std::mem::replace(&mut is_relaxed, true) {
                let attainable = system.attainable(&split.dual(&b))?;
                (b, shift) = (split.primal(&b), 0.0);
                vector::axpy(&mut b, 1.0, &attainable);
            }
            let answer = system.solve_shifted(shift, &b, forcing)?;
            let larger = (4.0 * shift).max(least_shift);
            match answer.outcome {
                _ if answer.solved => {}
                // Either W is singular on the tangent space, which a shift cures, or J has dependent rows.
                Outcome::IterationLimit | Outcome::Stagnated | Outcome::AccuracyExhausted
                    if shift == 0.0 || !is_relaxed =>
                {
                    (searches, shift) = (if shift == 0.0 { searches } else { SEARCHES }, larger);
                    continue;
                }
                Outcome::IterationLimit | Outcome::Stagnated | Outcome::AccuracyExhausted => {
                    if std::mem::replace(&mut failure, Outcome::Stagnated) == Outcome::Stagnated {
                        break;
                    }
                }
                other => return Ok(Err(other)),
            }
            let primal = split.primal(&answer.x);
            let (size, image) = (split.norm.of_solution(&primal)?, system.times(&primal)?);
            let (energy, least) = (split.dot(&primal, &image)? + shift * size * size, 1e-8 * least_shift);

            // Only the tangent part must curve upwards, but it costs a solve to find.
            if energy < least * size * size
                && let Some(tangent) = system.tangent(&primal)?
            {
                let curvature = system.curvature(&tangent)?;
                if curvature + shift < least {
                    shift = larger.max(-2.0 * curvature);
                    continue;
                }
            }
            drop(system);
            let direction = self.scaled(if answer.solved { &answer.x } else { &primal });
            let room = self.barrier.room(&from.x, &direction)?;
            let full = self.moved(&from.x, room, &direction)?;
            if answer.solved && split.sizes(&direction)?[0] <= LOCAL * reach && shift == 0.0 {
                if full.is_finite() && full.norms.dual < 0.9 * from.norms.dual {
                    return Ok(Ok(Taken { point: full, direction, length: room, shift }));
                } else if size <= LOCAL * LOCAL * reach && !is_relaxed {
                    return Ok(Err(Outcome::AccuracyExhausted));
                }
            }

            // The slopes of the objective, whose gradient is ∇L − Jᵀλ, and of the constraints' norm.
            let mut linearized = split.dual(&image);
            let rise = split.dot(&gradient, &primal)? - split.dot(&from.x, &linearized)?;
            vector::axpy(&mut linearized, 1.0, &split.dual(&from.residual));
            let gain = from.feasibility - split.norm.of_residual(&linearized)?.dual;
            let mut needed = 1.1 * split.sizes(&full.x)?[1];
            if gain > if is_relaxed { LOCAL } else { 0.1 } * from.feasibility {
                needed = needed.max((rise + 0.5 * energy.max(least * size * size)) / (0.9 * gain));
            }
            let penalty = needed.max(0.5 * (needed + *self.penalty));
            let slope = rise - penalty * gain;
            if slope < 0.0 {
                if let Some((point, length)) = self.search((full, room), &direction, penalty, [slope, 0.0])? {
                    *self.penalty = penalty;
                    return Ok(Ok(Taken { point, direction, length, shift }));
                }
                searches += 1;
            } else if forcing > TIGHT {
                forcing = TIGHT;
                continue;
            }
            shift = larger;
        }
        Ok(Err(failure))
    }

    /// A step along a tangent direction of negative curvature, if one is found and lowers the merit function.
    pub fn escape(&mut self, iterations: usize) -> Result<Option<Taken>> {
        if iterations == 0 {
            return Ok(None);
        }
        let (split, from, reach) = (&self.barrier.split, self.from, self.reach()?);
        let mut system = self.system()?;
        let Some(found) = system.negative_curvature(iterations)? else { return Ok(None) };
        let bend = 0.5 * system.curvature(&found)? * reach * reach;
        drop(system);
        let mut direction = self.scaled(&found);
        let factor = (reach / split.norm.of_solution(&found)?).copysign(-split.dot(&from.residual, &direction)?);
        vector::scale(&mut direction, factor);
        let (penalty, room) =
            (self.penalty.max(1.1 * split.sizes(&from.x)?[1]), self.barrier.room(&from.x, &direction)?);
        let found = self.search((self.moved(&from.x, room, &direction)?, room), &direction, penalty, [0.0, bend])?;
        Ok(found.map(|(point, length)| Taken { point, direction, length, shift: 0.0 }))
    }

    /// Backtracks from a `trial` step of the `longest` length. The merit function should change by `slope` t + `bend` t².
    fn search(
        &mut self,
        (mut trial, longest): (Point, f64),
        direction: &[f64],
        penalty: f64,
        [slope, bend]: [f64; 2],
    ) -> Result<Option<(Point, f64)>> {
        let (merit, mut length) = (self.from.merit(penalty), longest);
        while length >= SHORTEST * longest && length > 0.0 {
            let bound = merit + SUFFICIENT * length * (slope + length * bend);
            // The constraints' curvature can spoil a good step (the Maratos effect), so step back towards them.
            if trial.merit(penalty) >= bound && trial.is_finite() && (length == longest || bend < 0.0) {
                let violation = self.barrier.split.dual(&trial.residual);
                let correction = self.system()?.project(&violation)?;
                trial = self.moved(&trial.x, -1.0, &self.scaled(&self.barrier.split.primal(&correction.x)))?;
            }
            if trial.merit(penalty) < bound {
                return Ok(Some((trial, length)));
            }
            length *= 0.5;
            trial = self.moved(&self.from.x, length, direction)?;
        }
        Ok(None)
    }
}
