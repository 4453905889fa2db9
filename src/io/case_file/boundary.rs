//! The `[[boundary]]` entries.

use super::node::{Node, Table, Value};
use super::place::{Place, Placed};
use super::problem::{Kind, Shape};
use super::scope::Scope;
use crate::Result;
use crate::io::expression::Expression;

/// One entry. It has `on`, `condition` or both; with both it selects the facets that meet both.
#[derive(Clone, Debug)]
pub(crate) struct BoundarySpec {
    pub on: Option<Selection>,
    /// The key `where`: a test of a facet's midpoint.
    pub condition: Option<Expression>,
    pub kind: BoundaryKind,
    pub report_force: bool,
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

#[derive(Clone, Debug)]
pub(crate) enum BoundaryKind {
    Dirichlet(Placed<Vec<Expression>>),
    /// The Dirichlet value zero, in every component.
    Zero,
    /// The weak form's own condition; for flow, nu du/dn - p n = 0.
    Natural,
}

impl BoundarySpec {
    pub(super) fn read_all(root: &Table<'_>, scope: &Scope, kind: Kind) -> Result<Vec<Self>> {
        let entries = match root.get("boundary") {
            Some(entries) => entries.list("entries that each begin with [[boundary]], in double brackets")?,
            None if kind.zero_by_default => &[],
            None => {
                return Err(root.place.error("there is no [[boundary]] entry; every boundary facet needs a condition"));
            }
        };
        let zero = kind.zero_by_default.then(|| Self {
            on: Some(Selection::All),
            condition: None,
            kind: BoundaryKind::Zero,
            report_force: false,
            place: root.place.clone(),
        });
        zero.into_iter().map(Ok).chain(entries.iter().map(|entry| Self::read(entry, scope, kind))).collect()
    }

    fn read(node: &Node, scope: &Scope, kind: Kind) -> Result<Self> {
        let ((field, shape), natural) = (kind.fields[0], kind.natural);
        let keys = ["on", "where", field, natural, "report_force"];
        let entry = node.table()?.only("key", &keys[..if shape == Shape::Vector { 5 } else { 4 }])?;
        let selector = entry.get("on").or(entry.get("where")).ok_or_else(|| {
            entry.place.error("select facets with on = \"all\", on = [\"NAME\"] or where = \"x < 1e-9\"")
        })?;
        let kind = match (entry.get(field), entry.read(natural, Node::flag)?.unwrap_or(false)) {
            (Some(values), false) => BoundaryKind::Dirichlet(shape.read(values, scope)?),
            (None, true) => BoundaryKind::Natural,
            (Some(_), true) => {
                return Err(entry.place.error(format!("give either `{field}` or {natural} = true, not both")));
            }
            (None, false) => {
                let zero = if shape == Shape::Vector { "[0, 0]" } else { "0" };
                return Err(entry.place.error(format!("give a condition: {field} = {zero} or {natural} = true")));
            }
        };
        Ok(Self {
            on: entry.read("on", read_selection)?,
            condition: entry.read("where", |node| scope.condition(node))?,
            kind,
            report_force: entry.read("report_force", Node::flag)?.unwrap_or(false),
            place: selector.place.clone(),
        })
    }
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
