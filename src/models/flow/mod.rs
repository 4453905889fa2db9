//! The fast path for Stokes and Navier-Stokes flow of constant viscosity, on Taylor-Hood elements:
//!
//!   ν (∇u, ∇v) + (∂u/∂t + (u · ∇) u, v) − (p, div v) = (f, v),    −(div u, q) = 0.
//!
//! Any terms on the boundary come from the form.

mod blocks;
mod coupled;
mod equations;
mod guess;
mod kernel;
mod matrix;
mod norm;
mod preconditioner;
#[cfg(test)]
mod tests;
mod triangular;
mod unsteady;

use std::sync::Arc;

use equations::FlowEquations;
use kernel::{Rough, Terms};
use norm::Matrices;
pub(crate) use preconditioner::PATIENCE;
use preconditioner::Preconditioners;
use unsteady::Inertia;

use super::{
    Choices, Discretisation, Evolving, FieldError, Model, Parameter, Preconditioning, enclosure, local, peclet,
};
use crate::algebra::vector;
use crate::fem::{Function, Scalar, assemble};
use crate::form::Basis;
use crate::mesh::Order;
use crate::{DifferenceQuotient, Linearization, Norm, Problem, Request, Result, SparseMatrix, System, operator_fn};

/// What a user can do about a flow that cannot be solved.
pub(crate) const ADVICE: &str = "Refine the mesh where the flow is fastest, set problem.stabilisation = true, or raise the \
                                 viscosity: at this Reynolds number there may be no steady flow.";

/// What the kernel must know of the form, whose parameter is the viscosity.
#[derive(Clone)]
pub(crate) struct FlowData {
    pub convection: bool,
    pub force: Option<Vec<Function>>,
}

pub(crate) struct Flow {
    equations: Arc<FlowEquations>,
    matrices: Matrices,
    choices: Choices,
    /// For each piece of the mesh that has no outflow, the pressure that is one on it.
    constant_pressures: Vec<Vec<f64>>,
    has_force: bool,
    rest: Vec<f64>,
    norm: Norm,
    preconditioners: Preconditioners,
}

impl Flow {
    pub fn new(general: Discretisation, data: &FlowData, choices: Choices) -> Result<Self> {
        let (mesh, walls) = (&*general.form.mesh, &general.constraints[0]);
        let (constant_pressures, rest) =
            (enclosure::enclosed_pieces(mesh, &walls.conditions)?, general.constraints.at_rest());
        let mut load = data.force.as_ref().map(|force| assemble::load(mesh, Order::Quadratic, force)).transpose()?;
        load.iter_mut().for_each(|load| load.resize(rest.len(), 0.0));

        let (mut matrices, permeability) = Matrices::new(&general, choices.exact_norm)?;
        let (boundary, convection, has_force) = (general.form.boundary_part(), data.convection, load.is_some());
        let mut equations = FlowEquations { general, load, carried: None, boundary, convection, permeability };
        equations.balance_inflow(&rest, &constant_pressures, &matrices.mass)?;
        equations.carry_base();
        matrices.force_stress = matrices.stress(&equations)?;
        let norm = matrices.norm(&equations, &choices, &constant_pressures)?;
        let preconditioners = Preconditioners::new(choices.preconditioning, &equations, &matrices)?;
        let equations = Arc::new(equations);
        Ok(Self { equations, matrices, choices, constant_pressures, has_force, rest, norm, preconditioners })
    }
}

impl Problem for Flow {
    fn norm(&self) -> &Norm {
        &self.norm
    }

    fn residual(&self, x: &[f64], residual: &mut [f64]) -> Result<()> {
        self.equations.reactions(x, residual);
        self.equations.constraints[0].clear(residual);
        Ok(())
    }

    fn linearize<'a>(&'a mut self, x: &'a [f64], request: Request) -> Result<System<'a>> {
        let (equations, terms) = (self.equations.clone(), self.equations.terms(request.linearization));
        if self.choices.preconditioning == Preconditioning::SymmetricPart {
            let (pressure, mass) = (&equations.form.fields[1], SparseMatrix(self.matrices.mass.clone()));
            // Inertia resists the longest waves of the pressure as this viscosity would.
            let inertial = 0.1 * equations.form.rate() * self.mesh().diameter().powi(2);
            let weight = self.matrices.weights(&equations, &self.choices)[1];
            let rho = self.choices.rho.unwrap_or(0.01 * weight / (1.0 + weight * inertial));
            let matrix = SparseMatrix(equations.skew_matrix(x, terms));
            return System::regularized(matrix, self.norm.layout(), &pressure.name, mass, rho);
        }
        self.preconditioners.renew((&equations, &self.matrices, &self.norm), x, request)?;
        let system = if self.choices.jacobian_free && terms == Terms::Newton {
            DifferenceQuotient::new(&*self, x)?.into()
        } else {
            let rough = Rough::new(&equations.form.mesh, terms, equations.factors(), x);
            let [operator, rough] = [None, Some(rough)].map(|rough| {
                let equations = equations.clone();
                operator_fn(x.len(), move |update, residual| {
                    equations.product((x, request.linearization), rough.as_ref(), update, residual);
                    Ok(())
                })
            });
            let mut system = System::new(operator);
            system.rough = Some(Box::new(rough));
            system
        };
        Ok(self.preconditioners.current.iter().fold(system, System::preconditioner))
    }

