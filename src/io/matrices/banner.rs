//! The banner of a Matrix Market file.

use crate::io::suggest::unknown;
use crate::io::text::excerpt;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Symmetry {
    General,
    Symmetric,
    Skew,
    Hermitian,
}

pub(super) struct Header {
    /// Whether sizes and entries leave out the column.
    pub is_vector: bool,
    /// Whether entries state their position.
    pub is_sparse: bool,
    /// The numbers in a value: none for a pattern, two if it is complex.
    pub parts: usize,
    pub symmetry: Symmetry,
}

/// What follows `%%MatrixMarket`, in lower case, if the line begins so.
pub(super) fn banner(line: &str) -> Option<String> {
    let rest = line.trim_start().strip_prefix('%')?.trim_start_matches('%').trim_start().to_lowercase();
    rest.strip_prefix("matrixmarket").map(str::to_owned)
}

pub(super) fn has_banner(text: &str) -> bool {
    text.lines().map(str::trim).take_while(|line| is_remark(line)).any(|line| banner(line).is_some())
}

impl Header {
    pub fn parse(banner: &str) -> Result<Self, String> {
        use Symmetry::{General, Hermitian, Skew, Symmetric};
        let mut words = banner.split_whitespace();
        let is_vector = choose("object", words.next(), &[("matrix", false), ("vector", true)])?;
        let is_sparse = choose("format", words.next(), &[("coordinate", true), ("array", false)])?;
        let fields =
            [("real", 1), ("double", 1), ("integer", 1), ("unsigned-integer", 1), ("complex", 2), ("pattern", 0)];
        let parts = choose("field", words.next(), &fields)?;
        let kinds =
            [("general", General), ("symmetric", Symmetric), ("skew-symmetric", Skew), ("hermitian", Hermitian)];
        let symmetry = choose("symmetry", words.next().or(is_vector.then_some("general")), &kinds)?;
        if parts == 0 && !is_sparse {
            return Err("a pattern needs the format `coordinate`".into());
        }
        Ok(Self { is_vector, is_sparse, parts, symmetry })
    }
}

fn choose<T: Copy>(what: &str, word: Option<&str>, choices: &[(&str, T)]) -> Result<T, String> {
    let names: Vec<&str> = choices.iter().map(|choice| choice.0).collect();
    let word = word.ok_or_else(|| format!("the banner lacks the {what}, one of {}", names.join(", ")))?;
    let found = choices.iter().find(|choice| choice.0 == word);
    found.map(|choice| choice.1).ok_or_else(|| unknown(what, &excerpt(word), &names))
}

/// Whether a trimmed line is blank, a comment, or the mark with which DOS ends a file.
pub(super) fn is_remark(line: &str) -> bool {
    line.is_empty() || line.starts_with(['%', '#']) || line == "\u{1a}"
}
