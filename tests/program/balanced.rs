//! The balanced rule against exact discrete solutions.

use crate::flow::errors;
use crate::support::{Folder, manufactured, number, solve};

const EXACT: [&str; 2] = ["stop.rule=dual", "stop.tolerance=1e-11"];

#[test]
fn it_matches_the_discrete_solutions_errors_and_estimates_them() {
    let flows = [
        ("vortex".to_owned(), ["mesh.cells=16", "mesh.cells=40"]),
        (manufactured("beltrami"), ["mesh.cells=4", "mesh.cells=9"]),
        (manufactured("channel"), ["constants.n=4", "constants.n=8"]),
        (manufactured("kovasznay"), ["mesh.refine=0", "nonlinear.method=picard"]),
    ];
    let mut work = Vec::new();
    for (flow, sizes) in &flows {
        for (size, viscosity) in sizes.iter().flat_map(|size| ["0.01", "1", "100"].map(|viscosity| (size, viscosity))) {
            let problem = [*size, &format!("problem.viscosity={viscosity}")];
            let [balanced, classic, exact] = [&[][..], &["stop.rule=classic"], &EXACT]
                .map(|rule| solve(flow, &[&problem, rule].concat()).converged());
            let (found, best) = (errors(&balanced), errors(&exact));
            assert!(
                found[0] < 1.05 * best[0] && found[1] < 1.05 * best[1],
                "{flow} {problem:?}: {found:?} against {best:?}"
            );
            let estimate = number(&balanced, "/estimate/discretisation_by_field/velocity_h1");
            assert!((0.5..2.0).contains(&(estimate / best[0])), "{flow} {problem:?}: {estimate} against {best:?}");
            assert!(number(&balanced, "/estimate/algebraic") < 0.3 * number(&balanced, "/estimate/discretisation"));
            work.push((number(&balanced, "/inner_iterations") / number(&classic, "/inner_iterations")).ln());
        }
    }
    assert!((work.iter().sum::<f64>() / work.len() as f64).exp() < 0.7);
}

#[test]
fn it_does_not_depend_on_the_units() {
    let run = |length: f64, speed: f64| {
        let keys = [
            format!("mesh.box=[[0,{length}],[0,{length}]]"),
            format!("boundary.0.velocity=[{speed},0]"),
            format!("problem.viscosity={}", 0.01 * length * speed),
        ];
        let report = solve("cavity", &[&keys[0], &keys[1], &keys[2], "mesh.cells=32"]).converged();
        (number(&report, "/inner_iterations"), number(&report, "/quantities/kinetic_energy") / (length * speed).powi(2))
    };
    let base = run(1.0, 1.0);
    for other in [run(1e3, 1e3), run(1e-6, 1e-3)] {
        assert!((other.0 - base.0).abs() <= 2.0 && (other.1 / base.1 - 1.0).abs() < 5e-3, "{other:?} against {base:?}");
    }
}

#[test]
fn with_no_discretisation_error_it_ends_near_rounding_level() {
    for (profile, pressure) in [("4*y*(1 - y)", "8*viscosity*(4 - x)"), ("y", "0"), ("0", "0")] {
        let folder = Folder::new();
        folder.write(
            "case.toml",
            format!(
                "[problem]\nkind = 'navier-stokes'\nviscosity = 0.05\n[mesh]\nbox = [[0, 4], [0, 1]]\ncells = [64, 16]\n\
                 [[boundary]]\non = 'all'\nvelocity = ['{profile}', 0]\n[[boundary]]\non = 'xmax'\noutflow = true\n\
                 [exact]\nvelocity = ['{profile}', 0]\npressure = '{pressure}'"
            ),
        );
        for start in ["nonlinear.coarse_start=true", "nonlinear.coarse_start=false"] {
            let report = folder.solve("case.toml", &[start]).converged();
            assert!(
                errors(&report).iter().all(|error| *error < 1e-8) && number(&report, "/outer_iterations") < 15.0,
                "{report}"
            );
        }
    }
}

#[test]
fn for_control_it_matches_the_discrete_solution_against_a_much_finer_one() {
    let grid: Vec<[f64; 2]> = (0..400).map(|k| [k % 20, k / 20].map(|i| (f64::from(i) + 0.37) / 20.0)).collect();
    for (cost, penalty) in [("1e-2", "1e-2"), ("1e-4", "1e-6")] {
        let run = |keys: &[&str]| {
            let problem = [
                format!("problem.control_cost={cost}"),
                format!("problem.penalty={penalty}"),
                format!("output.probes={grid:?}"),
            ];
            solve("state-control", &[&[&*problem[0], &problem[1], &problem[2]], keys].concat()).converged()
        };
        let fine = run(&["mesh.cells=192", "stop.tolerance=1e-7"]);
        for cells in ["mesh.cells=12", "mesh.cells=24", "mesh.cells=48"] {
            // Probes tighten the rule, so this fraction undoes that with room to spare.
            let [balanced, exact] = ["stop.fraction=1", "stop.tolerance=1e-8"].map(|rule| run(&[cells, rule]));
            for field in ["state", "control", "adjoint"] {
                let error = |report| {
                    let at = |report, probe| number(report, &format!("/quantities/probes/{probe}/{field}"));
                    (0..grid.len()).map(|probe| (at(report, probe) - at(&fine, probe)).powi(2)).sum::<f64>().sqrt()
                };
                assert!(error(&balanced) < 1.1 * error(&exact), "{field} with {cells}");
            }
        }
    }
}
