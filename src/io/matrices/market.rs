//! Matrix Market files, and vectors as plain numbers.

use std::collections::HashSet;
use std::path::Path;

use super::banner::{Header, Symmetry, banner, is_remark};
use super::listing::{check_memory, check_shape};
use super::{Entry, MatrixFile};
use crate::error::{Error, Result};
use crate::io::text::{excerpt, parse_number};

fn numbered(text: &str) -> impl Iterator<Item = (usize, &str)> {
    (1..).zip(text.lines().map(str::trim))
}

fn words(line: &str) -> impl Iterator<Item = &str> {
    line.split_whitespace().take_while(|word| !word.starts_with(['%', '#']))
}

pub(super) fn numbers(text: &str, path: &Path) -> Result<MatrixFile> {
    let mut entries = Vec::new();
    for (number, line) in numbered(text).filter(|line| !is_remark(line.1)) {
        for word in words(line) {
            let value = parse_number(word.strip_suffix([',', ';']).unwrap_or(word));
            entries.push((entries.len(), 0, [value.map_err(|cause| Error::file(path, Some(number), cause))?, 0.0]));
        }
    }
    if entries.is_empty() {
        return Err(Error::file(path, None, "the file holds no numbers"));
    }
    Ok(MatrixFile { path: path.into(), shape: (entries.len(), 1), complex: false, entries })
}

pub(super) fn matrix(text: &str, path: &Path) -> Result<MatrixFile> {
    let at = |line: usize, message: String| Error::file(path, Some(line), message);
    let mut lines = numbered(text);
    let found = lines.by_ref().take_while(|line| is_remark(line.1)).find_map(|(n, line)| Some((n, banner(line)?)));
    let (first, banner) = found.ok_or_else(|| {
        at(
            1,
            "no Matrix Market banner, such as `%%MatrixMarket matrix coordinate real general`; nor is this \
 a PETSc binary, .npz or .npy file"
                .into(),
        )
    })?;
    let header = Header::parse(&banner).map_err(|cause| at(first, cause))?;

    let mut lines = lines.filter(|line| !is_remark(line.1));
    let (size_line, line) = lines.next().ok_or_else(|| at(first, "no size line follows the banner".into()))?;
    let mut body = Body::new(header, line).map_err(|cause| at(size_line, cause))?;
    // The text bounds the entries, whatever the size line claims.
    let most = body.declared.min(text.bytes().filter(|&byte| byte == b'\n').count());
    let stored = if body.header.symmetry == Symmetry::General { most } else { most + most / 2 };
    check_memory(stored).map_err(|cause| at(size_line, cause))?;
    for (number, line) in lines {
        body.read(line).map_err(|cause| at(number, cause))?;
    }
    let Body { header, shape, declared, count, entries, sides, .. } = body;
    if count < declared {
        let cause = format!("the size line declares {declared} entries, but the file has {count}; is it cut short?");
        return Err(at(size_line, cause));
    }
    if let Some((row, column)) = (sides == [true; 2]).then(|| mirrored_pair(&entries)).flatten() {
        let (row, column) = (row + 1, column + 1);
        let cause = format!(
            "with a symmetry only one triangle is listed, but this file has both ({row}, {column}) and ({column}, {row}); \
             make its banner `general`"
        );
        return Err(at(first, cause));
    }
    Ok(MatrixFile { path: path.into(), shape, complex: header.parts == 2, entries })
}

/// A position that the file lists on both sides of the diagonal. Each listed entry is followed by its mirror.
fn mirrored_pair(entries: &[Entry]) -> Option<(usize, usize)> {
    let listed = || entries.iter().filter(|entry| entry.0 != entry.1 && entry.2 != [0.0; 2]).step_by(2);
    let upper: HashSet<_> = listed().filter(|entry| entry.0 < entry.1).map(|entry| (entry.1, entry.0)).collect();
    listed().map(|entry| (entry.0, entry.1)).find(|position| upper.contains(position))
}

/// The entries read so far.
struct Body {
    header: Header,
    shape: (usize, usize),
    declared: usize,
    count: usize,
    /// Where an array's next value belongs.
    next: (usize, usize),
    entries: Vec<Entry>,
    /// With a symmetry, whether entries were listed below the diagonal, and above it.
    sides: [bool; 2],
}

