//! Reads a formula by precedence climbing, straight into its graph.

use super::lexer::Token;
use crate::io::suggest::unknown;
use crate::io::text::{excerpt, parse_number};
use crate::symbolic::{Binary, Formula, Graph, Unary, Value, functions};

pub(super) const MAX_BYTES: usize = 500_000;
/// The deepest nesting of brackets, calls and operators. It bounds the parser's recursion.
pub(super) const MAX_DEPTH: usize = 256;

const VARIABLES: [&str; 4] = ["x", "y", "z", "pi"];
const KEYWORDS: [&str; 3] = ["and", "or", "not"];

/// Whether formulas give `name` a meaning of their own, so that no constant can take it.
pub(crate) fn is_reserved(name: &str) -> bool {
    VARIABLES.into_iter().chain(KEYWORDS).chain(functions::names()).any(|reserved| reserved == name)
}

/// How tightly an operator binds.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Binding {
    Nothing,
    Or,
    And,
    Comparison,
    Sum,
    Product,
    Power,
}

/// A part of a formula that has been read.
#[derive(Clone, Copy)]
struct Term {
    value: Value,
    is_condition: bool,
}

impl Term {
    fn number(value: Value) -> Self {
        Self { value, is_condition: false }
    }

    fn condition(value: Value) -> Self {
        Self { value, is_condition: true }
    }
}

/// The formula, and whether it is a condition.
pub(super) fn parse(text: &str, constants: &[(String, f64)], symbols: &[String]) -> Result<(Formula, bool), String> {
    if text.len() > MAX_BYTES {
        return Err(format!("the expression is longer than the limit of {MAX_BYTES} bytes"));
    }
    if text.trim().is_empty() {
        return Err("the expression is empty".into());
    }
    let (next, graph) = (Token::at(text, 0), Graph::default());
    let mut parser = Parser { text, constants, symbols, used: Vec::new(), next, graph, depth: 0 };
    let term = parser.expression(Binding::Nothing)?;
    parser.close("", "an operator")?;
    Ok((Formula { nodes: parser.graph.nodes().to_vec(), value: term.value, symbols: parser.used }, term.is_condition))
}

fn infix(symbol: &str) -> Option<(Binary, Binding)> {
    Some(match symbol {
        "or" => (Binary::Or, Binding::Or),
        "and" => (Binary::And, Binding::And),
        "<" | ">" => (Binary::Less, Binding::Comparison),
        "<=" | ">=" => (Binary::LessOrEqual, Binding::Comparison),
        "+" => (Binary::Add, Binding::Sum),
        "-" => (Binary::Subtract, Binding::Sum),
        "*" => (Binary::Multiply, Binding::Product),
        "/" => (Binary::Divide, Binding::Product),
        "^" | "**" => (Binary::Power, Binding::Power),
        _ => return None,
    })
}

struct Parser<'a> {
    text: &'a str,
    constants: &'a [(String, f64)],
    symbols: &'a [String],
    /// Those of the symbols that have appeared.
    used: Vec<String>,
    next: Token<'a>,
    graph: Graph,
    depth: usize,
}

