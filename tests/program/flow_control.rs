//! Control of flow, and bounds on controls.

use crate::support::{manufactured, number, solve};

#[test]
fn it_reaches_a_manufactured_optimum_at_second_order() {
    for (viscosity, cost) in [("0.1", "1e-1"), ("0.01", "1e-3"), ("0.1", "1e-5")] {
        let [coarse, fine] = ["mesh.cells=16", "mesh.cells=32"].map(|cells| {
            let keys = [cells, &format!("problem.viscosity={viscosity}"), &format!("problem.control_cost={cost}")];
            solve(&manufactured("flow-control"), &keys).converged()
        });
        for (field, error) in coarse["errors"].as_object().unwrap() {
            assert!(
                error.as_f64().unwrap() > 3.5 * number(&fine, &format!("/errors/{field}")),
                "{field}: {coarse} {fine}"
            );
        }
        assert!(number(&fine, "/quantities/active") > 100.0 && number(&fine, "/inner_iterations") < 100.0, "{fine}");
    }
}

/// At an optimum, a push changes the objective as minus the adjoint says, which is the cost times the control.
#[test]
fn the_adjoint_is_that_of_every_kind_of_boundary() {
    let base = [
        "mesh.cells=[16, 6]",
        "mesh.box=[[0, 2], [-0.5, 0.5]]",
        "problem.viscosity=0.05",
        "problem.control_cost=0.1",
        "problem.lower=[-99, -99]",
        "problem.force=['push*y', 'push*x*y']",
        "results={work={integral='-adjoint_u*y - adjoint_v*x*y'}}",
        "stop.tolerance=1e-10",
    ];
    for variant in [
        &["boundary.2.traction=[0.1, 0]"][..],
        &["boundary.0.slip=true", "boundary.2.pressure=y"],
        &["problem.viscosity=0.05*(1 + shear^2)^-0.2", "boundary.1.flow_rate=0.5"],
    ] {
        let run = |push: f64| {
            solve("step-control", &[&base[..], variant, &[&format!("constants.push={push}")]].concat()).converged()
        };
        let slope = (number(&run(1e-4), "/quantities/objective") - number(&run(-1e-4), "/quantities/objective")) / 2e-4;
        let work = number(&run(0.0), "/results/work/value");
        assert!((slope + work).abs() < 1e-4 * work.abs(), "{variant:?}: {slope} against {work}");
    }
}

#[test]
fn it_suppresses_the_eddy_behind_a_step() {
    let [own, free] = ["problem.control_cost=10", "problem.control_cost=1e9"]
        .map(|cost| solve("step-control", &[cost, "mesh.cells=[64, 12]"]).converged());
    assert!(number(&own, "/results/backflow/value") < 0.05 * number(&free, "/results/backflow/value"), "{own} {free}");
}

#[test]
fn for_slow_flow_in_3d_it_is_the_control_of_stokes_flow() {
    let keys = ["mesh.cells=4", "problem.target=['1e-3*y', 0, 0]"];
    let stokes = solve("stokes-control", &[&keys[..], &["problem.alpha=1e-4"]].concat()).converged();
    let problem = "problem={kind='flow-control', viscosity=1, control_cost=1e-4}";
    let own = solve("stokes-control", &[&[problem, "boundary=[{on='all', velocity=[0, 0, 0]}]"], &keys[..]].concat())
        .converged();
    let [own, stokes] = [&own, &stokes].map(|report| number(report, "/quantities/objective"));
    assert!((own / stokes - 1.0).abs() < 1e-3 && own < 0.98e-6 / 6.0, "{own} against {stokes}");
}

#[test]
fn bounds_on_the_control_of_poissons_equation_hold() {
    let grid: Vec<[f64; 2]> = (1..32).map(|k| [f64::from(k) / 32.0; 2]).collect();
    let run = |keys: &[&str]| {
        let common = ["mesh.cells=32", "problem.control_cost=1e-4", &format!("output.probes={grid:?}")];
        let report = solve("state-control", &[&common, keys].concat()).converged();
        let controls = (0..grid.len()).map(|probe| number(&report, &format!("/quantities/probes/{probe}/control")));
        (number(&report, "/quantities/objective"), controls.fold(f64::MIN, f64::max))
    };
    let (free, idle) = (run(&["stop.tolerance=1e-10"]), run(&["stop.tolerance=1e-10", "problem.control_upper=1e3"]));
    assert!((idle.0 / free.0 - 1.0).abs() < 1e-7 && free.1 > 5.0, "{idle:?} against {free:?}");
    let bounds = ["problem.control_upper=2.5", "problem.control_lower=-1"];
    let (own, direct) = (run(&bounds), run(&[bounds[0], bounds[1], "linear.method=direct", "stop.tolerance=1e-10"]));
    assert!(
        own.1 <= 2.5 + 1e-12 && own.1 > 2.49 && (own.0 / direct.0 - 1.0).abs() < 1e-4,
        "{own:?} against {direct:?}"
    );
}

/// Newton's method fails from rest here, where the viscosity has a kink.
#[test]
fn blood_in_an_artery_comes_closer_to_its_target() {
    let [free, controlled] = ["1e6", "1e-2"].map(|cost| {
        let cost = format!("problem.control_cost={cost}");
        let keys = ["problem.kind=flow-control", "problem.target=[0.2, 0]", "output.error_bars=false", &cost];
        number(&solve("stenosis", &keys).converged(), "/quantities/objective")
    });
    assert!(controlled < 0.97 * free, "{controlled} {free}");
}
