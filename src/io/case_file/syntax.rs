//! Turns TOML text, and the looser values of overrides, into nodes.

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::node::{Entry, Node, Value};
use super::place::Place;
use crate::error::Result;

/// The deepest nesting of lists in an override. A case needs two levels.
const MAX_NESTING: usize = 8;

const NO_BREAK_SPACES: [char; 2] = ['\u{a0}', '\u{202f}'];

/// Parses a whole case.
pub(super) fn parse_file(text: &str, place: Place) -> Result<Node> {
    // Text copied from a web page has no-break spaces. Valid TOML has them only in strings and comments, and keeps them.
    if text.contains(NO_BREAK_SPACES) && DeTable::parse(text).is_err() {
        return parse_file(&text.replace(NO_BREAK_SPACES, " "), place);
    }
    let lines = Lines::of(text);
    let table = DeTable::parse(text).map_err(|error| {
        let cause = format!("not valid TOML: {}", error.message().trim_end());
        let Some(span) = error.span() else { return place.error(cause) };
        let number = lines.number(span.start);
        let line = text.lines().nth(number - 1).unwrap_or_default();
        place.clone().on_line(number).error(cause + remedy(line))
    })?;
    Ok(Node { value: Value::Table(entries(table.get_ref(), &place, &lines)?), place })
}

/// Parses the value of an override: TOML, a list of such values, or else a bare string.
pub(super) fn parse_override(text: &str, place: Place) -> Result<Node> {
    parse_loosely(text, place, 0)
}

fn parse_loosely(text: &str, place: Place, depth: usize) -> Result<Node> {
    let text = text.trim();
    if text.is_empty() {
        return Err(place.error("the value is missing"));
    }
    if depth > MAX_NESTING {
        return Err(place.error("the lists are nested too deeply"));
    }
    let assignment = format!("value = {text}");
    if let Ok(table) = DeTable::parse(&assignment)
        && let [value] = table.get_ref().values().collect::<Vec<_>>()[..]
    {
        return node(value, place, &Lines::of(&assignment));
    }
    let value = match text.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')) {
        Some(inside) => {
            let items = split_items(inside).enumerate();
            Value::List(items.map(|(i, item)| parse_loosely(item, place.child(i), depth + 1)).collect::<Result<_>>()?)
        }
        None => Value::Text(text.to_owned()),
    };
    Ok(Node { value, place })
}

/// Splits at the commas that no bracket encloses.
fn split_items(text: &str) -> impl Iterator<Item = &str> {
    let mut open = 0_isize;
    text.split(move |c| {
        open += isize::from(matches!(c, '(' | '[')) - isize::from(matches!(c, ')' | ']'));
        c == ',' && open == 0
    })
}

fn node(value: &Spanned<DeValue<'_>>, place: Place, lines: &Lines) -> Result<Node> {
    let place = place.on_line(lines.number(value.span().start));
    let out_of_range = || place.error("the number is out of range");
    let value = match value.get_ref() {
        DeValue::Boolean(flag) => Value::Flag(*flag),
        DeValue::Integer(n) => Value::Integer(i64::from_str_radix(n.as_str(), n.radix()).map_err(|_| out_of_range())?),
        DeValue::Float(number) => Value::Float(number.as_str().parse().map_err(|_| out_of_range())?),
        DeValue::String(text) => Value::Text(text.to_string()),
        DeValue::Datetime(_) => return Err(place.error("no key takes a date or a time; put text in quotes")),
        DeValue::Array(items) => {
            let items = items.iter().enumerate();
            Value::List(items.map(|(i, item)| node(item, place.child(i), lines)).collect::<Result<_>>()?)
        }
        DeValue::Table(table) => Value::Table(entries(table, &place, lines)?),
    };
    Ok(Node { value, place })
}

fn entries(table: &DeTable<'_>, parent: &Place, lines: &Lines) -> Result<Vec<Entry>> {
    table
        .iter()
        .map(|(key, value)| {
            let name = key.get_ref().to_string();
            let place = parent.child(&name).on_line(lines.number(key.span().start));
            Ok(Entry { node: node(value, place.clone(), lines)?, name, place })
        })
        .collect()
}

/// Advice for the usual reasons why a line is not TOML.
fn remedy(line: &str) -> &'static str {
    let statement = line.split('#').next().unwrap_or_default();
    let value = statement.split_once('=').map_or("", |(_, value)| value.trim());
    let decimal_comma = value.contains(',') && value.replacen(',', ".", 1).parse::<f64>().is_ok();
    if decimal_comma {
        "; write a decimal point, not a comma"
    } else if statement.trim() == "[boundary]" {
        "; begin each boundary entry with [[boundary]]"
    } else if statement.starts_with("$MeshFormat") {
        "; this is a mesh, so name it as mesh.file in a case file, such as the one that `dualstop show cylinder` prints"
    } else if statement.starts_with("%%MatrixMarket") {
        "; this is a matrix, which `dualstop linear` solves"
    } else if statement.trim_start().starts_with("```") {
        "; remove the lines of backticks that Markdown puts around code"
    } else if value.contains('\\') {
        "; write a path with / or put it in 'single quotes'"
    } else if value.contains(['“', '”', '‘', '’']) {
        "; use straight quotes"
    } else if value.parse::<f64>().is_ok() && (value.ends_with('.') || value.trim_start_matches('-').starts_with('.')) {
        "; a decimal point needs a digit on each side"
    } else if !value.contains(['"', '\'']) && value.contains(['*', '/', '^', '(', '<', '>']) {
        "; put an expression or a path in quotes"
    } else {
        ""
    }
}

/// The offsets of a text's line ends.
struct Lines(Vec<usize>);

impl Lines {
    fn of(text: &str) -> Self {
        Self(text.match_indices('\n').map(|(offset, _)| offset).collect())
    }

    fn number(&self, offset: usize) -> usize {
        self.0.partition_point(|&end| end < offset) + 1
    }
}
