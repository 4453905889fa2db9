//! Standard output, standard error, the log and the spinner, kept from writing over each other.

use std::cell::OnceCell;
use std::io::{self, ErrorKind, IsTerminal, Write};

use indicatif::{MultiProgress, ProgressBar, ProgressDrawTarget};
use indicatif_log_bridge::LogWrapper;
use serde::Serialize;

pub struct Console {
    bars: MultiProgress,
    /// Why standard output stopped taking text.
    failure: OnceCell<io::Error>,
}

impl Console {
    /// Also starts the log, which `RUST_LOG` filters.
    pub fn new(quiet: bool) -> Self {
        let animate = !quiet && io::stderr().is_terminal();
        let target = if animate { ProgressDrawTarget::stderr() } else { ProgressDrawTarget::hidden() };
        let bars = MultiProgress::with_draw_target(target);
        let logger = env_logger::Builder::from_env(env_logger::Env::new().default_filter_or("error")).build();
        let level = logger.filter();
        if LogWrapper::new(bars.clone(), logger).try_init().is_ok() {
            log::set_max_level(level);
        }
        Self { bars, failure: OnceCell::new() }
    }

    /// Writes text and a line end to standard output. A failure does not stop the work; see [`Console::failure`].
    pub fn print(&self, text: &str) {
        if self.failure.get().is_none()
            && let Err(error) = self.bars.suspend(|| writeln!(io::stdout(), "{text}"))
        {
            self.failure.get_or_init(|| error);
        }
    }

    pub fn print_json(&self, value: &impl Serialize) {
        match serde_json::to_string_pretty(value) {
            Ok(text) => self.print(&text),
            Err(error) => _ = self.failure.set(error.into()),
        }
    }

    /// Writes a line to standard error. If that fails there is nowhere left to say so.
    pub fn complain(&self, text: &str) {
        _ = self.bars.suspend(|| writeln!(io::stderr(), "{text}"));
    }

    pub fn warn(&self, warning: &str) {
        self.complain(&format!("warning: {warning}"));
    }

    /// A spinner on standard error; it is drawn only on a terminal.
    pub fn spinner(&self) -> ProgressBar {
        self.bars.add(ProgressBar::new_spinner())
    }

    /// Why output was lost, unless its reader merely closed the pipe.
    pub fn failure(&self) -> Option<&io::Error> {
        self.failure.get().filter(|error| error.kind() != ErrorKind::BrokenPipe)
    }
}
