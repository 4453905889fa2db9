//! A point of the domain, at which equations are recorded.

use std::cell::RefCell;

use super::statement::{BoundaryFlux, Input, Shown, Statement, Term};
use super::symbol::{Operand, Symbol};
use crate::symbolic::{Binary, Formula, Graph, Value};

pub(crate) const AXES: [&str; 3] = ["x", "y", "z"];

/// Gives the formula of a constant, or says why there is none.
pub(crate) type Constants<'a> = &'a dyn Fn(&str) -> Result<Formula, String>;

/// The symbols that these components bring: each with its derivatives, and then those of the normal.
pub(crate) fn symbols<'a>(components: impl Iterator<Item = &'a str>) -> Vec<String> {
    let own = |name: &'a str| std::iter::once(name.to_owned()).chain(AXES.map(|axis| format!("{name}_{axis}")));
    components.flat_map(own).chain(AXES.map(|axis| format!("n{axis}"))).collect()
}

/// Any point of the domain. An unknown name is reported as an error when the case is solved.
pub struct Point<'a> {
    graph: &'a RefCell<Graph>,
    constants: Constants<'a>,
    /// All but its graph.
    statement: RefCell<Statement>,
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
        let formula = (self.constants)(name).map_err(|fault| self.fail(fault));
        formula.map_or(self.number(0.0), |formula| self.formula(&formula))
    }

    /// Adds to a component's flux along x, y and z. The last is not used in 2D.
    pub fn flux(&self, component: &str, flux: [Symbol<'a>; 3]) {
        (1..).zip(flux).for_each(|(slot, own)| self.state(component, slot, own));
    }

    /// Adds to a component's source.
    pub fn source(&self, component: &str, source: impl Operand<'a>) {
        self.state(component, 0, source.beside(self.number(0.0)));
    }

    /// Gives some components an outward flux through these boundary facets. Fluxes through one facet add up.
    pub(crate) fn boundary_flux(
        &self,
        facets: &[usize],
        terms: impl IntoIterator<Item = (impl AsRef<str>, Symbol<'a>)>,
    ) {
        let terms = terms.into_iter().map(|(name, flux)| (self.term(name.as_ref(), 0), flux.value)).collect();
        self.statement.borrow_mut().fluxes.push(BoundaryFlux { terms, facets: facets.to_vec() });
    }

    /// Says what a component's physical flux through the boundary has beyond the stated one.
    pub(crate) fn unstated_flux(&self, component: &str, flux: Symbol<'a>) {
        let component = self.term(component, 0).component;
        self.statement.borrow_mut().unstated_flux.push((component, flux.value));
    }

    /// Names a quantity to be saved beside the fields: in the cells, or only on these boundary `facets`.
    pub(crate) fn show(&self, name: &'static str, components: &[Symbol<'a>], facets: Option<Vec<usize>>) {
        let components = components.iter().map(|own| own.value).collect();
        self.statement.borrow_mut().shown.push(Shown { name, components, facets });
    }

    /// A component's derivative in time, as the form's [step](super::TimeStep) has it.
    pub(crate) fn time_derivative(&self, component: &str) -> Symbol<'a> {
        let base = self.input(Input::Base(self.term(component, 0).component));
        self.input(Input::Rate) * (self.value(component) - base)
    }

    /// The outward unit normal, on the boundary.
    pub(crate) fn normal(&self) -> [Symbol<'a>; 3] {
        [0, 1, 2].map(|axis| self.input(Input::Normal(axis)))
    }

    /// The cell's [metric](Input::Metric), row by row.
    pub(crate) fn metric(&self) -> [[Symbol<'a>; 3]; 3] {
        [0, 1, 2].map(|i: usize| [0, 1, 2].map(|j| self.input(Input::Metric(3 * i.min(j) + i.max(j)))))
    }

    /// A component's flux along the normal, as it has been stated so far.
    pub(crate) fn outward_flux(&self, component: usize, dim: usize) -> Symbol<'a> {
        let flux = self.statement.borrow().equations[component].map(|value| Symbol { graph: self.graph, value });
        Symbol::dot(&flux[1..=dim], &self.normal())
    }

    pub(crate) fn number(&self, number: f64) -> Symbol<'a> {
        Symbol { graph: self.graph, value: Value::constant(number) }
    }

    /// The number that continuation changes, and its own value.
    pub(crate) fn parameter(&self, value: f64) -> Symbol<'a> {
        self.statement.borrow_mut().parameter = value;
        self.input(Input::Parameter)
    }

    /// The same quantity, but a Picard step takes it from the last iterate.
    pub(crate) fn lagged(&self, quantity: Symbol<'a>) -> Symbol<'a> {
        quantity.with(Binary::Lagged, self.input(Input::Exactness))
    }

    /// Gives a symbol of later formulas a meaning.
    pub(crate) fn define(&self, name: &str, meaning: Symbol<'a>) {
        self.statement.borrow_mut().definitions.push((name.to_owned(), meaning.value));
    }

    /// A formula in x, y, z and the symbols. One that has no meaning here, as `w` has none in 2D, is zero.
    pub(crate) fn formula(&self, formula: &Formula) -> Symbol<'a> {
        let statement = self.statement.borrow();
        let inputs = symbols(statement.fields.iter().flat_map(|field| &field.components).map(String::as_str));
        let meaning = |graph: &mut Graph, name: &str| {
            let defined = statement.definitions.iter().rfind(|own| own.0 == name).map(|own| own.1);
            let input = inputs.iter().position(|own| own == name).map(|k| match k.checked_sub(inputs.len() - 3) {
                Some(axis) => Input::Normal(axis),
                None => Input::Unknown(Term { component: k / 4, slot: k % 4 }),
            });
            defined.or_else(|| Some(graph.input(input?.index()))).unwrap_or(Value::ZERO)
        };
        Symbol { graph: self.graph, value: self.graph.borrow_mut().graft(formula, meaning) }
    }

    pub(crate) fn input(&self, input: Input) -> Symbol<'a> {
        Symbol { graph: self.graph, value: self.graph.borrow_mut().input(input.index()) }
    }

    fn state(&self, component: &str, slot: usize, symbol: Symbol<'a>) {
        let component = self.term(component, slot).component;
        let statement = &mut *self.statement.borrow_mut();
        let stated = &mut statement.equations[component][slot];
        *stated = self.graph.borrow_mut().sum(*stated, symbol.value);
    }

    fn term(&self, name: &str, slot: usize) -> Term {
        let statement = self.statement.borrow();
        let found = statement.component(name);
        if found.is_none() {
            let known: Vec<&str> =
                statement.fields.iter().flat_map(|own| &own.components).map(String::as_str).collect();
            self.fail(format!("there is no component `{name}`; the components are {}", known.join(", ")));
        }
        Term { component: found.unwrap_or(0), slot }
    }

    fn fail(&self, fault: String) {
        self.fault.borrow_mut().get_or_insert(fault);
    }
}

