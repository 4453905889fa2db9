//! Equations at one point, as formulas in the fields and their derivatives.

use crate::mesh::Order;
use crate::symbolic::{Graph, Tape, Value};

/// The most components of all fields together.
pub(crate) const MAX_COMPONENTS: usize = 16;

#[derive(Clone, Debug)]
pub(crate) struct FieldSpec {
    pub name: String,
    pub order: Order,
    pub components: Vec<String>,
    /// Whether its errors are measured in the H1 seminorm, rather than in L2.
    pub by_gradient: bool,
}

/// A component's value (slot 0), or its derivative along the axis `slot − 1`. It stands for a test function's too, and so
/// for what multiplies that in the weak form.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Term {
    pub component: usize,
    pub slot: usize,
}

/// What a formula may depend on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Input {
    Coordinate(usize),
    /// The outward unit normal, on the boundary.
    Normal(usize),
    /// The number that continuation changes.
    Parameter,
    /// One in a Newton step and zero in a Picard step: the factor on the derivatives of what is lagged.
    Exactness,
    /// The root of the mean square of the first field's gradient, at a typical state. It is zero until that is known.
    Steepness,
    /// The entry 3 i + j of Σ ∇λ ∇λᵀ over the cell's barycentric coordinates, which goes as one over its squared size.
    Metric(usize),
    Unknown(Term),
    /// The rate of the [step in time](super::TimeStep), and the value of its base for one component.
    Rate,
    Base(usize),
    /// A number that differs by region.
    Regional(usize),
}

const FIRST_BASE: usize = 19;
const FIRST_UNKNOWN: usize = FIRST_BASE + MAX_COMPONENTS;
const FIRST_REGIONAL: usize = FIRST_UNKNOWN + 4 * MAX_COMPONENTS;

impl Input {
    /// Its number in a graph.
    pub fn index(self) -> usize {
        match self {
            Self::Coordinate(axis) => axis,
            Self::Normal(axis) => 3 + axis,
            Self::Parameter => 6,
            Self::Exactness => 7,
            Self::Steepness => 8,
            Self::Metric(entry) => 9 + entry,
            Self::Rate => 18,
            Self::Base(component) => FIRST_BASE + component,
            Self::Unknown(Term { component, slot }) => FIRST_UNKNOWN + 4 * component + slot,
            Self::Regional(index) => FIRST_REGIONAL + index,
        }
    }

    #[inline(always)]
    pub fn of(index: usize) -> Self {
        match index {
            0..3 => Self::Coordinate(index),
            3..6 => Self::Normal(index - 3),
            6 => Self::Parameter,
            7 => Self::Exactness,
            8 => Self::Steepness,
            9..18 => Self::Metric(index - 9),
            18 => Self::Rate,
            FIRST_BASE..FIRST_UNKNOWN => Self::Base(index - FIRST_BASE),
            FIRST_UNKNOWN..FIRST_REGIONAL => {
                Self::Unknown(Term { component: (index - FIRST_UNKNOWN) / 4, slot: (index - FIRST_UNKNOWN) % 4 })
            }
            _ => Self::Regional(index - FIRST_REGIONAL),
        }
    }
}

/// A system of equations. Its values are those of its graph.
#[derive(Clone, Debug, Default)]
pub(crate) struct Statement {
    pub graph: Graph,
    pub fields: Vec<FieldSpec>,
    /// For each component: its source, and then its flux along each axis.
    pub equations: Vec<[Value; 4]>,
    pub fluxes: Vec<BoundaryFlux>,
    /// The value of [`Input::Parameter`] that is asked for.
    pub parameter: f64,
    /// For each region of the mesh, the values of [`Input::Regional`].
    pub regional: Vec<Vec<f64>>,
    /// Symbols beyond the components, their derivatives and the normal; or other meanings for those.
    pub definitions: Vec<(String, Value)>,
    /// For some components, what the physical flux through the boundary has beyond the stated one.
    pub unstated_flux: Vec<(usize, Value)>,
    pub shown: Vec<Shown>,
}

/// A quantity to be saved beside the fields.
#[derive(Clone, Debug)]
pub(crate) struct Shown {
    pub name: &'static str,
    pub components: Vec<Value>,
    /// The boundary facets on which it has a meaning, if not in the cells.
    pub facets: Option<Vec<usize>>,
}

