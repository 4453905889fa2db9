//! Stokes and Navier-Stokes flow, with heat: its keys, and which model solves it.

pub(super) mod control;
mod inlets;
mod known;
mod material;
mod motion;
mod openings;
mod terms;
mod uniqueness;

use std::sync::Arc;

use super::description::field;
use super::{Description, Domain, Equation, Habits, Kind, Linearity, Pace, Source, Steps, Unselected};
use crate::Result;
use crate::fem::{Field, Function, assemble};
use crate::form::Statement;
use crate::io::case_file::settings::PreconditionerKind::{Coupled, Factored, Mass, Pcd};
use crate::io::case_file::{BoundaryKey, Data, Node, Place, Role, Shape};
use crate::mesh::Order;
use crate::models::derived::{Derived, Hints, Path};
use crate::models::{
    self, Choices, Discretisation, EquationFault, FaultyPart, FlowData, Model, Pressure, Quantities, enclosure,
};
use known::Known;
use material::{Heat, Viscosity};

pub(super) const NAVIER_STOKES: Kind = Kind {
    optional: &["viscosity", "density", "dynamic_viscosity"],
    others: &["force", "stabilisation", "backflow_damping"],
    exclusive: &["viscosity", "dynamic_viscosity"],
    sections: &["heat", "mesh.axisymmetric", "time", "initial"],
    automatic: &[("convection", 1.0)],
    components: &["u", "v", "w", "p", "T"],
    symbols: &["shear"],
    conditions: &[
        BoundaryKey::new("velocity", 0, Some(Shape::Vector), Role::Given),
        BoundaryKey::new("outflow", 0, None, Role::Outside),
        BoundaryKey::new("pressure", 0, Some(Shape::Scalar), Role::Outside),
        BoundaryKey::new("traction", 0, Some(Shape::Vector), Role::Outside),
        BoundaryKey::new("flow_rate", 0, Some(Shape::Scalar), Role::Inflow),
        BoundaryKey::new("slip", 0, None, Role::Sliding),
        BoundaryKey::PERIODIC,
        BoundaryKey::new("temperature", TEMPERATURE, Some(Shape::Scalar), Role::Given),
        BoundaryKey::new("heat_flux", TEMPERATURE, Some(Shape::Scalar), Role::Wall),
    ],
    ..Kind::new("navier-stokes", |source| Ok(Arc::new(Flow::new(source, true)?)))
};

pub(super) const STOKES: Kind = Kind {
    name: "stokes",
    automatic: &[("convection", 0.0)],
    read: |source| Ok(Arc::new(Flow::new(source, false)?)),
    ..NAVIER_STOKES
};

/// The number of that field.
const TEMPERATURE: usize = 2;

/// All is per unit density: the unknown pressure is kinematic.
#[derive(Clone, Debug)]
struct Flow {
    convection: bool,
    viscosity: Viscosity,
    density: Option<f64>,
    force: Option<Data>,
    heat: Option<Heat>,
    is_stabilised: bool,
    backflow: Backflow,
    /// Whether the cells have the whole stress 2 ν e(u), rather than ν ∇u.
    has_whole_stress: bool,
    /// The viscosity, if the cells have only the terms of the kernel.
    fast: Option<f64>,
    /// Whether the only conditions are given velocities and openings.
    has_plain_walls: bool,
}

/// What becomes of fluid that enters through an opening.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Backflow {
    Free,
    Damped,
    /// The case leaves it open. It is damped only after a solve has failed without.
    FreeAtFirst,
    DampedAtLast,
}

impl Flow {
    fn is_damped(&self) -> bool {
        matches!(self.backflow, Backflow::Damped | Backflow::DampedAtLast)
    }

