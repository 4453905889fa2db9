//! The command `linear`.

use std::path::PathBuf;

use clap::Args;
use dualstop::Result;
use dualstop::case::{Blocks, LinearCase, LinearCaseReport};

use crate::arguments::{Shared, key_and_value};
use crate::console::Console;
use crate::interrupt::{self, Output};
use crate::{Status, files, format, summary};

#[derive(Debug, Args)]
pub struct LinearArguments {
    /// The whole matrix, as a Matrix Market file
    #[arg(required_unless_present = "parts", conflicts_with = "parts")]
    matrix: Option<PathBuf>,
    /// Its blocks: sizes such as 5890,769, `auto`, or a file with one label a row [default: auto]
    #[arg(long, value_name = "SIZES|auto|FILE", conflicts_with = "parts", value_parser = blocks)]
    blocks: Option<Blocks>,
    /// One block of the matrix, as in 2,1=B.mtx; repeatable. One left out is its mirror's transpose, or zero
    #[arg(long = "block", value_name = "I,J=FILE", value_parser = part)]
    parts: Vec<((usize, usize), PathBuf)>,
    /// The right-hand side, as a Matrix Market file or plain numbers
    #[arg(long, value_name = "FILE")]
    rhs: PathBuf,
    /// The Gram matrix of one block, as in 2=Mp.mtx; repeatable
    #[arg(long = "norm", value_name = "I=FILE", value_parser = norm)]
    norms: Vec<(usize, PathBuf)>,
    /// Set a key under stop, linear or norm, as in stop.tolerance=1e-10; repeatable
    #[arg(long = "set", value_name = "KEY=VALUE", value_parser = key_and_value)]
    overrides: Vec<(String, String)>,
    /// Write solution.mtx, report.json, history.csv and convergence.svg into this folder
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

fn blocks(text: &str) -> Result<Blocks, &'static str> {
    match text.split(',').map(|size| size.trim().parse()).collect() {
        Ok(sizes) => Ok(Blocks::Sizes(sizes)),
        Err(_) if text == "auto" => Ok(Blocks::Auto),
        Err(_) if std::path::Path::new(text).exists() => Ok(Blocks::Labels(text.into())),
        Err(_) => Err("no such file; expected sizes such as 5890,769, `auto`, or a file of labels"),
    }
}

fn part(text: &str) -> Result<((usize, usize), PathBuf), &'static str> {
    let read = || {
        let (position, path) = text.split_once('=')?;
        let (row, column) = position.split_once(',')?;
        Some(((row.trim().parse().ok()?, column.trim().parse().ok()?), path.into()))
    };
    read().ok_or("expected I,J=FILE, as in 2,1=B.mtx")
}

fn norm(text: &str) -> Result<(usize, PathBuf), &'static str> {
    let read = text.split_once('=').and_then(|(block, path)| Some((block.trim().parse().ok()?, path.into())));
    read.ok_or("expected I=FILE, as in 2=Mp.mtx")
}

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
        out.write("solution.mtx", |file| solved.write_mtx(file))?;
        out.write("convergence.svg", |file| solved.write_svg(file))?;
        out.write("history.csv", |file| files::write_history(common, file))?;
        out.write("report.json", |file| files::write_report(report, file))?;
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
