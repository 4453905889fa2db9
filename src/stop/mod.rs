//! When to stop: rules, forcing terms, outcomes, and the events by which callers follow a solve.

mod event;
mod forcing;
mod outcome;
mod rule;

pub use event::{Event, Iteration, Linearization, Observer, Silent, Step};
pub(crate) use forcing::ForcingState;
pub use forcing::{Forcing, ForcingNorm};
pub use outcome::Outcome;
pub use rule::Stop;
pub(crate) use rule::{Rule, Snapshot, ratio};
