//! The keys of a linear case.

use std::path::Path;

use crate::io::case_file::settings::StopRule;
use crate::io::case_file::{Document, Settings};
use crate::io::suggest::unknown;
use crate::io::text::parse_number;
use crate::{Error, Layout, Result};

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) enum Method {
    #[default]
    Auto,
    Minres,
    Gmres,
    Stationary,
    Direct,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) enum Kind {
    #[default]
    Auto,
    Norm,
    None,
    Triangular,
    Lsc,
    Hss,
    Phss,
    Rhss,
    Lu,
}

const METHODS: &[(&str, Method)] = &[
    ("auto", Method::Auto),
    ("minres", Method::Minres),
    ("gmres", Method::Gmres),
    ("stationary", Method::Stationary),
    ("direct", Method::Direct),
];
const KINDS: &[(&str, Kind)] = &[
    ("auto", Kind::Auto),
    ("norm", Kind::Norm),
    ("none", Kind::None),
    ("triangular", Kind::Triangular),
    ("lsc", Kind::Lsc),
    ("hss", Kind::Hss),
    ("phss", Kind::Phss),
    ("rhss", Kind::Rhss),
    ("lu", Kind::Lu),
];
const KEYS: &[&str] = &[
    "stop.rule",
    "stop.tolerance",
    "stop.blocks",
    "linear.method",
    "linear.preconditioner",
    "linear.max_iterations",
    "linear.restart",
    "linear.alpha",
    "linear.gamma",
    "norm.weights",
    "norm.exact",
];

impl Method {
    pub fn word(self) -> &'static str {
        word_of(METHODS, self)
    }
}

impl Kind {
    pub fn word(self) -> &'static str {
        word_of(KINDS, self)
    }
}

/// The method, the preconditioner and its parameters are particular to linear cases. The other keys are those of a case file.
#[derive(Clone, Debug, Default)]
pub(super) struct Keys {
    pub method: Method,
    pub preconditioner: Kind,
    pub alpha: Option<f64>,
    pub gamma: Option<f64>,
    others: Vec<(String, String)>,
}

impl Keys {
    pub fn set(&mut self, key: &str, value: &str) -> Result<()> {
        let key = key.trim();
        let head = key.split('.').take(2).collect::<Vec<_>>().join(".");
        let number = || parse_number(value).map_err(|cause| Error::input(format!("{key}: {cause}")));
        match head.as_str() {
            "linear.alpha" if head == key => self.alpha = Some(number()?),
            "linear.gamma" if head == key => self.gamma = Some(number()?),
            "linear.method" if head == key => self.method = choose(key, value, METHODS)?,
            "linear.preconditioner" if head == key => self.preconditioner = choose(key, value, KINDS)?,
            head if KEYS.contains(&head) => self.others.push((key.into(), value.into())),
            _ => return Err(Error::input(unknown("key", key, KEYS))),
        }
        Ok(())
    }

    pub fn settings(&self, layout: &Layout) -> Result<Settings> {
        let mut document = Document::parse("", Path::new("<settings>"))?;
        self.others.iter().try_for_each(|(key, value)| document.set(key, value))?;
        let settings = Settings::read_alone(&document, &layout.names().collect::<Vec<_>>())?;
        if settings.stop.rule == Some(StopRule::Balanced) {
            return Err(Error::input("stop.rule: `balanced` needs a mesh; use dual-reduction, dual or classic"));
        }
        Ok(settings)
    }
}

fn choose<T: Copy>(key: &str, value: &str, choices: &[(&str, T)]) -> Result<T> {
    let word = value.trim().trim_matches(['"', '\'']);
    let names: Vec<&str> = choices.iter().map(|choice| choice.0).collect();
    let found = choices.iter().find(|choice| choice.0 == word);
    found.map(|choice| choice.1).ok_or_else(|| Error::input(format!("{key}: {}", unknown("value", word, &names))))
}

fn word_of<T: PartialEq>(choices: &[(&'static str, T)], value: T) -> &'static str {
    choices.iter().find(|choice| choice.1 == value).map_or("", |choice| choice.0)
}
