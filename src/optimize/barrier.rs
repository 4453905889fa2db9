//! The problem with equality constraints alone that stands in for one with bounds and inequalities.
//!
//! Each inequality gets a slack, which follows the unknowns, and each bound the term −μ ln(gap) in the objective. Its Hessian is the
//! primal-dual one, with an estimate of each bound's multiplier (Wächter and Biegler).

use super::Constrained;
use super::constrained::{Point, Split};
use crate::algebra::{operator_fn, preconditioner_fn, vector};
use crate::error::Result;
use crate::krylov::System;
use crate::nonlinear::Request;
use crate::norm::Gram;
use crate::stop::Linearization;

/// A start is moved inside its bounds by this share of their size.
const INSIDE: f64 = 0.01;
/// A step leaves at least this share of each gap, and less as μ falls.
const REMAINING: f64 = 0.01;
/// A multiplier stays within this factor of μ over its gap.
const SPREAD: f64 = 1e10;
/// No gap is aimed at that is below this share of its bound.
const ROUNDING: f64 = 1e-14;
/// μ falls once the residual is at most this many times what it stands for.
const SOLVED: f64 = 10.0;

struct Bound {
    index: usize,
    value: f64,
    /// One for a lower bound, and minus one for an upper one.
    side: f64,
    multiplier: f64,
    /// Its own μ, and the factor on the common one.
    mu: f64,
    weight: f64,
}

impl Bound {
    fn gap(&self, x: &[f64]) -> f64 {
        self.side * (x[self.index] - self.value)
    }
}

pub(super) struct Barrier {
    /// With a block for the slacks, if there are any.
    pub split: Split,
    /// The row of each slack.
    slacks: Vec<usize>,
    bounds: Vec<Bound>,
    /// The unknowns whose bounds are the same.
    fixed: Vec<usize>,
    diagonal: Vec<f64>,
    /// μ over its unit, and that unit.
    level: f64,
    unit: f64,
    /// The root of the sum of all weights.
    size: f64,
}

impl Barrier {
    /// Also gives the start, moved inside the bounds and with its slacks.
    pub fn new(problem: &Constrained<'_>, start: &[f64]) -> Result<(Self, Vec<f64>)> {
        let (limits, layout, mut x) = (&problem.limits, problem.split.norm.layout(), start.to_vec());
        let inside = |value: f64, index: usize| {
            let (lower, upper) = (limits.lower[index], limits.upper[index]);
            let margin =
                |bound: f64| if bound.is_finite() { INSIDE * bound.abs().max(1.0).min(upper - lower) } else { 0.0 };
            if value.is_nan() { value } else { value.max(lower + margin(lower)).min(upper - margin(upper)) }
        };
        let (rows, own): (Vec<usize>, Vec<usize>) = (0..x.len()).partition(|&index| limits.is_multiplier[index]);
        own.iter().for_each(|&index| x[index] = inside(x[index], index));
        let slacks: Vec<usize> = rows.into_iter().filter(|&row| limits.lower[row] < limits.upper[row]).collect();
        let (mut split, mut diagonal) = (problem.split.clone(), limits.diagonal.clone());
        let (mut unit, mut bounds) = (1.0, Vec::new());
        if layout.any(!slacks.is_empty() || own.iter().any(|&index| limits.is_inequality(index)))? {
            let mut residual = vec![0.0; x.len()];
            problem.conditions.residual(&x, &mut residual)?;
            let [gradient, _] = split.totals(split.norm.of_residual(&residual)?.blocks());
            unit = Some(gradient.min(1.0).max(0.01 * gradient)).filter(|own| own.is_normal()).unwrap_or(1.0);
            x.extend(slacks.iter().map(|&row| inside(residual[row], row)));
            diagonal.extend(slacks.iter().map(|&row| 1.0 / limits.diagonal[row]));
            split = split.with_primal_block(Gram::diagonal(diagonal[start.len()..].iter().copied()))?;
        }
        for (index, row) in own.iter().map(|&index| (index, index)).chain((start.len()..).zip(slacks.iter().copied())) {
            let both = [(limits.lower[row], 1.0), (limits.upper[row], -1.0)];
            for (value, side) in both.into_iter().filter(|own| own.0.is_finite() && limits.is_inequality(row)) {
                let weight = limits.diagonal[row];
                bounds.push(Bound {
                    index,
                    value,
                    side,
                    multiplier: unit * diagonal[index].sqrt() * weight.sqrt(),
                    mu: 0.0,
                    weight,
                });
            }
        }
        let fixed = own.into_iter().filter(|&index| limits.lower[index] == limits.upper[index]).collect();
        let size = layout.total([bounds.iter().map(|own| own.weight).sum()])?[0].sqrt();
        let mut barrier = Self { split, slacks, bounds, fixed, diagonal, level: 0.0, unit, size };
        barrier.set_level(0.1);
        Ok((barrier, x))
    }

