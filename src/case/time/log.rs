//! What a run keeps of its steps.

use std::panic::AssertUnwindSafe;

use super::TimeRow;
use super::frames::{self, Frame};
use super::history::History;
use super::series::Series;
use super::stepper::{Stepped, Stepper};
use crate::Result;
use crate::case::outputs::Outputs;
use crate::case::recorder::Recorder;
use crate::case::{Named, Progress};
use crate::models::Functional;

#[derive(Default)]
pub(super) struct Log {
    pub results: Series,
    pub work: Series,
    pub frames: Vec<f64>,
    pub refused: usize,
    /// The outer and the inner iterations that the rows of `work` have taken in.
    counted: [usize; 2],
    /// Those of the results, if the case's data stay as they are.
    functionals: Option<Vec<Functional>>,
}

impl Log {
    pub fn resumed(results: Series, work: Series, frames: Vec<f64>, refused: usize) -> Self {
        Self { results, work, frames, refused, ..Self::default() }
    }

    pub fn steps(&self) -> usize {
        self.work.times().len()
    }

    /// Adds a row for the step that the `stepper` has just solved, under this `time`, and tells of it.
    pub fn record(
        &mut self,
        (stepper, outputs): (&Stepper, &Outputs),
        (stepped, time): (&Stepped, f64),
        end: f64,
        recorder: &mut Recorder<'_>,
    ) -> Result<()> {
        let results = self.numbers(stepper, outputs, stepped)?;
        let length = self.results.times().last().map_or(0.0, |last| time - last);
        let [outer_iterations, inner_iterations] = [0, 1].map(|k| stepper.iterations[k] - self.counted[k]);
        self.results.push(time, results.0.iter().map(|own| (own.0.as_str(), own.1)));
        if length > 0.0 {
            let counts = [
                ("order", stepped.order),
                ("outer_iterations", outer_iterations),
                ("inner_iterations", inner_iterations),
            ];
            self.work.push(time, [("length", length)].into_iter().chain(counts.map(|own| (own.0, own.1 as f64))));
            self.counted = stepper.iterations;
        }
        let (step, order) = (self.steps(), stepped.order);
        recorder.tell(Progress::Time(&TimeRow {
            step,
            time,
            end,
            length,
            order,
            outer_iterations,
            inner_iterations,
            results,
        }));
        Ok(())
    }

    /// The case's results, its quantities, and the fields at its probes.
    fn numbers(&mut self, stepper: &Stepper, outputs: &Outputs, stepped: &Stepped) -> Result<Named> {
        let (case, model, equations) = (&stepper.case, &*stepper.model, stepper.model.equations());
        let functionals = self.functionals.take().map_or_else(|| outputs.functionals_of(case, equations), Ok)?;
        let results = case.output.results.iter().zip(&functionals);
        let mut row: Vec<_> =
            results.map(|(spec, own)| (spec.name.clone(), own.at(equations, &stepped.x, None))).collect();
        self.functionals = Some(functionals).filter(|_| !stepper.varies);

        let quantities = case.equation.quantities(model, &case.domain(model.mesh())?, &stepped.x);
        let forces = ["force_x", "force_y", "force_z"].into_iter().zip(quantities.force.unwrap_or_default());
        let others = quantities.kinetic_energy.map(|own| ("kinetic_energy", own)).into_iter().chain(forces);
        let mut others: Vec<_> = others.map(|(name, value)| (name.to_owned(), value)).collect();
        for (probe, number) in outputs.probes(model, &stepped.values).into_iter().zip(1..) {
            let names = equations.form.statement.fields.iter().flat_map(|field| &field.components);
            let values = probe.fields.into_iter().flat_map(|field| field.1);
            others.extend(names.map(|name| format!("probe{number}_{name}")).zip(values));
        }
        others.retain(|other| row.iter().all(|own| own.0 != other.0));
        row.extend(others);
        Ok(Named(row))
    }

    /// Tells of the frames that are due by `now`, from the polynomial of this `degree` through the latest states.
    pub fn show_frames(
        &mut self,
        (stepper, history): (&Stepper, &History),
        (spacing, degree): (f64, usize),
        (now, is_last): (f64, bool),
        recorder: &mut Recorder<'_>,
    ) {
        while let Some(time) = frames::due(&self.frames, spacing, now, is_last) {
            self.frames.push(time);
            let values = &history.polynomial(if time == now { 0 } else { degree }, time);
            let form = AssertUnwindSafe(&stepper.model.equations().form);
            recorder.tell(Progress::Frame(&Frame { times: &self.frames, form, values }));
        }
    }
}
