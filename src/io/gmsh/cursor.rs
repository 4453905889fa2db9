//! A position in a mesh file. It reads the same fields from text and from binary data.

use std::path::Path;

use crate::error::{Error, Result};
use crate::io::text::{decode, excerpt, parse_number};

/// The layout of a binary file.
#[derive(Clone, Copy)]
pub(super) struct Binary {
    pub big_endian: bool,
    /// Whether counts and node tags take eight bytes rather than four.
    pub wide_sizes: bool,
}

pub(super) struct Cursor<'a> {
    data: &'a [u8],
    path: &'a Path,
    position: usize,
    section: &'a str,
    binary: Option<Binary>,
}

impl<'a> Cursor<'a> {
    pub fn new(data: &'a [u8], path: &'a Path) -> Self {
        Self { data, path, position: 0, section: "", binary: None }
    }

    pub fn set_binary(&mut self, binary: Binary) {
        self.binary = Some(binary);
    }

    pub fn is_binary(&self) -> bool {
        self.binary.is_some()
    }

    /// An error at the field just read.
    pub fn error(&self, message: impl Into<String>) -> Error {
        self.error_at(self.position, message)
    }

    #[cold]
    pub fn error_at(&self, position: usize, message: impl Into<String>) -> Error {
        if self.is_binary() {
            return Error::file(self.path, None, format!("at byte {position}: {}", message.into()));
        }
        let line = 1 + self.data[..position].iter().filter(|&&byte| byte == b'\n').count();
        Error::file(self.path, Some(line), message)
    }

    #[cold]
    fn truncated(&self) -> Error {
        let message = format!("the file ends inside ${}; it was cut short, so copy or export it again", self.section);
        self.error_at(self.data.trim_ascii_end().len(), message)
    }

