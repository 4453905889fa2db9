//! Flow solutions against independent values, and the work that they take.

use approx::assert_relative_eq;
use serde_json::Value;

use crate::support::{Folder, Run, manufactured, number, solve};

const TIGHT: [&str; 2] = ["stop.rule=dual-reduction", "stop.tolerance=1e-10"];

fn tight(case: &str, overrides: &[&str]) -> Value {
    solve(case, &[&TIGHT, overrides].concat()).converged()
}

fn energy(report: &Value) -> f64 {
    number(report, "/quantities/kinetic_energy")
}

pub fn errors(report: &Value) -> [f64; 2] {
    ["/errors/velocity_h1", "/errors/pressure_l2"].map(|pointer| number(report, pointer))
}

#[test]
fn cavity_energies_match_other_finite_element_codes() {
    for (case, cells, expected) in [
        ("cavity", 32, 0.034_477_784_146_4),
        ("cavity", 64, 0.034_451_712_531_2),
        ("cavity-3d", 4, 0.033_863_471_506_4),
        ("cavity-3d", 8, 0.028_140_766_710_8),
        ("cavity-3d", 16, 0.027_004_402_4),
    ] {
        assert_relative_eq!(energy(&tight(case, &[&format!("mesh.cells={cells}")])), expected, max_relative = 1e-8);
    }
}

#[test]
fn vortex_errors_match_and_fall_at_second_order() {
    for (problem, expected) in [
        (["problem.kind=stokes", "problem.viscosity=1"], [[7.377e-2, 1.537e-2], [1.950e-2, 3.744e-3]]),
        (["problem.kind=navier-stokes", "problem.viscosity=0.1"], [[8.535e-2, 1.536e-2], [2.036e-2, 3.743e-3]]),
        (["problem.kind=navier-stokes", "problem.viscosity=0.01"], [[4.374e-1, 1.536e-2], [6.179e-2, 3.743e-3]]),
    ] {
        let found =
            ["mesh.cells=32", "mesh.cells=64"].map(|cells| errors(&tight("vortex", &[problem[0], problem[1], cells])));
        assert_relative_eq!(found.as_flattened(), expected.as_flattened(), max_relative = 0.01);
        assert!((0..2).all(|field| found[0][field] / found[1][field] > 3.7));
    }
}

#[test]
fn errors_fall_at_second_order_in_3d() {
    let [coarse, fine] =
        ["mesh.cells=5", "mesh.cells=10"].map(|cells| errors(&tight(&manufactured("beltrami"), &[cells])));
    assert!((0..2).all(|field| coarse[field] / fine[field] > 3.7), "{coarse:?} and {fine:?}");
}

#[test]
fn the_cylinder_gives_the_published_values() {
    let report = solve("cylinder", &[]).converged();
    assert_relative_eq!(500.0 * number(&report, "/quantities/force/0"), 5.579_535_23, max_relative = 1e-4);
    assert_relative_eq!(500.0 * number(&report, "/quantities/force/1"), 0.010_618_9, max_relative = 5e-3);
    let [front, back] = [0, 1].map(|probe| number(&report, &format!("/quantities/probes/{probe}/pressure")));
    assert_relative_eq!(front - back, 0.117_520_17, max_relative = 5e-3);
}

#[test]
fn every_method_reaches_the_direct_solution() {
    for (kind, variants) in [
        ("stokes", &["linear.method=minres", "linear.preconditioner=mass", "norm.exact=true"][..]),
        (
            "navier-stokes",
            &[
                "nonlinear.method=picard",
                "nonlinear.method=newton",
                "nonlinear.method=picard-newton",
                "forcing.rule=eisenstat-walker-1",
                "forcing.rule=eisenstat-walker-2",
                "forcing.rule=constant",
                "forcing.norm=euclidean",
                "linear.preconditioner=norm",
                "linear.preconditioner=mass",
                "norm.weights.pressure=1",
            ],
        ),
    ] {
        let run =
            |variant: &str| energy(&tight("cavity", &["mesh.cells=12", &format!("problem.kind={kind}"), variant]));
        let direct = run("linear.method=direct");
        for variant in variants {
            assert!((run(variant) / direct - 1.0).abs() < 1e-8, "{kind} with {variant}");
        }
    }
}

#[test]
fn iterations_per_step_hold_steady_under_refinement() {
    let per_step = |cells: &str| {
        let report = solve("cavity", &[cells, "nonlinear.method=newton", "stop.rule=classic"]).converged();
        number(&report, "/inner_iterations") / number(&report, "/outer_iterations")
    };
    let (coarse, fine) = (per_step("mesh.cells=32"), per_step("mesh.cells=256"));
    assert!(fine < 1.3 * coarse, "{coarse} and {fine}");
}

