//! Turns a solver's events into the report's rows and the caller's progress.

use std::ops::ControlFlow;
use std::time::Instant;

use super::trace::Trace;
use super::{HistoryRow, Named, Progress, Residual};
use crate::{Event, Linearization, Observer, ResidualNorms, Step};

pub(super) type Listener<'a> = &'a mut dyn FnMut(Progress<'_>) -> ControlFlow<()>;

/// The steps and the iterations on the current mesh, or in the current step in time.
#[derive(Default)]
pub(super) struct Records {
    pub history: Vec<HistoryRow>,
    pub trace: Trace,
}

pub(super) struct Recorder<'a> {
    listener: Listener<'a>,
    /// It sees the events on the requested mesh.
    follower: Option<&'a mut dyn Observer>,
    on_requested_mesh: bool,
    started: Instant,
    blocks: Vec<String>,
    pub records: Records,
    /// Whether the solves are steps in time, whose own steps the listener is not told of.
    is_in_time: bool,
    pub notes: Vec<String>,
    pub warnings: Vec<String>,
    /// Once the listener has asked to stop, every later solve stops at its start.
    pub interrupted: bool,
}

impl<'a> Recorder<'a> {
    pub fn new(listener: Listener<'a>) -> Self {
        Self {
            listener,
            follower: None,
            on_requested_mesh: false,
            started: Instant::now(),
            blocks: Vec::new(),
            records: Records::default(),
            is_in_time: false,
            notes: Vec::new(),
            warnings: Vec::new(),
            interrupted: false,
        }
    }

    pub fn followed_by(self, follower: &'a mut dyn Observer) -> Self {
        Self { follower: Some(follower), ..self }
    }

    pub fn seconds(&self) -> f64 {
        self.started.elapsed().as_secs_f64()
    }

    pub fn begin_mesh(&mut self, layout: &crate::Layout, requested: bool) {
        self.blocks = layout.names().map(str::to_owned).collect();
        self.records = Records::default();
        self.on_requested_mesh = requested;
        if let Some(follower) = self.follower.as_mut().filter(|_| requested) {
            self.interrupted |= follower.observe(Event::Mesh { layout, requested }).is_break();
        }
        self.tell(Progress::Mesh { unknowns: layout.unknowns(), requested });
    }

    pub fn begin_time_step(&mut self) {
        (self.records, self.is_in_time) = (Records::default(), true);
    }

    pub fn note(&mut self, note: &str) {
        self.notes.push(note.to_owned());
        self.tell(Progress::Note(note));
    }

    /// Says a warning, unless an earlier attempt has.
    pub fn warn(&mut self, warning: &str) {
        if !self.warnings.iter().any(|known| known == warning) {
            self.warnings.push(warning.to_owned());
            self.tell(Progress::Warning(warning));
        }
    }

    pub fn residual(&self, norms: &ResidualNorms) -> Residual {
        let blocks = Named(self.blocks.iter().cloned().zip(norms.blocks().iter().copied()).collect());
        Residual { dual: norms.dual, euclidean: norms.euclidean, blocks }
    }

    /// An observer for a solve that comes after the case's own, and is in none of its records.
    pub fn aside(&mut self) -> impl Observer {
        |_: Event<'_>| {
            self.tell(Progress::Afterwork);
            if self.interrupted { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        }
    }

    pub fn tell(&mut self, progress: Progress<'_>) {
        self.interrupted |= (self.listener)(progress).is_break();
    }

    fn step(&mut self, step: &Step) {
        let method = match step.linearization {
            None => "start",
            Some(Linearization::Picard) => "picard",
            Some(Linearization::Newton) => "newton",
        };
        let taken = step.linearization.is_some();
        let row = HistoryRow {
            step: self.records.history.last().map_or(0, |row| row.step) + usize::from(taken),
            method: method.to_owned(),
            inner_iterations: step.inner_iterations,
            forcing: taken.then_some(step.forcing),
            step_length: taken.then_some(step.length),
            residual: self.residual(&step.residual),
            seconds: self.seconds(),
        };
        if !self.is_in_time {
            self.tell(Progress::Step(&row));
        }
        self.records.history.push(row);
    }
}

impl Observer for Recorder<'_> {
    fn observe(&mut self, event: Event<'_>) -> ControlFlow<()> {
        self.records.trace.record(event);
        if let Some(follower) = self.follower.as_mut().filter(|_| self.on_requested_mesh) {
            self.interrupted |= follower.observe(event).is_break();
        }
        match event {
            Event::Iteration(inner) => {
                self.tell(Progress::Inner { iteration: inner.number, dual: inner.residual.dual })
            }
            Event::Step(step, _) => self.step(step),
            Event::Mesh { layout, requested } => self.begin_mesh(layout, requested),
            Event::Choice(note) if self.is_in_time => log::info!("{note}"),
            Event::Choice(note) => self.note(note),
        }
        if self.interrupted { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }

    fn wants_iterates(&self) -> bool {
        self.on_requested_mesh && self.follower.as_ref().is_some_and(|follower| follower.wants_iterates())
    }
}
