//! An earlier solution as the start of a solve.

use crate::algebra::vector;
use crate::fem::{Field, Locator, Mesh};
use crate::io::saved::FieldKind;
use crate::io::text::excerpt;
use crate::models::Model;
use crate::{Error, Result};

/// Fields that follow one another in `x`.
pub(super) struct Start<'a> {
    pub mesh: &'a Mesh,
    pub fields: Vec<FieldKind>,
    pub x: &'a [f64],
}

pub(super) fn kinds(fields: &[Field]) -> Vec<FieldKind> {
    fields.iter().map(|field| (field.name.to_owned(), field.order, field.components)).collect()
}

impl Start<'_> {
    /// Overwrites `x` with this start for `model`, with that model's boundary values.
    pub fn write(&self, model: &dyn Model, x: &mut [f64]) -> Result<()> {
        let (mesh, wanted) = (model.mesh(), kinds(model.fields()));
        if mesh.dim != self.mesh.dim || wanted != self.fields {
            let listed = |fields: &[FieldKind]| {
                fields.iter().map(|field| excerpt(&field.0).to_string()).collect::<Vec<_>>().join(", ")
            };
            return Err(Error::input(format!(
                "the start has the fields {} in {}D, but the case has {} in {}D; start from a case of the same kind",
                listed(&self.fields),
                self.mesh.dim,
                listed(&wanted),
                mesh.dim
            )));
        }
        if x.len() == self.x.len() && mesh.points == self.mesh.points {
            x.copy_from_slice(self.x);
            to_unknowns(model, x);
            return Ok(());
        }
        let (mut fields, mut end) = (model.fields().to_vec(), 0);
        for field in &mut fields {
            field.range = end..end + self.mesh.nodes(field.order) * field.components;
            end = field.range.end;
        }
        interpolate(self.mesh, &fields, self.x, model, x)
    }
}

/// Overwrites `x` with a start for `model`, from the `values` of the same fields on another mesh.
pub(super) fn interpolate(
    mesh: &Mesh,
    fields: &[Field],
    values: &[f64],
    model: &dyn Model,
    x: &mut [f64],
) -> Result<()> {
    Locator::new(mesh).transfer(fields, values, model.mesh(), x);
    to_unknowns(model, x);
    model.improve_start(x)
}

/// Turns the values of fields into the model's unknowns, with its boundary values.
pub(super) fn to_unknowns(model: &dyn Model, x: &mut [f64]) {
    model.offset().into_iter().for_each(|offset| vector::axpy(x, -1.0, offset));
    model.impose(x);
}
