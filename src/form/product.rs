//! The derivative of the residual without a matrix: its products, and its diagonal blocks among the surplus.

use super::surplus::{self, Basis};
use super::sweep::{Site, Stage};
use super::{Form, MAX_COMPONENTS, Term};
use crate::Linearization;
use crate::algebra::parallel::Shared;
use crate::algebra::simd::{self, LANES, Lanes};
use crate::mesh::Order;

impl Form {
    /// Adds to the `images` the derivative of the residual at `x`, or its transpose, times the sum of the `updates`.
    pub fn add_product(
        &self,
        (x, linearization, transposed): (&[f64], Linearization, bool),
        updates: &[(Basis, &[f64])],
        images: &mut [(Basis, &mut [f64])],
    ) {
        assert!(
            updates.iter().all(|own| own.1.len() == self.size(own.0))
                && images.iter().all(|own| own.1.len() == self.size(own.0))
        );
        let (images, side): (Vec<_>, _) =
            (images.iter_mut().map(|own| (own.0, Shared::new(own.1))).collect(), usize::from(transposed));
        self.sweep(
            x,
            Stage::Slopes(linearization),
            #[inline(always)]
            |site| {
                let (geometry, pairs, room) = (site.geometry, &site.integrand.pairs, &mut *site.room.borrow_mut());
                let [changes @ .., sums] = &mut room[..] else { return };
                // For the updates and then the test functions, whether each component's value and gradient are used.
                let mut needs = [[[false; 2]; MAX_COMPONENTS]; 2];
                for pair in pairs {
                    for (needs, term) in needs.iter_mut().zip([pair[1 - side], pair[side]]) {
                        needs[term.component][term.slot.min(1)] = true;
                    }
                }
                let used = |which: usize| {
                    let all = needs[which].into_iter().enumerate().filter(|own| own.1 != [false; 2]);
                    all.map(|(component, needs)| (component, self.order(component), geometry.slots(needs)))
                };
                let mut parts = [(Basis::Own, [Lanes::ZERO; 10]); 2];
                for (component, order, slots) in used(0) {
                    for (part, &(basis, update)) in parts.iter_mut().zip(updates) {
                        *part = (basis, self.gather(site, basis, component, update));
                    }
                    geometry.sample(order, slots, &parts[..updates.len()], &mut changes[component]);
                }
                for (component, order, slots) in used(1) {
                    simd::dispatch(
                        #[inline(always)]
                        || {
                            slots.clone().for_each(|slot| sums[slot][..site.points].fill(Lanes::ZERO));
                            for (index, pair) in pairs.iter().enumerate() {
                                let (to, from) = (pair[side], pair[1 - side]);
                                if to.component == component {
                                    site.add_result(index, &changes[from.component][from.slot], &mut sums[to.slot]);
                                }
                            }
                            for slot in slots.clone() {
                                let points = sums[slot][..site.points].iter_mut().zip(&geometry.weights);
                                points.for_each(|(sum, &weight)| *sum *= weight);
                            }
                        },
                    );
                    geometry.prepare(slots.clone(), sums);
                    for &(basis, ref rows) in &images {
                        let tested = geometry.test(basis, order, slots.clone(), sums);
                        // SAFETY: there is a row for each function of this basis, and this is a site of the sweep.
                        unsafe { self.scatter(site, basis, component, &tested, rows) };
                    }
                }
            },
        );
    }

    /// Whether a component is linear, and has no diffusion of its own.
    fn is_constraint(&self, c: usize) -> bool {
        let diffuses = self.couplings().any(|(pair, _)| pair.iter().all(|own| own.component == c && own.slot > 0));
        self.order(c) == Order::Linear && self.highest_order() == Order::Quadratic && !diffuses
    }

