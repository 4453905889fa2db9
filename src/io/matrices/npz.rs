//! `.npz` archives: the sparse matrices of `scipy.sparse.save_npz`, and the dense arrays of `numpy.savez`.

use std::io::{Cursor, Read};

use super::gzip::{MAX_EXPANDED_BYTES, check_size};
use super::npy::Array;
use super::{Listing, Wanted};
use crate::io::text::excerpt;

pub(super) const MAGIC: &[u8] = b"PK";
const MAX_ARRAYS: usize = 64;
/// No deflated stream expands by more.
const MAX_RATIO: u64 = 1032;

/// The name and the bytes of each array.
struct Archive(Vec<(String, Vec<u8>)>);

pub(super) fn read(bytes: &[u8], wanted: Wanted) -> Result<Listing, String> {
    let archive = Archive::unpack(bytes)?;
    if !archive.has("format") {
        return archive.dense(wanted);
    }
    let shape = match archive.integers("shape")?[..] {
        [columns @ 0..=i64::MAX] => (1, columns as usize),
        [rows @ 0..=i64::MAX, columns @ 0..=i64::MAX] => (rows as usize, columns as usize),
        _ => return Err("the sparse array's `shape` is not that of a matrix or a vector".into()),
    };
    let data = archive.array("data")?;
    let mut listing = Listing::new(shape, data.is_complex(), data.len())?;
    match archive.array("format")?.text().unwrap_or_default().as_str() {
        "csr" => archive.compressed(&data, [1, 1], &mut |row, column, value| listing.push(row, column, value)),
        "csc" => archive.compressed(&data, [1, 1], &mut |column, row, value| listing.push(row, column, value)),
        "bsr" => match data.shape[..] {
            [_, rows @ 1..=usize::MAX, columns @ 1..=usize::MAX] => {
                archive.compressed(&data, [rows, columns], &mut |i, j, value| listing.push(i, j, value))
            }
            _ => Err("the sparse matrix's `data` are not a list of blocks".into()),
        },
        "coo" => archive.coordinates(&data, &mut listing),
        "dia" => archive.diagonals(&data, &mut listing),
        other => Err(format!("the sparse format `{}` is not known; save the matrix after `.tocsr()`", excerpt(other))),
    }?;
    Ok(listing)
}

fn unfit(arrays: &str) -> String {
    format!("the sparse matrix is damaged: its {arrays} do not fit together")
}

/// The values in the order in which the last axis runs fastest, however they are stored.
fn by_rows(array: &Array<'_>) -> Result<Vec<[f64; 2]>, String> {
    let stored: Vec<[f64; 2]> = array.values()?.collect();
    let place = |index: usize| {
        array.shape.iter().rfold((index, 0), |(rest, place), size| (rest / size, place * size + rest % size)).1
    };
    Ok(if array.by_columns { (0..stored.len()).map(|index| stored[place(index)]).collect() } else { stored })
}

impl Archive {
    fn unpack(bytes: &[u8]) -> Result<Self, String> {
        let damaged = |cause: &dyn std::fmt::Display| {
            format!(
                "this .npz archive is damaged or cut short ({}); copy or save it again",
                excerpt(&cause.to_string())
            )
        };
        let mut zip = zip::ZipArchive::new(Cursor::new(bytes)).map_err(|error| damaged(&error))?;
        let count = zip.len();
        if count > MAX_ARRAYS {
            return Err(format!("this archive has {count} members, and the limit is {MAX_ARRAYS}"));
        }
        let size =
            (0..count).try_fold(0u64, |sum, index| zip.by_index_raw(index).map(|file| sum.saturating_add(file.size())));
        let size = size.map_err(|error| damaged(&error))?;
        check_size(size, MAX_EXPANDED_BYTES.max(bytes.len() as u64))?;
        if size > MAX_RATIO * bytes.len() as u64 {
            return Err(damaged(&"its sizes are impossible"));
        }
        let member = |index: usize| {
            let file = zip.by_index(index).map_err(|error| damaged(&error))?;
            let (name, size) =
                (String::from_utf8_lossy(file.name_raw()).trim_end_matches(".npy").to_owned(), file.size());
            let mut contents = Vec::with_capacity(size as usize);
            // Reading on to the end tests the checksum.
            file.take(size + 1).read_to_end(&mut contents).map_err(|error| damaged(&error))?;
            if contents.len() as u64 == size { Ok((name, contents)) } else { Err(damaged(&"a size is wrong")) }
        };
        (0..count).map(member).collect::<Result<_, _>>().map(Self)
    }

