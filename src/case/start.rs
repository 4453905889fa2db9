//! An earlier solution as the start of a solve.

use super::Results;
use crate::fem::{Field, transfer};
use crate::io::saved::{Extras, FieldKind};
use crate::io::text::excerpt;
use crate::mesh::Mesh;
use crate::models::Model;
use crate::{Error, NonlinearReport, Result};

/// The extra with the dual norm of the residual, and then the stability constants by which the balanced rule held.
const BALANCE: &str = "balance";

/// The extra with the values of the results for which the solve was taken on.
const RESULTS: &str = "results";
/// Values that agree to this fraction are those of the same results.
const SAME: f64 = 1e-9;

/// What a later solve can use of this one's report.
pub(super) fn extras(report: &NonlinearReport, results: &Results) -> Extras {
    let known = report.history.last().zip(report.estimates.as_ref()).filter(|_| report.outcome.is_converged());
    let balance = known.map(|(last, errors)| (BALANCE, [&[last.residual.dual], &errors.stability[..]].concat()));
    let values: Vec<f64> = results.iter().filter(|own| own.1.error.is_some()).map(|own| own.1.value).collect();
    let results = (!values.is_empty()).then_some((RESULTS, values));
    balance.into_iter().chain(results).map(|(name, numbers)| (name.to_owned(), numbers)).collect()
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

    /// Whether its solve was taken on for results with these `values`.
    pub fn was_settled_for(&self, values: impl ExactSizeIterator<Item = f64>) -> bool {
        self.extras.iter().find(|extra| extra.0 == RESULTS).is_some_and(|(_, known)| {
            known.len() == values.len() && values.zip(known).all(|(own, known)| (own - known).abs() <= SAME * own.abs())
        })
    }

    /// Refuses other `fields` than its own, and a `mesh` of another dimension.
    pub fn check(&self, mesh: &Mesh, fields: &[Field]) -> Result<()> {
        let wanted = kinds(fields);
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
        Ok(())
    }

    /// Whether its values serve on a `mesh` as they are.
    pub fn is_on(&self, mesh: &Mesh) -> bool {
        mesh.vertices == self.mesh.vertices && mesh.points == self.mesh.points
    }

    /// The `values` of its fields, or of another state of them, as those of the same `fields` on a `mesh`.
    pub fn moved(&self, values: &[f64], mesh: &Mesh, fields: &[Field]) -> Vec<f64> {
        if self.is_on(mesh) {
            return values.to_vec();
        }
        let mut moved = vec![0.0; fields.last().map_or(0, |last| last.range.end)];
        transfer(self.mesh, &Field::moved(fields, self.mesh), values, mesh, &mut moved);
        moved
    }

    /// Overwrites `x` with this start for `model`, with that model's boundary values.
    pub fn write(&self, model: &dyn Model, x: &mut [f64]) -> Result<()> {
        self.check(model.mesh(), model.fields())?;
        x.copy_from_slice(&self.moved(self.x, model.mesh(), model.fields()));
        model.equations().to_unknowns(x);
        if self.is_on(model.mesh()) { Ok(()) } else { model.improve_start(x) }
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
