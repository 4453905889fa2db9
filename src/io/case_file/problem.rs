//! The `[problem]` section: the kinds of equation and their parameters.

use super::node::{Entry, Table};
use super::place::Placed;
use super::scope::Scope;
use crate::Result;
use crate::io::expression::Expression;

/// The components of a function of position.
pub(crate) type Data = Placed<Vec<Expression>>;

/// The equation and its data.
#[derive(Clone, Debug)]
pub(crate) enum ProblemSpec {
    /// Navier-Stokes flow, or Stokes flow without `convection`.
    Flow { convection: bool, viscosity: f64, force: Option<Data> },
    /// Control of Poisson's equation, with a lower or an upper bound on the state, or both.
    StateControl { cost: f64, penalty: f64, target: Data, bounds: [Option<Data>; 2] },
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Shape {
    Scalar,
    Vector,
}

/// What the sections of a case need to know about its equation.
#[derive(Clone, Copy, Debug)]
pub(super) struct Kind {
    /// The unknown fields, which are also the blocks of the system. Boundary entries give the first one's values.
    pub fields: &'static [(&'static str, Shape)],
    /// The boundary key that selects the weak form's natural condition.
    pub natural: &'static str,
    /// Whether facets that no entry selects have the value zero, rather than being an error.
    pub zero_by_default: bool,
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
    zero_by_default: false,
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
    zero_by_default: true,
    required: &[("control_cost", "0.01"), ("penalty", "0.01"), ("target", "\"sin(2*pi*x*y)\"")],
    optional: &["lower", "upper"],
    vectors: &[],
    automatic: &[],
    read: state_control,
};

const KINDS: &[(&str, Kind)] =
    &[("navier-stokes", NAVIER_STOKES), ("stokes", STOKES), ("state-constrained-control", STATE_CONTROL)];

fn flow(problem: &Table<'_>, scope: &Scope, convection: bool) -> Result<ProblemSpec> {
    let viscosity = scope.positive(&problem.require("viscosity", "1")?.node)?;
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
    /// Reads `kind`, and refuses the keys that this kind does not have.
    pub fn read(problem: Table<'_>) -> Result<(Self, Table<'_>)> {
        let Some(node) = problem.get("kind") else {
            let mut keys: Vec<&str> = KINDS.iter().flat_map(|(_, kind)| kind.keys()).collect();
            keys.sort_unstable();
            keys.dedup();
            return Err(problem.only("key", &keys)?.missing("kind", "\"navier-stokes\""));
        };
        let kind = node.choice(KINDS)?;
        Ok((kind, problem.only("key", &kind.keys())?))
    }

    pub fn field_names(self) -> Vec<&'static str> {
        self.fields.iter().map(|field| field.0).collect()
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
        if self == Self::Scalar { scope.scalar_field(node) } else { scope.vector_field(node) }
    }
}
