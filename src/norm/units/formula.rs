//! The unit of a formula of names, numbers, products, quotients, powers and sums.

use super::Unit;
use crate::error::{Error, Result};

const MAX_DEPTH: usize = 32;

pub(super) type Lookup<'a> = &'a dyn Fn(&str) -> Result<Unit>;

/// The unit of `text`, all of whose terms must agree.
pub(super) fn unit_of(text: &str, lookup: Lookup<'_>) -> Result<Unit> {
    common_unit(terms(text, lookup)?)
}

/// The text and the unit of each term of the outermost sum.
pub(super) fn terms<'a>(text: &'a str, lookup: Lookup<'_>) -> Result<Vec<(&'a str, Unit)>> {
    let mut parser = Parser { text, rest: text, lookup, depth: 0 };
    let terms = parser.sum()?;
    if parser.rest.trim().is_empty() { Ok(terms) } else { Err(parser.expected("an operator")) }
}

fn common_unit(mut terms: Vec<(&str, Unit)>) -> Result<Unit> {
    let (first, unit) = terms.remove(0);
    match terms.iter().find(|term| term.1 != unit) {
        Some((other, differing)) => Err(Error::input(format!(
            "`{first}` is in {unit} but `{other}` is in {differing}, so they cannot be added"
        ))),
        None => Ok(unit),
    }
}

struct Parser<'a, 'b> {
    text: &'a str,
    rest: &'a str,
    lookup: Lookup<'b>,
    depth: usize,
}

impl<'a> Parser<'a, '_> {
    fn expected(&self, what: &str) -> Error {
        Error::input(format!(
            "expected {what} at character {} of `{}`",
            self.text.chars().count() - self.rest.chars().count() + 1,
            self.text
        ))
    }

    fn take(&mut self, symbol: char) -> bool {
        self.rest.trim_start().strip_prefix(symbol).map(|rest| self.rest = rest).is_some()
    }

    fn take_while(&mut self, test: fn(char) -> bool) -> &'a str {
        let rest = self.rest.trim_start();
        let taken;
        (taken, self.rest) = rest.split_at(rest.find(|c| !test(c)).unwrap_or(rest.len()));
        taken
    }

    fn sum(&mut self) -> Result<Vec<(&'a str, Unit)>> {
        let mut terms = Vec::new();
        while terms.is_empty() || self.take('+') {
            let start = self.rest;
            let unit = self.product()?;
            terms.push((start[..start.len() - self.rest.len()].trim(), unit));
        }
        Ok(terms)
    }

    /// Factors side by side multiply, and `/` divides by the next factor only.
    fn product(&mut self) -> Result<Unit> {
        let mut unit = self.power()?;
        loop {
            if self.take('/') {
                unit = &unit / &self.power()?;
            } else if self.take('*') || self.rest.trim_start().starts_with(|c: char| c.is_alphanumeric() || c == '(') {
                unit = &unit * &self.power()?;
            } else {
                return Ok(unit);
            }
        }
    }

    fn power(&mut self) -> Result<Unit> {
        let base = if self.take('(') {
            self.depth += 1;
            if self.depth > MAX_DEPTH {
                return Err(self.expected("fewer nested parentheses"));
            }
            let inner = common_unit(self.sum()?)?;
            self.depth -= 1;
            self.take(')').then_some(inner).ok_or_else(|| self.expected("`)`"))?
        } else if self.rest.trim_start().starts_with(char::is_alphabetic) {
            (self.lookup)(self.take_while(|c| c.is_alphanumeric() || c == '_'))?
        } else {
            self.number().map(|_| Unit::default())?
        };
        // A transposed matrix has the same unit.
        self.take('\'');
        if !self.take('^') {
            return Ok(base);
        } else if !self.take('(') {
            return Ok(base.pow(self.number()?));
        }
        let exponent = self.number()? / if self.take('/') { self.number()? } else { 1.0 };
        (self.take(')') && exponent.is_finite())
            .then(|| base.pow(exponent))
            .ok_or_else(|| self.expected("a fraction and `)`"))
    }

    fn number(&mut self) -> Result<f64> {
        let sign = if self.take('-') { -1.0 } else { 1.0 };
        let digits = self.take_while(|c| c.is_ascii_digit() || c == '.');
        digits.parse().map(|number: f64| sign * number).map_err(|_| self.expected("a name or a number"))
    }
}
