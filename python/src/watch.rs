//! Follows a solve on behalf of Python: the caller's callback, and Ctrl-C.

use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use dualstop::{Event, Observer, Step};
use numpy::PyArray1;
use pyo3::prelude::*;

use crate::invoke::invoke;
use crate::norm::{Measured, measured};

/// Taking the GIL can mean waiting for another thread, so signals are looked at no more often than this.
const SIGNAL_INTERVAL: Duration = Duration::from_millis(100);

/// The number and residual of an iteration; for an outer step also its kind, forcing term, work and length.
pub type Row = (usize, Measured, Option<(String, f64, usize, f64)>);

pub fn row(step: &Step) -> Row {
    let details = |kind| (format!("{kind:?}").to_lowercase(), step.forcing, step.inner_iterations, step.length);
    (step.number, measured(&step.residual), step.linearization.map(details))
}

/// What the listener hears of.
#[derive(Clone, Copy, PartialEq)]
pub enum Topic {
    Iterations,
    Iterates,
    Steps,
}

pub struct Watch {
    listener: Option<Py<PyAny>>,
    topic: Topic,
    polled: Instant,
    raised: Option<PyErr>,
}

impl Watch {
    pub fn new(listener: Option<Py<PyAny>>, topic: Topic) -> Self {
        Self { listener, topic, polled: Instant::now(), raised: None }
    }

    /// Runs Python's signal handlers if that is due, and breaks once anything has raised an exception.
    pub fn poll(&mut self) -> ControlFlow<()> {
        if self.raised.is_none() && self.polled.elapsed() >= SIGNAL_INTERVAL {
            self.raised = Python::attach(|py| py.check_signals()).err();
            self.polled = Instant::now();
        }
        if self.raised.is_some() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }

    /// The exception that ended the solve, if one did.
    pub fn finish(self) -> PyResult<()> {
        self.raised.map_or(Ok(()), Err)
    }
}

impl Observer for Watch {
    fn observe(&mut self, event: Event<'_>) -> ControlFlow<()> {
        self.poll()?;
        let Some(listener) = &self.listener else { return ControlFlow::Continue(()) };
        let (row, x) = match event {
            Event::Iteration(now) if self.topic != Topic::Steps => ((now.number, measured(now.residual), None), now.x),
            Event::Step(step, x) => (row(step), Some(x)),
            _ => return ControlFlow::Continue(()),
        };
        match Python::attach(|py| invoke(listener.bind(py), (row, x.map(|x| PyArray1::from_slice(py, x))))?.is_truthy())
        {
            Ok(false) => ControlFlow::Continue(()),
            answer => {
                self.raised = answer.err();
                ControlFlow::Break(())
            }
        }
    }

    fn wants_iterates(&self) -> bool {
        self.topic == Topic::Iterates
    }
}
