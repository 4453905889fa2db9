//! Warnings about a case or its result, and `dualstop check`.

use serde_json::{Value, json};

use crate::repair::{folder, stored};
use crate::support::{Folder, number, solve};

fn warnings(case: &str, overrides: &[&str]) -> String {
    let report = solve(case, overrides).converged();
    report["warnings"].as_array().unwrap().iter().map(|warning| warning.as_str().unwrap()).collect()
}

#[test]
fn an_entry_that_later_ones_override_everywhere_is_named() {
    let last = ["mesh.cells=16", "boundary.2.on=all", "boundary.2.velocity=[0, 0]"];
    let warning = warnings("cavity", &last);
    assert!(
        warning.contains("boundary.0 (line") && warning.contains("no effect") && warning.contains("boundary.2"),
        "{warning}"
    );
    let case = "boundary = [{ on = 'all', velocity = [0, 0] }, { where = 'x < 9', velocity = ['y', 0] }]";
    assert_eq!(folder(stored("quads"), case).solve("flow.toml", &[]).converged()["warnings"], json!([]));
}

#[test]
fn a_mesh_that_is_too_coarse_gets_a_warning_under_any_rule() {
    for (case, overrides) in [
        ("cavity-3d", &["mesh.cells=14", "problem.viscosity=0.001"][..]),
        ("cavity", &["mesh.cells=16", "problem.viscosity=0.001", "stop.rule=classic"]),
        ("vortex", &["mesh.cells=6"]),
        ("state-control", &["mesh.cells=4"]),
    ] {
        assert!(warnings(case, overrides).contains("too coarse"), "{case}");
    }
    assert_eq!(warnings("cavity", &["problem.viscosity=0.001"]), "");
    let printed = Folder::new().run(&["solve", "vortex", "--set", "mesh.cells=6"]).with_status(0).stdout;
    assert!(
        printed.contains("estimated relative errors  velocity_h1 ") && printed.contains("\nWarning: the mesh is too")
    );
}

#[test]
fn the_relative_estimate_follows_the_true_error_and_skips_fields_that_are_zero() {
    let case =
        |velocity: &str| format!("boundary = [{{ on = 'all', velocity = {velocity} }}]\nexact.velocity = {velocity}");
    let solve = |velocity: &str| {
        let overrides = ["problem.kind=stokes", "mesh.box=[[0, 1], [0, 1]]", "mesh.cells=12"];
        folder("", &case(velocity)).solve("flow.toml", &overrides).converged()
    };
    // A potential flow: its pressure is zero, and its gradient's square integrates to e² − 1.
    let report = solve("['exp(x)*cos(y)', '-exp(x)*sin(y)']");
    let error = number(&report, "/errors/velocity_h1") / (1f64.exp().powi(2) - 1.0).sqrt();
    assert!((0.5..2.0).contains(&(number(&report, "/estimated_relative_errors/velocity_h1") / error)), "{report}");
    assert!(report["estimated_relative_errors"].get("pressure_l2").is_none());
    assert!([report, solve("[3, 1]"), solve("[0, 0]")].iter().all(|report| report["warnings"] == json!([])));
}

#[test]
fn a_fluid_at_rest_under_gravity_gets_no_warning() {
    let tank = folder(stored("couette"), "boundary = [{ on = 'all', velocity = [0, 0] }]");
    assert_eq!(tank.solve("flow.toml", &["problem.force=[0, -9.81]"]).converged()["warnings"], json!([]));
}

const PLATE: &str = "boundary = [
    { on = ['inlet'], velocity = ['4*y*(1-y)', 0] },
    { on = ['walls'], velocity = [0, 0] },
    { on = ['outlet'], outflow = true },
    { on = ['walls'], where = 'y > 0.999', velocity = [1, 0] },
]";

#[test]
fn check_describes_the_groups_and_their_conditions() {
    let folder = folder(stored("plate"), PLATE);
    let check = |more: &[&str]| folder.run(&[&["check", "flow.toml", "--set", "mesh.refine=1"], more].concat());
    let checked = check(&["--json"]).with_status(0).json();
    let walls = &checked["groups"][2];
    assert_eq!(
        [&walls["name"], &walls["count"], &walls["extent"]],
        [&json!("walls"), &json!(80), &json!([[0.0, 2.0], [0.0, 1.0]])]
    );
    assert!((number(walls, "/size") - 5.0).abs() < 1e-12 && (number(&checked, "/regions/0/size") - 2.0).abs() < 1e-12);
    let received = |own: &Value| (own["condition"].to_string(), number(own, "/facets"));
    let received: Vec<_> = walls["conditions"].as_array().unwrap().iter().map(received).collect();
    assert_eq!(received, [("\"velocity = [0, 0]\"".into(), 60.0), ("\"velocity = [1, 0]\"".into(), 20.0)]);
    assert_eq!(checked["unknowns"], folder.solve("flow.toml", &["mesh.refine=1"]).converged()["unknowns"]);
    assert!((60.0..120.0).contains(&number(&checked, "/quality/widest_angle")));

    let printed = check(&[]).with_status(0).stdout;
    for part in [
        "Group inlet (1)",
        "length 1, x = 0, y from 0 to 1",
        "outflow = true, from boundary.2 (line 4)",
        "MiB",
        "two sides",
    ] {
        assert!(printed.contains(part), "{printed}");
    }
}

#[test]
fn check_shows_the_groups_beside_a_fault() {
    let run = folder(stored("plate"), &PLATE.replace("'outlet'", "'exit'")).run(&["check", "flow.toml"]);
    assert!(run.stdout.contains("Group outlet (2)") && run.stdout.contains("none"), "{run:?}");
    run.assert_refused(&["unknown group `exit`"]);
}

#[test]
fn no_built_in_case_gives_a_warning() {
    for case in dualstop::case::Case::built_in() {
        assert_eq!(warnings(case.name, &[]), "", "{}", case.name);
    }
}
