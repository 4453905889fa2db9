//! Stopping rules as values.

use std::ops::{BitAnd, BitOr};

use crate::algebra::Layout;
use crate::error::{Error, Result};
use crate::norm::ResidualNorms;

/// A stopping rule for a linear or a nonlinear solve. Rules combine: `a & b` needs both, `a | b` either.
///
/// "First residual" means that of the start, or of the reference state where a solver is given one.
///
/// ```
/// use dualstop::Stop;
/// let rule = (Stop::dual_reduction(1e-6) & Stop::block("pressure", 1e-9)) | Stop::absolute(1e-14);
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Stop(pub(crate) Rule);

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Rule {
    Classic(f64),
    DualReduction(f64),
    Dual(f64),
    Absolute(f64),
    Block(String, f64),
    /// The same for the blocks that are marked, together.
    #[cfg(feature = "argmin")]
    Blocks(Vec<bool>, f64),
    /// For the named block, or for all.
    BlockReduction(Option<String>, f64),
    Correction(f64),
    Balanced(f64),
    Rounding,
    Both(Box<[Rule; 2]>),
    Either(Box<[Rule; 2]>),
}

impl Stop {
    /// The Euclidean norm of the residual is at most `tolerance` times that of the first residual.
    pub fn classic(tolerance: f64) -> Self {
        Self(Rule::Classic(tolerance))
    }

    /// The dual norm of the residual is at most `tolerance` times that of the first residual.
    pub fn dual_reduction(tolerance: f64) -> Self {
        Self(Rule::DualReduction(tolerance))
    }

    /// The dual norm of the residual is at most `tolerance` times the norm of the solution (Arioli and Loghin).
    ///
    /// On a singular system with no solution, an iterate can grow until this holds. So in a linear solve the residual
    /// must also have fallen by the square root of `tolerance`.
    pub fn dual(tolerance: f64) -> Self {
        Self(Rule::Dual(tolerance))
    }

    /// The dual norm of the residual is at most `bound`.
    pub fn absolute(bound: f64) -> Self {
        Self(Rule::Absolute(bound))
    }

    /// The dual norm of the named block of the residual is at most `bound`.
    pub fn block(name: impl Into<String>, bound: f64) -> Self {
        Self(Rule::Block(name.into(), bound))
    }

    /// The dual norm of the named block has fallen by the factor `tolerance`.
    ///
    /// A block whose first residual is zero, or below 1e-14 of the whole and so no more than rounding noise, is
    /// measured against the whole first residual.
    pub fn block_reduction(name: impl Into<String>, tolerance: f64) -> Self {
        Self(Rule::BlockReduction(Some(name.into()), tolerance))
    }

    /// [`Stop::block_reduction`] for every block.
    pub fn each_block_reduction(tolerance: f64) -> Self {
        Self(Rule::BlockReduction(None, tolerance))
    }

    /// For nonlinear solves: the error is at most `tolerance` times the solution. This is the default, with 1e-7.
    ///
    /// The error is estimated from the last correction. So that none can hide where the Jacobian is weak, each equation
    /// must also hold to `1e-8 * tolerance` of its own terms, or to their rounding errors. Where those keep the
    /// corrections above the tolerance, the rule holds if they leave at most 100 times that and 1e-5, and the outcome is otherwise
    /// [`Outcome::Unconfirmed`](crate::Outcome::Unconfirmed).
    pub fn correction(tolerance: f64) -> Self {
        Self(Rule::Correction(tolerance))
    }

    /// For nonlinear solves: in every block, the estimated algebraic error is at most a fifth of the problem's
    /// [estimate of its discretisation error](crate::Problem::discretisation_error). Where that is zero, the solve ends
    /// near rounding level.
    ///
    /// The solver works out the stability constant from its own steps. The result is an estimate, not a bound.
    pub fn balanced() -> Self {
        Self::balanced_within(Self::BALANCED_FRACTION)
    }

    pub(crate) const BALANCED_FRACTION: f64 = 0.2;

    /// [`Stop::balanced`] with another fraction.
    pub fn balanced_within(fraction: f64) -> Self {
        Self(Rule::Balanced(fraction))
    }

    /// For nonlinear solves: no entry of the residual is larger than rounding the solution can make it.
    pub fn rounding() -> Self {
        Self(Rule::Rounding)
    }
}

impl BitAnd for Stop {
    type Output = Self;

    fn bitand(self, other: Self) -> Self {
        Self(Rule::Both(Box::new([self.0, other.0])))
    }
}

impl BitOr for Stop {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(Rule::Either(Box::new([self.0, other.0])))
    }
}

/// What a rule looks at.
#[derive(Clone, Copy)]
pub(crate) struct Snapshot<'a> {
    pub layout: &'a Layout,
    pub residual: &'a ResidualNorms,
    pub first: &'a ResidualNorms,
    /// |x|_H, where the rule needs it.
    pub solution: f64,
    /// The residual that the dual rule must see reduced, whatever the size of the solution.
    pub ceiling: f64,
    /// The confirmed error, relative to the solution.
    pub correction: f64,
    /// The largest ratio of a block's algebraic error to its discretisation error.
    pub imbalance: f64,
    pub at_rounding_level: bool,
}

