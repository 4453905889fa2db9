//! The `[problem]` section: the kinds of equation and their parameters.

use super::node::{Entry, Table};
use super::place::Placed;
use super::scope::Scope;
use crate::Result;
use crate::io::expression::Expression;

/// The equation and its data.
#[derive(Clone, Debug)]
pub(crate) enum ProblemSpec {
    /// Navier-Stokes flow, or Stokes flow without `convection`.
    Flow { convection: bool, viscosity: f64, force: Option<Placed<Vec<Expression>>> },
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Shape {
    Scalar,
    Vector,
}

/// What the other sections need to know about the equation.
#[derive(Clone, Copy, Debug)]
pub(super) enum Kind {
    Flow { convection: bool },
}

const KINDS: &[(&str, Kind)] =
    &[("navier-stokes", Kind::Flow { convection: true }), ("stokes", Kind::Flow { convection: false })];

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

    /// The unknown fields, which are also the blocks of the system.
    pub fn fields(self) -> &'static [(&'static str, Shape)] {
        match self {
            Self::Flow { .. } => &[("velocity", Shape::Vector), ("pressure", Shape::Scalar)],
        }
    }

    pub fn field_names(self) -> Vec<&'static str> {
        self.fields().iter().map(|field| field.0).collect()
    }

    /// The keys that hold a number, each with a typical value. Expressions may use them.
    fn parameters(self) -> &'static [(&'static str, &'static str)] {
        match self {
            Self::Flow { .. } => &[("viscosity", "0.01")],
        }
    }

    fn keys(self) -> Vec<&'static str> {
        let functions = match self {
            Self::Flow { .. } => ["force"],
        };
        ["kind"].into_iter().chain(self.parameters().iter().map(|parameter| parameter.0)).chain(functions).collect()
    }

    /// The names for this case's expressions.
    pub fn scope(self, problem: &Table<'_>, constants: &[Entry]) -> Result<Scope> {
        let automatic = match self {
            Self::Flow { convection } => [("convection", f64::from(convection))],
        };
        let parameters = self.parameters().iter().map(|(key, example)| problem.require(key, example));
        Scope::new(&automatic, &parameters.collect::<Result<Vec<_>>>()?, constants)
    }

    pub fn problem(self, problem: &Table<'_>, scope: &Scope) -> Result<ProblemSpec> {
        let positive = |key| scope.positive(&problem.require(key, "1")?.node);
        match self {
            Self::Flow { convection } => Ok(ProblemSpec::Flow {
                convection,
                viscosity: positive("viscosity")?,
                force: problem.read("force", |node| scope.vector_field(node))?,
            }),
        }
    }
}
