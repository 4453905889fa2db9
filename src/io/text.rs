//! Reads input files, in whatever encoding an editor saved them, and the numbers in them.

use std::borrow::Cow;
use std::fs::{self, File};
use std::io::{self, Read};
use std::path::Path;

use crate::algebra::memory;
use crate::error::{Error, Result};

/// The size of the largest input file.
pub(crate) const MAX_FILE_BYTES: u64 = 4 << 30;

/// The characters of Windows-1252 for the bytes 0x80 to 0x9f. Elsewhere it agrees with Latin-1.
const WINDOWS_1252: [char; 32] = [
    '€', '\u{81}', '‚', 'ƒ', '„', '…', '†', '‡', 'ˆ', '‰', 'Š', '‹', 'Œ', '\u{8d}', 'Ž', '\u{8f}', '\u{90}', '‘', '’',
    '“', '”', '•', '–', '—', '˜', '™', 'š', '›', 'œ', '\u{9d}', 'ž', 'Ÿ',
];

/// The contents of a regular file.
pub(crate) fn read_bytes(path: &Path) -> Result<Vec<u8>> {
    read_at_most(path, MAX_FILE_BYTES)
}

/// The contents of a text file, decoded by [`decode`].
pub(crate) fn read_text(path: &Path) -> Result<String> {
    Ok(decode(&read_bytes(path)?).into_owned())
}

fn read_at_most(path: &Path, limit: u64) -> Result<Vec<u8>> {
    let refuse = |message: String| Error::file(path, None, message);
    let unreadable = |error: io::Error| match error.kind() {
        io::ErrorKind::NotFound => refuse("no such file".into()),
        _ => refuse(format!("cannot read the file: {error}")),
    };
    let too_large = || refuse(format!("the file is larger than the limit of {} MiB", limit >> 20));

    // Look before opening: opening a named pipe blocks until somebody writes to it.
    let metadata = fs::metadata(path).map_err(unreadable)?;
    if metadata.is_dir() {
        return Err(refuse("this is a directory; give the path of a file".into()));
    }
    if !metadata.is_file() {
        return Err(refuse("this is not a regular file but a device, pipe or socket; save the data to a file".into()));
    }
    if metadata.len() > limit {
        return Err(too_large());
    }
    if let Some(shortage) = memory::shortage(metadata.len() as f64) {
        return Err(refuse(format!("reading the file {shortage}")));
    }
    let mut bytes = Vec::new();
    bytes
        .try_reserve_exact(metadata.len() as usize)
        .map_err(|_| refuse("not enough memory to read the file".into()))?;
    File::open(path).and_then(|file| file.take(limit + 1).read_to_end(&mut bytes)).map_err(unreadable)?;
    if bytes.len() as u64 > limit { Err(too_large()) } else { Ok(bytes) }
}

/// Decodes UTF-8, UTF-16 or, failing those, Windows-1252. The result has no byte-order mark, and `\n` ends its lines.
pub(crate) fn decode(bytes: &[u8]) -> Cow<'_, str> {
    let text = match bytes {
        [0xff, 0xfe, rest @ ..] => utf16(rest, u16::from_le_bytes),
        [0xfe, 0xff, rest @ ..] => utf16(rest, u16::from_be_bytes),
        // Without a mark, UTF-16 shows in the zero bytes of its first characters: all our formats begin in ASCII.
        [1..=0x7f, 0, _, 0, ..] => utf16(bytes, u16::from_le_bytes),
        [0, 1..=0x7f, 0, _, ..] => utf16(bytes, u16::from_be_bytes),
        [0xef, 0xbb, 0xbf, rest @ ..] | rest => eight_bit(rest),
    };
    if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n").into() } else { text }
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Cow<'static, str> {
    let (pairs, odd_byte) = bytes.as_chunks();
    char::decode_utf16(pairs.iter().map(|&pair| unit(pair)))
        .map(|character| character.unwrap_or(char::REPLACEMENT_CHARACTER))
        .chain(odd_byte.iter().map(|_| char::REPLACEMENT_CHARACTER))
        .collect()
}

/// Keeps the valid UTF-8 and reads the rest as Windows-1252, so a file touched by two editors survives too.
fn eight_bit(bytes: &[u8]) -> Cow<'_, str> {
    if let Ok(text) = str::from_utf8(bytes) {
        return text.into();
    }
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        text.extend(chunk.invalid().iter().map(|&byte| match byte {
            0x80..=0x9f => WINDOWS_1252[usize::from(byte - 0x80)],
            _ => char::from(byte),
        }));
    }
    text.into()
}

