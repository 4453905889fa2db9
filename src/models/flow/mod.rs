//! The fast path for Stokes and Navier-Stokes flow of constant viscosity, on Taylor-Hood elements:
//!
//!   ν (∇u, ∇v) + (∂u/∂t + (u · ∇) u, v) − (p, div v) = (f, v),    −(div u, q) = 0.
//!
//! Any terms on the boundary come from the form.

mod blocks;
mod coupled;
mod guess;
mod kernel;
mod matrix;
mod preconditioner;
#[cfg(test)]
mod tests;
mod triangular;
mod unsteady;

use std::sync::Arc;

use kernel::{Factors, Rough, Terms};
pub(crate) use preconditioner::PATIENCE;
use preconditioner::Preconditioners;
use unsteady::Inertia;

use super::grams::{self, Accuracy, FieldMultigrid, Inverse};
use super::{
    Choices, Discretisation, Evolving, FieldError, Model, Parameter, Preconditioning, enclosure, local, peclet,
};
use crate::algebra::sparse::Csr;
use crate::algebra::{parallel, vector};
use crate::fem::{Function, Scalar, assemble};
use crate::form::{Basis, Form};
use crate::mesh::Order;
use crate::{
    DifferenceQuotient, Gram, Linearization, Norm, Preconditioner, Problem, Request, Result, SparseMatrix, System,
    operator_fn,
};

/// What a user can do about a flow that cannot be solved.
pub(crate) const ADVICE: &str = "Refine the mesh where the flow is fastest, set problem.stabilisation = true, or raise the \
                                 viscosity: at this Reynolds number there may be no steady flow.";

/// What the kernel must know of the form, whose parameter is the viscosity.
#[derive(Clone)]
pub(crate) struct FlowData {
    pub convection: bool,
    pub force: Option<Vec<Function>>,
}

/// The discrete equations, apart from how they are solved.
#[derive(Clone)]
struct Equations {
    general: Discretisation,
    /// The right-hand side of all rows, if it is not zero.
    load: Option<Vec<f64>>,
    /// What the base of a step in time adds to it in the velocity's rows.
    carried: Option<Vec<f64>>,
    /// The form's terms on the boundary, if it has any.
    boundary: Option<Form>,
    convection: bool,
    /// At each node, the solution of −Δk = 1 with k = 0 on the walls. Only preconditioners use it.
    permeability: Vec<f64>,
}

impl std::ops::Deref for Equations {
    type Target = Discretisation;

    fn deref(&self) -> &Discretisation {
        &self.general
    }
}

/// The matrices that the norm and the preconditioners share. None depends on the viscosity.
struct Matrices {
    /// The Laplacian of one component of the velocity, and its inverse for all of them.
    stiffness: Csr,
    laplacian: Arc<FieldMultigrid>,
    mass: Csr,
    mass_inverse: Inverse,
    /// The plain Gram matrices of the velocity and the pressure.
    grams: [Gram; 2],
    volume: f64,
    /// The mean permeability. It is a twelfth of a channel's squared width.
    permeability: f64,
    force_stress: f64,
    inertia: Option<Inertia>,
}

pub(crate) struct Flow {
    equations: Arc<Equations>,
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
        let mut equations = Equations { general, load, carried: None, boundary, convection, permeability };
        equations.balance_inflow(&rest, &constant_pressures, &matrices.mass)?;
        equations.carry_base();
        matrices.force_stress = matrices.stress(&equations)?;
        let norm = matrices.norm(&equations, &choices, &constant_pressures)?;
        let preconditioners = Preconditioners::new(choices.preconditioning, &equations, &matrices)?;
        let equations = Arc::new(equations);
        Ok(Self { equations, matrices, choices, constant_pressures, has_force, rest, norm, preconditioners })
    }
}

