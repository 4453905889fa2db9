//! What one step did. It is classified here, once, and every rule reads this record.

use super::factored::Factored;
use crate::algebra::{Layout, PerBlock};
use crate::error::Result;
use crate::norm::{ResidualNorms, total};
use crate::stop::{Linearization, Outcome, ratio};

/// A step contracts if it leaves less than this fraction of the residual. The slowest Newton steps, those towards a
/// multiple root, leave 1/e; this leaves room for loose linear solves, and few steps in noise reach it twice running.
pub(super) const CONTRACTS: f64 = 0.9;

/// A linear solve that is cut short still gives a useful step if it leaves less than this fraction of its residual.
const USEFUL: f64 = 0.5;

/// What a step is asked to be.
#[derive(Clone, Copy)]
pub(super) struct Plan {
    pub linearization: Linearization,
    pub forcing: f64,
    /// For a step that is to confirm the solution: the backward error that its linear solve aims for.
    pub confirming: Option<f64>,
}

/// What a linear solve achieved.
#[derive(Default)]
pub(super) struct Solve {
    pub outcome: Outcome,
    pub iterations: usize,
    /// Its residual, in the problem's norm.
    pub residual: ResidualNorms,
    /// That relative to the first.
    pub reduction: f64,
    pub kept_preconditioner: bool,
    /// The Jacobian, if the solver has factored it.
    pub factored: Option<Factored>,
    /// The size of each equation's terms, if the residual was measured in them.
    pub terms: Option<Vec<f64>>,
    /// For the balanced rule, how far each block moved in the last iterations, over what the dual norm lost in them.
    pub tail: Option<PerBlock>,
}

impl Solve {
    pub fn failed(outcome: Outcome, residual: &ResidualNorms) -> Self {
        Self { outcome, residual: residual.clone(), reduction: 1.0, ..Self::default() }
    }

    /// Whether it ran out of iterations or of progress.
    pub fn fell_short(&self) -> bool {
        matches!(self.outcome, Outcome::IterationLimit | Outcome::Stagnated)
    }

    /// Whether its correction accounts for much of the residual.
    pub fn is_useful(&self) -> bool {
        self.reduction <= USEFUL
    }

    /// Whether it left a correction, however rough.
    pub fn is_usable(&self) -> bool {
        self.fell_short() || matches!(self.outcome, Outcome::Converged | Outcome::AccuracyExhausted)
    }
}

/// How far a step went along its correction.
#[derive(Clone, Copy)]
pub(super) struct Move {
    /// The fraction of the correction; zero if no step was taken.
    pub length: f64,
    /// The factor by which it changed the residual, in the measure that judged it.
    pub contraction: f64,
}

impl Move {
    pub const NONE: Self = Self { length: 0.0, contraction: 1.0 };
}

/// The Euclidean size of a correction relative to the iterate.
#[derive(Clone, Copy)]
pub(super) struct Change {
    pub overall: f64,
    /// In the block where it is largest.
    pub largest: f64,
}

impl Change {
    pub fn new(layout: &Layout, x: &[f64], direction: &[f64]) -> Result<Self> {
        let (sizes, steps) = (layout.block_lengths(x)?, layout.block_lengths(direction)?);
        let largest = steps.iter().zip(&sizes).map(|(step, size)| ratio(*step, *size)).fold(0.0, f64::max);
        Ok(Self { overall: ratio(total(&steps), total(&sizes)), largest })
    }
}

pub(super) struct Record {
    pub plan: Plan,
    pub solve: Solve,
    pub change: Change,
    pub taken: Move,
    /// The dual norm before the step.
    pub before: f64,
}

impl Record {
    pub fn moved(&self) -> bool {
        self.taken.length > 0.0
    }

    pub fn contracted(&self) -> bool {
        self.taken.contraction < CONTRACTS
    }

    /// Whether it was a full step that contracted, so that the linear theory applies.
    pub fn settled(&self) -> bool {
        self.taken.length == 1.0 && self.contracted()
    }

    /// Whether the linear solve gave a correction, but that gained little.
    pub fn stalled(&self) -> bool {
        self.solve.is_usable() && !self.contracted()
    }
}
