//! Reads Gmsh meshes of first or second order: formats 2.2 and 4.1, text or binary.

mod assembly;
mod contents;
mod cursor;
mod element;
#[cfg(test)]
mod tests;
mod v2;
mod v4;

use std::path::Path;

use super::text::{decode, excerpt, parse_number, read_bytes};
use crate::error::{Error, Result};
use crate::mesh::MixedMesh;
use contents::Contents;
use cursor::{Binary, Cursor};

const EXPORT_AGAIN: &str = "export it again with `gmsh -format msh41`";

#[derive(Clone, Copy, PartialEq)]
enum Version {
    V2,
    V4,
}

pub(crate) fn read(path: &Path) -> Result<MixedMesh> {
    let geometry = path.with_extension("geo");
    if !path.exists() && geometry.is_file() {
        return Err(Error::file(
            path,
            None,
            format!("no such file; make it with gmsh -2 or gmsh -3 from {}", geometry.display()),
        ));
    }
    parse(&read_bytes(path)?, path)
}

/// Reads the contents of a file. `path` only names it in errors.
pub(crate) fn parse(bytes: &[u8], path: &Path) -> Result<MixedMesh> {
    let text = (!declares_binary(bytes, path)).then(|| decode(bytes));
    let mut cursor = Cursor::new(text.as_ref().map_or(bytes, |text| text.as_bytes()), path);
    let version = read_format(&mut cursor)?;
    if text.is_some() && cursor.is_binary() {
        return Err(Error::file(path, None, format!("this binary mesh was saved again as text; {EXPORT_AGAIN}")));
    }
    let mut contents = Contents::new(version == Version::V4);
    while let Some(section) = cursor.open_section()? {
        match (section, version) {
            ("PhysicalNames", _) => read_names(&mut cursor, &mut contents)?,
            ("Nodes" | "ParametricNodes", _) if contents.has_nodes() => {
                return Err(cursor.error(format!("the file has more than one section of nodes; {EXPORT_AGAIN}")));
            }
            ("Elements", _) if !contents.has_nodes() => {
                return Err(cursor.error("the file lists no nodes before its elements"));
            }
            ("Nodes", Version::V2) => v2::read_nodes(&mut cursor, &mut contents, false)?,
            ("ParametricNodes", Version::V2) => v2::read_nodes(&mut cursor, &mut contents, true)?,
            ("Elements", Version::V2) => v2::read_elements(&mut cursor, &mut contents)?,
            ("Entities", Version::V4) => v4::read_entities(&mut cursor, &mut contents)?,
            ("Nodes", Version::V4) => v4::read_nodes(&mut cursor, &mut contents)?,
            ("Elements", Version::V4) => v4::read_elements(&mut cursor, &mut contents)?,
            ("PartitionedEntities", Version::V4) => v4::read_partitioned_entities(&mut cursor, &mut contents)?,
            _ => cursor.skip_section()?,
        }
        cursor.close_section()?;
    }
    contents.into_mesh().map_err(|message| Error::file(path, None, message))
}

/// Whether the bytes, as they stand, hold the header of a binary file. Such a file must not be decoded as text.
fn declares_binary(bytes: &[u8], path: &Path) -> bool {
    let mut cursor = Cursor::new(bytes, path);
    find_format(&mut cursor).is_ok() && cursor.word().is_ok() && matches!(cursor.word(), Ok(b"1"))
}

fn find_format(cursor: &mut Cursor) -> Result<()> {
    loop {
        match cursor.open_section() {
            Ok(Some("MeshFormat")) => return Ok(()),
            Ok(Some("Comments")) => cursor.skip_section().and_then(|()| cursor.close_section())?,
            Ok(Some("NOD")) => return Err(cursor.error(format!("Gmsh format 1 is not supported; {EXPORT_AGAIN}"))),
            Ok(None) => return Err(cursor.error("the file is empty")),
            _ => {
                return Err(cursor.error(
                    "this is not a Gmsh mesh, which begins with $MeshFormat; \
                     make one from a geometry or another mesh with `gmsh -2 -format msh41 FILE` (`-3` in 3D)",
                ));
            }
        }
    }
}

fn read_format(cursor: &mut Cursor) -> Result<Version> {
    find_format(cursor)?;
    let word = decode(cursor.word()?);
    let version = match parse_number(&word) {
        Ok(2.0..3.0) => Version::V2,
        Ok(4.1) => Version::V4,
        other => {
            let name = if other == Ok(4.0) { "4.0".into() } else { excerpt(&word) };
            return Err(cursor.error(format!("Gmsh format {name} is not supported, only 2.2 and 4.1; {EXPORT_AGAIN}")));
        }
    };
    match (cursor.text_size()?, cursor.text_size()?, version) {
        (0, ..) => {}
        (1, data_size @ 8, _) | (1, data_size @ 4, Version::V4) => {
            cursor.start_data()?;
            let big_endian = match cursor.bytes()? {
                [1, 0, 0, 0] => false,
                [0, 0, 0, 1] => true,
                _ => {
                    return Err(
                        cursor.error(format!("the byte-order mark of the binary data is damaged; {EXPORT_AGAIN}"))
                    );
                }
            };
            // Format 2.2 states the size of a real number; its tags always take four bytes.
            cursor.set_binary(Binary { big_endian, wide_sizes: version == Version::V4 && data_size == 8 });
        }
        (kind, size, _) => {
            return Err(
                cursor.error(format!("file type {kind} with data size {size} is not supported; {EXPORT_AGAIN}"))
            );
        }
    }
    cursor.close_section()?;
    Ok(version)
}

/// This section is text in binary files too.
fn read_names(cursor: &mut Cursor, contents: &mut Contents) -> Result<()> {
    for _ in 0..cursor.text_size()? {
        let (dim, tag) = (cursor.text_size()?, cursor.text_int()?);
        let line = decode(cursor.rest_of_line().trim_ascii());
        let name = line.strip_prefix('"').and_then(|name| name.strip_suffix('"')).unwrap_or(&line);
        contents.name_group(dim, tag, name);
    }
    Ok(())
}
