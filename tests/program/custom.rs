//! Users' own equations: `kind = "custom"`.

use approx::assert_relative_eq;
use serde_json::{Value, json};

use crate::drawing::Drawing;
use crate::repair::stored;
use crate::support::{Folder, Run, number, solve};

const TIGHT: &str = "stop.tolerance=1e-10";
const SQUARE: &str = "mesh = { box = [[0, 1], [0, 1]], cells = 16 }";

/// The cavity, in any units of length, speed and pressure, and with any factor on the second equation.
const CAVITY: &str = r#"
    constants = { L = 1, U = 1, P = 1, Q = 1, Re = 100, nu = "U*L/Re" }
    mesh = { box = [[0, "L"], [0, "L"]], cells = 16 }
    boundary = [{ on = ["ymax"], velocity = ["U", 0] }, { on = ["xmin", "xmax", "ymin"], velocity = [0, 0] }]
    output.probes = [["L/2", "L/2"]]
    fields.velocity.components = ["u", "v"]
    fields.velocity.flux = [["nu*u_x - p/P", "nu*u_y"], ["nu*v_x", "nu*v_y - p/P"]]
    fields.velocity.source = ["-(u*u_x + v*u_y)", "-(u*v_x + v*v_y)"]
    fields.p.source = "Q*(u_x + v_y)""#;

fn folder(case: &str) -> Folder {
    let folder = Folder::new();
    folder.write("own.toml", format!("problem.kind = 'custom'\n{case}"));
    folder
}

fn run(case: &str, overrides: &[&str]) -> Run {
    folder(case).solve("own.toml", overrides)
}

fn probe(report: &Value, index: usize, field: &str) -> f64 {
    number(report, &format!("/quantities/probes/{index}/{field}"))
}

/// The order at which an error falls from one mesh to the next.
fn order(solve: impl Fn(&str) -> Run, error: &str) -> f64 {
    let [coarse, fine] =
        ["mesh.refine=0", "mesh.refine=1"].map(|size| number(&solve(size).converged(), &format!("/errors/{error}")));
    (coarse / fine).log2()
}

#[test]
fn bratus_problem_has_its_known_value_and_no_solution_past_its_fold() {
    assert_relative_eq!(probe(&solve("bratu", &[]).converged(), 0, "u"), 0.797109, epsilon = 5e-6);
    let past = solve("bratu", &["constants.lambda=7.5", "mesh.cells=12"]).with_status(1).json();
    assert!((6.5..6.82).contains(&number(&past, "/furthest_converged/lambda")), "{past}");
}

#[test]
fn the_other_examples_converge_to_their_closed_forms() {
    for p in ["constants.p=3", "constants.p=5", "constants.p=1.5"] {
        assert!(order(|size| solve("p-laplacian", &[p, size, "mesh.cells=12"]), "u_h1") > 1.8, "{p}");
    }
    assert!(order(|size| solve("neo-hookean", &[size, "mesh.cells=[4, 12]"]), "displacement_h1") > 1.9);
    let bed = solve("forchheimer", &[]).converged();
    let speed = probe(&bed, 0, "velocity/0");
    let fall = 1e-3 * speed / 1e-7 + 1000.0 * 0.55 * speed * speed / 1e-7f64.sqrt();
    assert_relative_eq!((probe(&bed, 0, "p") - probe(&bed, 1, "p")) / 0.005, fall, max_relative = 3e-3);
}

#[test]
fn a_start_with_no_diffusion_needs_no_help() {
    // In one dimension, −(|u′| u′)′ = 1 with u = 0 at both ends has u(½) = ⅔ · (½)^(3/2).
    for sign in ["", "-"] {
        let case = format!(
            "{SQUARE}\nconstants.k = '{sign}sqrt(u_x^2 + u_y^2)'\nfields.u = {{ flux = ['k*u_x', 'k*u_y'], source = {sign}1 }}
             boundary = [{{ on = ['xmin', 'xmax'], u = 0 }}]\noutput.probes = [[0.5, 0.5]]"
        );
        assert_relative_eq!(
            probe(&run(&case, &[]).converged(), 0, "u"),
            0.5f64.powf(1.5) * 2.0 / 3.0,
            max_relative = 3e-3
        );
    }
}

