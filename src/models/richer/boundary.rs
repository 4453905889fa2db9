//! What the boundary conditions say of the surplus.

use crate::Result;
use crate::fem::{Condition, Constraints};
use crate::form::{Form, Slots};
use crate::mesh::geometry::inner;
use crate::mesh::{EDGES, Facet, Order, Point, quadrature};

/// The numbers of the surplus that are not free.
pub(super) struct Held {
    pub fixed: Vec<bool>,
    /// The first of a vector's numbers on a wall with slip, and the projector along that.
    sliding: Vec<(usize, [Point; 3])>,
    dim: usize,
}

impl Held {
    pub fn new(form: &Form, constraints: &Constraints, slots: &Slots) -> Self {
        let (mesh, count) = (&*form.mesh, form.components.len());
        let (mut fixed, mut sliding) = (vec![false; slots.count * count], Vec::new());
        for (index, (field, own)) in form.fields.iter().zip(constraints.iter()).enumerate() {
            let first = form.first_component(index);
            let mut hold = |slot: usize| fixed[slot * count + first..][..field.components].fill(true);
            let edges = own.conditions.given(mesh).flat_map(|facet| facet.owners(mesh).skip(mesh.dim));
            let cornered = (mesh.vertices..own.fixed.len()).filter(|&node| own.fixed[node]);
            edges
                .chain(cornered)
                .chain(mesh.images())
                .filter_map(|node| node.checked_sub(mesh.vertices))
                .for_each(&mut hold);
            let triangle = |facet: &Facet| slots.of_facet(mesh, facet.cell, facet.opposite);
            if field.order == Order::Linear {
                (mesh.edges.len()..slots.count).for_each(&mut hold);
            } else if mesh.dim == 3 {
                own.conditions.given(mesh).map(triangle).for_each(&mut hold);
                sliding.extend(own.conditions.sliding(mesh).map(|facet| {
                    let normal = facet.normal(mesh, &facet.centre(3));
                    (
                        triangle(facet) * count + first,
                        [0, 1, 2].map(|i| [0, 1, 2].map(|j| f64::from(i == j) - normal[i] * normal[j])),
                    )
                }));
            }
            let along = own
                .sliding
                .iter()
                .filter_map(|(node, own)| Some((node.checked_sub(mesh.vertices)? * count + first, *own)));
            sliding.extend(along);
        }
        Self { fixed, sliding, dim: mesh.dim }
    }

    /// Projects a residual or an update on what is free.
    pub fn clear(&self, values: &mut [f64]) {
        crate::algebra::vector::zip(values, &self.fixed, |own, fixed| *own = if fixed { 0.0 } else { *own });
        for (first, projector) in &self.sliding {
            let own = &mut values[*first..][..self.dim];
            let vector = std::array::from_fn(|c| own.get(c).copied().unwrap_or(0.0));
            own.iter_mut().zip(projector).for_each(|(own, row)| *own = inner(row, &vector));
        }
    }
}

/// The surplus that matches the given values to the next degree, and is otherwise zero. In `x`, the edges' middles move to suit it.
///
/// A result feels the mean of the error on each facet. So edges match at Lobatto's points, and triangles in the mean.
pub(super) fn values(form: &Form, constraints: &Constraints, slots: &Slots, x: &mut [f64]) -> Result<Vec<f64>> {
    let (mesh, count, root) = (&*form.mesh, form.components.len(), 5f64.sqrt());
    let mut surplus = vec![0.0; slots.count * count];
    for (component, &(index, c)) in form.components.iter().enumerate() {
        let (field, conditions) = (&form.fields[index], &constraints[index].conditions);
        // The given values less those of `x`, at points of some cells.
        let defects = |function: &crate::fem::Function, spots: &[(usize, [f64; 4])], x: &[f64]| {
            let points: Vec<Point> = spots.iter().map(|(cell, at)| mesh.position(*cell, at)).collect();
            let mut values = vec![0.0; points.len()];
            function(&points, &mut values)?;
            for (value, (cell, at)) in values.iter_mut().zip(spots) {
                *value -= mesh.interpolate(field.order, *cell, at, |node| x[form.place(component, mesh.owner(node))]);
            }
            Ok::<_, crate::Error>(values)
        };
        let given = conditions.entries.iter().enumerate().filter(|own| own.1.is_given()).map(|(entry, condition)| {
            let facets = mesh.boundary.iter().zip(&conditions.of_facet).filter(|own| *own.1 == entry);
            (condition, facets.map(|own| own.0).collect::<Vec<_>>())
        });
        // Later entries win.
        let mut is_done = vec![false; mesh.edges.len()];
        for (condition, facets) in given.clone().rev() {
            let (mut edges, mut spots) = (Vec::new(), Vec::new());
            for (facet, local) in facets.iter().flat_map(|facet| (0..3 * mesh.dim - 3).map(move |local| (facet, local)))
            {
                let (slot, mut ends) = (slots.of(mesh, facet.cell, local), EDGES[local]);
                if !ends.contains(&facet.opposite) && !std::mem::replace(&mut is_done[slot], true) {
                    if mesh.is_backward(ends.map(|end| mesh.cell(facet.cell)[end] as usize)) {
                        ends.reverse();
                    }
                    let share = |k: usize, sign: f64| {
                        0.5 * f64::from(ends.contains(&k)) * (1.0 + if k == ends[0] { sign } else { -sign } / root)
                    };
                    spots.extend([1.0, -1.0].map(|sign| (facet.cell, std::array::from_fn(|k| share(k, sign)))));
                    edges.push(slot);
                }
            }
            let Condition::Given(functions) = condition else { continue };
            // At both points λa λb is a fifth.
            for (slot, [near, far]) in edges.into_iter().zip(defects(&functions[c], &spots, x)?.as_chunks().0) {
                if field.order == Order::Linear {
                    surplus[slot * count + component] = 2.5 * (near + far);
                } else {
                    surplus[slot * count + component] = 2.5 * root * (near - far);
                    x[form.place(component, mesh.vertices + slot)] += 0.625 * (near + far);
                }
            }
        }
        let rule = quadrature::rule(2, 5);
        for (condition, facets) in given.filter(|_| mesh.dim == 3 && field.order == Order::Quadratic) {
            let Condition::Given(functions) = condition else { continue };
            let spots = facets.iter().flat_map(|facet| {
                rule.iter().map(|node| (facet.cell, quadrature::on_facet(3, facet.opposite, node).0))
            });
            for (facet, own) in
                facets.iter().zip(defects(&functions[c], &spots.collect::<Vec<_>>(), x)?.chunks(rule.len()))
            {
                // The mean of λa λb λc is a sixtieth.
                let mean: f64 = own.iter().zip(&rule).map(|(defect, node)| defect * node.1).sum();
                surplus[slots.of_facet(mesh, facet.cell, facet.opposite) * count + component] = 60.0 * mean;
            }
        }
    }
    Ok(surplus)
}
