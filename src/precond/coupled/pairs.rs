//! Coarsening by merging strongly coupled nodes in pairs (after Notay).
//!
//! A coarse function is constant on each aggregate. The Galerkin product then overstates second derivatives by the
//! ratio of the two levels' cell sizes, which is just how stabilising terms should grow. So a stable matrix stays stable.

use super::Coarsening;
use crate::algebra::sparse::Csr;

/// A node pairs only along a coupling that is at least this fraction of its strongest. Stretched cells are therefore
/// merged across their short side.
const STRONG: f64 = 0.26;
/// Couplings that differ by less than this fraction count as equal, so that rounding decides nothing.
const TIE: f64 = 1e-4;

/// Aggregates from this many rounds of pairing.
pub(crate) struct Pairs(pub usize);

impl Coarsening for Pairs {
    fn prolongation(&self, couplings: &Csr) -> Csr<f32> {
        let (mut aggregate_of, mut count) = pair(couplings);
        let prolongation = |of: &[Option<usize>], count| {
            Csr::from_rows(of.len(), count, |node, row| of[node].into_iter().for_each(|own| row.add(own, 1.0)))
        };
        for _ in 1..self.0 {
            let so_far = prolongation(&aggregate_of, count);
            let (pair_of, pairs) = pair(&Csr::triple_product(&so_far.transpose(), couplings, &so_far));
            aggregate_of.iter_mut().for_each(|aggregate| *aggregate = aggregate.and_then(|own| pair_of[own]));
            count = pairs;
        }
        prolongation(&aggregate_of, count)
    }
}

/// Each node's pair, and their number. A node whose strong neighbours are all taken joins the strongest. One that takes no part,
/// and so has no entry at all, gets none.
fn pair(couplings: &Csr) -> (Vec<Option<usize>>, usize) {
    let (mut pair_of, mut count) = (vec![None; couplings.height()], 0);
    let roots: Vec<f64> = couplings.diagonal().iter().map(|entry| entry.abs().sqrt()).collect();
    for node in 0..couplings.height() {
        if pair_of[node].is_some() || couplings.pattern().row(node).len() == 1 && roots[node] == 0.0 {
            continue;
        }
        let others = couplings.row(node).filter(|entry| entry.0 != node).map(|(other, a)| (other, -a / roots[other]));
        let stronger =
            |best: (usize, f64), next: (usize, f64)| if next.1 > best.1 + TIE * best.1.abs() { next } else { best };
        let (best, free) =
            (others.clone().reduce(stronger), others.filter(|entry| pair_of[entry.0].is_none()).reduce(stronger));
        let partner = best.map(|best| free.filter(|free| free.1 > STRONG * best.1).unwrap_or(best).0).unwrap_or(node);
        let pair = *pair_of[partner].get_or_insert(count);
        count += usize::from(pair == count);
        pair_of[node] = Some(pair);
    }
    (pair_of, count)
}
