//! The report and the history as files.

use std::io::{Result, Write};

use dualstop::case::Report;

pub fn write_report(report: &Report, file: &mut dyn Write) -> Result<()> {
    serde_json::to_writer_pretty(&mut *file, report)?;
    writeln!(file)
}

/// One row a step. Numbers are written in full, and a value that does not apply is left empty.
pub fn write_history(report: &Report, file: &mut dyn Write) -> Result<()> {
    write!(file, "step,method,inner_iterations,forcing,step_length,seconds,dual,euclidean")?;
    let blocks: Vec<&str> = report.residual.blocks.iter().map(|block| block.0).collect();
    for name in &blocks {
        write!(file, ",dual_{name}")?;
    }
    writeln!(file)?;
    for row in &report.history {
        write!(file, "{},{},{}", row.step, row.method, row.inner_iterations)?;
        let residual = &row.residual;
        let numbers = [row.forcing, row.step_length, Some(row.seconds), Some(residual.dual), Some(residual.euclidean)];
        for number in numbers.into_iter().chain(blocks.iter().map(|name| residual.blocks.get(name))) {
            match number {
                Some(number) => write!(file, ",{number:?}")?,
                None => write!(file, ",")?,
            }
        }
        writeln!(file)?;
    }
    Ok(())
}
