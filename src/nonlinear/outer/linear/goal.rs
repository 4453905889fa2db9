//! When the linear solve of an outer step has done enough.

use crate::error::Result;
use crate::nonlinear::options::Options;
use crate::nonlinear::outer::record::Plan;
use crate::nonlinear::outer::rules::Rules;
use crate::norm::{Norm, ResidualNorms};
use crate::stop::{Forcing, Linearization, ratio};

/// A linear solve ends once its residual is within this fraction of what the outer rule allows.
const MARGIN: f64 = 0.5;
/// The balanced rule's estimates need less margin.
const BALANCED_MARGIN: f64 = 0.8;
/// The same where the outer norm can only be guessed from another.
const OWN_NORM_MARGIN: f64 = 0.01;
/// A solve that the outer rule ends must still reduce its residual by this, so that the step visibly contracts.
const LEAST_REDUCTION: f64 = 0.4;
/// In a system's own norm, the forcing term applies to no more than this times the least residual so far.
const OVERSHOOT: f64 = 3.0;
/// The most that a confirming solve is asked for. Difference quotients give no more, and Picard steps could not use it.
const DEEPEST_NEWTON: f64 = 1e-6;
const DEEPEST_PICARD: f64 = 1e-2;

pub(super) struct Aim<'a> {
    norm: &'a Norm,
    rules: &'a Rules,
    forcing: Forcing,
    /// The right-hand side in the problem's norm, and in that of the solve if it has another.
    first: &'a ResidualNorms,
    own: Option<&'a ResidualNorms>,
    kind: Kind,
}

enum Kind {
    /// The outer rule itself.
    Rule,
    /// This forcing term, unless the solve is `guarded` and the outer rule is met sooner.
    Forced { term: f64, guarded: bool },
    /// This dual norm, in the norm of the solve.
    Bound(f64),
}

impl<'a> Aim<'a> {
    pub fn new(
        norm: &'a Norm,
        first: &'a ResidualNorms,
        own: Option<&'a ResidualNorms>,
        plan: &Plan,
        options: &Options,
        rules: &'a Rules,
        in_one_run: bool,
    ) -> Result<Self> {
        let mut aim = Self { norm, rules, forcing: options.forcing, first, own, kind: Kind::Rule };
        if let (Some(backward_error), Some(own)) = (plan.confirming, own) {
            let [count] = norm.layout().total([norm.layout().unknowns() as f64])?;
            let deepest = if plan.linearization == Linearization::Newton { DEEPEST_NEWTON } else { DEEPEST_PICARD };
            aim.kind = Kind::Bound(
                (MARGIN * backward_error * count.sqrt()).max(deepest * own.dual).min(LEAST_REDUCTION * own.dual),
            );
        } else if !in_one_run || own.is_some() {
            // The rule can end the solve only if it does not hold yet, so that no solve returns idle.
            let guarded = !options.forcing.is_literal() && (aim.expected_excess(first) > 1.0 || rules.is_balanced());
            aim.kind = Kind::Forced { term: plan.forcing, guarded };
        }
        Ok(aim)
    }

    /// After a full step that overshot, a fraction of the large residual could still be more than the whole solution.
    /// `least` is the least residual so far in the systems' own norms.
    pub fn allow_for_overshoot(&mut self, least: &mut Option<f64>) {
        let own = self.own.filter(|_| !self.forcing.is_literal());
        *least = own.map(|own| own.dual.min(least.unwrap_or(f64::INFINITY)));
        if let (Kind::Forced { term, .. }, Some(own), Some(least)) = (&mut self.kind, own, *least) {
            *term *= (OVERSHOOT * least / own.dual).min(1.0);
        }
    }

    /// A residual of the solve in the problem's norm. From another norm it is converted in proportion.
    pub fn converted(&self, residual: &ResidualNorms) -> ResidualNorms {
        match self.own {
            Some(own) => ResidualNorms { euclidean: residual.euclidean, ..self.first.scaled(residual.dual / own.dual) },
            None => residual.clone(),
        }
    }

    /// The outer rule, as if the linear residual were the next nonlinear one.
    fn expected_excess(&self, residual: &ResidualNorms) -> f64 {
        self.rules.expected_excess(self.norm.layout(), residual, MARGIN / BALANCED_MARGIN)
    }

    /// The factor by which a residual of the solve misses the aim.
    pub fn excess(&self, residual: &ResidualNorms) -> f64 {
        let (term, guarded) = match self.kind {
            Kind::Rule => return self.expected_excess(residual),
            Kind::Bound(bound) => return ratio(residual.dual, bound),
            Kind::Forced { term, guarded } => (term, guarded),
        };
        let residual = &self.converted(residual);
        let forced = ratio(self.forcing.norm.of(residual), term * self.forcing.norm.of(self.first));
        let margin = if self.own.is_some() { OWN_NORM_MARGIN } else { MARGIN };
        let by_rule =
            || (self.expected_excess(residual) / margin).max(residual.dual / self.first.dual / LEAST_REDUCTION);
        if guarded { forced.min(by_rule()) } else { forced }
    }
}
