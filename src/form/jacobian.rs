//! The derivative of the residual: as a matrix, and as its coefficients in each cell.

use super::sweep::{Site, Stage};
use super::{Basis, Form, Jacobian, Term};
use crate::Linearization;
use crate::algebra::parallel::{self, GRAIN, Shared};
use crate::algebra::simd::{self, LANES, Lanes};
use crate::algebra::sparse::Csr;
use crate::mesh::{Couplings, Order};

/// The derivatives of the terms by the unknowns, at the centre of each cell.
pub(crate) struct Centres {
    pub pairs: Vec<[Term; 2]>,
    /// For each batch, a value for each pair.
    values: Vec<Lanes>,
}

impl Centres {
    #[inline(always)]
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

    /// Likewise for the boundary fluxes.
    pub fn boundary_couplings(&self) -> impl Iterator<Item = ([Term; 2], &[Term])> {
        self.integrands[1..].iter().flat_map(|own| own.pairs.iter().copied().zip(own.depends.iter().map(Vec::as_slice)))
    }

    pub fn is_linear(&self) -> bool {
        self.couplings().chain(self.boundary_couplings()).all(|own| own.1.is_empty())
    }

    pub fn centres(&self, x: &[f64]) -> Centres {
        let pairs = self.integrands[0].pairs.clone();
        let mut values = vec![Lanes::ZERO; self.mesh.batch_count() * pairs.len()];
        let shared = Shared::new(&mut values);
        self.sweep(x, Stage::Centres, |site| {
            for pair in 0..pairs.len() {
                // SAFETY: each batch has its own run of values, one for each pair.
                unsafe { shared.write(site.batch.first / LANES * pairs.len() + pair, site.result(pair, 0)) };
            }
        });
        Centres { pairs, values }
    }

    pub(super) fn order(&self, component: usize) -> Order {
        self.fields[self.components[component].0].order
    }

    /// The derivative of the residual at `x`, with each field's rows times its factor.
    pub fn jacobian(&self, x: &[f64], factors: &[f64], linearization: Linearization) -> Jacobian {
        let mut jacobian = self.jacobian_where(x, factors, linearization, |_| true);
        if linearization == Linearization::Picard {
            // What is lagged couples nothing.
            jacobian.blocks.retain(|(key, block)| key[0] == key[1] || block.values().iter().any(|&own| own != 0.0));
        }
        jacobian
    }

    /// Only its blocks between the pairs of fields that are `wanted`.
    pub fn jacobian_where(
        &self,
        x: &[f64],
        factors: &[f64],
        linearization: Linearization,
        wanted: impl Fn([usize; 2]) -> bool,
    ) -> Jacobian {
        let pairs = self.integrands.iter().flat_map(|own| &own.pairs);
        let pairs = pairs.filter(|pair| wanted(pair.map(|term| self.field_of(term))));
        let mut all: Vec<[usize; 2]> = pairs.map(|pair| pair.map(|term| term.component)).collect();
        all.sort_unstable();
        all.dedup();
        // Blocks with the same formulas, such as the Laplacians of a vector's components, are assembled once.
        let recipes: Vec<_> = all.iter().map(|&key| self.recipe(key, factors)).collect();
        let first = |index: usize| recipes.iter().position(|own| *own == recipes[index]).unwrap_or(index);
        let keys: Vec<[usize; 2]> =
            (0..all.len()).filter(|&index| first(index) == index).map(|index| all[index]).collect();
        let matrices = self.assemble(x, factors, linearization, &keys);
        let matrix = |index: usize| matrices[keys.partition_point(|key| *key < all[first(index)])].clone();
        Jacobian { blocks: all.iter().enumerate().map(|(index, &key)| (key, matrix(index))).collect() }
    }

    /// All that the block of two components depends on.
    fn recipe(&self, key: [usize; 2], factors: &[f64]) -> impl PartialEq {
        let terms = self.integrands.iter().enumerate().flat_map(|(index, integrand)| {
            let own =
                integrand.pairs.iter().zip(&integrand.formulas).filter(|own| own.0.map(|term| term.component) == key);
            own.map(move |(pair, &formula)| (index, pair.map(|term| term.slot), formula))
        });
        (key.map(|component| self.order(component)), factors[self.components[key[0]].0], terms.collect::<Vec<_>>())
    }

