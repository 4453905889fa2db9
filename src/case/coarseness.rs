//! Whether the mesh is fine enough for a solution to mean much.

use std::borrow::Cow;

use super::Report;
use crate::models::{FieldError, Model};
use crate::norm::total;

/// The relative errors at which integrals such as the energy are off by some 5 to 10%: in L2, and in the H1 seminorm.
const TOO_COARSE: [f64; 2] = [0.05, 0.25];
/// A field with less than this share of the solution's norm may be all error, as the pressure is in a shear flow.
const NEGLIGIBLE: f64 = 0.01;
/// The share of a known background that counts in that norm.
const BACKGROUND: f64 = 1e-4;

/// Adds the relative `errors` of the solution `x` to `report`, and a warning if they are large.
pub(super) fn judge(model: &dyn Model, x: &[f64], errors: &[FieldError], report: &mut Report) {
    let (mesh, fields) = (model.mesh(), model.fields());
    let sizes_of = |x: &[f64]| fields.iter().map(|field| field.size(mesh, x)).collect::<Vec<_>>();
    let unknown = sizes_of(x);
    let equations = model.equations();
    let sizes = if let Cow::Owned(values) = equations.values(x) { sizes_of(&values) } else { unknown.clone() };
    // A uniform velocity and a hydrostatic pressure have no error, but their rounding is no field to judge.
    let in_norm = |index: usize| {
        let level = match fields[index].by_gradient {
            false => sizes[index].total,
            true => fields[index].square_integral(mesh, x).sqrt() / mesh.diameter(),
        };
        errors[index].scale * (equations.unit(index) * unknown[index].total).max(BACKGROUND * level)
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
        let cause = if spread > 1.0 { ", and convection magnifies it" } else { "" };
        report.warnings.push(format!(
            "the mesh is too coarse for this solution: the estimated error is {:.0}% of the {name}{cause}; refine it \
             (mesh.cells or mesh.refine), and compare the results",
            100.0 * ratio
        ));
    }
}