#[test]
fn navier_stokes_gives_the_built_in_solution_in_any_units() {
    let built_in = solve("cavity", &["mesh.cells=16", "output.probes=[[0.5, 0.5]]", TIGHT]).converged();
    let own = run(CAVITY, &[TIGHT]).converged();
    assert_relative_eq!(probe(&own, 0, "velocity/0"), probe(&built_in, 0, "velocity/0"), max_relative = 1e-8);
    assert_relative_eq!(probe(&own, 0, "p"), probe(&built_in, 0, "pressure"), max_relative = 1e-8);

    let plain = run(CAVITY, &[]).converged();
    let scaled =
        run(CAVITY, &["constants.L=1e-4", "constants.U=30", "constants.P=1000", "constants.Q=-1e7"]).converged();
    assert_relative_eq!(probe(&scaled, 0, "velocity/0") / 30.0, probe(&plain, 0, "velocity/0"), max_relative = 1e-4);
    assert!(
        (number(&scaled, "/inner_iterations") - number(&plain, "/inner_iterations")).abs() <= 1.0,
        "{scaled}\n{plain}"
    );
}

#[test]
fn continuation_every_preconditioner_compare_and_resume_work() {
    let expected = probe(&run(CAVITY, &[TIGHT]).converged(), 0, "velocity/0");
    for key in [
        "linear.method=direct",
        "linear.preconditioner=factored",
        "linear.preconditioner=norm",
        "norm.exact=true",
        "nonlinear.jacobian_free=true",
    ] {
        assert_relative_eq!(
            probe(&run(CAVITY, &[key, "stop.tolerance=1e-7"]).converged(), 0, "velocity/0"),
            expected,
            max_relative = 1e-4
        );
    }
    let bounded = run(CAVITY, &["stop.blocks.p=1e-11"]).converged();
    assert!(number(&bounded, "/residual/blocks/p") <= 1e-11);
    run(CAVITY, &["constants.Re=3000", "mesh.cells=32", "nonlinear.parameter.name=Re", "nonlinear.parameter.from=50"])
        .converged();

    let folder = folder(CAVITY);
    folder.run(&["compare", "own.toml", "--json"]).converged();
    folder.run(&["solve", "own.toml", "--json", "--out", "out", "--set", TIGHT]).converged();
    let resumed =
        folder.run(&["solve", "own.toml", "--json", "--resume", "out", "--set", "stop.tolerance=1e-8"]).converged();
    assert_eq!(resumed["outer_iterations"], 0);
}

#[test]
fn linear_fields_and_nonlinear_boundary_fluxes_have_their_orders_in_three_dimensions() {
    let case = "constants = { e = 'exp(x + y/2 + z/3)', slope = 'e*(nx + ny/2 + nz/3)' }
        mesh = { box = [[0, 1], [0, 1], [0, 1]], cells = 4 }
        fields.T = { flux = ['T_x', 'T_y', 'T_z'], source = '-e*49/36', start = 1 }
        boundary = [{ on = 'all', flux.T = 'slope - (T^4 - e^4)/100' }]
        exact.T = 'e'";
    for degree in [1.0, 2.0] {
        let solve = |size: &str| run(case, &[size, &format!("fields.T.degree={degree}")]);
        assert!((order(solve, "T_h1") - degree).abs() < 0.15, "{degree}");
        let [report, tight] = ["mesh.refine=1", TIGHT]
            .map(|key| run(case, &["mesh.refine=1", key, &format!("fields.T.degree={degree}")]).converged());
        let error = number(&report, "/errors/T_h1");
        assert!(error <= 1.05 * number(&tight, "/errors/T_h1"));
        assert!((0.5..2.0).contains(&(number(&report, "/estimate/discretisation_by_field/T_h1") / error)), "{report}");
    }
}

#[test]
fn a_coefficient_may_differ_by_region() {
    let mut mesh = Drawing::default().block(&[[0.0, 2.0], [0.0, 1.0]], &[16, 8]);
    mesh.elements.iter_mut().filter(|cell| cell.2[0] % 17 < 8).for_each(|cell| cell.1 = 7);
    let folder = folder(
        "mesh.file = 'two.msh'\nconstants.k = { 7 = 1e-3, default = 400 }\nfields.T.flux = ['k*T_x', 'k*T_y']
         boundary = [{ where = 'x < 1e-9', T = 300 }, { where = 'x > 1.999', flux.T = 0.02 }]\noutput.probes = [[2, 0.5]]",
    );
    folder.write("two.msh", mesh.file());
    let hot = probe(&folder.solve("own.toml", &[]).converged(), 0, "T");
    assert_relative_eq!(hot, 300.0 + 0.02 / 1e-3 + 0.02 / 400.0, max_relative = 1e-8);
    folder.solve("own.toml", &["constants.k.steel=1"]).assert_refused(&["unknown region `steel`"]);
}

