//! Runs in time.

use std::ops::ControlFlow::{Break, Continue};

use approx::assert_relative_eq;
use dualstop::case::{Case, Progress};
use serde_json::Value;

use crate::support::{Folder, Run, number, solve};

/// The elements hold this flow exactly, so all its error is that of the steps.
const FLOW: &str = r#"
problem = { kind = "navier-stokes", viscosity = 0.1, force = ["h*y^2 + 2*g^2*x^2*y + 0.8*g", "h*x^2 + 2*g^2*x*y^2 + 0.8*g"] }
constants = { g = "1 + sin(3*t)", h = "3*cos(3*t)" }
mesh = { box = [[0, 1], [0, 1]], cells = 4 }
boundary = [{ on = "all", velocity = ["g*y^2", "g*x^2"] }]
time = { end = 1 }
initial = { velocity = ["y^2", "x^2"] }
exact = { velocity = ["g*y^2", "g*x^2"], pressure = "g*(x + y)" }
"#;

/// A rod at rest whose end is heated at once. The mean is 1 − Σ 2 exp(−k² t) / k² over k = π/2, 3π/2, and so on.
const ROD: &str = r#"
problem = { kind = "custom" }
fields.u = { degree = 2, flux = ["u_x", "u_y"], source = 0 }
mesh = { box = [[0, 1], [0, 1]], cells = [16, 2] }
boundary = [{ on = ["xmin"], u = 1 }]
time = { end = 0.5 }
results.mean = { integral = "u" }
"#;

fn folder_with(case: &str) -> Folder {
    let folder = Folder::new();
    folder.write("case.toml", case);
    folder
}

fn run(case: &str, overrides: &[&str]) -> Run {
    folder_with(case).solve("case.toml", overrides)
}

fn errors(report: &Value) -> [f64; 2] {
    ["/errors/velocity_h1", "/errors/pressure_l2"].map(|pointer| number(report, pointer))
}

fn rows(csv: &str) -> Vec<Vec<f64>> {
    csv.lines().skip(1).map(|line| line.split(',').map(|cell| cell.parse().unwrap()).collect()).collect()
}

#[test]
fn fixed_steps_are_of_second_order_in_the_velocity_and_the_pressure() {
    let [coarse, fine] = ["time.step=0.025", "time.step=0.0125"].map(|step| errors(&run(FLOW, &[step]).converged()));
    for (coarse, fine) in coarse.into_iter().zip(fine) {
        assert!((3.6..4.4).contains(&(coarse / fine)), "{coarse} and {fine}");
    }
}

#[test]
fn chosen_steps_meet_their_tolerance_at_a_higher_order() {
    let [loose, tight] = ["time.tolerance=1e-6", "time.tolerance=1e-9"].map(|key| run(FLOW, &[key]).converged());
    let work = number(&tight, "/time/steps") / number(&loose, "/time/steps");
    for (loose, tight) in errors(&loose).into_iter().zip(errors(&tight)) {
        assert!(loose < 1e-5 && loose / tight > work.powi(3), "{loose} and {tight} with {work} times the steps");
    }
}

#[test]
fn data_that_jump_at_the_start_are_followed_in_any_units() {
    let mean = 1.0
        - (0..9)
            .map(|k| (f64::from(k) + 0.5) * std::f64::consts::PI)
            .map(|k| 2.0 * (-0.5 * k * k).exp() / (k * k))
            .sum::<f64>();
    let steel = [
        "fields.u.time_factor=4e6",
        "fields.u.flux=[40*u_x, 40*u_y]",
        "time.end=5e4",
        "initial.u=300",
        "boundary.0.u=301",
    ];
    for (keys, level) in [(&[][..], 0.0), (&steel, 300.0)] {
        let report = run(ROD, keys).converged();
        assert_relative_eq!(number(&report, "/results/mean/value") - level, mean, max_relative = 1e-4);
        assert!(number(&report, "/results/mean/max") - level <= 1.0 && number(&report, "/time/steps") < 400.0);
    }
}

#[test]
fn a_very_long_run_begins_at_its_initial_state_and_ends_at_the_steady_one() {
    let report = run(ROD, &["time.end=1e12"]).converged();
    assert!(number(&report, "/results/mean/min") < 0.02 && number(&report, "/time/steps") < 1000.0);
    assert_relative_eq!(number(&report, "/results/mean/value"), 1.0, max_relative = 1e-9);
}

#[test]
fn iterations_stay_few_from_tiny_steps_to_huge_ones() {
    let energy = |report: &Value| number(report, "/quantities/kinetic_energy");
    for step in [1e-9, 1e-4, 1e-1, 1e6] {
        let keys = ["mesh.cells=16", &format!("time.step={step}"), &format!("time.end={}", 10.0 * step)];
        let report = solve("cavity", &keys).converged();
        let [inner, outer] = ["/inner_iterations", "/outer_iterations"].map(|key| number(&report, key));
        assert!(inner < 25.0 * outer && outer < 40.0, "{step}: {inner} in {outer}");
        if step > 1.0 {
            let steady = solve("cavity", &["mesh.cells=16", "stop.tolerance=1e-9"]).converged();
            assert_relative_eq!(energy(&report), energy(&steady), max_relative = 1e-5);
        }
    }
}

