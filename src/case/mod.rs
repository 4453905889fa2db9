//! Problems stated in case files: load one, change its keys, solve it and save the result.

mod report;

pub use crate::io::output::OutputDir;
pub use report::{CoarseWork, Estimate, HistoryRow, Named, Probe, Progress, Quantities, Report, Residual};
