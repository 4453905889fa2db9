//! The `[problem]` section: the kinds of equation and their parameters.

use super::node::{Entry, Table};
use super::place::Placed;
use super::scope::Scope;
use crate::error::Result;
use crate::io::expression::Expression;
use crate::mesh::Order;

/// The components of a function of position.
pub(crate) type Data = Placed<Vec<Expression>>;

/// The equation and its data.
#[derive(Clone, Debug)]
pub(crate) enum ProblemSpec {
    /// Navier-Stokes flow, or Stokes flow without `convection`.
    Flow {
        convection: bool,
        viscosity: f64,
        force: Option<Data>,
    },
    /// Control of Poisson's equation, with a lower or an upper bound on the state, or both.
    StateControl {
        cost: f64,
        penalty: f64,
        target: Data,
        bounds: [Option<Data>; 2],
    },
    Linear(LinearSpec),
    /// A user's own equations.
    Custom(std::sync::Arc<super::CustomSpec>),
}

impl ProblemSpec {
    /// Whether the natural condition is an opening.
    pub fn is_fluid(&self) -> bool {
        matches!(self, Self::Flow { .. } | Self::Linear(LinearSpec::StokesControl { .. }))
    }

    /// The number of fields that boundary entries can speak of.
    pub fn bounded_fields(&self) -> usize {
        if let Self::Custom(spec) = self { spec.fields.len() } else { 1 }
    }

    /// The quadratic vector field that a linear pressure constrains, if there is one.
    pub fn constrained_field(&self) -> Option<usize> {
        let Self::Custom(spec) = self else {
            return (self.is_fluid() || matches!(self, Self::Linear(LinearSpec::Elasticity { .. }))).then_some(0);
        };
        let fields = &spec.statement.fields;
        fields.iter().find(|field| field.order == Order::Linear && !field.has_flux)?;
        fields.iter().position(|field| field.order == Order::Quadratic && field.components > 1)
    }
}

/// The equations that are linear and symmetric.
#[derive(Clone, Debug)]
pub(crate) enum LinearSpec {
    Elasticity { mu: f64, lambda: f64, force: Option<Data> },
    PoissonControl { tracking: TrackingSpec, kappa: f64 },
    BoundaryControl { tracking: TrackingSpec, kappa: f64, delta: f64 },
    StokesControl { tracking: TrackingSpec, viscosity: f64 },
}

/// The objective β/2 |state − target|² + α/2 |control|².
#[derive(Clone, Debug)]
pub(crate) struct TrackingSpec {
    pub alpha: f64,
    pub beta: f64,
    pub target: Data,
}

/// A boundary condition that adds a term to the natural one.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Loading {
    Traction,
    /// It is also the default.
    Control,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Shape {
    Scalar,
    /// One component an axis.
    Vector,
    Components(usize),
}

/// What the sections of a case need to know about its equation.
#[derive(Clone, Copy, Debug)]
pub(super) struct Kind {
    /// The unknown fields, which are also the blocks of the system. Boundary entries give the first one's values.
    pub fields: &'static [(&'static str, Shape)],
    /// The boundary key that selects the weak form's natural condition.
    pub natural: &'static str,
    pub loading: Option<Loading>,
    /// Whether facets that no entry selects have the value zero or are controlled, rather than being an error.
    pub has_default: bool,
    /// The keys that must be given, each with a typical value. Expressions may use them.
    required: &'static [(&'static str, &'static str)],
    /// Further keys that expressions may use.
    optional: &'static [&'static str],
    /// Keys that hold a vector.
    vectors: &'static [&'static str],
    automatic: &'static [(&'static str, f64)],
    read: fn(&Table<'_>, &Scope) -> Result<ProblemSpec>,
}

const NAVIER_STOKES: Kind = Kind {
    fields: &[("velocity", Shape::Vector), ("pressure", Shape::Scalar)],
    natural: "outflow",
    loading: None,
    has_default: false,
    required: &[("viscosity", "0.01")],
    optional: &[],
    vectors: &["force"],
    automatic: &[("convection", 1.0)],
    read: |problem, scope| flow(problem, scope, true),
};

const STOKES: Kind =
    Kind { automatic: &[("convection", 0.0)], read: |problem, scope| flow(problem, scope, false), ..NAVIER_STOKES };

const STATE_CONTROL: Kind = Kind {
    fields: &[("state", Shape::Scalar), ("control", Shape::Scalar), ("adjoint", Shape::Scalar)],
    natural: "insulated",
    loading: None,
    has_default: true,
    required: &[("control_cost", "0.01"), ("penalty", "0.01"), ("target", "\"sin(2*pi*x*y)\"")],
    optional: &["lower", "upper"],
    vectors: &[],
    automatic: &[],
    read: state_control,
};

const ELASTICITY: Kind = Kind {
    fields: &[("displacement", Shape::Vector), ("pressure", Shape::Scalar)],
    natural: "free",
    loading: Some(Loading::Traction),
    required: &[("mu", "1"), ("lambda", "100")],
    automatic: &[],
    read: |problem, scope| {
        let (mu, lambda) = (positive(problem, scope, "mu")?, positive(problem, scope, "lambda")?);
        let force = problem.read("force", |node| scope.vector_field(node))?;
        Ok(ProblemSpec::Linear(LinearSpec::Elasticity { mu, lambda, force }))
    },
    ..NAVIER_STOKES
};

const POISSON_CONTROL: Kind = Kind {
    fields: &[("state", Shape::Scalar), ("adjoint", Shape::Scalar)],
    required: &[("alpha", "0.01"), ("beta", "1"), ("kappa", "1"), ("target", "\"x\"")],
    optional: &[],
    read: |problem, scope| {
        let (tracking, kappa) = (tracking(problem, scope, Shape::Scalar)?, positive(problem, scope, "kappa")?);
        Ok(ProblemSpec::Linear(LinearSpec::PoissonControl { tracking, kappa }))
    },
    ..STATE_CONTROL
};

