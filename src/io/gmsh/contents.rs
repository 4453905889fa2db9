//! Collects what a file lists, in either format, and picks the cells and tagged facets from it.

use std::collections::HashMap;

use super::cursor::Cursor;
use super::element::{MAX_NODES, Simplex};
use crate::error::Result;
use crate::fem::{MeshDescription, Point, TaggedFacet};

const NONE: u32 = u32::MAX;

/// How far from one plane, relative to its extent, the nodes of a 2D mesh may lie.
const PLANE_TOLERANCE: f64 = 1e-9;

/// Finds a node's place from its tag: in a table for small tags, by hashing for the others.
#[derive(Default)]
struct NodeIndex {
    small: Vec<u32>,
    large: HashMap<u64, u32>,
}

impl NodeIndex {
    fn new(tags: &[u64]) -> Result<Self, String> {
        let mut index = Self { small: vec![NONE; 2 * tags.len()], large: HashMap::new() };
        for (place, &tag) in (0..).zip(tags) {
            let slot = match usize::try_from(tag).ok().and_then(|tag| index.small.get_mut(tag)) {
                Some(slot) => slot,
                None => index.large.entry(tag).or_insert(NONE),
            };
            if std::mem::replace(slot, place) != NONE {
                return Err(format!("the section that ends here defines node {tag} twice"));
            }
        }
        Ok(index)
    }

    fn get(&self, tag: u64) -> Option<u32> {
        let small = usize::try_from(tag).ok().and_then(|tag| self.small.get(tag));
        small.or_else(|| self.large.get(&tag)).copied().filter(|&place| place != NONE)
    }
}

/// The elements of one dimension.
#[derive(Default)]
struct Elements {
    corners: Vec<u32>,
    midside: Vec<u32>,
    /// Each element's entity in format 4.1, its physical tag in 2.2.
    labels: Vec<i64>,
}

#[derive(Default)]
pub(super) struct Contents {
    points: Vec<Point>,
    index: NodeIndex,
    elements: [Elements; 4],
    labels_are_entities: bool,
    entity_groups: HashMap<(usize, i64), Vec<i64>>,
    /// Dimension, tag and name.
    names: Vec<(u64, i64, String)>,
}

impl Contents {
    pub fn new(labels_are_entities: bool) -> Self {
        Self { labels_are_entities, ..Self::default() }
    }

    pub fn has_nodes(&self) -> bool {
        !self.points.is_empty()
    }

    pub fn set_nodes(&mut self, tags: &[u64], points: Vec<Point>) -> Result<(), String> {
        if points.len() >= NONE as usize {
            return Err(format!("the mesh has {NONE} nodes or more, which is past the limit"));
        }
        self.index = NodeIndex::new(tags)?;
        self.points = points;
        Ok(())
    }

    pub fn set_entity_groups(&mut self, dim: usize, entity: i64, groups: Vec<i64>) {
        self.entity_groups.insert((dim, entity), groups);
    }

    pub fn name_group(&mut self, dim: u64, tag: i64, name: &str) {
        if !name.is_empty() {
            self.names.push((dim, tag.abs(), name.into()));
        }
    }

    /// Reads the node tags that end the record of an element, which began at `start`.
    pub fn read_element(&mut self, cursor: &mut Cursor, start: usize, simplex: Simplex, label: i64) -> Result<()> {
        let mut tags = [0; MAX_NODES];
        for tag in &mut tags[..simplex.nodes] {
            *tag = cursor.size()?;
        }
        cursor.end_record(start)?;
        if simplex.nodes == MAX_NODES {
            // Gmsh lists a tetrahedron's edge 2-3 before its edge 1-3.
            tags.swap(8, 9);
        }
        let elements = &mut self.elements[simplex.dim];
        for (local, &tag) in tags[..simplex.nodes].iter().enumerate() {
            let Some(node) = self.index.get(tag) else {
                return Err(cursor.error(format!("an element uses node {tag}, which the file does not define")));
            };
            if local <= simplex.dim { &mut elements.corners } else { &mut elements.midside }.push(node);
        }
        elements.labels.push(label);
        Ok(())
    }

