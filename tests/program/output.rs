//! What `solve` prints and writes.

use serde_json::Value;

use crate::support::{Folder, Run, number};

pub const FILES: [&str; 6] =
    ["convergence.svg", "history.csv", "report.json", "solution.dualstop", "solution.svg", "solution.vtu"];

/// The numbers of the array with this name in a VTU file.
pub fn array(vtu: &str, name: &str) -> Vec<f64> {
    let text = vtu.split_once(&format!("Name=\"{name}\"")).unwrap().1.split(['>', '<']).nth(1).unwrap();
    let alphabet: Vec<u8> = (b'A'..=b'Z').chain(b'a'..=b'z').chain(b'0'..=b'9').chain(*b"+/").collect();
    let digits: Vec<u32> =
        text.bytes().filter_map(|byte| Some(alphabet.iter().position(|&own| own == byte)? as u32)).collect();
    let group =
        |four: &[u32]| four.iter().zip([26, 20, 14, 8]).map(|(digit, shift)| digit << shift).sum::<u32>().to_be_bytes();
    let bytes: Vec<u8> = digits.chunks(4).flat_map(|four| group(four).into_iter().take(four.len() - 1)).collect();
    bytes[8..].as_chunks().0.iter().map(|&own| f64::from_le_bytes(own)).collect()
}

fn small_cavity<'a>(options: &[&'a str]) -> Vec<&'a str> {
    [&["solve", "cavity", "--set", "mesh.cells=4"], options].concat()
}

#[test]
fn json_is_all_that_is_printed_and_nothing_is_written() {
    let folder = Folder::new();
    let run = folder.run(&small_cavity(&["--json", "--threads", "1"]));
    assert_eq!(run.stderr, "");
    let report = run.converged();
    assert_eq!(report["unknowns"], 2 * 9 * 9 + 5 * 5);
    let block = |name| number(&report, &format!("/residual/blocks/{name}"));
    let dual = number(&report, "/residual/dual");
    approx::assert_relative_eq!(block("velocity").hypot(block("pressure")), dual, epsilon = 0.0, max_relative = 1e-6);
    assert_eq!(folder.names("."), [""; 0]);
}

#[test]
fn the_table_has_a_row_a_step_and_a_column_a_block() {
    let folder = Folder::new();
    let text = folder.run(&small_cavity(&["--out", "result"])).with_status(0).stdout;
    let report: Value = serde_json::from_str(&folder.read("result/report.json")).unwrap();
    let mut table = text.lines().skip_while(|line| !line.starts_with("step"));
    let heading = table.next().unwrap();
    assert!(heading.contains("velocity") && heading.contains("pressure"), "{text}");
    let rows = table.filter(|line| line.split_whitespace().next().is_some_and(|word| word.parse::<usize>().is_ok()));
    assert_eq!(rows.count(), report["history"].as_array().unwrap().len(), "{text}");
    assert!(text.contains("Converged") && text.contains("kinetic energy"), "{text}");
}

#[test]
fn out_holds_the_solution_the_report_and_the_history() {
    let folder = Folder::new();
    let report = folder.run(&small_cavity(&["--json", "--out", "new/my result"])).converged();
    assert_eq!(folder.names("new/my result"), FILES);
    assert_eq!(serde_json::from_str::<Value>(&folder.read("new/my result/report.json")).unwrap(), report);

    let solution = std::fs::read(folder.path("new/my result/solution.vtu")).unwrap();
    let solution = String::from_utf8_lossy(&solution);
    assert!(["UnstructuredGrid", "velocity", "pressure", "</VTKFile>"].iter().all(|word| solution.contains(word)));

    let history = folder.read("new/my result/history.csv");
    let rows: Vec<Vec<&str>> = history.lines().map(|line| line.split(',').collect()).collect();
    let column = rows[0].iter().position(|&name| name == "dual_pressure").unwrap();
    let written: Vec<f64> = rows[1..].iter().map(|row| row[column].parse().unwrap()).collect();
    let steps = report["history"].as_array().unwrap();
    assert_eq!(written, steps.iter().map(|step| number(step, "/residual/blocks/pressure")).collect::<Vec<_>>());
}

#[test]
fn the_plot_has_a_curve_a_block_and_dashes_only_estimates() {
    for (method, estimated) in [("linear.method=gmres", true), ("linear.method=minres", false)] {
        let folder = Folder::new();
        folder.run(&small_cavity(&["--set", "problem.kind=stokes", "--set", method, "--out", "."])).with_status(0);
        let svg = folder.read("convergence.svg");
        assert!(svg.contains(">velocity<") && svg.contains(">pressure<"), "{svg}");
        assert_eq!((svg.contains("dasharray"), svg.contains("estimates")), (estimated, estimated), "{method}");
    }
}

#[test]
fn an_unusable_out_fails_before_the_solve() {
    let folder = Folder::new();
    folder.write("taken", "a file");
    let run = folder.run(&small_cavity(&["--out", "taken"]));
    assert_eq!(run.stdout, "");
    run.assert_refused(&["taken"]);
    assert_eq!(folder.read("taken"), "a file");
}

#[test]
fn quiet_prints_nothing_on_success() {
    let run = Folder::new().run(&small_cavity(&["--quiet"])).with_status(0);
    assert_eq!((run.stdout.as_str(), run.stderr.as_str()), ("", ""));
}

