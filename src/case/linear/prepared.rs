//! Brings a system from any of the usual conventions to the form [F Bᵀ; B −C] with F positive.
//!
//! Only signs of whole blocks of rows change, and known values move to the right, so the residual of each block
//! keeps its norms.

use super::blocks;
use super::input::Input;
use crate::algebra::sparse::Csr;
use crate::algebra::vector;
use crate::{Layout, Result};

/// A diagonal entry that exceeds both the rest of its row and the typical one by this factor is a penalty that
/// imposes a Dirichlet value.
const PENALTY: f64 = 1e6;

pub(super) struct Prepared {
    pub matrix: Csr,
    pub rhs: Vec<f64>,
    /// The Dirichlet values that were moved to the right, and zero elsewhere.
    pub known: Vec<f64>,
    pub eliminated: usize,
    pub layout: Layout,
    /// The unknowns of each block.
    pub members: Vec<Vec<usize>>,
    /// The blocks in the order of elimination: those with a zero diagonal come last.
    pub order: Vec<usize>,
    /// The blocks whose rows were negated.
    pub negated: Vec<usize>,
    pub symmetric: bool,
    pub null_space: Vec<Constant>,
    labels: Vec<usize>,
    /// The position of each unknown within its block.
    local: Vec<usize>,
}

/// A null vector that is 1 on the coupled unknowns of one block, or on their real or imaginary parts.
pub(super) struct Constant {
    pub block: usize,
    pub vector: Vec<f64>,
    /// Whether the transposed matrix annihilates it too.
    pub two_sided: bool,
}

impl Prepared {
    pub fn new(input: &Input) -> Result<Self> {
        let (given, size) = (&input.matrix, input.rhs.len());
        let diagonal = given.diagonal();
        let isolated: Vec<bool> = (0..size).map(|i| given.row(i).all(|(j, value)| j == i || value == 0.0)).collect();
        // A Dirichlet row whose column was kept hides both the symmetry and the left null vector.
        let mut kept = vec![false; size];
        for i in 0..size {
            given
                .row(i)
                .filter(|&(j, _)| j != i && isolated[j] && diagonal[j] != 0.0)
                .for_each(|(j, _)| kept[j] = true);
        }
        // A penalty on the diagonal makes its row's right-hand side so large that a relative rule would see no other.
        let others = |i: usize| given.row(i).filter(|entry| entry.0 != i).map(|entry| entry.1.abs()).sum::<f64>();
        let typical = quantile(diagonal.iter().map(|entry| entry.abs()), 0.5);
        let penalised: Vec<bool> = (0..size).map(|i| PENALTY * others(i).max(typical) < diagonal[i].abs()).collect();
        let known: Vec<f64> =
            (0..size).map(|i| if kept[i] || penalised[i] { input.rhs[i] / diagonal[i] } else { 0.0 }).collect();
        let mut rhs = vec![0.0; size];
        given.multiply(&known, &mut rhs);
        for (i, rhs) in rhs.iter_mut().enumerate() {
            *rhs = match kept[i] || penalised[i] {
                true => -given.row(i).filter(|entry| entry.0 != i).map(|(j, value)| value * known[j]).sum::<f64>(),
                false => input.rhs[i] - *rhs,
            };
        }
        let reduced: Csr = Csr::from_rows(size, size, |i, sum| {
            given.row(i).filter(|&(j, value)| value != 0.0 && (j == i || !kept[j])).for_each(|(j, v)| sum.add(j, v));
        });

        let labels = input.labels.clone().unwrap_or_else(|| blocks::find(&reduced, &isolated, input.parts));
        let count = labels.iter().max().map_or(1, |last| last + 1);
        let layout = Layout::interleaved((1..=count).map(|block| block.to_string()), &labels)?;
        let members: Vec<Vec<usize>> = (0..count).map(|block| layout.indices(block).collect()).collect();
        let mut local = vec![0; size];
        members.iter().for_each(|block| block.iter().enumerate().for_each(|(position, &i)| local[i] = position));
        let coupled = |block: usize| members[block].iter().copied().filter(|&i| !isolated[i]);
        let mut order: Vec<usize> = (0..count).collect();
        order.sort_by_key(|&block| coupled(block).all(|i| diagonal[i] == 0.0));

        // A block takes the sign that mirrors its couplings to earlier blocks, or else that of its diagonal.
        let mut signs = vec![0.0; count];
        for &block in &order {
            let mirrored = |i: usize| -> f64 {
                reduced.row(i).map(|(j, value)| value * reduced.get(j, i) * signs[labels[j]]).sum()
            };
            let votes: [f64; 2] = [coupled(block).map(mirrored).sum(), coupled(block).map(|i| diagonal[i]).sum()];
            signs[block] = votes.into_iter().find(|&vote| vote != 0.0).map_or(1.0, |vote| 1f64.copysign(vote));
        }
        let matrix: Csr =
            Csr::from_rows(size, size, |i, sum| reduced.row(i).for_each(|(j, v)| sum.add(j, signs[labels[i]] * v)));
        (0..size).for_each(|i| rhs[i] *= signs[labels[i]]);

        let (transposed, mut null_space) = (matrix.transpose(), Vec::new());
        for (block, part) in (0..count).flat_map(|block| (0..input.parts).map(move |part| (block, part))) {
            let mut vector = vec![0.0; size];
            coupled(block).filter(|i| i % input.parts == part).for_each(|i| vector[i] = 1.0);
            if vector.contains(&1.0) && annihilates(&matrix, &vector) {
                null_space.push(Constant { block, two_sided: annihilates(&transposed, &vector), vector });
            }
        }
        Ok(Self {
            symmetric: matrix.is_symmetric(1e-12),
            eliminated: (0..size).filter(|&i| kept[i] || penalised[i]).count() / input.parts,
            negated: (0..count).filter(|&block| signs[block] < 0.0).collect(),
            matrix,
            rhs,
            known,
            layout,
            members,
            order,
            null_space,
            labels,
            local,
        })
    }

