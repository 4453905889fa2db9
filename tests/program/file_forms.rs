//! Files as editors and other systems save them give the same result as clean ones.

use serde_json::Value;

use crate::support::{Folder, Run, number};

const CASE: &str = r#"# Strömung in der Düse
[problem]
kind = "stokes"
viscosity = 0.5

[mesh]
file = 'my meshes/a box.msh'
refine = 1

[[boundary]]
on = ["Düse"]
velocity = ["x * (1.5 - x)", 0]

[[boundary]]
on = ["side walls"]
velocity = [0, 0]

[output]
probes = [[0.5, 0.25]]
"#;
const CASE_PATH: &str = "my cases/a flow.toml";
const MESH_PATH: &str = "my cases/my meshes/a box.msh";

/// A rectangle in formats 2.2 and 4.1, whose upper side is "Düse".
const MESHES: [&str; 2] = [
    "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$PhysicalNames\n2\n1 1 \"Düse\"\n1 2 \"side walls\"\n$EndPhysicalNames\n\
     $Nodes\n4\n1 0 0 0\n2 1.5 0 0\n3 1.5 1 0\n4 0 1 0\n$EndNodes\n$Elements\n6\n1 1 2 1 1 3 4\n2 1 2 2 2 4 1\n\
     3 1 2 2 2 1 2\n4 1 2 2 2 2 3\n5 2 2 3 1 1 2 3\n6 2 2 3 1 1 3 4\n$EndElements\n",
    "$MeshFormat\n4.1 0 8\n$EndMeshFormat\n$PhysicalNames\n2\n1 1 \"Düse\"\n1 2 \"side walls\"\n$EndPhysicalNames\n\
     $Entities\n0 2 1 0\n1 0 1 0 1.5 1 0 1 1 0\n2 0 0 0 1.5 1 0 1 2 0\n1 0 0 0 1.5 1 0 1 3 2 1 2\n$EndEntities\n\
     $Nodes\n1 4 1 4\n2 1 0 4\n1\n2\n3\n4\n0 0 0\n1.5 0 0\n1.5 1 0\n0 1 0\n$EndNodes\n\
     $Elements\n3 6 1 6\n1 1 1 1\n1 3 4\n1 2 1 3\n2 4 1\n3 1 2\n4 2 3\n2 1 2 2\n5 1 2 3\n6 1 3 4\n$EndElements\n",
];

/// The solution is (1, 2, 3).
const MATRIX: &str = "%%MatrixMarket matrix coordinate real symmetric\n% Düse\n3 3 4\n1 1 2.5\n2 2 2\n3 1 1\n3 2 1\n";
const VECTORS: [&str; 2] =
    ["# Düse\n5.5\n7\n3\n", "%%MatrixMarket matrix array real general\n% Düse\n3 1\n5.5\n7\n3\n"];

/// The same text, saved in different ways.
fn forms(text: &str) -> Vec<(&'static str, Vec<u8>)> {
    let windows = text.replace('\n', "\r\n");
    let marked = format!("\u{feff}{windows}");
    let utf16 = |text: &str, order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect();
    vec![
        ("byte-order mark", format!("\u{feff}{text}").into()),
        ("UTF-16, little-endian", utf16(&marked, u16::to_le_bytes)),
        ("UTF-16, big-endian", utf16(&marked, u16::to_be_bytes)),
        ("UTF-16 without a mark", utf16(text, u16::to_le_bytes)),
        ("Latin-1", text.chars().map(|c| u8::try_from(c).unwrap()).collect()),
        ("blank lines", format!("\n{}", text.replace('\n', " \n\n")).into()),
        ("no last line end", text.trim_end().into()),
        ("CRLF", windows.into()),
    ]
}

fn flow(case: impl AsRef<[u8]>, mesh: impl AsRef<[u8]>) -> Run {
    let folder = Folder::new();
    folder.write(CASE_PATH, case);
    folder.write(MESH_PATH, mesh);
    folder.solve(CASE_PATH, &[])
}

fn quantities(run: Run) -> Value {
    let report = run.converged();
    assert!(number(&report, "/quantities/kinetic_energy") > 0.0);
    report["quantities"].clone()
}

fn linear(matrix: impl AsRef<[u8]>, vector: impl AsRef<[u8]>) -> Run {
    let folder = Folder::new();
    folder.write("my data/a matrix.mtx", matrix);
    folder.write("my data/a vector.txt", vector);
    folder.run(&["linear", "my data/a matrix.mtx", "--rhs", "my data/a vector.txt", "--json"])
}

#[test]
fn case_files() {
    let clean = quantities(flow(CASE, MESHES[0]));
    let edits = [
        ("Windows separators", CASE.replace("meshes/", "meshes\\").into_bytes()),
        ("no-break spaces", CASE.replace(" = ", "\u{a0}=\u{a0}").into_bytes()),
    ];
    for (form, case) in forms(CASE).into_iter().chain(edits) {
        assert_eq!(quantities(flow(case, MESHES[0])), clean, "{form}");
    }
}

#[test]
fn meshes() {
    let clean = quantities(flow(CASE, MESHES[0]));
    for (form, mesh) in MESHES.into_iter().flat_map(forms) {
        assert_eq!(quantities(flow(CASE, mesh)), clean, "{form}");
    }
}

#[test]
fn matrices_and_vectors() {
    let size = |run: Run| number(&run.converged(), "/solution_norm");
    let clean = size(linear(MATRIX, VECTORS[0]));
    assert!((clean - 14f64.sqrt()).abs() < 1e-6, "{clean}");
    for (form, matrix) in forms(MATRIX) {
        assert_eq!(size(linear(matrix, VECTORS[0])), clean, "{form}");
    }
    for (form, vector) in VECTORS.into_iter().flat_map(forms) {
        assert_eq!(size(linear(MATRIX, vector)), clean, "{form}");
    }
}

#[test]
fn a_decimal_comma_is_named() {
    flow(CASE.replace("= 0.5", "= 0,5"), MESHES[0]).assert_refused(&["a flow.toml:4:", "decimal", "comma"]);
    flow(CASE.replace("1.5", "1,5"), MESHES[0]).assert_refused(&["a flow.toml:12:", "decimal"]);
    for mesh in MESHES {
        flow(CASE, mesh.replace("1.5 0 0", "1,5 0 0")).assert_refused(&["a box.msh:", "decimal comma"]);
    }
    linear(MATRIX.replace("2.5", "2,5"), VECTORS[0]).assert_refused(&["a matrix.mtx:4:", "decimal comma"]);
    for vector in VECTORS {
        linear(MATRIX, vector.replace("5.5", "5,5")).assert_refused(&["a vector.txt:", "decimal comma"]);
    }
}

#[test]
fn slips_of_copying_and_typing_are_named() {
    flow(format!("```toml\n{CASE}```\n"), MESHES[0]).assert_refused(&["a flow.toml:1:", "backticks"]);
    flow(CASE.replace("'my meshes/a box.msh'", r#""my meshes\a box.msh""#), MESHES[0])
        .assert_refused(&["a flow.toml:7:", "single quotes"]);
    flow(CASE.replace("side walls", "rim"), MESHES[0]).assert_refused(&["rim", "Düse", "side walls"]);
    flow(CASE.replace("refine", "levels"), MESHES[0]).assert_refused(&["levels", "refine", "cells"]);
}