#[test]
fn three_fields_on_a_curved_mesh_keep_their_own_conditions() {
    // Between turning cylinders, the temperature is carried in circles and so stays log r.
    let folder = folder(&format!(
        "mesh.file = 'ring.msh'\nconstants = {{ P = 1, Q = 1, nu = 0.1, r = 'hypot(x, y)', spin = '(1/r^2 - 1)*2/3' }}
         fields.T = {{ flux = ['0.02*T_x', '0.02*T_y'], source = '-(u*T_x + v*T_y)' }}\n{}
         boundary = [{{ on = 'all', velocity = ['-y*spin', 'x*spin'] }}, {{ on = 'all', T = 'log(r)' }}]
         exact = {{ velocity = ['-y*spin', 'x*spin'], T = 'log(r)' }}",
        &CAVITY[CAVITY.find("fields.velocity").unwrap()..]
    ));
    folder.write("ring.msh", stored("couette"));
    assert!(["velocity_h1", "T_h1"].iter().all(|name| order(|size| folder.solve("own.toml", &[size]), name) > 1.8));
    assert_eq!(folder.solve("own.toml", &[]).converged()["warnings"], json!([]));
}

#[test]
fn a_field_that_floats_is_solved_if_its_sources_balance() {
    let case = format!(
        "{SQUARE}\nfields.u = {{ flux = ['u_x', 'u_y'], source = 'pi^2*cos(pi*x)' }}\noutput.probes = [[0, 0.3]]"
    );
    assert_relative_eq!(probe(&run(&case, &[]).converged(), 0, "u"), 1.0, max_relative = 1e-4);
    run(&case, &["fields.u.source=1"]).assert_refused(&["own.toml:3", "no solution", "1.000e0"]);
    run(CAVITY, &["boundary.1.velocity=[x, 0]"]).assert_refused(&["fields.p", "no solution"]);
}

#[test]
fn a_mistake_gets_its_line_and_a_remedy() {
    for (old, new, parts) in [
        ("nu*u_y", "nu*w_y", &["own.toml:8", "unknown name `w_y`"][..]),
        (", \"nu*u_y\"]", "]", &["own.toml:8", "2 or 3 axes"]),
        ("\"nu*u_y\"]", "\"nu*u_y\", 0]", &["own.toml:8", "the mesh is 2D"]),
        (", \"-(u*v_x + v*v_y)\"", "", &["own.toml:9", "a list of 2 expressions"]),
        ("-(u*u_x", "-(log(u - 5)", &["own.toml:9", "NaN or infinity at (", "`start`"]),
        ("-(u*u_x", "-(nx", &["own.toml:9", "only the boundary has a normal"]),
        ("p/P", "1", &["own.toml:10", "no equation determines `p`"]),
        ("Q*(u_x + v_y)", "1", &["own.toml:10", "depends on no field"]),
        ("fields.p.source", "fields.p.degree = 2\nfields.p.source", &["own.toml:10", "unstable pair", "degree = 1"]),
        ("[\"U\", 0]", "[\"p\", 0]", &["own.toml:5", "only a flux or a source"]),
        ("Re = 100", "Re = 100, u_x = 1", &["own.toml:7", "`u_x` is already"]),
    ] {
        run(&CAVITY.replace(old, new), &[]).assert_refused(parts);
    }
    solve("cavity", &["fields.u.source=1"]).assert_refused(&["custom"]);
}

#[test]
fn a_front_and_a_bending_beam_are_reached_over_larger_residuals() {
    let front = "mesh = { box = [[-1, 1], [0, 0.25]], cells = [48, 4] }
        fields.u = { flux = ['0.02*u_x', '0.02*u_y'], source = 'u - u^3' }
        boundary = [{ on = ['xmin', 'xmax'], u = 'tanh(5*x)' }]";
    run(front, &[]).converged();
    let beam = "constants = { J = '(1 + u_x)*(1 + v_y) - u_y*v_x', s = '(4*log(J) - 1)/J' }
        mesh = { box = [[0, 10], [0, 1]], cells = [40, 4] }
        fields.d.components = ['u', 'v']
        fields.d.flux = [['1 + u_x + s*(1 + v_y)', 'u_y - s*v_x'], ['v_x - s*u_y', '1 + v_y + s*(1 + u_x)']]
        boundary = [{ on = ['xmin'], d = [0, 0] }, { on = ['xmax'], flux.d = [0, -0.01] }]
        output.probes = [[10, 0.5]]";
    let report = run(beam, &[]).converged();
    // The elastica with the load P L² / (E I) = 3.6 sinks by 0.65 of its length.
    assert_relative_eq!(probe(&report, 0, "d/1"), -6.5, max_relative = 0.03);
    assert!(number(&report, "/outer_iterations") < 40.0, "{report}");
}

#[test]
fn a_symmetric_problem_that_outgrows_its_norm_goes_on_with_gmres() {
    let helmholtz = format!(
        "{SQUARE}\nconstants.e = 'sin(20*x)'\nfields.u = {{ flux = ['u_x', 'u_y'], source = '400*u' }}
         boundary = [{{ on = 'all', u = 'e' }}]"
    );
    assert!(run(&helmholtz, &[]).converged()["notes"].to_string().contains("the preconditioner is now"));
}

