//! What the examples `least_norm` and `least_squares` share.

mod report;
mod system;

pub use report::{compare_norms, length};
pub use system::{M, N, RandomSystem};