    fn has(&self, name: &str) -> bool {
        self.0.iter().any(|member| member.0 == name)
    }

    fn array(&self, name: &str) -> Result<Array<'_>, String> {
        let member = self.0.iter().find(|member| member.0 == name);
        let bytes = &member.ok_or_else(|| format!("the sparse matrix lacks its array `{name}`"))?.1;
        Array::parse(bytes).map_err(|fault| format!("`{}`: {fault}", excerpt(name)))
    }

    fn integers(&self, name: &str) -> Result<Vec<i64>, String> {
        self.array(name)?.integers().map(Iterator::collect).map_err(|fault| format!("`{name}`: {fault}"))
    }

    /// The only array, or the only one of the wanted kind.
    fn dense(&self, wanted: Wanted) -> Result<Listing, String> {
        if self.has("indptr") {
            return Err("these arrays do not say whether they run by rows or by columns; save the matrix with \
                        `scipy.sparse.save_npz(\"A.npz\", A)`"
                .into());
        }
        let mut arrays = self.0.iter().map(|member| self.array(&member.0)).collect::<Result<Vec<_>, _>>()?;
        if arrays.len() > 1 {
            let axes = if wanted == Wanted::Matrix { 2 } else { 1 };
            arrays.retain(|array| array.shape.iter().filter(|&&size| size > 1).count() == axes);
        }
        let [array] = &arrays[..] else {
            let names: Vec<String> = self.0.iter().map(|member| format!("`{}`", excerpt(&member.0))).collect();
            let what = if wanted == Wanted::Matrix { "matrix" } else { "vector" };
            return Err(format!(
                "of the arrays [{}], none is clearly the {what}; save it alone with `numpy.save`",
                names.join(", ")
            ));
        };
        array.listing(wanted)
    }

    /// Calls `visit` with the major index, the minor index and the value of each entry. Each index stands for a `block`.
    fn compressed(
        &self,
        data: &Array<'_>,
        block: [usize; 2],
        visit: &mut dyn FnMut(i64, i64, [f64; 2]) -> Result<(), String>,
    ) -> Result<(), String> {
        let (starts, indices, values) = (self.integers("indptr")?, self.integers("indices")?, by_rows(data)?);
        let (size, end) = (block[0].saturating_mul(block[1]), starts.last().copied().unwrap_or(-1));
        let fits = starts.first() == Some(&0) && starts.is_sorted() && end as usize <= indices.len();
        if !fits || indices.len().checked_mul(size) != Some(values.len()) {
            return Err(unfit("`indptr`, `indices` and `data`"));
        }
        for (major, range) in (0i64..).zip(starts.windows(2)) {
            for entry in range[0] as usize..range[1] as usize {
                let spread = |index: i64, axis: usize, within: usize| {
                    index.saturating_mul(block[axis] as i64).saturating_add(within as i64)
                };
                let mut values = values[entry * size..][..size].iter().enumerate();
                values.try_for_each(|(k, &value)| {
                    visit(spread(major, 0, k / block[1]), spread(indices[entry], 1, k % block[1]), value)
                })?;
            }
        }
        Ok(())
    }

    fn coordinates(&self, data: &Array<'_>, listing: &mut Listing) -> Result<(), String> {
        // SciPy writes `coords` for an array of one axis only.
        let (rows, columns) = match self.has("coords") {
            true => (vec![0; data.len()], self.integers("coords")?),
            false => (self.integers("row")?, self.integers("col")?),
        };
        if rows.len() != data.len() || columns.len() != data.len() {
            return Err(unfit("coordinates and `data`"));
        }
        rows.into_iter()
            .zip(columns)
            .zip(data.values()?)
            .try_for_each(|((row, column), value)| listing.push(row, column, value))
    }

    /// Each row of `data` is a diagonal, stored by columns. What lies outside the matrix means nothing.
    fn diagonals(&self, data: &Array<'_>, listing: &mut Listing) -> Result<(), String> {
        let (offsets, (rows, columns)) = (self.integers("offsets")?, listing.shape);
        let (&[count, length], values) = (&data.shape[..], by_rows(data)?) else {
            return Err(unfit("`offsets` and `data`"));
        };
        if count != offsets.len() {
            return Err(unfit("`offsets` and `data`"));
        }
        for (index, value) in values.into_iter().enumerate().filter(|(index, _)| index % length < columns) {
            let column = (index % length) as i64;
            let row = column.saturating_sub(offsets[index / length]);
            if (0..rows as i64).contains(&row) {
                listing.push(row, column, value)?;
            }
        }
        Ok(())
    }
}
