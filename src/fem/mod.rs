//! Finite element functions, their constraints, assembly and error estimates.

pub(crate) mod assemble;
mod constraints;
mod estimate;
mod field;
mod transfer;

pub(crate) use constraints::{Condition, Conditions, Constraints};
pub(crate) use estimate::ErrorEstimate;
pub(crate) use field::{Field, Function, Scalar, constant};
pub(crate) use transfer::transfer;