    /// For each slot of the surplus, a block that stands for the derivative's rows and columns there, row by row.
    ///
    /// Its diagonal adds up magnitudes, in which convection does not cancel. A constraint's has its Schur complement in each cell.
    /// The second vector has, for each row, what the magnitudes add. That is zero where diffusion prevails at every point.
    pub fn surplus_blocks(&self, x: &[f64]) -> [Vec<f64>; 2] {
        let (count, dim) = (self.components.len(), self.mesh.dim);
        let is_constraint: Vec<bool> = (0..count).map(|c| self.is_constraint(c)).collect();
        let mut blocks = vec![0.0; self.size(Basis::Surplus) * count];
        let mut excess = vec![0.0; self.size(Basis::Surplus)];
        let shared = [&mut blocks, &mut excess].map(|own| Shared::new(own));
        self.sweep(
            x,
            Stage::Matrix(Linearization::Newton, Basis::Surplus),
            #[inline(always)]
            |site| {
                let slopes = site.weighted;
                let (pairs, functions) = (&site.integrand.pairs, |c: usize| surplus::local_count(self.order(c), dim));
                let span = |key: [usize; 2]| {
                    let before = |pair: &[Term; 2]| pair.map(|term| term.component) < key;
                    pairs.partition_point(before)..pairs.partition_point(|pair| pair.map(|term| term.component) <= key)
                };
                // To a block's entry, or with no column to the excess.
                let add = |r: usize, c: Option<usize>, i: usize, entry: Lanes| {
                    let entry =
                        entry * site.locals.sign(self.order(r), i) * site.locals.sign(self.order(c.unwrap_or(r)), i);
                    for lane in (0..LANES).filter(|&lane| site.lanes[lane] && entry.0[lane].is_finite()) {
                        let row = site.locals.slots[i][lane] as usize * count + r;
                        let (shared, place) = c.map_or((&shared[1], row), |c| (&shared[0], row * count + c));
                        // SAFETY: each slot has a block and its rows, and sites that run at once share no node and so no slot.
                        unsafe { shared.write(place, shared.read(place) + entry.0[lane]) };
                    }
                };
                let mut diagonals = vec![[Lanes::ZERO; 10]; count];
                for key in (0..count * count).map(|own| [own / count, own % count]) {
                    let own = span(key);
                    for i in (0..functions(key[0]).min(functions(key[1]))).filter(|_| !own.is_empty()) {
                        let [sum, magnitude] = self.entry(site, slopes, own.clone(), [i, i]);
                        if key[0] == key[1] {
                            // The last pair is a diffusion if there is one, and convection has no sign of its own.
                            let signs = slopes[(own.end - 1) * site.points];
                            diagonals[key[0]][i] = Lanes::from_fn(|lane| magnitude.0[lane].copysign(signs.0[lane]));
                            add(key[0], None, i, diagonals[key[0]][i] - sum);
                        }
                        add(key[0], Some(key[1]), i, if key[0] == key[1] { diagonals[key[0]][i] } else { sum });
                    }
                }
                for (p, u) in (0..count * count).map(|own| (own / count, own % count)) {
                    let [to, from] = [span([p, u]), span([u, p])];
                    if site.flux.is_some() || !is_constraint[p] || self.order(u) == Order::Linear || to.is_empty() {
                        continue;
                    }
                    for i in 0..functions(p) {
                        let mut sum = Lanes::ZERO;
                        for j in 0..functions(u) {
                            let (row, column) = (
                                self.entry(site, slopes, to.clone(), [i, j]),
                                self.entry(site, slopes, from.clone(), [j, i]),
                            );
                            sum -= row[0] * column[0] / diagonals[u][j];
                        }
                        add(p, Some(p), i, sum);
                    }
                }
            },
        );
        [blocks, excess]
    }

    /// What some `pairs` of terms give between a test and a trial function of the surplus; and the sum of its magnitudes at the points.
    #[inline(always)]
    fn entry(
        &self,
        site: &Site<'_>,
        slopes: &[Lanes],
        pairs: std::ops::Range<usize>,
        [i, j]: [usize; 2],
    ) -> [Lanes; 2] {
        let mut sums = [Lanes::ZERO; 2];
        for q in 0..site.points {
            let mut own = Lanes::ZERO;
            for index in pairs.clone() {
                let [test, trial] = site.integrand.pairs[index];
                let shapes =
                    |term: Term| &site.geometry.shapes(Basis::Surplus, self.order(term.component), term.slot)[q];
                own += slopes[index * site.points + q] * shapes(test)[i] * shapes(trial)[j];
            }
            sums = [sums[0] + own, sums[1] + Lanes(own.0.map(f64::abs))];
        }
        sums
    }
}
