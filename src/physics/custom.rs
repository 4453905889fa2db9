//! A user's own equations: the `[fields]` of `kind = "custom"`.

use std::sync::Arc;

use super::regions::Regional;
use super::{Description, Domain, Equation, Kind, Source};
use crate::Result;
use crate::form::{self, FieldSpec, Input, MAX_COMPONENTS, Point, Statement};
use crate::io::case_file::{
    BoundaryKey, Data, Definitions, Entry, Node, Place, Placed, Role, Scope, Shape, Table, Value, check_name,
    per_component,
};
use crate::io::suggest;
use crate::mesh::Order;
use crate::models::derived::{Derived, Hints, Path};
use crate::models::{Choices, Discretisation, EquationFault, FaultyPart, Model};

pub(super) const KIND: Kind = Kind {
    sections: &["fields", "nonlinear.parameter", "mesh.axisymmetric", "time", "initial"],
    scope,
    ..Kind::new("custom", read)
};

/// The keys of a boundary entry that are not fields.
const BOUNDARY_KEYS: [&str; 3] = ["on", "where", "flux"];

#[derive(Debug)]
struct Custom {
    /// The terms in the cells.
    statement: Statement,
    fields: Vec<Stated>,
    regional: Vec<Regional>,
    path: Option<Path>,
}

/// What the case says of one field, beyond its terms.
#[derive(Debug)]
struct Stated {
    place: Place,
    /// The number of axes in each of its rows.
    flux: Option<Placed<Vec<usize>>>,
    source: Option<Place>,
    start: Option<Data>,
    /// The factor on each component's derivative in time, if the case gives it.
    time_factor: Option<Data>,
}

/// Each field's entry, with its keys and the names of its components.
fn declared<'a>(root: &Table<'a>) -> Result<Vec<(&'a Entry, Table<'a>, Vec<Entry>)>> {
    let entries = root.table("fields")?.entries;
    if entries.is_empty() {
        return Err(root
            .place
            .error("there is no field; add for example [fields.u] with flux = [\"u_x\", \"u_y\"] and source = 1"));
    }
    let declared = |entry: &'a Entry| {
        let table =
            entry.node.table()?.only("key", &["degree", "components", "flux", "source", "start", "time_factor"])?;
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
        Ok((entry, table, components))
    };
    entries.iter().map(declared).collect()
}

fn is_regional(constant: &&Entry) -> bool {
    matches!(constant.node.value, Value::Table(_))
}

fn parameter<'a>(root: &Table<'a>) -> Result<Option<Table<'a>>> {
    root.table("nonlinear")?.read("parameter", |node| node.table()?.only("key", &["name", "from"]))
}

fn scope(_: &Kind, root: &Table<'_>, time: Option<f64>) -> Result<Scope> {
    let constants = root.table("constants")?.entries;
    let mut taken: Vec<String> = constants.iter().map(|own| own.name.clone()).collect();
    let components: Vec<Entry> = declared(root)?.into_iter().flat_map(|field| field.2).collect();
    if let Some(extra) = components.get(MAX_COMPONENTS) {
        return Err(extra.place.error(format!("all fields together may have at most {MAX_COMPONENTS} components")));
    }
    for component in &components {
        check_name(component)?;
        for name in form::symbols([component.name.as_str()].into_iter()).into_iter().take(4) {
            if taken.contains(&name) {
                return Err(component
                    .place
                    .error(format!("`{name}` is already the name of a constant or a component; choose another")));
            }
            taken.push(name);
        }
    }
    let named = |table: Table<'_>| {
        let node = &table.require("name", "\"nu\"")?.node;
        let (name, known) = (node.text("the name of a constant")?, &taken[..constants.len()]);
        known.iter().find(|own| *own == name).ok_or_else(|| node.place.error(suggest::unknown("constant", name, known)))
    };
    let parameter = parameter(root)?.map(named).transpose()?.map(String::as_str);
    let (regional, constants): (Vec<&Entry>, _) = constants.iter().partition(is_regional);
    let mut symbols = form::symbols(components.iter().map(|own| own.name.as_str()));
    symbols.extend(regional.iter().map(|own| own.name.clone()));
    Scope::new(Definitions { symbols, parameter, constants, time, ..Definitions::default() })
}

