//! The rules of a comparison, and their tolerances.

use std::str::FromStr;

use crate::case::file::CaseFile;
use crate::case::strategy;
use crate::io::case_file::settings::StopRule;
use crate::io::{suggest, text};
use crate::mesh::Mesh;
use crate::{Error, Result};

/// The rules that are compared unless the caller chooses others.
const DEFAULTS: &[StopRule] = &[StopRule::Classic, StopRule::Dual, StopRule::Balanced];

/// A value of the case-file key `stop.rule`, with or without a tolerance.
///
/// Without one it takes the case's tolerance if the case names this rule, and otherwise a default.
///
/// ```
/// let mut rules = dualstop::case::NamedRule::defaults();
/// rules.push("dual-reduction=1e-4".parse()?);
/// # Ok::<(), dualstop::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct NamedRule {
    pub(super) rule: StopRule,
    tolerance: Option<f64>,
}

impl NamedRule {
    /// The rules that `dualstop compare` always runs.
    pub fn defaults() -> Vec<Self> {
        DEFAULTS.iter().map(|&rule| Self { rule, tolerance: None }).collect()
    }

    pub(super) fn name(&self) -> &'static str {
        StopRule::WORDS.iter().find(|word| word.1 == self.rule).map_or("", |word| word.0)
    }

    pub(super) fn tolerance(&self, case: &CaseFile, mesh: &Mesh) -> f64 {
        let own = &case.settings.stop;
        let own = if self.rule == StopRule::Balanced {
            own.fraction
        } else {
            own.tolerance.filter(|_| own.rule == Some(self.rule))
        };
        self.tolerance.or(own).unwrap_or_else(|| match self.rule {
            StopRule::Classic | StopRule::DualReduction => 1e-8,
            StopRule::Balanced => strategy::fraction(case),
            StopRule::Dual => two_digits(0.1 * relative_size(mesh).powi(2)),
        })
    }
}

/// Reads `NAME` or `NAME=TOLERANCE`.
impl FromStr for NamedRule {
    type Err = Error;

    fn from_str(given: &str) -> Result<Self> {
        let (name, tolerance) = given.split_once('=').map_or((given, None), |(name, number)| (name, Some(number)));
        let Some(&(_, rule)) = StopRule::WORDS.iter().find(|word| word.0 == name.trim()) else {
            let known: Vec<&str> = StopRule::WORDS.iter().map(|word| word.0).collect();
            return Err(Error::input(suggest::unknown("rule", name, &known)));
        };
        let positive = |number: &str| match text::parse_number(number.trim()) {
            Ok(value) if value > 0.0 && value.is_finite() => Ok(value),
            _ => Err(Error::input(format!("the tolerance must be a positive number, as in {name}=1e-4"))),
        };
        Ok(Self { rule, tolerance: tolerance.map(positive).transpose()? })
    }
}

/// 1/n for a box with n cells along each axis, and the same for any mesh with as many simplices.
fn relative_size(mesh: &Mesh) -> f64 {
    let per_cube = if mesh.dim == 2 { 2.0 } else { 6.0 };
    (mesh.cell_count() as f64 / per_cube).powf(-1.0 / mesh.dim as f64)
}

/// Rounds a tolerance, so that what is printed is what was used.
fn two_digits(value: f64) -> f64 {
    format!("{value:.1e}").parse().unwrap_or(value)
}
