//! The values of a case's results, their estimated errors, and where the mesh must be finer to lessen those.

use super::adaptation::Need;
use super::file::CaseFile;
use super::results::Request;
use super::{Computed, Report, model};
use crate::Result;
use crate::models::richer::Richer;
use crate::models::{Choices, FieldError, Functional, Model, Preconditioning};

/// The factor on how far a result moves with the next degree. That is all of its error where the solution is smooth, and about
/// 0.55 of it at a re-entrant corner.
const SAFETY: f64 = 1.8;
/// The relative rounding error of a result.
const ROUNDING: f64 = 1e-14;
/// An error that falls this many times faster than the elements allow is taken to have cancelled by chance.
const LUCK: f64 = 4.0;

/// Adds the results of the unknowns `x` to `report`. If some miss their tolerances, says what the mesh needs.
pub(super) fn report(
    (case, requests): (&CaseFile, &[Request]),
    model: &mut Box<dyn Model>,
    (x, errors): (&[f64], &[FieldError]),
    report: &mut Report,
) -> Result<Option<Need>> {
    let (equations, specs) = (model.equations().clone(), &case.output.results);
    let functionals: Vec<Functional> = requests.iter().map(|own| own.functional(&equations)).collect::<Result<_>>()?;
    for (spec, functional) in specs.iter().zip(&functionals) {
        let value = functional.at(&equations, x, None);
        if report.converged && !value.is_finite() {
            report
                .warnings
                .push(format!("the result `{}` is not finite; guard its roots, logarithms and divisions", spec.name));
        }
        report.results.0.push((spec.name.clone(), Computed { value, error: None }));
    }
    if specs.is_empty() || !case.output.error_bars || !report.converged {
        return Ok(None);
    }
    // Whatever goes wrong here, the solution stands.
    add_bars(case, model, (x, errors), &functionals, report).or_else(|fault| {
        report.results.0.iter_mut().for_each(|own| own.1.error = None);
        report.warnings.push(format!("the results have no error bars: {fault}"));
        Ok(None)
    })
}

fn add_bars(
    case: &CaseFile,
    model: &mut Box<dyn Model>,
    (x, errors): (&[f64], &[FieldError]),
    functionals: &[Functional],
    report: &mut Report,
) -> Result<Option<Need>> {
    let (equations, richer) = (model.equations().clone(), richer(case, model, x, errors)?);
    if !richer.is_settled {
        report.warnings.push(
            "the error bars are unreliable, as the mesh is too coarse for their equations to converge; refine it"
                .into(),
        );
    }
    let before = case.refined.as_ref().and_then(|own| own.earlier.last());
    if let Some(place) = model.mesh().polygonal_place() {
        report.warnings.push(format!(
            "the wall near {} seems to be a polygon in place of a curve, whose error is in no error bar and stays under refinement; \
             mesh it with second-order cells (gmsh -order 2)",
            model.mesh().show(&place)
        ));
    }

    let (mut goals, mut excess) = (Vec::new(), 0.0f64);
    for ((spec, functional), (_, result)) in case.output.results.iter().zip(functionals).zip(&mut report.results.0) {
        let change = functional.at(&equations, &richer.x, Some(&richer.surplus)) - result.value;
        let expected = before.and_then(|before| {
            Some(
                before.results.get(&spec.name)?.error.filter(|own| *own < result.value.abs())?
                    * (before.unknowns as f64 / x.len() as f64).powf(Need::rate(&equations.form)),
            )
        });
        let least = (ROUNDING * result.value.abs()).max(expected.unwrap_or(0.0) / LUCK);
        result.error = change.is_finite().then(|| (SAFETY * change.abs()).max(least));
        if result.value.is_finite() && result.error.is_none() {
            report.warnings.push(format!(
                "the result `{}` has no error bar, as it is not finite close to the solution",
                spec.name
            ));
        }
        if let Some((error, tolerance)) = result.error.zip(spec.tolerance) {
            // A result that is smaller than its error has no known size yet.
            let allowed = tolerance * result.value.abs().max(error);
            if error > allowed || (!richer.is_settled && allowed > 0.0) {
                goals.push((functional, change.signum() / allowed));
                excess = excess.max(error / allowed).max(if richer.is_settled { 1.0 } else { LUCK });
            }
        }
    }
    if goals.is_empty() {
        return Ok(None);
    }
    Ok(Some(Need { shares: richer.shares(&mut **model, x, &goals)?, excess }))
}

/// The estimate needs a true Newton matrix and a good preconditioner, whatever the solve was told to use.
fn richer(case: &CaseFile, model: &mut Box<dyn Model>, x: &[f64], errors: &[FieldError]) -> Result<Richer> {
    let choices = model::choices(case);
    if matches!(
        choices.preconditioning,
        Preconditioning::None | Preconditioning::Norm | Preconditioning::SymmetricPart | Preconditioning::Rhss
    ) {
        *model = case
            .equation
            .build(&case.domain(model.mesh())?, Choices { preconditioning: Preconditioning::Auto, ..choices })?;
    }
    let first = Richer::new(&mut **model, x, errors)?;
    if first.is_settled || model.strengthen(x)?.is_none() { Ok(first) } else { Richer::new(&mut **model, x, errors) }
}
