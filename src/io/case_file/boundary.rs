//! The `[[boundary]]` entries.

use std::borrow::Cow;

use super::node::{Node, Table, Value};
use super::place::Place;
use super::scope::{Data, Scope};
use super::shape::Shape;
use crate::error::Result;
use crate::io::expression::Expression;
use crate::io::text::excerpt;

/// A key by which an entry gives one field a condition. A dot puts it in a table, as in `flux.T`.
#[derive(Clone, Debug)]
pub(crate) struct BoundaryKey {
    pub name: Cow<'static, str>,
    pub field: usize,
    /// That of its value. Without one, the key is set to `true`.
    pub shape: Option<Shape>,
    pub role: Role,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Role {
    /// The field's values are given.
    Given,
    /// A flow rate is, from which they follow.
    Inflow,
    /// Its flux is, or else that is zero. This holds on both sides of a wall inside the domain.
    Wall,
    /// Likewise, but it makes sense only on the outside.
    Outside,
    /// A vector may only move along the wall.
    Sliding,
    /// The entry's two groups are translates of each other, for all fields.
    Periodic,
}

impl Role {
    pub fn gives_values(self) -> bool {
        matches!(self, Self::Given | Self::Inflow)
    }

    pub fn gives_flux(self) -> bool {
        matches!(self, Self::Wall | Self::Outside)
    }
}

impl BoundaryKey {
    pub const fn new(name: &'static str, field: usize, shape: Option<Shape>, role: Role) -> Self {
        Self { name: Cow::Borrowed(name), field, shape, role }
    }

    pub const PERIODIC: Self = Self::new("periodic", 0, None, Role::Periodic);

    /// Whether the two speak of the same field.
    pub fn excludes(&self, other: &Self) -> bool {
        self.field == other.field || self.role == Role::Periodic || other.role == Role::Periodic
    }

    /// The key as a case could have it.
    fn example(&self) -> String {
        let value = match self.shape {
            None => "true",
            Some(Shape::Vector) => "[0, 0]",
            Some(Shape::Scalar | Shape::Components(1)) => "0",
            Some(Shape::Components(_)) => "[…]",
        };
        format!("{} = {value}", self.name)
    }

    fn quoted(&self) -> String {
        if self.shape.is_some() { format!("`{}`", self.name) } else { self.example() }
    }
}

/// What an entry says of one field.
#[derive(Clone, Debug)]
pub(crate) struct Said {
    pub key: BoundaryKey,
    /// Values that are given but have no data are zero.
    pub data: Option<Data>,
}

impl Said {
    /// As a case file states it, with each expression as `shown` gives it.
    fn stated<'a>(&'a self, shown: impl Fn(&'a str) -> Cow<'a, str>) -> String {
        let name = &self.key.name;
        match self.data.as_ref().map(|data| data.value.iter().map(|own| shown(own.text())).collect::<Vec<_>>()) {
            None => format!("{name} = {}", if self.key.shape.is_some() { "0" } else { "true" }),
            Some(components) if components.len() == 1 => format!("{name} = {}", components[0]),
            Some(components) => format!("{name} = [{}]", components.join(", ")),
        }
    }
}

/// The keys `on` and `where`. With both, it selects the facets that meet both.
#[derive(Clone, Debug)]
pub(crate) struct Selector {
    pub on: Option<Selection>,
    /// The key `where`: a test of a facet's midpoint.
    pub condition: Option<Expression>,
    /// The key `on`, or else `where`.
    pub place: Place,
}

/// One entry.
#[derive(Clone, Debug)]
pub(crate) struct BoundarySpec {
    pub selector: Selector,
    /// At most one for each field.
    pub said: Vec<Said>,
    pub report_force: bool,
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

impl Selector {
    /// Those of a table, if it has either key.
    pub fn read(table: &Table<'_>, scope: &Scope) -> Result<Option<Self>> {
        let Some(node) = table.get("on").or(table.get("where")) else { return Ok(None) };
        let (on, condition) = (table.read("on", read_selection)?, table.read("where", |node| scope.condition(node))?);
        Ok(Some(Self { on, condition, place: node.place.clone() }))
    }

