//! Multigrid for whole systems of equations, with `K` unknowns at each node, in single precision.
//!
//! All fields are smoothed and coarsened together, so there is no Schur complement to approximate. A field that lives on
//! only some of the nodes, and an unknown whose value is given, have zero rows and columns and take no part.
//!
//! | piece | depends on | its job |
//! |---|---|---|
//! | [`Graph`], [`Transfer`], [`Hierarchy`] | the mesh | the nodes of each level, and the ways between them |
//! | [`Cycle`] | the matrix | a coarse correction, and then a [`Smoother`] |
//! | [`Solver`] | the matrix | a few Krylov steps around a cycle, or on the last level a factorisation |
//! | [`Coupled`] | | a cycle as a preconditioner for the caller's unknowns |
//!
//! The caller may change the matrix of any level before it goes to a smoother or a solver, which is how it stabilises.

mod block;
mod cycle;
mod graph;
mod hierarchy;
mod ilu;
mod matrix;
mod pairs;
mod placement;
#[cfg(test)]
mod tests;
mod transfer;

pub(crate) use block::{Block, Node};
pub(crate) use cycle::{Cycle, Effort, Smoother, Solver};
pub(crate) use graph::Graph;
pub(crate) use hierarchy::{Coarsening, Hierarchy};
pub(crate) use ilu::IncompleteLu;
pub(crate) use matrix::BlockMatrix;
pub(crate) use pairs::Pairs;
pub(crate) use placement::{Coupled, Placement};
pub(crate) use transfer::{Image, Transfer};
