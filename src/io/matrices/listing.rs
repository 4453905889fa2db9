//! The entries of a matrix as a reader finds them, with the checks that all formats share.

use super::Entry;
use crate::algebra::memory;

const MAX_DIMENSION: usize = i32::MAX as usize;
/// What an entry takes while it becomes part of a sparse matrix, rounded down.
const BYTES_PER_ENTRY: f64 = 80.0;

pub(super) struct Listing {
    pub shape: (usize, usize),
    pub complex: bool,
    pub entries: Vec<Entry>,
}

pub(super) fn check_shape((rows, columns): (usize, usize)) -> Result<(), String> {
    match rows.max(columns) {
        0..=MAX_DIMENSION => Ok(()),
        _ => Err(format!("the size {rows} x {columns} is above the limit of {MAX_DIMENSION} rows or columns")),
    }
}

pub(super) fn check_memory(entries: usize) -> Result<(), String> {
    let shortage = memory::shortage(BYTES_PER_ENTRY * entries as f64);
    shortage.map_or(Ok(()), |shortage| Err(format!("a matrix of {entries} entries {shortage}")))
}

impl Listing {
    /// With room for `count` entries, which the file must be known to hold.
    pub fn new(shape: (usize, usize), complex: bool, count: usize) -> Result<Self, String> {
        check_shape(shape).and_then(|()| check_memory(count))?;
        Ok(Self { shape, complex, entries: Vec::with_capacity(count) })
    }

    /// From all values, row after row or column after column. A matrix keeps only those that are not zero.
    pub fn dense(
        shape @ (rows, columns): (usize, usize),
        complex: bool,
        by_columns: bool,
        values: impl Iterator<Item = [f64; 2]> + Clone,
    ) -> Result<Self, String> {
        let mut kept = values.enumerate().filter(move |(_, value)| rows.min(columns) == 1 || *value != [0.0; 2]);
        let mut listing = Self::new(shape, complex, kept.clone().count())?;
        kept.try_for_each(|(k, value)| {
            let (row, column) = if by_columns { (k % rows, k / rows) } else { (k / columns, k % columns) };
            listing.push(row as i64, column as i64, value)
        })?;
        Ok(listing)
    }

    /// Adds an entry whose indices count from zero.
    pub fn push(&mut self, row: i64, column: i64, value: [f64; 2]) -> Result<(), String> {
        let (rows, columns) = self.shape;
        let fault = match (0..rows as i64).contains(&row) && (0..columns as i64).contains(&column) {
            false => format!("is outside the {rows} x {columns} matrix"),
            true if value.iter().any(|part| !part.is_finite()) => "is not a finite number".into(),
            true => {
                self.entries.push((row as usize, column as usize, value));
                return Ok(());
            }
        };
        Err(format!("the entry in row {row} and column {column}, counted from 0, {fault}"))
    }
}
