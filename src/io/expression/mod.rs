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

use crate::symbolic::{Formula, Tape, Value};

/// A compiled formula.
#[derive(Clone, Debug)]
pub(crate) struct Expression {
    text: String,
    formula: Formula,
    tape: Tape,
    is_condition: bool,
}

impl Expression {
    /// A formula with no symbols.
    #[cfg(test)]
    pub fn parse(text: &str, constants: &[(String, f64)]) -> Result<Self, String> {
        Self::with_symbols(text, constants, &[])
    }

    /// Compiles `text`. Of two constants with the same name, the later counts, and a constant hides a symbol. An expression
    /// that uses a symbol serves only as a [formula](Self::formula).
    pub fn with_symbols(text: &str, constants: &[(String, f64)], symbols: &[String]) -> Result<Self, String> {
        parser::parse(text, constants, symbols).map(|(formula, is_condition)| Self::new(text, formula, is_condition))
    }

    pub fn constant(number: f64) -> Self {
        let formula = Formula { nodes: Vec::new(), value: Value::constant(number), symbols: Vec::new() };
        Self::new(&number.to_string(), formula, false)
    }

    fn new(text: &str, formula: Formula, is_condition: bool) -> Self {
        Self { text: text.into(), tape: Tape::new(&formula.nodes, &[formula.value]), formula, is_condition }
    }

    pub fn formula(&self) -> &Formula {
        &self.formula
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
        self.formula.value.as_constant()
    }

    /// Whether the outermost operation is a comparison, `and`, `or` or `not`.
    pub fn is_condition(&self) -> bool {
        self.is_condition
    }

    pub fn text(&self) -> &str {
        &self.text
    }
}