#[test]
fn a_solve_that_does_not_converge_has_status_1_and_keeps_its_files() {
    let folder = Folder::new();
    let limit = ["--set", "nonlinear.method=picard", "--set", "nonlinear.max_iterations=1"];
    let run = folder.run(&[small_cavity(&limit), vec!["--json", "--out", "result"]].concat()).with_status(1);
    assert_eq!(run.json()["converged"], false);
    assert!(run.stderr.contains(run.json()["reason"].as_str().unwrap()));
    assert_eq!(folder.names("result"), FILES);
}

#[test]
fn a_closed_pipe_loses_only_the_text() {
    let folder = Folder::new();
    for arguments in [vec!["list"], small_cavity(&["--json"]), small_cavity(&["--out", "result"])] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        assert_eq!(Run::of(folder.command(&arguments).stdout(writer)).with_status(0).stderr, "");
    }
    assert_eq!(folder.names("result"), FILES);
}

#[test]
fn a_flow_s_files_hold_its_lines_its_wall_shear_stress_and_its_vorticity() {
    let folder = Folder::new();
    let line = r#"output.lines.across={from=["L/2", 0], to=["L/2", "2*H"], points=9}"#;
    let text = folder
        .run(&["solve", &crate::conditions::flow("channel"), "--set", line, "--out", "out"])
        .with_status(0)
        .stdout;
    assert!(text.contains("outflux") && text.contains("line-across.csv"), "{text}");
    let csv = folder.read("out/line-across.csv");
    let rows: Vec<Vec<&str>> = csv.lines().map(|row| row.split(',').collect()).collect();
    assert_eq!((&rows[0][..], rows.len(), rows[9][3]), (&["distance", "x", "y", "u", "v", "p"][..], 10, ""));
    assert!((rows[3][3].parse::<f64>().unwrap() - 0.0625).abs() < 1e-9, "{csv}");

    // The walls bear half the pressure drop times H over L, and the vorticity there is that over the viscosity.
    let vtu = folder.read("out/solution.vtu");
    for (name, expected) in [("wall_shear_stress", 0.25), ("vorticity", 250.0)] {
        let largest = array(&vtu, name).into_iter().fold(0.0, f64::max);
        assert!((largest / expected - 1.0).abs() < 1e-6, "{name}: {largest}");
    }
    let picture = folder.read("out/solution.svg");
    assert!(["|velocity|", "pressure", "0.0625", "101327"].iter().all(|part| picture.contains(part)), "{picture}");
}

#[test]
fn a_faulty_result_is_refused_before_the_solve() {
    for (result, message) in [
        (r#"{value="u*nx", at=[0.5, 0.5]}"#, "only the boundary has a normal"),
        (r#"{value="T", at=[0.5, 0.5]}"#, "without a [heat] section"),
        (r#"{value="u", at=[5, 5]}"#, "outside"),
        (r#"{inflow="velocity", on="xmin"}"#, "scalar field"),
        (r#"{inflow=true, on="xmin"}"#, "u*nx"),
        (r#"{force=[1, 0], integral="u", on="xmin"}"#, "exactly one"),
        (r#"{force=[1, 0], on="lid"}"#, "lid"),
    ] {
        crate::support::solve("cavity", &["mesh.cells=4", &format!("results.own={result}")])
            .assert_refused(&["results.own", message]);
    }
}

#[test]
fn a_mean_is_over_the_size_of_the_facets_or_the_domain() {
    let folder = Folder::new();
    // Poiseuille flow in a pipe of radius 0.5 and length 2, whose pressure falls by 4 ν U L / R².
    let case = r#"
        problem = { kind = "stokes", viscosity = 0.25, density = 3 }
        mesh = { box = [[0, 2], [0, 0.5]], cells = [4, 2], axisymmetric = "x" }
        boundary = [{ on = ["xmin", "ymax"], velocity = ["1 - 4*y^2", 0] }, { on = "xmax", pressure = 101325 }]
        results = { inlet = { mean = "p", on = "xmin" }, speed = { mean = "u" } }
    "#;
    folder.write("pipe.toml", case);
    let report = folder.solve("pipe.toml", &[]).converged();
    assert!((number(&report, "/results/inlet/value") - 101_325.0 - 3.0 * 8.0).abs() < 1e-6, "{report}");
    assert!((number(&report, "/results/speed/value") - 0.5).abs() < 1e-8, "{report}");
}

#[test]
fn a_constant_that_hides_a_field_in_a_result_is_named() {
    let warnings = |name: &str| {
        let keys = ["mesh.cells=16", &format!("constants.{name}=2"), &format!("results.own={{mean='u*{name}'}}")];
        crate::support::solve("cavity", &keys).converged()["warnings"].to_string()
    };
    assert!(warnings("v").contains("`v` is your constant") && !warnings("V").contains("your constant"));
}

#[test]
fn a_mesh_that_is_not_made_yet_points_to_its_geometry() {
    let folder = Folder::new();
    folder.write("part.geo", "");
    folder.solve("cavity", &["mesh.file=part.msh"]).assert_refused(&["no such file", "gmsh", "part.geo"]);
}
