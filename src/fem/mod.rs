//! Finite element functions, their constraints, assembly and error estimates.

pub(crate) mod assemble;
mod constraints;
mod estimate;
mod field;
mod profile;
mod sliding;
mod transfer;

pub(crate) use constraints::{Condition, Conditions, Constraint, Constraints};
pub(crate) use estimate::ErrorEstimate;
pub(crate) use field::{Field, Function, Scalar, constant};
pub(crate) use profile::developed_profile;
pub(crate) use transfer::transfer;
