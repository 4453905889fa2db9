//! Bad case files, meshes and arguments end with status 2 and a message that has the file and the cause.

use crate::support::{Folder, solve};

const CASE: &str = r#"[problem]
kind = "stokes"
viscosity = 1

[mesh]
box = [[0, 1], [0, 1]]
cells = 4

[[boundary]]
on = "all"
velocity = [0, 0]

[output]
probes = [[0.5, 0.5]]
"#;

/// The unit square in two triangles.
const MESH: &str = "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n\
    $Nodes\n4\n1 0 0 0\n2 1 0 0\n3 1 1 0\n4 0 1 0\n$EndNodes\n\
    $Elements\n2\n1 2 2 1 1 1 2 3\n2 2 2 1 1 1 3 4\n$EndElements\n";

fn case_on_mesh(path: &str) -> String {
    CASE.replace("box = [[0, 1], [0, 1]]\ncells = 4", &format!("file = '{path}'\nrefine = 2"))
}

#[track_caller]
fn assert_edits_refused(edits: &[(&str, &str, &[&str])]) {
    let folder = Folder::new();
    for (old, new, parts) in edits {
        folder.write("flow.toml", CASE.replace(old, new));
        folder.run(&["solve", "flow.toml"]).assert_refused(parts);
    }
}

#[test]
fn the_unedited_case_and_mesh_are_good() {
    let folder = Folder::new();
    folder.write("box.toml", CASE);
    folder.write("my cases/flow.toml", format!("\u{feff}{}", case_on_mesh(r"meshes\square.msh").replace('\n', "\r\n")));
    folder.write("my cases/meshes/square.msh", MESH);
    for case in ["box.toml", "my cases/flow.toml"] {
        assert_eq!(folder.solve(case, &[]).converged()["unknowns"], 2 * 9 * 9 + 5 * 5);
    }
}

#[test]
fn faults_in_a_case_file() {
    assert_edits_refused(&[
        ("[mesh]", "[mesh", &["flow.toml:5:", "TOML"]),
        ("viscosity", "viscocity", &["flow.toml:3:", "viscocity", "viscosity"]),
        ("viscosity = 1", "viscosity = -1", &["flow.toml:3:", "positive"]),
        ("stokes", "euler", &["flow.toml:2:", "euler", "navier-stokes"]),
        ("[0, 0]", "[\"2*(x\", 0]", &["flow.toml:11:", "velocity"]),
        ("[[boundary]]", "[boundary]", &["flow.toml:9:", "double brackets"]),
        (CASE, "", &["flow.toml", "`kind` is missing"]),
    ]);
    solve("absent.toml", &[]).assert_refused(&["absent.toml"]);
}

#[test]
fn a_case_that_does_not_fit_its_mesh() {
    assert_edits_refused(&[
        ("\"all\"", "[\"xmni\"]", &["flow.toml:10:", "xmni", "xmin", "ymax"]),
        ("\"all\"", "[\"xmin\"]", &["flow.toml:10:", "facet"]),
        (
            "[output]",
            "[[boundary]]\non = 'xmin'\nvelocity = [1, 0]\n[output]",
            &["flow.toml:14:", "net inflow", "outflow = true"],
        ),
        ("[0, 0]", "[0, 0, 0]", &["flow.toml:11:", "velocity"]),
        ("[0, 0]", "[\"sqrt(x - 2)\", 0]", &["flow.toml:11:", "velocity"]),
        ("[[0.5, 0.5]]", "[[0.5, 7]]", &["flow.toml:14:", "outside"]),
    ]);
}

#[test]
fn faults_in_a_mesh() {
    let folder = Folder::new();
    folder.write("flow.toml", case_on_mesh("square.msh"));
    folder.run(&["solve", "flow.toml"]).assert_refused(&["square.msh"]);
    let triangles = "2\n1 2 2 1 1 1 2 3\n2 2 2 1 1 1 3 4";
    for (old, new, cause) in [
        (MESH, "solid part\n", "Gmsh"),
        ("2.2 0 8", "4.0 0 8", "4.0"),
        ("2 1 0 0", "2 1x 0 0", "1x"),
        ("1 3 4\n", "1 3 99\n", "99"),
        ("3 1 1 0", "3 2 0 0", "flat"),
        (triangles, "1\n1 36 2 1 1 1 2 3 4", "order three"),
        (triangles, "0", "triangles"),
    ] {
        folder.write("square.msh", MESH.replace(old, new));
        folder.run(&["solve", "flow.toml"]).assert_refused(&["square.msh", cause]);
    }
}

#[test]
fn faults_in_the_arguments() {
    solve("cavity", &["mesh.cell=8"]).assert_refused(&["--set mesh.cell=8", "cells"]);
    solve("cylinder", &["mesh.cells=8"]).assert_refused(&["--set mesh.cells=8", "mesh.refine"]);
    solve("cavity", &["mesh.cells"]).assert_refused(&["KEY=VALUE"]);
    Folder::new().run(&["solve", "cavity", "--threads", "0"]).assert_refused(&["--threads"]);
}

#[test]
fn with_json_a_refusal_is_one_object_too() {
    for (assignment, cause) in [("stop.rule=never", "dual-reduction"), ("stop.rule", "KEY=VALUE")] {
        let refusal = solve("cavity", &[assignment]).with_status(2).json();
        assert_eq!(refusal["converged"], false);
        assert!(refusal["reason"].as_str().unwrap().contains(cause), "{refusal}");
    }
}

#[test]
fn a_mesh_or_a_matrix_given_as_a_case_is_recognised() {
    let folder = Folder::new();
    for (text, remedy) in [(MESH, "mesh.file"), ("%%MatrixMarket matrix array real general\n", "dualstop linear")] {
        folder.write("given.txt", text);
        folder.solve("given.txt", &[]).assert_refused(&["given.txt:1", remedy]);
    }
}

#[test]
fn the_whole_boundary_in_a_list_gets_its_remedy() {
    Folder::new().solve("cavity", &["boundary.0.on=[all]"]).assert_refused(&["on = \"all\"", "without brackets"]);
}

#[test]
fn doubtful_cases_get_a_note() {
    for (change, note) in
        [("problem.force=[z,0]", "z, which is 0"), ("boundary.0.report_force=true", "a share of theirs")]
    {
        let notes = |overrides: &[&str]| Folder::new().solve("cavity", overrides).converged()["notes"].to_string();
        assert!(notes(&["mesh.cells=4", change]).contains(note) && !notes(&["mesh.cells=4"]).contains(note));
    }
}
