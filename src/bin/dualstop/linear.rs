//! The command `linear`.

use dualstop::Result;
use dualstop::case::{LinearCase, LinearCaseReport};

use crate::arguments::{LinearArguments, Shared};
use crate::console::Console;
use crate::interrupt;
use crate::output::Output;
use crate::{Status, files, format, summary};

pub fn run(arguments: &LinearArguments, shared: &Shared, console: &Console) -> Result<Status> {
    let case = match &arguments.matrix {
        Some(matrix) => LinearCase::new(matrix, arguments.blocks.clone().unwrap_or_default(), &arguments.rhs),
        None => LinearCase::from_blocks(arguments.parts.clone(), &arguments.rhs),
    };
    let mut case = arguments.norms.iter().fold(case, |case, (block, path)| case.norm(*block, path));
    arguments.overrides.iter().try_for_each(|(key, value)| case.set(key, value))?;
    let out = arguments.out.as_deref().map(Output::create).transpose()?;
    let readable = !shared.json && !shared.quiet;

    let solved = case.solve_with(&mut |_| interrupt::verdict())?;
    let (report, common) = (solved.report(), &solved.report().common);
    if readable {
        console.print(&format!("{}\n\n{}", choices(report), summary::of(common)));
    } else if !common.converged {
        console.complain(&format!("not converged: {}", common.reason));
    }
    if let Some(out) = out {
        out.write(&[
            ("solution.mtx", &|file| solved.write_mtx(file)),
            ("convergence.svg", &|file| solved.write_svg(file)),
            ("history.csv", &|file| files::write_history(common, file)),
            ("report.json", &|file| files::write_report(report, file)),
        ])?;
        if readable {
            let folder = out.path().display();
            console.print(&format!("\nWrote solution.mtx, convergence.svg, history.csv and report.json in {folder}"));
        }
    }
    if shared.json {
        console.print_json(report);
    }
    Ok(if common.converged { Status::Success } else { Status::NotConverged })
}

fn choices(LinearCaseReport { chosen, common, solution_norm, .. }: &LinearCaseReport) -> String {
    let mut rows = Vec::new();
    let mut add = |label: &str, text: String| rows.push((label.to_owned(), text));
    add("matrix", format!("{}, {}", format::count(common.unknowns, "unknown"), chosen.symmetry));
    for (block, (&size, norm)) in (1..).zip(chosen.blocks.iter().zip(&chosen.norm)) {
        add(&format!("block {block}"), format!("{}, norm {norm}", format::count(size, "unknown")));
    }
    for block in &chosen.null_space {
        add("null space", format!("a constant on block {block}; the solution has mean zero there"));
    }
    add("method", format!("{}, preconditioner {}", chosen.method, chosen.preconditioner));
    for (name, value) in [("alpha", chosen.alpha), ("gamma", chosen.gamma)] {
        value.into_iter().for_each(|value| add(name, format::quantity(value)));
    }
    common.notes.iter().for_each(|note| add("note", note.clone()));
    add("solution norm", format::quantity(*solution_norm));
    format::labelled(&rows)
}
