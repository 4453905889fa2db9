//! The two error estimates of the balanced rule, and the stability constants that link a residual to an error.
//!
//! A step d that shrinks the residual from |F| to θ |F| shows that the error was about d / (1 − θ). So each block's
//! error is at least |d| / ((1 − θ) |F|) times the dual norm of some residual, and that ratio stands in for the stability
//! constant, which is free of the mesh. The last iterations of a linear solve give such a ratio too, and it is the best guide, since
//! their residual is like the one that is left. Steps show only the residuals that they have met, so before the rule first holds,
//! a search for weak modes may raise the constants.

use crate::algebra::{PerBlock, check_size};
use crate::error::{Error, Result};
use crate::nonlinear::outer::record::Record;
use crate::nonlinear::{ErrorEstimates, Problem};
use crate::norm::{Norm, total};
use crate::stop::ratio;

/// A discretisation error below this fraction of the solution is as good as zero; this much is then aimed for.
const ROUNDING_FLOOR: f64 = 1e-11;

/// Beside the ratios of a linear solve's last iterations, all earlier ones count at this weight.
const EARLIER: f64 = 0.2;
/// From rest, a weak mode starts with the whole solution's size, and can hide in the residual until late. With no search for it,
/// the ratios then count this many times. That covers the corners of a coarse tetrahedral mesh.
const FROM_REST: f64 = 4.0;
/// The steps that must have contributed to the constants. The first residual is often rough, and understates them.
const SAMPLES: usize = 2;

/// Dual norms that agree to this fraction belong to one residual.
const SAME: f64 = 1e-6;

/// A solution whose rounding errors exceed this fraction of it does not meet the rule.
const NOISY: f64 = 1e-3;

/// No new estimate is asked for while the last one puts the algebraic error this many times above its bound.
const HOPELESS: f64 = 100.0;

#[derive(Clone, Default)]
pub(in crate::nonlinear::outer) struct Balance {
    /// Whether the constants include those of a search for weak modes.
    pub searched: bool,
    /// Whether the solve began at rest, and will have no search.
    pub is_blind: bool,
    stability: PerBlock,
    /// The steps that have contributed to `stability`.
    samples: usize,
    discretisation: PerBlock,
    /// Whether `discretisation` belongs to the current iterate.
    current: bool,
    /// Whether the last step was a full one that contracted, so that the linear theory applies.
    settled: bool,
    floor: f64,
}

impl Balance {
    /// What carries over to a related problem, whose discretisation error is expected to be `factor` times this one's.
    /// That guess only steers the first linear solve. A solution of zero, as on a mesh that misses the source, gives none.
    pub fn inherited(&self, factor: f64) -> Self {
        let discretisation =
            self.discretisation.iter().filter(|_| self.floor > 0.0).map(|error| factor * error).collect();
        Self {
            stability: self.stability.clone(),
            samples: self.samples.min(SAMPLES - 1),
            discretisation,
            floor: self.floor,
            searched: self.searched,
            ..Self::default()
        }
    }

    /// Takes over the `stability` constants by which an earlier solve ended at the dual norm `then`, if the residual
    /// is the same `now`, as it is only for the same equations at the same point. Says whether it is.
    pub fn resume(&mut self, then: f64, stability: &[f64], now: f64) -> bool {
        let same = (now - then).abs() <= SAME * then;
        if same {
            self.raise(stability);
            (self.samples, self.settled) = (SAMPLES, true);
        }
        same
    }

    /// Takes in a step along `direction` that has led to the dual norm `after`.
    pub fn record(&mut self, norm: &Norm, record: &Record, direction: &[f64], after: f64) -> Result<()> {
        self.current = false;
        self.settled = record.settled() && after < record.before;
        if self.settled {
            let steps = norm.block_sizes(direction)?;
            self.raise(&steps.iter().map(|step| step / (record.before - after)).collect::<PerBlock>());
            if let Some(tail) = &record.solve.tail {
                let [earlier, weight] =
                    [if self.searched { 1.0 } else { EARLIER }, if self.is_blind { FROM_REST } else { 1.0 }];
                self.stability.iter_mut().zip(tail).for_each(|(own, tail)| *own = (earlier * *own).max(weight * tail));
            }
            self.samples += 1;
        }
        Ok(())
    }

    /// Takes in ratios of each block's error to the dual norm of its residual.
    pub fn raise(&mut self, ratios: &[f64]) {
        self.stability.resize(ratios.len(), 0.0);
        self.stability.iter_mut().zip(ratios).for_each(|(known, ratio)| *known = known.max(*ratio));
    }

    /// Asks the problem for its estimate at `x`, whose norm is `solution`. Returns whether it has one.
    pub fn estimate(&mut self, problem: &dyn Problem, x: &[f64], solution: f64) -> Result<bool> {
        let Some(errors) = problem.discretisation_error(x)? else { return Ok(false) };
        check_size("the list of discretisation errors", errors.len(), problem.norm().layout().block_count())?;
        if let Some(bad) = errors.iter().find(|error| !(error.is_finite() && **error >= 0.0)) {
            return Err(Error::input(format!(
                "an estimate of the discretisation error must be finite and not negative, not {bad}"
            )));
        }
        (self.discretisation, self.current, self.floor) = (errors.into(), true, ROUNDING_FLOOR * solution);
        Ok(true)
    }

    /// The algebraic error of all blocks that belongs to this residual.
    fn algebraic(&self, dual: f64) -> f64 {
        total(&self.stability) * dual
    }

    /// Whether a new estimate could matter at this residual. Far from the solution it cannot.
    pub fn is_due(&self, dual: f64, solution: f64) -> bool {
        self.settled
            && self.algebraic(dual) < solution
            && self.expected_imbalance(dual).is_none_or(|imbalance| imbalance < HOPELESS)
    }

    /// The largest ratio of algebraic to discretisation error that this residual would have, by the last estimate.
    pub fn expected_imbalance(&self, dual: f64) -> Option<f64> {
        let ratios = self
            .stability
            .iter()
            .zip(&self.discretisation)
            .map(|(factor, error)| ratio(factor * dual, error.max(self.floor)));
        ratios.reduce(f64::max)
    }

    /// The same where it can be trusted for the current iterate, whose norm is `solution`, and otherwise infinity.
    /// If the residual is `at_rounding_level`, the algebraic error is as small as it can be made.
    pub fn imbalance(&self, dual: f64, solution: f64, at_rounding_level: bool) -> f64 {
        if at_rounding_level && self.algebraic(dual) <= NOISY * solution {
            return 0.0;
        }
        self.expected_imbalance(dual)
            .filter(|_| self.current && self.settled && self.samples >= SAMPLES)
            .unwrap_or(f64::INFINITY)
    }

    pub fn is_current(&self) -> bool {
        self.current
    }

    pub fn estimates(&self, dual: f64) -> Option<ErrorEstimates> {
        let mut stability = self.stability.to_vec();
        // With no step taken, the residual is at rounding level or the solve has failed; the norm's own scale must do.
        stability.resize(self.discretisation.len(), 1.0);
        let algebraic = stability.iter().map(|factor| factor * dual).collect();
        self.current.then(|| ErrorEstimates { discretisation: self.discretisation.to_vec(), algebraic, stability })
    }
}
