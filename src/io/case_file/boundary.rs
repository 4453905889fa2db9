//! The `[[boundary]]` entries.

use super::node::{Node, Table, Value};
use super::place::{Place, Placed};
use super::problem::{Kind, Loading, Shape};
use super::scope::Scope;
use crate::error::Result;
use crate::io::expression::Expression;
use crate::io::text::excerpt;

/// One entry. It has `on`, `condition` or both; with both it selects the facets that meet both.
#[derive(Clone, Debug)]
pub(crate) struct BoundarySpec {
    pub on: Option<Selection>,
    /// The key `where`: a test of a facet's midpoint.
    pub condition: Option<Expression>,
    pub kind: BoundaryKind,
    pub report_force: bool,
    /// The condition as a case file states it.
    pub text: String,
    /// The key `on`, or else `where`.
    pub place: Place,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Selection {
    All,
    Groups(Vec<Group>),
}

/// A physical group of the mesh, or a side of a box.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Group {
    Name(String),
    Number(i64),
}

impl std::fmt::Display for Group {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Name(name) => name.fmt(f),
            Self::Number(number) => number.fmt(f),
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) enum BoundaryKind {
    Dirichlet(Placed<Vec<Expression>>),
    /// The Dirichlet value zero, in every component.
    Zero,
    /// The weak form's own condition; for flow, nu du/dn - p n = 0.
    Natural,
    /// A force on a unit of area.
    Traction(Placed<Vec<Expression>>),
    /// The flux is the control.
    Controlled,
    /// For a user's own equations, what it says of each field.
    Fields(Vec<Option<FieldCondition>>),
}

#[derive(Clone, Debug)]
pub(crate) enum FieldCondition {
    Values(Placed<Vec<Expression>>),
    /// The number of one of the statement's boundary fluxes.
    Flux(usize),
}

impl BoundaryKind {
    /// Whether it gives this field's values, if it says anything of the field. A built-in equation's entries are all about
    /// its first.
    pub fn holds(&self, field: usize) -> Option<bool> {
        match self {
            Self::Fields(conditions) => conditions[field].as_ref().map(|own| matches!(own, FieldCondition::Values(_))),
            _ => Some(matches!(self, Self::Dirichlet(_) | Self::Zero)),
        }
    }
}

impl BoundarySpec {
    pub(super) const LIST: &str = "entries that each begin with [[boundary]], in double brackets";

    /// Whether it brings no data of its own, and asks for no output.
    pub fn is_plain(&self) -> bool {
        let is_zero =
            |data: &Placed<Vec<Expression>>| data.value.iter().all(|component| component.as_constant() == Some(0.0));
        !self.report_force
            && match &self.kind {
                BoundaryKind::Dirichlet(data) | BoundaryKind::Traction(data) => is_zero(data),
                BoundaryKind::Fields(all) => {
                    all.iter().flatten().all(|own| matches!(own, FieldCondition::Values(data) if is_zero(data)))
                }
                _ => true,
            }
    }

    /// A key and its value, as a case file has them.
    pub(super) fn stated(key: &str, components: &[Expression]) -> String {
        let value = components.iter().map(|own| excerpt(own.text())).collect::<Vec<_>>().join(", ");
        if components.len() == 1 { format!("{key} = {value}") } else { format!("{key} = [{value}]") }
    }

    /// The entry that gives this condition to the facets that `entry` selects.
    pub(super) fn selecting(entry: &Table<'_>, scope: &Scope, kind: BoundaryKind, text: String) -> Result<Self> {
        Ok(Self {
            place: selector(entry)?.place.clone(),
            on: entry.read("on", read_selection)?,
            condition: entry.read("where", |node| scope.condition(node))?,
            kind,
            text,
            report_force: entry.read("report_force", Node::flag)?.unwrap_or(false),
        })
    }

    pub(super) fn read_all(root: &Table<'_>, scope: &Scope, kind: Kind) -> Result<Vec<Self>> {
        let entries = match root.get("boundary") {
            Some(entries) => entries.list(Self::LIST)?,
            None if kind.has_default => &[],
            None => {
                return Err(root.place.error("there is no [[boundary]] entry; every boundary facet needs a condition"));
            }
        };
        let controlled = kind.loading == Some(Loading::Control);
        let default = kind.has_default.then(|| Self {
            on: Some(Selection::All),
            condition: None,
            kind: if controlled { BoundaryKind::Controlled } else { BoundaryKind::Zero },
            text: if controlled { "controlled = true".into() } else { format!("{} = 0", kind.fields[0].0) },
            report_force: false,
            place: root.place.clone(),
        });
        default.into_iter().map(Ok).chain(entries.iter().map(|entry| Self::read(entry, scope, kind))).collect()
    }

    fn read(node: &Node, scope: &Scope, kind: Kind) -> Result<Self> {
        let ((field, shape), natural) = (kind.fields[0], kind.natural);
        let loading = kind.loading.map(|loading| if loading == Loading::Traction { "traction" } else { "controlled" });
        let force = (shape == Shape::Vector).then_some("report_force");
        let keys: Vec<&str> = ["on", "where", field, natural].into_iter().chain(loading).chain(force).collect();
        let entry = node.table()?.only("key", &keys)?;
        selector(&entry)?;
        let flag = |key, kind| entry.read(key, Node::flag).map(|flag| flag.unwrap_or(false).then_some(kind));
        let given = [
            (format!("`{field}`"), entry.read(field, |node| shape.read(node, scope))?.map(BoundaryKind::Dirichlet)),
            (format!("{natural} = true"), flag(natural, BoundaryKind::Natural)?),
            ("`traction`".into(), entry.read("traction", |node| shape.read(node, scope))?.map(BoundaryKind::Traction)),
            ("controlled = true".into(), flag("controlled", BoundaryKind::Controlled)?),
        ];
        let mut given = given.into_iter().filter_map(|(key, kind)| Some((key, kind?)));
        let (key, kind) = match (given.next(), given.next()) {
            (Some(only), None) => only,
            (Some((first, _)), Some((second, _))) => {
                return Err(entry.place.error(format!("give either {first} or {second}, not both")));
            }
            (None, _) => {
                let zero = if shape == Shape::Vector { "[0, 0]" } else { "0" };
                let third = loading.map_or(String::new(), |key| format!(", or `{key}`"));
                return Err(entry
                    .place
                    .error(format!("give a condition: {field} = {zero} or {natural} = true{third}")));
            }
        };
        let text = match &kind {
            BoundaryKind::Dirichlet(data) | BoundaryKind::Traction(data) => {
                Self::stated(key.trim_matches('`'), &data.value)
            }
            _ => key,
        };
        Self::selecting(&entry, scope, kind, text)
    }
}

fn selector<'a>(entry: &Table<'a>) -> Result<&'a Node> {
    let missing = || entry.place.error("select facets with on = \"all\", on = [\"NAME\"] or where = \"x < 1e-9\"");
    entry.get("on").or(entry.get("where")).ok_or_else(missing)
}

fn read_selection(node: &Node) -> Result<Selection> {
    let groups = match &node.value {
        Value::Text(word) if word == "all" => return Ok(Selection::All),
        Value::List(items) if items.is_empty() => return Err(node.expected("at least one group")),
        Value::List(items) => items,
        _ => std::slice::from_ref(node),
    };
    let group = |node: &Node| match &node.value {
        Value::Text(name) => Ok(Group::Name(name.clone())),
        Value::Integer(number) => Ok(Group::Number(*number)),
        _ => Err(node.expected("the name or the number of a physical group")),
    };
    Ok(Selection::Groups(groups.iter().map(group).collect::<Result<_>>()?))
}
