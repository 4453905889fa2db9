//! Ending a solve early, and resuming from a saved solution.

use crate::support::{Folder, number};

/// Poiseuille flow on the unit square in two triangles. This file must open for good.
const VERSION_1: &[u8] = include_bytes!("saved-version-1.dualstop");

const POISEUILLE: &str = r#"
problem = { kind = "stokes", viscosity = 1 }
mesh = { box = [[0, 1], [0, 1]], cells = 3 }
boundary = [{ on = "all", velocity = ["y*(1 - y)", 0] }]
stop = { rule = "dual", tolerance = 1e-6 }
"#;

fn folder_with(saved: &[u8]) -> Folder {
    let folder = Folder::new();
    folder.write("flow.toml", POISEUILLE);
    folder.write("old/solution.dualstop", saved);
    folder
}

#[test]
fn a_version_1_file_starts_a_solve_on_another_mesh() {
    let folder = folder_with(VERSION_1);
    let start = |arguments: &[&str]| number(&folder.run(arguments).converged(), "/history/0/residual/dual");
    assert!(start(&["solve", "flow.toml", "--json"]) > 1e-2);
    assert!(start(&["solve", "flow.toml", "--json", "--resume", "old"]) < 1e-8);
}

#[test]
fn a_version_1_file_is_the_initial_state_of_a_run_in_time() {
    let folder = folder_with(VERSION_1);
    let brief = ["solve", "flow.toml", "--json", "--set", "time.end=1e-3"];
    let energy =
        |more: &[&str]| number(&folder.run(&[&brief, more].concat()).converged(), "/quantities/kinetic_energy");
    approx::assert_relative_eq!(energy(&["--resume", "old"]), 1.0 / 60.0, max_relative = 1e-6);
    assert!(energy(&[]) < 0.97 / 60.0);
}

#[test]
fn the_default_rule_accepts_its_own_answer_at_once_and_no_other() {
    for (case, change) in [("cylinder", "problem.viscosity=0.00101"), ("state-control", "problem.penalty=1e-3")] {
        let folder = Folder::new();
        folder.run(&["solve", case, "--json", "--out", "out"]).converged();
        let resume = ["solve", case, "--json", "--resume", "out"];
        assert_eq!(folder.run(&resume).converged()["inner_iterations"], 0, "{case}");
        for change in [change, "stop.fraction=1e-4"] {
            assert_ne!(folder.run(&[&resume[..], &["--set", change]].concat()).converged()["inner_iterations"], 0);
        }
    }
}

#[test]
fn a_converged_solution_resumes_in_its_own_folder_without_a_step() {
    for (case, size) in [("cavity", "mesh.cells=6"), ("cylinder", "mesh.refine=0")] {
        let folder = Folder::new();
        let solve = ["solve", case, "--json", "--out", "out", "--set", size, "--set", "stop.rule=dual"];
        let first = folder.run(&[&solve[..], &["--set", "stop.tolerance=1e-9"]].concat()).converged();
        let second =
            folder.run(&[&solve[..], &["--set", "stop.tolerance=1e-6", "--resume", "out"]].concat()).converged();
        assert_ne!(first["outer_iterations"], 0);
        assert_eq!(second["outer_iterations"], 0, "{case}");
    }
}

#[test]
fn a_start_that_leads_nowhere_gives_way_to_rest() {
    let folder = Folder::new();
    let violent = ["--set", "problem.kind=stokes", "--set", "boundary.0.velocity=[1e4*y*(1-y),0]"];
    folder.write("flow.toml", POISEUILLE);
    folder.run(&[&["solve", "flow.toml", "--json", "--out", "old"], &violent[..]].concat()).converged();
    let cavity = ["solve", "cavity", "--json", "--set", "mesh.cells=8"];
    let resumed = folder.run(&[&cavity[..], &["--resume", "old"]].concat()).converged();
    assert!(resumed["notes"].to_string().contains("again from rest"), "{resumed}");
    assert_eq!(resumed["quantities"], folder.run(&cavity).converged()["quantities"]);
}

