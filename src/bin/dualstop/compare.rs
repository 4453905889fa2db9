//! The command `compare`.

use dualstop::Result;
use dualstop::case::{Comparison, NamedRule, Progress, Reference, Run};

use crate::arguments::{CaseArguments, Shared};
use crate::console::Console;
use crate::interrupt;
use crate::live::LiveTable;
use crate::output::Output;
use crate::{Status, files, format};

pub fn run(arguments: &CaseArguments, added: &[NamedRule], shared: &Shared, console: &Console) -> Result<Status> {
    let case = arguments.choice.load()?;
    let out = arguments.out.as_deref().map(Output::create).transpose()?;
    let readable = !shared.json && !shared.quiet;

    let mut spinner = LiveTable::new(console, false);
    let mut progress = |progress: Progress<'_>| {
        spinner.show(progress);
        interrupt::verdict()
    };
    let comparison = case.compare(&[&NamedRule::defaults(), added].concat(), &mut progress)?;
    if readable {
        let converged = comparison.runs.iter().find(|run| run.report.converged);
        let warnings = converged.map_or(String::new(), |run| format::warnings(&run.report.warnings));
        console.print(&format!("{}\n\n{}{warnings}", table(&comparison.runs), explanation(&comparison)));
    }
    for run in comparison.runs.iter().filter(|run| !run.report.converged) {
        console.complain(&format!("not converged under {run}: {}", run.report.reason));
    }
    comparison.notes.iter().for_each(|note| console.complain(note));
    if let Some(out) = out {
        let svg = comparison.plot(&mut progress)?;
        out.write(&[
            ("history.csv", &|file| files::write_histories(&comparison.runs, file)),
            ("report.json", &|file| files::write_report(&comparison, file)),
            ("convergence.svg", &|file| file.write_all(svg.as_bytes())),
        ])?;
    }
    if shared.json {
        console.print_json(&comparison);
    } else if readable && let Some(folder) = &arguments.out {
        console.print(&format!("\nWrote convergence.svg, history.csv and report.json in {}", folder.display()));
    }
    Ok(if comparison.converged { Status::Success } else { Status::NotConverged })
}

fn table(runs: &[Run]) -> String {
    let errors = distinct(runs.iter().flat_map(|run| run.report.errors.iter().map(|error| error.0)));
    let heading = ["rule", "tolerance", "converged", "steps", "inner", "seconds"].map(str::to_owned).into_iter();
    let results =
        distinct(runs.iter().flat_map(|run| run.report.results.iter().filter_map(|own| own.1.error.and(Some(own.0)))));
    let peaks =
        distinct(runs.iter().flat_map(|run| run.report.results.iter().filter_map(|own| own.1.max.and(Some(own.0)))));
    let heading = heading.chain(errors.iter().chain(&results).map(|name| format!("error {name}")));
    let mut rows = vec![heading.chain(peaks.iter().map(|name| format!("max {name}"))).collect()];
    for run @ Run { report, .. } in runs {
        let work = [
            run.rule.to_owned(),
            format!("{:e}", run.tolerance),
            if report.converged { "yes" } else { "no" }.to_owned(),
            report.time.as_ref().map_or(report.outer_iterations, |time| time.steps).to_string(),
            report.inner_iterations.to_string(),
            format!("{:.3}", report.seconds - report.error_bar_seconds.unwrap_or(0.0)),
        ];
        let errors = errors.iter().map(|name| report.errors.get(name).map_or("-".into(), format::error));
        let bars = results
            .iter()
            .map(|name| report.results.get(name).and_then(|own| own.error).map_or("-".into(), format::norm));
        let peaks =
            peaks.iter().map(|name| report.results.get(name).and_then(|own| own.max).map_or("-".into(), format::rough));
        rows.push(work.into_iter().chain(errors).chain(bars).chain(peaks).collect());
    }
    format::table(&rows)
}

/// What the table's numbers cover, and the notes of its runs.
fn explanation(comparison: &Comparison) -> String {
    let reports = || comparison.runs.iter().map(|run| &run.report);
    let mut lines = Vec::new();
    if let Some(report) = reports().next() {
        let coarser = if report.coarser_meshes.is_empty() { "" } else { "; seconds include the coarser meshes" };
        let steps = if report.time.is_some() { "Steps in time" } else { "Steps" };
        lines.push(format!("{steps} and iterations are for {}{coarser}.", format::count(report.unknowns, "unknown")));
    }
    if reports().any(|report| !report.errors.is_empty()) {
        lines.push(match comparison.reference {
            Reference::Exact => "Errors are against the exact solution.".into(),
            Reference::ShorterSteps => {
                "Errors are those at the end against a run with shorter steps, so they leave out the mesh's error."
                    .into()
            }
            _ => {
                "Errors are against a tight solve on the same mesh, so they leave out the discretisation error.".into()
            }
        });
    }
    if reports().any(|report| report.error_bar_seconds.is_some()) {
        lines.push(
            "A result's error is its error bar, which covers the discretisation too. Seconds leave the bars out."
                .into(),
        );
    }
    let notes = distinct(reports().flat_map(|report| &report.notes).map(String::as_str));
    lines.extend(notes.iter().map(|note| format!("Note: {note}")));
    lines.join("\n")
}

fn distinct<'a>(texts: impl Iterator<Item = &'a str>) -> Vec<&'a str> {
    let mut seen = std::collections::HashSet::new();
    texts.filter(|text| seen.insert(*text)).collect()
}
