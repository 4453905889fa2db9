//! Adjoint gradients against central differences of tight solves.

use crate::support::{Folder, number, solve};

/// Each number is a dotted key with its value.
fn assert_gradients(case: &str, keys: &[&str], numbers: &[(&str, f64)]) {
    let names: Vec<&str> =
        numbers.iter().map(|own| own.0.trim_start_matches("problem.").trim_start_matches("constants.")).collect();
    let given: Vec<String> = numbers.iter().map(|(key, value)| format!("{key}={value}")).collect();
    let keys = [keys, &given.iter().map(String::as_str).collect::<Vec<_>>()].concat();
    let report = solve(case, &[&keys[..], &[&format!("output.gradient={names:?}")]].concat()).converged();
    for ((key, value), name) in numbers.iter().zip(names) {
        let step = 1e-4 * if *value == 0.0 { 1.0 } else { *value };
        let [upper, lower] = [step, -step].map(|step| {
            let tight = [&*format!("{key}={}", value + step), "stop.tolerance=1e-11", "output.error_bars=false"];
            solve(case, &[&keys[..], &tight].concat()).converged()
        });
        for result in report["results"].as_object().unwrap().keys() {
            let path = format!("/results/{result}/value");
            let (own, wanted) = (
                number(&report, &format!("/results/{result}/gradient/{name}")),
                (number(&upper, &path) - number(&lower, &path)) / (2.0 * step),
            );
            assert!((own / wanted - 1.0).abs() < 1e-4, "{case}, {result} by {name}: {own} against {wanted}");
        }
    }
}

#[test]
fn a_flows_results_by_its_viscosity_its_walls_and_its_box() {
    let keys = [
        "mesh.cells=16",
        "mesh.box=[[0, 'L'], [0, 1]]",
        "boundary.0.velocity=['U + b*x', 0]",
        "results.energy.integral=u^2 + v^2",
        "results.pressure={value='p', at=[0.3, 0.4]}",
        "results.misfit={value='u', at=[[0.3, 0.4], [0.53, 0.8]], measured=[0.1, 0.2]}",
    ];
    assert_gradients(
        "cavity",
        &keys,
        &[("problem.viscosity", 0.01), ("constants.U", 1.0), ("constants.b", 0.0), ("constants.L", 1.0)],
    );
    assert_gradients("cylinder", &[], &[("problem.viscosity", 0.001), ("constants.U", 0.3)]);
    assert_gradients("cavity-3d", &["mesh.cells=4", "results.energy.integral=u^2"], &[("problem.viscosity", 0.02)]);
}

#[test]
fn heat_own_equations_and_control_have_gradients() {
    assert_gradients("heated-cavity", &["mesh.cells=12"], &[("constants.Ra", 1e4), ("constants.Pr", 0.71)]);
    let keys = ["mesh.cells=16", "results.mean.integral=u", "boundary.0.u=rim*x"];
    assert_gradients("bratu", &keys, &[("constants.lambda", 5.0), ("constants.rim", 0.1)]);
    let numbers = [("problem.upper", 0.1), ("problem.control_cost", 0.01), ("problem.control_upper", 2.0)];
    assert_gradients("state-control", &["mesh.cells=16", "results.effort.integral=control^2"], &numbers);
    assert_gradients("elasticity-rod", &["results.size.integral=u^2 + v^2"], &[("problem.mu", 16.78)]);
}

#[test]
fn a_number_that_is_zero_or_tiny_finds_its_scale() {
    let slope = |push: &str| {
        let keys = [
            "mesh.cells=12",
            push,
            "problem.force=['1e-9*push*y', 0]",
            "results.energy.integral=u^2",
            "output.gradient=['push']",
        ];
        number(&solve("cavity", &keys).converged(), "/results/energy/gradient/push")
    };
    let wanted = slope("constants.push=1e3");
    for push in ["constants.push=0", "constants.push=1e-20", "constants.push=1"] {
        assert!((slope(push) / wanted - 1.0).abs() < 1e-4, "{push}: {} against {wanted}", slope(push));
    }
}

#[test]
fn what_has_no_derivative_is_refused() {
    for (keys, cause) in [
        (&["output.gradient=['viscosity']"][..], "nothing to differentiate"),
        (&["results.e.integral=u", "output.gradient=['viscosty']"], "viscosity"),
        (&["results.e.integral=u", "output.gradient=['mesh.cells']"], "whole number"),
        (&["results.e.integral=u", "problem.viscosity=1 + x", "output.gradient=['viscosity']"], "not a single number"),
        (&["results.e={value='u', at=[[0.5, 0.5]], measured=[1, 2]}"], "one for each point"),
    ] {
        let arguments = ["solve", "cavity"].into_iter().chain(keys.iter().flat_map(|key| ["--set", key]));
        let text = Folder::new().run(&arguments.collect::<Vec<_>>()).with_status(2).stderr;
        assert!(text.contains(cause), "{text}");
    }
}
