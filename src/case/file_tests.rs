use std::path::{Path, PathBuf};

use super::file::CaseFile;
use super::{Case, meshes, model};
use crate::Result;
use crate::io::case_file::settings::{ForcingRule, LinearMethod, StopRule};
use crate::io::case_file::{Data, Group, MeshSource, Selection, Settings};

const CHANNEL: &str = r#"[problem]
kind = "navier-stokes"
viscosity = "U*H/Re"

[constants]
profile = "4*U*s*(1 - s)"
s = "y/H"
H = 0.5
U = 2
Re = 100

[mesh]
box = [[0, "4*H"], [0, "H"]]
cells = [8, 2]

[[boundary]]
on = "all"
velocity = ["profile", 0]

[[boundary]]
on = ["xmax", 7]
where = "y > 0"
outflow = true

[output]
probes = [[1, 0.25]]
"#;

fn read(text: &str, overrides: &[(&str, &str)]) -> Result<CaseFile> {
    let mut case = Case::parse(text, Path::new("cases/channel.toml"))?;
    for (key, value) in overrides {
        case.set(key, value)?;
    }
    case.file()
}

fn channel(overrides: &[(&str, &str)]) -> CaseFile {
    read(CHANNEL, overrides).unwrap()
}

fn viscosity(file: &CaseFile) -> f64 {
    let mut file = file.clone();
    file.boundaries.truncate(1);
    file.boundaries[0].said[0].data = None;
    model::build(&file, &meshes::build(&file, false).unwrap().levels[0]).unwrap().equations().form.parameter
}

fn velocity(file: &CaseFile, entry: usize) -> &Data {
    assert_eq!(file.boundaries[entry].said[0].key.name, "velocity");
    file.boundaries[entry].said[0].data.as_ref().unwrap()
}

#[track_caller]
fn assert_refused(result: Result<CaseFile>, parts: &[&str]) {
    let message = result.unwrap_err().to_string();
    assert!(parts.iter().all(|part| message.contains(part)), "{message:?} lacks one of {parts:?}");
}

#[test]
fn reads_every_section_with_constants_in_any_order() {
    let file = channel(&[]);
    assert_eq!(viscosity(&file), 0.01);
    assert_eq!(file.mesh.source, MeshSource::Box { bounds: vec![[0.0, 2.0], [0.0, 0.5]], cells: vec![8, 2] });
    assert_eq!(velocity(&file, 0).value[0].eval([0.0, 0.125, 0.0]), 1.5);
    assert_eq!(file.boundaries[0].selector.on, Some(Selection::All));
    assert_eq!(
        file.boundaries[1].selector.on,
        Some(Selection::Groups(vec![Group::Name("xmax".into()), Group::Number(7)]))
    );
    assert_eq!(file.boundaries[1].text(), "outflow = true");
    assert_eq!(file.output.probes[0].value, [1.0, 0.25]);
    assert_eq!(file.settings, Settings::default());
}

#[test]
fn places_name_the_line_or_the_override() {
    let file = channel(&[("output.probes.1", "[9, 9]")]);
    assert_eq!(velocity(&file, 0).place.error("no").to_string(), "cases/channel.toml:18: boundary.0.velocity: no");
    assert_eq!(file.output.probes[1].place.error("no").to_string(), "--set output.probes.1=[9, 9]: no");
}

#[test]
fn overrides_take_toml_bare_words_and_expressions() {
    let file = channel(&[
        ("problem.viscosity", "1/800"),
        ("mesh.cells", "[20,2]"),
        ("boundary.0.velocity", "[max(y, 1), -U]"),
        ("stop.rule", "classic"),
        ("stop.blocks.pressure", "1e-9"),
        ("linear.method", "\"gmres\""),
        ("linear.max_iterations", "1e3"),
        ("forcing", "{ rule = 'constant', c = 0.5 }"),
    ]);
    assert_eq!(viscosity(&file), 1.0 / 800.0);
    assert!(matches!(&file.mesh.source, MeshSource::Box { cells, .. } if cells == &[20, 2]));
    assert_eq!(velocity(&file, 0).value.iter().map(|u| u.eval([0.0, 3.0, 0.0])).collect::<Vec<_>>(), [3.0, -2.0]);
    let Settings { stop, linear, forcing, .. } = file.settings;
    assert_eq!((stop.rule, stop.blocks), (Some(StopRule::Classic), vec![("pressure".to_owned(), 1e-9)]));
    assert_eq!((linear.method, linear.max_iterations), (Some(LinearMethod::Gmres), Some(1000)));
    assert_eq!((forcing.rule, forcing.c), (Some(ForcingRule::Constant), Some(0.5)));
    assert_eq!(viscosity(&channel(&[("constants.Re", "1000")])), 0.001);
}

#[test]
fn an_override_removes_the_keys_that_it_excludes() {
    assert_eq!(channel(&[("mesh.file", "a.msh")]).mesh.source, MeshSource::File("a.msh".into()));
    let back = channel(&[("mesh.file", "a.msh"), ("mesh.cells", "3"), ("mesh.box", "[[0,1],[0,1],[0,1]]")]);
    assert_eq!(back.mesh.source, MeshSource::Box { bounds: vec![[0.0, 1.0]; 3], cells: vec![3; 3] });
    let swapped = channel(&[("boundary.0.outflow", "true"), ("boundary.1.velocity", "[0, 0]")]);
    assert_eq!(swapped.boundaries[0].text(), "outflow = true");
    assert_eq!(velocity(&swapped, 1).value.len(), 2);
    assert_eq!(velocity(&channel(&[("boundary.0.outflow", "false")]), 0).value.len(), 2);
}

