//! A case as it was written, with its overrides, before any key is checked.

use std::path::{Path, PathBuf};

use super::node::{Entry, Node, Value};
use super::place::{Origin, Place};
use super::syntax;
use crate::error::Result;

/// The most parts that an override's key may have.
const MAX_KEY_PARTS: usize = 8;

/// Tables whose keys name blocks. A number there is a name, and not an index into a list.
const BY_BLOCK: &[&str] = &["stop.blocks", "norm.weights"];

/// Keys of `[mesh]` that exclude each other: overriding the first removes the others.
const MESH_RIVALS: &[(&str, &[&str])] = &[("file", &["box", "cells"]), ("box", &["file"])];

#[derive(Clone, Debug)]
pub(crate) struct Document {
    pub root: Node,
    /// What the paths in the text are relative to.
    pub folder: PathBuf,
}

impl Document {
    /// Parses `text`. Messages call it `path`, and its own paths start from that file's folder.
    pub(crate) fn parse(text: &str, path: &Path) -> Result<Self> {
        let place = Place { origin: Origin::File { path: path.into(), line: None }, key: String::new() };
        let root = syntax::parse_file(text.trim_start_matches('\u{feff}'), place)?;
        Ok(Self { root, folder: path.parent().map(Path::to_owned).unwrap_or_default() })
    }

    /// Puts the entries of a section with these `names` first, and in this order.
    pub(crate) fn put_first(&mut self, section: &str, names: &[&str]) -> Result<()> {
        let place = self.root.place.clone();
        if let Value::Table(entries) = &mut child(&mut self.root, section, &place)?.value {
            entries.sort_by_key(|entry| names.iter().position(|name| *name == entry.name).unwrap_or(names.len()));
        }
        Ok(())
    }

    /// Changes the number at a dotted key that is there.
    pub(crate) fn change(&mut self, key: &str, number: f64) -> Result<()> {
        let place = self.root.place.clone();
        key.split('.').try_fold(&mut self.root, |node, part| child(node, part, &place))?.value = Value::Float(number);
        Ok(())
    }

    /// Removes the entry at the end of a path through tables, if there is one.
    #[cfg(feature = "argmin")]
    pub(crate) fn remove(&mut self, path: &[&str]) {
        fn within(node: &mut Node, path: &[&str]) {
            if let (Value::Table(entries), [first, rest @ ..]) = (&mut node.value, path) {
                entries.retain(|entry| !rest.is_empty() || entry.name != *first);
                entries.iter_mut().filter(|entry| entry.name == *first).for_each(|entry| within(&mut entry.node, rest));
            }
        }
        within(&mut self.root, path);
    }

    /// Replaces or adds the value at a dotted key. After an error the document is unchanged.
    pub(crate) fn set(&mut self, key: &str, value: &str) -> Result<()> {
        self.replace(key, value, &|_, _| Vec::new())
    }

    /// Likewise, and removes the keys beside it that `rivals` gives for its section and its last part.
    pub(crate) fn replace(&mut self, key: &str, value: &str, rivals: Rivals<'_>) -> Result<()> {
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
                remove_rivals(node, parts[0], part, rivals);
            }
            node = child(node, part, &place)?;
            place = place.child(part);
        }
        *node = new;
        self.root = root;
        Ok(())
    }
}

type Rivals<'a> = &'a dyn Fn(&str, &str) -> Vec<&'static str>;

fn remove_rivals(parent: &mut Node, section: &str, key: &str, rivals: Rivals<'_>) {
    let of_mesh = MESH_RIVALS.iter().find(|rule| section == "mesh" && rule.0 == key);
    let rivals = of_mesh.map_or_else(|| rivals(section, key), |rule| rule.1.to_vec());
    if let Value::Table(entries) = &mut parent.value {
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