    fn set_level(&mut self, level: f64) {
        self.level = level;
        for own in &mut self.bounds {
            own.mu = (level * self.unit * own.weight).max(ROUNDING * own.value.abs() * own.multiplier);
        }
    }

    pub fn may_fall(&self) -> bool {
        self.size > 0.0 && self.level > f64::EPSILON.powf(1.5)
    }

    /// Lowers μ if `point` solves the problem for it well enough, or if `is_stuck`; and says whether it did.
    pub fn tighten(&mut self, point: &Point, is_stuck: bool) -> bool {
        let falls = self.may_fall() && (is_stuck || point.norms.dual <= SOLVED * self.level * self.unit * self.size);
        if falls {
            self.set_level((0.2 * self.level).min(self.level.powf(1.5)).max(1e-3 * self.level));
        }
        falls
    }

    pub fn evaluate(&self, problem: &Constrained<'_>, x: Vec<f64>) -> Result<Point> {
        let (limits, layout, count) = (&problem.limits, self.split.norm.layout(), x.len() - self.slacks.len());
        let mut residual = vec![0.0; x.len()];
        // Nothing is asked of the problem beyond its bounds.
        if layout.any(self.bounds.iter().any(|own| own.gap(&x) <= 0.0))? {
            return Ok(Point { x, residual, objective: f64::NAN, ..Point::default() });
        }
        problem.conditions.residual(&x[..count], &mut residual[..count])?;
        for row in (0..count).filter(|&row| limits.is_multiplier[row] && limits.lower[row] == limits.upper[row]) {
            residual[row] -= limits.lower[row];
        }
        for (slack, &row) in (count..).zip(&self.slacks) {
            (residual[row], residual[slack]) = (residual[row] - x[slack], -x[row]);
        }
        self.bounds.iter().for_each(|own| residual[own.index] -= own.side * own.mu / own.gap(&x));
        self.fixed.iter().for_each(|&index| residual[index] = 0.0);
        // Near a bound, the residual counts times the gap. That is the error of complementarity.
        let mut measured = residual.clone();
        for own in &self.bounds {
            measured[own.index] *= (own.gap(&x) * (self.diagonal[own.index] / own.weight).sqrt()).min(1.0);
        }
        let norms = self.split.norm.of_residual(&measured)?;
        let [barrier] = layout.total([self.bounds.iter().map(|own| -own.mu * own.gap(&x).ln()).sum()])?;
        let (plain, [_, feasibility]) = (problem.objective(&x[..count])?, self.split.totals(norms.blocks()));
        Ok(Point { objective: plain + barrier, plain, x, residual, norms, feasibility })
    }

    /// The barrier's second derivative by each unknown.
    fn stiffness(&self, x: &[f64]) -> Vec<f64> {
        let mut stiffness = vec![0.0; x.len()];
        self.bounds.iter().for_each(|own| stiffness[own.index] += own.multiplier / own.gap(x));
        stiffness
    }

