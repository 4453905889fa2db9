//! Which nodes share a cell, and where each cell's entries lie in a matrix on them.

use std::sync::Arc;

use super::{Batch, Mesh, Order};
use crate::algebra::parallel::{self, Shared};
use crate::algebra::sparse::{Pattern, sort_distinct};

/// Stands for any offset that is this large or larger.
const FAR: u8 = u8::MAX;

/// The pairs of test and trial nodes that share a cell, each node as its [owner](Mesh::owner). A node that has another owner keeps
/// only its diagonal entry.
pub(crate) struct Couplings {
    pub pattern: Arc<Pattern>,
    /// The local test and trial nodes of a cell.
    shape: [usize; 2],
    /// For each cell and each pair of those, the place of its entry within its row.
    offsets: Vec<u8>,
}

impl Couplings {
    fn new(mesh: &Mesh, test: Order, trial: Order) -> Self {
        let [rows, local, stride] = [test, trial, Order::Quadratic].map(|order| order.local_nodes(mesh.dim));
        let (cells, incidence) =
            mesh.joins.as_ref().map_or((&mesh.cells, &mesh.incidence), |own| (&own.cells, &own.incidence));
        let (height, width, mut offsets) =
            (mesh.nodes(test), mesh.nodes(trial), vec![0; mesh.cell_count() * rows * local]);
        let (shared, per_task) =
            (Shared::new(&mut offsets), height.div_ceil(8 * rayon::current_num_threads()).max(256));
        let parts = parallel::collect(height.div_ceil(per_task), 1, |task| {
            let nodes = task * per_task..height.min((task + 1) * per_task);
            let most = |node: usize| incidence.of(node).len() * local + 1;
            let (mut ends, mut columns) =
                (Vec::with_capacity(per_task), Vec::with_capacity(nodes.clone().map(most).sum::<usize>() / 2));
            let (mut seen, mut places, mut row, mut scratch) =
                (vec![false; width], vec![0; width], Vec::new(), Vec::new());
            for node in nodes {
                row.resize(row.len().max(most(node)), 0);
                let mut len = 0;
                let mut add = |column: u32| {
                    row[len] = column;
                    len += usize::from(!std::mem::replace(&mut seen[column as usize], true));
                };
                for cell in incidence.of(node) {
                    cells[cell * stride..][..local].iter().for_each(|&column| add(column));
                }
                if node < width {
                    add(node as u32);
                }
                sort_distinct(&mut row[..len], &mut scratch, |&column| column);
                for (place, &column) in row[..len].iter().enumerate() {
                    (seen[column as usize], places[column as usize]) = (false, place.min(FAR.into()) as u8);
                }
                for cell in incidence.of(node) {
                    let own = &cells[cell * stride..][..stride];
                    // A period may join several nodes of one cell.
                    let mut matches = (0..rows).fold(0u32, |bits, i| bits | u32::from(own[i] as usize == node) << i);
                    while matches != 0 {
                        let start = (cell * rows + matches.trailing_zeros() as usize) * local;
                        for (j, &column) in own[..local].iter().enumerate() {
                            // SAFETY: the index is that of one of this cell's pairs, which only the row of its node writes.
                            unsafe { shared.write(start + j, places[column as usize]) };
                        }
                        matches &= matches - 1;
                    }
                }
                columns.extend_from_slice(&row[..len]);
                ends.push(columns.len() as u32);
            }
            (ends, columns)
        });
        let pattern = Pattern::from_parts(width, &Vec::from_iter(parts.iter().map(|part| (&part.0[..], &part.1[..]))));
        Self { pattern: Arc::new(pattern), shape: [rows, local], offsets }
    }

    /// Calls `visit` with each lane of a batch, each pair of local test and trial nodes, and the entry that couples them.
    #[inline(always)]
    pub fn for_entries(&self, batch: &Batch<'_>, mut visit: impl FnMut(usize, [usize; 2], usize)) {
        for lane in 0..batch.len {
            for i in 0..self.shape[0] {
                let start = self.pattern.starts()[batch.nodes[i][lane] as usize] as usize;
                for (j, offset) in self.offsets(batch, lane, i).enumerate() {
                    visit(lane, [i, j], start + offset);
                }
            }
        }
    }

    /// Where the trial nodes of the cell in this `lane` lie in the row of its test node `i`. Vertices have the lowest numbers, so
    /// the same holds in the patterns that have only them as rows or as columns.
    #[inline(always)]
    pub fn offsets(&self, batch: &Batch<'_>, lane: usize, i: usize) -> impl Iterator<Item = usize> {
        let [rows, columns] = self.shape;
        let known = self.offsets[((batch.first + lane) * rows + i) * columns..][..columns].iter().enumerate();
        known.map(move |(j, &own)| {
            if own == FAR { self.search(batch.nodes[i][lane] as usize, batch.nodes[j][lane]) } else { own.into() }
        })
    }

    #[cold]
    fn search(&self, row: usize, column: u32) -> usize {
        self.pattern.row(row).partition_point(|&own| own < column)
    }
}

impl Mesh {
    pub fn couplings(&self, test: Order, trial: Order) -> &Couplings {
        let known = &self.patterns[test as usize][trial as usize];
        // Building takes all threads, so it must not happen under the cell's lock.
        known.get().unwrap_or_else(|| {
            let made = Couplings::new(self, test, trial);
            known.get_or_init(|| made)
        })
    }

    pub fn pattern(&self, test: Order, trial: Order) -> Arc<Pattern> {
        self.couplings(test, trial).pattern.clone()
    }
}