impl<'a> Parser<'a> {
    fn advance(&mut self) -> Token<'a> {
        let token = self.next;
        self.next = Token::at(self.text, token.offset + token.text.len());
        token
    }

    /// Reads an operand and all that follows it with operators tighter than `outer`.
    fn expression(&mut self, outer: Binding) -> Result<Term, String> {
        self.depth += 1;
        if self.depth > MAX_DEPTH {
            return Err(self.error(self.next, &format!("nested more deeply than the limit of {MAX_DEPTH} levels")));
        }
        let mut left = self.operand()?;
        // The right side of the comparison just read: `a < b < c` means `a < b and b < c`.
        let mut middle = None;
        while let Some((operation, binding)) = infix(self.next.text).filter(|&(_, binding)| binding > outer) {
            let symbol = self.advance();
            let right = self.expression(if binding == Binding::Power { Binding::Product } else { binding })?;
            left = match binding {
                Binding::Or | Binding::And => {
                    let (a, b) = (self.truth(left, symbol)?, self.truth(right, symbol)?);
                    Term::condition(self.graph.binary(operation, a, b))
                }
                Binding::Comparison => {
                    let (a, b) = (middle.unwrap_or(left.value), right.value);
                    let (a, b) = if symbol.text.starts_with('>') { (b, a) } else { (a, b) };
                    let holds = self.graph.binary(operation, a, b);
                    Term::condition(middle.map_or(holds, |_| self.graph.binary(Binary::And, left.value, holds)))
                }
                _ => Term::number(self.graph.binary(operation, left.value, right.value)),
            };
            middle = (binding == Binding::Comparison).then_some(right.value);
        }
        self.depth -= 1;
        Ok(left)
    }

    fn operand(&mut self) -> Result<Term, String> {
        let token = self.advance();
        match token.text {
            "(" => {
                let inner = self.expression(Binding::Nothing)?;
                self.close(")", "an operator or `)`")?;
                Ok(inner)
            }
            "+" | "-" => {
                let factor = Value::constant(if token.text == "-" { -1.0 } else { 1.0 });
                let inner = self.expression(Binding::Product)?;
                Ok(Term::number(self.graph.binary(Binary::Multiply, factor, inner.value)))
            }
            "not" => {
                let inner = self.expression(Binding::And)?;
                let holds = self.truth(inner, token)?;
                Ok(Term::condition(self.graph.binary(Binary::Subtract, Value::constant(1.0), holds)))
            }
            text if token.is_number() => match parse_number(text) {
                Ok(number) => Ok(Term::number(Value::constant(number))),
                Err(cause) => Err(self.error(token, &cause)),
            },
            text if !token.is_name() || KEYWORDS.contains(&text) => {
                Err(self.unexpected(token, "a number, a name or `(`", symbol_hint(text)))
            }
            _ if self.next.text == "(" => self.call(token).map(Term::number),
            _ => self.variable(token).map(Term::number),
        }
    }

    fn variable(&mut self, name: Token) -> Result<Value, String> {
        match name.text {
            "x" => Ok(self.graph.input(0)),
            "y" => Ok(self.graph.input(1)),
            "z" => Ok(self.graph.input(2)),
            "pi" => Ok(Value::constant(std::f64::consts::PI)),
            text => match self.constants.iter().rfind(|constant| constant.0 == text) {
                Some(constant) => Ok(Value::constant(constant.1)),
                None if self.symbols.iter().any(|symbol| symbol == text) => {
                    let place = self.used.iter().position(|used| used == text).unwrap_or(self.used.len());
                    self.used.extend((place == self.used.len()).then(|| text.to_owned()));
                    Ok(self.graph.input(3 + place))
                }
                None if is_reserved(text) => {
                    Err(self.error(name, &format!("`{text}` is a function; write `{text}(...)`")))
                }
                None => Err(self.error(name, &unknown("name", text, &self.variable_names()))),
            },
        }
    }

    fn variable_names(&self) -> Vec<&str> {
        let given = self.constants.iter().map(|constant| &constant.0).chain(self.symbols);
        VARIABLES.into_iter().chain(given.map(String::as_str)).collect()
    }

    fn call(&mut self, name: Token) -> Result<Value, String> {
        let (unary, binary) = (Unary::named(name.text), Binary::named(name.text));
        if unary.is_none() && binary.is_none() {
            return Err(self.unknown_function(name));
        }
        let mut arguments = Vec::new();
        while arguments.is_empty() || self.next.text == "," {
            self.advance();
            arguments.push(self.expression(Binding::Nothing)?.value);
        }
        self.close(")", "an operator, `,` or `)`")?;
        let wanted = match (unary, binary, &arguments[..]) {
            (Some(operation), _, &[a]) => return Ok(self.graph.unary(operation, a)),
            (_, Some(operation), &[a, b]) => return Ok(self.graph.binary(operation, a, b)),
            (_, Some(operation @ (Binary::Min | Binary::Max)), [first, rest @ ..]) if !rest.is_empty() => {
                return Ok(rest.iter().fold(*first, |a, &b| self.graph.binary(operation, a, b)));
            }
            (Some(_), ..) => "one argument",
            (_, Some(Binary::Min | Binary::Max), _) => "two or more arguments",
            _ => "two arguments",
        };
        Err(self.error(name, &format!("`{}` takes {wanted}, not {}", name.text, arguments.len())))
    }

    fn unknown_function(&self, name: Token) -> String {
        if self.variable_names().contains(&name.text) {
            return self.error(name, &format!("`{0}` is not a function; write a product as `{0}*(...)`", name.text));
        }
        self.error(name, &unknown("function", name.text, &functions::names().collect::<Vec<_>>()))
    }

    /// The value of an operand of `and`, `or` or `not`.
    fn truth(&self, term: Term, keyword: Token) -> Result<Value, String> {
        if term.is_condition {
            return Ok(term.value);
        }
        Err(self.error(keyword, &format!("`{}` applies to conditions such as `x < 1`, not to numbers", keyword.text)))
    }

    /// Takes the token that must follow a complete expression.
    fn close(&mut self, symbol: &str, expected: &str) -> Result<(), String> {
        let token = self.advance();
        if token.text == symbol {
            return Ok(());
        }
        let starts_factor = token.is_number() || token.is_name() || token.text == "(";
        let hint = if starts_factor { "; write a product with `*`" } else { symbol_hint(token.text) };
        Err(self.unexpected(token, expected, hint))
    }

    fn unexpected(&self, token: Token, expected: &str, hint: &str) -> String {
        let found = if token.text.is_empty() { "the end".into() } else { format!("`{}`", excerpt(token.text)) };
        self.error(token, &format!("expected {expected}, found {found}{hint}"))
    }

    /// Puts the position, and the text around it, before `cause`.
    fn error(&self, token: Token, cause: &str) -> String {
        let position = self.text[..token.offset].chars().count();
        let skipped = position.saturating_sub(40);
        let around: String = self.text.chars().skip(skipped).map(|c| if c.is_whitespace() { ' ' } else { c }).collect();
        let dots = if skipped > 0 { "..." } else { "" };
        format!("at character {} of `{dots}{}`: {cause}", position + 1, excerpt(&around))
    }
}

/// What to write in place of a symbol from another language.
fn symbol_hint(symbol: &str) -> &'static str {
    match symbol {
        "=" | "==" | "!=" => "; compare with a tolerance, as in `abs(x - 1) < 1e-9`",
        "&" | "&&" | "|" | "||" | "!" => "; write `and`, `or` and `not`",
        "," => "; if this is a decimal comma, write a point",
        "[" | "]" | "{" | "}" => "; use round brackets",
        "−" | "–" => "; write a minus sign as `-`",
        _ => "",
    }
}
