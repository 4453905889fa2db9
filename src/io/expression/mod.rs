//! Formulas in `x`, `y` and `z`, as case files state forces, boundary values and regions.
//!
//! From the loosest binding to the tightest: `or`; `and`; `not`; `< <= > >=`, which chain as in `0 < x < 1`; `+ -`;
//! `* /`; a sign; `^` or `**`, which groups to the right. A condition is 1 where it holds and 0 elsewhere.
//! NaN passes through `min`, `max` and comparisons, and through `and` and `or` unless the other side decides alone.

mod lexer;
mod parser;
#[cfg(test)]
mod tests;

pub(crate) use parser::is_reserved;

use crate::symbolic::{Graph, Node, Tape, Value};

/// A compiled formula.
#[derive(Clone, Debug)]
pub(crate) struct Expression {
    text: String,
    nodes: Vec<Node>,
    value: Value,
    tape: Tape,
    is_condition: bool,
}

impl Expression {
    /// A formula with no symbols.
    #[cfg(test)]
    pub fn parse(text: &str, constants: &[(String, f64)]) -> Result<Self, String> {
        Self::with_symbols(text, constants, &[])
    }

    /// Compiles `text`. Of two constants with the same name, the later counts. Each symbol names an input of the graph, and
    /// a formula that uses one can only be [grafted](Self::graft).
    pub fn with_symbols(text: &str, constants: &[(String, f64)], symbols: &[(String, usize)]) -> Result<Self, String> {
        let (graph, term) = parser::parse(text, constants, symbols)?;
        let (nodes, value) = (graph.nodes().to_vec(), term.value);
        Ok(Self { text: text.into(), tape: Tape::new(&nodes, &[value]), nodes, value, is_condition: term.is_condition })
    }

    pub fn constant(number: f64) -> Self {
        let value = Value::constant(number);
        Self { text: number.to_string(), nodes: Vec::new(), value, tape: Tape::new(&[], &[value]), is_condition: false }
    }

    /// Adds this formula to a graph.
    pub fn graft(&self, graph: &mut Graph) -> Value {
        graph.graft(&self.nodes, self.value)
    }

    /// The value at one point. In a loop, [`Self::eval_many`] is several times faster.
    #[cfg(test)]
    pub fn eval(&self, point: [f64; 3]) -> f64 {
        let mut value = [0.0];
        self.eval_many(&[point], &mut value);
        value[0]
    }

    /// Writes the value at each point to `out`, which must be as long as `points`.
    pub fn eval_many(&self, points: &[[f64; 3]], out: &mut [f64]) {
        assert_eq!(points.len(), out.len(), "one value for each point");
        self.tape.at_points(points, out);
    }

    /// The value, if the formula involves no coordinate.
    pub fn as_constant(&self) -> Option<f64> {
        self.value.as_constant()
    }

    /// Whether the outermost operation is a comparison, `and`, `or` or `not`.
    pub fn is_condition(&self) -> bool {
        self.is_condition
    }

    pub fn text(&self) -> &str {
        &self.text
    }
}
