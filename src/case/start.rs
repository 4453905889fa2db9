//! An earlier solution as the start of a solve.

use crate::fem::{Field, transfer};
use crate::io::saved::{Extras, FieldKind};
use crate::io::text::excerpt;
use crate::mesh::Mesh;
use crate::models::Model;
use crate::{Error, NonlinearReport, Result};

/// The extra with the dual norm of the residual, and then the stability constants by which the balanced rule held.
const BALANCE: &str = "balance";

/// What a later solve can use of this one's report.
pub(super) fn extras(report: &NonlinearReport) -> Extras {
    let known = report.history.last().zip(report.estimates.as_ref()).filter(|_| report.outcome.is_converged());
    Vec::from_iter(
        known.map(|(last, errors)| (BALANCE.to_owned(), [&[last.residual.dual], &errors.stability[..]].concat())),
    )
}

/// Fields that follow one another in `x`.
pub(super) struct Start<'a> {
    pub mesh: &'a Mesh,
    pub fields: Vec<FieldKind>,
    pub x: &'a [f64],
    pub extras: &'a Extras,
}

pub(super) fn kinds(fields: &[Field]) -> Vec<FieldKind> {
    fields.iter().map(|field| (field.name.to_owned(), field.order, field.components)).collect()
}

impl Start<'_> {
    /// The dual norm of its residual and its stability constants, if it met the balanced rule.
    pub fn balance(&self) -> Option<(f64, Vec<f64>)> {
        let numbers = &self.extras.iter().find(|extra| extra.0 == BALANCE)?.1;
        let usable = numbers.len() == self.fields.len() + 1 && numbers.iter().all(|own| own.is_finite() && *own >= 0.0);
        usable.then(|| (numbers[0], numbers[1..].to_vec()))
    }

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
            model.equations().to_unknowns(x);
            return Ok(());
        }
        interpolate(self.mesh, &Field::moved(model.fields(), self.mesh), self.x, model, x)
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
    transfer(mesh, fields, values, model.mesh(), x);
    model.equations().to_unknowns(x);
    model.improve_start(x)
}
