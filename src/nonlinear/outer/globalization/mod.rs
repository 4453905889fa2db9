//! From a correction to a step that makes progress: the methods, and the order in which they are tried.

mod line_search;
mod monotone;
mod subspace;
mod trust_region;

use line_search::LineSearch;
use trust_region::{Scales, TrustRegion};

use super::record::{Change, Move, Plan, Record, Solve};
use super::rules::Rules;
use super::work::Work;
use crate::error::Result;
use crate::krylov::System;
use crate::nonlinear::options::Options;
use crate::nonlinear::{Globalization, Problem};
use crate::norm::Norm;
use crate::stop::Linearization;

/// A correction in `work.direction`, with all that is needed to judge steps.
pub(super) struct Attempt<'a> {
    pub problem: &'a dyn Problem,
    pub x: &'a [f64],
    pub work: &'a mut Work,
    pub plan: &'a Plan,
    pub solve: &'a Solve,
    pub change: Change,
    pub rules: &'a Rules,
}

pub(super) trait Globalizer: Send + Sync {
    /// What it is called in a sentence.
    fn name(&self) -> &'static str;

    /// Whether it makes sure that the residual falls.
    fn guards(&self) -> bool {
        true
    }

    /// Sees a system that a Krylov method has solved, while that still exists. `norms` are those of the unknowns and
    /// of the residual.
    fn prepare(&mut self, _: &System<'_>, _norms: [&Norm; 2], _residual: &[f64], _direction: &[f64]) -> Result<()> {
        Ok(())
    }

    /// Finds a step, and leaves its iterate as the trial in `work`.
    fn advance(&mut self, attempt: &mut Attempt<'_>) -> Result<Move>;
}

/// A line search that has another method in reserve tries no shorter step than this.
const SHORTEST_FIRST: f64 = 0.01;
/// A method creeps if this many steps together leave more than the fraction `CREEPS` of the residual, or more than
/// `STANDS` if it is the last.
const WINDOW: usize = 10;
const CREEPS: f64 = 0.5;
const STANDS: f64 = 0.99;

/// A method that may take over, and whether it begins again from the start.
type Reserve = (Box<dyn Globalizer>, bool);

/// The methods that one solve uses.
pub(super) struct Strategy {
    picard: Box<dyn Globalizer>,
    newton: Box<dyn Globalizer>,
    /// The next one is the last.
    reserves: Vec<Reserve>,
    /// The contractions of the present method's steps, if it is to be given up when it creeps.
    contractions: Option<Vec<f64>>,
    shortest: f64,
}

impl Default for Strategy {
    fn default() -> Self {
        let full = || Box::new(LineSearch::full_steps(0.0));
        Self { picard: full(), newton: full(), reserves: Vec::new(), contractions: None, shortest: 0.0 }
    }
}

impl Strategy {
    pub fn new(options: &Options) -> Self {
        let shortest = options.shortest_step;
        let search = |shortest| Box::new(LineSearch::new(shortest)) as Box<dyn Globalizer>;
        let region = |scales| Box::new(TrustRegion::new(scales)) as Box<dyn Globalizer>;
        let given = |on| if on { search(shortest) } else { Box::new(LineSearch::full_steps(shortest)) };
        let (newton, mut reserves) = match (options.line_search, options.globalization) {
            (Some(on), _) => (given(on), Vec::new()),
            (None, Globalization::TrustRegion) => (region(Scales::Own), vec![(region(Scales::Norm), false)]),
            // Each has local minima and narrow valleys of its own, in which the next may make progress. The first may
            // also have led far from any root.
            (None, Globalization::Auto) if options.continuation.is_none() => (
                search(shortest.max(SHORTEST_FIRST)),
                vec![
                    (region(Scales::Own), false),
                    (region(Scales::Norm), false),
                    (search(shortest), false),
                    (region(Scales::Norm), true),
                    (search(shortest), false),
                ],
            ),
            _ => (search(shortest), Vec::new()),
        };
        if options.ventures && !reserves.is_empty() {
            // Where a body bends far or a front moves, the way to the root leads over larger residuals.
            reserves[0].1 = true;
            reserves.insert(0, (given(false), true));
        }
        reserves.reverse();
        let contractions = (!reserves.is_empty()).then(Vec::new);
        Self { picard: given(options.line_search == Some(true)), newton, reserves, contractions, shortest }
    }

    pub fn for_step(&mut self, linearization: Linearization) -> &mut dyn Globalizer {
        if linearization == Linearization::Newton { &mut *self.newton } else { &mut *self.picard }
    }

    pub fn has_reserves(&self) -> bool {
        !self.reserves.is_empty()
    }

    /// Takes in a step, and says whether its method creeps.
    pub fn creeps(&mut self, record: &Record) -> bool {
        let bound = if self.has_reserves() { CREEPS } else { STANDS };
        let Some(contractions) =
            self.contractions.as_mut().filter(|_| record.plan.linearization == Linearization::Newton)
        else {
            return false;
        };
        contractions.push(record.taken.contraction);
        // Full steps get a first window in which the residual may rise.
        let judged = contractions.get(if self.newton.guards() { 0 } else { WINDOW }..).unwrap_or_default();
        judged.last_chunk::<WINDOW>().is_some_and(|last| last.iter().product::<f64>() > bound)
    }

    /// Changes to the next method for Newton steps, if there is one. Names it, and says whether it begins again.
    pub fn fall_back(&mut self) -> Option<(&'static str, bool)> {
        let (method, afresh) = self.reserves.pop()?;
        (self.newton, self.contractions) = (method, Some(Vec::new()));
        Some((self.newton.name(), afresh))
    }

    /// Gives all steps a line search from now on, and nothing else.
    pub fn damp(&mut self) {
        let search = || Box::new(LineSearch::new(self.shortest));
        *self = Self { picard: search(), newton: search(), shortest: self.shortest, ..Self::default() };
    }
}