#[test]
fn mesh_paths_start_from_the_case_file() {
    let with_file = |value: &str| {
        let text = CHANNEL.replace("box = [[0, \"4*H\"], [0, \"H\"]]\ncells = [8, 2]", &format!("file = {value}"));
        read(&text, &[])
    };
    let source = |value| with_file(value).unwrap().mesh.source;
    assert_eq!(source(r"'my meshes\a.msh'"), MeshSource::File(PathBuf::from("cases/my meshes/a.msh")));
    assert_eq!(source("'cylinder.msh'"), MeshSource::File(PathBuf::from("cases/cylinder.msh")));
    assert_eq!(
        source("'builtin:cylinder.msh'"),
        MeshSource::Embedded { name: "cylinder.msh", bytes: super::builtin::MESHES[0].1 }
    );
    assert_refused(with_file("'builtin:cylindr.msh'"), &[":13:", "cylinder.msh"]);
    assert_refused(with_file(r#""meshes\test.msh""#), &[":13:", "single quotes"]);
    assert_refused(with_file(r#""meshes\a.msh""#), &[":13:", "single quotes"]);
}

#[test]
fn the_exponent_of_a_number_is_not_a_constant() {
    let file = channel(&[("constants.E", "x"), ("boundary.0.velocity", "[1E+1*E, 2.E-1]")]);
    assert_eq!(velocity(&file, 0).value.iter().map(|u| u.eval([3.0; 3])).collect::<Vec<_>>(), [30.0, 0.2]);
}

#[test]
fn a_constant_may_be_a_condition() {
    let file = channel(&[("constants.low", "y < H"), ("boundary.1.where", "low and x > 1")]);
    let condition = file.boundaries[1].selector.condition.as_ref().unwrap();
    assert_ne!(condition.eval([2.0, 0.0, 0.0]), condition.eval([2.0, 1.0, 0.0]));
}

#[test]
fn faults_in_the_file_name_line_and_cause() {
    let faults: &[(&str, &str, &[&str])] = &[
        ("[output]", "[outptu]", &[":25:", "outptu", "output"]),
        ("kind =", "knid =", &[":2:", "knid", "kind"]),
        ("viscosity =", "viscocity =", &[":3:", "viscocity", "viscosity", "force"]),
        ("viscosity = \"U*H/Re\"", "", &[":1:", "`viscosity` is missing"]),
        ("\"U*H/Re\"", "0,01", &[":3:", "decimal point"]),
        ("\"U*H/Re\"", "1/800", &[":3:", "in quotes"]),
        ("\"U*H/Re\"", "nan", &[":3:", "finite"]),
        ("\"U*H/Re\"", "\"u\"", &[":3:", "cannot depend on `u`"]),
        ("[8, 2]", "[8, \"s\"]", &[":14:", "does not depend on x"]),
        ("Re = 100", "Re = 0", &[":3:", "finite"]),
        ("H = 0.5", "H = \"viscosity\"", &[":3:", "viscosity -> H -> viscosity"]),
        ("U = 2", "U = 2\npi = 3", &[":10:", "`pi` already has a meaning"]),
        ("U = 2", "U = 2\nviscosity = 3", &[":10:", "[problem]"]),
        ("U = 2", "U = 2\nmy-name = 3", &[":10:", "letters"]),
        ("[8, 2]", "[8, 2, 2]", &[":14:", "list of 3"]),
        ("[\"profile\", 0]", "[\"profil\", 0]", &[":18:", "profile"]),
        ("[\"profile\", 0]", "[\"profile\"]", &[":18:", "2 or 3 components"]),
        ("on = \"all\"", "", &[":16:", "select facets"]),
        ("\"y > 0\"", "\"y\"", &[":22:", "condition"]),
        ("outflow = true", "", &[":20:", "give a condition"]),
        ("outflow = true", "outflow = true\nvelocity = [0, 0]", &[":20:", "not both"]),
        ("[[1, 0.25]]", "[1, 0.25]", &[":26:", "a point"]),
    ];
    for (old, new, parts) in faults {
        assert_refused(read(&CHANNEL.replace(old, new), &[]), &[&["channel.toml"], *parts].concat());
    }
}

#[test]
fn faults_in_an_override_name_the_override() {
    let faults = [
        ("stop.rule", "clasic", "classic"),
        ("stop.tolerance", "0", "positive"),
        ("stop.tolerance", "", "missing"),
        ("stop.blocks.presure", "1", "pressure"),
        ("norm.weights.velocity", "-1", "positive"),
        ("norm.exact", "yes", "true or false"),
        ("mesh.cells", "2.5", "whole number"),
        ("mesh.refine", "99", "from 0 to 15"),
        ("mesh.box", "[[1,0],[0,1]]", "lower bound"),
        ("mesh..cells", "2", "expected a key"),
        ("viscosity", "1", "problem"),
        ("problem.kind.name", "1", "single value"),
        ("boundary.5.velocity", "[0,0]", "list of 2"),
        ("boundary.velocity", "[0,0]", "boundary.0"),
        ("constants.re", "10", "no expression uses"),
    ];
    for (key, value, cause) in faults {
        assert_refused(read(CHANNEL, &[(key, value)]), &[&format!("--set {key}={value}: "), cause]);
    }
}

#[test]
fn formulas_that_double_in_length_are_refused() {
    let doubling: String = (1..60).map(|n| format!("f{n} = \"f{0}*f{0}\"\n", n - 1)).collect();
    let text = CHANNEL.replace("[constants]\n", &format!("[constants]\nf0 = \"x\"\n{doubling}"));
    assert_refused(read(&text, &[]), &["constants.f", "longer than"]);
}
