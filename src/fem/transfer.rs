//! Carrying fields from one mesh to another.

use super::Field;
use crate::algebra::parallel::{self, GRAIN};
use crate::mesh::{Locator, Mesh};

/// Interpolates the `fields` of `x`, on the mesh `source`, at the nodes of `target`, giving its unknowns.
pub(crate) fn transfer(source: &Mesh, fields: &[Field], x: &[f64], target: &Mesh, unknowns: &mut [f64]) {
    let highest = fields.iter().map(|field| target.nodes(field.order)).max().unwrap_or(0);
    let locations = Locator::new(source).of_nodes(target, highest);
    unknowns.fill(0.0);
    let mut rest = unknowns;
    for field in fields {
        let (components, order, values);
        (components, order) = (field.components, field.order);
        (values, rest) = rest.split_at_mut(target.nodes(order) * components);
        parallel::update(values, components * GRAIN, |piece, values| {
            for (values, location) in values.chunks_exact_mut(components).zip(&locations[piece.start / components..]) {
                let shapes = order.values(source.dim, &location.coordinates);
                for (&node, shape) in source.cell(location.cell)[..order.local_nodes(source.dim)].iter().zip(shapes) {
                    let given = &x[field.range.start + source.owner(node as usize) * components..][..components];
                    values.iter_mut().zip(given).for_each(|(value, given)| *value += shape * given);
                }
            }
        });
    }
}
