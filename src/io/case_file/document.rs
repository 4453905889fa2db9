//! A case as it was written, with its overrides, before any key is checked.

use std::panic::AssertUnwindSafe;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::node::{Entry, Node, Value};
use super::place::{Origin, Place};
use super::syntax;
use crate::error::Result;
use crate::form::{Physics, Unknown};

/// The most parts that an override's key may have.
const MAX_KEY_PARTS: usize = 8;

/// Tables whose keys name blocks. A number there is a name, and not an index into a list.
const BY_BLOCK: &[&str] = &["stop.blocks", "norm.weights"];

/// Keys that exclude each other: overriding the second in the section named first removes the others.
const RIVALS: &[(&str, &str, &[&str])] = &[
    ("mesh", "file", &["box", "cells"]),
    ("mesh", "box", &["file"]),
    ("boundary", "velocity", &["outflow"]),
    ("boundary", "outflow", &["velocity"]),
    ("boundary", "state", &["insulated", "controlled"]),
    ("boundary", "insulated", &["state", "controlled"]),
    ("boundary", "controlled", &["state", "insulated"]),
    ("boundary", "displacement", &["free", "traction"]),
    ("boundary", "free", &["displacement", "traction"]),
    ("boundary", "traction", &["displacement", "free"]),
];

#[derive(Clone, Debug)]
pub(crate) struct Document {
    pub(super) root: Node,
    /// What the paths in the text are relative to.
    pub(super) folder: PathBuf,
    pub(super) physics: Option<Written>,
}

/// Equations in Rust, which add their terms to the `[fields]`. They are only read, so no panic leaves them half changed.
pub(super) struct Written(pub AssertUnwindSafe<Arc<dyn Physics>>);

impl Clone for Written {
    fn clone(&self) -> Self {
        Self(AssertUnwindSafe(Arc::clone(&self.0)))
    }
}

impl std::fmt::Debug for Written {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_list().entries(self.0.fields()).finish()
    }
}

impl Document {
    /// Parses `text`. Messages call it `path`, and its own paths start from that file's folder.
    pub(crate) fn parse(text: &str, path: &Path) -> Result<Self> {
        let place = Place { origin: Origin::File { path: path.into(), line: None }, key: String::new() };
        let root = syntax::parse_file(text.trim_start_matches('\u{feff}'), place)?;
        Ok(Self { root, folder: path.parent().map(Path::to_owned).unwrap_or_default(), physics: None })
    }

    /// Makes this a case of the kind "custom" whose first fields are those of `physics`.
    pub(crate) fn state(&mut self, physics: Arc<dyn Physics>) -> Result<()> {
        self.set("problem.kind", "custom")?;
        let fields = physics.fields();
        for Unknown { name, degree, components } in &fields {
            self.set(&format!("fields.{name}.degree"), &degree.to_string())?;
            self.set(&format!("fields.{name}.components"), &format!("{components:?}"))?;
        }
        let place = self.root.place.clone();
        if let Value::Table(entries) = &mut child(&mut self.root, "fields", &place)?.value {
            entries
                .sort_by_key(|entry| fields.iter().position(|field| field.name == entry.name).unwrap_or(fields.len()));
        }
        self.physics = Some(Written(AssertUnwindSafe(physics)));
        Ok(())
    }

    /// Replaces or adds the value at a dotted key. After an error the document is unchanged.
    pub(crate) fn set(&mut self, key: &str, value: &str) -> Result<()> {
        let parts: Vec<&str> = key.split('.').map(str::trim).collect();
        let key = parts.join(".");
        let top = Place { origin: Origin::Set { key: key.as_str().into(), value: value.into() }, key: String::new() };
        if parts.len() > MAX_KEY_PARTS || parts.contains(&"") {
            return Err(top.error("expected a key such as mesh.cells or boundary.0.velocity"));
        }
        let new = syntax::parse_override(value, top.child(&key))?;

        let mut root = self.root.clone();
        let (mut node, mut place) = (&mut root, top);
        for (depth, part) in parts.iter().enumerate() {
            let is_last = depth + 1 == parts.len();
            if is_last && !matches!(new.value, Value::Flag(false)) {
                remove_rivals(node, parts[0], part);
            }
            node = child(node, part, &place)?;
            place = place.child(part);
        }
        *node = new;
        self.root = root;
        Ok(())
    }
}

fn remove_rivals(parent: &mut Node, section: &str, key: &str) {
    if let Value::Table(entries) = &mut parent.value
        && let Some((.., rivals)) = RIVALS.iter().find(|rule| (rule.0, rule.1) == (section, key))
    {
        entries.retain(|entry| !rivals.contains(&entry.name.as_str()));
    }
}

/// The entry or item `name` of the node at `place`. A new name, or the index after the last, adds an empty table.
fn child<'a>(parent: &'a mut Node, name: &str, place: &Place) -> Result<&'a mut Node> {
    let empty = Node { value: Value::Table(Vec::new()), place: place.child(name) };
    let index = name.parse::<usize>().ok().filter(|_| !BY_BLOCK.contains(&place.key.as_str()));
    if index.is_some() && matches!(&parent.value, Value::Table(entries) if entries.is_empty()) {
        parent.value = Value::List(Vec::new());
    }
    match &mut parent.value {
        Value::Table(entries) => {
            let position = entries.iter().position(|entry| entry.name == name).unwrap_or(entries.len());
            if position == entries.len() {
                entries.push(Entry { name: name.to_owned(), place: place.child(name), node: empty });
            }
            Ok(&mut entries[position].node)
        }
        Value::List(items) => {
            let (key, count) = (&place.key, items.len());
            let index = index.filter(|&index| index <= count).ok_or_else(|| {
                place.error(format!("{key} is a list of {count}; name an item from {key}.0, or add {key}.{count}"))
            })?;
            if index == count {
                items.push(empty);
            }
            Ok(&mut items[index])
        }
        _ => Err(place.error(format!("{} is a single value and has no part `{name}`", place.key))),
    }
}
