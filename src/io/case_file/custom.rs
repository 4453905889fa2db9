//! The `[fields]` of `kind = "custom"`: a user's own equations.

use super::boundary::{BoundaryKind, BoundarySpec, FieldCondition};
use super::node::{Entry, Node, Table, Value};
use super::place::{Place, Placed};
use super::problem::Data;
use super::scope::{Scope, Symbols, check_name};
use crate::error::Result;
use crate::form::{FieldSpec, Input, MAX_COMPONENTS, Statement, Term};
use crate::io::expression::Expression;
use crate::io::suggest;
use crate::mesh::Order;
use crate::symbolic;

/// The keys of a boundary entry that are not fields.
const BOUNDARY_KEYS: [&str; 3] = ["on", "where", "flux"];
const AXES: [&str; 3] = ["x", "y", "z"];

#[derive(Clone, Debug)]
pub(crate) struct CustomSpec {
    pub statement: Statement,
    pub fields: Vec<CustomField>,
    /// Of each of the statement's boundary fluxes.
    pub flux_places: Vec<Place>,
    /// The constants that differ by region: each region's name or number, and its value.
    pub regional: Vec<Placed<Vec<(String, f64)>>>,
    /// The constant for continuation, and its easy value.
    pub continuation: Option<(String, f64)>,
}

#[derive(Clone, Debug)]
pub(crate) struct CustomField {
    pub place: Place,
    /// The number of axes in each of its rows.
    pub flux: Option<Placed<Vec<usize>>>,
    pub source: Option<Place>,
    pub start: Option<Data>,
}