/// A count or an index. Some programs print these as they do any number, as in `1.0e+00`.
fn whole(word: &str) -> Result<usize, String> {
    let spelled_as_real = || parse_number(word).ok().filter(|x| x.fract() == 0.0 && (0.0..1e15).contains(x));
    let value = word.parse().ok().or_else(|| spelled_as_real().map(|x| x as usize));
    value.ok_or_else(|| format!("`{}` is not a valid size or index", excerpt(word)))
}

impl Body {
    fn new(header: Header, size_line: &str) -> Result<Self, String> {
        let sizes = words(size_line).map(whole).collect::<Result<Vec<_>, _>>()?;
        let needed = 2 - usize::from(header.is_vector) + usize::from(header.is_sparse);
        if sizes.len() != needed {
            return Err(format!(
                "the size line needs {needed} numbers in this format, but is `{}`",
                excerpt(size_line)
            ));
        }
        let (rows, columns) = (sizes[0], if header.is_vector { 1 } else { sizes[1] });
        check_shape((rows, columns))?;
        if header.symmetry != Symmetry::General && rows != columns {
            return Err(format!("a matrix with a symmetry is square, but this one is {rows} x {columns}"));
        }
        let declared = match header.symmetry {
            _ if header.is_sparse => sizes[needed - 1],
            Symmetry::General => rows.saturating_mul(columns),
            Symmetry::Skew => rows.saturating_mul(rows.saturating_sub(1)) / 2,
            Symmetry::Symmetric | Symmetry::Hermitian => rows.saturating_mul(rows + 1) / 2,
        };
        let next = (usize::from(header.symmetry == Symmetry::Skew), 0);
        Ok(Self { header, shape: (rows, columns), declared, count: 0, next, entries: Vec::new(), sides: [false; 2] })
    }

    fn read(&mut self, line: &str) -> Result<(), String> {
        let Header { is_vector, is_sparse, parts, symmetry } = self.header;
        if self.count == self.declared {
            return Err(format!("there are more entries than the {} that the size line declares", self.declared));
        }
        self.count += 1;
        let indices = if is_sparse { 2 - usize::from(is_vector) } else { 0 };
        let words: smallvec::SmallVec<[&str; 4]> = words(line).take(5).collect();
        if words.len() != indices + parts {
            return Err(format!(
                "an entry has {} numbers in this file, but this is `{}`",
                indices + parts,
                excerpt(line)
            ));
        }
        let index = |what: &str, word: &str, size: usize| match whole(word)? {
            index if (1..=size).contains(&index) => Ok(index - 1),
            index => Err(format!("the {what} index {index} is out of range; indices run from 1 to {size}")),
        };
        let (row, column) = match indices {
            0 => self.advance(),
            1 => (index("row", words[0], self.shape.0)?, 0),
            _ => (index("row", words[0], self.shape.0)?, index("column", words[1], self.shape.1)?),
        };
        let mut value = [1.0, 0.0];
        for (part, word) in value.iter_mut().zip(&words[indices..]) {
            *part = parse_number(word)?;
        }
        let [re, im] = value;
        self.entries.push((row, column, value));
        self.sides[usize::from(row < column)] |= symmetry != Symmetry::General && row != column;
        match symmetry {
            Symmetry::Skew if row == column && value != [0.0; 2] => {
                return Err("a skew-symmetric matrix has a zero diagonal".into());
            }
            Symmetry::Symmetric if row != column => self.entries.push((column, row, value)),
            Symmetry::Skew if row != column => self.entries.push((column, row, [-re, -im])),
            Symmetry::Hermitian if row != column => self.entries.push((column, row, [re, -im])),
            _ => {}
        }
        Ok(())
    }

    /// Arrays run down the columns, and with a symmetry hold the lower triangle only.
    fn advance(&mut self) -> (usize, usize) {
        let (row, column) = self.next;
        self.next = match self.header.symmetry {
            _ if row + 1 < self.shape.0 => (row + 1, column),
            Symmetry::General => (0, column + 1),
            Symmetry::Skew => (column + 2, column + 1),
            Symmetry::Symmetric | Symmetry::Hermitian => (column + 1, column + 1),
        };
        (row, column)
    }
}
