//! The command `solve`.

use std::io::Write;
use std::ops::ControlFlow;
use std::path::Path;

use dualstop::Result;
use dualstop::case::{Progress, Solved};

use crate::arguments::{CaseArguments, Shared};
use crate::console::Console;
use crate::frames::{self, Frames};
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

    let saved = resume.map(|own| if own.is_file() { own.to_owned() } else { own.join(SAVED) });
    let mut frames = out.as_ref().map(|out| Frames::new(out, saved.as_deref().and_then(Path::parent)));
    let (mut table, mut unwritten) = (LiveTable::new(console, readable), Ok(()));
    let mut progress = |progress: Progress<'_>| {
        table.show(progress);
        if let (Progress::Frame(frame), Some(frames), Ok(())) = (progress, &mut frames, &unwritten) {
            unwritten = frames.add(frame);
        }
        if unwritten.is_ok() { interrupt::verdict() } else { ControlFlow::Break(()) }
    };
    let solved = match &saved {
        Some(file) => case.resume(file, &mut progress),
        None => case.solve_with(&mut progress),
    }?;
    drop(table);

    let report = solved.report();
    if readable {
        console.print(&format!("\n{}", summary::of(report)));
    } else if !report.converged {
        console.complain(&format!("not converged: {}", report.reason));
    }
    if let Some((time, frames)) = report.time.as_ref().zip(frames.as_mut()) {
        unwritten = unwritten.and(frames.take_over(&time.frames));
    }
    // After a frame that could not be written, the rest is still tried.
    let written = out.as_ref().zip(frames.as_ref()).map(|(out, frames)| write(&solved, out, frames)).transpose();
    let written = unwritten.and(written)?;
    if shared.json {
        console.print_json(report);
    } else if readable && let Some(written) = written {
        console.print(&format!("\n{written}"));
    }
    Ok(if report.converged { Status::Success } else { Status::NotConverged })
}

/// Writes the files of `--out`, and says so.
fn write(solved: &Solved, out: &Output, frames: &Frames<'_>) -> Result<String> {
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
    let time = solved.report().time.as_ref();
    let in_time: [(&str, Contents<'_>); 4] = [
        (frames::INDEX, &|file| frames.write_index(file)),
        ("results.csv", &|file| time.map_or(Ok(()), |own| own.results.write_csv(file))),
        ("results.svg", &|file| time.map_or(Ok(()), |own| own.results.write_svg(file))),
        ("steps.csv", &|file| time.map_or(Ok(()), |own| own.work.write_csv(file))),
    ];
    let lines = lines.iter().map(|(name, line)| (name.as_str(), line as Contents<'_>));
    let all: Vec<_> = in_time.into_iter().filter(|_| time.is_some()).chain(lines).chain(plot).chain(fixed).collect();
    out.write(&all)?;
    let names: Vec<&str> = all[..all.len() - 1].iter().map(|file| file.0).collect();
    Ok(format!("Wrote {} and report.json in {}", names.join(", "), out.path().display()))
}