#[test]
fn a_bound_on_one_block_is_required_as_well() {
    let loose = ["mesh.cells=16", "stop.rule=classic", "stop.tolerance=1e-2"];
    let pressure = |overrides: &[&str]| number(&solve("cavity", overrides).converged(), "/residual/blocks/pressure");
    assert!(pressure(&loose) > 1e-9);
    assert!(pressure(&[&loose[..], &["stop.blocks.pressure=1e-11"]].concat()) <= 1e-11);
}

#[test]
fn a_tolerance_below_rounding_is_no_success() {
    let report = solve("cavity", &["mesh.cells=16", "stop.rule=classic", "stop.tolerance=1e-20"]).with_status(1).json();
    assert!(report["reason"].as_str().unwrap().contains("accuracy is exhausted"), "{report}");
    assert!(number(&report, "/residual/euclidean") < 1e-13);
}

#[test]
fn net_inflow_is_refused_but_an_interpolation_mismatch_is_not() {
    let case = |outflow: &str| {
        let walls = "[problem]\nkind = 'stokes'\nviscosity = 1\n[mesh]\nbox = [[0, 1], [0, 1]]\ncells = 3\n[[boundary]]\non = 'all'\nvelocity = [0, 0]";
        let folder = Folder::new();
        let ends = format!(
            "[[boundary]]\non = ['xmin']\nvelocity = ['sin(pi*y)', 0]\n[[boundary]]\non = ['xmax']\nvelocity = ['{outflow}', 0]"
        );
        folder.write("case.toml", format!("{walls}\n{ends}"));
        folder.solve("case.toml", &TIGHT)
    };
    case("12/pi*y*(1 - y)").converged();
    case("11/pi*y*(1 - y)").assert_refused(&["case.toml", "net inflow"]);
}

#[test]
fn results_do_not_depend_on_the_threads() {
    let run = |threads| {
        let report = Folder::new()
            .run(&["solve", "cavity", "--set", "mesh.cells=70", "--json", "--threads", threads])
            .converged();
        (report["quantities"].clone(), report["residual"].clone())
    };
    assert_eq!(run("1"), run("3"));
}

#[test]
#[ignore = "needs the reference cases"]
fn reference_cases_on_public_meshes_meet_their_comments() {
    let cases =
        std::path::Path::new(&std::env::var("DUALSTOP_REFERENCE").unwrap()).canonicalize().unwrap().join("cases");
    let mut checked = 0;
    for path in std::fs::read_dir(cases).unwrap().map(|entry| entry.unwrap().path()) {
        let report = Run::converged(solve(path.to_str().unwrap(), &TIGHT));
        let text = std::fs::read_to_string(&path).unwrap();
        let (mut key, mut index) = ("", 0);
        let expectations = text.lines().filter_map(|line| line.strip_prefix("# expect"));
        for word in expectations.flat_map(|line| line.split([' ', '=', ',', '[', ']'])).filter(|word| !word.is_empty())
        {
            let Ok(expected) = word.parse::<f64>() else {
                (key, index) = (word, 0);
                continue;
            };
            let (pointer, tolerance) = match key {
                "unknowns" => ("/unknowns".to_owned(), 0.0),
                "force" => (format!("/quantities/force/{index}"), 1e-5),
                "pressure" => (format!("/quantities/probes/{index}/pressure"), 1e-6),
                _ => (format!("/quantities/{key}"), 1e-8),
            };
            assert_relative_eq!(number(&report, &pointer), expected, max_relative = tolerance);
            (index, checked) = (index + 1, checked + 1);
        }
    }
    assert!(checked >= 14);
}

#[test]
fn a_uniform_stream_converges_although_its_norm_is_zero() {
    let folder = Folder::new();
    let case = "problem = { kind = 'stokes', viscosity = 1 }
        mesh = { box = [[0, 2e-4], [0, 1e-4], [0, 1e-4]], cells = 3 }
        boundary = [{ on = 'all', velocity = [1, 0, 0] }]";
    folder.write("stream.toml", case);
    // Whether rounding errors happen to meet the rule differs from mesh to mesh.
    for cells in 3..15 {
        let report = folder.solve("stream.toml", &[&format!("mesh.cells=[{cells},3,3]")]).converged();
        assert_relative_eq!(energy(&report), 1e-12, epsilon = 0.0, max_relative = 1e-12);
    }
}
