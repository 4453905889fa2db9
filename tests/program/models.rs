//! The linear models: their iteration counts, and their solutions against known ones.

use crate::support::{Folder, number, solve};

/// The iterations of one MINRES run to 1e-6.
fn count(case: &str, overrides: &str, exact: bool) -> f64 {
    let all = format!("{overrides} stop.rule=dual-reduction stop.tolerance=1e-6 norm.exact={exact}");
    let report = solve(case, &all.split_whitespace().collect::<Vec<_>>()).converged();
    assert_eq!(report["outer_iterations"], 1, "{case} {overrides}");
    number(&report, "/inner_iterations")
}

#[test]
fn ideal_counts_match_an_independent_program_and_scalable_ones_stay_near() {
    for (case, overrides, expected) in [
        ("stokes-cube", "mesh.cells=4 problem.viscosity=1e-4", 59.0),
        ("stokes-channel", "mesh.cells=[20,2,2]", 97.0),
        ("elasticity-rod", "norm.weights.pressure=1/lambda", 29.0),
        ("elasticity-rod", "problem.mu=100 problem.lambda=100", 15.0),
        ("elasticity-rod", "problem.mu=1 problem.lambda=1e4", 27.0),
        ("boundary-control", "mesh.cells=8", 44.0),
        ("poisson-control", "mesh.cells=8 problem.alpha=1e-4", 14.0),
        ("stokes-control", "mesh.cells=4", 18.0),
    ] {
        let [ideal, scalable] = [true, false].map(|exact| count(case, overrides, exact));
        assert!((ideal - expected).abs() <= f64::max(2.0, 0.05 * expected), "{case} {overrides}: {ideal}");
        assert!(scalable <= 2.5 * ideal, "{case} {overrides}: {scalable} against {ideal}");
    }
}

#[test]
fn a_problem_restated_in_millimetres_takes_the_same_iterations() {
    // In obj/(K² mm³), obj mm³/W² and W/(mm K); then in N/mm² and N/m².
    let heat = [
        "problem.alpha=1e-4",
        "problem.beta=1e-9 problem.alpha=1e5 problem.kappa=1e-3 problem.target=x/1000 mesh.box=[[0,1e3],[0,1e3],[0,1e3]]",
    ];
    let rod = [
        "",
        "problem.mu=16.78e6 problem.lambda=822.15e6 boundary.2.traction=[1e6,0,0] mesh.box=[[0,0.1],[0,0.01],[0,0.01]]",
    ];
    for (case, [one, other]) in [("poisson-control", heat), ("elasticity-rod", rod)] {
        for exact in [true, false] {
            assert_eq!(count(case, one, exact), count(case, other, exact), "{case}, exact: {exact}");
        }
    }
}

/// The report for a case on the unit square, whose `[problem]` section begins with `text`.
fn on_square(text: &str, overrides: &[&str]) -> serde_json::Value {
    let folder = Folder::new();
    folder.write("case.toml", format!("[mesh]\nbox = [[0, 1], [0, 1]]\ncells = 16\n[problem]\n{text}"));
    folder.solve("case.toml", overrides).converged()
}

#[test]
fn a_stretched_plate_has_its_exact_displacement_and_reaction() {
    // The stress is diag(8, 0), with the strains 3 and -1.
    let plate = "kind = 'elasticity'\nmu = 1\nlambda = 1\n[[boundary]]\non = 'all'\nfree = true\n\
                 [[boundary]]\non = 'xmin'\ndisplacement = [0, '-y']\nreport_force = true\n\
                 [[boundary]]\non = 'xmax'\ntraction = [8, 0]\n[exact]\ndisplacement = ['3*x', '-y']\npressure = 2";
    for method in ["linear.method=minres", "linear.method=direct"] {
        let report = on_square(plate, &[method, "stop.tolerance=1e-11"]);
        assert!(number(&report, "/errors/displacement_h1") + number(&report, "/errors/pressure_l2") < 1e-7, "{report}");
        assert!((number(&report, "/quantities/force/0") - 8.0).abs() < 1e-7);
    }
}

