//! PETSc's binary files, as `MatView` and `VecView` write them.
//!
//! A file is a series of big-endian objects, each beginning with its class. It does not say how wide its numbers are.
//! The class shows that of the integers, and the scalars are the ones with which the objects fill the file exactly.

use super::{Listing, Wanted};

const MATRIX: i64 = 1_211_216;
const VECTOR: i64 = 1_211_214;
const INDEX_SET: i64 = 1_211_218;
/// In place of the number of entries.
const DENSE: i64 = -1;

/// The bytes of an integer, if this is such a file.
pub(super) fn integer_width(bytes: &[u8]) -> Option<usize> {
    [4, 8]
        .into_iter()
        .find(|&width| bytes.get(..width).is_some_and(|class| [MATRIX, VECTOR, INDEX_SET].contains(&integer(class))))
}

/// The first object of the wanted class. For a vector, an index set or a matrix serves if the file has none.
pub(super) fn read(bytes: &[u8], width: usize, wanted: Wanted) -> Result<Listing, String> {
    let layout = |parts: usize| Objects { rest: bytes, width, parts }.all();
    let objects = layout(1).or_else(|fault| layout(2).map_err(|_| fault))?;
    let classes: &[i64] = if wanted == Wanted::Matrix { &[MATRIX] } else { &[VECTOR, INDEX_SET, MATRIX] };
    let found = classes.iter().find_map(|&class| objects.iter().find(|object| object.class == class));
    found.ok_or("this PETSc file holds no matrix, only vectors or index sets")?.listing(width)
}

fn integer(bytes: &[u8]) -> i64 {
    bytes[1..].iter().fold(i64::from(bytes[0] as i8), |value, &byte| value << 8 | i64::from(byte))
}

/// The parts of one object, as bytes.
struct Object<'a> {
    class: i64,
    shape: (usize, usize),
    /// For a sparse matrix, the length of each row and the column of each entry.
    pattern: Option<[&'a [u8]; 2]>,
    values: &'a [u8],
    /// The real numbers in a value. An index set has none.
    parts: usize,
}

struct Objects<'a> {
    rest: &'a [u8],
    width: usize,
    parts: usize,
}

impl<'a> Objects<'a> {
    fn take(&mut self, count: usize, width: usize) -> Result<&'a [u8], String> {
        let taken;
        (taken, self.rest) = self.rest.split_at_checked(count.saturating_mul(width)).ok_or(
            "this PETSc file is shorter than its sizes declare: it was cut short, or written in single precision, which is \
             not supported",
        )?;
        Ok(taken)
    }

    fn integer(&mut self) -> Result<i64, String> {
        self.take(1, self.width).map(integer)
    }

    fn size(&mut self) -> Result<usize, String> {
        self.integer().and_then(size)
    }

    fn all(mut self) -> Result<Vec<Object<'a>>, String> {
        let mut objects: Vec<Object<'a>> = Vec::new();
        while !self.rest.is_empty() {
            let object = self.next()?;
            if objects.iter().all(|known| known.class != object.class) {
                objects.push(object);
            }
        }
        Ok(objects)
    }

    fn next(&mut self) -> Result<Object<'a>, String> {
        let (class, mut pattern) = (self.integer()?, None);
        if ![MATRIX, VECTOR, INDEX_SET].contains(&class) {
            return Err(
                "this PETSc file is damaged, or holds more than matrices, vectors and index sets in double precision"
                    .into(),
            );
        }
        let shape = (self.size()?, if class == MATRIX { self.size()? } else { 1 });
        let mut count = shape.0.saturating_mul(shape.1);
        if let Some(entries) =
            (class == MATRIX).then(|| self.integer()).transpose()?.filter(|&entries| entries != DENSE)
        {
            count = size(entries)?;
            pattern = Some([self.take(shape.0, self.width)?, self.take(count, self.width)?]);
        }
        let parts = if class == INDEX_SET { 0 } else { self.parts };
        let values = self.take(count, if parts == 0 { self.width } else { 8 * parts })?;
        Ok(Object { class, shape, pattern, values, parts })
    }
}

fn size(value: i64) -> Result<usize, String> {
    usize::try_from(value).map_err(|_| format!("this PETSc file is damaged: it has the size {value}"))
}

impl Object<'_> {
    fn listing(&self, width: usize) -> Result<Listing, String> {
        let value = |bytes: &[u8]| match bytes.as_chunks().0 {
            _ if self.parts == 0 => [integer(bytes) as f64, 0.0],
            parts => [0, 1].map(|part| parts.get(part).map_or(0.0, |&own| f64::from_be_bytes(own))),
        };
        let mut values = self.values.chunks_exact(if self.parts == 0 { width } else { 8 * self.parts }).map(value);
        let Some([lengths, columns]) = self.pattern else {
            return Listing::dense(self.shape, self.parts == 2, false, values);
        };
        let mut listing = Listing::new(self.shape, self.parts == 2, values.len())?;
        let mut columns = columns.chunks_exact(width).map(integer);
        let mismatch = "this PETSc file is damaged: its rows' lengths do not add up to its number of entries";
        for (row, length) in (0..).zip(lengths.chunks_exact(width).map(integer)) {
            for _ in 0..size(length)? {
                let (column, value) = columns.next().zip(values.next()).ok_or(mismatch)?;
                listing.push(row, column, value)?;
            }
        }
        if columns.len() == 0 { Ok(listing) } else { Err(mismatch.into()) }
    }
}