    /// The unit of each unknown in which the barrier adds no more than the norm to the Hessian.
    pub fn scales(&self, x: &[f64]) -> Vec<f64> {
        let mut scales = self.stiffness(x);
        vector::zip(&mut scales, &self.diagonal, |own, diagonal| *own = (1.0 + *own / diagonal).powf(-0.5));
        self.fixed.iter().for_each(|&index| scales[index] = 0.0);
        scales
    }

    /// The KKT matrix at `x`, in those units.
    pub fn system<'a>(&'a self, problem: &'a mut Constrained<'_>, x: &'a [f64]) -> Result<System<'a>> {
        let count = x.len() - self.slacks.len();
        let own = problem.conditions.linearize(&x[..count], Request::new(Linearization::Newton))?;
        own.check(count)?;
        let (System { operator, preconditioner, .. }, scales, stiffness) = (own, self.scales(x), self.stiffness(x));
        let system = System::new(operator_fn(x.len(), move |scaled, image| {
            let update: Vec<f64> = scaled.iter().zip(&scales).map(|(own, scale)| own * scale).collect();
            operator.apply(&update[..count], &mut image[..count])?;
            for (slack, &row) in (count..).zip(&self.slacks) {
                (image[row], image[slack]) = (image[row] - update[slack], -update[row]);
            }
            (0..image.len()).for_each(|i| image[i] = scales[i] * (image[i] + stiffness[i] * update[i]));
            self.fixed.iter().for_each(|&index| image[index] = self.diagonal[index] * scaled[index]);
            Ok(())
        }));
        Ok(preconditioner.into_iter().fold(system, |system, own| {
            system.preconditioner(preconditioner_fn(x.len(), move |residual, update| {
                (count..x.len()).for_each(|slack| update[slack] = residual[slack] / self.diagonal[slack]);
                own.solve(&residual[..count], &mut update[..count])
            }))
        }))
    }

    /// The longest share of a step, up to all of it, that uses up no more of any quantity than it may. Each has a size and a change.
    fn longest(&self, changes: impl Iterator<Item = [f64; 2]>) -> Result<f64> {
        let (layout, used) = (self.split.norm.layout(), 1.0 - self.level.clamp(1e-4, REMAINING));
        let own = changes.filter(|own| own[1] < 0.0).map(|[size, change]| used * size / -change).fold(1.0, f64::min);
        if !layout.is_distributed() {
            return Ok(own);
        }
        // Processes can only add, so they agree on the least by bisection.
        let [mut short, mut long] = [-64.0f64, 0.0];
        for _ in 0..if layout.any(own < 1.0)? { 20 } else { return Ok(1.0) } {
            let middle = 0.5 * (short + long);
            *(if layout.any(own < middle.exp2())? { &mut long } else { &mut short }) = middle;
        }
        Ok(short.exp2())
    }

    /// The longest share of `direction` that stays well inside the bounds.
    pub fn room(&self, x: &[f64], direction: &[f64]) -> Result<f64> {
        self.longest(self.bounds.iter().map(|own| [own.gap(x), own.side * direction[own.index]]))
    }

    /// Takes Newton's step for the bounds' multipliers, after one `from` a point along `direction` has led `to` another.
    pub fn follow(&mut self, from: &[f64], direction: &[f64], to: &[f64]) -> Result<()> {
        let change =
            |own: &Bound| (own.mu - own.multiplier * own.side * direction[own.index]) / own.gap(from) - own.multiplier;
        let length = self.longest(self.bounds.iter().map(|own| [own.multiplier, change(own)]))?;
        for own in &mut self.bounds {
            let central = own.mu / own.gap(to);
            own.multiplier = (own.multiplier + length * change(own)).max(central / SPREAD).min(central * SPREAD);
        }
        Ok(())
    }
}