    /// Enters the next section and gives its name, or `None` at the end of the file.
    pub fn open_section(&mut self) -> Result<Option<&'a str>> {
        let Ok(word) = self.word() else { return Ok(None) };
        let name = word.strip_prefix(b"$").and_then(|name| str::from_utf8(name).ok());
        self.section = name
            .filter(|name| (1..=200).contains(&name.len()) && !name.starts_with("End"))
            .ok_or_else(|| self.error(format!("expected the start of a section, found `{}`", quote(word))))?;
        Ok(Some(self.section))
    }

    /// Moves to the end marker of the current section.
    pub fn skip_section(&mut self) -> Result<()> {
        let marker = format!("$End{}", self.section);
        let found =
            self.rest().windows(marker.len()).position(|window| window[0] == b'$' && window == marker.as_bytes());
        self.position += found.ok_or_else(|| self.truncated())?;
        Ok(())
    }

    pub fn close_section(&mut self) -> Result<()> {
        let word = self.word()?;
        if word.strip_prefix(b"$End") == Some(self.section.as_bytes()) {
            return Ok(());
        }
        let (section, found) = (self.section, quote(word));
        Err(self.error(format!("expected $End{section} after the entries that the section declares, found `{found}`")))
    }

    /// Passes the end of the text line that precedes a section's data.
    pub fn start_data(&mut self) -> Result<()> {
        if !self.rest_of_line().trim_ascii().is_empty() {
            return Err(self.error("expected the end of the line"));
        }
        self.position = self.data.len().min(self.position + 1);
        Ok(())
    }

    /// The position of the next field.
    pub fn start_record(&mut self) -> usize {
        if !self.is_binary() {
            self.skip_space();
        }
        self.position
    }

    /// Checks that the record that began at `start` filled exactly one line of a text file.
    pub fn end_record(&mut self, start: usize) -> Result<()> {
        if self.is_binary() {
            Ok(())
        } else if self.data[start..self.position].contains(&b'\n') {
            Err(self.error_at(start, "the line has too few numbers"))
        } else if !self.rest_of_line().trim_ascii().is_empty() {
            Err(self.error_at(start, "the line has too many numbers"))
        } else {
            Ok(())
        }
    }

    fn rest(&self) -> &'a [u8] {
        &self.data[self.position..]
    }

    fn take_while(&mut self, wanted: impl Fn(&u8) -> bool) -> &'a [u8] {
        let rest = self.rest();
        let length = rest.iter().position(|byte| !wanted(byte)).unwrap_or(rest.len());
        self.position += length;
        &rest[..length]
    }

    fn skip_space(&mut self) {
        self.take_while(u8::is_ascii_whitespace);
    }

    pub fn rest_of_line(&mut self) -> &'a [u8] {
        self.take_while(|&byte| byte != b'\n')
    }

    pub fn word(&mut self) -> Result<&'a [u8]> {
        self.skip_space();
        match self.take_while(|byte| !byte.is_ascii_whitespace()) {
            [] => Err(self.truncated()),
            word => Ok(word),
        }
    }

    /// The next `N` bytes, in little-endian order.
    pub fn bytes<const N: usize>(&mut self) -> Result<[u8; N]> {
        let mut bytes = *self.rest().first_chunk::<N>().ok_or_else(|| self.truncated())?;
        self.position += N;
        if self.binary.is_some_and(|binary| binary.big_endian) {
            bytes.reverse();
        }
        Ok(bytes)
    }

    /// The next word, which must belong to the section's data.
    fn field(&mut self) -> Result<&'a [u8]> {
        match self.word()? {
            [b'$', ..] => Err(self.error(format!("${} has fewer entries than it declares", self.section))),
            word => Ok(word),
        }
    }

    pub fn text_size(&mut self) -> Result<u64> {
        let word = self.field()?;
        digits(word).ok_or_else(|| self.error(format!("expected a count or a tag, found `{}`", quote(word))))
    }

    pub fn text_int(&mut self) -> Result<i64> {
        let word = self.field()?;
        let (sign, magnitude) = word.strip_prefix(b"-").map_or((1, word), |magnitude| (-1, magnitude));
        let value = digits(magnitude).and_then(|value| i64::try_from(value).ok()).map(|value| sign * value);
        value.ok_or_else(|| self.error(format!("expected a whole number, found `{}`", quote(word))))
    }

    /// A count, or the tag of a node or an element.
    pub fn size(&mut self) -> Result<u64> {
        match self.binary {
            None => self.text_size(),
            Some(Binary { wide_sizes: true, .. }) => self.bytes().map(u64::from_le_bytes),
            Some(_) => self.bytes().map(|bytes| u32::from_le_bytes(bytes).into()),
        }
    }

    pub fn int(&mut self) -> Result<i64> {
        if self.is_binary() { self.bytes().map(|bytes| i32::from_le_bytes(bytes).into()) } else { self.text_int() }
    }

    /// The dimension of a geometric entity.
    pub fn dimension(&mut self) -> Result<usize> {
        match self.int()? {
            dim @ 0..=3 => Ok(dim as usize),
            other => Err(self.error(format!("expected a dimension from 0 to 3, found {other}"))),
        }
    }

    pub fn point(&mut self) -> Result<[f64; 3]> {
        Ok([self.coordinate()?, self.coordinate()?, self.coordinate()?])
    }

    fn coordinate(&mut self) -> Result<f64> {
        if !self.is_binary() {
            let word = str::from_utf8(self.field()?).unwrap_or_default();
            return parse_number(word).map_err(|cause| self.error(cause));
        }
        let value = f64::from_le_bytes(self.bytes()?);
        if value.is_finite() { Ok(value) } else { Err(self.error(format!("a node has the coordinate {value}"))) }
    }

    /// Passes real numbers that are not needed, and so need not be finite.
    pub fn skip_reals(&mut self, count: usize) -> Result<()> {
        (0..count).try_for_each(|_| if self.is_binary() { self.bytes::<8>().map(drop) } else { self.field().map(drop) })
    }
}

fn digits(word: &[u8]) -> Option<u64> {
    let value = word.iter().try_fold(0u64, |value, &byte| {
        value.checked_mul(10)?.checked_add(byte.is_ascii_digit().then(|| u64::from(byte - b'0'))?)
    });
    value.filter(|_| !word.is_empty())
}

fn quote(word: &[u8]) -> String {
    excerpt(&decode(&word[..word.len().min(256)]))
}