    pub fn require(table: &Table<'_>, scope: &Scope) -> Result<Self> {
        let missing = || table.place.error("select facets with on = \"all\", on = [\"NAME\"] or where = \"x < 1e-9\"");
        Self::read(table, scope)?.ok_or_else(missing)
    }
}

impl BoundarySpec {
    pub const LIST: &str = "entries that each begin with [[boundary]], in double brackets";

    /// The entry that gives all facets this key, with zero as its value.
    pub fn everywhere(key: BoundaryKey, place: Place) -> Self {
        let selector = Selector { on: Some(Selection::All), condition: None, place };
        Self { selector, said: vec![Said { key, data: None }], report_force: false }
    }

    /// An entry with these `keys`, and with `report_force` if the equation `has_forces`.
    pub fn read(node: &Node, scope: &Scope, keys: &[BoundaryKey], has_forces: bool) -> Result<Self> {
        let parts = |key: &BoundaryKey| key.name.split_once('.').map(|(table, own)| (table.to_owned(), own.to_owned()));
        let mut known: Vec<String> = ["on", "where"].map(str::to_owned).into();
        for name in keys.iter().map(|key| parts(key).map_or(key.name.to_string(), |parts| parts.0)) {
            known.extend((!known.contains(&name)).then_some(name));
        }
        known.extend(has_forces.then(|| "report_force".to_owned()));
        let entry = node.table()?.only("key", &known)?;
        let (selector, mut said) = (Selector::require(&entry, scope)?, Vec::<Said>::new());
        for key in keys {
            let node = match parts(key) {
                None => entry.get(&key.name),
                Some((table, own)) => {
                    let beside = keys.iter().filter_map(parts).filter(|other| other.0 == table).map(|other| other.1);
                    entry.table(&table)?.only("field", &beside.collect::<Vec<_>>())?.get(&own)
                }
            };
            let data = match (node, key.shape) {
                (Some(node), Some(shape)) => Some(shape.read_with(node, scope, key.role.gives_flux())?),
                (Some(node), None) if node.flag()? => None,
                _ => continue,
            };
            if let Some(other) = said.iter().find(|other| other.key.excludes(key)) {
                return Err(entry.place.error(format!(
                    "give either {} or {}, not both",
                    other.key.quoted(),
                    key.quoted()
                )));
            }
            said.push(Said { key: key.clone(), data });
        }
        if said.iter().any(|own| own.key.role == Role::Periodic)
            && !matches!(&selector.on, Some(Selection::Groups(own)) if own.len() == 2)
        {
            return Err(selector
                .place
                .error("periodic = true joins two groups; name them, as in on = [\"xmin\", \"xmax\"]"));
        }
        if said.is_empty() {
            let examples: Vec<String> =
                keys.iter().filter(|key| key.field == 0).take(3).map(BoundaryKey::example).collect();
            return Err(entry.place.error(format!("give a condition: {}", examples.join(" or "))));
        }
        Ok(Self { selector, said, report_force: entry.read("report_force", Node::flag)?.unwrap_or(false) })
    }

    pub fn about(&self, field: usize) -> Option<&Said> {
        self.said.iter().find(|said| said.key.field == field || said.key.role == Role::Periodic)
    }

    /// Its conditions as a case file states them, with long expressions cut short.
    pub fn text(&self) -> String {
        self.said.iter().map(|said| said.stated(|text| excerpt(text).into())).collect::<Vec<_>>().join(", ")
    }

    pub fn says_the_same(&self, other: &Self) -> bool {
        let whole = |entry: &Self| entry.said.iter().map(|said| said.stated(Cow::Borrowed)).collect::<Vec<_>>();
        whole(self) == whole(other) && self.report_force == other.report_force
    }

    /// Whether it selects all facets, brings no data of its own, and asks for no output.
    pub fn is_default(&self) -> bool {
        let mut components = self.said.iter().filter_map(|said| said.data.as_ref()).flat_map(|data| &data.value);
        self.selector.on == Some(Selection::All)
            && self.selector.condition.is_none()
            && !self.report_force
            && components.all(|component| component.as_constant() == Some(0.0))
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
