//! Meshes as people make them: each is repaired with a note, or solved with a warning that says where.

use approx::assert_relative_eq;
use serde_json::Value;

use crate::drawing::Drawing;
use crate::support::{Folder, Run, number};

const TIGHT: &str = "stop.tolerance=1e-11";
const CHANNEL: &str = r#"boundary = [
    { on = "all", velocity = [0, 0] },
    { where = "x < 1e-6", velocity = ["4*y*(1-y)", 0] },
    { where = "x > 2 - 1e-6", outflow = true },
]"#;
const NAMED: &str = r#"boundary = [
    { on = ["inlet"], velocity = ["4*y*(1-y)", 0] }, { on = ["walls"], velocity = [0, 0] }, { on = ["outlet"], outflow = true },
]"#;
/// The elements hold this flow exactly.
const POISEUILLE: &str = r#"boundary = [{ on = "all", velocity = ["4*y*(1-y)", 0, 0] }]
    exact = { velocity = ["4*y*(1-y)", 0, 0], pressure = "-8*x" }"#;
const DUCT: &str = r#"boundary = [
    { on = "all", velocity = [0, 0, 0] },
    { where = "x < 1e-6", velocity = ["16*y*(1-y)*z*(1-z)", 0, 0] },
    { where = "x > 2 - 1e-6", outflow = true },
]"#;
const WALL_7: &str = "boundary.3={on=[7], velocity=[0, 0]}";

