//! How large a step's errors are, and how large they may be: in time, and in its equations.
//!
//! Each field may err by its tolerance times how far it moves in the step, plus its size times the step's share of the whole run.
//! So the errors of all steps add up to the tolerance times the field's path. Unless the case gives one, the tolerance is the
//! mesh's own relative error. All these are L2 norms.

use super::history::History;
use super::pacing::Ratios;
use crate::algebra::parallel::{self, GRAIN};
use crate::fem::{Field, assemble};
use crate::io::case_file::TimeSpec;
use crate::models::Evolving;
use crate::norm::total;
use crate::{Norm, Result};

/// The range of a tolerance that follows the mesh.
const TOLERANCES: [f64; 2] = [1e-7, 1e-3];
/// A field's size leaves out its mean, as a temperature's in kelvin should, but for this share.
const LEVEL: f64 = 1e-3;
/// A field is not followed below this share of the largest size that it has had.
const FADED: f64 = 1e-6;
/// A field's speed keeps this share for a step, so that it does not vanish where the field turns.
const MEMORY: f64 = 0.9;
/// Below this share of the solution in the norm H, an error may be that of the solves.
const NOISE: f64 = 1e-11;
/// A uniform field may have no size in H, but its rounding has. So it counts with this share of its norm in the diagonal of H.
const UNIFORM: f64 = 0.01;
/// The mesh's errors are estimated again after these steps, or once a field has moved by this share of its size.
const SURVEY: (usize, f64) = (20, 0.25);

/// A field that evolves or has a flux. Any other is a multiplier, which follows those.
struct Followed {
    index: usize,
    /// Its errors are those in L2.
    field: Field,
    /// Each node's share of the volume.
    weights: Vec<f64>,
    /// The sum of the mass matrix's diagonal, over all components.
    trace: f64,
    tolerance: f64,
    course: Course,
    /// How far it has moved since the survey.
    moved: f64,
}

/// What a field has done so far.
#[derive(Clone, Copy, Default)]
pub(super) struct Course {
    pub largest: f64,
    pub speed: f64,
    /// The sums of the steps' changes, and of the parts of their errors that later steps do not damp.
    pub path: f64,
    pub error: f64,
}

pub(super) struct Allowance {
    fields: Vec<Followed>,
    end: f64,
    given: Option<f64>,
    strictness: f64,
    /// The size of the solution in the norm H, and the steps since it was found; unless it must be found anew.
    survey: Option<(f64, usize)>,
}

/// What one step's errors are.
pub(super) struct Verdict {
    pub ratios: Ratios,
    /// Whether the states before explain less than half of the change, as across a jump.
    pub is_surprise: bool,
    /// For each followed field and its number, the dual norm of what the step's own error leaves in its equations.
    pub truncations: Vec<(usize, f64)>,
    /// For each, its size, its change, and the part of its error that later steps do not damp.
    found: Vec<[f64; 3]>,
}

impl Followed {
    /// The norm of the difference of two states in this field.
    fn distance(&self, a: &[f64], b: &[f64]) -> f64 {
        let ([a, b], width) = ([a, b].map(|own| &own[self.field.range.clone()]), self.field.components);
        let [square] = parallel::sum(0..self.weights.len(), 4 * GRAIN, |nodes| {
            let at = |node: usize| (node * width..(node + 1) * width).map(|k| (a[k] - b[k]).powi(2)).sum::<f64>();
            [nodes.map(|node| self.weights[node] * at(node)).sum()]
        });
        square.sqrt()
    }

    fn size(&self, state: &[f64]) -> f64 {
        let (volume, width) = (self.weights.iter().sum::<f64>(), self.field.components);
        let square = |c: usize| {
            let values = || state[self.field.range.clone()][c..].iter().step_by(width).zip(&self.weights);
            let mean = values().map(|(own, weight)| own * weight).sum::<f64>() / volume;
            values().map(|(own, weight)| (own - mean).powi(2) * weight).sum::<f64>() + (LEVEL * mean).powi(2) * volume
        };
        (0..width).map(square).sum::<f64>().sqrt().max(FADED * self.course.largest)
    }
}

