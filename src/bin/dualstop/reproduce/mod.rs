//! The command `reproduce`: published tables, recomputed beside their published values.

mod arioli_loghin;
mod bai_benzi;
mod bai_benzi_examples;
mod bai_benzi_published;
mod herzog;
mod herzog_soodhalter;
mod progress;
mod table;

use std::path::Path;

use dualstop::case::{Case, Report};
use dualstop::{Error, Result};
use serde_json::json;

use crate::arguments::Shared;
use crate::console::Console;
use crate::output::Output;
use crate::{Status, files};
use progress::Progress;
use table::Table;

/// A set of published results.
pub struct Study {
    pub name: &'static str,
    pub summary: &'static str,
    /// How long `--full` may take.
    full_time: &'static str,
    compute: fn(&Context<'_>) -> Result<Vec<Table>>,
}

pub const STUDIES: &[Study] = &[
    Study {
        name: "arioli-loghin",
        summary: "Arioli and Loghin, Tables 4.1 and 4.2: GMRES iterations under the dual and the classic stop",
        full_time: "a minute",
        compute: arioli_loghin::tables,
    },
    Study {
        name: "herzog-soodhalter",
        summary: "Herzog and Soodhalter, Examples 3.1 to 3.5: the blocks of the residual in MINRES",
        full_time: "15 seconds",
        compute: herzog_soodhalter::tables,
    },
    Study {
        name: "herzog",
        summary: "Herzog, Tables 4.1 to 4.4: MINRES iterations with dimensionally consistent norms",
        full_time: "half an hour",
        compute: herzog::tables,
    },
    Study {
        name: "bai-benzi",
        summary: "Bai and Benzi, Tables 3, 5, 7 and 10: HSS, PHSS and RHSS as iterations and as preconditioners",
        full_time: "an hour and a half",
        compute: bai_benzi::tables,
    },
];

/// What a study may ask of the command.
struct Context<'a> {
    /// Whether to use the paper's sizes instead of small ones.
    full: bool,
    progress: Progress<'a>,
    /// The runs that did not converge.
    failures: std::cell::RefCell<Vec<String>>,
}

impl Context<'_> {
    /// Solves a built-in case with overrides, which are `key=value` words.
    fn solve(&self, name: &str, overrides: &str) -> Result<Report> {
        if !self.progress.begins(&format!("{name} {overrides}")) {
            return Ok(Report::default());
        }
        let mut case = Case::load(name)?;
        overrides
            .split_whitespace()
            .filter_map(|word| word.split_once('='))
            .try_for_each(|(key, value)| case.set(key, value))?;
        let report = case.solve()?.report().clone();
        if !report.converged {
            self.failures.borrow_mut().push(format!("{name} with {overrides}: {}", report.reason));
        }
        Ok(report)
    }
}

pub fn run(name: &str, full: bool, out: Option<&Path>, shared: &Shared, console: &Console) -> Result<Status> {
    let Some(study) = STUDIES.iter().find(|study| study.name == name) else {
        let known: Vec<&str> = STUDIES.iter().map(|study| study.name).collect();
        return Err(Error::Input(format!("unknown table `{name}`. Known: {}", known.join(", "))));
    };
    let out = out.map(Output::create).transpose()?;
    let mut context = Context { full, progress: Progress::counting(console), failures: Default::default() };
    (study.compute)(&context)?;
    context.progress.start(Some(study.full_time).filter(|_| full && !shared.quiet));
    let tables = (study.compute)(&context);
    context.progress.finish();
    let (tables, failures) = (tables?, context.failures.into_inner());

    failures.iter().for_each(|failure| console.complain(&format!("not converged: {failure}")));
    let report = json!({ "name": name, "converged": failures.is_empty(), "tables": tables.iter().map(Table::json).collect::<Vec<_>>() });
    if let Some(out) = out {
        out.write(&[("report.json", &|file| files::write_report(&report, file))])?;
    }
    if shared.json {
        console.print_json(&report);
    } else if !shared.quiet {
        console.print(&tables.iter().map(Table::text).collect::<Vec<_>>().join("\n\n"));
    }
    Ok(if failures.is_empty() { Status::Success } else { Status::NotConverged })
}
