//! Convection on graded and stretched meshes takes few iterations and no factorisation, with default settings.

use std::f64::consts::{PI, TAU};

use approx::assert_relative_eq;
use serde_json::Value;

use crate::grids::{graded, mapped};
use crate::support::{Folder, Run, number, solve};

const CLASSIC: &str = "stop.rule=classic";

/// A cylinder of diameter L in a stream of speed U, at Reynolds number 40.
const STREAM: &str = r#"
problem = { kind = "navier-stokes", viscosity = "U*L/40" }
constants = { U = 1, L = 1 }
mesh = { file = "mesh.msh" }
boundary = [
    { on = "all", velocity = ["U", 0] },
    { where = "x > L", outflow = true },
    { where = "x^2 + y^2 < L^2", velocity = [0, 0], report_force = true },
]
"#;

/// The ring from the cylinder to 20 diameters. The first cells are some 2000 times as long as they are thick.
fn layered_ring(diameter: f64) -> Folder {
    let folder = Folder::new();
    folder.write("case.toml", STREAM);
    let place = |[around, out, _]: [f64; 3]| {
        let (angle, radius) = (TAU * (around % 1.0), diameter * (0.5 + 19.5 * graded(out, 2e5)));
        [radius * angle.cos(), radius * angle.sin(), 0.0]
    };
    folder.write("mesh.msh", mapped(&[64, 56], place));
    folder
}

/// Checks the work on the requested mesh, and that nothing had to come to the rescue.
#[track_caller]
fn assert_quick(report: &Value, steps: f64, iterations: f64) {
    let work = ["/outer_iterations", "/inner_iterations"].map(|key| number(report, key));
    assert!(work[0] <= steps && work[1] <= iterations, "{work:?}");
    let notes = report["notes"].to_string();
    assert!(!notes.contains("preconditioner is now") && !notes.contains("continuing with"), "{notes}");
}

#[test]
fn the_sphere_has_the_published_drag() {
    let [default, classic] = [&[][..], &[CLASSIC]].map(|keys| solve("sphere", keys).converged());
    for report in [default, classic] {
        assert_quick(&report, 5.0, 100.0);
        assert_relative_eq!(8.0 / PI * number(&report, "/quantities/force/0"), 1.087, max_relative = 0.015);
    }
}

#[test]
fn a_boundary_layer_is_solved_alike_in_any_units_and_no_slower_when_refined() {
    let folder = layered_ring(1.0);
    let plain = folder.solve("case.toml", &["stop.tolerance=1e-8"]).converged();
    assert_quick(&plain, 6.0, 110.0);
    let drag = |report: &Value| number(report, "/quantities/force/0");
    let direct = folder.solve("case.toml", &["stop.tolerance=1e-10", "linear.method=direct"]).converged();
    assert_relative_eq!(drag(&plain), drag(&direct), max_relative = 1e-6);

    let refined = folder.solve("case.toml", &["stop.tolerance=1e-8", "mesh.refine=1"]).converged();
    assert_quick(&refined, 4.0, 1.2 * number(&plain, "/inner_iterations"));

    for (diameter, speed) in [(2e-6, 3e-4), (5e4, 2e3)] {
        let keys = [format!("constants.L={diameter}"), format!("constants.U={speed}"), "stop.tolerance=1e-8".into()];
        let scaled = layered_ring(diameter).solve("case.toml", &keys.each_ref().map(String::as_str)).converged();
        assert_quick(&scaled, 6.0, 1.1 * number(&plain, "/inner_iterations"));
        assert_relative_eq!(drag(&scaled) / (speed * speed * diameter), drag(&plain), max_relative = 1e-6);
    }
}

#[test]
fn stokes_flow_on_stretched_cells_gets_the_coupled_multigrid_too() {
    let report = layered_ring(1.0).solve("case.toml", &["problem.kind=stokes", CLASSIC]).converged();
    assert_quick(&report, 6.0, 70.0);
}

#[test]
fn water_in_a_bent_duct_with_graded_walls_is_solved_alike_on_any_threads() {
    let case = r#"
problem = { kind = "navier-stokes", viscosity = 1e-6 }
mesh = { file = "mesh.msh" }
boundary = [
    { on = "all", velocity = [0, 0, 0] },
    { where = "y < 1e-9", velocity = [0, "0.02*sin(100*pi*(x - 0.03))*sin(100*pi*z)", 0] },
    { where = "x < 1e-9", outflow = true },
]
"#;
    let to_walls = |t: f64| 0.5 + (0.5 - 0.5 * graded(1.0 - (2.0 * t - 1.0).abs(), 12.0)).copysign(t - 0.5);
    let place = |[along, across, up]: [f64; 3]| {
        let (angle, radius) = (0.5 * PI * along, 0.03 + 0.01 * to_walls(across));
        [radius * angle.cos(), radius * angle.sin(), 0.01 * to_walls(up)]
    };
    let folder = Folder::new();
    folder.write("case.toml", case);
    folder.write("mesh.msh", mapped(&[18, 10, 10], place));
    let [one, three] = ["1", "3"].map(|threads| {
        Run::of(&mut folder.command(&["solve", "case.toml", "--json", "--set", CLASSIC, "--threads", threads]))
            .converged()
    });
    assert_quick(&one, 6.0, 100.0);
    assert_eq!(one["quantities"], three["quantities"]);
}

#[test]
fn the_cavities_at_reynolds_1000_need_few_iterations() {
    assert_quick(&solve("cavity", &["mesh.cells=128", "problem.viscosity=0.001", CLASSIC]).converged(), 4.0, 30.0);
    let cube = solve("cavity-3d", &["mesh.cells=14", "problem.viscosity=0.001", CLASSIC]).converged();
    assert!(number(&cube, "/inner_iterations") <= 120.0 && !cube["notes"].to_string().contains("LU"), "{cube}");
}

#[test]
fn a_small_mesh_that_is_far_too_coarse_is_factored_from_the_start() {
    let report = solve("step", &["mesh.cells=[100,8]", "problem.viscosity=0.002", "nonlinear.max_iterations=1"]).json();
    assert!(number(&report, "/inner_iterations") <= 3.0, "{report}");
}

#[test]
fn the_linear_flow_saves_steps_on_a_single_mesh() {
    let folder = layered_ring(1.0);
    let steps = |key: &str| number(&folder.solve("case.toml", &[CLASSIC, key]).converged(), "/outer_iterations");
    assert!(steps("nonlinear.coarse_start=true") + 2.0 <= steps("nonlinear.coarse_start=false"));
}
