//! The one assembler: it owns quadrature and scatter, so that a weak form is just its integrand.

use std::sync::Mutex;

use super::{Function, Scalar};
use crate::algebra::parallel::lock;
use crate::algebra::parallel::{self, GRAIN, Shared};
use crate::algebra::simd::{self, LANES, Lanes};
use crate::algebra::sparse::Csr;
use crate::error::Result;
use crate::mesh::Shape;
use crate::mesh::{Batch, Mesh, Order, dot, quadrature};

/// The elements of a bilinear form, and the polynomial degree of its integrand on a straight cell.
#[derive(Clone, Copy)]
pub(crate) struct Elements {
    pub test: Order,
    pub trial: Order,
    pub degree: usize,
}

impl Elements {
    pub fn on(order: Order, degree: usize) -> Self {
        Self { test: order, trial: order, degree }
    }
}

/// The matrix of ∫ integrand(u, v, c), for trial functions u, test functions v, and the values c of `coefficients`.
pub(crate) fn matrix<const C: usize>(
    mesh: &Mesh,
    form: Elements,
    coefficients: [Scalar<'_>; C],
    integrand: impl Fn(&Shape, &Shape, &[Lanes; C]) -> Lanes + Sync,
) -> Csr {
    let pattern = mesh.pattern(form.test, form.trial);
    let zeros = parallel::collect(pattern.columns().len(), 32 * GRAIN, |_| 0.0);
    added_to(Csr::new(pattern, zeros), mesh, form, coefficients, integrand)
}

/// The sum of that and a matrix on the same elements.
pub(crate) fn added_to<const C: usize>(
    start: Csr,
    mesh: &Mesh,
    form: Elements,
    coefficients: [Scalar<'_>; C],
    integrand: impl Fn(&Shape, &Shape, &[Lanes; C]) -> Lanes + Sync,
) -> Csr {
    let couplings = mesh.couplings(form.test, form.trial);
    assert!(*start.pattern() == couplings.pattern);
    let rules = [form.degree, form.degree.max(5)].map(|degree| quadrature::rule(mesh.dim, degree));
    let (rows, columns) = (form.test.local_nodes(mesh.dim), form.trial.local_nodes(mesh.dim));
    let mut values = start.into_values();
    let entries = Shared::new(&mut values);
    mesh.for_disjoint_batches(|batches| {
        simd::dispatch(
            #[inline(always)]
            || {
                let (mut tests, mut trials) = ([Shape::default(); 10], [Shape::default(); 10]);
                let (mut local, mut nodal) = ([[Lanes::ZERO; 10]; 10], [[Lanes::ZERO; 10]; C]);
                for batch in batches.map(|index| mesh.batch(index)) {
                    for c in 0..C {
                        nodal[c] = coefficients[c].gather(&batch);
                    }
                    local[..rows].iter_mut().for_each(|row| row[..columns].fill(Lanes::ZERO));
                    for node in &rules[usize::from(batch.curved)] {
                        let at = batch.at(node);
                        at.shapes(form.test, &mut tests);
                        at.shapes(form.trial, &mut trials);
                        let mut given = [Lanes::ZERO; C];
                        for c in 0..C {
                            given[c] = coefficients[c].at_point(&at, &nodal[c]);
                        }
                        for (j, u) in trials[..columns].iter().enumerate() {
                            for (i, v) in tests[..rows].iter().enumerate() {
                                local[i][j] += integrand(u, v, &given) * at.weight;
                            }
                        }
                    }
                    let local = &local;
                    couplings.for_entries(
                        &batch,
                        #[inline(always)]
                        // SAFETY: the entry is in the row of one of these cells' nodes, and batches that run at once share none.
                        move |lane, [i, j], entry| unsafe {
                            entries.write(entry, entries.read(entry) + local[i][j].0[lane])
                        },
                    );
                }
            },
        );
    });
    Csr::new(couplings.pattern.clone(), values)
}

/// The matrix of ∫ u v.
pub(crate) fn mass(mesh: &Mesh, order: Order) -> Csr {
    let form = Elements::on(order, if order == Order::Linear { 2 } else { 4 });
    matrix(
        mesh,
        form,
        [],
        #[inline(always)]
        |u, v, _| Lanes([u.value * v.value; LANES]),
    )
}

/// The matrix of ∫ ∇u · ∇v.
pub(crate) fn stiffness(mesh: &Mesh, order: Order) -> Csr {
    let form = Elements::on(order, if order == Order::Linear { 0 } else { 2 });
    matrix(
        mesh,
        form,
        [],
        #[inline(always)]
        |u, v, _| dot(&u.grad, &v.grad),
    )
}

/// The values of `function` at `positions`, as [`Batch::positions`] orders them.
pub(super) fn sample(
    function: &Function,
    positions: &[crate::mesh::Point],
    values: &mut Vec<[f64; LANES]>,
) -> Result<()> {
    values.resize(positions.len() / LANES, [0.0; LANES]);
    function(positions, values.as_flattened_mut())
}

/// The vector of ∫ f · v, with the components of each node side by side.
pub(crate) fn load(mesh: &Mesh, order: Order, components: &[Function]) -> Result<Vec<f64>> {
    let rule = quadrature::rule(mesh.dim, 5);
    let shapes: Vec<_> = rule.iter().map(|node| order.values(mesh.dim, &node.0)).collect();
    let mut vector = vec![0.0; mesh.nodes(order) * components.len()];
    let entries = Shared::new(&mut vector);
    let failure = FirstError::default();
    mesh.for_disjoint_batches(|batches| {
        let (mut positions, mut values, mut weights) = (Vec::new(), Vec::new(), Vec::new());
        for batch in batches.map(|index| mesh.batch(index)) {
            batch.positions(&rule, &mut positions);
            weights.clear();
            weights.extend(
                rule.iter()
                    .map(|node| if batch.is_uniform() { batch.volume() * node.1 } else { batch.at(node).weight }),
            );
            for (c, function) in components.iter().enumerate() {
                if !failure.passes(&batch, sample(function, &positions, &mut values)) {
                    return;
                }
                for (i, nodes) in batch.nodes[..order.local_nodes(mesh.dim)].iter().enumerate() {
                    let sum =
                        (0..rule.len()).fold(Lanes::ZERO, |sum, q| sum + Lanes(values[q]) * weights[q] * shapes[q][i]);
                    for lane in 0..batch.len {
                        let entry = nodes[lane] as usize * components.len() + c;
                        // SAFETY: the entry belongs to a node of this batch, and batches that run at once share none.
                        unsafe { entries.write(entry, entries.read(entry) + sum.0[lane]) };
                    }
                }
            }
        }
    });
    failure.into_result().map(|()| vector)
}

/// The sums over all cells of what `integrals` returns for each batch.
pub(crate) fn integrate<const K: usize>(mesh: &Mesh, integrals: impl Fn(&Batch<'_>) -> [Lanes; K] + Sync) -> [f64; K] {
    parallel::sum(0..mesh.batch_count(), 64, |batches| {
        let mut sums = [Lanes::ZERO; K];
        simd::dispatch(
            #[inline(always)]
            || {
                for index in batches {
                    sums.iter_mut().zip(integrals(&mesh.batch(index))).for_each(|(sum, part)| *sum += part);
                }
            },
        );
        sums.map(Lanes::sum)
    })
}

/// Of the errors in a parallel loop over batches, keeps that of the first batch, whichever thread was quickest.
#[derive(Default)]
pub(super) struct FirstError(Mutex<Option<(usize, crate::error::Error)>>);

impl FirstError {
    pub fn passes(&self, batch: &Batch<'_>, result: Result<()>) -> bool {
        let Err(error) = result else { return true };
        let mut first = lock(&self.0);
        if first.as_ref().is_none_or(|(cell, _)| batch.first < *cell) {
            *first = Some((batch.first, error));
        }
        false
    }

    pub fn into_result(self) -> Result<()> {
        lock(&self.0).take().map_or(Ok(()), |(_, error)| Err(error))
    }
}
