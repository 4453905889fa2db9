//! Flows that need continuation or a stronger preconditioner, with default settings.

use approx::assert_relative_eq;

use crate::support::{number, solve};

#[test]
fn the_cavity_at_reynolds_1000_matches_botella_and_peyret() {
    let probes = "output.probes=[[0.5,0.1719],[0.5,0.5],[0.5,0.8516]]";
    let report = solve("cavity", &["mesh.cells=128", "problem.viscosity=0.001", probes]).converged();
    for (probe, published) in [-0.388_569_1, -0.062_056_1, 0.337_221_2].into_iter().enumerate() {
        assert_relative_eq!(
            number(&report, &format!("/quantities/probes/{probe}/velocity/0")),
            published,
            max_relative = 1e-3
        );
    }
    let tight = solve("cavity", &["problem.viscosity=0.001", "stop.tolerance=1e-10"]).converged();
    assert_relative_eq!(number(&tight, "/quantities/kinetic_energy"), 0.044_617_358_655_5, max_relative = 1e-8);
}

#[test]
fn the_cavity_converges_at_reynolds_5000() {
    let report = solve("cavity", &["mesh.cells=128", "problem.viscosity=0.0002"]).converged();
    assert!(report["notes"].to_string().contains("continuing with"));
    let tight = solve("cavity", &["mesh.cells=128", "problem.viscosity=0.0002", "stop.rule=classic"]).converged();
    let energy = |report| number(report, "/quantities/kinetic_energy");
    assert_relative_eq!(energy(&report), energy(&tight), max_relative = 1e-2);
}

#[test]
fn the_cavity_converges_at_reynolds_10000() {
    let report = solve("cavity", &["mesh.cells=128", "problem.viscosity=0.0001", "stop.rule=classic"]).converged();
    // From a factorisation in every step.
    assert_relative_eq!(number(&report, "/quantities/kinetic_energy"), 0.048_599_35, max_relative = 1e-6);
}

#[test]
fn the_step_matches_gartling() {
    let report = solve("step", &[]).converged();
    let u = |probe| number(&report, &format!("/quantities/probes/{probe}/velocity/0"));
    assert_relative_eq!([u(0), u(1)][..], [0.885, 1.118][..], max_relative = 2e-3);
    assert!(report["notes"].to_string().contains("preconditioner is now"), "the coarse meshes climb the ladder");
    assert!(u(2) < 0.0 && u(3) > 0.0, "the flow reattaches within 1% of x = 6.10");
}

#[test]
fn each_aid_reaches_the_same_solution_on_a_single_mesh() {
    let run = |keys: &[&str]| {
        let problem =
            ["mesh.cells=24", "problem.viscosity=0.002", "stop.tolerance=1e-9", "nonlinear.coarse_start=false"];
        let report = solve("cavity", &[&problem, keys].concat()).converged();
        (number(&report, "/quantities/kinetic_energy"), number(&report, "/outer_iterations"))
    };
    let [plain, accelerated] = ["nonlinear.anderson=0", "nonlinear.anderson=5"]
        .map(|depth| run(&["nonlinear.method=picard", "linear.method=direct", depth]));
    assert!(accelerated.1 < 0.8 * plain.1, "{accelerated:?} against {plain:?}");
    for keys in [
        &[][..],
        &["nonlinear.jacobian_free=true"],
        &["linear.preconditioner=factored"],
        &["linear.preconditioner=coupled"],
        &["nonlinear.method=picard-newton"],
    ] {
        assert_relative_eq!(run(keys).0, plain.0, max_relative = 1e-6);
    }
}

#[test]
fn a_flow_that_cannot_be_solved_gives_the_furthest_viscosity_and_advice() {
    let report = solve("cavity", &["mesh.cells=12", "problem.viscosity=1e-7"]).with_status(1).json();
    assert!((1e-7..5e-3).contains(&number(&report, "/furthest_converged/viscosity")), "{report}");
    let reason = report["reason"].as_str().unwrap();
    assert!(reason.contains("as far as viscosity") && reason.contains("Refine the mesh"), "{reason}");
}

#[test]
fn a_forced_flow_that_continuation_cannot_reach_is_solved_by_picard_steps() {
    let report = solve("vortex", &["problem.viscosity=0.001"]).converged();
    assert!(report["notes"].to_string().contains("Picard steps start again"), "{}", report["notes"]);
    assert!(number(&report, "/errors/pressure_l2") < 0.03);
}

#[test]
fn a_channel_ten_thousand_widths_long_converges_at_rounding_level() {
    let channel = r#"
problem = { kind = "navier-stokes", viscosity = 1e-6 }
mesh = { box = [[0, 1], [0, 1e-4]], cells = [200, 6] }
boundary = [
    { on = "all", velocity = [0, 0] },
    { on = "xmin", velocity = ["1e-2*sin(pi*y/1e-4)", 0] },
    { on = "xmax", outflow = true },
]
output = { probes = [[0.5, 5e-5]] }
"#;
    let folder = crate::support::Folder::new();
    folder.write("channel.toml", channel);
    for kind in ["problem.kind=navier-stokes", "problem.kind=stokes"] {
        let report = folder.solve("channel.toml", &[kind]).converged();
        // The parabola with the inflow's mean speed.
        let peak = 3e-2 / std::f64::consts::PI;
        assert_relative_eq!(number(&report, "/quantities/probes/0/velocity/0"), peak, max_relative = 1e-3);
    }
}