impl Matrices {
    /// The matrices, and the permeability at each node.
    fn new(equations: &Discretisation, exact: bool) -> Result<(Self, Vec<f64>)> {
        let (mesh, field, walls) = (&*equations.form.mesh, &equations.form.fields[0], &equations.constraints[0]);
        let (mut stiffness, mass) =
            parallel::both(|| assemble::stiffness(mesh, Order::Quadratic), || assemble::mass(mesh, Order::Linear));
        let is_slippery = !walls.sliding.is_empty() || !mesh.periods().is_empty();
        if is_slippery && !walls.free_pieces(mesh).1.is_empty() {
            stiffness = stiffness.plus(mesh.diameter().powi(-2), &assemble::mass(mesh, Order::Quadratic));
        }
        let laplacian = Arc::new(FieldMultigrid::new(mesh, field, &stiffness, walls)?);
        let velocity: Inverse =
            if exact { grams::factored_field(field, &stiffness, walls)? } else { laplacian.clone() };
        let mass_inverse = grams::mass_inverse(mesh, &mass, Accuracy::Rough, exact)?;
        // GMRES weighs rows by the diagonal, which understates smooth velocity residuals but not pressure residuals.
        // Counting the latter at a fifth restores the balance that the dual norm has.
        let diagonal = grams::diagonal(&mass).into_iter().map(|entry| 25.0 * entry);
        let pressure = grams::componentwise(&mass, 1, mass_inverse.clone()).with_diagonal(diagonal);
        let grams = [grams::componentwise(&stiffness, mesh.dim, velocity), pressure];

        // The unit load, lumped: each vertex shares its volume with the edges that end in it.
        let volume: f64 = grams::lumped(&mass).iter().sum();
        let mut unit_load = vec![0.0; mesh.points.len() * mesh.dim];
        let directions = if walls.sliding.is_empty() { 1 } else { mesh.dim };
        for (node, ends) in (mesh.vertices..).zip(&mesh.edges) {
            let [a, b] = ends.map(|end| mesh.owner(end as usize));
            unit_load[node * mesh.dim..][..directions]
                .fill(mass.get(b, a) * 2.0 * (mesh.dim + 2) as f64 / mesh.dim as f64);
        }
        walls.clear(&mut unit_load);
        let mut torsion = vec![0.0; unit_load.len()];
        laplacian.solve(&unit_load, &mut torsion)?;
        let permeability =
            (vector::dot(&unit_load, &torsion) / volume / directions as f64).max(1e-12 * mesh.diameter().powi(2));
        let inertia = equations.form.step.as_ref().map(|_| Inertia::new(equations, exact)).transpose()?;
        let matrices =
            Self { stiffness, laplacian, mass, mass_inverse, grams, volume, permeability, force_stress: 0.0, inertia };
        Ok((matrices, torsion.chunks_exact(mesh.dim).map(|own| own.iter().sum::<f64>() / directions as f64).collect()))
    }

    /// The stress |f|₋₁ / √volume of the force.
    fn stress(&self, equations: &Equations) -> Result<f64> {
        let Some(load) = equations.convection.then(|| equations.driving_load()).flatten() else { return Ok(0.0) };
        let mut force = load[equations.form.fields[0].range.clone()].to_vec();
        equations.constraints[0].clear(&mut force);
        let mut response = force.clone();
        self.laplacian.solve(&force, &mut response)?;
        Ok((vector::dot(&force, &response) / self.volume).sqrt())
    }

    /// U ℓ: the viscosity at which convection begins to matter. A force drives the lesser of a viscous and an
    /// inertial speed.
    fn convective_scale(&self, equations: &Equations) -> f64 {
        let length = self.permeability.sqrt();
        let driven = (self.force_stress * length / equations.viscosity()).min(self.force_stress.sqrt());
        let reached = self.inertia.as_ref().map_or(0.0, |own| own.speed);
        if equations.convection { equations.constraints[0].largest().max(driven).max(reached) * length } else { 0.0 }
    }

    /// U ℓ / ν
    fn reynolds(&self, equations: &Equations) -> f64 {
        self.convective_scale(equations) / equations.viscosity()
    }

    /// H = diag(ν K, M / (ν + U ℓ)). The pressure's weight follows the Schur complement, which convection shrinks
    /// as viscosity does.
    fn weights(&self, equations: &Equations, choices: &Choices) -> [f64; 2] {
        let ([velocity, pressure], viscosity) =
            ([0, 1].map(|field| &equations.form.fields[field]), equations.viscosity());
        [
            choices.weight(velocity, viscosity),
            choices.weight(pressure, 1.0 / (viscosity + self.convective_scale(equations))),
        ]
    }

