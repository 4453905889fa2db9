//! One array in NumPy's `.npy` format: a header that is a Python dictionary, and then the raw values.

use super::{Listing, Wanted};
use crate::io::text::excerpt;

pub(super) const MAGIC: &[u8] = b"\x93NUMPY";
/// NumPy itself refuses a longer header.
const MAX_HEADER: usize = 10_000;
const CUT_SHORT: &str = "this NumPy array is cut short; copy or save it again";

pub(super) struct Array<'a> {
    pub shape: Vec<usize>,
    pub by_columns: bool,
    /// NumPy's letter for the kind of value, and the bytes of one.
    kind: u8,
    width: usize,
    big_endian: bool,
    data: &'a [u8],
}

impl<'a> Array<'a> {
    pub fn parse(bytes: &'a [u8]) -> Result<Self, String> {
        let (length, rest) = match bytes.strip_prefix(MAGIC).ok_or("this is not a NumPy array")? {
            [1, _, a, b, rest @ ..] => (u32::from_le_bytes([*a, *b, 0, 0]) as usize, rest),
            [2 | 3, _, a, b, c, d, rest @ ..] => (u32::from_le_bytes([*a, *b, *c, *d]) as usize, rest),
            [version @ (0 | 4..), ..] => return Err(format!("version {version} of NumPy's format is not supported")),
            _ => return Err(CUT_SHORT.into()),
        };
        if length > MAX_HEADER {
            return Err(format!("this NumPy array's header is longer than the limit of {MAX_HEADER} bytes"));
        }
        let (header, data) = rest.split_at_checked(length).ok_or(CUT_SHORT)?;
        let header: String = String::from_utf8_lossy(header).replace('"', "'").split_whitespace().collect();
        let damaged = || format!("this NumPy array has the damaged header `{}`", excerpt(&header));
        let after = |key: &str| header.split_once(&format!("'{key}':")).map(|parts| parts.1).ok_or_else(damaged);

        let sizes = after("shape")?.strip_prefix('(').and_then(|rest| rest.split_once(')')).ok_or_else(damaged)?.0;
        // Python 2 wrote its long integers with an L.
        let shape = sizes.split_terminator(',').map(|size| size.trim_end_matches('L').parse().map_err(|_| damaged()));
        let shape: Vec<usize> = shape.collect::<Result<_, _>>()?;
        let by_columns = match after("fortran_order")? {
            rest if rest.starts_with("True") => true,
            rest if rest.starts_with("False") => false,
            _ => return Err(damaged()),
        };
        let (big_endian, kind, width) = element(after("descr")?)?;
        let needed = shape.iter().fold(width, |bytes, &size| bytes.saturating_mul(size));
        let data = data.get(..needed).ok_or_else(|| {
            format!("this NumPy array of shape {shape:?} has only {} bytes of data; is it cut short?", data.len())
        })?;
        Ok(Self { shape, by_columns, kind, width, big_endian, data })
    }

    pub fn len(&self) -> usize {
        self.data.len() / self.width
    }

    pub fn is_complex(&self) -> bool {
        self.kind == b'c'
    }

    /// The characters of a string.
    pub fn text(&self) -> Option<String> {
        let width = [(b'S', 1), (b'U', 4)].into_iter().find(|kind| kind.0 == self.kind)?.1;
        let codes = self.data.chunks_exact(width).map(|bytes| self.bits(bytes) as u32).take_while(|&code| code != 0);
        codes.map(char::from_u32).collect()
    }

    /// The real and imaginary parts of all values, in the order of storage.
    pub fn values(&self) -> Result<impl ExactSizeIterator<Item = [f64; 2]> + Clone, String> {
        if matches!(self.kind, b'S' | b'U') {
            return Err("this NumPy array holds text, not numbers".into());
        }
        let real = |bytes: &[u8]| match bytes.len() {
            4 => f64::from(f32::from_bits(self.bits(bytes) as u32)),
            _ => f64::from_bits(self.bits(bytes)),
        };
        Ok(self.data.chunks_exact(self.width).map(move |bytes| match self.kind {
            b'c' => [real(&bytes[..self.width / 2]), real(&bytes[self.width / 2..])],
            b'f' => [real(bytes), 0.0],
            b'i' => [self.whole(bytes) as f64, 0.0],
            _ => [self.bits(bytes) as f64, 0.0],
        }))
    }

    /// The values as indices or sizes.
    pub fn integers(&self) -> Result<impl ExactSizeIterator<Item = i64>, String> {
        if !matches!(self.kind, b'i' | b'u') {
            return Err("this NumPy array should hold whole numbers".into());
        }
        Ok(self.data.chunks_exact(self.width).map(|bytes| self.whole(bytes)))
    }

    fn bits(&self, bytes: &[u8]) -> u64 {
        let append = |bits: u64, &byte: &u8| bits << 8 | u64::from(byte);
        if self.big_endian { bytes.iter().fold(0, append) } else { bytes.iter().rfold(0, append) }
    }

    fn whole(&self, bytes: &[u8]) -> i64 {
        let spare = if self.kind == b'i' { 64 - 8 * bytes.len() } else { 0 };
        (self.bits(bytes) << spare) as i64 >> spare
    }

    /// The array as a dense matrix, or as a column.
    pub fn listing(&self, wanted: Wanted) -> Result<Listing, String> {
        let shape = match self.shape[..] {
            [rows, columns] => (rows, columns),
            [] | [_] if wanted == Wanted::Vector => (self.len(), 1),
            _ => {
                return Err(format!(
                    "this NumPy array has the shape {:?}; a matrix has two axes, and a vector one",
                    self.shape
                ));
            }
        };
        Listing::dense(shape, self.is_complex(), self.by_columns, self.values()?)
    }
}

/// Whether the values are big-endian, their kind and their bytes, from what follows `'descr':`.
fn element(rest: &str) -> Result<(bool, u8, usize), String> {
    let name = rest.strip_prefix('\'').and_then(|rest| rest.split_once('\'')).map_or("a record", |parts| parts.0);
    let code = name.trim_start_matches(['<', '>', '|', '=']);
    let count = code.get(1..).and_then(|digits| digits.parse::<u16>().ok()).map_or(0, usize::from);
    let (kind, big_endian) = (code.bytes().next().unwrap_or(0), name.starts_with('>'));
    match (kind, count) {
        (b'f', 4 | 8) | (b'c', 8 | 16) | (b'i' | b'u', 1 | 2 | 4 | 8) | (b'b', 1) | (b'S', 1..) => {
            Ok((big_endian, kind, count))
        }
        (b'U', 1..) => Ok((big_endian, kind, 4 * count)),
        (b'O', _) => {
            Err("this NumPy array holds pickled Python objects, which are not read; save a sparse matrix with \
                          `scipy.sparse.save_npz(\"A.npz\", A)`"
                .into())
        }
        _ => Err(format!(
            "this NumPy array has the type `{}`; convert it with `.astype(float)` before saving",
            excerpt(name)
        )),
    }
}
