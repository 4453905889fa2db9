//! `dualstop linear`: the conventions of saddle-point systems, and the forms of their files.

use std::path::{Path, PathBuf};

use dualstop::case::MatrixFile;
use serde_json::{Value, json};

use crate::support::{Folder, Run, number};

type Entries = Vec<(usize, usize, f64)>;

const SIDE: usize = 12;
const CELLS: usize = SIDE * SIDE;
const EDGES: usize = 2 * SIDE * (SIDE - 1);
const SIZE: usize = EDGES + CELLS;
const SMALL: &str = "%%MatrixMarket matrix coordinate real symmetric\n3 3 4\n1 1 2\n2 2 2\n3 1 1\n3 2 1\n";

/// Enclosed flow on a staggered grid: [F upper Bᵀ; B c L], with L a Laplacian and `wind` the skew part of F.
fn flow(upper: f64, c: f64, wind: f64) -> Entries {
    let mut entries = Entries::new();
    for edge in 0..EDGES {
        let (along, across) = (edge % (SIDE - 1), edge % (EDGES / 2) / (SIDE - 1));
        let cell = |k: usize| EDGES + if edge < EDGES / 2 { across * SIDE + k } else { k * SIDE + across };
        entries.push((edge, edge, 4.0));
        for other in [(along > 0).then(|| edge - 1), (across > 0).then(|| edge + 1 - SIDE)].into_iter().flatten() {
            entries.extend([(edge, other, -1.0 - wind), (other, edge, -1.0 + wind)]);
        }
        for (own, other, sign) in [(cell(along), cell(along + 1), 0.1), (cell(along + 1), cell(along), -0.1)] {
            entries.extend([(own, edge, sign), (edge, own, upper * sign), (own, own, c), (own, other, -c)]);
        }
    }
    entries
}

fn exact(size: usize) -> Vec<f64> {
    (0..size).map(|i| (0.7 * i as f64).sin() + 0.3).collect()
}

fn product(entries: &Entries, x: &[f64]) -> Vec<f64> {
    let mut b = vec![0.0; x.len()];
    entries.iter().for_each(|&(i, j, value)| b[i] += value * x[j]);
    b
}

fn lines(values: &[f64]) -> String {
    values.iter().map(|value| format!("{value:e}\n")).collect()
}

fn market((rows, columns): (usize, usize), entries: &Entries) -> String {
    let body: String = entries.iter().map(|(i, j, value)| format!("{} {} {value:e}\n", i + 1, j + 1)).collect();
    format!("%%MatrixMarket matrix coordinate real general\n{rows} {columns} {}\n{body}", entries.len())
}

fn with_system(entries: &Entries, x: &[f64]) -> Folder {
    let folder = Folder::new();
    folder.write("K.mtx", market((x.len(), x.len()), entries));
    folder.write("b.txt", lines(&product(entries, x)));
    folder
}

fn linear(folder: &Folder, arguments: &str) -> Run {
    Run::of(folder.command(&["linear", "--json", "--out", "out"]).args(arguments.split_whitespace()))
}

fn vector(path: impl AsRef<Path>) -> Vec<f64> {
    MatrixFile::read_vector(path).unwrap().to_vector().unwrap()
}

#[track_caller]
fn assert_solution(folder: &Folder, x: &[f64]) {
    let found = vector(folder.path("out/solution.mtx"));
    let error = found.iter().zip(x).fold(0.0, |max, (a, b)| (a - b).abs().max(max));
    assert!(found.len() == x.len() && error < 1e-5, "error {error}: {}", folder.read("out/report.json"));
}

/// A solution whose unknowns from `start` on have mean zero.
fn centred(size: usize, start: usize) -> Vec<f64> {
    let mut x = exact(size);
    let mean = x[start..].iter().sum::<f64>() / (size - start) as f64;
    x[start..].iter_mut().for_each(|value| *value -= mean);
    x
}

#[track_caller]
fn solves(entries: &Entries, x: &[f64], options: &str) -> Value {
    let folder = with_system(entries, x);
    let report = linear(&folder, &format!("K.mtx --rhs b.txt {options}")).converged();
    assert_solution(&folder, x);
    report
}

