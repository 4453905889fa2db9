//! Formulas as graphs of operations: building them, differentiating them, and evaluating them on many points at once.

mod derivative;
pub(crate) mod functions;
mod graph;
mod tape;

pub(crate) use functions::{Binary, Unary};
pub(crate) use graph::{Formula, Graph, Node, Value};
pub(crate) use tape::{BLOCK, Operand, Registers, Tape};
