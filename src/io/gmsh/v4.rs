//! The sections of format 4.1, where nodes and elements come in blocks and entities carry the physical tags.

use std::collections::BTreeSet;

use super::contents::Contents;
use super::cursor::Cursor;
use super::element::ElementType;
use crate::error::Result;

/// The most physical groups of one entity. Each of its facets is stored once for every group.
const MAX_GROUPS: usize = 256;

pub(super) fn read_entities(cursor: &mut Cursor, contents: &mut Contents) -> Result<()> {
    cursor.start_data()?;
    read_entity_lists(cursor, contents, |_, _| Ok(true))
}

/// The pieces into which partitions cut the entities. The elements belong to these, and their groups are those of the whole.
pub(super) fn read_partitioned_entities(cursor: &mut Cursor, contents: &mut Contents) -> Result<()> {
    cursor.start_data()?;
    let declared = cursor.size()?;
    for _ in 0..cursor.size()? {
        let (_ghost_entity, _its_partition) = (cursor.int()?, cursor.int()?);
    }
    let mut present = [(); 4].map(|()| BTreeSet::new());
    read_entity_lists(cursor, contents, |cursor, dim| {
        let (parent_dim, _parent) = (cursor.int()?, cursor.int()?);
        present[dim].extend(read_list(cursor)?);
        // A cut between two partitions has the tags of what it cuts, which mean nothing in its own dimension.
        Ok(parent_dim == dim as i64)
    })?;
    match present.iter().map(BTreeSet::len).rfind(|&count| count > 0) {
        Some(1) if declared > 1 => Err(cursor.error(format!(
            "the file holds one of the mesh's {declared} partitions; export them in one file, without `-part_split`"
        ))),
        _ => Ok(()),
    }
}

/// Reads the points, curves, surfaces and volumes. `after_tag` reads what follows an entity's tag, given its dimension,
/// and tells whether its physical tags count.
fn read_entity_lists(
    cursor: &mut Cursor,
    contents: &mut Contents,
    mut after_tag: impl FnMut(&mut Cursor, usize) -> Result<bool>,
) -> Result<()> {
    let counts = [cursor.size()?, cursor.size()?, cursor.size()?, cursor.size()?];
    for (dim, count) in counts.into_iter().enumerate() {
        for _ in 0..count {
            let (entity, has_groups) = (cursor.int()?, after_tag(cursor, dim)?);
            // A point's position, or a bounding box.
            cursor.skip_reals(if dim == 0 { 3 } else { 6 })?;
            let groups = read_list(cursor)?;
            if groups.len() > MAX_GROUPS {
                return Err(cursor.error(format!("entity {entity} is in more than {MAX_GROUPS} physical groups")));
            }
            contents.entity_groups.insert((dim, entity), if has_groups { groups } else { Vec::new() });
            if dim > 0 {
                let _bounding_entities = read_list(cursor)?;
            }
        }
    }
    Ok(())
}

fn read_list(cursor: &mut Cursor) -> Result<Vec<i64>> {
    (0..cursor.size()?).map(|_| cursor.int()).collect()
}

pub(super) fn read_nodes(cursor: &mut Cursor, contents: &mut Contents) -> Result<()> {
    let (mut tags, mut points) = (Vec::new(), Vec::new());
    read_blocks(cursor, |cursor| {
        let (dim, _entity, parametric, count) = (cursor.dimension()?, cursor.int()?, cursor.int()?, cursor.size()?);
        for _ in 0..count {
            tags.push(cursor.size()?);
        }
        for _ in 0..count {
            let start = cursor.start_record();
            points.push(cursor.point()?);
            cursor.skip_reals(if parametric == 0 { 0 } else { dim })?;
            cursor.end_record(start)?;
        }
        Ok(count)
    })?;
    contents.set_nodes(&tags, points).map_err(|message| cursor.error(message))
}

pub(super) fn read_elements(cursor: &mut Cursor, contents: &mut Contents) -> Result<()> {
    read_blocks(cursor, |cursor| {
        let (_dim, entity) = (cursor.dimension()?, cursor.int()?);
        let kind = ElementType::from_code(cursor.int()?).map_err(|message| cursor.error(message))?;
        let count = cursor.size()?;
        for _ in 0..count {
            let start = cursor.start_record();
            let _tag = cursor.size()?;
            contents.read_element(cursor, start, kind, entity)?;
        }
        Ok(count)
    })
}

/// Reads a section's header, then its blocks with `read_block`, which returns the number of entries it read.
fn read_blocks(cursor: &mut Cursor, mut read_block: impl FnMut(&mut Cursor) -> Result<u64>) -> Result<()> {
    cursor.start_data()?;
    let header = cursor.start_record();
    let (blocks, declared, _least_tag, _greatest_tag) =
        (cursor.size()?, cursor.size()?, cursor.size()?, cursor.size()?);
    let found = (0..blocks).map(|_| read_block(cursor)).sum::<Result<u64>>()?;
    if found != declared {
        return Err(cursor.error_at(header, format!("the section declares {declared} entries but holds {found}")));
    }
    Ok(())
}
