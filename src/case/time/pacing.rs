//! The length and the order of the next step, from the errors of the last.

use super::history::{MAX_ORDER, STABLE_ORDER};

/// A new length aims at this share of the error that is allowed.
const AIM: f64 = 0.4;
/// Each change of length ages the preconditioner. So steps stay as they are until their error passes this share, or until
/// they can grow by this factor.
const CROWDED: f64 = 0.8;
const WORTHWHILE: f64 = 1.4;
/// The most that a step grows: at the first order, and at the others, whose stability suffers from it.
const GROWTH: [f64; 2] = [10.0, 2.0];
/// The least and the most of its length that a step keeps when it is refused.
const CUT: [f64; 2] = [0.2, 0.7];
/// The next order must promise this much longer a step.
const CAUTION: f64 = 1.15;
/// Above the second order, the formulas amplify waves that are convected across a cell in about a step. Such waves show in errors
/// that hardly fall with the order. So an order must leave less than this share of the error of the one below.
const RESOLVED: f64 = 0.8;
/// A step that is refused at this share of the recent ones has met a jump. Steps stay recent for about ten more.
const SUDDEN: f64 = 1e-5;
const MEMORY: f64 = 0.9;

/// A step's errors over what is allowed, had it been of the order below, of its own, and of the order above.
pub(super) type Ratios = [Option<f64>; 3];

#[derive(Clone, Copy)]
pub(super) struct Pacing {
    pub order: usize,
    pub length: f64,
    /// The steps since either changed.
    pub unchanged: usize,
    /// The longest of the recent steps.
    pub recent: f64,
    /// The steps that were refused in a row.
    refusals: usize,
}

impl Pacing {
    pub fn new(order: usize, length: f64) -> Self {
        Self { order, length, unchanged: 0, recent: length, refusals: 0 }
    }

    /// The time of the next step from `now`, which is no longer than `longest`. The last few share what is left to the `end`.
    pub fn next(&self, now: f64, longest: f64, end: f64) -> f64 {
        let length = self.length.min(longest);
        match ((end - now) / length - 1e-6).ceil() {
            ..=1.0 => end,
            count @ ..=3.0 => now + (end - now) / count,
            _ => now + length,
        }
    }

    /// Takes in a step of this `length` that was accepted.
    pub fn accept(&mut self, length: f64, ratios: Ratios) {
        (self.length, self.refusals) = (length, 0);
        (self.unchanged, self.recent) = (self.unchanged + 1, length.max(MEMORY * self.recent));
        let is_settled = self.unchanged + 1 >= self.order;
        let (order, growth) = self.best(if is_settled { ratios } else { [None, ratios[1], None] });
        let is_crowded = ratios[1].is_some_and(|own| own > CROWDED);
        let factor = if (is_settled && growth >= WORTHWHILE) || (is_crowded && growth < 1.0) { growth } else { 1.0 };
        if factor != 1.0 || order != self.order {
            (self.order, self.length, self.unchanged) = (order, factor * length, 0);
        }
    }

    /// Takes in a step that was refused, for its errors if they are known.
    pub fn refuse(&mut self, length: f64, [lower, own, _]: Ratios) {
        let (order, factor) = if self.refusals == 0 { self.best([lower, own, None]) } else { (self.order - 1, 0.0) };
        (self.order, self.length) = (order.max(1), length * factor.clamp(CUT[0], CUT[1]));
        (self.unchanged, self.refusals) = (0, self.refusals + 1);
    }

    /// Whether a refused step of this length is far shorter than any smooth change would make it.
    pub fn is_sudden(&self, length: f64) -> bool {
        length <= SUDDEN * self.recent
    }

    /// The order that allows the longest step, and the factor on the length for it. Where growth is limited, errors decide.
    fn best(&self, ratios: Ratios) -> (usize, f64) {
        let is_unstable = |k: usize| {
            self.order + k > STABLE_ORDER + 1
                && matches!(ratios[k - 1..], [Some(lower), Some(own), ..] if own > RESOLVED * lower)
        };
        let usable = (1..ratios.len()).find(|&k| is_unstable(k)).unwrap_or(ratios.len());
        let choices = (self.order - 1..).zip(ratios).take(usable).filter(|own| (1..=MAX_ORDER).contains(&own.0));
        let choices = choices.filter_map(|(order, ratio)| {
            let factor = (AIM / ratio?).powf(1.0 / order as f64) / if order > self.order { CAUTION } else { 1.0 };
            Some((order, factor.min(GROWTH[order.min(2) - 1]), factor))
        });
        let best = choices.reduce(|best, own| if (own.1, own.2) > (best.1, best.2) { own } else { best });
        best.map_or((self.order, 0.0), |own| (own.0, own.1))
    }
}