    fn set_parameter(&mut self, viscosity: f64) -> Result<()> {
        if viscosity != self.equations.viscosity() {
            // The preconditioner is the only other owner of the equations, so they change in place.
            self.preconditioners.current = None;
            let FlowEquations { general, boundary, .. } = Arc::make_mut(&mut self.equations);
            boundary.iter_mut().chain([&mut general.form]).for_each(|form| form.parameter = viscosity);
            self.norm = self.matrices.norm(&self.equations, &self.choices, &self.constant_pressures)?;
        }
        Ok(())
    }

    fn strengthen(&mut self, _: &[f64]) -> Result<Option<String>> {
        Ok(self.preconditioners.strengthen(&self.equations))
    }

    fn guess(&mut self, x: &mut [f64]) -> Result<()> {
        self.start_from_linear_flow(x)
    }

    fn reference_state(&self) -> Option<&[f64]> {
        Some(&self.rest)
    }

    /// The other preconditioners work in single precision or may be replaced, and so do best with restarts.
    fn is_linear(&self) -> bool {
        !self.equations.convection && self.choices.preconditioning == Preconditioning::Norm
    }
}

impl Model for Flow {
    fn equations(&self) -> &Discretisation {
        &self.equations
    }

    fn reactions(&self, x: &[f64], residual: &mut [f64]) {
        self.equations.reactions(x, residual);
    }

    fn transposed<'a>(&'a mut self, x: &'a [f64]) -> Result<System<'a>> {
        let (equations, preconditioner) =
            (&self.equations, self.preconditioners.transposed(&self.equations, &self.matrices, x)?);
        let operator = operator_fn(x.len(), move |update, residual| {
            vector::clear(residual);
            equations.form.add_product(
                (x, Linearization::Newton, true),
                &[(Basis::Own, update)],
                &mut [(Basis::Own, residual)],
            );
            equations.constraints.clear(residual);
            Ok(())
        });
        Ok(System::new(operator).preconditioner(preconditioner))
    }

    fn into_evolving(self: Box<Self>) -> Option<Box<dyn Evolving>> {
        Some(self)
    }

    fn remarks(&self) -> Vec<&'static str> {
        self.preconditioners.remark.into_iter().collect()
    }

    fn suits_minres(&self) -> bool {
        false
    }

    fn memory_factor(&self) -> f64 {
        if self.preconditioners.is_lean() { 1.0 } else { coupled::MEMORY_FACTOR[self.mesh().dim - 2] }
    }

    fn improve_start(&self, x: &mut [f64]) -> Result<()> {
        local::solve(self, x)
    }

    fn parameter(&self) -> Option<Parameter> {
        let easy = 0.25 * self.matrices.convective_scale(&self.equations);
        self.equations.convection.then_some(Parameter {
            name: "viscosity".into(),
            value: self.equations.viscosity(),
            easy,
            advice: ADVICE,
        })
    }

    fn estimate(&self, x: &[f64]) -> Vec<FieldError> {
        let mut errors = FieldError::of_all(&self.equations, x, self.matrices.weights(&self.equations, &self.choices));
        // At low viscosity the pressure's error spills into the velocity, more smoothly than the estimate assumes.
        // The true velocity has no divergence, so the computed one's is all error, and shows this part.
        let (velocity, divergence) = (&mut errors[0].error, self.fields()[0].divergence(self.mesh(), x));
        (velocity.total, velocity.bulk) = (velocity.total.max(divergence.total), velocity.bulk.max(divergence.bulk));
        errors
    }

    fn error_spread(&self, x: &[f64]) -> f64 {
        let (wind, viscosity) = (self.equations.wind(x), self.equations.viscosity());
        let spread = || peclet::error_spread(self.mesh(), &self.fields()[0], x, wind, Scalar::uniform(&viscosity));
        if self.equations.convection { spread() } else { 1.0 }
    }
}
