//! The command `solve`.

use std::ops::ControlFlow;

use dualstop::Result;
use dualstop::case::OutputDir;

use crate::arguments::{CaseArguments, Shared};
use crate::console::Console;
use crate::live::LiveTable;
use crate::{Status, files, summary};

pub fn run(arguments: &CaseArguments, shared: &Shared, console: &Console) -> Result<Status> {
    let case = arguments.load()?;
    let out = arguments.out.as_deref().map(OutputDir::create).transpose()?;
    let readable = !shared.json && !shared.quiet;

    let mut table = LiveTable::new(console, readable);
    let solved = case.solve_with(&mut |progress| {
        table.show(progress);
        ControlFlow::Continue(())
    })?;
    drop(table);

    let report = solved.report();
    if readable {
        console.print(&format!("\n{}", summary::of(report)));
    } else if !report.converged {
        console.complain(&format!("not converged: {}", report.reason));
    }
    if let Some(out) = out {
        out.write("solution.vtu", |file| solved.write_vtu(file))?;
        out.write("convergence.svg", |file| solved.write_svg(file))?;
        out.write("history.csv", |file| files::write_history(report, file))?;
        out.write("report.json", |file| files::write_report(report, file))?;
    }
    if shared.json {
        console.print_json(report);
    } else if readable && let Some(folder) = &arguments.out {
        console.print(&format!(
            "\nWrote solution.vtu, convergence.svg, history.csv and report.json in {}",
            folder.display()
        ));
    }
    Ok(if report.converged { Status::Success } else { Status::NotConverged })
}