#[test]
fn every_convention_is_recognised() {
    for (upper, c) in [(1.0, 0.0), (-1.0, 0.0), (1.0, -1e-3), (-1.0, 1e-3)] {
        for (sign, wind, stride) in [(1.0, 0.0, 1), (-1.0, 0.0, 5), (1.0, 0.6, 5), (-1.0, 0.6, 1)] {
            let moved = |i: usize| i * stride % SIZE;
            let entries = flow(upper, c, wind).iter().map(|&(i, j, v)| (moved(i), moved(j), sign * v)).collect();
            let mut x = vec![0.0; SIZE];
            centred(SIZE, EDGES).iter().enumerate().for_each(|(i, &value)| x[moved(i)] = value);
            let chosen = &solves(&entries, &x, "")["chosen"];
            assert_eq!((&chosen["blocks"], &chosen["null_space"]), (&json!([EDGES, CELLS]), &json!([2])));
            assert_eq!(chosen["method"], if wind == 0.0 { "minres" } else { "gmres" });
        }
    }
}

#[test]
fn dirichlet_rows_hide_neither_symmetry_nor_an_incompatible_right_hand_side() {
    let mut entries = flow(1.0, 0.0, 0.0);
    entries.retain(|entry| entry.0 >= 3);
    entries.extend((0..3).map(|i| (i, i, 1.0)));
    let x = centred(SIZE, EDGES);
    assert_eq!(solves(&entries, &x, "")["chosen"]["method"], "minres");

    let (folder, mut b) = (with_system(&entries, &x), product(&entries, &x));
    b[SIZE - 1] += 1e-3;
    folder.write("b.txt", lines(&b));
    let report = linear(&folder, "K.mtx --rhs b.txt").with_status(1).json();
    assert!(report["reason"].as_str().unwrap().contains("incompatible"), "{report}");
}

#[test]
fn dirichlet_values_imposed_by_a_penalty_do_not_hide_the_other_rows() {
    for penalty in [1e8, 1e16, 1e30] {
        let mut entries = flow(1.0, -1e-3, 0.0);
        entries.extend((0..SIDE).map(|edge| (edge, edge, penalty)));
        entries.push((EDGES, EDGES, -1.0));
        for options in ["", "--set stop.tolerance=1e-10"] {
            solves(&entries, &exact(SIZE), options);
        }
    }
}

#[test]
fn a_heavy_diagonal_block_is_no_penalty_but_a_heavy_isolated_row_is() {
    let couplings = flow(1.0, 0.0, 0.0).into_iter().filter(|&(i, j, _)| i.max(j) >= EDGES);
    let darcy: Entries = couplings.chain((0..EDGES).map(|edge| (edge, edge, 1e7))).collect();
    let report = linear(&with_system(&darcy, &centred(SIZE, EDGES)), "K.mtx --rhs b.txt").converged();
    assert!(!report["notes"].to_string().contains("Dirichlet"), "{}", report["notes"]);

    let mut isolated = flow(1.0, 0.0, 0.0);
    isolated.retain(|&(i, j, _)| i.min(j) > 0);
    isolated.push((0, 0, 1e30));
    solves(&isolated, &centred(SIZE, EDGES), "--set stop.tolerance=1e-10");
}

#[test]
fn a_late_interior_point_system_is_solved_or_said_not_to_be() {
    for seed in 1..=6 {
        let weight = |edge: usize| if ((edge * edge * seed) as f64).sin() > 0.0 { -1e-10 } else { -1e10 };
        let couplings = flow(1.0, 0.0, 0.0).into_iter().filter(|&(i, j, _)| i.max(j) >= EDGES && i.max(j) < SIZE - 1);
        let entries: Entries = couplings.chain((0..EDGES).map(|edge| (edge, edge, weight(edge)))).collect();
        let folder = with_system(&entries, &exact(SIZE - 1));
        folder.write("b.txt", lines(&exact(SIZE - 1)));
        linear(&folder, "K.mtx --rhs b.txt --set linear.method=direct");
        let direct = vector(folder.path("out/solution.mtx"));
        if linear(&folder, "K.mtx --rhs b.txt").json()["converged"] == true {
            let found = vector(folder.path("out/solution.mtx"));
            let error: f64 = found.iter().zip(&direct).map(|(a, b)| (a - b).abs()).sum();
            assert!(error < 1e-4 * direct.iter().map(|x| x.abs()).sum::<f64>(), "{seed}");
        }
    }
}

#[test]
fn a_symmetric_file_may_list_either_triangle_but_not_both() {
    let folder =
        with_system(&vec![(0, 0, 2.0), (1, 1, 2.0), (2, 0, 1.0), (0, 2, 1.0), (2, 1, 1.0), (1, 2, 1.0)], &exact(3));
    folder.write("K.mtx", SMALL.replace("3 1 1", "1 3 1"));
    linear(&folder, "K.mtx --rhs b.txt").converged();
    assert_solution(&folder, &exact(3));
    folder.write("K.mtx", SMALL.replace("3 3 4", "3 3 5") + "1 3 1\n");
    linear(&folder, "K.mtx --rhs b.txt").assert_refused(&["K.mtx:1", "(3, 1) and (1, 3)", "general"]);
}

