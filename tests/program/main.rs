//! Tests that run the `dualstop` program as a user does.

mod bad_input;
mod catalogue;
mod compare;
mod control;
mod flow;
mod output;
mod reproduce;
mod support;
