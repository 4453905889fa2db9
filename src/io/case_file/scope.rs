//! The names that a case's expressions may use, and the getters for values that may be expressions.

use std::cell::RefCell;
use std::collections::{HashMap, HashSet};
use std::ops::RangeInclusive;

use super::node::{Entry, Node, Value};
use super::place::Placed;
use crate::error::{Error, Result};
use crate::io::expression::{Expression, is_reserved};

const MAX_CONSTANTS: usize = 1000;
/// The longest expression in bytes, once the formulas that it names are written out.
const MAX_EXPANDED: usize = 50_000;

/// The name of the time, unless the case gives that name a meaning of its own.
const TIME: &str = "t";

/// The components of a function of position, or of the fields too.
pub(crate) type Data = Placed<Vec<Expression>>;

/// What gives the names of a scope their meanings.
#[derive(Default)]
pub(crate) struct Definitions<'a> {
    /// The names that only equations may use, such as the fields' components. Any other name hides these.
    pub symbols: Vec<String>,
    /// The constant that continuation changes.
    pub parameter: Option<&'a str>,
    pub automatic: &'a [(&'a str, f64)],
    /// The keys of `[problem]`.
    pub keys: Vec<&'a Entry>,
    pub constants: Vec<&'a Entry>,
    /// The time at which the case is read, if it has one.
    pub time: Option<f64>,
}

#[derive(Default)]
pub(crate) struct Scope {
    symbols: Vec<String>,
    /// Equations see it as a symbol, and all else as this number.
    parameter: Option<(String, f64)>,
    numbers: Vec<(String, f64)>,
    /// Names that depend on x, y, z or a symbol, each with its text written out in full.
    formulas: Vec<(String, String)>,
    /// Every name that some expression has mentioned.
    used: RefCell<HashSet<String>>,
    /// The time and the names that depend on it. Each stands for its value at one time.
    timed: HashSet<String>,
}

impl Scope {
    /// Evaluates the constants and the problem's parameters, each after those that it mentions.
    pub fn new(Definitions { symbols, parameter, automatic, keys, constants, time }: Definitions<'_>) -> Result<Self> {
        let is_free = constants.iter().map(|own| &own.name).chain(&symbols).all(|name| name != TIME);
        let time = time.filter(|_| is_free).map(|time| (TIME, time));
        let numbers = automatic.iter().chain(&time).map(|&(name, value)| (name.to_owned(), value)).collect();
        let timed = time.iter().map(|own| own.0.to_owned()).collect();
        Self { symbols, numbers, timed, ..Self::default() }.defining(&keys, &constants, parameter)
    }

    fn defining(mut self, parameters: &[&Entry], constants: &[&Entry], varied: Option<&str>) -> Result<Self> {
        if let Some(extra) = constants.get(MAX_CONSTANTS) {
            return Err(extra.place.error(format!("a case may have at most {MAX_CONSTANTS} constants")));
        }
        for constant @ Entry { name, place, .. } in constants {
            check_name(constant)?;
            if self.numbers.iter().any(|entry| entry.0 == *name) {
                return Err(taken(constant));
            }
            if parameters.iter().any(|entry| entry.name == *name) {
                return Err(place.error(format!("`{name}` is already set under [problem]; choose another name")));
            }
        }
        for Entry { name, node, .. } in in_order_of_need(&[parameters, constants].concat())? {
            let expression = self.parse(node, true)?;
            if self.is_timed(node) {
                self.timed.insert(name.clone());
            }
            match expression.as_constant().filter(|_| !expression.is_condition()) {
                Some(value) if varied == Some(name) => {
                    self.symbols.push(name.clone());
                    self.parameter = Some((name.clone(), value));
                }
                Some(value) => self.numbers.push((name.clone(), value)),
                None => self.formulas.push((name.clone(), expression.text().to_owned())),
            }
        }
        Ok(self)
    }

    /// The name and the value of the constant that continuation changes.
    pub fn parameter(&self) -> Option<&(String, f64)> {
        self.parameter.as_ref()
    }

    /// Whether an expression so far has mentioned this name.
    pub fn has_used(&self, name: &str) -> bool {
        self.used.borrow().contains(name)
    }

    /// Whether an expression so far has depended on the time.
    pub fn has_used_time(&self) -> bool {
        self.timed.contains(TIME) && self.has_used(TIME)
    }

