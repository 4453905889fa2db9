//! A model on one mesh as a problem for the solver: it can supply its coarser versions and its error estimate.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;

use super::file::CaseFile;
use super::{model, start};
use crate::algebra::parallel;
use crate::io::case_file::ResultKind;
use crate::mesh::Mesh;
use crate::models::{Discretisation, FieldError, Model};
use crate::{Norm, Problem, Request, Result, System};

pub(super) struct Level {
    pub model: Box<dyn Model>,
    case: Rc<CaseFile>,
    /// The models below this one, coarsest first.
    coarser: Vec<Box<dyn Model>>,
    /// The equations of the last coarser problem handed out, which give its unknowns their meaning.
    source: Option<Discretisation>,
    /// The latest estimate.
    estimate: RefCell<Vec<FieldError>>,
    /// The [power](adjoint_power) of the relative error by which the outputs tighten the balanced rule.
    pub power: f64,
}

impl Level {
    /// The model on the last of `meshes`. All are built at once, which fills the serial gaps in each.
    pub fn new(case: Rc<CaseFile>, meshes: Vec<Arc<Mesh>>) -> Result<Self> {
        let (file, last) = (&*case, meshes.len() - 1);
        // A mesh may be too coarse for the boundary entries, and is then of no use.
        let coarser =
            || meshes[..last].iter().rev().map_while(|mesh| model::build(file, mesh).ok()).collect::<Vec<_>>();
        let (model, mut coarser) = parallel::both(|| model::build(file, &meshes[last]), coarser);
        coarser.reverse();
        Ok(Self::above(case, model?, coarser))
    }

    fn above(case: Rc<CaseFile>, model: Box<dyn Model>, coarser: Vec<Box<dyn Model>>) -> Self {
        Self { power: adjoint_power(&case), model, case, coarser, source: None, estimate: RefCell::default() }
    }

    /// The estimated errors at `x`. The latest estimate serves if it `is_current`.
    pub fn errors(&self, x: &[f64], is_current: bool) -> Vec<FieldError> {
        let known = Some(self.estimate.borrow().clone()).filter(|errors| is_current && !errors.is_empty());
        known.unwrap_or_else(|| self.model.estimate(x))
    }
}

impl Problem for Level {
    fn norm(&self) -> &Norm {
        self.model.norm()
    }

    fn residual(&self, x: &[f64], residual: &mut [f64]) -> Result<()> {
        self.model.residual(x, residual)
    }

    fn linearize<'a>(&'a mut self, x: &'a [f64], request: Request) -> Result<System<'a>> {
        self.model.linearize(x, request)
    }

    fn reference_state(&self) -> Option<&[f64]> {
        self.model.reference_state()
    }

    /// A case that sets a forcing term gets it.
    fn is_linear(&self) -> bool {
        let forcing = &self.case.settings.forcing;
        self.model.is_linear()
            && forcing.rule.is_none()
            && forcing.c.or(forcing.q).is_none()
            && forcing.relative.is_none()
    }

    fn set_parameter(&mut self, value: f64) -> Result<()> {
        self.model.set_parameter(value)
    }

    fn active_set(&self, x: &[f64]) -> Option<u64> {
        self.model.active_set(x)
    }

    fn monotone_work(&self, update: &[f64], residual: &[f64]) -> Option<f64> {
        self.model.monotone_work(update, residual)
    }

    fn strengthen(&mut self, x: &[f64]) -> Result<Option<String>> {
        self.model.strengthen(x)
    }

    fn discretisation_error(&self, x: &[f64]) -> Result<Option<Vec<f64>>> {
        let (errors, mut factor) = (self.model.estimate(x), 1.0);
        if self.power > 0.0 {
            let error = crate::norm::total(&errors.iter().map(FieldError::in_norm).collect::<Vec<_>>());
            factor = (error / self.norm().of_solution(x)?).min(1.0).powf(self.power);
        }
        let targets = errors.iter().map(|error| factor * error.target()).collect();
        self.estimate.replace(errors);
        Ok(Some(targets))
    }

    fn coarser(&mut self) -> Result<Option<Box<dyn Problem>>> {
        let level =
            self.coarser.pop().map(|model| Self::above(self.case.clone(), model, std::mem::take(&mut self.coarser)));
        self.source = level.as_ref().map(|level| level.model.equations().clone());
        Ok(level.map(|level| Box::new(level) as Box<dyn Problem>))
    }

    fn guess(&mut self, x: &mut [f64]) -> Result<()> {
        self.model.guess(x)
    }

    fn interpolate(&mut self, coarse: &[f64], x: &mut [f64]) -> Result<()> {
        let Some(source) = self.source.take() else { return Ok(()) };
        start::interpolate(&source.form.mesh, &source.form.fields, &source.values(coarse), &*self.model, x)
    }
}

/// Without the next degree, the power of the fields' relative error by which the outputs tighten the balanced rule.
///
/// An output's error is at most the product of the solution's and its adjoint's, whose relative errors are taken to be the same.
/// The adjoint of a point value is singular, and converges at half the rate.
pub(super) fn adjoint_power(case: &CaseFile) -> f64 {
    let (output, has_force) = (&case.output, case.boundaries.iter().any(|entry| entry.report_force));
    if has_force || output.results.iter().any(|own| !matches!(own.kind, ResultKind::Value(..))) {
        return 1.0;
    }
    if output.probes.is_empty() && output.results.is_empty() && output.lines.is_empty() { 0.0 } else { 0.5 }
}
