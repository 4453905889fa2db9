//! Cuts a formula into numbers, names and symbols.

/// A piece of a formula. The one after the last is empty.
#[derive(Clone, Copy)]
pub(super) struct Token<'a> {
    pub text: &'a str,
    /// Where it starts, in bytes.
    pub offset: usize,
}

impl<'a> Token<'a> {
    /// The first token at or after `offset`.
    pub fn at(formula: &'a str, offset: usize) -> Self {
        let rest = formula[offset..].trim_start();
        let length = if starts_number(rest) {
            number_length(rest)
        } else if starts_name(rest) {
            rest.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(rest.len())
        } else if ["<=", ">=", "**", "==", "!=", "&&", "||"].iter().any(|symbol| rest.starts_with(symbol)) {
            2
        } else {
            rest.chars().next().map_or(0, char::len_utf8)
        };
        Self { text: &rest[..length], offset: formula.len() - rest.len() }
    }

    pub fn is_number(self) -> bool {
        starts_number(self.text)
    }

    pub fn is_name(self) -> bool {
        starts_name(self.text)
    }
}

fn starts_number(text: &str) -> bool {
    text.starts_with(|c: char| c.is_ascii_digit() || c == '.')
}

fn starts_name(text: &str) -> bool {
    text.starts_with(|c: char| c.is_alphabetic() || c == '_')
}

fn number_length(text: &str) -> usize {
    let digits_end =
        |start: usize| start + text[start..].bytes().take_while(|&c| c.is_ascii_digit() || c == b'.').count();
    let mantissa = digits_end(0);
    match text.as_bytes()[mantissa..] {
        [b'e' | b'E' | b'd' | b'D', b'+' | b'-', b'0'..=b'9', ..] => digits_end(mantissa + 2),
        [b'e' | b'E' | b'd' | b'D', b'0'..=b'9', ..] => digits_end(mantissa + 1),
        _ => mantissa,
    }
}
