//! The report and the history as files.

use std::io::{Result, Write};

use dualstop::case::{Report, Run};
use serde::Serialize;

pub fn write_report(report: &impl Serialize, file: &mut dyn Write) -> Result<()> {
    serde_json::to_writer_pretty(&mut *file, report)?;
    writeln!(file)
}

/// One row a step. Numbers are written in full, and a value that does not apply is left empty.
pub fn write_history(report: &Report, file: &mut dyn Write) -> Result<()> {
    write_heading("", report, file)?;
    write_steps("", report, file)
}

/// The histories of several runs, with the rule and its tolerance in front of each row.
pub fn write_histories(runs: &[Run], file: &mut dyn Write) -> Result<()> {
    if let Some(first) = runs.first() {
        write_heading("rule,tolerance,", &first.report, file)?;
    }
    runs.iter().try_for_each(|run| write_steps(&format!("{},{:?},", run.rule, run.tolerance), &run.report, file))
}

fn write_heading(prefix: &str, report: &Report, file: &mut dyn Write) -> Result<()> {
    write!(file, "{prefix}step,method,inner_iterations,forcing,step_length,seconds,dual,euclidean")?;
    for (name, _) in report.residual.blocks.iter() {
        write!(file, ",dual_{name}")?;
    }
    writeln!(file)
}

fn write_steps(prefix: &str, report: &Report, file: &mut dyn Write) -> Result<()> {
    for row in &report.history {
        write!(file, "{prefix}{},{},{}", row.step, row.method, row.inner_iterations)?;
        let residual = &row.residual;
        let numbers = [row.forcing, row.step_length, Some(row.seconds), Some(residual.dual), Some(residual.euclidean)];
        let blocks = report.residual.blocks.iter().map(|(name, _)| residual.blocks.get(name));
        for number in numbers.into_iter().chain(blocks) {
            match number {
                Some(number) => write!(file, ",{number:?}")?,
                None => write!(file, ",")?,
            }
        }
        writeln!(file)?;
    }
    Ok(())
}
