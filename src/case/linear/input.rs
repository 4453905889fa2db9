//! Reads the files of a linear case, and checks that they fit together.

use std::collections::BTreeMap;
use std::path::PathBuf;

use super::{Blocks, LinearCase, Source};
use crate::algebra::sparse::Csr;
use crate::io::matrices::{Entry, MatrixFile, real_form};
use crate::{Error, Result};

const MAX_BLOCKS: usize = 64;

/// The system in real form.
pub(super) struct Input {
    pub matrix: Csr,
    pub rhs: Vec<f64>,
    /// The real numbers in one unknown: 2 if the system is complex.
    pub parts: usize,
    /// The block of each real unknown, counted from zero, if the caller has given it.
    pub labels: Option<Vec<usize>>,
    /// Gram matrices, with their blocks counted from one.
    pub norms: Vec<(usize, MatrixFile)>,
    /// The matrix's files, for messages.
    pub name: String,
}

/// The matrix before anything is stored for each of its rows.
struct Gathered {
    size: usize,
    entries: Vec<Entry>,
    complex: bool,
    name: String,
}

impl Input {
    pub fn read(case: &LinearCase) -> Result<Self> {
        let (Gathered { size, entries, complex, name }, blocks) = match &case.source {
            Source::Whole(path, blocks) => (whole(MatrixFile::read(path)?)?, blocks.clone()),
            Source::Parts(parts) => joined(parts)?,
        };
        if size == 0 || size > 2 * entries.len() {
            let count = entries.len();
            let cause =
                format!("the matrix has {size} rows but {count} entries, too few to solve; check the size line");
            return Err(Error::file(name, None, cause));
        }
        let fitting = |file: MatrixFile, what: &str| match file.shape().0 {
            rows if rows == size => Ok(file),
            rows => Err(file.error(format!("there are {rows} {what}, but the matrix in {name} has {size} rows"))),
        };
        let rhs = fitting(MatrixFile::read_vector(&case.rhs)?, "values")?;
        let labels = match blocks {
            Blocks::Auto => None,
            Blocks::Sizes(sizes) => Some(consecutive(&sizes, size, &name)?),
            Blocks::Labels(path) => Some(ranked(&fitting(MatrixFile::read_vector(path)?, "labels")?)?),
        };
        let norms = case.norms.iter().map(|(block, path)| Ok((*block, MatrixFile::read(path)?)));
        let norms: Vec<_> = norms.collect::<Result<_>>()?;

        let complex = complex || rhs.is_complex() || norms.iter().any(|norm| norm.1.is_complex());
        let parts = 1 + usize::from(complex);
        let labels = labels.map(|labels| labels.iter().flat_map(|&label| std::iter::repeat_n(label, parts)).collect());
        let matrix = real_form((size, size), entries.into_iter(), complex)?.0;
        if !matrix.values().iter().all(|value| value.is_finite()) {
            return Err(Error::file(name, None, "duplicate entries add up to infinity"));
        }
        Ok(Self { matrix, rhs: rhs.column(complex), parts, labels, norms, name })
    }
}

fn whole(file: MatrixFile) -> Result<Gathered> {
    let (size, columns) = file.shape();
    if size != columns {
        return Err(file.error(format!("the matrix is {size} x {columns}, but a system needs a square one")));
    }
    Ok(Gathered { size, complex: file.is_complex(), name: file.name().to_string(), entries: file.into_entries() })
}

fn joined(parts: &[((usize, usize), PathBuf)]) -> Result<(Gathered, Blocks)> {
    let mut files = BTreeMap::new();
    for &((i, j), ref path) in parts {
        if i.min(j) == 0 || i.max(j) > MAX_BLOCKS {
            return Err(Error::input(format!("there is no block {i},{j}; blocks are numbered from 1 to {MAX_BLOCKS}")));
        }
        if files.insert((i - 1, j - 1), MatrixFile::read(path)?).is_some() {
            return Err(Error::input(format!("block {i},{j} is given twice")));
        }
    }
    let count = files.keys().map(|&(i, j)| i.max(j) + 1).max().ok_or_else(|| Error::input("no block is given"))?;
    let mut known: Vec<Option<(usize, &MatrixFile)>> = vec![None; count];
    for (&(i, j), file) in &files {
        let (rows, columns) = file.shape();
        for (block, size) in [(i, rows), (j, columns)] {
            let (expected, other) = *known[block].get_or_insert((size, file));
            if size != expected {
                let flipped = i != j && rows + columns - size == expected;
                let hint = if flipped { format!("; is it block {},{}?", j + 1, i + 1) } else { String::new() };
                let (i, j, block, other) = (i + 1, j + 1, block + 1, other.name());
                return Err(file.error(format!(
                    "block {i},{j} is {rows} x {columns}, but {other} gives block {block} the size {expected}{hint}"
                )));
            }
        }
    }
    let size_of = |block: usize| {
        let missing = || Error::input(format!("no file is given for row or column {} of the blocks", block + 1));
        known[block].map(|found| found.0).ok_or_else(missing)
    };
    let sizes = (0..count).map(size_of).collect::<Result<Vec<_>>>()?;
    let mut entries = Vec::new();
    let mut place = |(i, j): (usize, usize), file: &MatrixFile| {
        let [top, left]: [usize; 2] = [i, j].map(|block| sizes[..block].iter().sum());
        entries.extend(file.entries().map(|(row, column, value)| (top + row, left + column, value)));
    };
    for (&(i, j), file) in &files {
        place((i, j), file);
        if !files.contains_key(&(j, i)) {
            place((j, i), &file.adjoint_if(true));
        }
    }
    let name = files.values().map(|file| file.name().to_string()).collect::<Vec<_>>().join(", ");
    let complex = files.values().any(MatrixFile::is_complex);
    Ok((Gathered { size: sizes.iter().sum(), entries, complex, name }, Blocks::Sizes(sizes)))
}

fn consecutive(sizes: &[usize], rows: usize, name: &str) -> Result<Vec<usize>> {
    if sizes.contains(&0) || sizes.len() > MAX_BLOCKS {
        return Err(Error::input(format!("no block may be empty, and there may be at most {MAX_BLOCKS}")));
    }
    let total = sizes.iter().fold(0usize, |sum, &size| sum.saturating_add(size));
    if total != rows {
        return Err(Error::file(
            name,
            None,
            format!("the matrix has {rows} rows, but the block sizes add up to {total}"),
        ));
    }
    Ok(sizes.iter().enumerate().flat_map(|(block, &size)| std::iter::repeat_n(block, size)).collect())
}

fn ranked(file: &MatrixFile) -> Result<Vec<usize>> {
    let labels = file.column(false);
    if let Some(row) = labels.iter().position(|label| label.fract() != 0.0) {
        return Err(file.error(format!("the label of row {}, {}, is not a whole number", row + 1, labels[row])));
    }
    let mut distinct = labels.clone();
    distinct.sort_by(f64::total_cmp);
    distinct.dedup();
    if distinct.len() > MAX_BLOCKS {
        return Err(file.error(format!("there are {} different labels; the limit is {MAX_BLOCKS}", distinct.len())));
    }
    Ok(labels.iter().map(|label| distinct.partition_point(|other| other < label)).collect())
}
