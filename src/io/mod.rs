//! File formats.

pub(crate) mod case_file;
pub(crate) mod chart;
pub(crate) mod expression;
pub(crate) mod gmsh;
mod markup;
pub(crate) mod matrices;
pub(crate) mod panels;
pub(crate) mod picture;
pub(crate) mod saved;
pub(crate) mod suggest;
pub(crate) mod text;
pub(crate) mod vtu;
