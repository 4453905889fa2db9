//! The command `compare`.

use serde_json::Value;

use crate::support::{Folder, Run, number, solve};

fn compare_in(folder: &Folder, case: &str, options: &[&str]) -> Run {
    folder.run(&[&["compare", case, "--set", "mesh.cells=8"], options].concat())
}

fn compare(case: &str, options: &[&str]) -> Run {
    compare_in(&Folder::new(), case, &[options, &["--json"]].concat())
}

fn rules(comparison: &Value) -> Vec<(&str, f64)> {
    let runs = comparison["runs"].as_array().unwrap().iter();
    runs.map(|run| (run["rule"].as_str().unwrap(), number(run, "/tolerance"))).collect()
}

#[test]
fn the_dual_rule_reaches_the_same_error_with_less_work() {
    let comparison = compare("vortex", &["--set", "mesh.cells=16"]).converged();
    assert_eq!(comparison["reference"], "exact");
    let ratio = |key: &str| number(&comparison["runs"][1], key) / number(&comparison["runs"][0], key);
    assert!(ratio("/inner_iterations") < 0.7, "{comparison}");
    for error in ["/errors/velocity_h1", "/errors/pressure_l2"] {
        assert!((ratio(error) - 1.0).abs() < 0.05, "{comparison}");
    }
}

#[test]
fn each_run_is_the_solve_under_its_rule() {
    let comparison = compare("vortex", &["--rule", "dual-reduction=1e-3"]).converged();
    for (index, (rule, tolerance)) in rules(&comparison).into_iter().enumerate() {
        let key = if rule == "balanced" { "fraction" } else { "tolerance" };
        let settings = [format!("stop.rule={rule}"), format!("stop.{key}={tolerance:e}")];
        let alone = solve("vortex", &["mesh.cells=8", &settings[0], &settings[1]]).converged();
        for key in ["outer_iterations", "inner_iterations", "residual", "errors", "quantities"] {
            assert_eq!(comparison["runs"][index][key], alone[key], "{rule}: {key}");
        }
    }
}

#[test]
fn tolerances_come_from_the_option_the_case_or_the_mesh() {
    let added =
        compare("cavity", &["--rule", "dual=1e-5", "--rule", "classic", "--rule", "dual-reduction"]).converged();
    assert_eq!(
        rules(&added),
        [("classic", 1e-8), ("dual", 1.6e-3), ("balanced", 0.2), ("dual", 1e-5), ("dual-reduction", 1e-8)]
    );
    let own = |rule| compare("cavity", &["--set", rule, "--set", "stop.tolerance=1e-4"]).converged();
    assert_eq!(rules(&own("stop.rule=classic")), [("classic", 1e-4), ("dual", 1.6e-3), ("balanced", 0.2)]);
    assert_eq!(rules(&own("stop.rule=dual")), [("classic", 1e-8), ("dual", 1e-4), ("balanced", 0.2)]);
}

#[test]
fn errors_against_a_tight_solve_match_the_exact_ones_where_the_elements_hold_the_solution() {
    let channel = "[problem]\nkind = 'navier-stokes'\nviscosity = 0.1\n[mesh]\nbox = [[0, 1], [0, 1]]\n\
                   [[boundary]]\non = 'all'\nvelocity = ['y*(1 - y)', 0]\n";
    let folder = Folder::new();
    folder.write("tight.toml", channel);
    folder.write("exact.toml", format!("{channel}[exact]\nvelocity = ['y*(1 - y)', 0]\npressure = '-0.2*x'\n"));
    let [tight, exact] = ["tight.toml", "exact.toml"].map(|case| compare_in(&folder, case, &["--json"]).converged());
    assert_eq!(tight["reference"], "tight solve");
    for error in ["/runs/1/errors/velocity_h1", "/runs/1/errors/pressure_l2"] {
        approx::assert_relative_eq!(number(&tight, error), number(&exact, error), epsilon = 0.0, max_relative = 1e-3);
    }
}

#[test]
fn out_holds_the_table_s_runs_and_their_picture() {
    let folder = Folder::new();
    let text = compare_in(&folder, "cavity", &["--out", "result"]).with_status(0).stdout;
    assert!(text.contains("error velocity_h1") && text.contains("tight solve"), "{text}");
    assert_eq!(folder.names("result"), ["convergence.svg", "history.csv", "report.json"]);
    let comparison: Value = serde_json::from_str(&folder.read("result/report.json")).unwrap();
    let (svg, history) = (folder.read("result/convergence.svg"), folder.read("result/history.csv"));
    assert!(["Euclidean residual", "dual residual", "error pressure_l2"].iter().all(|label| svg.contains(label)));
    for (index, (rule, tolerance)) in rules(&comparison).into_iter().enumerate() {
        let run = &comparison["runs"][index];
        let row: Vec<&str> = text.lines().nth(index + 1).unwrap().split_whitespace().collect();
        assert_eq!((row[0], row[4]), (rule, run["inner_iterations"].to_string().as_str()));
        assert!(svg.contains(&format!("{rule} {tolerance:e} stops at {}<", run["inner_iterations"])), "{svg}");
        let steps = history.lines().filter(|line| line.starts_with(&format!("{rule},")));
        assert_eq!(steps.count(), run["history"].as_array().unwrap().len());
    }
}

#[test]
fn a_rule_that_fails_gives_status_1_and_keeps_the_others() {
    let folder = Folder::new();
    let run = compare_in(&folder, "cavity", &["--rule", "classic=1e-30", "--json", "--out", "."]).with_status(1);
    let comparison = run.json();
    assert_eq!([0, 1, 2, 3].map(|index| comparison["runs"][index]["converged"] == true), [true, true, true, false]);
    assert!(run.stderr.contains("classic 1e-30"), "{run:?}");
    assert!(folder.read("convergence.svg").contains("classic 1e-30 fails at"));
}

#[test]
fn a_tight_solve_that_fails_is_no_reference() {
    let weak = ["--set", "linear.preconditioner=none", "--set", "linear.max_iterations=1"];
    let run = compare("cavity", &weak).with_status(1);
    assert!(run.stderr.contains("the tight solve failed"), "{run:?}");
    assert_eq!(run.json()["runs"][0].get("errors"), None);
}

#[test]
fn a_fluid_at_rest_has_pictures_too() {
    for command in ["compare", "solve"] {
        let folder = Folder::new();
        let rest = ["cavity", "--set", "mesh.cells=4", "--set", "boundary.0.velocity=[0,0]", "--out", "."];
        folder.run(&[&[command], &rest[..]].concat()).with_status(0);
        let svg = folder.read("convergence.svg");
        assert!(svg.ends_with("</svg>\n") && !svg.contains("NaN") && !svg.contains("inf"), "{svg}");
    }
}

#[test]
fn bad_rules_are_refused() {
    compare("cavity", &["--rule", "clasic"]).assert_refused(&["--rule", "clasic", "classic"]);
    for rule in ["dual=0", "dual=-1", "dual=nan", "dual=inf", "dual=", "dual=small"] {
        compare("cavity", &["--rule", rule]).assert_refused(&["--rule", "positive number"]);
    }
}