/// The outward flux of some components through some boundary facets.
#[derive(Clone, Debug)]
pub(crate) struct BoundaryFlux {
    /// An adjoint may also have terms for the derivatives of its test functions.
    pub terms: Vec<(Term, Value)>,
    pub facets: Vec<usize>,
}

/// What multiplies each test function in one integral, and the derivatives of that. Only what is not zero is listed.
#[derive(Clone)]
pub(super) struct Integrand {
    /// In rising order, and the tape that gives them.
    pub terms: Vec<Term>,
    pub values: Tape,
    /// A term and an unknown, in rising order of their components; and the tape of those derivatives.
    pub pairs: Vec<[Term; 2]>,
    pub slopes: Tape,
    /// For each pair, its slope in the graph of the tapes. Equal ones are the same formula.
    pub formulas: Vec<Value>,
    /// For each pair, the fields' values and derivatives that its slope depends on.
    pub depends: Vec<Vec<Term>>,
    pub has_coordinates: bool,
}

impl Statement {
    /// These fields, with no terms yet.
    pub fn new(fields: Vec<FieldSpec>) -> Self {
        let equations = vec![[Value::ZERO; 4]; fields.iter().map(|field| field.components.len()).sum()];
        Self { fields, equations, ..Self::default() }
    }

    /// Whether some term has this input.
    pub fn uses(&self, input: Input) -> bool {
        self.graph.inputs(self.equations.as_flattened()).contains(&input.index())
    }

    /// The number of a component among those of all fields.
    pub fn component(&self, name: &str) -> Option<usize> {
        self.fields.iter().flat_map(|field| &field.components).position(|own| own == name)
    }

    /// The integrand of the cells, and then those of the boundary fluxes.
    pub(super) fn integrands(&self, dim: usize) -> Vec<Integrand> {
        let inside = self.equations.iter().enumerate().flat_map(|(component, values)| {
            values[..=dim].iter().enumerate().map(move |(slot, &value)| (Term { component, slot }, value))
        });
        let on_boundary = self.fluxes.iter().map(|flux| flux.terms.clone());
        std::iter::once(inside.collect())
            .chain(on_boundary)
            .map(|terms| Integrand::new(self.graph.clone(), terms, dim))
            .collect()
    }
}

impl Integrand {
    fn new(mut graph: Graph, mut given: Vec<(Term, Value)>, dim: usize) -> Self {
        given.sort_by_key(|own| own.0);
        // Sources and outward fluxes stand on the other side of the weak form.
        let signed = |(term, value): (Term, Value)| {
            (term, graph.chain(Value::constant(if term.slot == 0 { -1.0 } else { 1.0 }), value))
        };
        let (terms, values): (Vec<Term>, Vec<Value>) =
            given.into_iter().map(signed).filter(|own| !own.1.is_zero()).unzip();
        let unknowns = |graph: &Graph, values: &[Value]| -> Vec<Term> {
            let unknown = |index| if let Input::Unknown(term) = Input::of(index) { Some(term) } else { None };
            graph.inputs(values).into_iter().filter_map(unknown).filter(|term| term.slot <= dim).collect()
        };
        let mut slopes = Vec::new();
        for unknown in unknowns(&graph, &values) {
            let own = graph.derivatives(&values, Input::Unknown(unknown).index());
            slopes.extend(
                terms.iter().zip(own).filter(|own| !own.1.is_zero()).map(|(&term, slope)| ([term, unknown], slope)),
            );
        }
        slopes.sort_by_key(|([term, unknown], _)| (term.component, unknown.component, term.slot, unknown.slot));
        let (pairs, slopes): (Vec<_>, Vec<_>) = slopes.into_iter().unzip();
        let depends = slopes.iter().map(|&slope| unknowns(&graph, &[slope])).collect();
        Self {
            terms,
            values: Tape::new(graph.nodes(), &values),
            pairs,
            slopes: Tape::new(graph.nodes(), &slopes),
            formulas: slopes,
            depends,
            has_coordinates: graph
                .inputs(&values)
                .iter()
                .any(|&input| matches!(Input::of(input), Input::Coordinate(_))),
        }
    }
}