#[test]
fn an_unusable_saved_solution_is_refused() {
    let changed = |at: usize, byte: u8| [&VERSION_1[..at], &[byte], &VERSION_1[at + 1..]].concat();
    for (bytes, cause) in [
        (VERSION_1[..100].to_vec(), "truncated"),
        (changed(27, 0xff), "truncated"),
        (changed(40, 1), "checksum"),
        (changed(8, 2), "in format version 2"),
        (changed(8, 3), "use a newer one"),
        (b"<VTKFile>".to_vec(), "not a saved solution"),
    ] {
        folder_with(&bytes)
            .run(&["solve", "flow.toml", "--resume", "old"])
            .assert_refused(&["solution.dualstop", cause]);
    }
    let folder = folder_with(VERSION_1);
    folder.run(&["solve", "flow.toml", "--resume", "absent"]).assert_refused(&["absent", "no such file"]);
    let other_kind = ["solve", "poisson-control", "--set", "mesh.cells=4", "--resume", "old"];
    folder.run(&other_kind).assert_refused(&["velocity, pressure", "same kind"]);
}

#[cfg(unix)]
mod signals {
    use std::os::unix::process::CommandExt;
    use std::process::Child;

    use crate::support::{Folder, Run, number};

    /// Returns once the output folder exists, which is after the handler is in place and before the solve.
    fn started(folder: &Folder, arguments: &[&str], signal: i32) -> Child {
        let mut command = folder.command(arguments);
        command.args(["--json", "--out", "out"]).stdout(std::fs::File::create(folder.path("stdout")).unwrap());
        let heed = move || {
            // SAFETY: `signal` is async-signal-safe. A test run in the background would pass on an ignored SIGINT.
            unsafe { libc::signal(signal, libc::SIG_DFL) };
            Ok(())
        };
        // SAFETY: the closure neither allocates nor locks.
        let mut child = unsafe { command.pre_exec(heed) }.stderr(std::process::Stdio::null()).spawn().unwrap();
        while !folder.path("out").exists() {
            assert!(child.try_wait().unwrap().is_none() || folder.path("out").exists());
            std::thread::sleep(std::time::Duration::from_millis(1));
        }
        child
    }

    fn send(child: &mut Child, signal: i32) {
        if child.try_wait().unwrap().is_none() {
            // SAFETY: the child has not been reaped, so the id is still its own.
            unsafe { libc::kill(child.id() as i32, signal) };
        }
    }

    fn interrupted(folder: &Folder, arguments: &[&str], signal: i32) -> serde_json::Value {
        let mut child = started(folder, arguments, signal);
        send(&mut child, signal);
        let run = Run { status: child.wait().unwrap().code(), stdout: folder.read("stdout"), stderr: String::new() };
        let report = run.with_status(1).json();
        assert_eq!(report["converged"], false);
        assert!(report["reason"].as_str().unwrap().contains("interrupted"), "{report}");
        assert_eq!(serde_json::from_str::<serde_json::Value>(&folder.read("out/report.json")).unwrap(), report);
        report
    }

    /// Without a preconditioner this takes far longer than a signal does.
    const SLOW: [&str; 5] = ["cavity", "--set", "mesh.cells=96", "--set", "linear.preconditioner=none"];

    #[test]
    fn an_interrupted_solve_can_be_resumed() {
        for signal in [libc::SIGINT, libc::SIGTERM] {
            let folder = Folder::new();
            let report = interrupted(&folder, &[&["solve"], &SLOW[..]].concat(), signal);
            assert_eq!(report["unknowns"], 2 * 193 * 193 + 97 * 97);
            assert_eq!(folder.names("out"), crate::output::FILES);
            folder.run(&["solve", "cavity", "--json", "--set", "mesh.cells=8", "--resume", "out"]).converged();
        }
    }

    #[test]
    fn a_second_signal_ends_the_program_and_leaves_no_partial_file() {
        // Nobody reads this pipe, so the program cannot get past printing its report.
        let folder = Folder::new();
        let pipe = std::ffi::CString::new(folder.path("stdout").to_str().unwrap()).unwrap();
        // SAFETY: the path is a live C string.
        assert_eq!(unsafe { libc::mkfifo(pipe.as_ptr(), 0o600) }, 0);
        let _unread = std::fs::File::options().read(true).write(true).open(folder.path("stdout")).unwrap();
        let probes = format!("output.probes=[{}]", ["[0.5, 0.5]"; 5000].join(","));
        let mut child = started(&folder, &["solve", "cavity", "--set", "mesh.cells=8", "--set", &probes], libc::SIGINT);
        while child.try_wait().unwrap().is_none() {
            send(&mut child, libc::SIGINT);
            std::thread::sleep(std::time::Duration::from_millis(20));
        }
        assert_eq!(child.wait().unwrap().code(), Some(130));
        for name in folder.names("out") {
            assert!(crate::output::FILES.contains(&name.as_str()), "{name} was left behind");
            if name == "report.json" {
                serde_json::from_str::<serde_json::Value>(&folder.read("out/report.json")).unwrap();
            }
        }
    }