impl CustomSpec {
    /// The equations, and the names that the case's expressions may use.
    pub(super) fn read(root: &Table<'_>, constants: &[Entry]) -> Result<(Self, Scope)> {
        let entries = root.table("fields")?.entries;
        if entries.is_empty() {
            return Err(root
                .place
                .error("there is no field; add for example [fields.u] with flux = [\"u_x\", \"u_y\"] and source = 1"));
        }
        let tables = entries
            .iter()
            .map(|entry| entry.node.table()?.only("key", &["degree", "components", "flux", "source", "start"]));
        let tables: Vec<Table<'_>> = tables.collect::<Result<_>>()?;
        let (mut symbols, counts) = symbols(entries, &tables, constants)?;
        let parameter =
            root.table("nonlinear")?.read("parameter", |node| node.table()?.only("key", &["name", "from"]))?;
        if let Some(node) =
            parameter.as_ref().map(|table| table.require("name", "\"nu\"")).transpose()?.map(|entry| &entry.node)
        {
            let (name, known) = (
                node.text("the name of a constant")?,
                constants.iter().map(|own| own.name.as_str()).collect::<Vec<_>>(),
            );
            if !known.contains(&name) {
                return Err(node.place.error(suggest::unknown("constant", name, &known)));
            }
            symbols.parameter = Some(name.to_owned());
        }
        let (tabled, plain): (Vec<&Entry>, Vec<&Entry>) =
            constants.iter().partition(|own| matches!(own.node.value, Value::Table(_)));
        symbols
            .inputs
            .extend(tabled.iter().enumerate().map(|(index, own)| (own.name.clone(), Input::Regional(index).index())));
        let scope = Scope::with_symbols(symbols, &plain)?;

        let by_region = |constant: &&Entry| {
            let values =
                constant.node.table()?.entries.iter().map(|own| Ok((own.name.clone(), scope.number(&own.node)?)));
            check_name(constant).and(values.collect::<Result<_>>()).map(|values| constant.node.placed(values))
        };
        let easy = |table: &Table<'_>| {
            let varies = || table.place.error("the parameter must be a constant that is a single number");
            Ok((scope.parameter().ok_or_else(varies)?.0.clone(), scope.number(&table.require("from", "1")?.node)?))
        };
        let mut spec = Self {
            statement: Statement { parameter: scope.parameter().map_or(0.0, |own| own.1), ..Statement::default() },
            fields: Vec::new(),
            flux_places: Vec::new(),
            regional: tabled.iter().map(by_region).collect::<Result<_>>()?,
            continuation: parameter.as_ref().map(easy).transpose()?,
        };
        for ((entry, table), components) in entries.iter().zip(&tables).zip(counts) {
            spec.read_field(entry, table, components, &scope)?;
        }
        Ok((spec, scope))
    }

    fn read_field(&mut self, entry: &Entry, table: &Table<'_>, components: usize, scope: &Scope) -> Result<()> {
        let (first, statement) = (self.statement.equations.len(), &mut self.statement);
        statement.equations.resize(first + components, [symbolic::Value::ZERO; 4]);
        let mut state = |component: usize, slot: usize, node: &Node| {
            let (graph, expression) = (&mut statement.graph, scope.term(node)?);
            let value = expression.graft(graph);
            if graph.inputs(&[value]).into_iter().any(|input| matches!(Input::of(input), Input::Normal(_))) {
                return Err(node
                    .place
                    .error("only the boundary has a normal; use nx, ny and nz in a [[boundary]] entry's flux"));
            }
            statement.equations[first + component][slot] = value;
            Ok(())
        };
        let source = table.read("source", |node| {
            (0..)
                .zip(per_component(node, components, false)?)
                .try_for_each(|(component, own)| state(component, 0, own))?;
            Ok(node.place.clone())
        })?;
        let flux = table.read("flux", |node| {
            let row = |(component, row): (usize, &Node)| {
                let mut slots = 1..;
                let what = "a flux with one expression for each of 2 or 3 axes, such as [\"u_x\", \"u_y\"]";
                row.per_axis(what, |own| state(component, slots.next().unwrap_or(1), own)).map(|row| row.len())
            };
            Ok(node.placed((0..).zip(per_component(node, components, true)?).map(row).collect::<Result<_>>()?))
        })?;
        let degree = table.read("degree", |node| scope.count(node, 1..=2))?.unwrap_or(1 + usize::from(flux.is_some()));
        let order = if degree == 1 { Order::Linear } else { Order::Quadratic };
        statement.fields.push(FieldSpec { name: entry.name.clone(), order, components, has_flux: flux.is_some() });
        let start = table.read("start", |node| values(node, components, scope))?;
        self.fields.push(CustomField { place: entry.place.clone(), flux, source, start });
        Ok(())
    }

    pub(super) fn read_boundaries(&mut self, root: &Table<'_>, scope: &Scope) -> Result<Vec<BoundarySpec>> {
        let entries = root.read("boundary", |node| node.list(BoundarySpec::LIST))?;
        entries.unwrap_or_default().iter().map(|entry| self.read_boundary(entry, scope)).collect()
    }

    fn read_boundary(&mut self, node: &Node, scope: &Scope) -> Result<BoundarySpec> {
        let fields = self.statement.fields.clone();
        let names: Vec<&str> = fields.iter().map(|field| field.name.as_str()).collect();
        let entry = node.table()?.only("key", &[&BOUNDARY_KEYS[..], &names].concat())?;
        let fluxes = entry.table("flux")?.only("field", &names)?;
        let (mut conditions, mut texts, mut first) = (Vec::new(), Vec::new(), 0);
        for FieldSpec { name, components, .. } in &fields {
            conditions.push(match (entry.get(name), fluxes.get(name)) {
                (None, None) => None,
                (Some(_), Some(flux)) => {
                    return Err(flux.place.error(format!("give either `{name}` or `flux.{name}`, not both")));
                }
                (Some(given), None) => {
                    let given = values(given, *components, scope)?;
                    texts.push(BoundarySpec::stated(name, &given.value));
                    Some(FieldCondition::Values(given))
                }
                (None, Some(flux)) => {
                    let terms = per_component(flux, *components, false)?.iter().map(|own| scope.term(own));
                    let (terms, statement): (Vec<Expression>, _) = (terms.collect::<Result<_>>()?, &mut self.statement);
                    texts.push(BoundarySpec::stated(&format!("flux.{name}"), &terms));
                    statement
                        .fluxes
                        .push((first..).zip(terms.iter().map(|own| own.graft(&mut statement.graph))).collect());
                    self.flux_places.push(flux.place.clone());
                    Some(FieldCondition::Flux(self.flux_places.len() - 1))
                }
            });
            first += components;
        }
        if texts.is_empty() {
            return Err(entry.place.error(format!("give a condition, as in {0} = … or flux.{0} = …", names[0])));
        }
        BoundarySpec::selecting(&entry, scope, BoundaryKind::Fields(conditions), texts.join(", "))
    }
}

