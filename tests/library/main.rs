//! The solver library, tested through its public API.

mod active_sets;
mod aids;
mod automatic;
mod block_norms;
mod confirmation;
mod equations;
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
mod standard;
mod stepping;
mod support;
mod threads;
mod three_term;
mod units;
