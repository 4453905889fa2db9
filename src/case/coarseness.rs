//! Whether the mesh is fine enough for a solution to mean much.

use std::borrow::Cow;

use super::Report;
use crate::fem::ErrorEstimate;
use crate::models::{FieldError, Model};
use crate::norm::total;

/// The relative errors at which integrals such as the energy are off by some 5 to 10%: in L2, and in the H1 seminorm.
const TOO_COARSE: [f64; 2] = [0.05, 0.25];
/// A field with less than this share of the solution's norm may be all error, as the pressure is in a shear flow.
const NEGLIGIBLE: f64 = 0.01;
/// The share of a uniform part of the unknowns that counts in that norm, and that of a part which was known before the solve.
const UNIFORM: f64 = 1e-4;
const KNOWN: f64 = 1e-10;

/// Adds the relative `errors` of the solution `x` to `report`, and a warning if they are large.
pub(super) fn judge(model: &dyn Model, x: &[f64], errors: &[FieldError], report: &mut Report) {
    let (mesh, fields) = (model.mesh(), model.fields());
    let (equations, values) = (model.equations(), model.equations().values(x));
    // A part that is known, such as an ambient or a hydrostatic pressure, would make any error look small.
    let sizes = Vec::from_iter(fields.iter().enumerate().map(|(index, field)| {
        let ErrorEstimate { total, bulk } = field.size(mesh, x);
        ErrorEstimate { total: equations.unit(index) * total, bulk: equations.unit(index) * bulk }
    }));
    // That and a uniform velocity have no error, but their rounding is no field to judge.
    let in_norm = |index: usize| {
        let background = match fields[index].by_gradient {
            true => UNIFORM * fields[index].square_integral(mesh, x).sqrt() / mesh.diameter(),
            false if matches!(values, Cow::Owned(_)) => KNOWN * fields[index].size(mesh, &values).total,
            false => 0.0,
        };
        errors[index].scale * sizes[index].total.max(background)
    };
    let whole = total(&(0..fields.len()).map(in_norm).collect::<Vec<_>>());
    // Beside fields that are measured by their gradients, any other is a multiplier, whose error follows that of the others.
    let highest = fields.iter().map(|field| usize::from(field.by_gradient)).max().unwrap_or(0);
    let mut worst = None;
    for ((field, own), size) in fields.iter().zip(errors).zip(&sizes) {
        if own.scale * size.total > NEGLIGIBLE * whole {
            // A singular corner dominates the totals, and a wide far field the means. Neither spoils the solution.
            let ratio = (own.error.total / size.total).min(own.error.bulk / size.bulk);
            report.estimated_relative_errors.0.push((own.name.clone(), ratio));
            if usize::from(field.by_gradient) == highest && worst.is_none_or(|(_, most)| ratio > most) {
                worst = Some((&field.name, ratio));
            }
        }
    }
    let spread = model.error_spread(x);
    if let Some((name, ratio)) = worst.filter(|worst| worst.1 * spread > TOO_COARSE[highest]) {
        let cause =
            if spread > 1.0 { format!(", and convection magnifies it {spread:.1} times") } else { String::new() };
        report.warnings.push(format!(
            "the mesh is too coarse for this solution: the estimated error is {:.0}% of the {name}{cause}; refine it \
             (mesh.cells or mesh.refine), and compare the results",
            100.0 * ratio
        ));
    }
}
