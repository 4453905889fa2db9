//! The table of steps and the spinner that show a running solve.

use std::collections::HashSet;
use std::time::Duration;

use dualstop::case::{HistoryRow, Progress, TimeRow};
use indicatif::{ProgressBar, ProgressState, ProgressStyle};

use crate::console::Console;
use crate::format;

/// A shorter run shows no spinner.
const SPINNER_DELAY: Duration = Duration::from_millis(500);
const SPINNER_TICK: Duration = Duration::from_millis(100);
/// The positions of the bar for a run in time, and the rows of its table.
const POSITIONS: f64 = 1e6;
const ROWS: f64 = 20.0;
/// The most results that a row has.
const SHOWN: usize = 4;

pub struct LiveTable<'a> {
    console: &'a Console,
    /// Whether to print the table; the spinner runs either way.
    print: bool,
    spinner: ProgressBar,
    /// Coarser meshes get a line each, and only the requested one gets rows.
    on_requested_mesh: bool,
    needs_heading: bool,
    /// The number of the step that is under way.
    step: usize,
    warned: HashSet<String>,
    /// In a run in time, the last row's share of the run in rows, and the inner iterations since.
    in_time: Option<(f64, usize)>,
}

impl<'a> LiveTable<'a> {
    pub fn new(console: &'a Console, print: bool) -> Self {
        let spinner = console.spinner();
        if !spinner.is_hidden() {
            spinner.set_style(spinner_style());
            spinner.enable_steady_tick(SPINNER_TICK);
        }
        let (warned, in_time) = (HashSet::new(), None);
        Self { console, print, spinner, on_requested_mesh: true, needs_heading: true, step: 1, warned, in_time }
    }

    pub fn show(&mut self, progress: Progress<'_>) {
        match progress {
            Progress::Run(name) => self.spinner.set_prefix(format!("{name}: ")),
            Progress::Mesh { unknowns, requested, .. } => {
                (self.on_requested_mesh, self.needs_heading, self.step) = (requested, true, 1);
                if self.in_time.take().is_some() {
                    self.spinner.set_style(spinner_style());
                }
                let size = format::count(unknowns, "unknown");
                self.line(&format!("{} {size}", if requested { "Solving for" } else { "Coarser mesh first:" }));
                self.status(|| size);
            }
            Progress::Time(row) => self.show_time(row),
            Progress::Inner { iteration, dual, .. } if self.in_time.is_none() => {
                self.status(|| format!("step {}, iteration {iteration}, dual norm {}", self.step, format::norm(dual)));
            }
            Progress::Step(row) => {
                self.step = row.step + 1;
                if self.on_requested_mesh {
                    if std::mem::take(&mut self.needs_heading) {
                        self.line(&heading(row));
                    }
                    self.line(&cells(row));
                }
            }
            Progress::Note(note) => self.line(&format!("Note: {note}")),
            // Standard error shows it whatever is printed, and once for all the runs of a comparison.
            Progress::Warning(warning) if self.warned.insert(warning.to_owned()) => self.console.warn(warning),
            _ => {}
        }
    }

    fn show_time(&mut self, row: &TimeRow) {
        let (share, results) = (row.time / row.end, || row.results.iter().take(SHOWN));
        self.spinner.set_position((POSITIONS * share) as u64);
        if self.in_time.is_none() {
            self.spinner.set_length(POSITIONS as u64);
            self.spinner.set_style(bar_style());
            self.spinner.reset_eta();
            let names = ["step", "t", "length", "inner"].into_iter().chain(results().map(|own| own.0));
            self.line(&format!("\n{}", time_cells(names.map(str::to_owned))));
        }
        self.status(|| format!("t = {} of {}, step {}", format::rough(row.time), row.end, row.step));
        let ((last, inner), now) = (self.in_time.unwrap_or((-1.0, 0)), (ROWS * share + 1e-9).floor());
        let inner = inner + row.inner_iterations;
        self.in_time = Some(if now > last { (now, 0) } else { (last, inner) });
        if now > last {
            let cells = [row.step.to_string(), format::rough(row.time), format::norm(row.length), inner.to_string()];
            self.line(&time_cells(cells.into_iter().chain(results().map(|own| format::rough(own.1)))));
        }
    }

    fn line(&self, text: &str) {
        if self.print {
            self.console.print(text);
        }
    }

    fn status(&self, text: impl FnOnce() -> String) {
        if !self.spinner.is_hidden() && self.spinner.elapsed() >= SPINNER_DELAY {
            self.spinner.set_message(self.spinner.prefix() + &text());
        }
    }
}

impl Drop for LiveTable<'_> {
    fn drop(&mut self) {
        self.spinner.finish_and_clear();
    }
}

fn spinner_style() -> ProgressStyle {
    let clock = |state: &ProgressState, out: &mut dyn std::fmt::Write| {
        let elapsed = state.elapsed();
        if elapsed >= SPINNER_DELAY {
            let frame = ['|', '/', '-', '\\'][(elapsed.as_millis() / SPINNER_TICK.as_millis() % 4) as usize];
            _ = write!(out, "{frame} {} s", elapsed.as_secs());
        }
    };
    let style = ProgressStyle::with_template("{clock}  {wide_msg}");
    style.unwrap_or_else(|_| ProgressStyle::default_spinner()).with_key("clock", clock)
}

fn bar_style() -> ProgressStyle {
    // The first steps are far shorter than the rest, and so tell nothing of the time that is left.
    let left = |state: &ProgressState, out: &mut dyn std::fmt::Write| {
        if state.fraction() >= 0.1 || state.elapsed().as_secs() >= 10 {
            _ = write!(out, "{:#} left  ", indicatif::HumanDuration(state.eta()));
        }
    };
    let style = ProgressStyle::with_template("[{bar:30}] {percent:>3}%  {left}{wide_msg}");
    style.unwrap_or_else(|_| ProgressStyle::default_bar()).with_key("left", left).progress_chars("=> ")
}

fn time_cells(cells: impl Iterator<Item = String>) -> String {
    let widths = [6, 10, 9, 6].into_iter().chain(std::iter::repeat(14));
    cells.zip(widths).map(|(cell, width)| format!("{cell:>width$}")).collect::<Vec<_>>().join(" ")
}

fn heading(row: &HistoryRow) -> String {
    let blocks = row.residual.blocks.iter().map(|block| block.0);
    let names = ["forcing", "length", "dual norm"].into_iter().chain(blocks).chain(["Euclidean"]);
    format!("\n{}", aligned("step", "method", "inner", names.map(str::to_owned)))
}

fn cells(row: &HistoryRow) -> String {
    let residual = &row.residual;
    let choices = [row.forcing.map(format::norm), row.step_length.map(|length| format!("{length:.3}"))];
    let norms =
        [residual.dual].into_iter().chain(residual.blocks.iter().map(|block| block.1)).chain([residual.euclidean]);
    let numbers = choices.into_iter().map(Option::unwrap_or_default).chain(norms.map(format::norm));
    let inner = if row.step == 0 { String::new() } else { row.inner_iterations.to_string() };
    aligned(&row.step.to_string(), &row.method, &inner, numbers)
}

fn aligned(step: &str, method: &str, inner: &str, numbers: impl Iterator<Item = String>) -> String {
    numbers.fold(format!("{step:>4}  {method:<6} {inner:>5}"), |line, number| format!("{line} {number:>9}"))
}
