//! Matrix Market files, and vectors as plain numbers.

mod header;
mod parse;

use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use super::text::{decode, read_bytes};
use crate::algebra::{SparseMatrix, memory};
use crate::error::{Error, Result};

/// The most bytes that a gzip file may expand to.
const MAX_EXPANDED_BYTES: u64 = 2 << 30;
/// Storage is set aside for this many rows or columns even if the file has few entries.
const ALWAYS_AFFORDABLE: usize = 1 << 24;

/// A row and a column, counted from zero, and the real and imaginary parts of the value there.
pub(crate) type Entry = (usize, usize, [f64; 2]);

/// The contents of a Matrix Market file: a matrix or a vector, real or complex.
///
/// Every format, field and symmetry is read, with or without gzip. Memory follows the entries that the file holds,
/// whatever size it declares.
#[derive(Clone, Debug)]
pub struct MatrixFile {
    path: PathBuf,
    shape: (usize, usize),
    complex: bool,
    entries: Vec<Entry>,
}

impl MatrixFile {
    /// Reads a Matrix Market file.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        Self::parse(&decode(&contents(path, MAX_EXPANDED_BYTES)?), path)
    }

    /// Reads the text of a file. `path` only names it in errors.
    pub(crate) fn parse(text: &str, path: &Path) -> Result<Self> {
        parse::matrix(text, path)
    }

    /// Reads one column or row, from a Matrix Market file or from plain numbers. The result is a column.
    pub fn read_vector(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        Self::parse_vector(&decode(&contents(path, MAX_EXPANDED_BYTES)?), path)
    }

    pub(crate) fn parse_vector(text: &str, path: &Path) -> Result<Self> {
        let file = if header::has_banner(text) { Self::parse(text, path) } else { parse::numbers(text, path) }?;
        match file.shape {
            (_, 1) => Ok(file),
            (1, _) => Ok(file.adjoint_if(false)),
            (rows, columns) => Err(file.error(format!("this is a {rows} x {columns} matrix; a vector has one column"))),
        }
    }

    /// The numbers of rows and columns.
    pub fn shape(&self) -> (usize, usize) {
        self.shape
    }

    /// Whether the file's field is `complex`.
    pub fn is_complex(&self) -> bool {
        self.complex
    }

    /// The entries as `(row, column, [real, imaginary])`, counted from zero. Those that a symmetry implies are
    /// included, and several at one position are to be added.
    pub fn entries(&self) -> impl ExactSizeIterator<Item = (usize, usize, [f64; 2])> {
        self.entries.iter().copied()
    }

    /// The matrix. A complex one comes in its real form, with a + ib as the 2 × 2 block [a −b; b a].
    pub fn to_matrix(&self) -> Result<SparseMatrix> {
        self.check_affordable()?;
        real_form(self.shape, self.entries(), self.complex)
    }

    /// The values of a single column. A complex one has each real part followed by its imaginary part.
    pub fn to_vector(&self) -> Result<Vec<f64>> {
        if self.shape.1 != 1 {
            return Err(self.error(format!("there are {} columns; a vector has one", self.shape.1)));
        }
        self.check_affordable()?;
        Ok(self.column(self.complex))
    }

    pub(crate) fn into_entries(self) -> Vec<Entry> {
        self.entries
    }

    pub(crate) fn column(&self, complex: bool) -> Vec<f64> {
        let parts = 1 + usize::from(complex);
        let mut values = vec![0.0; parts * self.shape.0];
        self.entries()
            .for_each(|(row, _, value)| (0..parts).for_each(|part| values[parts * row + part] += value[part]));
        values
    }

    /// The transpose, conjugated on request.
    pub(crate) fn adjoint_if(&self, conjugate: bool) -> Self {
        let entries = self.entries().map(|(i, j, [re, im])| (j, i, [re, if conjugate { -im } else { im }])).collect();
        Self { path: self.path.clone(), shape: (self.shape.1, self.shape.0), complex: self.complex, entries }
    }

    pub(crate) fn name(&self) -> std::path::Display<'_> {
        self.path.display()
    }

    pub(crate) fn error(&self, message: impl Into<String>) -> Error {
        Error::file(&self.path, None, message)
    }

    fn check_affordable(&self) -> Result<()> {
        let ((rows, columns), count) = (self.shape, self.entries.len());
        if rows.max(columns) <= ALWAYS_AFFORDABLE.max(16 * count) {
            return Ok(());
        }
        Err(self.error(format!("the size {rows} x {columns} is implausible for {count} entries; check the size line")))
    }
}

