//! The values of a form's fields, by name and as a file.

use std::io::Write;

use ndarray::ArrayView2;

use crate::fem::Field;
use crate::form::Form;
use crate::io::vtu::{self, Array};
use crate::mesh::Order;
use crate::{Error, Result};

pub(super) fn find<'a>(form: &'a Form, name: &str) -> Result<&'a Field> {
    form.fields.iter().find(|field| field.name == name).ok_or_else(|| {
        let names: Vec<&str> = form.fields.iter().map(|field| field.name.as_str()).collect();
        Error::input(format!("there is no field `{name}`; the fields are {}", names.join(", ")))
    })
}

/// One field among the values `x` of all, with a row for each node.
pub(super) fn values<'a>(form: &Form, x: &'a [f64], name: &str) -> Result<ArrayView2<'a, f64>> {
    let field = find(form, name)?;
    ArrayView2::from_shape((form.mesh.nodes(field.order), field.components), &x[field.range.clone()])
        .map_err(|cause| Error::input(format!("the field `{name}` has no values at nodes: {cause}")))
}

/// Writes the mesh, the fields and what the form shows of them, with further arrays at the vertices and on the cells.
pub(super) fn write_vtu(
    form: &Form,
    x: &[f64],
    [of_vertices, of_cells]: [&[Array<'_>]; 2],
    out: &mut dyn Write,
) -> std::io::Result<()> {
    let mesh = &*form.mesh;
    let order = if mesh.is_curved() { Order::Quadratic } else { form.highest_order() };
    let shown: Vec<_> = form.statement.shown.iter().map(|own| (own, form.at_nodes(own, x))).collect();
    let stored = form.fields.iter().map(|field| (field.name.as_str(), field.components, &x[field.range.clone()]));
    let all: Vec<_> = stored
        .chain(of_vertices.iter().map(|own| (own.name, own.components, own.values)))
        .chain(shown.iter().map(|(own, values)| (own.name, own.components.len(), &values[..])))
        .map(|(name, components, values)| match (mesh.extend_to(order, values, components), mesh.plane) {
            (values, Some(plane)) if components == 2 => {
                (name, 3, values.chunks_exact(2).flat_map(|own| plane.vector(&[own[0], own[1], 0.0])).collect())
            }
            (values, _) => (name, components, values),
        })
        .collect();
    let fields: Vec<_> =
        all.iter().map(|(name, components, values)| Array { name, components: *components, values }).collect();
    let points = &mesh.in_space(&mesh.points[..mesh.nodes(order)]);
    vtu::write(out, mesh.dim, points, order.local_nodes(mesh.dim), &mesh.oriented_cells(order), [&fields, of_cells])
}
