//! The sections of format 2.2, where each element carries its physical tag.

use super::contents::Contents;
use super::cursor::Cursor;
use super::element::ElementType;
use crate::error::Result;

pub(super) fn read_nodes(cursor: &mut Cursor, contents: &mut Contents, parametric: bool) -> Result<()> {
    let count = cursor.text_size()?;
    cursor.start_data()?;
    let (mut tags, mut points) = (Vec::new(), Vec::new());
    for _ in 0..count {
        let start = cursor.start_record();
        tags.push(cursor.size()?);
        points.push(cursor.point()?);
        if parametric {
            let (dim, _entity) = (cursor.dimension()?, cursor.int()?);
            // Only nodes on curves and surfaces have parameters.
            cursor.skip_reals(if dim < 3 { dim } else { 0 })?;
        }
        cursor.end_record(start)?;
    }
    contents.set_nodes(&tags, points).map_err(|message| cursor.error(message))
}

pub(super) fn read_elements(cursor: &mut Cursor, contents: &mut Contents) -> Result<()> {
    let mut remaining = cursor.text_size()?;
    cursor.start_data()?;
    while remaining > 0 {
        // Binary files state the type and the number of tags once for a run of elements, text files on every line.
        let start = cursor.start_record();
        if !cursor.is_binary() {
            cursor.size()?;
        }
        let kind = ElementType::from_code(cursor.int()?).map_err(|message| cursor.error(message))?;
        let run = if cursor.is_binary() { cursor.size()? } else { 1 };
        let tag_count = cursor.size()?;
        remaining =
            remaining.checked_sub(run).ok_or_else(|| cursor.error("$Elements has more entries than it declares"))?;
        for _ in 0..run {
            if cursor.is_binary() {
                cursor.size()?;
            }
            let physical = if tag_count > 0 { cursor.int()? } else { 0 };
            for _ in 1..tag_count {
                cursor.int()?;
            }
            contents.read_element(cursor, start, kind, physical)?;
        }
    }
    Ok(())
}