    /// One block of the matrix.
    pub fn block(&self, row: usize, column: usize) -> Csr {
        Csr::from_rows(self.members[row].len(), self.members[column].len(), |i, sum| {
            let entries = self.matrix.row(self.members[row][i]).filter(|entry| self.labels[entry.0] == column);
            entries.for_each(|(j, value)| sum.add(self.local[j], value));
        })
    }

    /// The part of `x` in one block.
    pub fn gather(&self, block: usize, x: &[f64]) -> Vec<f64> {
        self.members[block].iter().map(|&i| x[i]).collect()
    }

    /// The null vectors within one block.
    pub fn constants(&self, block: usize) -> Vec<Vec<f64>> {
        let own = self.null_space.iter().filter(|null| null.block == block);
        own.map(|null| self.gather(block, &null.vector)).collect()
    }
}

/// Makes `x` orthogonal to `direction`.
pub(super) fn remove(x: &mut [f64], direction: &[f64]) {
    let part = vector::dot(x, direction) / vector::dot(direction, direction);
    vector::axpy(x, -part, direction);
}

/// Whether every row's terms cancel, up to the digits that files usually keep.
fn annihilates(matrix: &Csr, x: &[f64]) -> bool {
    let terms = |i: usize| matrix.row(i).map(|(j, value)| value * x[j]);
    let sums: Vec<(f64, f64)> = (0..x.len()).map(|i| (terms(i).sum(), terms(i).map(f64::abs).sum())).collect();
    // Rows of pure rounding noise do not cancel. A typical row sets their scale, since a few may be huge.
    let typical = quantile(sums.iter().map(|sum| sum.1), 0.75);
    sums.iter().all(|(sum, size)| sum.abs() <= 1e-11 * size + 1e-13 * typical)
}

/// The positive size that this fraction of the positive ones are below, or zero if there are none.
fn quantile(sizes: impl Iterator<Item = f64>, fraction: f64) -> f64 {
    let mut sizes: Vec<f64> = sizes.filter(|&size| size > 0.0).collect();
    sizes.sort_unstable_by(f64::total_cmp);
    sizes.get((sizes.len().saturating_sub(1) as f64 * fraction) as usize).copied().unwrap_or(0.0)
}