#[test]
fn controls_converge_to_known_optima_under_the_default_rule() {
    let heat = "kind = 'poisson-control'\nalpha = '1/(4*pi^4)'\nbeta = 1\nkappa = 1\ntarget = '2*s'\n\
                [constants]\ns = 'sin(pi*x)*sin(pi*y)'\n[exact]\nstate = 's'";
    // The state is cosh x, heated at x = 1 alone; the adjoint is the constant sinh 1.
    let wall = "kind = 'boundary-control'\nalpha = 1\nbeta = 1\nkappa = 1\ndelta = 1\ntarget = 'cosh(x) + sinh(1)'\n\
                [[boundary]]\non = ['xmin', 'ymin', 'ymax']\ninsulated = true\n[exact]\nstate = 'cosh(x)'";
    for case in [heat, wall] {
        let [coarse, fine] =
            ["mesh.cells=16", "mesh.cells=32"].map(|cells| number(&on_square(case, &[cells]), "/errors/state_l2"));
        assert!(fine < 2e-3 && coarse > 3.0 * fine, "{coarse} {fine} for {case}");
    }
    assert!((number(&on_square(heat, &["mesh.cells=64"]), "/quantities/objective") - 0.25).abs() < 1e-3);
}

#[test]
fn a_flow_that_is_its_own_target_needs_no_control() {
    let channel = "kind = 'stokes-control'\nalpha = 0.01\nbeta = 1\nviscosity = 0.5\ntarget = ['y*(1 - y)', 0]\n\
                   [[boundary]]\non = 'all'\nvelocity = ['y*(1 - y)', 0]\n\
                   [exact]\nvelocity = ['y*(1 - y)', 0]\npressure = '1 - x'\nadjoint_velocity = [0, 0]";
    for outlet in [&[][..], &["boundary.1={on='xmax',outflow=true}"]] {
        let report = on_square(channel, &[outlet, &["stop.tolerance=1e-10"]].concat());
        for error in ["velocity_h1", "pressure_l2", "adjoint_velocity_h1"] {
            assert!(number(&report, &format!("/errors/{error}")) < 1e-6, "{report}");
        }
    }
}

#[test]
fn bad_models_are_refused() {
    solve("elasticity-rod", &["boundary.1.free=true"]).assert_refused(&["free to move", "displacement"]);
    solve("poisson-control", &["problem.alpha=0"]).assert_refused(&["alpha", "positive"]);
    solve("stokes-control", &["problem.target=[1,0]"]).assert_refused(&["2 components", "3D"]);
}

#[test]
fn the_block_fractions_of_the_random_examples_follow_the_paper() {
    let report = Folder::new().run(&["reproduce", "herzog-soodhalter", "--json"]).converged();
    for row in 0..4 {
        let [ours, theirs] =
            ["fraction", "paper_fraction"].map(|key| number(&report, &format!("/tables/0/rows/{row}/{key}")));
        assert!((ours - theirs).abs() < 0.25, "row {row}: {ours} against {theirs}");
    }
}

#[test]
fn reports_give_each_residuals_unit() {
    for (case, block, unit, dual) in [
        ("stokes-cube", "velocity", "N", "W^(1/2)"),
        ("stokes-cube", "pressure", "m^3/s", "W^(1/2)"),
        ("elasticity-rod", "displacement", "N", "J^(1/2)"),
        ("poisson-control", "adjoint", "W", "obj^(1/2)"),
        ("stokes-control", "adjoint_pressure", "m^3/s", "obj^(1/2)"),
    ] {
        let units = &solve(case, &["mesh.cells=3"]).converged()["units"];
        assert_eq!([&units["residuals"][block], &units["dual_norm"]], [unit, dual]);
    }
}

