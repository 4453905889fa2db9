//! A fluid's viscosity, and the `[heat]` that it carries.

use crate::Result;
use crate::form::{Point, Spot, Symbol};
use crate::io::case_file::{Data, Node, Place, Placed, Scope, Shape};
use crate::io::expression::Expression;
use crate::mesh;
use crate::models::Discretisation;
use crate::physics::Source;
use crate::symbolic::{BLOCK, Operand, Registers, Tape};

/// The kinematic viscosity: an expression over the density, or over one.
#[derive(Clone, Debug)]
pub(super) struct Viscosity {
    given: Placed<Expression>,
    pub divisor: f64,
}

#[derive(Clone, Debug)]
pub(super) struct Heat {
    pub diffusivity: Expression,
    pub source: Option<Data>,
    /// The force for T = 1.
    pub buoyancy: Option<Data>,
    pub place: Place,
}

/// A coefficient that is positive if it is constant, and has no symbols but the `allowed` ones.
fn coefficient(node: &Node, scope: &Scope, allowed: &[&str]) -> Result<Expression> {
    let expression = scope.term(node)?;
    if let Some(symbol) = expression.formula().symbols.iter().find(|own| !allowed.contains(&own.as_str())) {
        let remedy = if symbol == "T" {
            "add a [heat] section, or a constant T"
        } else {
            "it may depend on x, y, z, T and shear"
        };
        return Err(node.place.error(format!("this cannot depend on `{symbol}`; {remedy}")));
    }
    match expression.as_constant() {
        Some(value) if value <= 0.0 => Err(node.expected("a positive number")),
        _ => Ok(expression),
    }
}

impl Viscosity {
    pub fn read(Source { problem, scope, .. }: &Source<'_>, density: Option<f64>, has_heat: bool) -> Result<Self> {
        let (node, divisor) = match (problem.get("viscosity"), problem.get("dynamic_viscosity"), density) {
            (Some(kinematic), None, _) => (kinematic, 1.0),
            (None, Some(dynamic), Some(density)) => (dynamic, density),
            (Some(_), Some(dynamic), _) => {
                return Err(dynamic.place.error("give either `viscosity` or `dynamic_viscosity`, not both"));
            }
            (None, Some(_), None) => return Err(problem.missing("density", "1000")),
            (None, None, Some(_)) => return Err(problem.missing("dynamic_viscosity", "1e-3")),
            (None, None, None) => return Err(problem.missing("viscosity", "0.01")),
        };
        Ok(Self {
            given: node.placed(coefficient(node, scope, &["shear", "T"][..1 + usize::from(has_heat)])?),
            divisor,
        })
    }

    pub fn constant(&self) -> Option<f64> {
        self.given.value.as_constant().map(|own| own / self.divisor)
    }

    pub fn place(&self) -> &Place {
        &self.given.place
    }

    pub fn at<'a>(&self, at: &Point<'a>) -> Symbol<'a> {
        at.formula(self.given.value.formula()) / self.divisor
    }

    /// Its values at some points in space, given the shear rates and the temperatures there.
    pub fn values(&self, points: &[mesh::Point], shears: &[f64], temperatures: &[f64]) -> Vec<f64> {
        let formula = self.given.value.formula();
        let (tape, mut registers, mut values) =
            (Tape::new(&formula.nodes, &[formula.value]), Registers::default(), Vec::new());
        for (first, points) in (0..).step_by(BLOCK).zip(points.chunks(BLOCK)) {
            tape.run(points.len(), &mut registers, |input, out| {
                match input.checked_sub(3).map(|own| formula.symbols[own] == "T") {
                    None => out.iter_mut().zip(points).for_each(|(out, point)| *out = point[input]),
                    Some(is_heat) => {
                        out.copy_from_slice(&if is_heat { temperatures } else { shears }[first..][..points.len()])
                    }
                }
            });
            values.extend((0..points.len()).map(|k| match tape.result(&registers, 0) {
                Operand::Same(value) => value / self.divisor,
                Operand::Each(own) => own[k] / self.divisor,
            }));
        }
        values
    }

    pub fn depends_on(&self, symbol: &str) -> bool {
        self.given.value.formula().symbols.iter().any(|own| own == symbol)
    }

    /// Says where it is negative at the unknowns `x`, if it is at the centre of some cell.
    pub fn fault(&self, equations: &Discretisation, x: &[f64]) -> Option<String> {
        let (form, mesh) = (&equations.form, &*equations.form.mesh);
        let shown = form.statement.shown.iter().find(|own| own.name == "viscosity")?;
        let spots: Vec<_> =
            (0..mesh.cell_count()).map(|cell| Spot { cell, coordinates: mesh.centre(), opposite: None }).collect();
        let cell =
            form.sample(&form.statement.graph, &shown.components, &spots, x).iter().position(|&own| own < 0.0)?;
        Some(format!("the viscosity is negative at {}", mesh.show(&mesh.position(cell, &mesh.centre()))))
    }
}

impl Heat {
    pub fn read(source: &Source<'_>) -> Result<Option<Self>> {
        let Source { root, scope, .. } = source;
        if root.get("heat").is_none() {
            return match ["temperature", "heat_flux"].into_iter().find(|key| source.has_condition(key)) {
                Some(key) => Err(root
                    .place
                    .error(format!("a boundary entry has `{key}`, which needs a [heat] section with a diffusivity"))),
                None => Ok(None),
            };
        }
        let heat = root.section("heat", &["diffusivity", "source", "buoyancy"])?;
        Ok(Some(Self {
            diffusivity: coefficient(&heat.require("diffusivity", "1.4e-7")?.node, scope, &["shear", "T"])?,
            source: heat.read("source", |node| Shape::Scalar.read_with(node, scope, true))?,
            buoyancy: heat.read("buoyancy", |node| Shape::Vector.read(node, scope))?,
            place: heat.place,
        }))
    }
}