    /// A symbol that this expression names, but that a constant hides.
    pub fn hidden_symbol(&self, node: &Node) -> Option<String> {
        let Value::Text(text) = &node.value else { return None };
        let is_constant =
            |name: &str| self.numbers.iter().any(|own| own.0 == name) || self.formulas.iter().any(|own| own.0 == name);
        pieces(text).find(|&name| self.symbols.iter().any(|own| own == name) && is_constant(name)).map(str::to_owned)
    }

    fn is_timed(&self, node: &Node) -> bool {
        matches!(&node.value, Value::Text(text) if pieces(text).any(|piece| self.timed.contains(piece)))
    }

    fn refuse_time(&self, node: &Node) -> Result<()> {
        if self.is_timed(node) { Err(node.place.error("this cannot depend on the time t")) } else { Ok(()) }
    }

    /// Refuses a constant that an override added and nothing has used, since its name is most likely misspelt.
    pub fn check_added_constants(&self, constants: &[Entry]) -> Result<()> {
        let (added, stated): (Vec<_>, Vec<_>) = constants.iter().partition(|entry| entry.place.is_override());
        let Some(Entry { name, place, .. }) = added.iter().find(|entry| !self.has_used(&entry.name)) else {
            return Ok(());
        };
        let names: Vec<&str> = stated.iter().map(|entry| entry.name.as_str()).collect();
        let known = if names.is_empty() { "none".to_owned() } else { names.join(", ") };
        Err(place.error(format!("no expression uses `{name}`; the case's constants are: {known}")))
    }

    /// A number, or an expression of x, y and z that gives one.
    pub fn expression(&self, node: &Node) -> Result<Expression> {
        self.value(node, false)
    }

    /// Likewise, but it may also depend on the symbols.
    pub fn term(&self, node: &Node) -> Result<Expression> {
        self.value(node, true)
    }

    /// The meaning of a constant, for equations that are written in Rust.
    pub fn named(&self, name: &str) -> Result<Expression, String> {
        self.parse_text(name, true)
    }

    pub(super) fn value(&self, node: &Node, symbolic: bool) -> Result<Expression> {
        let expression = self.parse(node, symbolic)?;
        if expression.is_condition() {
            return Err(node.expected("a value rather than a condition"));
        }
        Ok(expression)
    }

    pub fn condition(&self, node: &Node) -> Result<Expression> {
        const WHAT: &str = "a condition such as \"x < 1e-9\"";
        node.text(WHAT)?;
        self.refuse_time(node)?;
        Some(self.parse(node, false)?).filter(Expression::is_condition).ok_or_else(|| node.expected(WHAT))
    }

    /// A finite number, or an expression of constants alone.
    pub fn number(&self, node: &Node) -> Result<f64> {
        self.refuse_time(node)?;
        self.expression(node)?.as_constant().ok_or_else(|| node.expected("a number that does not depend on x, y or z"))
    }

    /// A number that passes a test, which `what` puts in words.
    pub fn number_where(&self, node: &Node, what: &str, test: impl Fn(f64) -> bool) -> Result<f64> {
        Some(self.number(node)?).filter(|&value| test(value)).ok_or_else(|| node.expected(what))
    }

    pub fn positive(&self, node: &Node) -> Result<f64> {
        self.number_where(node, "a positive number", |value| value > 0.0)
    }

    pub fn count(&self, node: &Node, range: RangeInclusive<u32>) -> Result<usize> {
        let (least, most) = range.into_inner();
        let fits = |value: f64| value.fract() == 0.0 && (f64::from(least)..=f64::from(most)).contains(&value);
        Ok(self.number_where(node, &format!("a whole number from {least} to {most}"), fits)? as usize)
    }

    fn parse(&self, node: &Node, symbolic: bool) -> Result<Expression> {
        let expression = match &node.value {
            Value::Integer(value) => Expression::constant(*value as f64),
            Value::Float(value) => Expression::constant(*value),
            Value::Text(text) => self.parse_text(text, symbolic).map_err(|message| node.place.error(message))?,
            _ => return Err(node.expected("a number or an expression in quotes")),
        };
        match expression.as_constant() {
            Some(value) if !value.is_finite() => Err(node.expected("a finite number")),
            _ => Ok(expression),
        }
    }

