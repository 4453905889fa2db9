//! Runs in time: one loop around the solver for steady equations.
//!
//! | part | job |
//! |---|---|
//! | `march` | the loop, with its start and its restarts at jumps |
//! | `history` | the latest states, and the formulas on them |
//! | `stepper` | poses and solves one step |
//! | `allowance` | how large its errors are, and how large they may be |
//! | `pacing` | the next step's length and order |
//! | `upkeep` | when the norm and the preconditioner are renewed |
//! | `log`, `checkpoint`, `ending` | what is kept, saved and reported |

mod allowance;
mod checkpoint;
mod ending;
mod frames;
mod history;
mod log;
mod march;
mod pacing;
mod report;
mod series;
mod stepper;
mod upkeep;

use std::sync::Arc;

pub use frames::Frame;
pub use report::{TimeReport, TimeRow};
pub use series::Series;

use super::file::CaseFile;
use super::outputs::Outputs;
use super::recorder::Recorder;
use super::start::Start;
use super::{Solved, attempt, meshes};
use crate::fem::Field;
use crate::form::Form;
use crate::io::case_file::TimeSpec;
use crate::mesh::Mesh;
use crate::{Error, Result, physics};
use checkpoint::Checkpoint;
use history::History;
use march::March;
use stepper::Stepper;

/// Runs a case to its end: on from a `start` that a run has saved, or else from time zero.
pub(super) fn run(
    (case, spec): (&CaseFile, &TimeSpec),
    start: Option<&Start<'_>>,
    recorder: &mut Recorder<'_>,
) -> Result<Solved> {
    let meshes::Meshes { levels, findings } = meshes::build(case, false)?;
    let mut march =
        prepare((case, spec), &levels[0], start, recorder).map_err(|fault| meshes::explained(fault, &findings))?;
    recorder.begin_mesh(march.stepper.model.norm().layout(), true);
    attempt::announce(case, &findings, &march.outputs, recorder);
    let ended = march.run(recorder);
    ending::solved(march, ended, recorder)
}

fn prepare<'a>(
    (case, spec): (&CaseFile, &'a TimeSpec),
    mesh: &Arc<Mesh>,
    start: Option<&Start<'_>>,
    recorder: &mut Recorder<'_>,
) -> Result<March<'a>> {
    let fields = Form::fields_of(mesh, &case.description.fields_in(mesh.dim));
    start.iter().try_for_each(|start| start.check(mesh, &fields))?;
    let saved = start.map(|start| Checkpoint::read(start, mesh, &fields)).transpose()?.flatten();
    let (history, course, courses, log) = match (saved, start) {
        (Some(saved), _) => resumed(saved, spec, recorder)?,
        (None, start) => {
            let state =
                start.map_or_else(|| initial(spec, mesh, &fields), |own| Ok(own.moved(own.x, mesh, &fields)))?;
            (History::new(0.0, state), None, Vec::new(), log::Log::default())
        }
    };
    let brief = march::brief(spec);
    let (time, step) =
        course.as_ref().map_or_else(|| (brief, history.step(1, brief)), |own| (history.now(), own.0.clone()));
    let mut stepper = Stepper::new((case, spec), mesh, time, step)?;
    stepper.allowance.courses().zip(courses).for_each(|(own, saved)| *own = saved);
    let outputs = Outputs::new(&stepper.case, &*stepper.model)?;
    Ok(March { spec, stepper, outputs, history, course, log, records: Default::default() })
}

type Resumed = (History, Option<(crate::form::TimeStep, pacing::Pacing)>, Vec<allowance::Course>, log::Log);

fn resumed(mut saved: Checkpoint, spec: &TimeSpec, recorder: &mut Recorder<'_>) -> Result<Resumed> {
    let (now, end) = (saved.history.now(), spec.end);
    if now > end {
        return Err(Error::input(format!(
            "the saved run is at t = {now}, beyond time.end = {end}; raise that to go on"
        )));
    }
    if now == end {
        recorder.warn("the saved run has already reached time.end, so no step is taken; raise that to go on");
    }
    if !saved.is_on_mesh {
        saved.history.keep(1);
    }
    Ok((saved.history, Some(saved.course), saved.courses, saved.log))
}

/// The values of all `fields` at time zero.
fn initial(spec: &TimeSpec, mesh: &Mesh, fields: &[Field]) -> Result<Vec<f64>> {
    let mut state = vec![0.0; fields.last().map_or(0, |last| last.range.end)];
    for (field, given) in fields.iter().zip(&spec.initial).filter_map(|own| Some((own.0, own.1.as_ref()?))) {
        field.interpolate(mesh, &physics::functions(given, field.components, mesh)?, &mut state)?;
    }
    Ok(state)
}