#[test]
fn singular_first_blocks_and_unstructured_matrices_are_solved() {
    let singular = vec![(0, 0, 2.0), (0, 2, 1.0), (2, 0, 1.0), (1, 2, 3.0), (2, 1, 3.0)];
    assert_eq!(solves(&singular, &exact(3), "")["chosen"]["blocks"], json!([2, 1]));
    for wind in [0.0, 0.5] {
        let mut entries = flow(1.0, 0.0, wind);
        entries.retain(|entry| entry.0.max(entry.1) < EDGES);
        assert_eq!(solves(&entries, &exact(EDGES), "")["chosen"]["blocks"], json!([EDGES]));
    }
    let cycle = (0..700).map(|i| (i, (i + 1) % 700, 1.0 + (i % 7) as f64)).collect();
    let report = solves(&cycle, &exact(700), "--blocks 350,350");
    assert!(report["notes"].to_string().contains("falling back"), "{}", report["notes"]);
}

#[test]
fn blocks_norms_labels_and_keys_are_obeyed() {
    let (entries, x) = (flow(1.0, 0.0, 0.0), centred(SIZE, EDGES));
    let folder = with_system(&entries, &x);
    let left = || entries.iter().filter(|entry| entry.1 < EDGES);
    folder.write("F.mtx", market((EDGES, EDGES), &left().filter(|entry| entry.0 < EDGES).copied().collect()));
    let b = left().filter(|entry| entry.0 >= EDGES).map(|&(i, j, value)| (i - EDGES, j, value)).collect();
    folder.write("B.mtx", market((CELLS, EDGES), &b));
    folder.write("M.mtx", market((CELLS, CELLS), &(0..CELLS).map(|i| (i, i, 0.01)).collect()));
    let parts = "--block 1,1=F.mtx --block 2,1=B.mtx --rhs b.txt";
    let report = linear(&folder, &format!("{parts} --norm 2=M.mtx --set stop.blocks.2=1e-12 --set norm.weights.1=2"))
        .converged();
    assert!(number(&report, "/residual/blocks/2") <= 1e-12);
    assert_eq!(report["chosen"]["norm"][1], "M.mtx (factored)");
    assert_solution(&folder, &x);
    assert_eq!(folder.names("out"), ["convergence.svg", "history.csv", "report.json", "solution.mtx"]);

    folder.write("labels", "0\n".repeat(EDGES / 2) + &"4\n".repeat(EDGES / 2) + &"7\n".repeat(CELLS));
    let report = linear(&folder, "K.mtx --rhs b.txt --blocks labels").converged();
    assert_eq!(report["chosen"]["null_space"], json!([3]));
    assert_solution(&folder, &x);
    for kind in ["none", "norm", "lsc", "triangular", "lu", "rhss"] {
        let report = solves(&entries, &x, &format!("--set linear.preconditioner={kind} --set stop.tolerance=1e-11"));
        assert_eq!(report["chosen"]["preconditioner"], kind);
    }
    let report = linear(&folder, "K.mtx --rhs b.txt --set linear.max_iterations=7").with_status(1).json();
    assert_eq!(report["inner_iterations"], 7);

    folder.write("short.txt", "1 2 3");
    linear(&folder, "K.mtx --rhs short.txt").assert_refused(&["short.txt", "K.mtx"]);
    linear(&folder, "--block 1,1=M.mtx --block 2,1=B.mtx --rhs b.txt").assert_refused(&["M.mtx", "B.mtx"]);
    linear(&folder, "K.mtx --rhs b.txt --norm 1=M.mtx").assert_refused(&["M.mtx", "K.mtx"]);
    linear(&folder, "K.mtx --rhs b.txt --blocks 3,4").assert_refused(&["K.mtx", "add up to 7"]);
    linear(&folder, "K.mtx --rhs b.txt --set stop.blocks.3=1").assert_refused(&["stop.blocks.3"]);
    linear(&folder, "K.mtx --rhs b.txt --set mesh.cells=1").assert_refused(&["mesh.cells"]);
    linear(&folder, "K.mtx").assert_refused(&["--rhs"]);
}

