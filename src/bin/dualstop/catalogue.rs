//! The commands `list` and `show`.

use dualstop::Result;
use dualstop::case::{BuiltIn, Case};
use serde_json::json;

use crate::console::Console;
use crate::format;

pub fn list(json: bool, console: &Console) {
    let cases = Case::built_in().iter();
    if json {
        let cases: Vec<_> = cases.map(|case| json!({ "name": case.name, "summary": case.summary() })).collect();
        console.print_json(&json!({ "cases": cases }));
    } else {
        let rows: Vec<_> = cases.map(|case| (case.name.to_owned(), case.summary().to_owned())).collect();
        console.print(&format::labelled(&rows));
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