/// The names of the components and of their derivatives, and each field's number of components.
fn symbols(entries: &[Entry], tables: &[Table<'_>], constants: &[Entry]) -> Result<(Symbols, Vec<usize>)> {
    let (mut inputs, mut counts) = (Vec::<(String, usize)>::new(), Vec::new());
    for (entry, table) in entries.iter().zip(tables) {
        if BOUNDARY_KEYS.contains(&entry.name.as_str()) {
            return Err(entry.place.error("this is a key of [[boundary]] entries; choose another name for the field"));
        }
        let own = |node: &Node| {
            Ok(Entry { name: node.text("a name in quotes")?.to_owned(), place: node.place.clone(), node: node.clone() })
        };
        let components =
            match table.read("components", |node| Ok((node, node.list("a list of names, such as [\"u\", \"v\"]")?)))? {
                None => vec![entry.clone()],
                Some((_, names)) if (1..=3).contains(&names.len()) => names.iter().map(own).collect::<Result<_>>()?,
                Some((node, _)) => return Err(node.expected("one to three names")),
            };
        for component in &components {
            check_name(component)?;
            let number = inputs.len() / 4;
            if number == MAX_COMPONENTS {
                return Err(component
                    .place
                    .error(format!("all fields together may have at most {MAX_COMPONENTS} components")));
            }
            let names =
                std::iter::once(component.name.clone()).chain(AXES.map(|axis| format!("{}_{axis}", component.name)));
            for (slot, name) in names.enumerate() {
                if inputs.iter().any(|known| known.0 == name) || constants.iter().any(|known| known.name == name) {
                    return Err(component
                        .place
                        .error(format!("`{name}` is already the name of a constant or a component; choose another")));
                }
                inputs.push((name, Input::Unknown(Term { component: number, slot }).index()));
            }
        }
        counts.push(components.len());
    }
    inputs.extend((0..3).map(|axis| (format!("n{}", AXES[axis]), Input::Normal(axis).index())));
    Ok((Symbols { inputs, parameter: None }, counts))
}

/// One node for each component. A field with only one needs no list around it. Each node is a list itself if `nested`.
fn per_component(node: &Node, components: usize, nested: bool) -> Result<&[Node]> {
    let is_list = |node: &Node| matches!(node.value, Value::List(_));
    match &node.value {
        Value::List(items) if items.len() == components && (!nested || items.iter().all(is_list)) => Ok(items),
        _ if components == 1 && is_list(node) == nested => Ok(std::slice::from_ref(node)),
        _ if components == 1 && nested => {
            Err(node.expected("a list with one expression an axis, such as [\"u_x\", \"u_y\"]"))
        }
        _ if components == 1 => Err(node.expected("one expression, as the field has one component")),
        _ if nested => {
            Err(node.expected(&format!("{components} rows, one for each component, each with one expression an axis")))
        }
        _ => Err(node.expected(&format!("a list of {components} expressions, one for each component"))),
    }
}

/// Given values of a field.
pub(super) fn values(node: &Node, components: usize, scope: &Scope) -> Result<Data> {
    Ok(node.placed(
        per_component(node, components, false)?.iter().map(|own| scope.expression(own)).collect::<Result<_>>()?,
    ))
}
