//! Runs the program in a folder of its own.

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use serde_json::Value;
use tempfile::TempDir;

/// A working directory that starts empty and is removed at the end.
pub struct Folder(TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        let path = self.path(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, content).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    /// The sorted names in a subfolder; `"."` is the folder itself.
    pub fn names(&self, subfolder: &str) -> Vec<String> {
        let entries = fs::read_dir(self.path(subfolder)).unwrap();
        let mut names: Vec<_> = entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_dualstop"));
        command.args(arguments).current_dir(self.0.path()).env_remove("RUST_LOG");
        command
    }

    pub fn run(&self, arguments: &[&str]) -> Run {
        Run::of(&mut self.command(arguments))
    }

    /// Runs `solve CASE --json` with each `key=value` as an override.
    pub fn solve(&self, case: &str, overrides: &[&str]) -> Run {
        let sets = overrides.iter().flat_map(|&assignment| ["--set", assignment]);
        Run::of(self.command(&["solve", case, "--json"]).args(sets))
    }
}

/// What one run of the program gave.
#[derive(Debug)]
pub struct Run {
    /// `None` if a signal ended it.
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Run {
    pub fn of(command: &mut Command) -> Self {
        let output = command.output().unwrap();
        let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Self { status: output.status.code(), stdout, stderr }
    }

    #[track_caller]
    pub fn with_status(self, status: i32) -> Self {
        assert_eq!(self.status, Some(status), "\n{}\n{}", self.stdout, self.stderr);
        self
    }

    /// Standard output, which must be one JSON value and nothing else.
    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.stdout).unwrap_or_else(|error| panic!("{error}: {self:?}"))
    }

    /// The report of a run that must have converged.
    #[track_caller]
    pub fn converged(self) -> Value {
        let report = self.with_status(0).json();
        assert_eq!(report["converged"], true);
        report
    }

    /// Asserts exit status 2 and a message with all these parts.
    #[track_caller]
    pub fn assert_refused(self, parts: &[&str]) {
        let message = self.with_status(2).stderr;
        assert!(parts.iter().all(|part| message.contains(part)), "{message:?} lacks one of {parts:?}");
    }
}

/// [`Folder::solve`] in an empty folder.
pub fn solve(case: &str, overrides: &[&str]) -> Run {
    Folder::new().solve(case, overrides)
}

/// The number at a JSON pointer such as `/quantities/force/0`.
#[track_caller]
pub fn number(report: &Value, pointer: &str) -> f64 {
    report.pointer(pointer).and_then(Value::as_f64).unwrap_or_else(|| panic!("no number at {pointer} in {report}"))
}

/// The path of a case file with an exact solution.
pub fn manufactured(name: &str) -> String {
    format!("{}/benches/manufactured/{name}.toml", env!("CARGO_MANIFEST_DIR"))
}