#[test]
fn a_complex_hermitian_system_is_solved_by_each_splitting() {
    let (n, m, folder) = (30, 10, Folder::new());
    let mut lower: Vec<_> = (0..n).map(|i| (i, i, 4.0, 0.0)).chain((1..n).map(|i| (i, i - 1, -1.0, 0.5))).collect();
    lower.extend((0..m).flat_map(|i| [(n + i, 3 * i, 1.0, 0.3), (n + i, 3 * i + 2, -0.5, 1.0)]));
    let (x, mut b) = (exact(2 * (n + m)), vec![[0.0; 2]; n + m]);
    let mirrored = lower.iter().filter(|entry| entry.0 != entry.1).map(|&(i, j, re, im)| (j, i, re, -im));
    for (i, j, re, im) in lower.iter().copied().chain(mirrored) {
        b[i] = [b[i][0] + re * x[2 * j] - im * x[2 * j + 1], b[i][1] + re * x[2 * j + 1] + im * x[2 * j]];
    }
    let body: String = lower.iter().map(|(i, j, re, im)| format!("{} {} {re} {im}\n", i + 1, j + 1)).collect();
    folder.write("K.mtx", format!("%%MatrixMarket matrix coordinate complex hermitian\n40 40 {}\n{body}", lower.len()));
    let body: String = b.iter().map(|[re, im]| format!("{re} {im}\n")).collect();
    folder.write("b.mtx", format!("%%MatrixMarket matrix array complex general\n40 1\n{body}"));
    for kind in ["hss", "phss", "rhss"] {
        for method in ["gmres", "stationary"] {
            let keys = format!("--set linear.preconditioner={kind} --set linear.method={method}");
            let chosen = &linear(&folder, &format!("K.mtx --rhs b.mtx {keys}")).converged()["chosen"];
            assert_eq!((&chosen["symmetry"], &chosen["blocks"]), (&json!("hermitian"), &json!([n, m])));
            assert_solution(&folder, &x);
        }
    }
    let keys = "--set linear.preconditioner=rhss --set linear.alpha=2 --set linear.gamma=0.5";
    let report = linear(&folder, &format!("K.mtx --rhs b.mtx {keys}")).converged();
    assert_eq!([number(&report, "/chosen/alpha"), number(&report, "/chosen/gamma")], [2.0, 0.5]);
}

/// The rows of a file's matrix, as in `1 0; 0 2+1j`.
fn dense(path: impl AsRef<Path>) -> String {
    let file = MatrixFile::read(path).unwrap();
    let mut rows = vec![vec![[0.0; 2]; file.shape().1]; file.shape().0];
    file.entries().for_each(|(i, j, [re, im])| rows[i][j] = [rows[i][j][0] + re, rows[i][j][1] + im]);
    let show = |&[re, im]: &[f64; 2]| if file.is_complex() { format!("{re}{im:+}j") } else { re.to_string() };
    rows.iter().map(|row| row.iter().map(show).collect::<Vec<_>>().join(" ")).collect::<Vec<_>>().join("; ")
}

#[test]
fn every_form_of_file_is_read() {
    let folder = Folder::new();
    for (text, matrix) in [
        ("coordinate integer symmetric\n2 2 3\n1 1 2\n2 1 3\n2 1 1", "2 4; 4 0"),
        ("coordinate pattern skew-symmetric\n2 2 1\n2 1", "0 -1; 1 0"),
        ("coordinate complex hermitian\n2 2 2\n1 1 2 0\n2 1 3 1", "2+0j 3-1j; 3+1j 0+0j"),
        ("ARRAY Real General\n% remark\n\n2 2\n-.5\n12.\n\n  1.5D-02\n4\n", "-0.5 0.015; 12 4"),
        ("array real symmetric\n2 2\n1\n2\n3", "1 2; 2 3"),
        ("array real skew-symmetric\n3 3\n1\n2\n3", "0 -1 -2; 1 0 -3; 2 3 0"),
    ] {
        for start in ["%%MatrixMarket matrix", "\u{feff} %matrixmarket MATRIX"] {
            folder.write("A.mtx", format!("{start} {text}").replace('\n', "\r\n"));
            assert_eq!(dense(folder.path("A.mtx")), matrix);
        }
    }
}