    fn parse_text(&self, text: &str, symbolic: bool) -> Result<Expression, String> {
        let mut expanded = String::new();
        for piece in pieces(text) {
            if is_name(piece) {
                self.used.borrow_mut().insert(piece.to_owned());
            }
            match self.formulas.iter().find(|formula| formula.0 == piece) {
                Some((_, formula)) => expanded.extend(["(", formula, ")"]),
                None => expanded.push_str(piece),
            }
            if expanded.len() > MAX_EXPANDED {
                return Err(format!("with its constants written out, this is longer than {MAX_EXPANDED} characters"));
            }
        }
        let mut numbers = std::borrow::Cow::Borrowed(&self.numbers);
        self.parameter.iter().filter(|_| !symbolic).for_each(|parameter| numbers.to_mut().push(parameter.clone()));
        let symbols = if symbolic { &self.symbols[..] } else { &[] };
        Expression::with_symbols(&expanded, &numbers, symbols).map_err(|message| {
            if Expression::with_symbols(&expanded, &numbers, &self.symbols).is_ok() {
                return "only a flux or a source, a viscosity or a result may depend on the fields, on the normal, or on a constant that differs by region".into();
            }
            let with_time = [&numbers[..], &[(TIME.to_owned(), 1.0)]].concat();
            if Expression::with_symbols(&expanded, &with_time, symbols).is_ok() {
                return "unknown name `t`; it is the time only in a case with a [time] section".into();
            }
            // Explain the fault in the text as it was written, with the formulas among the known names.
            let formulas = self.formulas.iter().map(|(name, _)| (name.clone(), 1.0));
            let names: Vec<_> = numbers.iter().cloned().chain(formulas).collect();
            Expression::with_symbols(text, &names, symbols).err().unwrap_or(message)
        })
    }
}

/// Refuses a name that expressions cannot use.
pub(crate) fn check_name(entry: &Entry) -> Result<()> {
    if !is_name(&entry.name) {
        return Err(entry.place.error("a name has letters, digits and _, and does not begin with a digit"));
    }
    if is_reserved(&entry.name) { Err(taken(entry)) } else { Ok(()) }
}

fn taken(Entry { name, place, .. }: &Entry) -> Error {
    place.error(format!("`{name}` already has a meaning in expressions; choose another name"))
}

/// Sorts definitions so that each follows those that it mentions.
fn in_order_of_need<'a>(definitions: &[&'a Entry]) -> Result<Vec<&'a Entry>> {
    let index: HashMap<&str, usize> = definitions.iter().map(|entry| entry.name.as_str()).zip(0..).collect();
    let needs = |entry: &Entry| match &entry.node.value {
        Value::Text(text) => pieces(text).filter_map(|piece| index.get(piece).copied()).collect(),
        _ => Vec::new(),
    };
    let mut open: Vec<Vec<usize>> = definitions.iter().map(|entry| needs(entry)).collect();
    let mut done = vec![false; definitions.len()];
    let mut order = Vec::new();
    for first in 0..definitions.len() {
        let mut chain = vec![first];
        while let Some(&last) = chain.last() {
            if let Some(next) = open[last].pop() {
                if let Some(start) = chain.iter().position(|&link| link == next) {
                    return Err(cycle(definitions, &chain[start..]));
                }
                chain.push(next);
            } else {
                chain.pop();
                if !std::mem::replace(&mut done[last], true) {
                    order.push(definitions[last]);
                }
            }
        }
    }
    Ok(order)
}

fn cycle(definitions: &[&Entry], links: &[usize]) -> Error {
    let names: Vec<&str> = links.iter().chain(&links[..1]).map(|&link| definitions[link].name.as_str()).collect();
    definitions[links[0]].node.place.error(format!("defined in terms of itself: {}", names.join(" -> ")))
}

fn in_word(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

fn is_name(text: &str) -> bool {
    text.starts_with(|c: char| !c.is_numeric()) && text.chars().all(in_word)
}

/// Cuts a text into words and single other characters. Points count as part of a word, so the `e` of `1.e-3` is no name.
fn pieces(mut text: &str) -> impl Iterator<Item = &str> {
    std::iter::from_fn(move || {
        let first = text.chars().next()?;
        let word = text.find(|c| !in_word(c) && c != '.').unwrap_or(text.len());
        let (piece, rest) = text.split_at(word.max(first.len_utf8()));
        text = rest;
        Some(piece)
    })
}
