//! Flows whose hydrostatic pressure dwarfs the one that drives them.

use serde_json::Value;

use crate::support::{Folder, number};

/// Water under a slow lid, at Reynolds number 100.
const TANK: &str = r#"
problem = { kind = "navier-stokes", viscosity = 1e-6, force = [0, "-g"] }
constants = { g = 9.81, U = 1e-4 }
mesh = { box = [[0, 1], [0, 1]], cells = 32 }
boundary = [{ on = "ymax", velocity = ["U", 0] }, { on = ["xmin", "xmax", "ymin"], velocity = [0, 0] }]
output = { probes = [[0.5, 0.25]] }
"#;

fn tank(arguments: &str) -> Value {
    in_folder(&Folder::new(), arguments)
}

fn in_folder(folder: &Folder, arguments: &str) -> Value {
    folder.write("tank.toml", TANK);
    folder.run(&format!("{arguments} tank.toml --json").split_whitespace().collect::<Vec<_>>()).converged()
}

#[test]
fn gravity_changes_only_the_pressure() {
    for settings in ["", "--set problem.kind=stokes --set constants.U=1e-7", "--set nonlinear.method=newton"] {
        let [heavy, light] = [9.81, 0.0].map(|g| tank(&format!("solve {settings} --set constants.g={g}")));
        let [with, without] = [&heavy, &light].map(|report| number(report, "/quantities/kinetic_energy"));
        assert!((with / without - 1.0).abs() < 1e-3, "{settings}: {with} against {without}");
        assert!((number(&heavy, "/quantities/probes/0/pressure") - 0.25 * 9.81).abs() < 1e-7, "{settings}");
    }
}

#[test]
fn still_water_rests_on_the_walls_with_its_weight() {
    let open = "--set boundary.0.outflow=true --set boundary.1.report_force=true --set exact.pressure=g*(1-y)";
    for rule in ["balanced", "classic", "dual"] {
        let report = tank(&format!("solve {open} --set stop.rule={rule}"));
        assert!((number(&report, "/quantities/force/1") + 9.81).abs() < 1e-9, "{report}");
        assert!(number(&report, "/outer_iterations") < 16.0, "{report}");
        assert!(
            number(&report, "/quantities/kinetic_energy") < 1e-18 && number(&report, "/errors/pressure_l2") < 1e-10
        );
    }
}

#[test]
fn a_moving_start_comes_to_rest_once_nothing_drives_it() {
    let folder = Folder::new();
    let moving = in_folder(&folder, "solve --out out --set mesh.cells=8");
    for rule in ["balanced", "dual"] {
        let still = in_folder(
            &folder,
            &format!("solve --resume out --set mesh.cells=8 --set constants.U=0 --set stop.rule={rule}"),
        );
        let [before, after] = [&moving, &still].map(|report| number(report, "/quantities/kinetic_energy"));
        assert!(after < 1e-24 * before && number(&still, "/outer_iterations") < 16.0, "{still}");
    }
}

#[test]
fn saved_and_compared_solutions_hold_the_whole_pressure() {
    let folder = Folder::new();
    in_folder(&folder, "solve --out out --set stop.tolerance=1e-8");
    assert_eq!(in_folder(&folder, "solve --resume out --set stop.tolerance=1e-3")["outer_iterations"], 0);
    let comparison = in_folder(&folder, "compare --set mesh.cells=8");
    assert!(number(&comparison, "/runs/0/errors/pressure_l2") < 1e-12, "{comparison}");
}

#[test]
fn curved_cells_do_not_stir_still_water() {
    let closed = ["boundary=[{on=\"all\", velocity=[0,0]}]", "problem.force=[0,-9.81]", "problem.viscosity=1e-6"];
    let report = crate::support::solve("cylinder", &closed).converged();
    assert!(number(&report, "/quantities/kinetic_energy") < 1e-18, "{}", report["quantities"]);
}
