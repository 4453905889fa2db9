//! Formulas in `x`, `y` and `z`, as case files state forces, boundary values and regions.
//!
//! From the loosest binding to the tightest: `or`; `and`; `not`; `< <= > >=`, which chain as in `0 < x < 1`; `+ -`;
//! `* /`; a sign; `^` or `**`, which groups to the right. A condition is 1 where it holds and 0 elsewhere.
//! NaN passes through `min`, `max` and comparisons, and through `and` and `or` unless the other side decides alone.

mod functions;
mod graph;
mod lexer;
mod parser;
mod tape;
#[cfg(test)]
mod tests;

use graph::Value;
pub(crate) use parser::is_reserved;
use tape::Tape;

/// A compiled formula.
#[derive(Clone, Debug)]
pub(crate) struct Expression {
    text: String,
    tape: Tape,
    is_condition: bool,
}

impl Expression {
    /// Compiles `text`. Of two constants with the same name, the later counts.
    pub fn parse(text: &str, constants: &[(String, f64)]) -> Result<Self, String> {
        let (nodes, term) = parser::parse(text, constants)?;
        Ok(Self { text: text.into(), tape: Tape::new(&nodes, term.value), is_condition: term.is_condition })
    }

    pub fn constant(value: f64) -> Self {
        Self { text: value.to_string(), tape: Tape::new(&[], Value::constant(value)), is_condition: false }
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
        self.tape.run(points, out);
    }

    /// The value, if the formula involves no coordinate.
    pub fn as_constant(&self) -> Option<f64> {
        self.tape.as_constant()
    }

    /// Whether the outermost operation is a comparison, `and`, `or` or `not`.
    pub fn is_condition(&self) -> bool {
        self.is_condition
    }

    pub fn text(&self) -> &str {
        &self.text
    }
}
