//! The values of a case's results, their estimated errors, and where the mesh must be finer to lessen those.

use std::time::Instant;

use super::adaptation::Need;
use super::file::CaseFile;
use super::recorder::Recorder;
use super::{Computed, Report, model};
use crate::Result;
use crate::models::richer::Richer;
use crate::models::{Discretisation, FieldError, Functional, Model};

/// The factor on how far a result moves with the next degree. That is all of its error where the solution is smooth, and about
/// 0.55 of it at a re-entrant corner.
const SAFETY: f64 = 1.8;
/// The relative rounding error of a result.
const ROUNDING: f64 = 1e-14;
/// An error that falls this many times faster than the elements allow is taken to have cancelled by chance.
const LUCK: f64 = 4.0;
/// With no earlier mesh to show such luck, a bar meets a tolerance only if it is this many times smaller.
const UNCONFIRMED: f64 = 100.0;

/// Adds the results of the unknowns `x` to `report`.
pub(super) fn add_values(
    case: &CaseFile,
    functionals: &[Functional],
    (equations, x): (&Discretisation, &[f64]),
    report: &mut Report,
) {
    for (spec, functional) in case.output.results.iter().zip(functionals) {
        let value = functional.at(equations, x, None);
        if report.converged && !value.is_finite() {
            report
                .warnings
                .push(format!("the result `{}` is not finite; guard its roots, logarithms and divisions", spec.name));
        }
        report.results.0.push((spec.name.clone(), Computed { value, ..Computed::default() }));
    }
}

/// What the bars are made from. Whatever goes wrong with it, the solution stands.
pub(super) struct Bars {
    /// With the model that it was found by, if that is not the solve's.
    found: Result<(Richer, Option<Box<dyn Model>>)>,
    seconds: f64,
}

impl Bars {
    pub fn new(
        case: &CaseFile,
        model: &mut dyn Model,
        (x, errors): (&[f64], &[FieldError]),
        recorder: &mut Recorder<'_>,
    ) -> Self {
        let started = Instant::now();
        let found = model::for_newton_matrix(case, model.mesh()).and_then(|mut other| {
            let model = other.as_deref_mut().map_or(model, |own| own);
            let mut richer = Richer::new(model, x, errors, &mut recorder.aside())?;
            if !richer.is_settled && !recorder.interrupted && model.strengthen(x)?.is_some() {
                richer = Richer::new(model, x, errors, &mut recorder.aside())?;
            }
            Ok((richer, other))
        });
        Self { found, seconds: started.elapsed().as_secs_f64() }
    }

    pub fn richer(&self) -> Option<&Richer> {
        self.found.as_ref().ok().map(|own| &own.0)
    }

    /// Gives the results in `report` their bars. If some miss their tolerances, says what the mesh needs.
    pub fn report(
        self,
        case: &CaseFile,
        functionals: &[Functional],
        (model, x): (&mut dyn Model, &[f64]),
        report: &mut Report,
    ) -> Option<Need> {
        let started = Instant::now();
        let need = self.found.and_then(|(richer, mut other)| {
            add_bars(case, (&richer, other.as_deref_mut().map_or(model, |own| own), x), functionals, report)
        });
        match &need {
            Ok(_) => report.error_bar_seconds = Some(self.seconds + started.elapsed().as_secs_f64()),
            Err(fault) => {
                report.results.0.iter_mut().for_each(|own| own.1.error = None);
                report.warnings.push(format!("the results have no error bars: {fault}"));
            }
        }
        need.ok()?
    }
}

fn add_bars(
    case: &CaseFile,
    (richer, model, x): (&Richer, &mut dyn Model, &[f64]),
    functionals: &[Functional],
    report: &mut Report,
) -> Result<Option<Need>> {
    let equations = model.equations().clone();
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
            let earlier = before.results.get(&spec.name)?;
            let error = earlier.error?.max((result.value - earlier.value).abs());
            let gain = (before.unknowns as f64 / x.len() as f64).powf(Need::rate(&equations.form));
            (error < result.value.abs()).then_some(error * gain)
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
            let mut is_doubtful = !richer.is_settled && allowed > 0.0;
            if before.is_none() && error <= allowed && UNCONFIRMED * error > allowed {
                if 2 * x.len() <= case.mesh.max_unknowns {
                    is_doubtful = true;
                } else {
                    report
                        .warnings
                        .push(format!("mesh.max_unknowns allows no finer mesh to confirm the bar of `{}`", spec.name));
                }
            }
            if error > allowed || is_doubtful {
                goals.push((functional, change.signum() / allowed));
                excess = excess.max(error / allowed).max(if is_doubtful { LUCK } else { 1.0 });
            }
        }
    }
    if goals.is_empty() {
        return Ok(None);
    }
    Ok(Some(Need { shares: richer.shares(model, x, &goals)?, excess }))
}
