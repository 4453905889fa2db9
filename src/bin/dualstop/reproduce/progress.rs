//! How far a study has got. It is gone through twice: first only to count its runs.

use std::cell::Cell;
use std::time::Instant;

use indicatif::ProgressBar;

use crate::console::Console;

pub(super) struct Progress<'a> {
    console: &'a Console,
    spinner: ProgressBar,
    begun: Cell<usize>,
    /// The number of runs and the time of the start, once they are counted.
    started: Option<(usize, Instant)>,
    /// Whether each run gets a line on standard error.
    is_long: bool,
}

impl<'a> Progress<'a> {
    pub fn counting(console: &'a Console) -> Self {
        Self { console, spinner: console.spinner(), begun: Cell::new(0), started: None, is_long: false }
    }

    /// Ends the counting. A long study first tells the `time` that it may take.
    pub fn start(&mut self, time: Option<&str>) {
        let runs = self.begun.take();
        if let Some(time) = time {
            self.console.complain(&format!("These {runs} runs may take {time}."));
        }
        (self.started, self.is_long) = (Some((runs, Instant::now())), time.is_some());
    }

    /// Takes note of a run, and says whether to make it.
    pub fn begins(&self, run: &str) -> bool {
        self.begun.set(self.begun.get() + 1);
        let Some((runs, start)) = self.started else { return false };
        let seconds = start.elapsed().as_secs();
        let line = format!("{}:{:02}  run {} of {runs}: {run}", seconds / 60, seconds % 60, self.begun.get());
        if self.is_long {
            self.console.complain(&line)
        } else {
            self.spinner.set_message(line)
        }
        true
    }

    pub fn finish(&self) {
        self.spinner.finish_and_clear();
    }
}