    /// The blocks of these pairs of components, which are in rising order.
    fn assemble(&self, x: &[f64], factors: &[f64], linearization: Linearization, keys: &[[usize; 2]]) -> Vec<Csr> {
        let patterns: Vec<_> =
            keys.iter().map(|key| self.mesh.pattern(self.order(key[0]), self.order(key[1]))).collect();
        let mut values: Vec<Vec<f64>> =
            patterns.iter().map(|own| parallel::collect(own.columns().len(), 32 * GRAIN, |_| 0.0)).collect();
        let shared: Vec<Shared<'_, f64>> = values.iter_mut().map(|values| Shared::new(values)).collect();
        let highest = self.highest_order();
        let widest = self.mesh.couplings(highest, highest);
        self.sweep(
            x,
            Stage::Matrix(linearization, Basis::Own),
            #[inline(always)]
            |site| {
                let mut slopes = site.weighted;
                for pairs in
                    site.integrand.pairs.chunk_by(|a, b| a.map(|term| term.component) == b.map(|term| term.component))
                {
                    let (key, own);
                    (key, (own, slopes)) =
                        (pairs[0].map(|term| term.component), slopes.split_at(pairs.len() * site.points));
                    let Ok(block) = keys.binary_search(&key) else { continue };
                    let orders = key.map(|component| self.order(component));
                    let (factor, starts) = (factors[self.components[key[0]].0], patterns[block].starts());
                    let target = (&shared[block], starts, widest);
                    match orders.map(|order| order.local_nodes(site.batch.dim)) {
                        [3, 3] => add_block::<3, 3>(site, (pairs, own, factor), orders, target),
                        [3, _] => add_block::<3, 6>(site, (pairs, own, factor), orders, target),
                        [6, 3] => add_block::<6, 3>(site, (pairs, own, factor), orders, target),
                        [6, _] => add_block::<6, 6>(site, (pairs, own, factor), orders, target),
                        [4, 4] => add_block::<4, 4>(site, (pairs, own, factor), orders, target),
                        [4, _] => add_block::<4, 10>(site, (pairs, own, factor), orders, target),
                        [_, 4] => add_block::<10, 4>(site, (pairs, own, factor), orders, target),
                        _ => add_block::<10, 10>(site, (pairs, own, factor), orders, target),
                    }
                }
            },
        );
        patterns.into_iter().zip(values).map(|(pattern, values)| Csr::new(pattern, values)).collect()
    }
}

/// Adds the cells' matrices, of `R` rows and `C` columns, for one pair of components: from the weighted `slopes` of its `pairs`
/// of terms, times `factor`. The `values` are those of a pattern with these `starts`.
#[inline(never)]
fn add_block<const R: usize, const C: usize>(
    site: &Site<'_>,
    (pairs, mut slopes, factor): (&[[Term; 2]], &[Lanes], f64),
    [test, trial]: [Order; 2],
    (values, starts, widest): (&Shared<'_, f64>, &[u32], &Couplings),
) {
    let mut local = [[Lanes::ZERO; C]; R];
    simd::dispatch(
        #[inline(always)]
        || {
            for pairs in pairs.chunk_by(|a, b| a[0] == b[0]) {
                for (q, tests) in site.geometry.shapes(Basis::Own, test, pairs[0][0].slot).iter().enumerate() {
                    let mut changes = [Lanes::ZERO; C];
                    for (index, pair) in pairs.iter().enumerate() {
                        let (slope, trials) = (
                            slopes[index * site.points + q],
                            &site.geometry.shapes(Basis::Own, trial, pair[1].slot)[q],
                        );
                        for j in 0..C {
                            changes[j] += slope * trials[j];
                        }
                    }
                    for i in 0..R {
                        for j in 0..C {
                            local[i][j] += tests[i] * changes[j];
                        }
                    }
                }
                slopes = &slopes[pairs.len() * site.points..];
            }
        },
    );
    for lane in (0..LANES).filter(|&lane| site.lanes[lane]) {
        for i in 0..R {
            let start = starts[site.batch.nodes[i][lane] as usize];
            for (j, offset) in (0..C).zip(widest.offsets(&site.batch, lane, i)) {
                let entry = start as usize + offset;
                // SAFETY: the entry is in this node's row, as `widest` says; and batches that run at once share no node.
                unsafe { values.write(entry, values.read(entry) + factor * local[i][j].0[lane]) };
            }
        }
    }
}