#[test]
fn faults_are_named_with_file_and_line() {
    let folder = Folder::new();
    folder.write("b.txt", "5 7 3");
    for (text, parts) in [
        (SMALL.lines().next().unwrap().to_owned(), ["K.mtx:1:", "size line"]),
        (SMALL.replace("3 2 1", "4 2 1"), ["K.mtx:6:", "out of range"]),
        (SMALL.replace("3 2 1", "3 0 1"), ["K.mtx:6:", "out of range"]),
        (SMALL.replace("2 2 2", "2 2 1.5x"), ["K.mtx:4:", "1.5x"]),
        (SMALL.replace("2 2 2", "2 2 NaN"), ["K.mtx:4:", "finite"]),
        (SMALL.replace("3 3 4", "3 3 3"), ["K.mtx:6:", "more entries"]),
        (SMALL.replace("3 3 4", "3 3 9000000000"), ["K.mtx:2:", "has 4"]),
        (SMALL.replace("3 3 4", "9000000000 9000000000 4"), ["K.mtx:2:", "limit"]),
        (SMALL.replace("3 3 4", "2000000000 2000000000 4"), ["K.mtx", "size line"]),
    ] {
        folder.write("K.mtx", text);
        linear(&folder, "K.mtx --rhs b.txt").assert_refused(&parts);
    }
    folder.write("K.mtx", SMALL);
    for scale in [1.0, 0.0, 1e-18, 1e18] {
        folder.write("b.txt", lines(&[5.0 * scale, 7.0 * scale, 3.0 * scale]));
        let report = linear(&folder, "K.mtx --rhs b.txt").converged();
        assert!((number(&report, "/solution_norm") - scale * 14f64.sqrt()).abs() <= 1e-9 * scale);
    }
}

fn reference(path: &str) -> PathBuf {
    Path::new(&std::env::var("DUALSTOP_REFERENCE").expect("DUALSTOP_REFERENCE is not set")).join("data").join(path)
}

#[test]
#[ignore = "needs the reference data"]
fn published_systems_are_solved() {
    let folder = Folder::new();
    let run = |name: &str, arguments: &str| {
        let mut command = folder.command(&["linear", "--json"]);
        Run::of(command.current_dir(reference("mtx").join(name)).args(arguments.split_whitespace())).converged()
    };
    for (name, arguments, norm) in [
        ("teko_lsc", "--block 1,1=F.mtx --block 2,1=B.mtx --rhs rhs.mtx", 6643.589134),
        ("sqd_cvxqp1_s_2x2_it0", "K.mtx --rhs rhs.txt", 129.0773477),
        ("sqd_cvxqp1_s_3x3_it5", "K.mtx --rhs rhs.txt", 3326.156930),
        ("sqd_cvxqp1_s_3x3_it5", "K.mtx --rhs rhs.txt --blocks 300,250,200", 3326.156930),
        ("sqd_aug3dcqp_2x2_it5", "K.mtx --rhs rhs.txt", 15.69418261),
    ] {
        assert!((number(&run(name, arguments), "/solution_norm") / norm - 1.0).abs() < 1e-6, "{name}");
    }
    let block = |name: &str, top: usize, left: usize| -> Entries {
        let file = MatrixFile::read(reference(&format!("mtx/{name}.mtx"))).unwrap();
        file.entries().map(|(i, j, value)| (top + i, left + j, value[0])).collect()
    };
    let n = 2178;
    let cavity = [("F", 0, 0), ("B", n, 0), ("Bt", 0, n), ("C", n, n)];
    let cavity = cavity.map(|(name, top, left)| block(&format!("teko_cavity_re100/{name}"), top, left)).concat();
    let b = block("muelu_q2q1_17x17/B", n, 0);
    let stokes = [block("muelu_q2q1_17x17/A", 0, 0), b.iter().map(|&(i, j, v)| (j, i, v)).collect(), b].concat();
    for (entries, m) in [(cavity, 1089), (stokes, 289)] {
        let chosen = &solves(&entries, &centred(n + m, n), "")["chosen"];
        assert_eq!((&chosen["blocks"], &chosen["null_space"]), (&json!([n, m]), &json!([2])));
    }
}

#[test]
#[ignore = "needs the reference data"]
fn published_files_read_as_scipy_reads_them() {
    let (table, mut count) = (std::fs::read_to_string(reference("SOURCES.md")).unwrap(), 0);
    for row in table.lines().filter(|row| row.starts_with("| fmm_") || row.starts_with("| sprs_")) {
        let cells: Vec<&str> = row.split('|').map(str::trim).collect();
        let path = reference("mtx-format").join(cells[1]);
        if cells[5].starts_with("refuses") {
            assert_eq!(vector(path).len(), 4);
        } else {
            assert_eq!(dense(path), cells[5], "{}", cells[1]);
        }
        count += 1;
    }
    assert_eq!(count, std::fs::read_dir(reference("mtx-format")).unwrap().count());
}
