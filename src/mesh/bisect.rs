//! Local refinement by halving edges, the longest first (Rivara; Plaza and Carey).
//!
//! A cell or a triangle that has a halved edge has its longest one halved too. That keeps the angles from closing, and both cells
//! at a triangle cut it alike.

use super::geometry::distance;
use super::subdivide::Simplex;
use super::{Mesh, MeshDescription, SIDES};
use crate::algebra::parallel::{self, GRAIN};

impl Mesh {
    /// With each cell cut into at least 2^`halvings` parts, up to those of a uniform refinement. Periodic sides stay alike.
    pub fn bisected(&self, halvings: &[usize]) -> MeshDescription {
        let (count, owner) = (3 * self.dim - 3, |edge: usize| self.owner(self.vertices + edge) - self.vertices);
        let lengths = parallel::collect(self.edges.len(), GRAIN, |edge| {
            let [a, b] = self.edges[edge].map(|end| &self.points[end as usize]);
            distance(a, b).to_bits()
        });
        let rank = |edge: &usize| std::cmp::Reverse((lengths[*edge], *edge));
        // For each cell, the owners of its edges.
        let cells: Vec<[usize; 6]> = parallel::collect(self.cell_count(), GRAIN, |cell| {
            std::array::from_fn(|k| owner(self.cell(cell)[self.dim + 1 + k % count] as usize - self.vertices))
        });
        let mut is_marked = vec![false; self.edges.len()];
        for (mut edges, &halvings) in cells.iter().copied().zip(halvings).filter(|own| *own.1 > 0) {
            edges[..count].sort_by_key(rank);
            edges[..if halvings < self.dim { halvings } else { count }].iter().for_each(|&edge| is_marked[edge] = true);
        }
        let mut is_closed = false;
        while !std::mem::replace(&mut is_closed, true) {
            let mut close = |edges: &[usize]| {
                if edges.iter().any(|&edge| is_marked[edge]) {
                    let longest = edges.iter().copied().min_by_key(rank).unwrap_or(edges[0]);
                    is_closed &= std::mem::replace(&mut is_marked[longest], true);
                }
            };
            for edges in cells.iter().chain(cells.iter().rev()) {
                SIDES.iter().filter(|_| self.dim == 3).for_each(|side| close(&side.map(|k| edges[k])));
                close(&edges[..count]);
            }
        }
        let mut halved: Vec<usize> = (0..self.edges.len()).filter(|&edge| is_marked[owner(edge)]).collect();
        halved.sort_by_key(|&edge| rank(&owner(edge)));
        self.subdivided(&halved.iter().map(|&edge| Simplex::from_slice(&self.edges[edge])).collect::<Vec<_>>())
    }
}
