//! The estimated errors of results, and refinement to a tolerance.

use serde_json::Value;

use crate::conditions::{FEATURES, flow, with};
use crate::support::{Folder, number, solve};

/// A harmonic function with the root of the distance from the point where its wall turns from given to insulated. The result is one.
const CRACK: &str = r#"
problem.kind = "custom"
constants.S = "sqrt(hypot(x, y) - x)"
mesh = { box = [[-1, 1], [0, 1]], cells = [8, 4] }
fields.T.flux = ["T_x", "T_y"]
boundary = [{ on = ["xmin", "xmax", "ymax"], T = "S" }, { where = "y < 1e-9 and x > 0", T = 0 }]
exact.T = "S"
results.own = { value = "1 + T - S", at = [-0.31, 0.47] }
"#;

fn crack(keys: &[&str]) -> crate::support::Run {
    let folder = Folder::new();
    folder.write("crack.toml", CRACK);
    folder.solve("crack.toml", keys)
}

/// A result's bar over its true error.
fn ratio(report: &Value, name: &str, truth: f64) -> f64 {
    number(report, &format!("/results/{name}/error"))
        / (number(report, &format!("/results/{name}/value")) - truth).abs()
}

#[track_caller]
fn assert_fair(report: &Value, name: &str, truth: f64) {
    let ratio = ratio(report, name, truth);
    assert!((0.7..3.0).contains(&ratio), "the bar of {name} is {ratio} times its error: {}", report["results"]);
}

#[test]
fn the_main_job_prints_drag_and_lift_with_fair_bars() {
    let report = solve("cylinder", &[]).converged();
    assert_fair(&report, "drag", 5.579_535_233_84);
    assert_fair(&report, "lift", 0.010_618_948_146);
    let text = Folder::new().run(&["solve", "cylinder"]).with_status(0).stdout;
    assert!(text.contains("5.57957 ± 0.0000") && text.contains("0.01064 ± 0.0000"), "{text}");
    let without = solve("cylinder", &["output.error_bars=false"]).converged();
    let [own, plain] = [&report, &without].map(|report| number(report, "/results/drag/value"));
    assert!(without["results"]["drag"].get("error").is_none() && (own - plain).abs() < 5e-6, "{without}");
}

#[test]
fn bars_are_fair_with_each_of_flow_s_features() {
    let results =
        r#"results={speed={value="u - U", at=[0.73, 0.36]}, strain={integral="u_x^2 + v_x^2 - Ux^2 - Vx^2"}}"#;
    for feature in FEATURES {
        let report = with(&[feature], &["mesh.cells=[24,12]", results]);
        ["speed", "strain"].into_iter().for_each(|name| assert_fair(&report, name, 0.0));
    }
    let one_layer = solve(&flow("power-law"), &["mesh.cells=[1,8]", "constants.n=0.5", "results.centre.at=[0.7, 0]"]);
    assert_fair(&one_layer.converged(), "centre", 1.0);
    let heat = r#"results.heat={inflow="temperature", on="ymax"}"#;
    assert_fair(&solve(&flow("pipe"), &[heat]).converged(), "heat", 1.2 * std::f64::consts::PI * 1f64.exp_m1());
}