fn read(&Source { root, scope, physics, .. }: &Source<'_>) -> Result<Arc<dyn Equation>> {
    let declared = declared(root)?;
    let spec = |(entry, table, components): &(&Entry, Table<'_>, Vec<Entry>)| {
        let by_gradient = table.get("flux").is_some();
        let degree = table.read("degree", |node| scope.count(node, 1..=2))?.unwrap_or(1 + usize::from(by_gradient));
        let (order, components) =
            ([Order::Linear, Order::Quadratic][degree - 1], components.iter().map(|own| own.name.clone()));
        Ok(FieldSpec { name: entry.name.clone(), order, components: components.collect(), by_gradient })
    };
    let mut statement = Statement::new(declared.iter().map(spec).collect::<Result<_>>()?);
    let regional: Vec<&Entry> = root.table("constants")?.entries.iter().filter(is_regional).collect();
    let constants = |name: &str| scope.named(name).map(|own| own.formula().clone());
    let recorded = statement.record(&constants, |at| {
        regional.iter().enumerate().for_each(|(index, own)| at.define(&own.name, at.input(Input::Regional(index))));
        scope.parameter().into_iter().for_each(|(name, value)| at.define(name, at.parameter(*value)));
        physics.into_iter().for_each(|physics| physics.terms(at));
        declared
            .iter()
            .map(|(entry, table, components)| state_field(at, entry, table, components, scope))
            .collect::<Result<_>>()
    });
    let fields = recorded.map_err(|fault| root.place.error(fault))??;
    let mut equations = statement.equations.iter();
    for field in &mut statement.fields {
        let fluxes: Vec<_> = equations.by_ref().take(field.components.len()).flat_map(|own| &own[1..]).collect();
        field.by_gradient |= fluxes.iter().any(|flux| !flux.is_zero());
    }
    let easy = |table: Table<'_>| {
        let varies = || table.place.error("the parameter must be a constant that is a single number");
        let advice = "The equations may have no solution beyond that value, or none that this mesh can hold.";
        let name = scope.parameter().ok_or_else(varies)?.0.clone();
        Ok(Path { name, easy: Some(scope.number(&table.require("from", "1")?.node)?), advice })
    };
    let regional = regional.iter().map(|own| Regional::read(own, scope)).collect::<Result<_>>()?;
    Ok(Arc::new(Custom { statement, fields, regional, path: parameter(root)?.map(easy).transpose()? }))
}

fn state_field(
    at: &Point<'_>,
    entry: &Entry,
    table: &Table<'_>,
    components: &[Entry],
    scope: &Scope,
) -> Result<Stated> {
    let term = |node: &Node| {
        let term = at.formula(scope.term(node)?.formula());
        match term.has_normal() {
            true => Err(node
                .place
                .error("only the boundary has a normal; use nx, ny and nz in a [[boundary]] entry's flux")),
            false => Ok(term),
        }
    };
    let source = table.read("source", |node| {
        for (component, own) in components.iter().zip(per_component(node, components.len(), false)?) {
            at.source(&component.name, term(own)?);
        }
        Ok(node.place.clone())
    })?;
    let row = |(component, row): (&Entry, &Node)| {
        let axes =
            row.per_axis("a flux with one expression for each of 2 or 3 axes, such as [\"u_x\", \"u_y\"]", term)?;
        at.flux(&component.name, std::array::from_fn(|axis| axes.get(axis).copied().unwrap_or(at.number(0.0))));
        Ok(axes.len())
    };
    let flux = table.read("flux", |node| {
        Ok(node.placed(
            components.iter().zip(per_component(node, components.len(), true)?).map(row).collect::<Result<_>>()?,
        ))
    })?;
    let start = table.read("start", |node| Shape::Components(components.len()).read(node, scope))?;
    let time_factor = table.read("time_factor", |node| {
        let shape = if node.list("").is_ok() { Shape::Components(components.len()) } else { Shape::Scalar };
        per_component(node, if shape == Shape::Scalar { 1 } else { components.len() }, false)?
            .iter()
            .try_for_each(|own| term(own).map(drop))?;
        shape.read_with(node, scope, true)
    })?;
    Ok(Stated { place: entry.place.clone(), flux, source, start, time_factor })
}