/// A mesh that `meshes/make.sh` made.
pub fn stored(name: &str) -> Vec<u8> {
    std::fs::read(format!("{}/tests/program/meshes/{name}.msh", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

/// A folder with flow.toml, for a fluid of viscosity one on this mesh.
pub fn folder(mesh: impl AsRef<[u8]>, case: &str) -> Folder {
    let folder = Folder::new();
    folder.write("flow.msh", mesh);
    folder.write(
        "flow.toml",
        format!("{case}\n[problem]\nkind = 'navier-stokes'\nviscosity = 1\n[mesh]\nfile = 'flow.msh'"),
    );
    folder
}

/// Overrides of the form `boundary.N={a=…, b=[…]}` are given key by key.
fn run(mesh: impl AsRef<[u8]>, case: &str, overrides: &[&str]) -> Run {
    let (entries, overrides): (Vec<&str>, Vec<&str>) = overrides.iter().partition(|own| own.ends_with('}'));
    let added: String = entries.iter().map(|entry| format!("{},\n", entry.split_once('=').unwrap().1)).collect();
    folder(mesh, &case.replacen("\n]", &format!("\n{added}]"), 1)).solve("flow.toml", &overrides)
}

#[track_caller]
fn solve(mesh: impl AsRef<[u8]>, case: &str, overrides: &[&str]) -> Value {
    run(mesh, case, overrides).converged()
}

fn probe(report: &Value, index: usize, field: &str) -> f64 {
    number(report, &format!("/quantities/probes/{index}/{field}"))
}

fn energy(report: &Value) -> f64 {
    number(report, "/quantities/kinetic_energy")
}

#[track_caller]
fn assert_says(report: &Value, list: &str, parts: &[&str]) {
    let has_all = |sentence: &Value| parts.iter().all(|part| sentence.as_str().unwrap().contains(part));
    assert!(report[list].as_array().is_some_and(|all| all.iter().any(has_all)), "{parts:?} not in {}", report[list]);
}

#[track_caller]
fn assert_exact(report: &Value) {
    let errors = ["velocity_h1", "pressure_l2"].map(|name| number(report, &format!("/errors/{name}")));
    assert!(errors.iter().all(|&error| error < 1e-6) && report["warnings"] == serde_json::json!([]), "{report}");
}

fn channel(cells: [usize; 2]) -> Drawing {
    Drawing::default().block(&[[0.0, 2.0], [0.0, 1.0]], &cells)
}

#[test]
fn a_plate_is_a_wall_with_a_pressure_on_either_side() {
    let probes = "output.probes=[[1, 0.5], [0, 0.5], [0.999, 0.5], [1.001, 0.5]]";
    for (refine, pressure) in [(0, 82.3), (1, 85.4), (2, 86.9)] {
        let report = solve(stored("plate"), NAMED, &[probes, &format!("mesh.refine={refine}")]);
        assert_eq!([0, 1].map(|k| probe(&report, 0, &format!("velocity/{k}")).abs() < 1e-12), [true; 2]);
        assert_relative_eq!(probe(&report, 1, "pressure"), pressure, epsilon = 0.06);
        assert!(probe(&report, 2, "pressure") - probe(&report, 3, "pressure") > 70.0);
        assert_says(&report, "notes", &["`walls`", "10 facets", "wall with two sides"]);
        assert_says(&report, "notes", &["the probe (1, 0.5) is on a wall"]);
        assert_eq!(report["warnings"], serde_json::json!([]));
    }
}

#[test]
fn each_side_of_a_plate_keeps_its_values_in_a_saved_solution() {
    let folder = folder(stored("plate"), NAMED);
    let solve = |more: &[&str]| folder.run(&[&["solve", "flow.toml", "--json"], more].concat()).converged();
    solve(&["--out", "old", "--set", TIGHT]);
    assert_eq!(solve(&["--resume", "old", "--set", "stop.tolerance=1e-8"])["outer_iterations"], 0);
    // Pressures taken from the wrong side would leave a residual as large as that at rest.
    let start = |report: Value| number(&report, "/history/0/residual/dual");
    let at_rest = start(solve(&["--set", "mesh.refine=1", "--set", "nonlinear.coarse_start=false"]));
    assert!(start(solve(&["--resume", "old", "--set", "mesh.refine=1"])) < 0.4 * at_rest);
}

#[test]
fn a_plate_that_touches_a_wall_or_has_one_facet_lets_nothing_through() {
    let probes = "output.probes=[[1, 0.4375], [0.9999, 0], [1.0001, 0]]";
    let standing = solve(channel([16, 8]).path(7, (0..=4).map(|j| [8, j])).file(), CHANNEL, &[WALL_7, probes]);
    assert!(probe(&standing, 0, "velocity/0").abs() < 1e-12);
    assert!(probe(&standing, 1, "pressure") - probe(&standing, 2, "pressure") > 30.0, "{standing}");
    let single = solve(channel([16, 8]).path(7, [[8, 3], [8, 4]]).file(), CHANNEL, &[WALL_7, probes]);
    assert!(probe(&single, 0, "velocity/0").abs() < 1e-12);
    let across = channel([16, 8]).path(7, (0..=8).map(|j| [8, j]));
    run(across.file(), CHANNEL, &[WALL_7]).assert_refused(&["net inflow"]);
}

#[test]
fn plates_in_three_dimensions_are_walls_too() {
    let probes = "output.probes=[[1, 0.5, 0.3], [0.999, 0.5, 0.2], [1.001, 0.5, 0.2]]";
    let fin = "boundary.3={on=['fin'], velocity=[0, 0, 0]}";
    let [whole, parts] = ["fin", "fin-parts"].map(|name| solve(stored(name), DUCT, &[fin, probes, TIGHT]));
    assert!(probe(&whole, 0, "velocity/0").abs() < 1e-12);
    assert!(probe(&whole, 1, "pressure") - probe(&whole, 2, "pressure") > 20.0, "{whole}");
    assert_relative_eq!(energy(&whole), energy(&parts), max_relative = 1e-8);

    // All corners of these lie on their rims.
    let square = [[2, 1, 1], [2, 2, 1], [2, 2, 2], [2, 1, 2]];
    for corners in [&square[..], &[square[0], square[1], square[2]]] {
        let mesh = Drawing::default().block(&[[0.0, 2.0], [0.0, 1.0], [0.0, 1.0]], &[4, 3, 3]).facet(7, corners);
        let probes = "output.probes=[[1, 0.55, 0.45], [0.9999, 0.55, 0.45], [1.0001, 0.55, 0.45]]";
        let report = solve(mesh.file(), DUCT, &["boundary.3={on=[7], velocity=[0, 0, 0]}", probes]);
        assert!(probe(&report, 0, "velocity/0").abs() < 1e-12);
        assert!(probe(&report, 1, "pressure") - probe(&report, 2, "pressure") > 5.0, "{report}");
    }
}

#[test]
fn an_inner_group_that_is_no_wall_stays_open_with_a_warning() {
    let section = channel([8, 4]).path(7, (0..=4).map(|j| [4, j]));
    let unnamed = solve(section.file(), CHANNEL, &[]);
    assert_relative_eq!(energy(&unnamed), 8.0 / 15.0, max_relative = 1e-8);
    assert_says(&unnamed, "warnings", &["`7`", "4 facets", "at (1, ", "left open"]);
    let outlet = section.clone().path(7, (0..=4).map(|j| [8, j]));
    assert_says(&solve(outlet.file(), CHANNEL, &["boundary.3={on=[7], outflow=true}"]), "warnings", &["no meaning"]);

    let mut interface = section;
    interface.elements.iter_mut().filter(|cell| cell.0 == 3 && cell.2[0] % 9 < 4).for_each(|cell| cell.1 = 101);
    let report = solve(interface.file(), CHANNEL, &[]);
    assert_says(&report, "notes", &["between two regions"]);
    assert_eq!(report["warnings"], serde_json::json!([]));

    let mut half = channel([8, 4]).path(7, [[4, 1], [4, 2], [4, 3]]);
    half.elements.iter_mut().filter(|cell| cell.0 == 3 && cell.2[0] % 9 < 4).for_each(|cell| cell.1 = 101);
    assert_says(&solve(half.file(), CHANNEL, &[]), "warnings", &["`7`", "left open"]);
    let no_groups = channel([8, 4]).path(0, [[4, 1], [4, 2], [4, 3]]);
    assert_says(&solve(no_groups.file(), CHANNEL, &[]), "warnings", &["in no group ends inside", "at (1, "]);

    let loose = channel([8, 4]).path(7, [[0, 0], [1, 0]]).path(7, [[3, 1], [4, 3]]);
    assert_says(&solve(loose.file(), CHANNEL, &[WALL_7]), "warnings", &["crosses the cells", "(0.875, 0.5)", "embed"]);
}

#[test]
fn pieces_are_joined_where_their_nodes_coincide() {
    let case = CHANNEL.replace("2 - ", "3 - ");
    let report =
        solve(stored("pocket"), &case, &["problem.viscosity=0.1", "output.probes=[[1.5, -0.1], [0, 0.5]]", TIGHT]);
    assert_relative_eq!(probe(&report, 0, "velocity/0"), 0.2075, epsilon = 3e-4);
    assert_relative_eq!(probe(&report, 1, "pressure"), 2.2032, epsilon = 3e-4);
    assert_says(&report, "notes", &["joined", "5 facets", "(1.5, 0)"]);

    let half = |drawing: Drawing, x: f64| drawing.block(&[[x, x + 1.0], [0.0, 1.0], [0.0, 1.0]], &[2, 3, 3]);
    assert_exact(&solve(half(half(Drawing::default(), 0.0), 1.0 + 1e-13).file(), POISEUILLE, &[]));
    // A copy that is turned about the x axis has the same nodes on the seam, but other diagonals.
    let cube = crate::grids::mapped(&[2, 2, 2], |point| point);
    let turned = crate::grids::mapped(&[2, 2, 2], |[x, y, z]| [1.0 + x, z, 1.0 - y]);
    let report = solve(Drawing::default().with_file(&cube).with_file(&turned).file(), POISEUILLE, &[]);
    assert_exact(&report);
    assert_says(&report, "notes", &["joined", "16 facets"]);
    // In metres, with single precision's rounding.
    let rounded = half(half(Drawing::default(), 0.0), 1.0 + 1e-7).moved(|point| point.map(|x| 1e-4 * x));
    let report = solve(rounded.file(), "boundary = [{ on = 'all', velocity = [1, 0, 0] }]", &[]);
    assert_says(&report, "notes", &["joined", "18 facets"]);
}

#[test]
fn pieces_that_cannot_be_joined_get_a_warning_with_the_place() {
    let with = |ranges: [[f64; 2]; 2], cells: [usize; 2]| channel([8, 4]).block(&ranges, &cells);
    for (mesh, parts) in [
        (with([[0.5, 1.5], [-1.0, 0.0]], [5, 2]), ["touch", ", 0)"]),
        (with([[0.5, 1.5], [-1.0, 0.0]], [8, 2]), ["touch", ", 0)"]),
        (with([[0.5, 1.5], [-1.0, -1e-3]], [4, 2]), ["touch", "such as at ("]),
        (with([[0.5, 1.5], [-1.0, 0.0]], [4, 2]).path(7, (0..=4).map(|i| [i, 2])), ["touch", ", 0)"]),
        (with([[0.5, 1.5], [-1.0, 0.25]], [4, 5]), ["overlap", "such as at ("]),
        (with([[0.6, 0.9], [0.4, 0.6]], [2, 2]), ["overlap", "such as at (0."]),
        (with([[0.0, 2.0], [0.0, 1.0]], [8, 4]), ["overlap", "such as at ("]),
    ] {
        assert_says(&solve(mesh.file(), CHANNEL, &[]), "warnings", &parts);
    }
    let apart = solve(with([[0.5, 1.5], [-2.0, -1.0]], [4, 2]).file(), CHANNEL, &[]);
    assert_says(&apart, "notes", &["2 separate pieces"]);
    assert_eq!(apart["warnings"], serde_json::json!([]));

    // The fault that this causes carries the warning, and a quiet run shows it.
    let blocked =
        Drawing::default().block(&[[0.0, 1.0], [0.0, 1.0]], &[4, 4]).block(&[[1.0, 2.0], [0.0, 1.0]], &[4, 5]);
    run(blocked.file(), CHANNEL, &[]).assert_refused(&["net inflow", "touch but are not joined", "at (1, "]);
    let quiet = folder(with([[0.5, 1.5], [-1.0, 0.0]], [5, 2]).file(), CHANNEL).run(&["solve", "flow.toml", "--quiet"]);
    assert!(quiet.with_status(0).stderr.starts_with("warning: parts of the mesh touch"));
}

#[test]
fn a_seam_that_matches_in_part_and_a_thin_plate_are_not_closed() {
    let mut partly = channel([8, 4]).block(&[[0.5, 1.5], [-1.0, 0.0]], &[4, 2]);
    partly.points[45 + 13][0] += 0.1;
    // The second vertex of the plate is doubled, and its copy moved by a hair.
    let mut plate = channel([8, 4]);
    plate.points.push([1.0 + 1e-7, 0.5, 0.0]);
    for cell in [12, 20] {
        plate.elements[cell].2.iter_mut().filter(|node| **node == 22).for_each(|node| *node = 45);
    }
    let [partly, plate] = [partly, plate].map(|mesh| solve(mesh.file(), CHANNEL, &["output.probes=[[1, 0.4]]"]));
    assert_relative_eq!(energy(&partly), 8.0 / 15.0, max_relative = 1e-8);
    assert!(probe(&plate, 0, "velocity/0").abs() < 1e-4);
    [partly, plate].iter().for_each(|report| assert_says(report, "warnings", &["touch but are not joined"]));
}

#[test]
fn a_seam_that_an_entry_selects_stays_a_wall() {
    let mesh = channel([8, 4]).block(&[[0.5, 1.5], [-1.0, 0.0]], &[4, 2]).file();
    let kept = solve(&mesh, CHANNEL, &["boundary.3={where='abs(y) < 1e-9 and 0.5 < x < 1.5', velocity=[0, 0]}"]);
    assert_relative_eq!(energy(&kept), 8.0 / 15.0, max_relative = 1e-8);
    assert!(energy(&solve(&mesh, CHANNEL, &[])) < 0.52);
}

#[test]
fn nothing_passes_through_a_shared_corner_and_tangled_cells_are_found() {
    let mut mesh = channel([8, 4]).block(&[[2.0, 3.0], [1.0, 2.0]], &[2, 2]);
    mesh.elements[32].2[0] = 44;
    let case = CHANNEL.replace("x > 2 - 1e-6", "x > 2 - 1e-6 and y < 1");
    let report =
        solve(mesh.file(), &case, &["output.probes=[[2.1, 1.1]]", "boundary.2.where=x > 2 - 1e-6 and y < 0.5"]);
    assert_says(&report, "warnings", &["share a vertex", "(2, 1)"]);
    assert!(probe(&report, 0, "velocity/0").abs() < 1e-9, "{report}");

    let mut tangled = channel([8, 4]);
    tangled.points[22] = [1.3, 0.52, 0.0];
    let checked = folder(tangled.file(), CHANNEL).run(&["check", "flow.toml", "--json"]).json();
    assert_says(&checked, "warnings", &["inside out", "at (1."]);
}

#[test]
fn cells_that_leave_a_pressure_undetermined_are_split() {
    for refine in ["mesh.refine=0", "mesh.refine=1"] {
        let report = solve(stored("extruded"), POISEUILLE, &[refine, "output.probes=[[0, 1, 0], [2, 0, 1]]"]);
        assert_exact(&report);
        assert_relative_eq!(probe(&report, 0, "pressure") - probe(&report, 1, "pressure"), 16.0, max_relative = 1e-6);
        assert_says(&report, "notes", &["2 cells", "pressure"]);
    }
    let driven = ["boundary.0.velocity=[y^3 + z, x^3*z, x*y^3]", "problem.viscosity=0.1"];
    solve(stored("extruded"), POISEUILLE, &driven);
    for cells in ["[1, 1, 1]", "[5, 1, 1]", "[4, 4, 1]", "[2, 2, 2]"] {
        let report = solve("", POISEUILLE, &["mesh.box=[[0, 2], [0, 1], [0, 1]]", &format!("mesh.cells={cells}")]);
        assert_exact(&report);
    }
    // An opening frees nodes, and a box of two cells or more needs nothing.
    let open = solve(
        stored("extruded"),
        DUCT,
        &["boundary.1.where=abs(x - 1) > 0.999", "boundary.2.where=y > 0.999 or y < 0.001"],
    );
    let plain = solve("", POISEUILLE, &["mesh.box=[[0, 2], [0, 1], [0, 1]]", "mesh.cells=[7, 2, 3]"]);
    assert!([open, plain].iter().all(|report| !report["notes"].to_string().contains("split")));
}

#[test]
fn other_cells_become_simplices_that_match() {
    let layer = solve(stored("quads"), NAMED, &[]);
    assert_relative_eq!(energy(&layer), 8.0 / 15.0, max_relative = 1e-9);
    assert_says(&layer, "notes", &["120 quadrilaterals"]);
    for name in ["hybrid", "hybrid-2"] {
        let report = solve(stored(name), POISEUILLE, &[]);
        assert_exact(&report);
        assert_says(&report, "notes", &["2 pyramids, 8 prisms, 4 hexahedra"]);
    }
    // Cells that are far from convex, and hexahedra that stand for prisms.
    let mut dented = Drawing::default().block(&[[0.0, 2.0], [0.0, 1.0], [0.0, 1.0]], &[4, 4, 4]);
    (dented.points[62], dented.points[31]) = ([1.2, 0.6, 0.6], [0.3, 0.16, 0.17]);
    assert_exact(&solve(dented.file(), POISEUILLE, &[]));
    let mut wedge = Drawing::default()
        .block(&[[0.0, 2.0], [0.0, 1.0], [0.0, 1.0]], &[3, 3, 3])
        .moved(|[x, y, z]| [x, y * x / 2.0, z]);
    wedge
        .elements
        .iter_mut()
        .flat_map(|cell| &mut cell.2)
        .filter(|node| **node % 4 == 0)
        .for_each(|node| *node -= *node % 16);
    assert_exact(&solve(wedge.file(), POISEUILLE, &[]));
    let mut arrow = channel([4, 2]);
    arrow.points[7] = [1.35, 0.85, 0.0];
    assert_relative_eq!(energy(&solve(arrow.file(), CHANNEL, &[])), 8.0 / 15.0, max_relative = 1e-9);
}

#[test]
fn curved_cells_keep_their_shape_and_thin_ones_their_order() {
    let check =
        |name: &str| folder(stored(name), POISEUILLE).run(&["check", "flow.toml", "--json"]).with_status(0).json();
    let (tube, shell) = (check("tube"), check("shell"));
    // Straight cells would be 2.5% short.
    assert_relative_eq!(number(&tube, "/domain/size"), 0.75 * std::f64::consts::PI, max_relative = 1e-4);
    assert_relative_eq!(number(&shell, "/domain/size"), 0.002 * std::f64::consts::TAU / 3.0, max_relative = 0.05);
    assert!([tube, shell].iter().all(|checked| checked["warnings"] == serde_json::json!([])));
}

#[test]
fn a_flat_mesh_is_solved_in_its_own_plane() {
    let upright = NAMED.replace("4*y*(1-y)", "4*z*(1-z)");
    let report = solve(stored("upright"), &upright, &["output.probes=[[1, 0.25], [1, 0, 0.25]]"]);
    assert_relative_eq!(energy(&report), 8.0 / 15.0, max_relative = 1e-9);
    assert!([0, 1].iter().all(|&index| (probe(&report, index, "velocity/0") - 0.75).abs() < 1e-9));
    assert_says(&report, "notes", &["along x and z"]);
    assert_says(&solve(stored("upright"), NAMED, &[]), "warnings", &["has y"]);
    run(stored("upright"), &upright, &["boundary.0.velocity=[1, 1, 0]"]).assert_refused(&["does not lie in the plane"]);
    run(stored("upright"), &upright, &["output.probes=[[1, 1, 0.5]]"]).assert_refused(&["outside"]);

    let noisy = channel([8, 4]).moved(|[x, y, _]| [x, y, 3.0 + 1e-7 * (50.0 * x + 90.0 * y).sin()]);
    assert_relative_eq!(energy(&solve(noisy.file(), CHANNEL, &[])), 8.0 / 15.0, max_relative = 1e-9);
    // Along (2, 2, 1)/3, and across (1, -2, 2)/3.
    let tilted =
        channel([8, 4]).moved(|[s, t, _]| [5.0 + (2.0 * s + t) / 3.0, (2.0 * s - 2.0 * t) / 3.0, (s + 2.0 * t) / 3.0]);
    let case = "constants = { t = '(x - 5 - 2*y + 2*z)/3', U = '4*t*(1-t)' }
        boundary = [{ on = 'all', velocity = ['2*U/3', '2*U/3', 'U/3'] }]";
    let folder = folder(tilted.file(), case);
    let report = folder.run(&["solve", "flow.toml", "--json", "--out", "out"]).converged();
    assert_relative_eq!(energy(&report), 8.0 / 15.0, max_relative = 1e-9);
    let bent = channel([8, 4]).moved(|[x, y, _]| [x, y, 0.1 * x * x]);
    run(bent.file(), CHANNEL, &[]).assert_refused(&["not flat", "Physical Volume"]);
}

#[test]
fn a_probe_on_a_curved_wall_takes_the_nearest_point() {
    let case =
        "boundary = [{ on = 'all', velocity = [0, 0] }, { where = 'x^2 + y^2 < 0.5', velocity = ['-2*y', '2*x'] }]";
    let probes = "output.probes=[['cos(0.3)', 'sin(0.3)'], ['cos(0.3)/2', 'sin(0.3)/2']]";
    let report = solve(stored("couette"), case, &["problem.viscosity=0.1", probes]);
    assert!(probe(&report, 0, "velocity/0").hypot(probe(&report, 0, "velocity/1")) < 1e-12);
    // The polygons' corners disturb the pressure on the walls.
    assert_relative_eq!(probe(&report, 0, "pressure") - probe(&report, 1, "pressure"), 0.2172, max_relative = 0.08);
    assert_says(&report, "notes", &["1.7e-3 outside the mesh"]);
    run(stored("couette"), case, &["output.probes=[[1.05, 0]]"]).assert_refused(&["outside the mesh"]);
    let above = solve(stored("fin"), DUCT, &["output.probes=[[0.4, 0.5, 1.01], [-0.01, 0.5, 0.5]]"]);
    assert!(probe(&above, 0, "velocity/0").abs() < 1e-12 && (probe(&above, 1, "velocity/0") - 1.0).abs() < 0.02);
}

#[test]
fn folded_cells_are_straightened_with_a_warning() {
    let case = "boundary = [{ on = 'all', velocity = ['y', 'x'] }]\nexact = { velocity = ['y', 'x'] }";
    let report = solve(stored("folded"), case, &["problem.kind=stokes", "mesh.refine=1"]);
    assert_says(&report, "warnings", &["straightened", "14 cells, such as at ("]);
    assert!(number(&report, "/errors/velocity_h1") < 1e-6);
}

#[test]
fn partitions_a_zero_tag_and_netgens_version_change_nothing() {
    let of = |mesh: &[u8], case: &str| energy(&solve(mesh, case, &[TIGHT]));
    let (plate, whole) = (String::from_utf8(stored("plate")).unwrap(), of(&stored("plate"), NAMED));
    assert_relative_eq!(of(&stored("plate-parts"), NAMED), whole, max_relative = 1e-9);
    let zero = plate.replace("1 1 \"inlet\"", "1 9 \"unused\"").replace(" 1 1 2 4 -1 ", " 1 0 2 4 -1 ");
    assert_eq!(of(zero.as_bytes(), &NAMED.replace("\"inlet\"", "0")), whole);
    let netgen = channel([4, 2]).file().replace("2.2 0 8", "2.000000 0 8");
    assert_relative_eq!(of(netgen.as_bytes(), CHANNEL), 8.0 / 15.0, max_relative = 1e-9);
}