impl<'a> Snapshot<'a> {
    pub fn new(layout: &'a Layout, residual: &'a ResidualNorms, first: &'a ResidualNorms, solution: f64) -> Self {
        Self {
            layout,
            residual,
            first,
            solution,
            ceiling: f64::INFINITY,
            correction: f64::INFINITY,
            imbalance: f64::INFINITY,
            at_rounding_level: false,
        }
    }
}

/// `value / bound`, where zero meets every bound and NaN meets none.
pub(crate) fn ratio(value: f64, bound: f64) -> f64 {
    match value / bound {
        _ if value == 0.0 => 0.0,
        ratio if ratio.is_nan() || bound.is_infinite() => f64::INFINITY,
        ratio => ratio,
    }
}

/// A block's first residual below this fraction of the whole is rounding noise, and counts as zero.
const NEGLIGIBLE: f64 = 1e-14;

impl Rule {
    /// The factor by which the rule is missed; it holds when this is at most one.
    pub fn excess(&self, now: &Snapshot<'_>) -> f64 {
        let Snapshot { residual, first, .. } = *now;
        if residual.fault.is_some() {
            return f64::INFINITY;
        }
        let named = |name: &str| now.layout.names().position(|known| known == name);
        let reduction = |block: usize, tolerance: f64| {
            let start = Some(first.blocks[block]).filter(|&start| start > NEGLIGIBLE * first.dual);
            ratio(residual.blocks[block], tolerance * start.unwrap_or(first.dual))
        };
        match self {
            Self::Classic(tolerance) => ratio(residual.euclidean, tolerance * first.euclidean),
            Self::DualReduction(tolerance) => ratio(residual.dual, tolerance * first.dual),
            Self::Dual(tolerance) => {
                ratio(residual.dual, (tolerance * now.solution).min(tolerance.sqrt() * now.ceiling))
            }
            Self::Absolute(bound) => ratio(residual.dual, *bound),
            Self::Block(name, bound) => {
                named(name).map_or(f64::INFINITY, |block| ratio(residual.blocks[block], *bound))
            }
            #[cfg(feature = "argmin")]
            Self::Blocks(marked, bound) => {
                let own = residual.blocks.iter().zip(marked).filter(|own| *own.1);
                ratio(own.fold(0.0, |sum: f64, own| sum.hypot(*own.0)), *bound)
            }
            Self::BlockReduction(Some(name), tolerance) => {
                named(name).map_or(f64::INFINITY, |block| reduction(block, *tolerance))
            }
            Self::BlockReduction(None, tolerance) => {
                (0..residual.blocks.len()).map(|block| reduction(block, *tolerance)).fold(0.0, f64::max)
            }
            Self::Balanced(_) | Self::Rounding if residual.dual == 0.0 => 0.0,
            Self::Correction(tolerance) => ratio(now.correction, *tolerance),
            Self::Balanced(fraction) => ratio(now.imbalance, *fraction),
            Self::Rounding if now.at_rounding_level => 0.0,
            Self::Rounding => f64::INFINITY,
            Self::Both(rules) => rules[0].excess(now).max(rules[1].excess(now)),
            Self::Either(rules) => rules[0].excess(now).min(rules[1].excess(now)),
        }
    }

    pub fn needs_solution(&self) -> bool {
        matches!(self, Self::Dual(_) | Self::Balanced(_))
    }

    /// The least tolerance of any [`Stop::correction`] within this rule.
    pub fn accuracy(&self) -> Option<f64> {
        match self {
            Self::Both(rules) | Self::Either(rules) => rules.iter().filter_map(Self::accuracy).reduce(f64::min),
            Self::Correction(tolerance) => Some(*tolerance),
            _ => None,
        }
    }

    pub fn is_balanced(&self) -> bool {
        matches!(self, Self::Balanced(_))
    }

    pub fn is_for_outer_loops(&self) -> bool {
        matches!(self, Self::Correction(_) | Self::Balanced(_) | Self::Rounding)
    }

    /// Whether any single rule within this one passes `test`.
    pub fn contains(&self, test: fn(&Self) -> bool) -> bool {
        match self {
            Self::Both(rules) | Self::Either(rules) => rules.iter().any(|rule| rule.contains(test)),
            single => test(single),
        }
    }

    pub fn check(&self, layout: &Layout) -> Result<()> {
        if let Self::Block(name, _) | Self::BlockReduction(Some(name), _) = self {
            layout.position(name)?;
        }
        match self {
            Self::Both(rules) | Self::Either(rules) => rules.iter().try_for_each(|rule| rule.check(layout)),
            Self::Rounding => Ok(()),
            #[cfg(feature = "argmin")]
            Self::Blocks(..) => Ok(()),
            Self::Classic(bound)
            | Self::DualReduction(bound)
            | Self::Dual(bound)
            | Self::Absolute(bound)
            | Self::Block(_, bound)
            | Self::BlockReduction(_, bound)
            | Self::Balanced(bound)
            | Self::Correction(bound) => match bound.is_finite() && *bound >= 0.0 {
                true => Ok(()),
                false => {
                    Err(Error::input(format!("a stopping tolerance must be finite and not negative, not {bound}")))
                }
            },
        }
    }
}