    fn new(source: &Source<'_>, convection: bool) -> Result<Self> {
        let density = source.problem.read("density", |node| source.scope.positive(node))?;
        let (heat, force) = (Heat::read(source)?, source.data("force", Shape::Vector)?);
        let viscosity = Viscosity::read(source, density, heat.is_some())?;
        let is_stabilised =
            source.problem.read("stabilisation", Node::flag)?.unwrap_or(false) && (convection || heat.is_some());
        let backflow = match source.problem.read("backflow_damping", Node::flag)? {
            Some(true) if convection => Backflow::Damped,
            None if convection => Backflow::FreeAtFirst,
            _ => Backflow::Free,
        };
        let has_whole_stress = viscosity.constant().is_none() || source.has_condition("traction");
        let is_plain = !has_whole_stress
            && !is_stabilised
            && backflow != Backflow::Damped
            && heat.is_none()
            && source.root.table("mesh")?.get("axisymmetric").is_none();
        let (fast, has_plain_walls) = (
            viscosity.constant().filter(|_| is_plain),
            !["slip", "periodic"].iter().any(|key| source.has_condition(key)),
        );
        Ok(Self {
            convection,
            viscosity,
            density,
            force,
            heat,
            is_stabilised,
            backflow,
            has_whole_stress,
            fast,
            has_plain_walls,
        })
    }

    fn habits(&self) -> Habits {
        let unsymmetric = self.convection.then_some("Navier-Stokes").or(self.heat.as_ref().map(|_| "heated flow's"));
        if self.fast.is_none() {
            return Habits {
                unsymmetric,
                steps: Steps::LineSearch,
                pace: Pace::Up,
                falls_back_on_picard: true,
                ..Habits::DERIVED
            };
        }
        Habits {
            preconditioners: &[Mass, Pcd, Coupled, Factored],
            has_three_term_gmres: self.has_plain_walls,
            unsymmetric,
            linearity: if self.convection { Linearity::Never } else { Linearity::IfNormIsChosen },
            steps: Steps::LineSearch,
            pace: Pace::Down,
            patience: Some(models::FLOW_PATIENCE),
            trusts_norm: true,
            // A force that suits the target viscosity can lead the solutions at higher ones into a dead end.
            falls_back_on_picard: self.convection && self.force.is_some(),
            ..Habits::DERIVED
        }
    }

    /// The force without the part that the known pressure balances.
    fn unbalanced_force(&self, domain: &Domain<'_>, pressure: Option<&Pressure>) -> Result<Option<Vec<Function>>> {
        let Some(force) = &self.force else { return Ok(None) };
        let less = |(function, mean): (Function, f64)| -> Function {
            Arc::new(move |points, values| {
                function(points, values).map(|()| values.iter_mut().for_each(|own| *own -= mean))
            })
        };
        let gravity = pressure.map_or([0.0; 3], |own| own.gravity);
        Ok(Some(domain.functions(force, domain.mesh.dim)?.into_iter().zip(gravity).map(less).collect()))
    }
}

/// Refuses a net inflow that has no way out. A derived model would too, but not in a flow's words.
fn check_inflow(equations: &Discretisation) -> Result<()> {
    let (mesh, walls, rest) =
        (&*equations.form.mesh, &equations.constraints[0].conditions, equations.constraints.at_rest());
    let (enclosed, mass) = (enclosure::enclosed_pieces(mesh, walls)?, assemble::mass(mesh, Order::Linear));
    enclosure::inflow_source(mesh, walls, &equations.form.fields[0], &rest, &enclosed, &mass).map(drop)
}

impl Equation for Flow {
    fn describe(&self) -> Description {
        let mut fields =
            vec![field("velocity", Order::Quadratic, &["u", "v", "w"]), field("pressure", Order::Linear, &["p"])];
        fields.extend(self.heat.as_ref().map(|_| field("temperature", Order::Quadratic, &["T"])));
        let keys: Vec<_> = NAVIER_STOKES.conditions.iter().filter(|key| key.field < fields.len()).cloned().collect();
        let derived = Description::new(fields, &keys);
        // Only Stokes flow with no density can be read as having a dynamic viscosity and a physical pressure.
        let is_kinematic = self.convection || self.density.is_some();
        let units = if is_kinematic { ("V m^2/s^3", vec!["m/s", "m^2/s^2"]) } else { ("V W/m^3", vec!["m/s", "Pa"]) };
        Description {
            unselected: Unselected::Refused,
            forces: Some(0),
            has_report_force: true,
            slides_on_axis: true,
            units: self.heat.is_none().then_some(units),
            cost: if self.fast.is_some() { [[160.0, 2600.0], [500.0, 3600.0]] } else { derived.cost },
            habits: self.habits(),
            ..derived
        }
    }

