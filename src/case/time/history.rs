//! The latest states of a run, and the backward differentiation formulas (BDF) on them, for steps of any lengths.

use std::collections::VecDeque;

use crate::algebra::parallel::{self, GRAIN};
use crate::form::TimeStep;

/// The formula of the next order is too weakly stable for convection, and its extrapolation magnifies errors twice as much.
pub(super) const MAX_ORDER: usize = 4;
/// The highest order that is stable at any length, and so that of fixed steps.
pub(super) const STABLE_ORDER: usize = 2;

/// The values of all fields at some times, the latest first. It is never empty.
pub(super) struct History {
    pub times: VecDeque<f64>,
    pub states: VecDeque<Vec<f64>>,
}

impl History {
    pub fn new(time: f64, state: Vec<f64>) -> Self {
        Self { times: [time].into(), states: [state].into() }
    }

    pub fn now(&self) -> f64 {
        self.times[0]
    }

    pub fn latest(&self) -> &[f64] {
        &self.states[0]
    }

    pub fn len(&self) -> usize {
        self.times.len()
    }

    pub fn push(&mut self, time: f64, state: Vec<f64>) {
        self.keep(MAX_ORDER);
        self.times.push_front(time);
        self.states.push_front(state);
    }

    /// Forgets all but this many states.
    pub fn keep(&mut self, count: usize) {
        self.times.truncate(count);
        self.states.truncate(count);
    }

    /// The polynomial of this degree through the latest states, at `time`. With too few of them, the degree is lower.
    pub fn polynomial(&self, degree: usize, time: f64) -> Vec<f64> {
        self.combined(&self.lagrange(self.len().min(degree + 1), time))
    }

    /// The step to `time`, whose derivative is that of the polynomial through the new state and the latest `order` ones.
    pub fn step(&self, order: usize, time: f64) -> TimeStep {
        let rate: f64 = self.times.iter().take(order).map(|own| 1.0 / (time - own)).sum();
        let weights = self.lagrange(order, time).into_iter().zip(&self.times);
        let weights: Vec<f64> = weights.map(|(weight, own)| weight / ((time - own) * rate)).collect();
        TimeStep { rate, base: self.combined(&weights).into() }
    }

    /// The factor from the miss of the [polynomial](Self::polynomial) of degree `order` to the error of that step.
    pub fn error_factor(&self, order: usize, time: f64) -> f64 {
        (time - self.now()) / (time - self.times[order])
    }

    fn lagrange(&self, count: usize, time: f64) -> Vec<f64> {
        let factor = |j: usize, i: usize| (time - self.times[i]) / (self.times[j] - self.times[i]);
        (0..count).map(|j| (0..count).filter(|&i| i != j).map(|i| factor(j, i)).product()).collect()
    }

    /// The weights add up to one. Taking differences first keeps what is constant free of rounding.
    fn combined(&self, weights: &[f64]) -> Vec<f64> {
        let (latest, mut sum) = (self.latest(), self.latest().to_vec());
        parallel::update(&mut sum, 8 * GRAIN, |piece, sum| {
            for (weight, state) in weights.iter().zip(&self.states).skip(1) {
                let differences = state[piece.clone()].iter().zip(&latest[piece.clone()]);
                sum.iter_mut().zip(differences).for_each(|(sum, (own, latest))| *sum += weight * (own - latest));
            }
        });
        sum
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_formula_is_exact_for_its_degree_and_its_error_is_known_for_the_next() {
        for order in 1..=MAX_ORDER {
            let powers = |t: f64| vec![t.powi(order as i32), t.powi(order as i32 + 1)];
            let mut history = History::new(0.1, powers(0.1));
            [0.3, 0.35, 0.7, 0.8, 1.1].into_iter().for_each(|t| history.push(t, powers(t)));
            let (time, TimeStep { rate, base }) = (1.25f64, history.step(order, 1.25));
            let exact = powers(time);
            let error = |k: usize| rate * (exact[k] - base[k]) - (order + k) as f64 * exact[k] / time;
            assert!(error(0).abs() < 1e-12);
            let estimate = history.error_factor(order, time) * (exact[1] - history.polynomial(order, time)[1]);
            assert!((estimate + (time - history.now()) * error(1)).abs() < 1e-12 && estimate > 1e-3);
        }
    }
}
