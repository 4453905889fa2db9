//! The derivative of the residual: as a matrix, and as its coefficients in each cell.

use super::sweep::{Site, Stage};
use super::{Form, Term};
use crate::algebra::parallel::{self, GRAIN, Shared};
use crate::algebra::simd::{LANES, Lanes};
use crate::algebra::sparse::{Csr, Pattern};
use crate::mesh::Order;

/// A scalar matrix for each pair of components that are coupled. Those of the same orders share one pattern.
pub(crate) struct Jacobian {
    /// The component of the rows, that of the columns, and the matrix.
    pub blocks: Vec<([usize; 2], Csr)>,
}

/// The derivatives of the terms by the unknowns, at the centre of each cell.
pub(crate) struct Centres {
    pub pairs: Vec<[Term; 2]>,
    /// For each batch, a value for each pair.
    values: Vec<Lanes>,
}

impl Centres {
    pub fn at(&self, cell: usize, pair: usize) -> f64 {
        self.values[cell / LANES * self.pairs.len() + pair].0[cell % LANES]
    }
}

impl Form {
    /// Each derivative that is not zero within the cells, with the unknowns that it depends on.
    pub fn couplings(&self) -> impl Iterator<Item = ([Term; 2], &[Term])> + Clone {
        let cells = &self.integrands[0];
        cells.pairs.iter().copied().zip(cells.depends.iter().map(Vec::as_slice))
    }

    /// Each derivative of a boundary flux that is not zero.
    pub fn boundary_couplings(&self) -> impl Iterator<Item = [Term; 2]> {
        self.integrands[1..].iter().flat_map(|own| own.pairs.iter().copied())
    }

    pub fn centres(&self, x: &[f64]) -> Centres {
        let pairs = self.integrands[0].pairs.clone();
        let mut values = vec![Lanes::ZERO; self.mesh.batch_count() * pairs.len()];
        let shared = Shared::new(&mut values);
        self.sweep(x, Stage::Centres, |site, slopes| {
            assert_eq!(slopes.len(), pairs.len());
            for (pair, &slope) in slopes.iter().enumerate() {
                // SAFETY: each batch has its own run of values, one for each pair.
                unsafe { shared.write(site.batch.first / LANES * pairs.len() + pair, slope) };
            }
        });
        Centres { pairs, values }
    }

    fn order(&self, component: usize) -> Order {
        self.fields[self.components[component].0].order
    }

    /// The derivative of the residual at `x`, with each field's rows times its factor.
    pub fn jacobian(&self, x: &[f64], factors: &[f64]) -> Jacobian {
        let mut keys: Vec<[usize; 2]> =
            self.integrands.iter().flat_map(|own| &own.pairs).map(|pair| pair.map(|term| term.component)).collect();
        keys.sort_unstable();
        keys.dedup();
        let patterns: Vec<_> =
            keys.iter().map(|key| self.mesh.pattern(self.order(key[0]), self.order(key[1]))).collect();
        let mut values: Vec<Vec<f64>> =
            patterns.iter().map(|own| parallel::collect(own.columns().len(), 32 * GRAIN, |_| 0.0)).collect();
        let shared: Vec<Shared<'_, f64>> = values.iter_mut().map(|values| Shared::new(values)).collect();
        let highest = self.highest_order();
        let widest = self.mesh.pattern(highest, highest);
        self.sweep(
            x,
            Stage::Slopes,
            #[inline(always)]
            |site, mut slopes| {
                let offsets = offsets(site, &widest, highest);
                for pairs in
                    site.integrand.pairs.chunk_by(|a, b| a.map(|term| term.component) == b.map(|term| term.component))
                {
                    let (key, own);
                    (key, (own, slopes)) =
                        (pairs[0].map(|term| term.component), slopes.split_at(pairs.len() * site.points));
                    let (block, orders) =
                        (keys.partition_point(|other| *other < key), key.map(|component| self.order(component)));
                    let (local, factor) = (integrals(site, pairs, own, orders), factors[self.components[key[0]].0]);
                    let [rows, columns] = orders.map(|order| order.local_nodes(site.batch.dim));
                    for lane in (0..LANES).filter(|&lane| site.lanes[lane]) {
                        for i in 0..rows {
                            let start = patterns[block].span(site.batch.nodes[i][lane] as usize).start;
                            for j in 0..columns {
                                let entry = start + offsets[lane][i][j] as usize;
                                // SAFETY: the entry is in this node's row, as `offsets` says; and batches that run at once
                                // share no node.
                                unsafe {
                                    shared[block].write(entry, shared[block].read(entry) + factor * local[i][j].0[lane])
                                };
                            }
                        }
                    }
                }
            },
        );
        Jacobian {
            blocks: keys
                .into_iter()
                .zip(patterns.into_iter().zip(values).map(|(pattern, values)| Csr::new(pattern, values)))
                .collect(),
        }
    }
}

