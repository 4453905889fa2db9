//! Equations that are written in Rust.

use std::cell::RefCell;

use super::symbol::{Operand, Symbol};
use super::{Input, Statement, Term};
use crate::symbolic::{Graph, Value};

/// Equations stated at one point: each component of each field obeys −div(flux) = source.
///
/// [`Case::with_physics`](crate::case::Case::with_physics) solves them. The mesh, the constants and the boundary entries
/// come from the case, as for `kind = "custom"`.
///
/// ```
/// use dualstop::case::{Case, Physics, Point, Unknown};
///
/// struct Bratu;
///
/// impl Physics for Bratu {
///     fn fields(&self) -> Vec<Unknown> {
///         vec![Unknown::scalar("u", 2)]
///     }
///
///     fn terms(&self, at: &Point<'_>) {
///         at.flux("u", at.gradient("u"));
///         at.source("u", at.constant("lambda") * at.value("u").exp());
///     }
/// }
///
/// let case = Case::from_toml(
///     "constants.lambda = 6
///      mesh = { box = [[0, 1], [0, 1]], cells = 32 }
///      boundary = [{ on = 'all', u = 0 }]",
/// )?;
/// let solved = case.with_physics(Bratu)?.solve()?;
/// let highest = solved.values("u")?.fold(0.0, |most, &own| own.max(most));
/// assert!(solved.report().converged && (highest - 0.797109).abs() < 1e-4);
/// # Ok::<(), dualstop::Error>(())
/// ```
pub trait Physics: Send + Sync {
    /// The unknown fields, in order.
    fn fields(&self) -> Vec<Unknown>;

    /// States the fluxes and the sources. It is called once for a solve and not for each point, to record their formulas.
    fn terms(&self, at: &Point<'_>);
}

/// A field of continuous finite elements.
#[derive(Clone, Debug)]
pub struct Unknown {
    pub(crate) name: String,
    pub(crate) degree: usize,
    pub(crate) components: Vec<String>,
}

impl Unknown {
    /// A field with one component, which has its name. The degree is 1 or 2.
    pub fn scalar(name: &str, degree: usize) -> Self {
        Self::vector(name, degree, &[name])
    }

    /// A field with up to three named components.
    pub fn vector(name: &str, degree: usize, components: &[&str]) -> Self {
        Self { name: name.to_owned(), degree, components: components.iter().map(|&own| own.to_owned()).collect() }
    }
}

/// Adds a named quantity to a graph, or says why there is none.
pub(crate) type Names<'a> = &'a dyn Fn(&str, &mut Graph) -> Result<Value, String>;

/// Any point of the domain. An unknown name is reported as an error when the case is solved.
pub struct Point<'a> {
    graph: &'a RefCell<Graph>,
    names: Names<'a>,
    components: Vec<String>,
    stated: RefCell<Vec<(Term, Value)>>,
    fault: RefCell<Option<String>>,
}

impl<'a> Point<'a> {
    /// x, y and z.
    pub fn position(&self) -> [Symbol<'a>; 3] {
        [0, 1, 2].map(|axis| self.input(Input::Coordinate(axis)))
    }

    /// A component's value.
    pub fn value(&self, component: &str) -> Symbol<'a> {
        self.input(Input::Unknown(self.term(component, 0)))
    }

    /// A component's derivatives along x, y and z. The last is zero in 2D.
    pub fn gradient(&self, component: &str) -> [Symbol<'a>; 3] {
        [1, 2, 3].map(|slot| self.input(Input::Unknown(self.term(component, slot))))
    }

    /// One of the case's `[constants]`. It may differ by region, or be the parameter of a continuation.
    pub fn constant(&self, name: &str) -> Symbol<'a> {
        let value = (self.names)(name, &mut self.graph.borrow_mut()).map_err(|fault| self.fail(fault));
        Symbol { graph: self.graph, value: value.unwrap_or(Value::ZERO) }
    }

    /// Adds to a component's flux along x, y and z. The last is not used in 2D.
    pub fn flux(&self, component: &str, flux: [Symbol<'a>; 3]) {
        (1..).zip(flux).for_each(|(slot, own)| self.state(component, slot, own));
    }

    /// Adds to a component's source.
    pub fn source(&self, component: &str, source: impl Operand<'a>) {
        self.state(component, 0, source.beside(Symbol { graph: self.graph, value: Value::ZERO }));
    }

    fn state(&self, component: &str, slot: usize, symbol: Symbol<'a>) {
        let term = self.term(component, slot);
        self.stated.borrow_mut().push((term, symbol.value));
    }

    fn input(&self, input: Input) -> Symbol<'a> {
        Symbol { graph: self.graph, value: self.graph.borrow_mut().input(input.index()) }
    }

    fn term(&self, name: &str, slot: usize) -> Term {
        let found = self.components.iter().position(|own| own == name);
        if found.is_none() {
            self.fail(format!("there is no component `{name}`; the components are {}", self.components.join(", ")));
        }
        Term { component: found.unwrap_or(0), slot }
    }

    fn fail(&self, fault: String) {
        self.fault.borrow_mut().get_or_insert(fault);
    }
}

impl std::fmt::Debug for Point<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Point").field("components", &self.components).finish_non_exhaustive()
    }
}

impl Statement {
    /// Adds the terms of `physics`, whose fields come first in this statement.
    pub fn record(&mut self, physics: &dyn Physics, names: Names<'_>) -> Result<(), String> {
        let graph = RefCell::new(std::mem::take(&mut self.graph));
        let components: Vec<String> = physics.fields().into_iter().flat_map(|field| field.components).collect();
        if components.is_empty() || components.len() > self.equations.len() {
            return Err("the equations must have a field, and the same fields whenever they are asked".into());
        }
        let at = Point { graph: &graph, names, components, stated: RefCell::default(), fault: RefCell::default() };
        physics.terms(&at);
        let (stated, fault) = (at.stated.into_inner(), at.fault.into_inner());
        self.graph = graph.into_inner();
        let field_of: Vec<usize> =
            self.fields.iter().enumerate().flat_map(|(index, field)| vec![index; field.components]).collect();
        for (Term { component, slot }, value) in stated {
            self.equations[component][slot] = self.graph.sum(self.equations[component][slot], value);
            self.fields[field_of[component]].has_flux |= slot > 0;
        }
        fault.map_or(Ok(()), Err)
    }
}