/// A real matrix from entries; if `complex`, of twice the size.
pub(crate) fn real_form(
    (rows, columns): (usize, usize),
    entries: impl Iterator<Item = Entry>,
    complex: bool,
) -> Result<SparseMatrix> {
    let nonzero = |entry: &(usize, usize, f64)| entry.2 != 0.0;
    if !complex {
        return SparseMatrix::from_triplets((rows, columns), entries.map(|(i, j, v)| (i, j, v[0])).filter(nonzero));
    }
    let four = |(i, j, [re, im]): Entry| {
        [(2 * i, 2 * j, re), (2 * i, 2 * j + 1, -im), (2 * i + 1, 2 * j, im), (2 * i + 1, 2 * j + 1, re)]
    };
    SparseMatrix::from_triplets((2 * rows, 2 * columns), entries.flat_map(four).filter(nonzero))
}

/// Writes a column as an array, with all its digits. A complex one has real and imaginary parts in turn.
pub(crate) fn write_vector(out: &mut dyn Write, values: &[f64], complex: bool) -> io::Result<()> {
    let (field, parts) = if complex { ("complex", 2) } else { ("real", 1) };
    writeln!(out, "%%MatrixMarket matrix array {field} general\n{} 1", values.len() / parts)?;
    values.chunks(parts).try_for_each(|value| match value {
        [re, im] => writeln!(out, "{re:e} {im:e}"),
        _ => writeln!(out, "{:e}", value[0]),
    })
}

/// The bytes of a file, expanded if they begin as gzip does.
fn contents(path: &Path, limit: u64) -> Result<Vec<u8>> {
    let bytes = read_bytes(path)?;
    if !bytes.starts_with(&[0x1f, 0x8b]) {
        return Ok(bytes);
    }
    let refuse = |message: String| Error::file(path, None, message);
    let damaged = |error| refuse(format!("cannot expand the gzip data: {error}"));
    let expanded = || flate2::read::MultiGzDecoder::new(&bytes[..]).take(limit + 1);
    // Counting first keeps a small file that expands without end from filling the memory.
    let size = io::copy(&mut expanded(), &mut io::sink()).map_err(damaged)?;
    if size > limit {
        return Err(refuse(format!("it expands to more than the limit of {} MiB; unpack it first", limit >> 20)));
    }
    if let Some(shortage) = memory::shortage(size as f64) {
        return Err(refuse(format!("expanding the file {shortage}")));
    }
    let mut text = Vec::with_capacity(size as usize);
    expanded().read_to_end(&mut text).map_err(damaged)?;
    Ok(text)
}

#[cfg(test)]
mod tests {
    use proptest::num::f64::{NEGATIVE, NORMAL, POSITIVE, SUBNORMAL, ZERO};
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: RngSeed::Fixed(1),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        #[test]
        fn a_written_vector_reads_back_exactly(
            pairs in prop::collection::vec([POSITIVE | NEGATIVE | NORMAL | SUBNORMAL | ZERO; 2], 1..20),
            complex in any::<bool>(),
        ) {
            let mut written = Vec::new();
            write_vector(&mut written, pairs.as_flattened(), complex).unwrap();
            let file = MatrixFile::parse_vector(&decode(&written), Path::new("x.mtx")).unwrap();
            prop_assert_eq!(file.is_complex(), complex);
            prop_assert_eq!(file.to_vector().unwrap(), pairs.as_flattened());
        }

        #[test]
        fn listed_entries_read_back_exactly(
            entries in prop::collection::vec((0..7usize, 0..4usize, [POSITIVE | NEGATIVE | NORMAL; 2]), 0..30),
        ) {
            let mut text = format!("%%MatrixMarket matrix coordinate complex general\n7 4 {}\n", entries.len());
            text.extend(entries.iter().map(|(i, j, [re, im])| format!("{} {} {re:e} {im}\n", i + 1, j + 1)));
            let file = MatrixFile::parse(&text, Path::new("A.mtx")).unwrap();
            prop_assert_eq!((file.shape, file.entries), ((7, 4), entries));
        }
    }

    #[test]
    fn gzip_is_expanded_up_to_a_limit() {
        let mut encoder = flate2::write::GzEncoder::new(Vec::new(), Default::default());
        encoder.write_all(b"1 2 3\n").unwrap();
        let (packed, file) = (encoder.finish().unwrap(), tempfile::NamedTempFile::new().unwrap());
        std::fs::write(&file, &packed).unwrap();
        assert_eq!(MatrixFile::read_vector(&file).unwrap().to_vector().unwrap(), [1.0, 2.0, 3.0]);
        assert!(contents(file.path(), 5).unwrap_err().to_string().contains("more than the limit"));
        std::fs::write(&file, &packed[..packed.len() - 9]).unwrap();
        assert!(MatrixFile::read_vector(&file).unwrap_err().to_string().contains("gzip"));
    }
}