#[test]
fn iterations_hardly_grow_with_the_mesh() {
    for (case, size) in [("bratu", "12"), ("p-laplacian", "12"), ("forchheimer", "[24, 6]"), ("neo-hookean", "[6, 18]")]
    {
        let count = |refine: &str| {
            let report = solve(
                case,
                &[&format!("mesh.cells={size}"), refine, "nonlinear.coarse_start=false", "stop.tolerance=1e-8"],
            );
            number(&report.converged(), "/inner_iterations")
        };
        assert!(count("mesh.refine=2") <= 2.0 * count("mesh.refine=0"), "{case}");
    }
}

#[test]
fn the_examples_take_the_same_iterations_in_other_units_and_keep_the_discrete_error() {
    let bratu = [
        "mesh.box=[[0, 1e-3], [0, 1e-3]]",
        "output.probes=[[5e-4, 5e-4]]",
        "fields.u.flux=[1e-4*u_x, 1e-4*u_y]",
        "fields.u.source=100*lambda*exp(u)",
    ];
    let laplacian = ["fields.u.flux=[1e9*k*u_x, 1e9*k*u_y]", "fields.u.source=1e15", "boundary.0.u=1e3*radial"];
    let bed = [
        "fields.p.source=1e9*(u_x + v_y)",
        "fields.velocity.flux=[[mu*u_x - p/1e5, mu*u_y], [mu*v_x, mu*v_y - p/1e5]]",
    ];
    for (case, units) in [
        ("bratu", &bratu[..]),
        ("p-laplacian", &laplacian),
        ("forchheimer", &bed),
        ("neo-hookean", &["constants.mu=3e-4"]),
    ] {
        let [plain, scaled] = [&[], units].map(|keys| solve(case, keys).converged());
        assert!(
            (number(&plain, "/inner_iterations") - number(&scaled, "/inner_iterations")).abs() <= 1.0,
            "{plain}\n{scaled}"
        );
        // The discrete solution's error is known, or else estimated. The algebraic one adds to it at right angles.
        let compared = Folder::new().run(&["compare", case, "--json"]).converged();
        let run = compared["runs"].as_array().unwrap().iter().find(|run| run["rule"] == "balanced").unwrap();
        for (name, error) in run["errors"].as_object().unwrap() {
            let error = error.as_f64().unwrap();
            let ratio = match compared["reference"] == "exact" {
                true => error / number(&compared, &format!("/runs/0/errors/{name}")),
                false => 1f64.hypot(error / number(run, &format!("/estimate/discretisation_by_field/{name}"))),
            };
            assert!(ratio <= 1.05, "{case}: {name} {ratio}");
        }
    }
}

#[test]
fn the_indicators_add_up_to_the_error_and_find_a_singular_corner() {
    let indicators = |case: &str, key: &str| {
        let folder = Folder::new();
        let report =
            folder.run(&["solve", case, "--json", "--out", "out", "--set", key, "--set", "mesh.cells=16"]).converged();
        (crate::output::array(&folder.read("out/solution.vtu"), "error_indicator"), report)
    };
    let (cells, report) = indicators("p-laplacian", "constants.p=2.1");
    let total = cells.iter().map(|own| own * own).sum::<f64>().sqrt();
    assert!((0.5..1.5).contains(&(total / number(&report, "/errors/u_h1"))), "{total} {report}");
    let (mut cells, _) = indicators("cavity", TIGHT);
    cells.sort_by(|a, b| b.total_cmp(a));
    assert!(cells.len() == 512 && cells[0] > 10.0 * cells[30] && cells[30] > 0.0);
}

#[test]
fn equations_in_rust_name_their_faults() {
    use dualstop::case::{Case, Physics, Point, Unknown};

    struct Diffusion([&'static str; 2]);

    impl Physics for Diffusion {
        fn fields(&self) -> Vec<Unknown> {
            vec![Unknown::scalar("u", 2)]
        }

        fn terms(&self, at: &Point<'_>) {
            at.flux("u", at.gradient(self.0[0]).map(|slope| at.constant(self.0[1]) * slope));
            at.source("u", 6.0 * at.position()[0]);
        }
    }

    let case = format!(
        "{SQUARE}\nconstants.k = 0.5\nboundary = [{{ on = 'all', u = 'e' }}]\nconstants.e = '-2*x^3'\nexact.u = 'e'"
    );
    let solve = |names| Case::from_toml(&case)?.with_physics(Diffusion(names))?.solve();
    assert!(solve(["u", "k"]).unwrap().report().errors.get("u_h1").unwrap() < 3e-3);
    assert!(solve(["w", "k"]).unwrap_err().to_string().contains("there is no component `w`"));
    assert!(solve(["u", "c"]).unwrap_err().to_string().contains("unknown name `c`"));
}
