//! A few cells of a mesh as a mesh of their own.

use std::collections::{HashMap, HashSet};

use super::{Mesh, MeshDescription, Point};

pub(crate) struct Patch {
    pub mesh: Mesh,
    /// Each node's owner in the whole mesh.
    pub nodes: Vec<usize>,
    /// For each node, whether cells outside the patch hold it too.
    pub rim: Vec<bool>,
}

impl Mesh {
    /// The cells around `seeds` and further layers around those: up to `layers` in all, while they are at most `limit`
    /// cells. There is no patch if fewer than three layers fit.
    pub fn patch(&self, seeds: &[usize], layers: usize, limit: usize) -> Option<Patch> {
        let (mut inside, mut cells, mut front) = (vec![false; self.cell_count()], Vec::new(), seeds.to_vec());
        for layer in 0..layers {
            let before = cells.len();
            cells.extend(
                front
                    .iter()
                    .flat_map(|&node| self.cells_around(node))
                    .filter(|&cell| !std::mem::replace(&mut inside[cell], true)),
            );
            if cells.len() > limit {
                cells.drain(before..).for_each(|cell| inside[cell] = false);
                (layer >= 3).then_some(())?;
                break;
            }
            front = cells[before..]
                .iter()
                .flat_map(|&cell| &self.cell(cell)[..=self.dim])
                .map(|&node| node as usize)
                .collect();
        }

        // A mesh renumbers its nodes, but keeps their positions to the bit.
        let key = |point: &Point| point.map(f64::to_bits);
        let (mut source, mut known) = (MeshDescription { dim: self.dim, ..MeshDescription::default() }, HashMap::new());
        for (local, &node) in cells.iter().flat_map(|&cell| self.cell(cell).iter().enumerate()) {
            let point = self.points[node as usize];
            let &mut (index, first) = known
                .entry(key(&point))
                .or_insert_with(|| ((source.points.len() as u32, node), source.points.push(point)).0);
            // Two nodes in one place, as on the two sides of a slit, could not be told apart.
            (first == node).then_some(())?;
            if local <= self.dim { &mut source.cells } else { &mut source.midside }.push(index);
        }
        (source.regions, source.plane) = (self.regions.inherited(cells.iter().copied()), self.plane);
        let mesh = Self { radial: self.radial, ..Self::new(&source).ok()? };
        let nodes: Vec<usize> = mesh
            .points
            .iter()
            .map(|point| known.get(&key(point)).map(|found| found.1 as usize))
            .collect::<Option<_>>()?;
        let joined: HashSet<usize> = self.images().flat_map(|node| [node, self.owner(node)]).collect();
        let is_shared = |node: &usize| joined.contains(node) || self.cells_around(*node).any(|cell| !inside[cell]);
        let rim = nodes.iter().map(is_shared).collect();
        Some(Patch { mesh, nodes: nodes.into_iter().map(|node| self.owner(node)).collect(), rim })
    }
}