impl Equation for Custom {
    fn describe(&self) -> Description {
        let fields: Vec<_> =
            self.statement.fields.iter().map(|own| (own.clone(), Shape::Components(own.components.len()))).collect();
        let keys = fields.iter().enumerate().flat_map(|(field, (own, shape))| {
            let key = |name: String, role| BoundaryKey { name: name.into(), field, shape: Some(*shape), role };
            [key(own.name.clone(), Role::Given), key(format!("flux.{}", own.name), Role::Wall)]
        });
        let periodic = fields.iter().all(|own| own.0.name != "periodic").then_some(BoundaryKey::PERIODIC);
        let keys: Vec<BoundaryKey> = keys.chain(periodic).collect();
        let forces = fields.iter().position(|own| own.0.by_gradient && own.0.components.len() > 1);
        Description { forces, ..Description::new(fields, &keys) }
    }

    fn discretise(&self, domain: &Domain<'_>) -> Result<Discretisation> {
        let dim = domain.mesh.dim;
        for flux in self.fields.iter().filter_map(|field| field.flux.as_ref()) {
            if let Some(axes) = flux.value.iter().find(|&&axes| axes != dim) {
                return Err(flux
                    .place
                    .error(format!("there are {axes} expressions in a row, but the mesh is {dim}D; give {dim}")));
            }
        }
        let statement =
            Statement { regional: Regional::values(&self.regional, domain.mesh)?, ..self.statement.clone() };
        domain.discretise_from(statement, domain.constraints(domain.conditions()?)?, |at| {
            for (stated, field) in self.fields.iter().zip(&domain.fields) {
                for (c, name) in field.components.iter().enumerate() {
                    let given =
                        stated.time_factor.as_ref().map(|own| at.formula(own.value[c % own.value.len()].formula()));
                    let factor = given.unwrap_or(at.number(f64::from(field.by_gradient)));
                    at.source(name, -factor.times(domain.time_derivative(at, name)));
                }
            }
            (0..self.fields.len()).try_for_each(|field| domain.state_fluxes(at, field))
        })
    }

    fn model(&self, equations: Discretisation, domain: &Domain<'_>, choices: Choices) -> Result<Box<dyn Model>> {
        let start = |(own, field): (&Stated, &FieldSpec)| {
            own.start.as_ref().map(|start| domain.functions(start, field.components.len())).transpose()
        };
        let starts = self.fields.iter().zip(&domain.fields).map(start).collect::<Result<_>>()?;
        Ok(Box::new(Derived::new(equations, Hints { starts, path: self.path.clone(), has_kinks: false }, choices)?))
    }

    fn place_of<'a>(&'a self, fault: &EquationFault, domain: &Domain<'a>) -> Option<&'a Place> {
        let field = &self.fields[fault.field];
        let said = (0..self.fields.len()).flat_map(|field| domain.parts(field)).map(|part| part.0);
        let mut fluxes = said.filter(|said| said.key.role.gives_flux()).filter_map(|said| said.data.as_ref());
        let place = match fault.part {
            FaultyPart::Field => None,
            FaultyPart::Flux => field.flux.as_ref().map(|flux| &flux.place),
            FaultyPart::Source => field.source.as_ref(),
            FaultyPart::BoundaryFlux(flux) => fluxes.nth(flux).map(|data| &data.place),
        };
        place.or(Some(&field.place))
    }
}
