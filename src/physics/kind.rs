//! The keys of one kind of equation, and how they are read.

use std::sync::Arc;

use super::Equation;
use crate::Result;
use crate::form::{self, Physics};
use crate::io::case_file::{BoundaryKey, Data, Definitions, Entry, Scope, Shape, Table};

/// A value of `problem.kind`.
pub(crate) struct Kind {
    pub name: &'static str,
    /// The keys of `[problem]` that must be given, each with a typical value. Expressions may use them.
    pub required: &'static [(&'static str, &'static str)],
    /// Further keys that expressions may use.
    pub optional: &'static [&'static str],
    /// Keys that they may not use, such as those of vectors.
    pub others: &'static [&'static str],
    /// Keys of which only one can be given.
    pub exclusive: &'static [&'static str],
    /// The sections, or keys of other sections, that not every kind has.
    pub sections: &'static [&'static str],
    /// Constants that expressions may use.
    pub automatic: &'static [(&'static str, f64)],
    /// The names of its fields' components in 3D, and of further symbols.
    pub components: &'static [&'static str],
    pub symbols: &'static [&'static str],
    /// The keys of its boundary entries.
    pub conditions: &'static [BoundaryKey],
    /// The names in its expressions, at a time if the case has one.
    pub scope: fn(&Self, &Table<'_>, Option<f64>) -> Result<Scope>,
    pub read: fn(&Source<'_>) -> Result<Arc<dyn Equation>>,
}

/// What an equation is read from.
pub(crate) struct Source<'a> {
    pub root: &'a Table<'a>,
    pub problem: Table<'a>,
    pub scope: &'a Scope,
    /// Terms that are written in Rust.
    pub physics: Option<&'a dyn Physics>,
}

impl Kind {
    /// The kind that has only its name and its reader.
    pub const fn new(name: &'static str, read: fn(&Source<'_>) -> Result<Arc<dyn Equation>>) -> Self {
        #[rustfmt::skip]
        return Self {
            name, read, scope: Self::scope_of_keys,
            required: &[], optional: &[], others: &[], exclusive: &[], sections: &[], automatic: &[], components: &[], symbols: &[], conditions: &[],
        };
    }

    /// Those of `[problem]`.
    pub fn keys(&self) -> Vec<&'static str> {
        let required: Vec<&str> = self.required.iter().map(|parameter| parameter.0).collect();
        [&["kind"], &required[..], self.optional, self.others].concat()
    }

    /// The keys of a boundary entry that cannot stand beside this one.
    pub fn rivals(&self, key: &str) -> Vec<&'static str> {
        let Some(given) = self.conditions.iter().find(|own| own.name == key) else { return Vec::new() };
        self.conditions.iter().filter(|own| own.excludes(given) && own.name != key).map(|own| &*own.name).collect()
    }

    fn scope_of_keys(&self, root: &Table<'_>, time: Option<f64>) -> Result<Scope> {
        let problem = root.table("problem")?;
        let required = self.required.iter().map(|(key, example)| problem.require(key, example));
        let optional = problem.entries.iter().filter(|entry| self.optional.contains(&entry.name.as_str()));
        let mut symbols = form::symbols(self.components.iter().copied());
        symbols.extend(self.symbols.iter().map(|&name| name.to_owned()));
        Scope::new(Definitions {
            symbols,
            parameter: None,
            time,
            automatic: self.automatic,
            keys: required.chain(optional.map(Ok)).collect::<Result<Vec<&Entry>>>()?,
            constants: root.table("constants")?.entries.iter().collect(),
        })
    }
}

impl Source<'_> {
    pub fn positive(&self, key: &str) -> Result<f64> {
        self.scope.positive(&self.problem.require(key, "1")?.node)
    }

    /// Whether some boundary entry has this key.
    pub fn has_condition(&self, key: &str) -> bool {
        let entries = self.root.get("boundary").and_then(|node| node.list("").ok()).unwrap_or_default();
        entries.iter().filter_map(|entry| entry.table().ok()?.get(key)).any(|node| !matches!(node.flag(), Ok(false)))
    }

    /// Functions of position, if the key is there.
    pub fn data(&self, key: &str, shape: Shape) -> Result<Option<Data>> {
        self.problem.read(key, |node| shape.read(node, self.scope))
    }
}
