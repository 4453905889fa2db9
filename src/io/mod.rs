//! File formats.

pub(crate) mod expression;
pub(crate) mod suggest;
pub(crate) mod text;
