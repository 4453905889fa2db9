//! The `dualstop` program.

mod arguments;
mod catalogue;
mod check;
mod compare;
mod console;
mod exhaustion;
mod files;
mod format;
mod frames;
mod interrupt;
mod linear;
mod live;
#[cfg(all(target_os = "linux", target_env = "gnu"))]
mod memory;
mod output;
mod reproduce;
mod solve;
mod summary;
mod threads;

use std::process::ExitCode;

use clap::Parser;
use dualstop::{Error, Result};

use arguments::{Arguments, Command};
use console::Console;

/// The exit status.
#[derive(Clone, Copy, Debug)]
enum Status {
    Success = 0,
    NotConverged = 1,
    BadInput = 2,
}

fn main() -> ExitCode {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    memory::keep_freed_blocks();
    #[cfg(unix)]
    interrupt::survive_size_limit();
    let arguments = Arguments::try_parse();
    let console = Console::new(arguments.as_ref().is_ok_and(|arguments| arguments.shared.quiet));
    let mut status = match arguments {
        Ok(arguments) => {
            run(&arguments, &console).unwrap_or_else(|error| fail(&error, arguments.shared.json, &console))
        }
        Err(usage) => explain_usage(&usage, &console),
    };
    if let Some(error) = console.failure() {
        console.complain(&format!("error: cannot write to standard output: {error}"));
        status = Status::BadInput;
    }
    ExitCode::from(status as u8)
}

fn run(Arguments { command, shared }: &Arguments, console: &Console) -> Result<Status> {
    exhaustion::report_as_json(shared.json);
    threads::start(shared.threads)?;
    if matches!(command, Command::Solve { .. } | Command::Compare { .. } | Command::Linear(_)) {
        interrupt::catch();
    }
    match command {
        Command::Solve { case, resume } => return solve::run(case, resume.as_deref(), shared, console),
        Command::Check(case) => return check::run(case, shared, console),
        Command::Compare { case, rules } => return compare::run(case, rules, shared, console),
        Command::Reproduce { name, full, out } => return reproduce::run(name, *full, out.as_deref(), shared, console),
        Command::Linear(system) => return linear::run(system, shared, console),
        Command::List => catalogue::list(shared.json, console),
        Command::Show { case } => catalogue::show(case, shared.json, console)?,
    }
    Ok(Status::Success)
}

fn fail(error: &Error, json: bool, console: &Console) -> Status {
    console.complain(&format!("error: {error}"));
    if json {
        print_refusal(&error.to_string(), console);
    }
    if matches!(error, Error::Input(_) | Error::File { .. } | Error::OutOfMemory(_)) {
        Status::BadInput
    } else {
        Status::NotConverged
    }
}

/// Prints the help, the version, or what is wrong with the command line.
fn explain_usage(usage: &clap::Error, console: &Console) -> Status {
    _ = usage.print();
    if !usage.use_stderr() {
        return Status::Success;
    }
    if std::env::args_os().any(|argument| argument == "--json") {
        let text = usage.to_string();
        let cause = text.split("\n\n").next().unwrap_or_default().trim_start_matches("error: ");
        print_refusal(&cause.split_whitespace().collect::<Vec<_>>().join(" "), console);
    }
    Status::BadInput
}

fn print_refusal(reason: &str, console: &Console) {
    console.print_json(&serde_json::json!({ "converged": false, "reason": reason }));
}
