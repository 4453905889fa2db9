//! What a step in time adds to the flow: its load, and the norm with the step's rate σ.

use std::sync::Arc;

use super::kernel::{self, Factors, Terms};
use super::{Flow, FlowEquations, Matrices};
use crate::algebra::sparse::Csr;
use crate::algebra::vector;
use crate::fem::assemble;
use crate::form::TimeStep;
use crate::mesh::Order;
use crate::models::grams::{self, Inverse};
use crate::models::inertial::{self, Part};
use crate::models::{Discretisation, Evolving};
use crate::norm::total;
use crate::{Gram, Result};

/// A norm is kept while the viscosity, the rate and the speed are all within this factor of those that it was made for.
const DRIFT: f64 = 1.5;

pub(super) struct Inertia {
    /// The mass matrix of one component of the velocity.
    pub mass: Csr,
    /// The pressure's Laplacian, and its inverse.
    laplacian: Csr,
    pub poisson: Inverse,
    /// The largest speed when the norm was made, and the factors then.
    pub speed: f64,
    factors: Factors,
}

impl Inertia {
    pub fn new(equations: &Discretisation, exact: bool) -> Result<Self> {
        let (mesh, fixed) = (&*equations.form.mesh, &equations.constraints[1].fixed);
        let laplacian = inertial::laplacian(mesh, &equations.constraints[0], &vec![1.0; mesh.cell_count()]);
        let poisson: Inverse = match exact {
            true => grams::factored(&laplacian, fixed, 1)?,
            false => Arc::new(grams::multigrid(mesh, Order::Linear, &laplacian, fixed, 1)?),
        };
        let factors = Factors { viscosity: equations.form.parameter, rate: equations.form.rate() };
        Ok(Self { mass: assemble::mass(mesh, Order::Quadratic), laplacian, poisson, speed: 0.0, factors })
    }

    /// ν K + σ M
    pub fn velocity_gram(&self, matrices: &Matrices, equations: &FlowEquations, exact: bool) -> Result<Gram> {
        let (field, Factors { viscosity, rate }) = (&equations.form.fields[0], equations.factors());
        let matrix = matrices.stiffness.plus(rate / viscosity, &self.mass);
        let inverse: Inverse = match exact {
            true => grams::factored_field(field, &matrix, &equations.constraints[0])?,
            false => Arc::new(matrices.laplacian.for_matrix(matrix.clone())?),
        };
        Ok(grams::componentwise(&matrix, field.components, inverse).weighted(viscosity))
    }

    pub fn pressure_gram(&self, matrices: &Matrices, equations: &FlowEquations) -> Gram {
        let (length, Factors { viscosity, rate }) = (matrices.permeability.sqrt(), equations.factors());
        let convective = inertial::convective_viscosity(matrices.convective_scale(equations) / length, length, rate);
        let viscous =
            Part { matrix: &matrices.mass, inverse: matrices.mass_inverse.clone(), factor: viscosity + convective };
        inertial::gram([viscous, Part { matrix: &self.laplacian, inverse: self.poisson.clone(), factor: rate }], length)
    }
}

impl FlowEquations {
    /// Finds σ M times the step's base. The kernel's own quadrature lets it cancel to rounding, however large σ is.
    pub(super) fn carry_base(&mut self) {
        let form = &self.general.form;
        self.carried = form.step.as_ref().filter(|step| !step.base.is_empty()).map(|TimeStep { rate, base }| {
            let (mut argument, mut load) = (base.to_vec(), vec![0.0; base.len()]);
            argument[form.fields[1].range.clone()].fill(0.0);
            kernel::apply(
                &form.mesh,
                Terms::Stokes,
                Factors { viscosity: 0.0, rate: *rate },
                &[],
                &argument,
                &mut load,
            );
            load.truncate(form.fields[0].range.end);
            load
        });
    }

    /// The load of the form's force in the cells.
    fn stated_load(&self) -> Vec<f64> {
        let (mut steady, zero) = (self.form.clone(), vec![0.0; self.form.unknowns()]);
        let mut load = zero.clone();
        steady.step = None;
        steady.add_residual(&zero, &mut load);
        vector::scale(&mut load, -1.0);
        self.boundary.iter().for_each(|boundary| boundary.add_residual(&zero, &mut load));
        load
    }
}

impl Evolving for Flow {
    fn set_step(&mut self, step: TimeStep) {
        let equations = Arc::make_mut(&mut self.equations);
        equations.general.form.step = Some(step);
        equations.carry_base();
    }

    fn restate(&mut self, general: Discretisation) -> Result<()> {
        let equations = Arc::make_mut(&mut self.equations);
        (self.rest, equations.boundary) = (general.constraints.at_rest(), general.form.boundary_part());
        equations.general = general;
        equations.load = self.has_force.then(|| equations.stated_load());
        equations.carry_base();
        equations.balance_inflow(&self.rest, &self.constant_pressures, &self.matrices.mass)
    }

    fn renew(&mut self, x: &[f64]) -> Result<()> {
        self.preconditioners.current = None;
        let (velocity, now) = (&self.equations.form.fields[0], self.equations.factors());
        let speed = x[velocity.range.clone()].chunks_exact(velocity.components).map(total).fold(0.0, f64::max);
        let Some(inertia) = &mut self.matrices.inertia else { return Ok(()) };
        let pairs =
            [[speed, inertia.speed], [now.viscosity, inertia.factors.viscosity], [now.rate, inertia.factors.rate]];
        if pairs.iter().any(|[a, b]| *a > DRIFT * b || *b > DRIFT * a) {
            (inertia.speed, inertia.factors) = (speed, now);
            self.norm = self.matrices.norm(&self.equations, &self.choices, &self.constant_pressures)?;
        }
        Ok(())
    }

    fn renewal_cost(&self) -> usize {
        self.preconditioners.rung().setup_cost()
    }

    fn capacities(&self) -> Vec<f64> {
        vec![1.0, 0.0]
    }
}
