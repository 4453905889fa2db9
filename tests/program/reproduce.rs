//! Published tables, against values recomputed by an independent program.

use approx::assert_relative_eq;
use serde_json::Value;

use crate::support::{Folder, number, solve};

pub fn tables(name: &str) -> Vec<Value> {
    Folder::new().run(&["reproduce", name, "--json"]).converged()["tables"].as_array().unwrap().clone()
}

#[test]
fn arioli_and_loghins_counts_and_errors() {
    let choices = [("h^0.5", 0.25), ("h^0.5", 0.75), ("h^1", 0.5), ("h^2", 0.75)];
    // For each table and method: the dual and the classic count of each choice.
    let expected = [
        [[[37, 69], [42, 130], [44, 124], [80, 213]], [[58, 108], [70, 214], [72, 200], [118, 327]]],
        [[[273, 740], [389, 1322], [455, 1423], [819, 2372]], [[418, 1164], [623, 1901], [692, 2035], [1076, 3058]]],
    ];
    let discrete = [[8.535e-2, 1.536e-2], [4.374e-1, 1.536e-2]];
    for ((table, expected), discrete) in tables("arioli-loghin").iter().zip(expected).zip(discrete) {
        let rows = table["rows"].as_array().unwrap();
        for (method, expected) in ["gmres", "gmres3"].into_iter().zip(expected) {
            for ((c, q), expected) in choices.into_iter().zip(expected) {
                let row = rows.iter().find(|row| row["method"] == method && row["c"] == c && row["q"] == q).unwrap();
                assert_relative_eq!(
                    [number(row, "/dual"), number(row, "/classic")][..],
                    expected.map(f64::from)[..],
                    max_relative = 0.1
                );
            }
        }
        for row in rows {
            assert_relative_eq!(
                [number(row, "/dual_velocity_h1"), number(row, "/dual_pressure_l2")][..],
                discrete[..],
                max_relative = 0.05
            );
        }
    }
}

#[test]
fn three_term_gmres_says_when_newtons_symmetric_part_is_indefinite() {
    let keys = ["mesh.cells=16", "problem.viscosity=0.002", "linear.method=gmres3", "nonlinear.method=newton"];
    let report = solve("cavity", &keys).with_status(1).json();
    assert!(report["reason"].as_str().unwrap().contains("symmetric part"), "{report}");
}

#[test]
fn an_unknown_table_gets_the_known_names() {
    Folder::new().run(&["reproduce", "arioli"]).assert_refused(&["arioli-loghin"]);
}

#[test]
fn the_full_sizes_say_how_long_they_take_and_how_far_they_are() {
    let run = Folder::new().run(&["reproduce", "herzog-soodhalter", "--full"]);
    let lines: Vec<&str> = run.stderr.lines().collect();
    assert!(run.status == Some(0) && lines[0].starts_with("These 18 runs may take"), "{run:?}");
    assert!(lines.len() == 19 && lines[18].contains("run 18 of 18"), "{run:?}");
}
