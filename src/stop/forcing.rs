//! Forcing terms: by how much each linear solve of an outer loop must reduce its residual.

use crate::error::{Error, Result};
use crate::norm::ResidualNorms;

/// The norm in which a forcing term is computed and applied.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum ForcingNorm {
    /// The dual norm.
    #[default]
    Dual,
    /// The Euclidean norm.
    Euclidean,
}

impl ForcingNorm {
    pub(crate) fn of(self, residual: &ResidualNorms) -> f64 {
        match self {
            Self::Dual => residual.dual,
            Self::Euclidean => residual.euclidean,
        }
    }
}

/// A rule for the reduction η that each linear solve must reach.
///
/// Whatever the rule, η is at most 0.9. A linear solve also ends once its residual is well within what the outer
/// stopping rule asks, except under [`Forcing::dembo_unscaled`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Forcing {
    formula: Formula,
    pub(crate) norm: ForcingNorm,
    first: f64,
    floor: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Formula {
    Dembo { c: f64, q: f64, relative: bool },
    ModelAgreement,
    Contraction { gamma: f64, alpha: f64 },
}

/// What a forcing term depends on, all in its norm.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct ForcingState {
    pub first: f64,
    pub current: f64,
    /// Of the previous step: the residual before it, the linear model's residual after it, and its forcing term.
    pub previous: Option<[f64; 3]>,
}

impl ForcingState {
    /// Takes in a step of this `length`, whose linear solve had the forcing `term` and left the residual `linear`.
    pub fn record(&mut self, linear: f64, length: f64, term: f64) {
        self.previous = Some([self.current, (1.0 - length) * self.current + length * linear, term]);
    }
}

const CEILING: f64 = 0.9;
/// Eisenstat and Walker keep a term from falling abruptly while it is above this.
const SAFEGUARD: f64 = 0.1;
const GOLDEN_RATIO: f64 = 1.618_033_988_749_895;

impl Forcing {
    fn new(formula: Formula) -> Self {
        Self { formula, norm: ForcingNorm::Dual, first: 0.5, floor: 1e-12 }
    }

    /// η = c (|F| / |F₀|)^q, after Dembo, Eisenstat and Steihaug. It does not depend on the scale of F.
    pub fn dembo(c: f64, q: f64) -> Self {
        Self::new(Formula::Dembo { c, q, relative: true })
    }

    /// η = c |F|^q, as Arioli and Loghin state it. It is followed to the letter, so that their work can be reproduced.
    pub fn dembo_unscaled(c: f64, q: f64) -> Self {
        Self::new(Formula::Dembo { c, q, relative: false })
    }

    /// The same η in every step.
    pub fn constant(eta: f64) -> Self {
        Self::dembo(eta, 0.0)
    }

    /// Eisenstat and Walker's first choice: η is the mismatch between F and its last linear model.
    pub fn eisenstat_walker_1() -> Self {
        Self::new(Formula::ModelAgreement)
    }

    /// Eisenstat and Walker's second choice: η = γ (|F| / |F_previous|)^α. Usual values are 0.9 and 2.
    pub fn eisenstat_walker_2(gamma: f64, alpha: f64) -> Self {
        Self::new(Formula::Contraction { gamma, alpha })
    }

    /// Sets the norm; the default is the dual norm.
    #[must_use]
    pub fn norm(self, norm: ForcingNorm) -> Self {
        Self { norm, ..self }
    }

    /// Sets the first step's η for Eisenstat and Walker's choices; the default is 0.5.
    #[must_use]
    pub fn first(self, eta: f64) -> Self {
        Self { first: eta, ..self }
    }

    /// Sets the least η; the default is 1e-12.
    #[must_use]
    pub fn floor(self, eta: f64) -> Self {
        Self { floor: eta, ..self }
    }

    pub(crate) fn is_literal(&self) -> bool {
        matches!(self.formula, Formula::Dembo { relative: false, .. })
    }

    pub(crate) fn term(&self, state: &ForcingState) -> f64 {
        let guarded = |eta: f64, guard: f64| if guard > SAFEGUARD { eta.max(guard) } else { eta };
        let eta = match (self.formula, state.previous) {
            (Formula::Dembo { c, q, relative: true }, _) => c * (state.current / state.first).min(1.0).powf(q),
            (Formula::Dembo { c, q, relative: false }, _) => c * state.current.powf(q),
            (_, None) => self.first,
            (Formula::ModelAgreement, Some([before, model, eta])) => {
                guarded((state.current - model).abs() / before, eta.powf(GOLDEN_RATIO))
            }
            (Formula::Contraction { gamma, alpha }, Some([before, _, eta])) => {
                guarded(gamma * (state.current / before).powf(alpha), gamma * eta.powf(alpha))
            }
        };
        eta.max(self.floor).min(CEILING)
    }

    pub(crate) fn check(&self) -> Result<()> {
        let (factor, exponent) = match self.formula {
            Formula::Dembo { c, q, .. } => (c, q),
            Formula::ModelAgreement => (1.0, 1.0),
            Formula::Contraction { gamma, alpha } => (gamma, alpha),
        };
        match [factor, exponent, self.first, self.floor].into_iter().find(|v| !(v.is_finite() && *v >= 0.0)) {
            Some(value) => {
                Err(Error::input(format!("a forcing term's constants must be finite and not negative, not {value}")))
            }
            None => Ok(()),
        }
    }
}

impl Default for Forcing {
    /// Dembo's term in the dual norm, with c = 0.1 and q = 0.5.
    fn default() -> Self {
        Self::dembo(0.1, 0.5)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn terms(forcing: Forcing, residuals: &[f64]) -> Vec<f64> {
        let mut state = ForcingState { first: residuals[0], ..ForcingState::default() };
        let next = |&current: &f64| {
            state.current = current;
            let eta = forcing.term(&state);
            state.previous = Some([current, 0.4 * current, eta]);
            eta
        };
        residuals.iter().map(next).collect()
    }

    #[test]
    fn each_formula_gives_its_known_sequence() {
        let residuals = [1.0, 0.5, 0.1, 0.01, 1e-4];
        for (forcing, expected) in [
            (Forcing::eisenstat_walker_2(0.9, 2.0).floor(1e-4), [0.5, 0.225, 0.036, 0.009, 1e-4]),
            (Forcing::eisenstat_walker_1().first(0.2), [0.2, 0.1, 0.2, 0.3, 0.39]),
            (Forcing::dembo(2.0, 1.0), [0.9, 0.9, 0.2, 0.02, 2e-4]),
            (Forcing::constant(0.3), [0.3; 5]),
        ] {
            approx::assert_relative_eq!(terms(forcing, &residuals)[..], expected[..], max_relative = 1e-12);
        }
    }

    #[test]
    fn only_the_unscaled_form_depends_on_the_scale() {
        assert_eq!(terms(Forcing::dembo(0.5, 0.5), &[0.25, 0.0625]), [0.5, 0.25]);
        assert_eq!(terms(Forcing::dembo_unscaled(0.5, 0.5), &[0.25, 0.0625]), [0.25, 0.125]);
    }
}
