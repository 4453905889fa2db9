//! Measures the error of any iterate, against the exact solution or a tight solve.

use crate::Result;
use crate::case::file::CaseFile;
use crate::case::outputs::Outputs;
use crate::case::recorder::{Listener, Recorder};
use crate::case::{Case, Named, meshes, model};
use crate::fem::{Field, Function, constant};
use crate::io::case_file::settings::{StopRule, StopSettings};
use crate::models::Model;

/// What the tight solve aims at, under the dual rule. Rounding may end it sooner.
const TIGHT: f64 = 1e-14;
/// A tight solve that ends above this is no reference.
const TIGHT_ENOUGH: f64 = 1e-10;
const TIGHT_STEPS: usize = 500;

/// It has a model of its own, because a running solver holds the other.
pub(super) struct Gauge {
    pub model: Box<dyn Model>,
    /// The fields that have a reference, with the functions that they are compared with.
    fields: Vec<(Field, Vec<Function>)>,
    /// The tight solve's solution. The difference from it is compared with zero.
    tight: Option<Vec<f64>>,
}

impl Gauge {
    /// A gauge for the fields under `[exact]`.
    pub fn new(case: &CaseFile) -> Result<Self> {
        let model = model::build(case, &meshes::build(case, false)?.levels[0])?;
        Ok(Self { fields: Outputs::new(case, &*model)?.exact, model, tight: None })
    }

    /// Makes a tight solve the reference for all fields, or says why it is not fit to be one. In time, that is a run
    /// with shorter steps.
    pub fn solve_tightly(&mut self, case: &CaseFile, progress: Listener<'_>) -> Result<Result<(), String>> {
        let mut case = case.clone();
        if let Some(time) = &mut case.time {
            time.shorten_steps();
            case.settings.stop = StopSettings::default();
            let (report, x) = Case::run(case, Recorder::new(progress))?.into_parts();
            return Ok(report.converged.then(|| self.take_as_reference(x)).ok_or(report.reason));
        }
        case.settings.stop = StopSettings { rule: Some(StopRule::Dual), tolerance: Some(TIGHT), ..Default::default() };
        case.output.error_bars = false;
        let steps = &mut case.settings.nonlinear.max_iterations;
        *steps = (*steps).max(Some(TIGHT_STEPS));
        let (report, x) = Case::run(case, Recorder::new(progress))?.into_parts();
        let mut unknowns = x.clone();
        self.model.equations().to_unknowns(&mut unknowns);
        if report.residual.dual <= TIGHT_ENOUGH * self.model.norm().of_solution(&unknowns)? {
            self.take_as_reference(x);
            return Ok(Ok(()));
        }
        Ok(Err(report.reason))
    }

    fn take_as_reference(&mut self, x: Vec<f64>) {
        let fields = self.model.fields().iter();
        self.fields = fields.map(|field| (field.clone(), vec![constant(0.0); field.components])).collect();
        self.tight = Some(x);
    }

    /// The errors of the fields' values `x`. A field whose exact solution cannot be evaluated is left out, as
    /// the runs' notes explain.
    pub fn errors(&self, x: &[f64]) -> Named {
        let difference: Option<Vec<f64>> =
            self.tight.as_ref().map(|tight| x.iter().zip(tight).map(|(x, tight)| x - tight).collect());
        let x = difference.as_deref().unwrap_or(x);
        Named(self.fields.iter().filter_map(|(field, exact)| self.model.error(x, field, exact).ok()).collect())
    }
}