/// Reads a finite number, as C or Fortran print it.
pub(crate) fn parse_number(word: &str) -> Result<f64, String> {
    let parse = |word: &str| word.parse::<f64>().or_else(|_| with_exponent_letter(word.trim()).parse());
    match parse(word) {
        Ok(value) if value.is_finite() => Ok(value),
        Ok(_) => Err(format!("`{}` is not a finite number", excerpt(word))),
        Err(_) if parse(&word.replacen(',', ".", 1)).is_ok() => {
            Err(format!("`{}` has a decimal comma; write numbers with a point and without separators", excerpt(word)))
        }
        Err(_) => Err(format!("`{}` is not a number", excerpt(word))),
    }
}

/// Fortran has other letters for the exponent, and none at all if it takes three digits, as in `0.1000000-100`.
fn with_exponent_letter(word: &str) -> String {
    match word.as_bytes() {
        [.., b'0'..=b'9' | b'.', b'+' | b'-', b'0'..=b'9', b'0'..=b'9', b'0'..=b'9'] if word.contains('.') => {
            let (digits, exponent) = word.split_at(word.len() - 4);
            format!("{digits}e{exponent}")
        }
        _ => word.replace(['d', 'D', 'q', 'Q'], "e"),
    }
}

/// The start of a piece of input, short and printable enough to quote in a message.
pub(crate) fn excerpt(text: &str) -> String {
    let mut characters = text.chars().map(|c| if c.is_control() { char::REPLACEMENT_CHARACTER } else { c });
    let mut start: String = characters.by_ref().take(60).collect();
    if characters.next().is_some() {
        start.push_str("...");
    }
    start
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_encoding_gives_the_same_text() {
        let clean = "# Düse – 5 €\nx = 1\n";
        for text in [clean.to_string(), clean.replace('\n', "\r\n"), clean.replace('\n', "\r")] {
            for text in [format!("\u{feff}{text}"), text] {
                assert_eq!(decode(text.as_bytes()), clean);
                for order in [u16::to_le_bytes, u16::to_be_bytes] {
                    assert_eq!(decode(&text.encode_utf16().flat_map(order).collect::<Vec<_>>()), clean);
                }
            }
        }
        assert_eq!(decode(b"# D\xfcse \x96 5 \x80\r\nx = 1\n"), clean);
        assert_eq!(decode(b"\xfc \xc3\xbc"), "ü ü");
        assert_eq!(decode(b"\xff\xfe1\x002"), "1\u{fffd}");
        assert!(matches!(decode(clean.as_bytes()), Cow::Borrowed(_)));
    }

    #[test]
    fn numbers_in_all_their_forms() {
        for (word, value) in [("-.5", -0.5), ("12.", 12.0), ("1.5D-02", 0.015), ("+1E3", 1000.0), (" 2d0 ", 2.0)] {
            assert_eq!(parse_number(word), Ok(value));
        }
        assert_eq!(["0.1000000-100", "-2.+101", "1.5D-100"].map(parse_number), [Ok(1e-101), Ok(-2e101), Ok(1.5e-100)]);
        for (words, cause) in [
            (["NaN", "-inf", "1e999"], "not a finite number"),
            (["1.5-2", "", "1-100"], "not a number"),
            (["1,5", "-0,25e3", "1,000"], "decimal comma"),
        ] {
            for word in words {
                assert!(parse_number(word).unwrap_err().contains(cause), "{word}");
            }
        }
        assert!(parse_number(&"x".repeat(10_000)).unwrap_err().len() < 100);
    }

    #[test]
    fn what_cannot_be_read_is_named() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("a file.txt");
        let message = |path: &Path| read_at_most(path, 4).unwrap_err().to_string();
        assert!(message(&path).ends_with("a file.txt: no such file"));
        assert!(message(folder.path()).contains("directory"));
        fs::write(&path, "abc\r\n").unwrap();
        assert!(message(&path).contains("larger than the limit"));
        assert_eq!(read_text(&path).unwrap(), "abc\n");
        #[cfg(unix)]
        {
            let socket = folder.path().join("s");
            let _listener = std::os::unix::net::UnixListener::bind(&socket).unwrap();
            assert!(message(&socket).contains("not a regular file"));
        }
    }
}
