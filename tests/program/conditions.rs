//! Flow's boundaries and materials, alone and in pairs, against known solutions.

use std::f64::consts::PI;

use serde_json::Value;

use crate::grids::{graded, mapped};
use crate::support::{Folder, number, solve};

const CELLS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/benches/features/cells.toml");

pub fn flow(name: &str) -> String {
    format!("{}/tests/program/flows/{name}.toml", env!("CARGO_MANIFEST_DIR"))
}

/// Something that can be added to `cells`, which keeps its solution: keys, and boundary entries.
pub type Feature = (&'static [&'static str], &'static [&'static str]);

pub const FEATURES: [Feature; 9] = [
    (&[], &[r#"{on="ymin", slip=true}"#]),
    (&[], &[r#"{on=["xmin", "xmax"], periodic=true}"#]),
    (&[], &[r#"{on="xmax", pressure="rho*(P - Nu*Ux)"}"#]),
    (&[], &[r#"{on="ymax", traction=[0, "-rho*(P + 2*Nu*Ux)"]}"#]),
    (&["constants.rho=900", "problem.density=rho"], &[]),
    (&["constants.a=1", "problem.viscosity=nu*(1 + a*y)*(1 + shear^2)^m"], &[]),
    (&["constants.m=-0.3", "problem.viscosity=nu*(1 + a*y)*(1 + shear^2)^m"], &[]),
    (&["problem.stabilisation=true"], &[]),
    HEAT,
];

const HEAT: Feature = (
    &[
        "constants.b=2",
        "constants.c=0.2",
        "problem.viscosity=nu*(1 + a*y)*exp(-c*T)*(1 + shear^2)^m",
        r#"heat={diffusivity="kappa", source="heating", buoyancy=["0.3*b", "b"]}"#,
        "exact.temperature=Temp",
        "boundary.0.temperature=Temp",
    ],
    &[r#"{on="ymax", heat_flux="kappa*Temp + Temp - T"}"#],
);

pub fn with(features: &[Feature], more: &[&str]) -> Value {
    let entries = features.iter().flat_map(|own| own.1).zip(1..).map(|(entry, at)| format!("boundary.{at}={entry}"));
    let entries: Vec<String> = entries.collect();
    let keys = features.iter().flat_map(|own| own.0).chain(more).copied().chain(entries.iter().map(String::as_str));
    solve(CELLS, &keys.collect::<Vec<_>>()).converged()
}

/// Asserts that each error falls with at least this order from one mesh to another that is twice as fine.
#[track_caller]
fn assert_order([coarse, fine]: &[Value; 2], order: f64, what: &dyn std::fmt::Debug) {
    for (name, error) in coarse["errors"].as_object().unwrap() {
        let found = (error.as_f64().unwrap() / number(fine, &format!("/errors/{name}"))).log2();
        assert!(found > order, "{what:?}: {name} has the order {found}");
    }
}

#[test]
fn each_feature_and_each_pair_converges_with_order_two() {
    for (second, first) in (0..FEATURES.len()).flat_map(|second| (0..=second).map(move |first| (second, first))) {
        // The period and the opening need the same side.
        if [first, second] != [1, 2] {
            let pair = [FEATURES[first], FEATURES[second]];
            let features = &pair[usize::from(first == second)..];
            assert_order(
                &["mesh.cells=[16,8]", "mesh.cells=[32,16]"].map(|cells| with(features, &[cells])),
                1.8,
                &features,
            );
        }
    }
}

#[test]
fn the_balanced_rule_keeps_its_bound_with_each_feature() {
    for feature in FEATURES {
        let [balanced, tight] =
            ["stop.rule=balanced", "stop.tolerance=1e-10"].map(|rule| with(&[feature], &["mesh.cells=32", rule]));
        for (name, error) in tight["errors"].as_object().unwrap() {
            let ratio = number(&balanced, &format!("/errors/{name}")) / error.as_f64().unwrap();
            assert!(ratio < 1.09, "{feature:?}: {name} is {ratio} times as large");
        }
    }
}

#[test]
fn flow_and_heat_around_an_axis_converge_with_order_two() {
    assert_order(
        &["mesh.cells=8", "mesh.cells=16"].map(|cells| solve(&flow("pipe"), &[cells]).converged()),
        1.9,
        &"axis",
    );
}

#[track_caller]
fn assert_result(report: &Value, name: &str, expected: f64, share: f64) {
    let found = number(report, &format!("/results/{name}/value"));
    assert!((found / expected - 1.0).abs() <= share, "{name} is {found}, not {expected}");
}

#[test]
fn poiseuille_flow_and_the_forces_on_its_walls_are_exact_however_it_is_driven() {
    let folder = Folder::new();
    folder.write("graded.msh", mapped(&[12, 6], |[x, y, _]| [4e-3 * graded(x, 10.0), 1e-3 * graded(y, 5.0), 0.0]));
    let by_place = r#"boundary=[{on="all", velocity=[0,0]}, {where="x < 1e-9", flow_rate="Q"}, {where="x > L - 1e-9", pressure="air"}]"#;
    let results = r#"results={outflux={integral="u*nx", where="x > L - 1e-9"}, drag={force=[1,0], where="y < 1e-9"},
        load={force=[0,-1], where="y < 1e-9"}, middle={value="p - air", at=["L/2", "H/2"]}}"#;
    for keys in [
        &[][..],
        &[r#"boundary.1={on="xmin", flow_rate="Q"}"#],
        &[r#"boundary.1={on="xmin", velocity=["U", 0]}"#],
        &[r#"boundary.1={on="xmin", traction=["air + drop", "-drop/L*(H/2 - y)"]}"#],
        &["problem.backflow_damping=true"],
        &["problem.dynamic_viscosity=mu*(1 + 1e-30*shear)"],
        &["mesh.file=graded.msh", by_place, &results.replace('\n', "")],
    ] {
        let report = folder.solve(&flow("channel"), keys).converged();
        assert!(number(&report, "/errors/velocity_h1") < 1e-8, "{keys:?}: {report}");
        for (name, expected) in [("outflux", 1e-3 / 24.0), ("drag", 1e-3), ("load", 101326.0 * 4e-3), ("middle", 1.0)] {
            assert_result(&report, name, expected, 1e-7);
        }
    }
}

#[test]
fn a_flow_rate_develops_in_a_pipe_and_in_a_quarter_of_a_duct() {
    let axis = [
        "mesh.axisymmetric=x",
        "boundary.0.on=ymax",
        r#"boundary.1={on="xmin", flow_rate=1e-8}"#,
        "results.drag.on=ymax",
    ];
    let (pipe, slope) = (solve(&flow("channel"), &axis).converged(), 8e-3 * 1e-8 / (PI * 1e-12));
    for (name, expected) in [("outflux", 1e-8), ("middle", 2e-3 * slope), ("drag", 4e-3 * slope * PI * 1e-6)] {
        assert_result(&pipe, name, expected, 1e-6);
    }

    let folder = Folder::new();
    folder.write(
        "duct.toml",
        r#"problem = { kind = "navier-stokes", viscosity = 0.1 }
        mesh = { box = [[0, 2], [0, 1], [0, 1]], cells = [4, 6, 6] }
        boundary = [{ on = "all", velocity = [0, 0, 0] }, { on = ["ymin", "zmin"], slip = true },
                    { on = "xmin", flow_rate = 0.25 }, { on = "xmax", outflow = true }]
        results = { inlet = { integral = "p", on = "xmin" }, rate = { integral = "u*nx + v*ny + w*nz", on = "xmax" } }"#,
    );
    let duct = folder.solve("duct.toml", &[]).converged();
    assert_result(&duct, "rate", 0.25, 1e-5);
    // A square of side 2 carries 0.562308 times the pressure's slope over the viscosity.
    assert_result(&duct, "inlet", 2.0 * 0.1 / 0.562308, 2e-3);
}

#[test]
fn slip_on_a_curved_wall_lets_the_fluid_turn_rigidly_and_converges() {
    let folder = Folder::new();
    let ring = |[r, turn, z]: [f64; 3]| {
        [(0.5 + 0.5 * r) * (2.0 * PI * turn.fract()).cos(), (0.5 + 0.5 * r) * (2.0 * PI * turn.fract()).sin(), 0.25 * z]
    };
    let in_space = [
        r#"problem.force=["-y*F", "x*F", 0]"#,
        r#"boundary.1={where="r < 0.501", velocity=["-y*W", "x*W", 0]}"#,
        r#"exact.velocity=["-y*W", "x*W", 0]"#,
    ];
    for (cells, keys) in
        [(&[4, 32][..], &[][..]), (&[4, 32], &["problem.viscosity=0.1 + 1e-30*shear"]), (&[3, 24, 1], &in_space)]
    {
        let reports = [1, 2].map(|times| {
            folder.write("ring.msh", mapped(&cells.iter().map(|own| own * times).collect::<Vec<_>>(), ring));
            folder.solve(&flow("rings"), &[keys, &["mesh.file=ring.msh", "constants.push=4"]].concat()).converged()
        });
        // In 3D the polygon's flat faces allow no more than 3/2.
        assert_order(&reports, if cells.len() == 2 { 1.8 } else { 1.3 }, &keys);
    }
    // With the stress ν ∇u in its place, the error would be of order one.
    assert!(number(&solve(&flow("rings"), &[]).converged(), "/errors/velocity_h1") < 5e-3);
}

#[test]
fn power_laws_converge_from_rest() {
    let by_rate = [
        r#"boundary.1={on="xmin", flow_rate="2*n/(2*n + 1)*G^(1/n)"}"#,
        r#"boundary.2={on="xmax", outflow=true}"#,
        "problem.force=[0, 0]",
    ];
    for (index, keys) in
        ["constants.n=0.3", "constants.n=1.7"].into_iter().flat_map(|index| [(index, &[][..]), (index, &by_rate)])
    {
        assert_result(&solve(&flow("power-law"), &[keys, &[index]].concat()).converged(), "centre", 1.0, 2e-3);
    }
}

#[test]
fn the_heated_square_meets_the_published_nusselt_numbers() {
    for (rayleigh, nusselt) in [(1e4, 2.245), (1e5, 4.522), (1e6, 8.825), (1e7, 16.523)] {
        assert_result(
            &solve("heated-cavity", &[&format!("constants.Ra={rayleigh}")]).converged(),
            "nusselt",
            nusselt,
            2e-3,
        );
    }
}

#[test]
fn the_heated_cube_meets_the_published_nusselt_number() {
    let cube = [
        "mesh.box=[[0,1],[0,1],[0,1]]",
        "mesh.cells=10",
        r#"heat.buoyancy=[0,"Ra*Pr",0]"#,
        "boundary.0.velocity=[0,0,0]",
        "constants.Ra=1e4",
    ];
    assert_result(&solve("heated-cavity", &cube).converged(), "nusselt", 2.0542, 5e-3);
}

#[test]
fn the_drag_on_the_narrowing_pipe_balances_its_pressure_drop() {
    let report = solve("stenosis", &[]).converged();
    // The profiles at the two ends are nearly the same, and so is the momentum that they carry.
    assert_result(&report, "drag", number(&report, "/results/pressure_drop/value") * PI * 16e-6, 2e-3);
    assert_eq!(report["warnings"], serde_json::json!([]));
}

#[test]
fn backflow_is_damped_only_where_no_flow_is_found_without() {
    let open = [
        "mesh.cells=32",
        r#"boundary=[{on="all", velocity=[0,0]}, {on="ymax", velocity=["4*x*(1-x)", 0]}, {on="xmin", pressure=0}]"#,
    ];
    let run = |keys: &[&str]| solve("cavity", &[&open[..], keys].concat());
    let is_damped = |report: &Value| report["warnings"].to_string().contains("backflow_damping");
    assert!(!is_damped(&run(&[]).converged()));
    let [at_last, at_once] =
        [&["problem.viscosity=1e-3"][..], &["problem.viscosity=1e-3", "problem.backflow_damping=true"]]
            .map(|keys| run(keys).converged());
    assert!(is_damped(&at_last) && !is_damped(&at_once), "{at_last}");
    assert_eq!(at_last["quantities"], at_once["quantities"]);
    run(&["problem.viscosity=1e-3", "problem.backflow_damping=false"]).with_status(1);
}

#[test]
fn stabilisation_solves_a_flow_that_fails_on_its_coarse_mesh() {
    let keys = ["mesh.cells=12", "problem.viscosity=1e-4", "problem.stabilisation=true"];
    assert!(solve("cavity", &keys[..2]).with_status(1).json()["reason"].to_string().contains("problem.stabilisation"));
    assert!(number(&solve("cavity", &keys).converged(), "/quantities/kinetic_energy") < 0.1);
}

#[test]
fn a_set_up_with_no_unique_solution_is_refused_with_its_cause() {
    solve(&flow("rings"), &[r#"boundary=[{on="all", slip=true}]"#]).assert_refused(&["can turn as a whole"]);
    solve(&flow("power-law"), &[r#"boundary.0={on=["ymin", "ymax"], slip=true}"#])
        .assert_refused(&["move along (1, 0)"]);
    solve(&flow("power-law"), &["boundary.0.on=all", r#"boundary.1.on=["xmin", "ymax"]"#])
        .assert_refused(&["`xmin` and `ymax` do not match"]);
    solve("heated-cavity", &[r#"boundary=[{on="all", velocity=[0,0]}]"#, "heat.source=1"])
        .assert_refused(&["heat has no way out"]);
    solve(&flow("pipe"), &["mesh.box=[[0,1],[-1,1]]"]).assert_refused(&["both sides of the axis"]);
    solve("cavity", &["problem.viscosity=1 + T"]).assert_refused(&["[heat]"]);
    solve("cavity", &["problem.viscosity=x - 0.5", "mesh.cells=8"]).assert_refused(&["viscosity is negative"]);
    // The corners of a box hold a fluid that slips everywhere.
    let closed = with(&[(&["constants.stream=0"], &[r#"{on="all", slip=true}"#])], &[]);
    assert!(number(&closed, "/errors/velocity_h1") < 0.05, "{closed}");
}
