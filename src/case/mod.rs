//! Problems stated in case files: load one, change its keys, solve it and save the result.

mod accuracy;
mod adaptation;
mod attempt;
mod boundaries;
mod builtin;
mod capacity;
mod check;
mod coarseness;
mod compare;
mod error_bars;
mod fallback;
mod fields;
mod file;
#[cfg(test)]
mod file_tests;
mod gradient;
mod level;
mod linear;
mod lines;
mod load;
mod meshes;
mod model;
#[cfg(feature = "argmin")]
mod objective;
mod outputs;
mod picture;
mod points;
mod recorder;
mod report;
mod results;
mod solve;
mod solved;
mod start;
mod strategy;
mod time;
mod trace;
mod units;

pub use crate::form::{Operand, Physics, Point, Symbol, Unknown};
pub use crate::io::matrices::MatrixFile;
pub use crate::models::{Probe, Quantities};
pub use builtin::BuiltIn;
pub use check::{Checked, CheckedCondition, CheckedGroup, MeshQuality};
pub use compare::{Comparison, NamedRule, Reference, Run};
pub use linear::{Blocks, Chosen, LinearCase, LinearCaseReport, LinearSolved};
pub use load::Case;
#[cfg(feature = "argmin")]
pub use objective::Objective;
pub use report::{CoarseWork, Computed, Estimate, HistoryRow, Named, Progress, Refinement, Report, Residual, Results};
pub use solved::Solved;
pub use time::{Frame, Series, TimeReport, TimeRow};
pub use units::ResidualUnits;
