//! Tests that run the `dualstop` program as a user does.

mod bad_input;
mod balanced;
mod binary_files;
mod catalogue;
mod compare;
mod conditions;
mod control;
mod convection;
mod custom;
mod doubts;
mod drawing;
mod error_bars;
mod file_forms;
mod flow;
mod flow_control;
mod gradients;
mod gravity;
mod grids;
mod hard_flows;
mod hss;
mod interruption;
mod limits;
mod linear;
#[cfg(unix)]
mod manual;
mod models;
mod output;
mod repair;
mod reproduce;
mod support;
mod time;
