//! File formats.

pub(crate) mod case_file;
pub(crate) mod chart;
pub(crate) mod expression;
pub(crate) mod gmsh;
pub(crate) mod matrices;
pub(crate) mod saved;
pub(crate) mod suggest;
pub(crate) mod text;
pub(crate) mod vtu;