const BOUNDARY_CONTROL: Kind = Kind {
    loading: Some(Loading::Control),
    required: &[("alpha", "0.01"), ("beta", "1"), ("kappa", "1"), ("delta", "1"), ("target", "\"x\"")],
    read: |problem, scope| {
        let (kappa, delta) = (positive(problem, scope, "kappa")?, positive(problem, scope, "delta")?);
        let tracking = tracking(problem, scope, Shape::Scalar)?;
        Ok(ProblemSpec::Linear(LinearSpec::BoundaryControl { tracking, kappa, delta }))
    },
    ..POISSON_CONTROL
};

const STOKES_CONTROL: Kind = Kind {
    fields: &[
        ("velocity", Shape::Vector),
        ("pressure", Shape::Scalar),
        ("adjoint_velocity", Shape::Vector),
        ("adjoint_pressure", Shape::Scalar),
    ],
    has_default: true,
    required: &[("alpha", "0.01"), ("beta", "1"), ("viscosity", "1")],
    vectors: &["target"],
    automatic: &[],
    read: |problem, scope| {
        let (tracking, viscosity) = (tracking(problem, scope, Shape::Vector)?, positive(problem, scope, "viscosity")?);
        Ok(ProblemSpec::Linear(LinearSpec::StokesControl { tracking, viscosity }))
    },
    ..NAVIER_STOKES
};

const KINDS: &[(&str, Kind)] = &[
    ("navier-stokes", NAVIER_STOKES),
    ("stokes", STOKES),
    ("state-constrained-control", STATE_CONTROL),
    ("elasticity", ELASTICITY),
    ("poisson-control", POISSON_CONTROL),
    ("boundary-control", BOUNDARY_CONTROL),
    ("stokes-control", STOKES_CONTROL),
];

fn positive(problem: &Table<'_>, scope: &Scope, key: &str) -> Result<f64> {
    scope.positive(&problem.require(key, "1")?.node)
}

fn tracking(problem: &Table<'_>, scope: &Scope, shape: Shape) -> Result<TrackingSpec> {
    let target = shape.read(&problem.require("target", "[\"y\", 0]")?.node, scope)?;
    Ok(TrackingSpec { alpha: positive(problem, scope, "alpha")?, beta: positive(problem, scope, "beta")?, target })
}

fn flow(problem: &Table<'_>, scope: &Scope, convection: bool) -> Result<ProblemSpec> {
    let viscosity = positive(problem, scope, "viscosity")?;
    Ok(ProblemSpec::Flow { convection, viscosity, force: problem.read("force", |node| scope.vector_field(node))? })
}

fn state_control(problem: &Table<'_>, scope: &Scope) -> Result<ProblemSpec> {
    let positive = |key, what| scope.number_where(&problem.require(key, "1")?.node, what, |value| value > 0.0);
    let cost = positive("control_cost", "a positive cost, without which no optimal control exists")?;
    let penalty = positive("penalty", "a positive penalty (the smaller it is, the more exactly the bounds hold)")?;
    let bound = |key| problem.read(key, |node| scope.scalar_field(node));
    let bounds = [bound("lower")?, bound("upper")?];
    if bounds.iter().all(Option::is_none) {
        return Err(problem.place.error("give a bound on the state: `upper`, `lower` or both"));
    }
    Ok(ProblemSpec::StateControl {
        cost,
        penalty,
        target: scope.scalar_field(&problem.require("target", "1")?.node)?,
        bounds,
    })
}

impl Kind {
    /// Reads `kind`, and refuses the keys that this kind does not have. A user's own equations are of no built-in kind.
    pub fn read(problem: Table<'_>) -> Result<(Option<Self>, Table<'_>)> {
        let Some(node) = problem.get("kind") else {
            let mut keys: Vec<&str> = KINDS.iter().flat_map(|(_, kind)| kind.keys()).collect();
            keys.sort_unstable();
            keys.dedup();
            return Err(problem.only("key", &keys)?.missing("kind", "\"navier-stokes\""));
        };
        let kinds: Vec<_> = KINDS.iter().map(|&(name, kind)| (name, Some(kind))).chain([("custom", None)]).collect();
        let kind = node.choice(&kinds)?;
        Ok((kind, problem.only("key", &kind.map_or(vec!["kind"], Self::keys))?))
    }

    fn keys(self) -> Vec<&'static str> {
        let required: Vec<&str> = self.required.iter().map(|parameter| parameter.0).collect();
        [&["kind"], &required[..], self.optional, self.vectors].concat()
    }

    /// The names for this case's expressions.
    pub fn scope(self, problem: &Table<'_>, constants: &[Entry]) -> Result<Scope> {
        let required = self.required.iter().map(|(key, example)| problem.require(key, example));
        let optional = problem.entries.iter().filter(|entry| self.optional.contains(&entry.name.as_str()));
        Scope::new(self.automatic, &required.chain(optional.map(Ok)).collect::<Result<Vec<_>>>()?, constants)
    }

    pub fn problem(self, problem: &Table<'_>, scope: &Scope) -> Result<ProblemSpec> {
        (self.read)(problem, scope)
    }
}

impl Shape {
    pub fn read(self, node: &super::node::Node, scope: &Scope) -> Result<Data> {
        match self {
            Self::Scalar => scope.scalar_field(node),
            Self::Vector => scope.vector_field(node),
            Self::Components(count) => super::custom::values(node, count, scope),
        }
    }
}