impl Allowance {
    pub fn new(model: &dyn Evolving, time: &TimeSpec) -> Self {
        let (mesh, fields) = (model.mesh(), model.fields().iter().enumerate());
        let followed = |(index, field): (usize, &Field)| {
            let mut weights = assemble::mass(mesh, field.order).diagonal();
            let sum = weights.iter().sum::<f64>();
            let (factor, trace) = (mesh.volume() / sum, sum * field.components as f64);
            weights.iter_mut().for_each(|own| *own *= factor);
            let field = Field { by_gradient: false, ..field.clone() };
            Followed { index, field, weights, trace, tolerance: TOLERANCES[0], course: Course::default(), moved: 0.0 }
        };
        let fields = fields.filter(|own| own.1.by_gradient || model.equations().form.evolves(own.0)).map(followed);
        Self {
            fields: fields.collect(),
            end: time.end,
            given: time.tolerance,
            strictness: time.strictness,
            survey: None,
        }
    }

    pub fn follows(&self, field: usize) -> bool {
        self.fields.iter().any(|own| own.index == field)
    }

    /// The shortest time in which a field relaxes across a typical cell, from the diagonal of the `model`'s norm.
    pub fn cell_time(&self, model: &dyn Evolving) -> f64 {
        let (diagonal, rate, capacities) = (diagonal(model.norm()), model.equations().form.rate(), model.capacities());
        let times = self.fields.iter().map(|own| {
            let whole: f64 = diagonal[own.field.range.clone()].iter().sum();
            let mass = capacities[own.index] * own.trace;
            mass / (whole - rate * mass)
        });
        times.filter(|&own| own > 0.0).fold(f64::INFINITY, f64::min)
    }

    pub fn courses(&mut self) -> impl Iterator<Item = &mut Course> {
        self.fields.iter_mut().map(|own| &mut own.course)
    }

    /// The largest ratio of a field's errors to its path so far, if any step had an estimate.
    pub fn relative_error(&self) -> Option<f64> {
        let courses = self.fields.iter().map(|own| own.course).filter(|own| own.path > 0.0);
        courses.map(|own| own.error / own.path.max(own.largest)).reduce(f64::max)
    }

    /// Whether all fields have died away, so that their shapes mean nothing.
    pub fn has_faded(&self, state: &[f64]) -> bool {
        self.fields.iter().all(|own| own.size(state) <= FADED * own.course.largest)
    }

    /// Takes in that the norm has changed.
    pub fn forget_survey(&mut self) {
        self.survey = None;
    }

    /// The size in the norm H of the unknowns `x`, or of a recent state.
    pub fn solution(&mut self, model: &dyn Evolving, x: &[f64]) -> Result<f64> {
        if let Some((solution, _)) = self.survey {
            return Ok(solution);
        }
        let (mut solution, rate, capacities) =
            (model.norm().of_solution(x)?, model.equations().form.rate(), model.capacities());
        let diagonal = diagonal(model.norm());
        for own in &mut self.fields {
            let by_nodes: f64 = own.field.range.clone().map(|row| diagonal[row] * x[row] * x[row]).sum();
            solution = solution.max(UNIFORM * by_nodes.sqrt());
            let of_mesh = || crate::stop::ratio(own.field.estimate_error(model.mesh(), x).total, own.size(x));
            own.tolerance =
                self.strictness * self.given.unwrap_or_else(|| of_mesh().clamp(TOLERANCES[0], TOLERANCES[1]));
            own.moved = 0.0;
            solution = solution.max((rate * capacities[own.index]).sqrt() * FADED * own.course.largest);
            log::debug!("the tolerance of {} is {:.1e}", own.field.name, own.tolerance);
        }
        self.survey = Some((solution, 0));
        Ok(solution)
    }

