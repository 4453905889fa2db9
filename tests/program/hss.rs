//! Bai and Benzi's tables, and RHSS for state-constrained control.

use approx::assert_relative_eq;
use serde_json::Value;

use crate::reproduce::tables;
use crate::support::{number, solve};

#[test]
fn bai_and_benzis_counts_and_the_automatic_parameters() {
    let tables = tables("bai-benzi");
    let row = |table: usize, method: &str, m: u32| -> &Value {
        tables[table]["rows"].as_array().unwrap().iter().find(|row| row["method"] == method && row["m"] == m).unwrap()
    };
    // Recomputed by an independent program, for m = 64 and 96.
    for (table, method, counts) in [
        (0, "HSS", [268.0, 368.0]),
        (0, "RHSS", [208.0, 271.0]),
        (1, "HSS-GMRES", [63.0, 78.0]),
        (1, "RHSS-GMRES", [37.0, 41.0]),
        (2, "RHSS", [913.0, 1038.0]),
        (3, "HSS-GMRES", [48.0, 48.0]),
        (3, "RHSS-GMRES (a)", [17.0, 16.0]),
        (3, "RHSS-GMRES (b)", [17.0, 16.0]),
    ] {
        for (m, count) in [64, 96].into_iter().zip(counts) {
            let row = row(table, method, m);
            assert!((number(row, "/iterations") - count).abs() <= f64::max(2.0, 0.05 * count), "{row}");
        }
    }
    for row in [64, 128].into_iter().flat_map(|m| [row(1, "RHSS-GMRES", m), row(3, "RHSS-GMRES (a)", m)]) {
        assert!(number(row, "/automatic") <= 1.5 * number(row, "/paper"), "{row}");
    }
}

#[test]
fn rhss_reaches_the_same_control() {
    for problem in
        [["problem.control_cost=1e-2", "problem.penalty=1e-2"], ["problem.control_cost=1e-4", "problem.penalty=1e-6"]]
    {
        let [usual, rhss] = ["linear.preconditioner=auto", "linear.preconditioner=rhss"].map(|key| {
            solve("state-control", &[problem[0], problem[1], "mesh.cells=32", "stop.tolerance=1e-9", key]).converged()
        });
        let objective = |report| number(report, "/quantities/objective");
        assert_relative_eq!(objective(&rhss), objective(&usual), max_relative = 1e-8);
        assert!(number(&rhss, "/inner_iterations") <= 30.0 * number(&rhss, "/outer_iterations"), "{rhss}");
    }
}

#[test]
fn rhss_is_refused_where_it_does_not_apply() {
    solve("cavity", &["linear.preconditioner=rhss"]).assert_refused(&["rhss", "state-constrained-control"]);
    solve("state-control", &["linear.preconditioner=rhss", "linear.method=minres"]).assert_refused(&["GMRES"]);
}