impl std::fmt::Debug for Point<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Point").field("fields", &self.statement.borrow().fields).finish_non_exhaustive()
    }
}

impl Statement {
    /// Adds what `state` says at a point. The error is the first unknown name.
    pub fn record<T>(&mut self, constants: Constants<'_>, state: impl FnOnce(&Point<'_>) -> T) -> Result<T, String> {
        let graph = RefCell::new(std::mem::take(&mut self.graph));
        let at = Point { graph: &graph, constants, statement: std::mem::take(self).into(), fault: RefCell::default() };
        let (result, fault) = (state(&at), at.fault.into_inner());
        *self = Self { graph: graph.take(), ..at.statement.into_inner() };
        fault.map_or(Ok(result), Err)
    }

    /// Adds a formula to the graph.
    pub fn value_of(&mut self, formula: &Formula) -> Value {
        self.record(&|_| Err(String::new()), |at| at.formula(formula).value).unwrap_or(Value::ZERO)
    }

    /// [Records](Self::record) where no constant is asked for by name.
    pub fn with(mut self, state: impl FnOnce(&Point<'_>) -> crate::Result<()>) -> crate::Result<Self> {
        self.record(&|name| Err(format!("there is no constant `{name}`")), state).map_err(crate::Error::input)??;
        Ok(self)
    }
}
