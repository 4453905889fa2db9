//! Problems stated in case files: load one, change its keys, solve it and save the result.

mod builtin;
mod load;
mod report;

pub use crate::io::output::OutputDir;
pub use builtin::BuiltIn;
pub use load::Case;
pub use report::{CoarseWork, Estimate, HistoryRow, Named, Probe, Progress, Quantities, Report, Residual};
