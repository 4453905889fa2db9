//! Smoothed aggregation for systems, whose coarse spaces must hold several vectors of little energy, such as the
//! rigid motions of an elastic body.

use super::aggregation::{NONE, aggregate, filter, spectral_radius};
use crate::algebra::sparse::Csr;

/// The vectors of little energy on one level.
#[derive(Clone, Debug)]
pub(crate) struct NearKernel {
    /// Each unknown's node, in ascending order. A node's unknowns stay together.
    pub node_of: Vec<usize>,
    pub modes: Vec<Vec<f64>>,
}

impl NearKernel {
    /// The prolongation from the aggregates of `matrix`. The modes become those of the coarse level.
    pub(super) fn coarsen(&mut self, matrix: &Csr) -> Csr<f32> {
        let (aggregate_of, count) = aggregate(&filter(&self.couplings(matrix), &[]));
        let mut members = vec![Vec::new(); count];
        for (row, &node) in self.node_of.iter().enumerate().filter(|(_, node)| aggregate_of[**node] != NONE) {
            members[aggregate_of[node] as usize].push(row);
        }

        // On each aggregate, an orthonormal basis of the modes gives columns of the tentative prolongation T.
        let mut coarse = Self { node_of: Vec::new(), modes: vec![Vec::new(); self.modes.len()] };
        let mut tentative = vec![Vec::new(); matrix.height()];
        for (node, rows) in members.iter().enumerate() {
            let local: Vec<Vec<f64>> =
                self.modes.iter().map(|mode| rows.iter().map(|&row| mode[row]).collect()).collect();
            for column in orthonormal(&local) {
                rows.iter().zip(&column).for_each(|(&row, &value)| tentative[row].push((coarse.node_of.len(), value)));
                coarse.modes.iter_mut().zip(&local).for_each(|(mode, local)| mode.push(dot(&column, local)));
                coarse.node_of.push(node);
            }
        }
        *self = coarse;

        // P = (I − ω D⁻¹ A) T
        let diagonal = matrix.diagonal();
        let omega = 4.0 / (3.0 * spectral_radius(matrix, &diagonal));
        Csr::from_rows(matrix.height(), self.node_of.len(), |row, sum| {
            for (other, entry) in matrix.row(row) {
                let factor = f64::from(other == row) - omega * entry / diagonal[row];
                tentative[other].iter().for_each(|&(column, value)| sum.add(column, factor * value));
            }
        })
    }

    /// A matrix on the nodes, with the size of each block: positive on the diagonal and negative off it.
    fn couplings(&self, matrix: &Csr) -> Csr {
        let nodes = self.node_of.last().map_or(0, |last| last + 1);
        Csr::from_rows(nodes, nodes, |node, sum| {
            let [first, end] = [node, node + 1].map(|node| self.node_of.partition_point(|&own| own < node));
            for (column, value) in (first..end).flat_map(|row| matrix.row(row)) {
                let other = self.node_of[column];
                sum.add(other, if other == node { value.abs() } else { -value.abs() });
            }
        })
    }
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// Gram-Schmidt, which leaves out the vectors that depend on those before.
fn orthonormal(vectors: &[Vec<f64>]) -> Vec<Vec<f64>> {
    let mut basis: Vec<Vec<f64>> = Vec::new();
    for given in vectors {
        let mut rest = given.clone();
        for known in basis.iter().chain(&basis) {
            let part = dot(known, &rest);
            rest.iter_mut().zip(known).for_each(|(rest, known)| *rest -= part * known);
        }
        let length = dot(&rest, &rest).sqrt();
        if length > 1e-8 * dot(given, given).sqrt() {
            basis.push(rest.iter().map(|value| value / length).collect());
        }
    }
    basis
}