    #[test]
    fn an_interrupted_run_in_time_keeps_its_steps_and_goes_on_from_them() {
        let folder = Folder::new();
        let cavity = ["solve", "cavity", "--set", "mesh.cells=8", "--set", "time.step=0.01"];
        let mut child = started(
            &folder,
            &[&cavity[..], &["--set", "time.end=1e5", "--set", "time.save_every=0.1"]].concat(),
            libc::SIGINT,
        );
        while !folder.path("out/frames/solution-00002.vtu").exists() {
            assert!(child.try_wait().unwrap().is_none());
            std::thread::sleep(std::time::Duration::from_millis(1));
        }
        send(&mut child, libc::SIGINT);
        let run = Run { status: child.wait().unwrap().code(), stdout: folder.read("stdout"), stderr: String::new() };
        let report = run.with_status(1).json();
        let (reached, steps) = (number(&report, "/time/reached"), number(&report, "/time/steps"));
        assert!(report["outcome"] == "interrupted" && reached >= 0.2);
        assert_eq!(folder.read("out/results.csv").lines().count(), steps as usize + 2);

        let end = format!("time.end={}", reached + 0.05);
        let [resumed, whole] = [&["--resume", "out"][..], &[]]
            .map(|more| folder.run(&[&cavity[..], &["--json", "--set", &end], more].concat()).converged());
        assert_eq!(number(&resumed, "/time/steps"), steps + 5.0);
        let energy = |report| number(report, "/quantities/kinetic_energy");
        approx::assert_relative_eq!(energy(&resumed), energy(&whole), max_relative = 1e-5);
    }

    #[test]
    fn an_interrupted_comparison_keeps_its_files() {
        let folder = Folder::new();
        interrupted(&folder, &[&["compare"], &SLOW[..]].concat(), libc::SIGINT);
        assert_eq!(folder.names("out"), ["convergence.svg", "history.csv", "report.json"]);
    }

    #[test]
    fn an_interrupted_linear_solve_keeps_its_iterate() {
        let (folder, n) = (Folder::new(), 50_000);
        let rows: String = (1..n).map(|i| format!("{i} {i} 2\n{} {i} -1\n", i + 1)).collect();
        let heading = format!("%%MatrixMarket matrix coordinate real symmetric\n{n} {n} {}", 2 * n - 1);
        folder.write("K.mtx", format!("{heading}\n{rows}{n} {n} 2\n"));
        folder.write("b.txt", "1\n".repeat(n));
        interrupted(
            &folder,
            &["linear", "K.mtx", "--rhs", "b.txt", "--set", "linear.preconditioner=none"],
            libc::SIGINT,
        );
        assert_eq!(folder.names("out"), ["convergence.svg", "history.csv", "report.json", "solution.mtx"]);
    }
}

#[test]
fn an_interrupted_continuation_outputs_the_solution_that_it_names() {
    use std::ops::ControlFlow::{Break, Continue};

    let mut case = dualstop::case::Case::load("cavity").unwrap();
    for (key, value) in [("mesh.cells", "8"), ("problem.viscosity", "1e-7"), ("stop.tolerance", "1e-10")] {
        case.set(key, value).unwrap();
    }
    let interrupted_after = |events: usize| {
        let mut seen = 0..events;
        case.solve_with(&mut |_| if seen.next().is_some() { Continue(()) } else { Break(()) }).unwrap()
    };
    let names = |solved: &dualstop::case::Solved| !solved.report().furthest_converged.is_empty();
    let stopped = (1..200).map(|count| interrupted_after(7 * count)).find(names).unwrap();
    let report = stopped.report();
    assert!(
        report.outcome == "interrupted" && report.reason.contains("the output is that solution"),
        "{}",
        report.reason
    );

    case.set("problem.viscosity", &format!("{:e}", report.furthest_converged.get("viscosity").unwrap())).unwrap();
    let exact = case.solve_from(&stopped, &mut |_| Continue(())).unwrap();
    let gap = (&stopped.values("velocity").unwrap() - &exact.values("velocity").unwrap()).mapv(f64::abs);
    assert!(exact.report().converged && gap.iter().all(|&gap| gap < 1e-3));
}
