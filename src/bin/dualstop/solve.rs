//! The command `solve`.

use std::path::Path;

use dualstop::Result;
use dualstop::case::Progress;

use crate::arguments::{CaseArguments, Shared};
use crate::console::Console;
use crate::interrupt;
use crate::live::LiveTable;
use crate::output::Output;
use crate::{Status, files, summary};

/// The file that `--resume` reads.
const SAVED: &str = "solution.dualstop";

pub fn run(arguments: &CaseArguments, resume: Option<&Path>, shared: &Shared, console: &Console) -> Result<Status> {
    let case = arguments.choice.load()?;
    let out = arguments.out.as_deref().map(Output::create).transpose()?;
    let readable = !shared.json && !shared.quiet;

    let mut table = LiveTable::new(console, readable);
    let mut progress = |progress: Progress<'_>| {
        table.show(progress);
        interrupt::verdict()
    };
    let solved = match resume {
        Some(file) if file.is_file() => case.resume(file, &mut progress),
        Some(folder) => case.resume(folder.join(SAVED), &mut progress),
        None => case.solve_with(&mut progress),
    }?;
    drop(table);

    let report = solved.report();
    if readable {
        console.print(&format!("\n{}", summary::of(report)));
    } else if !report.converged {
        console.complain(&format!("not converged: {}", report.reason));
    }
    if let Some(out) = out {
        out.write(&[
            (SAVED, &|file| solved.save(file)),
            ("solution.vtu", &|file| solved.write_vtu(file)),
            ("convergence.svg", &|file| solved.write_svg(file)),
            ("history.csv", &|file| files::write_history(report, file)),
            ("report.json", &|file| files::write_report(report, file)),
        ])?;
    }
    if shared.json {
        console.print_json(report);
    } else if readable && let Some(folder) = &arguments.out {
        console.print(&format!(
            "\nWrote solution.vtu, {SAVED}, convergence.svg, history.csv and report.json in {}",
            folder.display()
        ));
    }
    Ok(if report.converged { Status::Success } else { Status::NotConverged })
}
