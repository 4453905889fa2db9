//! What a saved solution holds of a run, so that it can go on. `docs/report.md` lists these extras.

use super::allowance::Course;
use super::history::{History, MAX_ORDER};
use super::log::Log;
use super::march::March;
use super::pacing::Pacing;
use super::series::Series;
use crate::case::start::Start;
use crate::fem::Field;
use crate::form::TimeStep;
use crate::io::saved::{Extras, STATES};
use crate::mesh::Mesh;
use crate::{Error, Result};

const TIMES: &str = "times";
const PACING: &str = "pacing";
const COURSES: &str = "courses";
const FRAMES: &str = "frames";
/// What comes before the names of the columns of the results, and of the work.
const SERIES: [&str; 2] = ["result ", "work "];

pub(super) struct Checkpoint {
    pub history: History,
    pub course: (TimeStep, Pacing),
    pub courses: Vec<Course>,
    pub log: Log,
    /// Whether it was saved on this mesh. Otherwise its states do not meet the constraints.
    pub is_on_mesh: bool,
}

/// There are none before the first step.
pub(super) fn extras(march: &mut March<'_>) -> Extras {
    let March { history, log, stepper, course: Some((step, pacing)), .. } = march else { return Vec::new() };
    let states = history.states.iter().skip(1).chain([&*step.base]).flatten();
    let counts = [pacing.order, pacing.unchanged, log.refused].map(|own| own as f64);
    let courses = stepper.allowance.courses().flat_map(|own| [own.largest, own.speed, own.path, own.error]);
    let own = [
        (TIMES, history.times.iter().copied().collect()),
        (STATES, states.copied().collect()),
        (PACING, [[step.rate, pacing.length, pacing.recent], counts].concat()),
        (COURSES, courses.collect()),
        (FRAMES, log.frames.clone()),
    ];
    let series = SERIES.into_iter().zip([&log.results, &log.work]);
    let columns =
        series.flat_map(|(prefix, own)| own.0.iter().map(move |(name, all)| (format!("{prefix}{name}"), all.clone())));
    own.into_iter().map(|(name, numbers)| (name.to_owned(), numbers)).chain(columns).collect()
}

impl Checkpoint {
    /// That of a `start` for these `fields` on a `mesh`, if it was saved by a run in time.
    pub fn read(start: &Start<'_>, mesh: &Mesh, fields: &[Field]) -> Result<Option<Self>> {
        let extra = |name: &str| start.extras.iter().find(|own| own.0 == name).map_or(&[][..], |own| &own.1);
        let (times, states, courses, frames) = (extra(TIMES), extra(STATES), extra(COURSES), extra(FRAMES));
        if times.is_empty() {
            return Ok(None);
        }
        let corrupt = || Error::input("the saved run is corrupt; solve without resuming");
        let &[rate, length, recent, order, unchanged, refused] = extra(PACING) else { return Err(corrupt()) };
        let [results, work] = SERIES.map(|prefix| {
            let column =
                |(name, numbers): &(String, Vec<f64>)| Some((name.strip_prefix(prefix)?.to_owned(), numbers.clone()));
            Series(start.extras.iter().filter_map(column).collect())
        });
        let is_table = |own: &Series| own.iter().all(|column| column.1.len() == own.times().len());
        let is_sound = times.len() <= MAX_ORDER + 1
            && times.is_sorted_by(|a, b| a > b)
            && states.len() == times.len() * start.x.len()
            && [times, &[rate, length, recent]].concat().iter().all(|own| own.is_normal() && *own > 0.0)
            && [states, courses, frames].iter().all(|own| own.iter().all(|own| own.is_finite()))
            && frames.iter().all(|own| (0.0..=times[0]).contains(own))
            && (1.0..=MAX_ORDER as f64).contains(&order)
            && is_table(&results)
            && is_table(&work);
        if !is_sound {
            return Err(corrupt());
        }
        let states = [start.x].into_iter().chain(states.chunks_exact(start.x.len()));
        let mut states: std::collections::VecDeque<_> = states.map(|own| start.moved(own, mesh, fields)).collect();
        let step = TimeStep { rate, base: states.pop_back().unwrap_or_default().into() };
        let mut pacing = Pacing::new(order as usize, length);
        (pacing.unchanged, pacing.recent) = (unchanged as u32 as usize, recent);
        let courses =
            courses.as_chunks().0.iter().map(|&[largest, speed, path, error]| Course { largest, speed, path, error });
        Ok(Some(Self {
            history: History { times: times.iter().copied().collect(), states },
            course: (step, pacing),
            courses: courses.collect(),
            log: Log::resumed(results, work, frames.to_vec(), refused as u32 as usize),
            is_on_mesh: start.is_on(mesh),
        }))
    }
}
