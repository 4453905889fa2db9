//! A table of results, as text and as JSON.

use serde_json::{Value, json};

use crate::format;

pub struct Table {
    pub title: String,
    /// JSON objects with the same keys, which are the headings. A null is a value that does not exist.
    pub rows: Vec<Value>,
    /// How the numbers were made, and each known difference from the paper.
    pub notes: Vec<String>,
}

impl Table {
    pub fn json(&self) -> Value {
        json!({ "title": self.title, "rows": self.rows, "notes": self.notes })
    }

    pub fn text(&self) -> String {
        let objects = || self.rows.iter().filter_map(Value::as_object);
        let heading = objects().take(1).map(|row| row.keys().map(|key| key.replace('_', " ")).collect());
        let rows: Vec<Vec<String>> = heading.chain(objects().map(|row| row.values().map(cell).collect())).collect();
        let notes: String = self.notes.iter().map(|note| format!("\n- {note}")).collect();
        format!("{}\n\n{}\n{notes}", self.title, format::table(&rows))
    }
}

fn cell(value: &Value) -> String {
    match value {
        Value::Null => "-".into(),
        Value::String(text) => text.clone(),
        Value::Number(number) if number.is_f64() => {
            let exact = number.as_f64().unwrap_or(f64::NAN);
            format::quantity(format!("{exact:.3e}").parse().unwrap_or(exact))
        }
        other => other.to_string(),
    }
}
