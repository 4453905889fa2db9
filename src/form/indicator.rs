//! Where the discretisation error arises: the residual, tested with functions that the elements lack.
//!
//! The error's part along the function ψ of the next degree on an edge is about r(ψ) / |ψ| (Bank and Smith).

use super::sweep::Stage;
use super::{Form, surplus};
use crate::algebra::parallel::{self, GRAIN, Shared};
use crate::algebra::simd::{LANES, Lanes};
use crate::fem::Constraints;
use crate::mesh::{At, EDGES, Order, Shape, dot};

impl Form {
    /// Each cell's share of the residual's dual norm at `x`; their squares add up. Each field's rows count with its factor
    /// in `scales`, and not on the facets that constrain it. ψ is measured as the field's errors are.
    pub fn indicators(&self, x: &[f64], constraints: &Constraints, scales: &[f64]) -> Vec<f64> {
        let (mesh, count) = (&*self.mesh, self.components.len());
        // For each edge and component, r(ψ) and |ψ|².
        let mut sums = vec![[0.0; 2]; mesh.edges.len() * count];
        let shared = Shared::new(&mut sums);
        self.sweep(x, Stage::Terms, |site| {
            let points: Vec<At> = site.geometry.rule.nodes.iter().map(|node| site.batch.at(node)).collect();
            for (edge, component) in (0..3 * mesh.dim - 3).flat_map(|edge| (0..count).map(move |own| (edge, own))) {
                let (field, [mut residual, mut square]) =
                    (&self.fields[self.components[component].0], [Lanes::ZERO; 2]);
                for (q, at) in points.iter().enumerate() {
                    let Shape { value, grad } = surplus::shape(field.order, mesh.dim, at, edge);
                    for (k, term) in site.integrand.terms.iter().enumerate().filter(|own| own.1.component == component)
                    {
                        let test = term.slot.checked_sub(1).map_or(Lanes([value; LANES]), |axis| grad[axis]);
                        residual += test * site.result(k, q) * site.geometry.weights[q];
                    }
                    if site.flux.is_none() {
                        square +=
                            if field.by_gradient { dot(&grad, &grad) * at.weight } else { at.weight * (value * value) };
                    }
                }
                let nodes = site.batch.nodes;
                for lane in (0..LANES).filter(|&lane| site.lanes[lane]) {
                    let is_backward = mesh.is_backward(EDGES[edge].map(|end| site.batch.places[end][lane] as usize));
                    let sign = if is_backward && field.order == Order::Quadratic { -1.0 } else { 1.0 };
                    let place = (nodes[mesh.dim + 1 + edge][lane] as usize - mesh.vertices) * count + component;
                    // SAFETY: the place belongs to a node of this batch, and batches that run at once share none.
                    unsafe {
                        let [before, size] = shared.read(place);
                        shared.write(place, [before + sign * residual.0[lane], size + square.0[lane]]);
                    }
                }
            }
        });
        for (component, &(field, _)) in self.components.iter().enumerate() {
            let own = &constraints[field].conditions;
            let held = own.given(mesh).chain(own.sliding(mesh)).flat_map(|facet| facet.owners(mesh).skip(mesh.dim));
            held.for_each(|node| sums[(node - mesh.vertices) * count + component][0] = 0.0);
        }
        parallel::collect(mesh.cell_count(), GRAIN, |cell| {
            let share = |&node: &u32| {
                let own = sums[(mesh.owner(node as usize) - mesh.vertices) * count..].iter().zip(&self.components);
                let squares = own.map(|([residual, square], &(field, _))| (scales[field] * residual).powi(2) / square);
                squares.sum::<f64>() / mesh.cells_around(node as usize).count() as f64
            };
            mesh.cell(cell)[mesh.dim + 1..].iter().map(share).sum::<f64>().sqrt()
        })
    }
}
