//! The command `solve`.

use std::io::Write;
use std::path::Path;

use dualstop::Result;
use dualstop::case::{Progress, Solved};

use crate::arguments::{CaseArguments, Shared};
use crate::console::Console;
use crate::interrupt;
use crate::live::LiveTable;
use crate::output::{Contents, Output};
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
    let written = out.map(|out| write(&solved, &out)).transpose()?;
    if shared.json {
        console.print_json(report);
    } else if readable && let Some(written) = written {
        console.print(&format!("\n{written}"));
    }
    Ok(if report.converged { Status::Success } else { Status::NotConverged })
}

/// Writes the files of `--out`, and says so.
fn write(solved: &Solved, out: &Output) -> Result<String> {
    let line = |name| move |file: &mut dyn Write| solved.write_line(name, file);
    let lines: Vec<_> = solved.line_names().map(|name| (format!("line-{name}.csv"), line(name))).collect();
    let fixed: [(&str, Contents<'_>); 6] = [
        ("solution.svg", &|file| solved.write_picture(file)),
        ("solution.vtu", &|file| solved.write_vtu(file)),
        (SAVED, &|file| solved.save(file)),
        ("convergence.svg", &|file| solved.write_svg(file)),
        ("history.csv", &|file| files::write_history(solved.report(), file)),
        ("report.json", &|file| files::write_report(solved.report(), file)),
    ];
    let plot: (&str, Contents<'_>) = ("adaptation.svg", &|file| solved.write_adaptation(file));
    let plot = Some(plot).filter(|_| !solved.report().adaptation.is_empty());
    let all: Vec<_> =
        lines.iter().map(|(name, line)| (name.as_str(), line as Contents<'_>)).chain(plot).chain(fixed).collect();
    out.write(&all)?;
    let names: Vec<&str> = all[..all.len() - 1].iter().map(|file| file.0).collect();
    Ok(format!("Wrote {} and report.json in {}", names.join(", "), out.path().display()))
}