    fn norm(&self, equations: &Equations, choices: &Choices, constant_pressures: &[Vec<f64>]) -> Result<Norm> {
        let (weights, velocity) = (self.weights(equations, choices), &equations.form.fields[0]);
        let gram = |i: usize| {
            let name = &equations.form.fields[i].name;
            Ok(match self.inertia.as_ref().filter(|_| choices.weights.iter().all(|given| given.0 != *name)) {
                Some(inertia) if i == 0 => (name, inertia.velocity_gram(self, equations, choices.exact_norm)?),
                Some(inertia) => (name, inertia.pressure_gram(self, equations)),
                None => (name, self.grams[i].weighted(weights[i])),
            })
        };
        let norm = Norm::new((0..2).map(gram).collect::<Result<Vec<_>>>()?)?.side_by_side()?;
        constant_pressures.iter().try_fold(norm, |norm, constant| {
            norm.with_null_vector(std::iter::repeat_n(0.0, velocity.range.len()).chain(constant.iter().copied()))
        })
    }
}

impl Equations {
    fn viscosity(&self) -> f64 {
        self.form.parameter
    }

    fn factors(&self) -> Factors {
        Factors { viscosity: self.viscosity(), rate: self.form.rate() }
    }

    /// Adds to the load the source that the given velocities at `rest` need in enclosed pieces.
    fn balance_inflow(&mut self, rest: &[f64], constant_pressures: &[Vec<f64>], mass: &Csr) -> Result<()> {
        let (form, walls) = (&self.general.form, &self.general.constraints[0].conditions);
        if let Some(source) =
            enclosure::inflow_source(&form.mesh, walls, &form.fields[0], rest, constant_pressures, mass)?
        {
            self.load.get_or_insert_with(|| vec![0.0; rest.len()])[form.fields[1].range.clone()]
                .copy_from_slice(&source);
        }
        Ok(())
    }

    fn terms(&self, linearization: Linearization) -> Terms {
        match linearization {
            _ if !self.convection => Terms::Stokes,
            Linearization::Picard => Terms::Oseen,
            Linearization::Newton => Terms::Newton,
        }
    }

    /// The product of an `update` with the matrix of this linearization at `x`, in single precision if that is given.
    fn product(
        &self,
        (x, linearization): (&[f64], Linearization),
        rough: Option<Rough>,
        update: &[f64],
        residual: &mut [f64],
    ) {
        match rough {
            Some(rough) => rough.apply(&self.form.mesh, x, update, residual),
            None => kernel::apply(&self.form.mesh, self.terms(linearization), self.factors(), x, update, residual),
        }
        if let Some(own) = &self.boundary {
            own.add_product((x, linearization, false), &[(Basis::Own, update)], &mut [(Basis::Own, residual)]);
        }
        self.constraints[0].clear(residual);
    }

    /// The residual of all rows, those of Dirichlet nodes included.
    fn reactions(&self, x: &[f64], residual: &mut [f64]) {
        kernel::apply(&self.form.mesh, self.terms(Linearization::Picard), self.factors(), x, x, residual);
        for load in self.load.iter().chain(&self.carried) {
            vector::axpy(&mut residual[..load.len()], -1.0, load);
        }
        self.boundary.iter().for_each(|boundary| boundary.add_residual(x, residual));
    }

    /// The load together with that of the boundary's terms at rest, if there is any.
    fn driving_load(&self) -> Option<Vec<f64>> {
        let Some(boundary) = &self.boundary else { return self.load.clone() };
        let (zero, mut load) = [(); 2].map(|()| vec![0.0; boundary.unknowns()]).into();
        boundary.residual(&zero, &mut load);
        vector::scale(&mut load, -1.0);
        self.load.iter().for_each(|own| vector::axpy(&mut load, 1.0, own));
        Some(load)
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
                    equations.product((x, request.linearization), rough, update, residual);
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
            let Equations { general, boundary, .. } = Arc::make_mut(&mut self.equations);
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
