//! Orders and adjacency lists that keep neighbours in space close in memory.

use rayon::slice::ParallelSliceMut;

use super::MeshDescription;
use super::geometry::bounding_box;
use crate::algebra::parallel::{self, GRAIN};

/// The cells in the order of a Z-curve through the centres of their bounding boxes.
pub(crate) fn cell_order(mesh: &MeshDescription) -> Vec<u32> {
    let [low, high] = bounding_box(mesh.points.iter());
    let extent = (0..3).map(|k| high[k] - low[k]).fold(0.0, f64::max);
    // Puts two zero bits after each of the lowest 21.
    let spread = |bits: u64| {
        let steps = [
            (32, 0x001f_0000_0000_ffff),
            (16, 0x001f_0000_ff00_00ff),
            (8, 0x100f_00f0_0f00_f00f),
            (4, 0x10c3_0c30_c30c_30c3),
            (2, 0x1249_2492_4924_9249),
        ];
        steps.iter().fold(bits & 0x1f_ffff, |bits, (shift, mask)| (bits | (bits << shift)) & mask)
    };
    let corners = mesh.dim + 1;
    let mut keys = parallel::collect(mesh.cells.len() / corners, GRAIN, |cell| {
        let [from, to] =
            bounding_box(mesh.cells[cell * corners..][..corners].iter().map(|&v| &mesh.points[v as usize]));
        let digits = |k: usize| spread(((0.5 * (from[k] + to[k]) - low[k]) / extent * 2_097_151.0) as u64) << k;
        (digits(0) | digits(1) | digits(2), cell as u32)
    });
    keys.par_sort_unstable();
    keys.into_iter().map(|key| key.1).collect()
}

/// For each node, the cells that hold it.
pub(super) struct Incidence {
    starts: Vec<u32>,
    cells: Vec<u32>,
}

impl Incidence {
    /// Inverts the lists `cells`, each `stride` long, of nodes below `nodes`.
    pub fn new(cells: &[u32], stride: usize, nodes: usize) -> Self {
        let mut starts = vec![0u32; nodes + 2];
        cells.iter().for_each(|&node| starts[node as usize + 2] += 1);
        (2..starts.len()).for_each(|k| starts[k] += starts[k - 1]);
        let mut lists = vec![0; cells.len()];
        for (cell, nodes) in cells.chunks_exact(stride).enumerate() {
            for &node in nodes {
                let next = &mut starts[node as usize + 1];
                lists[*next as usize] = cell as u32;
                *next += 1;
            }
        }
        Self { starts, cells: lists }
    }

    pub fn of(&self, node: usize) -> impl ExactSizeIterator<Item = usize> + Clone {
        self.cells[self.starts[node] as usize..self.starts[node + 1] as usize].iter().map(|&cell| cell as usize)
    }
}
