//! The assembled derivative, and its products.

use std::ops::Range;

use super::Form;
use crate::algebra::parallel;
use crate::algebra::sparse::{Csr, Pattern};

/// A scalar matrix for each pair of components that are coupled. Those of the same orders share one pattern.
pub(crate) struct Jacobian {
    /// The component of the rows, that of the columns, and the matrix.
    pub blocks: Vec<([usize; 2], Csr)>,
}

impl Jacobian {
    pub fn block(&self, key: [usize; 2]) -> Option<&Csr> {
        self.blocks.iter().find(|block| block.0 == key).map(|block| &block.1)
    }

    pub fn transposed(&self) -> Self {
        Self { blocks: self.blocks.iter().map(|&([row, column], ref own)| ([column, row], own.transpose())).collect() }
    }

    /// The matrix of its entries' magnitudes.
    pub fn magnitudes(&self) -> Self {
        let of = |own: &Csr| Csr::new(own.pattern().clone(), own.values().iter().map(|entry| entry.abs()).collect());
        Self { blocks: self.blocks.iter().map(|(key, own)| (*key, of(own))).collect() }
    }

    /// The blocks between two fields, each with the numbers of its components in those.
    fn between<'a>(&'a self, form: &'a Form, fields: [usize; 2]) -> impl Iterator<Item = ([usize; 2], &'a Csr)> {
        let own = self.blocks.iter().filter(move |block| block.0.map(|own| form.components[own].0) == fields);
        own.map(|(key, matrix)| (key.map(|own| form.components[own].1), matrix))
    }

    /// y = J x, with the unknowns of `form`.
    pub fn multiply(&self, form: &Form, x: &[f64], y: &mut [f64]) {
        for (row, field) in form.fields.iter().enumerate() {
            let groups: Vec<Vec<_>> =
                (0..form.fields.len()).map(|column| self.between(form, [row, column]).collect()).collect();
            parallel::update(&mut y[field.range.clone()], 512 * field.components, |piece, y| {
                y.fill(0.0);
                for (group, other) in groups.iter().zip(&form.fields).filter(|group| !group.0.is_empty()) {
                    let (first, x) = (piece.start / field.components, &x[other.range.clone()]);
                    match [field.components, other.components] {
                        [1, 1] => add_products::<1, 1>(group, first, x, y),
                        [1, 2] => add_products::<1, 2>(group, first, x, y),
                        [1, _] => add_products::<1, 3>(group, first, x, y),
                        [2, 1] => add_products::<2, 1>(group, first, x, y),
                        [2, 2] => add_products::<2, 2>(group, first, x, y),
                        [2, _] => add_products::<2, 3>(group, first, x, y),
                        [_, 1] => add_products::<3, 1>(group, first, x, y),
                        [_, 2] => add_products::<3, 2>(group, first, x, y),
                        _ => add_products::<3, 3>(group, first, x, y),
                    }
                }
            });
        }
    }

    /// The same matrix entry by entry.
    pub fn whole(&self, form: &Form) -> Csr {
        self.part(form, [0..form.unknowns(), 0..form.unknowns()], 1.0)
    }

    /// Some of its rows and columns, entry by entry and times `factor`.
    pub fn part(&self, form: &Form, [rows, columns]: [Range<usize>; 2], factor: f64) -> Csr {
        let wanted: Vec<_> = self.blocks.iter().filter(|block| columns.contains(&form.place(block.0[1], 0))).collect();
        Csr::from_rows(rows.len(), columns.len(), |row, sum| {
            let row = rows.start + row;
            let index = form.fields.partition_point(|field| field.range.end <= row);
            let (within, width) = (row - form.fields[index].range.start, form.fields[index].components);
            for (key, matrix) in wanted.iter().filter(|block| form.components[block.0[0]] == (index, within % width)) {
                matrix
                    .row(within / width)
                    .for_each(|(node, entry)| sum.add(form.place(key[1], node) - columns.start, factor * entry));
            }
        })
    }
}

/// Adds the products of blocks with one pattern to `y`, whose rows begin at the node `first`. The fields of the rows and
/// of the columns have `R` and `C` components.
fn add_products<const R: usize, const C: usize>(blocks: &[([usize; 2], &Csr)], first: usize, x: &[f64], y: &mut [f64]) {
    let (pattern, x, y): (&Pattern, _, _) = (blocks[0].1.pattern(), x.as_chunks::<C>().0, y.as_chunks_mut::<R>().0);
    if blocks.len() < R * C {
        for &([r, c], matrix) in blocks {
            for (node, y) in (first..).zip(&mut *y) {
                y[r] += matrix.row(node).map(|(other, entry)| entry * x[other][c]).sum::<f64>();
            }
        }
        return;
    }
    // With all blocks at once, each column is looked up once.
    let (mut values, columns) = ([[&[][..]; C]; R], pattern.columns());
    blocks.iter().for_each(|&([r, c], matrix)| values[r][c] = matrix.values());
    assert!(values.as_flattened().iter().all(|own| own.len() == columns.len()));
    for (node, y) in (first..).zip(y) {
        let mut sums = [[0.0; C]; R];
        for entry in pattern.span(node) {
            let x = x[columns[entry] as usize];
            for r in 0..R {
                for c in 0..C {
                    sums[r][c] += values[r][c][entry] * x[c];
                }
            }
        }
        (0..R).for_each(|r| y[r] += sums[r].iter().sum::<f64>());
    }
}
