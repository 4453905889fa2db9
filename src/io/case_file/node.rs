//! The untyped tree of a case, and getters that explain what they expected.

use super::place::{Place, Placed};
use crate::error::{Error, Result};
use crate::io::suggest;

#[derive(Clone, Debug)]
pub(crate) enum Value {
    Flag(bool),
    Integer(i64),
    Float(f64),
    Text(String),
    List(Vec<Node>),
    Table(Vec<Entry>),
}

#[derive(Clone, Debug)]
pub(crate) struct Node {
    pub value: Value,
    pub place: Place,
}

#[derive(Clone, Debug)]
pub(crate) struct Entry {
    pub name: String,
    /// Where the key was introduced. An override of an existing key changes only the node's place.
    pub place: Place,
    pub node: Node,
}

impl Node {
    pub fn placed<T>(&self, value: T) -> Placed<T> {
        Placed { value, place: self.place.clone() }
    }

    /// The error for a value that is not `what`.
    pub fn expected(&self, what: &str) -> Error {
        let found = match &self.value {
            Value::Flag(flag) => flag.to_string(),
            Value::Integer(number) => number.to_string(),
            Value::Float(number) => format!("{number:?}"),
            Value::Text(text) => format!("{text:?}"),
            Value::List(items) => format!("a list of {}", items.len()),
            Value::Table(_) => "a table".to_owned(),
        };
        self.place.error(format!("expected {what}, found {found}"))
    }

    pub fn flag(&self) -> Result<bool> {
        match self.value {
            Value::Flag(flag) => Ok(flag),
            _ => Err(self.expected("true or false")),
        }
    }

    pub fn text(&self, what: &str) -> Result<&str> {
        match &self.value {
            Value::Text(text) => Ok(text),
            _ => Err(self.expected(what)),
        }
    }

    pub fn list(&self, what: &str) -> Result<&[Node]> {
        match &self.value {
            Value::List(items) => Ok(items),
            _ => Err(self.expected(what)),
        }
    }

    /// A list with one item for each axis of a 2D or 3D space.
    pub fn per_axis<T>(&self, what: &str, read: impl FnMut(&Node) -> Result<T>) -> Result<Vec<T>> {
        match self.list(what)? {
            items @ ([_, _] | [_, _, _]) => items.iter().map(read).collect(),
            _ => Err(self.expected(what)),
        }
    }

    /// The choice that this word names.
    pub fn choice<T: Copy>(&self, choices: &[(&str, T)]) -> Result<T> {
        let names: Vec<&str> = choices.iter().map(|choice| choice.0).collect();
        let word = self.text(&format!("one of {}", names.join(", ")))?;
        match choices.iter().find(|choice| choice.0 == word) {
            Some(choice) => Ok(choice.1),
            None => Err(self.place.error(suggest::unknown("value", word, &names))),
        }
    }

    /// This table, whatever its keys.
    pub fn table(&self) -> Result<Table<'_>> {
        match &self.value {
            Value::Table(entries) => Ok(Table { entries, place: self.place.clone() }),
            _ => Err(self.expected("a table of keys")),
        }
    }
}

/// A view of a table's entries.
pub(crate) struct Table<'a> {
    pub entries: &'a [Entry],
    pub place: Place,
}

impl<'a> Table<'a> {
    /// Refuses any name but the known ones. `what` says what the names stand for.
    pub fn only(self, what: &str, known: &[impl AsRef<str>]) -> Result<Self> {
        let Some(entry) = self.entries.iter().find(|entry| known.iter().all(|own| own.as_ref() != entry.name)) else {
            return Ok(self);
        };
        let place = Place { origin: entry.place.origin.clone(), key: self.place.key.clone() };
        Err(place.error(suggest::unknown(what, &entry.name, known)))
    }

    pub fn get(&self, key: &str) -> Option<&'a Node> {
        self.entries.iter().find(|entry| entry.name == key).map(|entry| &entry.node)
    }

    /// The entry of a key that must be there.
    pub fn require(&self, key: &str, example: &str) -> Result<&'a Entry> {
        self.entries.iter().find(|entry| entry.name == key).ok_or_else(|| self.missing(key, example))
    }

    /// The error for an absent key. `example` is a value to suggest.
    pub fn missing(&self, key: &str, example: &str) -> Error {
        self.place.error(format!("`{key}` is missing; add for example {key} = {example}"))
    }

    /// Reads a key if it is there.
    pub fn read<T>(&self, key: &str, read: impl FnOnce(&'a Node) -> Result<T>) -> Result<Option<T>> {
        self.get(key).map(read).transpose()
    }

    /// The table under a key; an empty one if the key is absent.
    pub fn table(&self, key: &str) -> Result<Table<'a>> {
        self.get(key).map_or_else(|| Ok(Table { entries: &[], place: self.place.child(key) }), Node::table)
    }

    /// As [`Table::table`], with only the known keys allowed.
    pub fn section(&self, key: &str, known: &[&str]) -> Result<Table<'a>> {
        self.table(key)?.only("key", known)
    }
}
