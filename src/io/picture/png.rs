//! Images with a palette, as PNG.

use std::io::{Result, Write};

use flate2::write::ZlibEncoder;
use flate2::{Compression, Crc};

/// The image whose `pixels`, row by row from the top, are numbers of colours. Colour 0 is transparent.
pub(super) fn encode([width, height]: [usize; 2], palette: &[[u8; 3]], pixels: &[u8]) -> Result<Vec<u8>> {
    let mut packed = ZlibEncoder::new(Vec::new(), Compression::default());
    for row in pixels.chunks_exact(width) {
        // Each row begins with its filter, which is none.
        packed.write_all(&[&[0], row].concat())?;
    }
    // Eight bits a pixel, with a palette, and the only compression, filters and order that all readers know.
    let header = [&(width as u32).to_be_bytes()[..], &(height as u32).to_be_bytes(), &[8, 3, 0, 0, 0]].concat();
    let mut file = b"\x89PNG\r\n\x1a\n".to_vec();
    for (kind, data) in [
        (b"IHDR", &header[..]),
        (b"PLTE", palette.as_flattened()),
        (b"tRNS", &[0]),
        (b"IDAT", &packed.finish()?),
        (b"IEND", &[]),
    ] {
        let (body, mut checksum) = ([&kind[..], data].concat(), Crc::new());
        checksum.update(&body);
        file.extend([&(data.len() as u32).to_be_bytes()[..], &body, &checksum.sum().to_be_bytes()].concat());
    }
    Ok(file)
}
