//! Files of matrices and vectors: Matrix Market, PETSc's binary format, NumPy's and SciPy's, and plain numbers.

mod banner;
mod gzip;
mod listing;
mod market;
mod npy;
mod npz;
mod petsc;

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use super::text::{decode, read_bytes};
use crate::algebra::SparseMatrix;
use crate::error::{Error, Result};
use listing::Listing;

/// Storage is set aside for this many rows or columns even if the file has few entries.
const ALWAYS_AFFORDABLE: usize = 1 << 24;

/// A row and a column, counted from zero, and the real and imaginary parts of the value there.
pub(crate) type Entry = (usize, usize, [f64; 2]);

/// What to take from a file that may hold several things.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Wanted {
    Matrix,
    Vector,
}

/// The contents of a file: a matrix or a vector, real or complex.
///
/// It may be in Matrix Market format, of any field and symmetry; in PETSc's binary format; or an `.npz` or `.npy` file of
/// SciPy or NumPy. The contents tell which, with or without gzip. Memory follows the entries that the file holds,
/// whatever size it declares.
#[derive(Clone, Debug)]
pub struct MatrixFile {
    path: PathBuf,
    shape: (usize, usize),
    complex: bool,
    entries: Vec<Entry>,
}

impl MatrixFile {
    /// Reads a matrix.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        Self::parse(&read_bytes(path.as_ref())?, path.as_ref(), Wanted::Matrix)
    }

    /// Reads one column or row, which may also be plain numbers. The result is a column.
    pub fn read_vector(path: impl AsRef<Path>) -> Result<Self> {
        Self::parse(&read_bytes(path.as_ref())?, path.as_ref(), Wanted::Vector)
    }

    /// Reads the bytes of a file, which `path` names.
    pub(crate) fn parse(bytes: &[u8], path: &Path, wanted: Wanted) -> Result<Self> {
        let refuse = |message: String| Error::file(path, None, message);
        let bytes = &*gzip::expanded(bytes, gzip::MAX_EXPANDED_BYTES).map_err(refuse)?;
        let binary = match petsc::integer_width(bytes) {
            Some(width) => Some(petsc::read(bytes, width, wanted)),
            None if bytes.starts_with(npz::MAGIC) => Some(npz::read(bytes, wanted)),
            None if bytes.starts_with(npy::MAGIC) => {
                Some(npy::Array::parse(bytes).and_then(|array| array.listing(wanted)))
            }
            None if is_matlab(bytes, path) => Some(Err(matlab_advice(path, wanted))),
            None => None,
        };
        let file = match binary.transpose().map_err(refuse)? {
            Some(Listing { shape, complex, entries }) => Self { path: path.into(), shape, complex, entries },
            None => match decode(bytes) {
                text if wanted == Wanted::Matrix || banner::has_banner(&text) => market::matrix(&text, path)?,
                text => market::numbers(&text, path)?,
            },
        };
        match file.shape {
            _ if wanted == Wanted::Matrix => Ok(file),
            (_, 1) => Ok(file),
            (1, _) => Ok(file.adjoint_if(false)),
            (rows, columns) => Err(file.error(format!("this is a {rows} x {columns} matrix; a vector has one column"))),
        }
    }

    /// The numbers of rows and columns.
    pub fn shape(&self) -> (usize, usize) {
        self.shape
    }

    /// Whether the file's values are complex.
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

/// Files of MATLAB's version 4 have no mark, but unlike text they have a zero byte in their first number.
fn is_matlab(bytes: &[u8], path: &Path) -> bool {
    let is_named = path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("mat"));
    bytes.starts_with(b"MATLAB ") || (is_named && bytes.windows(2).take(3).any(|pair| pair == [0, 0]))
}

fn matlab_advice(path: &Path, wanted: Wanted) -> String {
    let name = if wanted == Wanted::Matrix { "A" } else { "b" };
    format!(
        "this is a MATLAB file; convert its variable {name} with \
         python3 -c \"import scipy.io as s; s.mmwrite('{name}.mtx', s.loadmat(r'{}')['{name}'])\" (save it with -v7, not -v7.3)",
        path.display()
    )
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
            let file = MatrixFile::parse(&written, Path::new("x.mtx"), Wanted::Vector).unwrap();
            prop_assert_eq!(file.is_complex(), complex);
            prop_assert_eq!(file.to_vector().unwrap(), pairs.as_flattened());
        }

        #[test]
        fn listed_entries_read_back_exactly(
            entries in prop::collection::vec((0..7usize, 0..4usize, [POSITIVE | NEGATIVE | NORMAL; 2]), 0..30),
        ) {
            let mut text = format!("%%MatrixMarket matrix coordinate complex general\n7 4 {}\n", entries.len());
            text.extend(entries.iter().map(|(i, j, [re, im])| format!("{} {} {re:e} {im}\n", i + 1, j + 1)));
            let file = MatrixFile::parse(text.as_bytes(), Path::new("A.mtx"), Wanted::Matrix).unwrap();
            prop_assert_eq!((file.shape, file.entries), ((7, 4), entries));
        }
    }
}
