//! Collects what a file lists, in either format.

use std::collections::HashMap;

use super::cursor::Cursor;
use super::element::{ElementType, MAX_NODES};
use crate::error::Result;
use crate::mesh::{NONE, Point, Polytope};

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

/// The elements of one dimension. A label is an element's entity in format 4.1, and its physical tag in 2.2.
#[derive(Default)]
pub(super) struct Elements {
    /// Of the simplices. The list of middle nodes ends with the last one of second order.
    pub corners: Vec<u32>,
    pub midside: Vec<u32>,
    pub labels: Vec<i64>,
    /// The others, with their labels.
    pub polytopes: Vec<(Polytope, i64)>,
}

impl Elements {
    pub fn is_empty(&self) -> bool {
        self.labels.is_empty() && self.polytopes.is_empty()
    }
}

#[derive(Default)]
pub(super) struct Contents {
    pub points: Vec<Point>,
    index: NodeIndex,
    pub elements: [Elements; 4],
    pub labels_are_entities: bool,
    pub entity_groups: HashMap<(usize, i64), Vec<i64>>,
    /// Dimension, tag and name.
    pub names: Vec<(u64, i64, String)>,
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

    pub fn name_group(&mut self, dim: u64, tag: i64, name: &str) {
        if !name.is_empty() {
            self.names.push((dim, tag.abs(), name.into()));
        }
    }

    /// Reads the node tags that end the record of an element, which began at `start`.
    pub fn read_element(&mut self, cursor: &mut Cursor, start: usize, kind: ElementType, label: i64) -> Result<()> {
        let (mut nodes, mut unknown) = ([NONE; MAX_NODES], None);
        for node in &mut nodes[..kind.nodes] {
            let tag = cursor.size()?;
            *node = self.index.get(tag).unwrap_or_else(|| (NONE, unknown.get_or_insert(tag)).0);
        }
        cursor.end_record(start)?;
        if let Some(tag) = unknown {
            return Err(cursor.error(format!("an element uses node {tag}, which the file does not define")));
        }
        let elements = &mut self.elements[kind.dim];
        if let Some(polytope) = kind.polytope {
            // The nodes inside faces and cells follow from the others, to the order that quadratic elements can use.
            let nodes = nodes[..kind.nodes.min(polytope.corners() + polytope.edges().len())].into();
            elements.polytopes.push((Polytope { kind: polytope, nodes, region: 0 }, label));
            return Ok(());
        }
        // Gmsh lists a tetrahedron's edge 2-3 before its edge 1-3.
        nodes.swap(8, 9);
        let (corners, middles) = nodes[..kind.nodes].split_at(kind.dim + 1);
        if !middles.is_empty() {
            elements.midside.resize(elements.labels.len() * middles.len(), NONE);
            elements.midside.extend(middles);
        }
        elements.corners.extend(corners);
        elements.labels.push(label);
        Ok(())
    }
}
