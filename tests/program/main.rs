//! Tests that run the `dualstop` program as a user does.

mod bad_input;
mod catalogue;
mod flow;
mod output;
mod support;