#[test]
fn bars_agree_with_finer_meshes_for_the_other_kinds() {
    for (case, result, meshes) in [
        ("bratu", r#"{integral="u"}"#, ["8", "48"]),
        ("neo-hookean", r#"{integral="u*u + v*v"}"#, ["[6,18]", "[24,72]"]),
        ("elasticity-rod", r#"{integral="u*u + v*v + w*w"}"#, ["[10,1,1]", "[50,5,5]"]),
        ("poisson-control", r#"{integral="state^2"}"#, ["8", "32"]),
        ("state-control", r#"{integral="control^2"}"#, ["32", "192"]),
    ] {
        let [coarse, fine] = [(meshes[0], true), (meshes[1], false)].map(|(cells, bars)| {
            let keys =
                [format!("results.own={result}"), format!("mesh.cells={cells}"), format!("output.error_bars={bars}")];
            solve(case, &keys.each_ref().map(String::as_str)).converged()
        });
        let ratio = ratio(&coarse, "own", number(&fine, "/results/own/value"));
        assert!((0.7..3.0).contains(&ratio), "{case}: {ratio}");
    }
}

#[test]
fn a_bar_covers_what_a_loose_rule_leaves() {
    let report = solve("cylinder", &["stop.tolerance=3e-3", "nonlinear.coarse_start=false"]).converged();
    assert!(number(&report, "/results/drag/error") > 3e-4);
    assert_fair(&report, "drag", 5.579_535_233_84);
}

#[test]
fn a_comparison_has_each_result_s_error_under_each_rule() {
    let folder = Folder::new();
    folder.write("crack.toml", CRACK);
    let command = ["compare", "crack.toml", "--set", "results.own.tolerance=1e-9", "--json"];
    assert!(folder.run(&command[..4]).with_status(0).stdout.contains("error own"));
    for run in folder.run(&command).converged()["runs"].as_array().unwrap() {
        assert!(run["unknowns"] == 17 * 9 && ratio(run, "own", 1.0) > 0.5, "{run}");
    }
}

#[test]
fn a_polygon_in_place_of_a_curve_is_named() {
    let is_named = |report: Value| report["warnings"].to_string().contains("polygon");
    assert!(is_named(solve(&flow("rings"), &[r#"results.energy={integral="u*u"}"#]).converged()));
    assert!(!is_named(solve("stenosis", &[]).converged()) && !is_named(crack(&[]).converged()));
}

#[test]
fn refinement_meets_a_tolerance_at_a_singular_point_with_few_unknowns() {
    let report = crack(&["results.own.tolerance=1e-6"]).converged();
    assert!((number(&report, "/results/own/value") - 1.0).abs() < 1e-6, "{}", report["adaptation"]);
    // Uniform meshes would need some 10¹⁰.
    assert!(
        number(&report, "/unknowns") < 2e4 && report["adaptation"].as_array().unwrap().len() > 2,
        "{}",
        report["adaptation"]
    );

    // The error at the lid's corners never falls, and must not take all the cells.
    assert!(solve("cavity", &["mesh.cells=8", "mesh.tolerance=0.01"]).converged()["adaptation"][1].is_object());
    let fields = crack(&["mesh.tolerance=1e-3"]).converged();
    assert!(number(&fields, "/estimated_relative_errors/T_h1") < 1e-3, "{fields}");
    assert!(number(&fields, "/errors/T_h1") < 0.2 * number(&crack(&[]).converged(), "/errors/T_h1"), "{fields}");
}

#[test]
fn refinement_keeps_curved_walls_periods_and_tetrahedra_sound() {
    let curved = solve("cylinder", &["results.lift.tolerance=2e-4"]).converged();
    assert!((number(&curved, "/results/lift/value") / 0.010_618_948_146 - 1.0).abs() < 2e-4, "{}", curved["results"]);
    let own = r#"results.own={value="1 + u - U", at=[0.02, 0.31], tolerance=1e-5}"#;
    let periodic = with(&[FEATURES[0], FEATURES[1]], &["mesh.cells=[8,4]", own]);
    let cube = [
        "mesh.box=[[-1,1],[0,1],[0,1]]",
        "mesh.cells=[4,2,2]",
        r#"fields.T.flux=["T_x","T_y","T_z"]"#,
        "results.own.at=[-0.31,0.47,0.4]",
    ];
    let solid = crack(&[&cube[..], &["results.own.tolerance=3e-3"]].concat()).converged();
    for (report, tolerance) in [(periodic, 1e-5), (solid, 3e-3)] {
        assert!((number(&report, "/results/own/value") - 1.0).abs() < tolerance, "{}", report["adaptation"]);
        assert!(report["adaptation"][1].is_object() && report["warnings"] == serde_json::json!([]), "{report}");
    }
}

#[test]
fn a_lucky_bar_on_the_first_mesh_meets_no_tolerance() {
    // At this viscosity the next degree hardly moves the pressure at the stagnation point, although it is 1e-4 off.
    let keys = ["problem.viscosity=0.0008", "results.front={value='p', at=[0.15, 0.2], tolerance=2e-5}"];
    let report = solve("cylinder", &keys).converged();
    let [first, bar] = ["value", "error"].map(|own| number(&report, &format!("/adaptation/0/results/front/{own}")));
    assert!(bar < 2e-5 * first && (number(&report, "/results/front/value") - first) > 6e-5 * first, "{report}");

    let capped = crack(&["results.own.tolerance=0.5", "mesh.max_unknowns=200"]).converged();
    assert!(capped["warnings"].to_string().contains("confirm the bar of `own`"), "{capped}");
    let sure = crack(&["results.own.value=1000 + T", "results.own.tolerance=0.5"]).converged();
    assert!(sure["adaptation"][1].is_null(), "{sure}");
}

#[test]
fn an_ambient_pressure_hides_no_error() {
    let errors = |ambient: f64| {
        let folder = Folder::new();
        let case = r#"
            problem = { kind = "navier-stokes", density = 998, dynamic_viscosity = 1e-3 }
            mesh = { box = [[0, 0.04], [0, 0.01]], cells = [16, 4] }
            boundary = [{ on = "all", velocity = [0, 0] }, { on = "xmin", velocity = ["1e-3*sin(100*pi*y)^2", 0] }, { on = "xmax" }]
        "#;
        folder.write("water.toml", case);
        let report = folder.solve("water.toml", &[&format!("boundary.2.pressure={ambient}")]).converged();
        ["velocity_h1", "pressure_l2"].map(|own| number(&report, &format!("/estimated_relative_errors/{own}")))
    };
    for (gauge, absolute) in errors(0.0).into_iter().zip(errors(101_325.0)) {
        assert!((absolute / gauge - 1.0).abs() < 0.01, "{gauge}, {absolute}");
    }
}

#[test]
fn a_limit_on_the_unknowns_keeps_the_best_answer_and_is_no_success() {
    let folder = Folder::new();
    folder.write("crack.toml", CRACK);
    let command = "solve crack.toml --json --out out --set results.own.tolerance=1e-9 --set mesh.max_unknowns=1500";
    let report = folder.run(&command.split(' ').collect::<Vec<_>>()).with_status(1).json();
    assert_eq!((&report["converged"], &report["outcome"]), (&false.into(), &"tolerance_not_met".into()));
    assert!(
        report["reason"].to_string().contains("mesh.max_unknowns")
            && (700.0..=1500.0).contains(&number(&report, "/unknowns")),
        "{report}"
    );
    assert!(number(&report, "/results/own/error") < 0.1 * number(&report, "/adaptation/0/results/own/error"));
    assert!(folder.read("out/adaptation.svg").contains("unknowns"));
    let zero = crack(&["results.own.value=T - S", "results.own.tolerance=1e-3", "mesh.max_unknowns=500"])
        .with_status(1)
        .json();
    assert!(zero["warnings"].to_string().contains("`own` may be zero"), "{zero}");
    crack(&["results.own.tolerance=1e-3", "output.error_bars=false"]).assert_refused(&["needs its error bar"]);
}

#[test]
fn the_iteration_leaves_little_of_any_outputs_error() {
    let outputs =
        ["results.energy={integral='u^2'}", "results.peak={value='v', at=[0.3, 0.4]}", "output.probes=[[0.7, 0.6]]"];
    for viscosity in ["problem.viscosity=0.02", "problem.viscosity=10"] {
        let run = |keys: &[&str]| solve("cavity", &[&outputs[..], &[viscosity], keys].concat()).converged();
        let finer = run(&["mesh.cells=96", "stop.tolerance=1e-10", "output.error_bars=false"]);
        let [own, tight] = [&[][..], &["stop.tolerance=1e-11"]].map(|rule| run(&[&["mesh.cells=32"], rule].concat()));
        for path in ["/results/energy/value", "/results/peak/value", "/quantities/probes/0/pressure"] {
            let [own, tight, finer] = [&own, &tight, &finer].map(|report| number(report, path));
            assert!((own - tight).abs() < 0.25 * (finer - tight).abs(), "{path}: {own}, {tight}, {finer}");
        }
        assert!(number(&own, "/inner_iterations") < 0.8 * number(&tight, "/inner_iterations"));
    }
}