/// For each cell and pair of its nodes, where the second lies in the row of the first. Vertices have the lowest numbers,
/// so the same holds in the patterns that have only them as rows or as columns.
#[inline(always)]
fn offsets(site: &Site<'_>, pattern: &Pattern, order: Order) -> [[[u32; 10]; 10]; LANES] {
    let (mut offsets, nodes) = ([[[0; 10]; 10]; LANES], &site.batch.nodes[..order.local_nodes(site.batch.dim)]);
    for lane in (0..LANES).filter(|&lane| site.lanes[lane]) {
        for (i, row) in nodes.iter().enumerate() {
            let known = pattern.row(row[lane] as usize);
            for (j, column) in nodes.iter().enumerate() {
                offsets[lane][i][j] = known.iter().map(|&other| u32::from(other < column[lane])).sum();
            }
        }
    }
    offsets
}

/// The cells' matrices for one pair of components, from the weighted `slopes` of its `pairs` of terms.
#[inline(always)]
fn integrals(
    site: &Site<'_>,
    pairs: &[[Term; 2]],
    mut slopes: &[Lanes],
    [test, trial]: [Order; 2],
) -> [[Lanes; 10]; 10] {
    let ([rows, columns], mut local) =
        ([test, trial].map(|order| order.local_nodes(site.batch.dim)), [[Lanes::ZERO; 10]; 10]);
    for pairs in pairs.chunk_by(|a, b| a[0] == b[0]) {
        for (q, tests) in site.shapes(test, pairs[0][0].slot).iter().enumerate() {
            let mut changes = [Lanes::ZERO; 10];
            for (index, pair) in pairs.iter().enumerate() {
                let (slope, trials) = (slopes[index * site.points + q], &site.shapes(trial, pair[1].slot)[q]);
                for j in 0..columns {
                    changes[j] += slope * trials[j];
                }
            }
            for i in 0..rows {
                for j in 0..columns {
                    local[i][j] += tests[i] * changes[j];
                }
            }
        }
        slopes = &slopes[pairs.len() * site.points..];
    }
    local
}

impl Jacobian {
    pub fn block(&self, key: [usize; 2]) -> Option<&Csr> {
        self.blocks.iter().find(|block| block.0 == key).map(|block| &block.1)
    }

    /// y = J x, with the unknowns of `form`.
    pub fn multiply(&self, form: &Form, x: &[f64], y: &mut [f64]) {
        for (index, field) in form.fields.iter().enumerate() {
            let width = field.components;
            parallel::update(&mut y[field.range.clone()], 512 * width, |piece, y| {
                y.fill(0.0);
                for ([row, column], matrix) in self.blocks.iter().filter(|block| form.components[block.0[0]].0 == index)
                {
                    let (x, stride) =
                        (&x[form.place(*column, 0)..], form.fields[form.components[*column].0].components);
                    let (starts, own) = (&matrix.pattern().starts()[piece.start / width..], form.components[*row].1);
                    let (columns, entries) = (matrix.pattern().columns(), matrix.values());
                    for (y, span) in y.chunks_exact_mut(width).zip(starts.windows(2)) {
                        let span = span[0] as usize..span[1] as usize;
                        // Two sums halve the wait for the additions.
                        let ((columns, odd), (entries, last)) =
                            (columns[span.clone()].as_chunks::<2>(), entries[span].as_chunks::<2>());
                        let mut sums =
                            [odd.iter().zip(last).map(|(&other, entry)| entry * x[other as usize * stride]).sum(), 0.0];
                        for (others, entries) in columns.iter().zip(entries) {
                            sums = [0, 1].map(|k| sums[k] + entries[k] * x[others[k] as usize * stride]);
                        }
                        y[own] += sums[0] + sums[1];
                    }
                }
            });
        }
    }

    /// The same matrix entry by entry.
    pub fn whole(&self, form: &Form) -> Csr {
        Csr::from_rows(form.unknowns(), form.unknowns(), |row, sum| {
            let index = form.fields.partition_point(|field| field.range.end <= row);
            let (within, width) = (row - form.fields[index].range.start, form.fields[index].components);
            for (key, matrix) in
                self.blocks.iter().filter(|block| form.components[block.0[0]] == (index, within % width))
            {
                matrix.row(within / width).for_each(|(node, entry)| sum.add(form.place(key[1], node), entry));
            }
        })
    }
}
