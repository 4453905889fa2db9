//! Finding, loading and changing a case.

use std::panic::AssertUnwindSafe;
use std::path::Path;
use std::sync::Arc;

use super::builtin::{BuiltIn, CASES};
use super::file::{self, CaseFile, Written};
use crate::form::{Physics, Unknown};
use crate::io::case_file::Document;
use crate::io::text::read_text;
use crate::physics::KINDS;
use crate::{Error, Result};

/// A problem, its mesh and the solver's settings, as a case file states them.
///
/// Loading checks only the TOML syntax. Keys and values are checked when the case is solved, so that several
/// calls of [`Case::set`] may pass through a state that is not valid.
///
/// ```
/// let mut case = dualstop::case::Case::load("cavity")?;
/// case.set("mesh.cells", "16")?;
/// case.set("problem.viscosity", "1/400")?;
/// # Ok::<(), dualstop::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Case {
    pub(super) document: Document,
    physics: Option<Written>,
}

impl Case {
    /// Loads the built-in case of this name, or else the file at this path.
    pub fn load(name_or_path: impl AsRef<Path>) -> Result<Self> {
        let path = name_or_path.as_ref();
        let is_bare_word = path.extension().is_none() && path.components().count() <= 1;
        match BuiltIn::named(&path.to_string_lossy()) {
            Ok(case) => Self::parse(case.text, path),
            Err(unknown) if is_bare_word && !path.exists() => {
                Err(Error::file(path, None, format!("no such file, and {unknown}")))
            }
            Err(_) => Self::parse(&read_text(path)?, path),
        }
    }

    /// Takes a case from the text of a case file. Its mesh path starts from the working directory.
    pub fn from_toml(text: &str) -> Result<Self> {
        Self::parse(text, Path::new("<case>"))
    }

    /// Gives the case equations that are written in Rust; its kind becomes `custom`. Its `[fields]` may still give their
    /// `start`, add to their terms, and state further fields.
    pub fn with_physics(mut self, physics: impl Physics + 'static) -> Result<Self> {
        self.set("problem.kind", "custom")?;
        let fields = physics.fields();
        for Unknown { name, degree, components } in &fields {
            self.set(&format!("fields.{name}.degree"), &degree.to_string())?;
            self.set(&format!("fields.{name}.components"), &format!("{components:?}"))?;
        }
        self.document.put_first("fields", &fields.iter().map(|field| field.name.as_str()).collect::<Vec<_>>())?;
        Ok(Self { physics: Some(Written(AssertUnwindSafe(Arc::new(physics)))), ..self })
    }

    /// The cases that ship with the library.
    pub fn built_in() -> &'static [BuiltIn] {
        CASES
    }

    /// Replaces or adds one key, as the program's `--set key=value` does.
    ///
    /// The key is a dotted path such as `mesh.cells` or `boundary.0.velocity`. The value is TOML, in which words and
    /// expressions need no quotes. A mesh path starts from the working directory.
    pub fn set(&mut self, key: &str, value: &str) -> Result<()> {
        let kind = self.document.root.table().and_then(|root| file::kind_of(&root)).ok();
        let rivals = |section: &str, key: &str| match kind {
            Some(kind) if section == "problem" && kind.exclusive.contains(&key) => {
                kind.exclusive.iter().copied().filter(|&own| own != key).collect()
            }
            _ if section != "boundary" => Vec::new(),
            Some(kind) if !kind.rivals(key).is_empty() || kind.conditions.is_empty() => kind.rivals(key),
            // The kind may be set later.
            _ => KINDS.iter().flat_map(|kind| kind.rivals(key)).collect(),
        };
        self.document.replace(key, value, &rivals)
    }

    /// Checks every key and gives the typed case.
    pub(crate) fn file(&self) -> Result<CaseFile> {
        CaseFile::read(self.document.clone(), self.physics.clone())
    }

    pub(super) fn parse(text: &str, path: &Path) -> Result<Self> {
        Ok(Self { document: Document::parse(text, path)?, physics: None })
    }
}