    pub fn into_mesh(mut self) -> Result<MeshDescription, String> {
        let dim = [3, 2].into_iter().find(|&dim| !self.elements[dim].labels.is_empty()).ok_or(
            "the mesh has no triangles or tetrahedra. Once there are physical groups, Gmsh saves only their elements: \
             add a `Physical Surface` (2D) or `Physical Volume` (3D) and export it again with `gmsh -2` or `gmsh -3`",
        )?;
        let (cells, midside) = distinct_cells(&self.elements[dim], dim)?;
        if dim == 2 {
            flatten(&mut self.points, cells.iter().chain(&midside))?;
        }
        let facets = self.tagged_facets(dim - 1);
        let facet_names = self.names.into_iter().filter(|name| name.0 == dim as u64 - 1);
        let group_names: Vec<_> = facet_names.map(|(_, tag, name)| (tag, name)).collect();
        if facets.is_empty() && !group_names.is_empty() {
            log::warn!("the mesh names boundary groups, but all are empty; `-save_all` does that in Gmsh format 2.2");
        }
        Ok(MeshDescription { dim, points: self.points, cells, midside, facets, group_names })
    }

    fn tagged_facets(&self, dim: usize) -> Vec<TaggedFacet> {
        let elements = &self.elements[dim];
        let mut facets = Vec::new();
        for (corners, label) in elements.corners.chunks(dim + 1).zip(&elements.labels) {
            let groups = if self.labels_are_entities {
                self.entity_groups.get(&(dim, *label)).map_or(&[][..], Vec::as_slice)
            } else {
                std::slice::from_ref(label)
            };
            // Zero means no group, and a sign only says which way the entity runs in its group.
            let groups = groups.iter().filter(|&&group| group != 0).map(|group| group.abs());
            facets.extend(groups.map(|group| TaggedFacet { corners: sorted(corners), group }));
        }
        facets.sort_unstable_by_key(|facet| (facet.group, facet.corners));
        facets.dedup();
        facets
    }
}

/// The corners in rising order, padded with [`NONE`].
fn sorted<const N: usize>(corners: &[u32]) -> [u32; N] {
    let mut key = [NONE; N];
    key[..corners.len()].copy_from_slice(corners);
    key.sort_unstable();
    key
}

/// The corners and midside nodes without repeats: format 2.2 lists a cell once for each of its physical groups.
fn distinct_cells(elements: &Elements, dim: usize) -> Result<(Vec<u32>, Vec<u32>), String> {
    let (count, edges) = (elements.labels.len(), dim * (dim + 1) / 2);
    if !elements.midside.is_empty() && elements.midside.len() != count * edges {
        return Err("the mesh mixes first- and second-order cells; export it again with `gmsh -order 2`".into());
    }
    let mut keys: Vec<([u32; 4], usize)> = elements.corners.chunks(dim + 1).map(sorted).zip(0..).collect();
    keys.sort_unstable();
    let mut is_first = vec![false; count];
    for copies in keys.chunk_by(|a, b| a.0 == b.0) {
        is_first[copies[0].1] = true;
    }
    let select = |nodes: &[u32], width| {
        nodes.chunks(width).zip(&is_first).filter(|(_, first)| **first).flat_map(|(cell, _)| cell).copied().collect()
    };
    Ok((select(&elements.corners, dim + 1), select(&elements.midside, edges)))
}

/// Moves a mesh of triangles from its plane of constant z to z = 0.
fn flatten<'a>(points: &mut [Point], used: impl Iterator<Item = &'a u32>) -> Result<(), String> {
    let (mut low, mut high) = ([f64::INFINITY; 3], [f64::NEG_INFINITY; 3]);
    for &node in used {
        for (axis, &coordinate) in points[node as usize].iter().enumerate() {
            low[axis] = low[axis].min(coordinate);
            high[axis] = high[axis].max(coordinate);
        }
    }
    let extent = (high[0] - low[0]).max(high[1] - low[1]);
    if high[2] - low[2] > PLANE_TOLERANCE * extent + 8.0 * f64::EPSILON * high[2].abs() {
        return Err(format!(
            "the mesh has no tetrahedra, and its triangles are not in a plane of constant z (z runs from {} to {}). \
             For a 3D domain, add a `Physical Volume` and export it again with `gmsh -3`; \
             draw a 2D domain in the x-y plane",
            low[2], high[2]
        ));
    }
    points.iter_mut().for_each(|point| point[2] = 0.0);
    Ok(())
}
