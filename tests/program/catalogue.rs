//! `list`, `show` and the help.

use crate::support::{Folder, number, solve};

#[test]
fn list_names_every_case_file_with_its_summary() {
    let folder = Folder::new();
    let text = folder.run(&["list"]).with_status(0).stdout;
    let json = folder.run(&["list", "--json"]).with_status(0).json();
    let problems = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/problems")).unwrap();
    for path in problems.map(|entry| entry.unwrap().path()).filter(|path| path.extension() == Some("toml".as_ref())) {
        let name = path.file_stem().unwrap().to_str().unwrap();
        let case = json["cases"].as_array().unwrap().iter().find(|case| case["name"] == name).expect(name);
        assert!(text.lines().any(|line| line.starts_with(name) && line.ends_with(case["summary"].as_str().unwrap())));
        assert_eq!(folder.run(&["show", name]).with_status(0).stdout, std::fs::read_to_string(&path).unwrap());
    }
}

#[test]
fn a_shown_case_runs_in_an_empty_folder_as_the_built_in_one_does() {
    let folder = Folder::new();
    folder.write("copy.toml", folder.run(&["show", "cylinder"]).with_status(0).stdout);
    let stokes = ["problem.kind=stokes"];
    let [copy, original] = [folder.solve("copy.toml", &stokes), solve("cylinder", &stokes)].map(|run| run.converged());
    assert_eq!(copy["unknowns"], original["unknowns"]);
    let drag = |report| number(report, "/quantities/force/0");
    approx::assert_relative_eq!(drag(&copy), drag(&original), max_relative = 1e-6);
}

#[test]
fn an_unknown_case_gets_the_known_names() {
    for command in ["show", "solve"] {
        Folder::new().run(&[command, "cilinder"]).assert_refused(&["cilinder", "cylinder", "cavity-3d"]);
    }
}

#[test]
fn the_help_names_the_commands() {
    let help = Folder::new().run(&["--help"]).with_status(0).stdout;
    assert!(["solve", "list", "show", "Exit status"].iter().all(|word| help.contains(word)), "{help}");
}
