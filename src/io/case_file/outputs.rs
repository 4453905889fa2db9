//! What a case asks of its solution: `[output]` and `[results]`.

use super::boundary::Selector;
use super::node::{Entry, Node, Table};
use super::place::{Place, Placed};
use super::scope::{Data, Scope};
use super::shape::Shape;
use crate::error::Result;
use crate::io::expression::Expression;
use crate::io::suggest;

const MAX_POINTS: u32 = 1_000_000;
const MAX_NAME: usize = 100;

pub(crate) const INFLOW: &str = "`inflow` names a scalar field with a flux, such as a temperature; for the flow rate into the domain, \
                                 use integral = \"-(u*nx + v*ny + w*nz)\"";

/// Points have 2 or 3 coordinates.
#[derive(Clone, Debug)]
pub(crate) struct OutputSpec {
    pub probes: Vec<Placed<Vec<f64>>>,
    pub lines: Vec<LineSpec>,
    /// For the picture of a 3D solution, the axis across the section and the coordinate along it.
    pub section: Option<Placed<(usize, f64)>>,
    pub results: Vec<ResultSpec>,
    pub error_bars: bool,
    pub gradient: Vec<Variable>,
}

/// A number of the case by which the results are differentiated.
#[derive(Clone, Debug)]
pub(crate) struct Variable {
    /// As `output.gradient` has it, and its dotted key.
    pub name: String,
    pub key: String,
    pub value: f64,
    pub place: Place,
}

/// Evenly spaced samples from one point to another.
#[derive(Clone, Debug)]
pub(crate) struct LineSpec {
    pub name: String,
    pub ends: [Placed<Vec<f64>>; 2],
    pub points: usize,
}

#[derive(Clone, Debug)]
pub(crate) struct ResultSpec {
    pub name: String,
    pub kind: ResultKind,
    /// The relative error that refinement is to reach.
    pub tolerance: Option<f64>,
    /// A component of the fields that its expression names, but that a constant of the same name hides.
    pub hidden: Option<String>,
    /// The key that names its kind.
    pub place: Place,
}

#[derive(Clone, Debug)]
pub(crate) enum ResultKind {
    /// The force on some facets, dotted with a vector.
    Force(Data, Selector),
    /// Over some facets, or else over the domain.
    Integral(Expression, Option<Selector>),
    /// The same over the size of those facets, or of the domain.
    Mean(Expression, Option<Selector>),
    /// At one point; or at several, as half the sum of its squared differences from measured values.
    Value(Expression, Vec<Placed<Vec<f64>>>, Option<Vec<f64>>),
    /// What enters through some facets, for the field with this number.
    Inflow(usize, Selector),
}

impl OutputSpec {
    pub fn has_error_bars(&self) -> bool {
        self.error_bars && !self.results.is_empty()
    }

    pub fn read(root: &Table<'_>, scope: &Scope, fields: &[&str]) -> Result<Self> {
        let output = root.section("output", &["probes", "lines", "section", "error_bars", "gradient"])?;
        let probes =
            output.read("probes", |node| node.list("a list of points, such as [[0.5, 0.5]]"))?.unwrap_or_default();
        let section = output.read("section", |node| match node.table()?.only("axis", &["x", "y", "z"])?.entries {
            [only] => Ok(node.placed((usize::from(only.name.as_bytes()[0] - b'x'), scope.number(&only.node)?))),
            _ => Err(node.expected("one coordinate, as in { z = 0.5 }")),
        })?;
        let lines: Vec<LineSpec> =
            output.table("lines")?.entries.iter().map(|entry| line(entry, scope)).collect::<Result<_>>()?;
        let is_repeated =
            |own: &(usize, &LineSpec)| lines[..own.0].iter().any(|other| other.name.eq_ignore_ascii_case(&own.1.name));
        if let Some((_, line)) = lines.iter().enumerate().find(is_repeated) {
            return Err(line.ends[0]
                .place
                .error("the names of two lines differ only in case, so their files may clash"));
        }
        let results: Vec<ResultSpec> =
            root.table("results")?.entries.iter().map(|entry| result(entry, scope, fields)).collect::<Result<_>>()?;
        let error_bars = output.read("error_bars", |node| match node.flag()? {
            false if results.iter().any(|own| own.tolerance.is_some()) => {
                Err(node.place.error("a result's `tolerance` needs its error bar; remove one of the two"))
            }
            flag => Ok(flag),
        })?;
        let gradient =
            output.read("gradient", |node| match node.list("a list of names, such as [\"viscosity\"]")? {
                [_, ..] if results.is_empty() => {
                    Err(node.place.error("there is nothing to differentiate; add an entry to [results]"))
                }
                names => names.iter().map(|name| variable(name, root, scope)).collect::<Result<Vec<_>>>(),
            })?;
        let mut seen = std::collections::HashSet::new();
        if let Some(twice) = gradient.iter().flatten().find(|own| !seen.insert(&own.key)) {
            return Err(twice.place.error(format!("`{}` is named twice", twice.name)));
        }
        Ok(Self {
            gradient: gradient.unwrap_or_default(),
            probes: probes.iter().map(|node| point(node, scope, "probes = [[0.5, 0.5]]")).collect::<Result<_>>()?,
            lines,
            section,
            results,
            error_bars: error_bars.unwrap_or(true),
        })
    }
}