#[test]
fn a_resumed_run_agrees_with_an_uninterrupted_one() {
    let mut case = Case::load("cavity").unwrap();
    [("mesh.cells", "8"), ("time.end", "2")].into_iter().for_each(|(key, value)| case.set(key, value).unwrap());
    let is_halfway = |progress: Progress<'_>| matches!(progress, Progress::Time(row) if row.time > 0.7);
    let half = case.solve_with(&mut |progress| if is_halfway(progress) { Break(()) } else { Continue(()) }).unwrap();
    assert_eq!(half.report().outcome, "interrupted");
    let folder = Folder::new();
    half.save(&mut std::fs::File::create(folder.path("half")).unwrap()).unwrap();

    let (whole, resumed) = (case.solve().unwrap(), case.resume(folder.path("half"), &mut |_| Continue(())).unwrap());
    let [first, second] = [&whole, &resumed].map(|own| own.report().time.as_ref().unwrap());
    assert!(resumed.report().converged && resumed.report().outer_iterations < whole.report().outer_iterations);
    assert_eq!(first.frames, second.frames);
    assert!(first.steps.abs_diff(second.steps) <= 2 && first.results.times()[..20] == second.results.times()[..20]);
    for field in ["velocity", "pressure"] {
        let gap = &whole.values(field).unwrap() - &resumed.values(field).unwrap();
        assert!(gap.iter().all(|gap| gap.abs() < 1e-4), "{field}");
    }
}

#[test]
fn a_run_writes_its_results_and_a_series_that_a_resumed_one_extends() {
    let folder = folder_with(ROD);
    let solve = ["solve", "case.toml", "--json", "--set", "time.save_every=0.25"];
    folder.run(&[&solve[..], &["--out", "first"]].concat()).converged();
    let report =
        folder.run(&[&solve[..], &["--resume", "first", "--out", "next", "--set", "time.end=1"]].concat()).converged();
    let [first, next] = ["first", "next"].map(|name| rows(&folder.read(&format!("{name}/results.csv"))));
    assert!(next.starts_with(&first) && next.is_sorted() && next[0][0] == 0.0);
    assert_eq!(next.last(), Some(&vec![1.0, number(&report, "/results/mean/value")]));
    assert_eq!(rows(&folder.read("next/steps.csv")).len() + 1, next.len());
    assert!(folder.read("next/results.svg").contains(">mean<"));

    let (index, frames) = (folder.read("next/solution.pvd"), folder.names("next/frames"));
    assert_eq!(frames.len(), 5);
    for (frame, time) in frames.iter().zip([0.0, 0.25, 0.5, 0.75, 1.0]) {
        assert!(index.contains(&format!(r#"timestep="{time:?}" part="0" file="frames/{frame}""#)), "{index}");
    }
}

#[test]
fn a_run_that_blows_up_says_when_and_why_and_keeps_its_output() {
    let growing = ["time.end=2", "time.tolerance=1e-4", "boundary=[]", "initial.u=1", "mesh.cells=2"];
    for (source, cause, times) in [("u^2", "ever faster", 0.999..1.001), ("400*u", "without bound", 0.5..0.6)] {
        let (folder, source) = (folder_with(ROD), format!("fields.u.source={source}"));
        let sets = growing.iter().copied().chain([&*source]).flat_map(|key| ["--set", key]);
        let report =
            Run::of(folder.command(&["solve", "case.toml", "--json", "--out", "out"]).args(sets)).with_status(1).json();
        let (reached, reason) = (number(&report, "/time/reached"), report["reason"].as_str().unwrap());
        assert!(report["outcome"] == "blow_up" && times.contains(&reached), "{report}");
        assert!(reason.contains(cause) && reason.contains("at t = "), "{reason}");
        assert_eq!(rows(&folder.read("out/results.csv")).last().unwrap()[0], reached);
        assert!(folder.names("out/frames").len() > 20);
    }
}

#[test]
fn compare_shows_what_the_default_rule_saves() {
    let arguments = ["compare", "cavity", "--json", "--set", "mesh.cells=8", "--set", "time.end=1"];
    let report = Folder::new().run(&arguments).converged();
    let [classic, _, balanced] = &report["runs"].as_array().unwrap()[..] else { panic!("{report}") };
    assert!(2.0 * number(balanced, "/inner_iterations") < number(classic, "/inner_iterations"));
    assert!(errors(balanced)[0] < 2.0 * errors(classic)[0], "{report}");
}

#[test]
fn what_has_no_meaning_in_time_is_refused() {
    for (key, words) in [
        ("time.end=0", "positive"),
        ("time.step=1e-12", "raise it"),
        ("time.step=0.1*t", "cannot depend on the time"),
        ("fields.u.time_factor=-1", "backwards in time"),
        ("initial.v=1", "unknown field"),
        ("results.mean.tolerance=1e-3", "mesh.refine"),
    ] {
        run(ROD, &[key]).assert_refused(&[words]);
    }
    solve("cavity", &["boundary.0.velocity=[t, 0]"]).assert_refused(&["[time]"]);
    solve("state-control", &["time.end=1"]).assert_refused(&["time"]);
}
