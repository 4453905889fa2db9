//! The commands `list` and `show`.

use dualstop::Result;
use dualstop::case::{BuiltIn, Case};
use serde_json::json;

use crate::console::Console;
use crate::format;
use crate::reproduce::STUDIES;

pub fn list(json: bool, console: &Console) {
    let cases: Vec<_> = Case::built_in().iter().map(|case| (case.name.to_owned(), case.summary().to_owned())).collect();
    let tables: Vec<_> = STUDIES.iter().map(|study| (study.name.to_owned(), study.summary.to_owned())).collect();
    if json {
        let [cases, tables] = [cases, tables]
            .map(|rows| Vec::from_iter(rows.iter().map(|row| json!({ "name": row.0, "summary": row.1 }))));
        console.print_json(&json!({ "cases": cases, "tables": tables }));
    } else {
        let [cases, tables] = [cases, tables].map(|rows| format::labelled(&rows));
        console.print(&format!("Cases, for solve, compare and show:\n{cases}\n\nTables, for reproduce:\n{tables}"));
    }
}

pub fn show(name: &str, json: bool, console: &Console) -> Result<()> {
    let case = BuiltIn::named(name)?;
    if json {
        console.print_json(&json!({ "name": case.name, "summary": case.summary(), "text": case.text }));
    } else {
        console.print(case.text.trim_end());
    }
    Ok(())
}
