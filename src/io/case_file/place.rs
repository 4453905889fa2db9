//! Where a value of a case came from, so that a fault found later can point at it.

use std::path::Path;
use std::sync::Arc;

use crate::error::Error;

/// The text that stated a value.
#[derive(Clone, Debug)]
pub(super) enum Origin {
    File {
        path: Arc<Path>,
        line: Option<usize>,
    },
    /// An override, with the key and the value as they were given.
    Set {
        key: Arc<str>,
        value: Arc<str>,
    },
}

/// A key, and the line or the override that gave it its value.
#[derive(Clone, Debug)]
pub(crate) struct Place {
    pub(super) origin: Origin,
    /// The dotted path from the top, as an override spells it. Empty for the whole case.
    pub(super) key: String,
}

impl Place {
    /// An error that names this place before the message.
    pub(crate) fn error(&self, message: impl Into<String>) -> Error {
        let message = message.into();
        let keyed = if self.key.is_empty() { message.clone() } else { format!("{}: {message}", self.key) };
        match &self.origin {
            Origin::File { path, line } => Error::file(&**path, *line, keyed),
            Origin::Set { key, value } => Error::input(format!(
                "--set {key}={value}: {}",
                if key.starts_with(&self.key) { message } else { keyed }
            )),
        }
    }

    /// The entry of a list that holds this key, as in `boundary.2 (line 14)`.
    pub(crate) fn entry(&self) -> String {
        let key = self.key.rsplit_once('.').map_or("the default", |parts| parts.0);
        match self.origin {
            Origin::File { line: Some(line), .. } if !self.key.is_empty() => format!("{key} (line {line})"),
            _ => key.to_owned(),
        }
    }

    pub(super) fn is_override(&self) -> bool {
        matches!(self.origin, Origin::Set { .. })
    }

    /// The place of a table's entry or a list's item, with the same origin.
    pub(super) fn child(&self, name: impl std::fmt::Display) -> Self {
        let key = if self.key.is_empty() { name.to_string() } else { format!("{}.{name}", self.key) };
        Self { origin: self.origin.clone(), key }
    }

    /// The same key on another line of the file.
    pub(super) fn on_line(mut self, number: usize) -> Self {
        if let Origin::File { line, .. } = &mut self.origin {
            *line = Some(number);
        }
        self
    }
}

/// A value that can be checked in full only once the mesh is known.
#[derive(Clone, Debug)]
pub(crate) struct Placed<T> {
    pub value: T,
    pub place: Place,
}