    fn discretise(&self, domain: &Domain<'_>) -> Result<Discretisation> {
        let mut conditions = domain.conditions()?;
        inlets::develop(self, domain, &mut conditions[0])?;
        let constraints = domain.constraints(conditions)?;
        // In time, the initial values determine what the conditions leave open.
        if domain.step.is_none() {
            uniqueness::check(self, domain, &constraints)?;
        }
        let known = Known::new(self, domain, &constraints)?;
        let equations = domain.discretise_from(Statement::new(domain.fields.clone()), constraints.clone(), |at| {
            terms::state(self, at, domain, &constraints, &known)
        })?;
        let pressure = Pressure {
            density: self.density.unwrap_or(1.0),
            gravity: known.gravity,
            known: known.at_nodes(domain.mesh),
        };
        Ok(Discretisation { pressure: Some(pressure), ..equations })
    }

    fn model(&self, equations: Discretisation, domain: &Domain<'_>, choices: Choices) -> Result<Box<dyn Model>> {
        if self.fast.is_some() {
            let data = FlowData {
                convection: self.convection,
                force: self.unbalanced_force(domain, equations.pressure.as_ref())?,
            };
            return Ok(Box::new(models::Flow::new(equations, &data, choices)?));
        }
        check_inflow(&equations)?;
        let path = (self.convection || self.heat.is_some()).then(|| Path {
            name: "convection".into(),
            easy: None,
            advice: models::FLOW_ADVICE,
        });
        let model = Derived::new(equations, Hints { path, ..Hints::default() }, choices)?;
        let start =
            crate::Problem::reference_state(&model).and_then(|start| self.viscosity.fault(model.equations(), start));
        start.map_or(Ok(Box::new(model)), |fault| {
            Err(self.viscosity.place().error(format!("{fault} when the solve starts")))
        })
    }

    fn quantities(&self, model: &dyn Model, domain: &Domain<'_>, x: &[f64]) -> Quantities {
        let kinetic_energy = Some(0.5 * model.fields()[0].square_integral(domain.mesh, x));
        Quantities { kinetic_energy, force: domain.force(model, 0, x), ..Quantities::default() }
    }

    fn remarks(&self, model: &dyn Model, domain: &Domain<'_>) -> Vec<&'static str> {
        let hydrostatic = "the force is mostly balanced by a hydrostatic pressure; the stopping rule looks at the rest";
        let is_split = model.equations().pressure.as_ref().is_some_and(|own| own.gravity != [0.0; 3]);
        is_split.then_some(hydrostatic).into_iter().chain(domain.force_remark()).collect()
    }

    fn doubts(&self, model: &dyn Model, x: &[f64]) -> Vec<String> {
        let damped = "no steady flow was found until the fluid that enters through the openings was damped, which changes the \
                      flow near them; move them away from the eddies, or accept this with problem.backflow_damping = true";
        let damped = (self.backflow == Backflow::DampedAtLast).then(|| damped.to_owned());
        self.viscosity.fault(model.equations(), x).into_iter().chain(damped).collect()
    }

    fn milder(
        &self,
        domain: &Domain<'_>,
        fields: &[Field],
        values: &[f64],
    ) -> Option<(Arc<dyn Equation>, &'static str)> {
        (self.backflow == Backflow::FreeAtFirst && openings::has_backflow(domain, &fields[0], values)).then(|| {
            let damped = Self { backflow: Backflow::DampedAtLast, fast: None, ..self.clone() };
            (Arc::new(damped) as _, "fluid enters through an opening, so that backflow is now damped")
        })
    }

    fn place_of<'a>(&'a self, fault: &EquationFault, _: &Domain<'a>) -> Option<&'a Place> {
        match (fault.field, fault.part) {
            (0, FaultyPart::Flux) => Some(self.viscosity.place()),
            (TEMPERATURE, _) => self.heat.as_ref().map(|heat| &heat.place),
            _ => None,
        }
    }
}
