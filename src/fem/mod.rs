//! Finite element functions, assembly and error estimates.

pub(crate) mod assemble;
mod estimate;
mod field;
mod transfer;

pub(crate) use estimate::ErrorEstimate;
pub(crate) use field::{Field, Function, Scalar, constant};
pub(crate) use transfer::transfer;
