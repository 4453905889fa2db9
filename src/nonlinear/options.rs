//! The choices that steer the outer loop.

use super::Continuation;
use crate::algebra::Layout;
use crate::error::{Error, Result};
use crate::stop::{Forcing, Stop};

/// How the outer loop linearises.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum NonlinearMethod {
    /// Newton steps, with a line search. For a piecewise smooth problem this is semismooth Newton.
    Newton,
    /// Full Picard steps.
    Picard,
    /// Picard steps until the residual has fallen tenfold, then Newton steps, and back if those fail.
    PicardThenNewton,
}

/// How Newton steps are kept safe far from a solution.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Globalization {
    /// A line search, and a trust region once that fails or creeps. With a [`Continuation`] it is a line search
    /// alone, since an easier stage is the better cure.
    #[default]
    Auto,
    /// Backtracking along the correction.
    LineSearch,
    /// The step that best reduces the linear model within a radius. It copes with a singular Jacobian.
    TrustRegion,
}

#[derive(Clone, Debug)]
pub(super) struct Options {
    pub method: NonlinearMethod,
    pub stop: Stop,
    pub forcing: Forcing,
    pub max_iterations: usize,
    pub line_search: Option<bool>,
    pub globalization: Globalization,
    pub shortest_step: f64,
    pub reuse_within: f64,
    pub continuation: Option<Continuation>,
    pub coarse_start: bool,
    pub anderson: usize,
    pub patience: Option<usize>,
    /// Whether the problem is known to be stable in its norm, so that the balanced rule need not look for weak modes.
    pub trusts_norm: bool,
    /// Whether full steps are tried between a line search that has failed and a trust region.
    pub ventures: bool,
    /// The dual norm at which an earlier solve met the balanced rule, and its stability constants.
    pub resumed: Option<(f64, Vec<f64>)>,
}

impl Options {
    pub fn check(&self, layout: &Layout) -> Result<()> {
        self.stop.0.check(layout)?;
        self.forcing.check()?;
        if !(0.0..=1.0).contains(&self.shortest_step) {
            return Err(Error::input(format!("the shortest step must be from 0 to 1, not {}", self.shortest_step)));
        }
        if !(0.0..).contains(&self.reuse_within) {
            return Err(Error::input(format!(
                "the change that renews a preconditioner must be at least 0, not {}",
                self.reuse_within
            )));
        }
        Ok(())
    }
}