/// A bare name is a key of `[problem]` or a constant, and any other number has its dotted key.
fn variable(node: &Node, root: &Table<'_>, scope: &Scope) -> Result<Variable> {
    let name = node.text("the name of a number in quotes")?;
    let find = |key: &String| {
        let (section, rest) = key.split_once('.')?;
        rest.split('.').try_fold(root.get(section)?, |node, part| match (node.table(), node.list("")) {
            (Ok(table), _) => table.get(part),
            (_, items) => items.ok()?.get(part.parse::<usize>().ok()?),
        })
    };
    let keys = [format!("problem.{name}"), format!("constants.{name}"), name.to_owned()];
    let Some((found, key)) = keys.into_iter().find_map(|key| Some((find(&key)?, key))) else {
        let entries = root.table("problem")?.entries.iter().chain(root.table("constants")?.entries);
        let numbers: Vec<&str> =
            entries.filter(|own| scope.number(&own.node).is_ok()).map(|own| own.name.as_str()).collect();
        return Err(node.place.error(suggest::unknown("number", name, &numbers)));
    };
    let varies =
        |_| node.place.error(format!("`{name}` is not a single number; let it depend on a constant, and name that"));
    Ok(Variable { name: name.to_owned(), key, value: scope.number(found).map_err(varies)?, place: node.place.clone() })
}

fn point_values(node: &Node, table: &Table<'_>, scope: &Scope) -> Result<ResultKind> {
    let at = &table.require("at", "[0.5, 0.5]")?.node;
    let Some(measured) = table.get("measured") else {
        return Ok(ResultKind::Value(scope.term(node)?, vec![point(at, scope, "at = [0.5, 0.5]")?], None));
    };
    let points = at.list("a list of points")?.iter().map(|own| point(own, scope, "at = [[0.5, 0.5], [0.5, 0.7]]"));
    let points: Vec<_> = points.collect::<Result<_>>()?;
    let what = format!("a list of {} numbers, one for each point", points.len());
    match measured.list(&what)? {
        values if values.len() == points.len() && !values.is_empty() => Ok(ResultKind::Value(
            scope.term(node)?,
            points,
            Some(values.iter().map(|own| scope.number(own)).collect::<Result<_>>()?),
        )),
        _ => Err(measured.expected(&what)),
    }
}

fn point(node: &Node, scope: &Scope, example: &str) -> Result<Placed<Vec<f64>>> {
    Ok(node.placed(node.per_axis(&format!("a point of 2 or 3 coordinates, as in {example}"), |x| scope.number(x))?))
}

fn line(entry: &Entry, scope: &Scope) -> Result<LineSpec> {
    if entry.name.len() > MAX_NAME || !entry.name.chars().all(|c| c.is_ascii_alphanumeric() || "_-".contains(c)) {
        return Err(entry
            .place
            .error(format!("a line's name is part of a file's, and has up to {MAX_NAME} letters, digits, _ and -")));
    }
    let table = entry.node.table()?.only("key", &["from", "to", "points"])?;
    let end = |key: &str| point(&table.require(key, "[0, 0.5]")?.node, scope, &format!("{key} = [0, 0.5]"));
    let points = table.read("points", |node| scope.count(node, 2..=MAX_POINTS))?.unwrap_or(201);
    Ok(LineSpec { name: entry.name.clone(), ends: [end("from")?, end("to")?], points })
}

fn result(entry: &Entry, scope: &Scope, fields: &[&str]) -> Result<ResultSpec> {
    const KINDS: [&str; 5] = ["force", "integral", "mean", "value", "inflow"];
    let table =
        entry.node.table()?.only("key", &[&KINDS[..], &["on", "where", "at", "measured", "tolerance"]].concat())?;
    let (key, node) = match KINDS.iter().filter_map(|&key| Some((key, table.get(key)?))).collect::<Vec<_>>()[..] {
        [only] => only,
        _ => return Err(table.place.error("give exactly one of `force`, `integral`, `mean`, `value` and `inflow`")),
    };
    let table = table.only(
        "key",
        &if key == "value" { vec![key, "at", "measured", "tolerance"] } else { vec![key, "on", "where", "tolerance"] },
    )?;
    let kind = match key {
        "force" => ResultKind::Force(Shape::Vector.read(node, scope)?, Selector::require(&table, scope)?),
        "integral" => ResultKind::Integral(scope.term(node)?, Selector::read(&table, scope)?),
        "mean" => ResultKind::Mean(scope.term(node)?, Selector::read(&table, scope)?),
        "value" => point_values(node, &table, scope)?,
        _ if node.text("").is_err() => return Err(node.place.error(INFLOW)),
        _ => ResultKind::Inflow(
            node.choice(&fields.iter().copied().zip(0..).collect::<Vec<_>>())?,
            Selector::require(&table, scope)?,
        ),
    };
    let tolerance = table.read("tolerance", |node| scope.positive(node))?;
    Ok(ResultSpec {
        name: entry.name.clone(),
        kind,
        tolerance,
        hidden: scope.hidden_symbol(node),
        place: node.place.clone(),
    })
}
