//! Files that gzip has compressed.

use std::borrow::Cow;
use std::io::{self, Read, Write};

use crate::algebra::memory;

/// The most bytes that a gzip file, or the arrays of an `.npz` file, may expand to.
pub(super) const MAX_EXPANDED_BYTES: u64 = 2 << 30;
const MAGIC: [u8; 2] = [0x1f, 0x8b];

/// These bytes, expanded if they begin as gzip does.
pub(super) fn expanded(bytes: &[u8], limit: u64) -> Result<Cow<'_, [u8]>, String> {
    if !bytes.starts_with(&MAGIC) {
        return Ok(bytes.into());
    }
    let damaged = |error| format!("cannot expand the gzip data: {error}");
    // Counting first keeps a small file that expands without end from filling the memory.
    let size = expand(bytes, limit, &mut io::sink()).map_err(damaged)?;
    check_size(size, limit)?;
    let mut contents = Vec::with_capacity(size as usize);
    expand(bytes, limit, &mut contents).map_err(damaged)?;
    Ok(contents.into())
}

/// Refuses to expand a file to this size if it is above `limit` or the memory.
pub(super) fn check_size(size: u64, limit: u64) -> Result<(), String> {
    if size > limit {
        return Err(format!("it expands to more than the limit of {} MiB; unpack it first", limit >> 20));
    }
    memory::shortage(size as f64).map_or(Ok(()), |shortage| Err(format!("expanding the file {shortage}")))
}

/// Writes all members, but little more than `limit` bytes, and counts them. Tapes and block devices pad with zeros.
fn expand(mut bytes: &[u8], limit: u64, out: &mut dyn Write) -> io::Result<u64> {
    let mut size = 0;
    while !bytes.is_empty() && size <= limit {
        size += io::copy(&mut flate2::bufread::GzDecoder::new(&mut bytes).take(limit + 1 - size), out)?;
        bytes = &bytes[bytes.iter().take_while(|&&byte| byte == 0).count()..];
    }
    Ok(size)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn members_and_padding_are_expanded_up_to_a_limit() {
        let mut encoder = flate2::write::GzEncoder::new(Vec::new(), Default::default());
        encoder.write_all(b"1 2 3\n").unwrap();
        let packed = encoder.finish().unwrap();
        let padded = [&packed[..], &[0; 7], &packed, &[0; 512]].concat();
        assert_eq!(&*expanded(&padded, 12).unwrap(), b"1 2 3\n1 2 3\n");
        assert!(expanded(&padded, 11).unwrap_err().contains("more than the limit"));
        for damaged in [&packed[..packed.len() - 9], &[&packed[..], b"\0more"].concat()] {
            assert!(expanded(damaged, 100).unwrap_err().contains("gzip"));
        }
    }
}
