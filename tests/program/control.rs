//! State-constrained control.

use approx::assert_relative_eq;

use crate::support::{Folder, number, solve};

const HARD: [&str; 2] = ["problem.control_cost=1e-4", "problem.penalty=1e-6"];
const TIGHT: [&str; 2] = ["stop.rule=dual-reduction", "stop.tolerance=1e-8"];

#[test]
fn solutions_match_an_independent_program() {
    for (cells, cost, penalty, active, objective, violation) in [
        (64, 1e-2, 1e-2, 504.0, 0.198_292_591_896, 1.620_768e-2),
        (64, 1e-2, 1e-6, 30.0, 0.199_793_001_273, 3.379_619e-5),
        (64, 1e-4, 1e-6, 1383.0, 0.172_488_586_070, 8.212_996e-6),
        (64, 1e-6, 1e-8, 2573.0, 0.146_696_439_041, 1.929e-8),
        (128, 1e-4, 1e-6, 5497.0, 0.172_638_236_932, 9.085_531e-6),
    ] {
        let keys = [
            format!("mesh.cells={cells}"),
            format!("problem.control_cost={cost}"),
            format!("problem.penalty={penalty}"),
        ];
        let report = solve("state-control", &[&keys[0], &keys[1], &keys[2], TIGHT[0], TIGHT[1]]).converged();
        assert_relative_eq!(number(&report, "/quantities/objective"), objective, max_relative = 1e-8);
        assert_relative_eq!(number(&report, "/quantities/active"), active, max_relative = 0.01);
        assert_relative_eq!(number(&report, "/quantities/max_violation"), violation, max_relative = 1e-3);
    }
}

#[test]
fn the_work_does_not_grow_with_the_mesh() {
    for (method, most) in [("linear.method=auto", 14.0), ("linear.method=minres", 40.0)] {
        for cells in ["mesh.cells=64", "mesh.cells=200"] {
            let report = solve("state-control", &[&HARD[..], &TIGHT, &[cells, method]].concat()).converged();
            let steps = number(&report, "/outer_iterations");
            assert!(steps <= 10.0 && number(&report, "/inner_iterations") <= most * steps, "{report}");
        }
    }
}

#[test]
fn the_work_does_not_depend_on_the_units() {
    let [plain, small] = [1.0f64, 1e-4].map(|side| {
        let keys = [
            format!("mesh.box=[[0,{side}],[0,{side}]]"),
            format!("problem.control_cost={:e}", 1e-4 * side.powi(4)),
            format!("problem.target=sin(2*pi*x*y/{side}^2)"),
        ];
        let report = solve("state-control", &[&keys[0], &keys[1], &keys[2], HARD[1], TIGHT[0]]).converged();
        [number(&report, "/quantities/objective") / (side * side), number(&report, "/inner_iterations")]
    });
    assert_relative_eq!(plain[0], small[0], max_relative = 1e-8);
    assert_relative_eq!(plain[1], small[1], max_relative = 0.2);
}

#[test]
fn every_route_reaches_the_direct_solution_with_two_bounds_in_2d_and_3d() {
    for mesh in
        [&["mesh.cells=24"][..], &["mesh.cells=8", "mesh.box=[[0,1],[0,1],[0,1]]"], &["mesh.file=builtin:cylinder.msh"]]
    {
        let run = |route: &[&str]| {
            let report =
                solve("state-control", &[&HARD[..], &TIGHT, &["problem.lower=-0.02 - 0.02*x"], mesh, route].concat())
                    .converged();
            ["/quantities/objective", "/quantities/active"].map(|pointer| number(&report, pointer))
        };
        let direct = run(&["nonlinear.method=newton", "linear.method=direct"]);
        for route in [
            &[][..],
            &["nonlinear.coarse_start=false"],
            &["nonlinear.method=newton"],
            &["norm.exact=true"],
            &["linear.method=minres", "norm.exact=true"],
        ] {
            assert_relative_eq!(run(route)[..], direct[..], max_relative = 1e-8);
        }
    }
}

#[test]
fn a_lower_bound_mirrors_an_upper_one() {
    let mirrored = ["problem.target=-sin(2*pi*x*y)", "problem.lower=-0.1", "problem.upper=9"];
    let [upper, lower] = [&[][..], &mirrored].map(|keys| solve("state-control", &[&TIGHT, keys].concat()).converged());
    assert_relative_eq!(
        number(&upper, "/quantities/objective"),
        number(&lower, "/quantities/objective"),
        max_relative = 1e-10
    );
}

#[test]
fn boundary_entries_replace_the_zero_state() {
    let keys = ["problem.target=3", "problem.upper=9", "mesh.cells=8", "output.probes=[[1, 0.5]]", TIGHT[0]];
    let entries = ["boundary.0.on=all", "boundary.0.insulated=true", "boundary.1.on=xmin", "boundary.1.state=3"];
    let report = solve("state-control", &[&keys[..], &entries].concat()).converged();
    assert_relative_eq!(number(&report, "/quantities/probes/0/state"), 3.0, max_relative = 1e-6);
}

#[test]
fn the_output_has_all_fields_and_each_block_can_be_bounded() {
    let folder = Folder::new();
    let report = folder
        .run(&["solve", "state-control", "--set", "stop.blocks.adjoint=1e-12", "--out", "out", "--json"])
        .converged();
    assert!(number(&report, "/residual/blocks/adjoint") <= 1e-12);
    let vtu = folder.read("out/solution.vtu");
    assert!(["state", "control", "adjoint", "active"].iter().all(|name| vtu.contains(&format!("Name=\"{name}\""))));
}

#[test]
fn each_impossible_setting_has_its_own_message() {
    for (key, words) in [
        ("problem.lower=0.2*x", "bounds cross"),
        ("problem.penalty=0", "positive penalty"),
        ("problem.control_cost=-1", "positive cost"),
        ("linear.method=gmres3", "minres"),
    ] {
        solve("state-control", &[key]).assert_refused(&[words]);
    }
}
