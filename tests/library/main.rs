//! The solver library, tested through its public API.

mod active_sets;
mod aids;
mod block_norms;
mod hss;
mod inputs;
mod linear;
mod nonlinear;
mod null_spaces;
#[cfg(feature = "argmin")]
mod optimize;
mod outer_loop;
mod preconditioners;
mod properties;
mod reductions;
mod roots;
mod rules;
mod stepping;
mod support;
mod three_term;
mod units;