    /// Judges the step of this `order` from the `history` to the unknowns `x` at `time`, where the fields have these `values`.
    pub fn judge(
        &mut self,
        model: &dyn Evolving,
        (history, order, time): (&History, usize, f64),
        [x, values]: [&[f64]; 2],
    ) -> Result<Verdict> {
        let motions: Vec<[f64; 2]> =
            self.fields.iter().map(|own| [own.size(values), own.distance(values, history.latest())]).collect();
        if self.fields.iter().zip(&motions).any(|(own, [size, change])| own.moved + change > SURVEY.1 * size) {
            self.survey = None;
        }
        let (solution, length) = (self.solution(model, x)?, time - history.now());
        let (rate, capacities) = (model.equations().form.rate(), model.capacities());
        let guesses = [order - 1, order, order + 1].map(|own| {
            (1..history.len()).contains(&own).then(|| (history.polynomial(own, time), history.error_factor(own, time)))
        });
        let (guess, factor) = guesses[1].as_ref().map_or((history.latest(), 1.0), |own| (&own.0, own.1));
        let in_norm = self.miss_in_norm(model.norm(), values, guess)?;

        let mut verdict = Verdict { ratios: [None; 3], is_surprise: false, truncations: Vec::new(), found: Vec::new() };
        let mut parts = Vec::new();
        for (own, &[size, change]) in self.fields.iter().zip(&motions) {
            let (miss, in_norm) = (own.distance(values, guess), in_norm[own.index]);
            let noise = if in_norm > 0.0 { NOISE * solution * miss / in_norm } else { 0.0 };
            let reach = change.max(MEMORY * own.course.speed * length);
            let allowed = own.tolerance * (reach + size * length / self.end) + noise;
            let over = |error: f64| crate::stop::ratio(error, allowed);
            for (ratio, (guess, factor)) in
                verdict.ratios.iter_mut().zip(&guesses).filter_map(|own| Some((own.0, own.1.as_ref()?)))
            {
                *ratio = Some(over(factor * own.distance(values, guess)).max(ratio.unwrap_or(0.0)));
            }
            verdict.is_surprise |= miss > 0.5 * reach + own.tolerance * size + noise;
            // The share of the miss's norm that is inertia. The rest is stiff, and so is damped at once.
            let inert = (rate * capacities[own.index] * (miss / in_norm).powi(2)).min(1.0);
            verdict.found.push([size, change, if miss > 0.0 { inert * factor * miss } else { 0.0 }]);
            parts.push((own.index, factor / (rate * length) * in_norm, inert, over(factor * miss)));
        }
        // A field that errs less than the worst, or less than it may, need not be solved better for that.
        let worst = verdict.ratios[1].unwrap_or(1.0).min(1.0);
        let truncation = |(index, whole, inert, ratio): (usize, f64, f64, f64)| {
            (index, if ratio > 0.0 { whole * inert.max(worst / ratio) } else { 0.0 })
        };
        verdict.truncations = parts.into_iter().map(truncation).collect();
        Ok(verdict)
    }

    /// Takes in a step of this `length` that was accepted.
    pub fn accept(&mut self, length: f64, verdict: &Verdict) {
        for (Followed { course, moved, .. }, &[size, change, error]) in self.fields.iter_mut().zip(&verdict.found) {
            (course.largest, course.speed) = (course.largest.max(size), (change / length).max(MEMORY * course.speed));
            (course.path, course.error, *moved) = (course.path + change, course.error + error, *moved + change);
        }
        self.survey = self.survey.map(|(solution, age)| (solution, age + 1)).filter(|own| own.1 < SURVEY.0);
    }

    /// The norm of each block of the followed fields' difference from a `guess`.
    fn miss_in_norm(&self, norm: &Norm, values: &[f64], guess: &[f64]) -> Result<crate::algebra::PerBlock> {
        let mut miss = vec![0.0; values.len()];
        for row in self.fields.iter().flat_map(|own| own.field.range.clone()) {
            miss[row] = values[row] - guess[row];
        }
        norm.block_sizes(&miss)
    }
}

fn diagonal(norm: &Norm) -> Vec<f64> {
    let mut weights = vec![0.0; norm.layout().unknowns()];
    norm.residual_weights(&mut weights);
    weights.iter().map(|weight| weight.powi(-2)).collect()
}

impl Verdict {
    pub fn is_acceptable(&self) -> bool {
        !self.is_surprise && self.ratios[1].is_some_and(|own| own <= 1.0)
    }

    /// The truncation of the field with this number if it is followed, and otherwise that of all together.
    pub fn truncation(&self, field: Option<usize>) -> f64 {
        let own = self.truncations.iter().find(|own| Some(own.0) == field);
        own.map_or_else(|| total(&Vec::from_iter(self.truncations.iter().map(|own| own.1))), |own| own.1)
    }
}