#[test]
fn every_kind_runs_on_a_curved_gmsh_mesh() {
    for (problem, boundary, value) in [
        (
            "kind = 'elasticity'\nmu = 1\nlambda = 9\nforce = [0, -1]",
            "[[boundary]]\non = 'all'\ndisplacement = [0, 0]",
            "displacement/1",
        ),
        ("kind = 'poisson-control'\nalpha = 1e-4\nbeta = 1\nkappa = 1\ntarget = 'x'", "", "state"),
        ("kind = 'boundary-control'\nalpha = 0.1\nbeta = 1\nkappa = 1\ndelta = 1\ntarget = 'x'", "", "state"),
        ("kind = 'stokes-control'\nalpha = 1e-3\nbeta = 1\nviscosity = 0.1\ntarget = ['y', 0]", "", "velocity/0"),
    ] {
        let folder = crate::support::Folder::new();
        let rest = "[mesh]\nfile = 'builtin:cylinder.msh'\n[output]\nprobes = [[1, 0.3]]";
        folder.write("case.toml", format!("[problem]\n{problem}\n{rest}\n{boundary}"));
        let reports = [
            folder.run(&["solve", "case.toml", "--json", "--out", "out"]),
            folder.solve("case.toml", &["linear.method=direct"]),
        ];
        let [default, direct] = reports.map(|run| number(&run.converged(), &format!("/quantities/probes/0/{value}")));
        assert!((default / direct - 1.0).abs() < 1e-2, "{problem}: {default} against {direct}");
        assert!(folder.read("out/solution.vtu").contains("</VTKFile>"));
    }
}

#[test]
fn a_slender_beam_sags_as_beam_theory_says() {
    let folder = Folder::new();
    let beam = r#"
problem = { kind = "elasticity", mu = 1, lambda = 1, force = [0, -1] }
constants = { t = 1 }
mesh = { box = [[0, 1], [0, "t"]], cells = ["2/t", 2] }
boundary = [{ on = "all", free = true }, { on = "xmin", displacement = [0, 0] }]
output = { probes = [[1, 0]] }
"#;
    folder.write("beam.toml", beam);
    for thickness in [1.0 / 32.0, 1.0 / 64.0, 1.0 / 128.0, 1.0 / 256.0] {
        let report = folder.solve("beam.toml", &[&format!("constants.t={thickness}")]).converged();
        // q L⁴ / (8 E I), where plane strain gives E = 8/3.
        let sag = 9.0 / (16.0 * thickness * thickness);
        assert!((number(&report, "/quantities/probes/0/displacement/1") / sag + 1.0).abs() < 0.01, "{thickness}");
        assert!(number(&report, "/inner_iterations") < 60.0, "{thickness}: {report}");
    }
}

#[test]
fn boundary_control_takes_few_iterations_for_all_parameters() {
    for parameter in ["delta=1e-3", "alpha=1e-8", "alpha=1e4", "kappa=1e-6", "kappa=1e3", "beta=1e9"] {
        let parameter = &*format!("problem.{parameter}");
        let [own, direct] = [&[parameter][..], &[parameter, "linear.method=direct"]]
            .map(|overrides| solve("boundary-control", overrides).converged());
        let [found, exact] = [&own, &direct].map(|report| number(report, "/quantities/objective"));
        assert!((found / exact - 1.0).abs() < 2e-3, "{parameter}: {found} against {exact}");
        assert!(number(&own, "/inner_iterations") < 100.0 && own.get("notes").is_none(), "{parameter}: {own}");
    }
}

#[test]
fn a_direct_solve_is_indifferent_to_units() {
    let steel =
        ["problem.mu=8e10", "problem.lambda=1.2e11", "mesh.box=[[0,1],[0,0.1],[0,0.1]]", "linear.method=direct"];
    solve("elasticity-rod", &steel).converged();
    let ice = ["problem.kind=stokes", "problem.viscosity=1e13", "mesh.cells=16", "linear.method=direct"];
    solve("cavity", &ice).converged();
}
