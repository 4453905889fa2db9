//! The sections `[time]` and `[initial]`.

use super::node::{Node, Table};
use super::scope::{Data, Scope};
use super::shape::Shape;
use crate::error::Result;

/// The frames of a run that does not say how often to save.
const FRAMES: f64 = 100.0;
const MAX_FRAMES: f64 = 1e6;
const MAX_STEPS: f64 = 1e9;
/// Below this tolerance the steps' errors drown in rounding.
const LEAST_TOLERANCE: f64 = 1e-10;

#[derive(Clone, Debug)]
pub(crate) struct TimeSpec {
    pub end: f64,
    /// The length of all steps, unless the solver chooses them.
    pub step: Option<f64>,
    /// A step's error over its change, unless the mesh's error sets that.
    pub tolerance: Option<f64>,
    /// A factor on either tolerance.
    pub strictness: f64,
    pub save_every: f64,
    /// Each field's initial values, unless it is at rest.
    pub initial: Vec<Option<Data>>,
    /// Whether some expression of the case depends on the time.
    pub varies: bool,
}

impl TimeSpec {
    /// Comes after all sections but `[exact]`, whose expressions it asks about.
    pub fn read(root: &Table<'_>, scope: &Scope, fields: &[(&str, Shape)]) -> Result<Option<Self>> {
        if root.get("time").is_none() {
            let idle = |node: &Node| Err(node.place.error("initial values need a [time] section, with an `end`"));
            return root.get("initial").map_or(Ok(None), idle);
        }
        let table = root.section("time", &["end", "step", "tolerance", "save_every"])?;
        let is_usable = |own: f64| (1e-100..1e100).contains(&own);
        let end = scope.number_where(&table.require("end", "1")?.node, "a positive time", is_usable)?;
        let interval = |key: &str, most: f64| {
            table.read(key, |node| match scope.positive(node)? {
                own if end / own > most => {
                    Err(node.place.error(format!("this goes more than {most:e} times into time.end; raise it")))
                }
                own => Ok(own.min(end)),
            })
        };
        let step = interval("step", MAX_STEPS)?;
        let tolerance = table.read("tolerance", |node| {
            let what = format!("a number from {LEAST_TOLERANCE:e} to below 1");
            scope.number_where(node, &what, |own| (LEAST_TOLERANCE..1.0).contains(&own))
        })?;
        let usual = step.map_or(end / FRAMES, |step| step * (end / FRAMES / step).round().max(1.0));
        let (save_every, varies) = (interval("save_every", MAX_FRAMES)?.unwrap_or(usual), scope.has_used_time());
        let initial = root.table("initial")?.only("field", &Vec::from_iter(fields.iter().map(|own| own.0)))?;
        let initial = fields.iter().map(|(name, shape)| initial.read(name, |node| shape.read(node, scope)));
        Ok(Some(Self {
            end,
            step,
            tolerance,
            strictness: 1.0,
            save_every,
            initial: initial.collect::<Result<_>>()?,
            varies,
        }))
    }

    /// Lets the steps err by about a sixteenth as much.
    pub fn shorten_steps(&mut self) {
        (self.step, self.strictness) = (self.step.map(|step| step / 4.0), self.strictness / 16.0);
    }
}
