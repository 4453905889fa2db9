//! The command line.

use std::path::PathBuf;

use clap::{Args, Parser, Subcommand};
use dualstop::case::{Blocks, Case, NamedRule};

const AFTER_HELP: &str = "\
Examples:
  dualstop solve cylinder --out result
  dualstop solve cavity --set mesh.cells=128 --set problem.viscosity=1/400
  dualstop check my-flow.toml
  dualstop compare vortex --rule dual=1e-3 --out result
  dualstop linear K.mtx --rhs b.mtx --out result
  dualstop show cylinder > my-flow.toml

Exit status: 0 converged, 1 not converged, 2 bad input. RUST_LOG=debug logs the solvers' work.";

/// Solves saddle-point PDEs with Newton-Krylov methods that stop in the dual norm of the residual.
#[derive(Debug, Parser)]
#[command(version, after_help = AFTER_HELP)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
    #[command(flatten)]
    pub shared: Shared,
}

#[derive(Debug, Subcommand)]
pub enum Command {
    /// Solve a built-in case or a TOML case file
    Solve {
        #[command(flatten)]
        case: CaseArguments,
        /// Start from the solution that --out saved in this folder, also on another mesh; a run in time goes on from there
        #[arg(long, value_name = "DIR")]
        resume: Option<PathBuf>,
    },
    /// Show a case's groups, conditions, mesh quality and size, without solving it
    Check(CaseChoice),
    /// Solve a case under several stopping rules, and show work and error side by side
    Compare {
        #[command(flatten)]
        case: CaseArguments,
        /// Add a value of stop.rule to the default ones, as in dual=1e-3; repeatable
        #[arg(long = "rule", value_name = "NAME[=TOLERANCE]")]
        rules: Vec<NamedRule>,
    },
    /// Solve a saddle-point system from Matrix Market, PETSc or NumPy files
    Linear(LinearArguments),
    /// Recompute a published table beside its published values
    Reproduce {
        /// The name of a table; see `list`
        name: String,
        /// Use the paper's sizes instead of small ones; it first says how long that may take
        #[arg(long)]
        full: bool,
        /// Write report.json into this folder
        #[arg(long, value_name = "DIR")]
        out: Option<PathBuf>,
    },
    /// List the built-in cases and tables
    List,
    /// Print a built-in case file, to copy and edit
    Show {
        /// The name of a built-in case
        case: String,
    },
}

#[derive(Debug, Args)]
pub struct Shared {
    /// Print one JSON object on standard output, and nothing else
    #[arg(long, global = true)]
    pub json: bool,
    /// Show no progress and no summary
    #[arg(long, short, global = true)]
    pub quiet: bool,
    /// The number of threads [default: one a core]
    #[arg(long, global = true, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    pub threads: Option<u16>,
}

#[derive(Debug, Args)]
pub struct CaseChoice {
    /// The name of a built-in case, or the path of a case file
    pub case: PathBuf,
    /// Replace a key of the case, as in mesh.cells=128; repeatable
    #[arg(long = "set", value_name = "KEY=VALUE", value_parser = key_and_value)]
    overrides: Vec<(String, String)>,
}

#[derive(Debug, Args)]
pub struct CaseArguments {
    #[command(flatten)]
    pub choice: CaseChoice,
    /// Write report.json, history.csv, convergence.svg and, for solve, the solution with its picture, lines and series into this folder
    #[arg(long, value_name = "DIR")]
    pub out: Option<PathBuf>,
}

impl CaseChoice {
    /// The case with its overrides.
    pub fn load(&self) -> dualstop::Result<Case> {
        let mut case = Case::load(&self.case)?;
        for (key, value) in &self.overrides {
            case.set(key, value)?;
        }
        Ok(case)
    }
}

fn key_and_value(text: &str) -> Result<(String, String), &'static str> {
    let (key, value) = text.split_once('=').ok_or("expected KEY=VALUE, as in mesh.cells=128")?;
    Ok((key.to_owned(), value.to_owned()))
}

#[derive(Debug, Args)]
pub struct LinearArguments {
    /// The whole matrix: Matrix Market, PETSc binary, .npz or .npy
    #[arg(required_unless_present = "parts", conflicts_with = "parts")]
    pub matrix: Option<PathBuf>,
    /// Its blocks: sizes such as 5890,769, `auto`, or a file with one label a row [default: auto]
    #[arg(long, value_name = "SIZES|auto|FILE", conflicts_with = "parts", value_parser = blocks)]
    pub blocks: Option<Blocks>,
    /// One block of the matrix, as in 2,1=B.mtx; repeatable. One left out is its mirror's transpose, or zero
    #[arg(long = "block", value_name = "I,J=FILE", value_parser = part)]
    pub parts: Vec<((usize, usize), PathBuf)>,
    /// The right-hand side, in one of those formats or as plain numbers
    #[arg(long, value_name = "FILE")]
    pub rhs: PathBuf,
    /// The Gram matrix of one block, as in 2=Mp.mtx; repeatable
    #[arg(long = "norm", value_name = "I=FILE", value_parser = norm)]
    pub norms: Vec<(usize, PathBuf)>,
    /// Set a key under stop, linear or norm, as in stop.tolerance=1e-10; repeatable
    #[arg(long = "set", value_name = "KEY=VALUE", value_parser = key_and_value)]
    pub overrides: Vec<(String, String)>,
    /// Write solution.mtx, report.json, history.csv and convergence.svg into this folder
    #[arg(long, value_name = "DIR")]
    pub out: Option<PathBuf>,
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
