//! A flow's residual, and its products with the Picard and the Newton matrix.

use super::kernel::{self, Factors, Rough, Terms};
use crate::algebra::sparse::Csr;
use crate::algebra::vector;
use crate::form::{Basis, Form};
use crate::models::{Discretisation, enclosure};
use crate::{Linearization, Result};

/// The discrete equations, apart from how they are solved.
#[derive(Clone)]
pub(super) struct FlowEquations {
    pub general: Discretisation,
    /// The right-hand side of all rows, if it is not zero.
    pub load: Option<Vec<f64>>,
    /// What the base of a step in time adds to it in the velocity's rows.
    pub carried: Option<Vec<f64>>,
    /// The form's terms on the boundary, if it has any.
    pub boundary: Option<Form>,
    pub convection: bool,
    /// At each node, the solution of −Δk = 1 with k = 0 on the walls. Only preconditioners use it.
    pub permeability: Vec<f64>,
}

impl std::ops::Deref for FlowEquations {
    type Target = Discretisation;

    fn deref(&self) -> &Discretisation {
        &self.general
    }
}

impl FlowEquations {
    pub fn viscosity(&self) -> f64 {
        self.form.parameter
    }

    pub fn factors(&self) -> Factors {
        Factors { viscosity: self.viscosity(), rate: self.form.rate() }
    }

    /// Adds to the load the source that the given velocities at `rest` need in enclosed pieces.
    pub fn balance_inflow(&mut self, rest: &[f64], constant_pressures: &[Vec<f64>], mass: &Csr) -> Result<()> {
        let (form, walls) = (&self.general.form, &self.general.constraints[0].conditions);
        if let Some(source) =
            enclosure::inflow_source(&form.mesh, walls, &form.fields[0], rest, constant_pressures, mass)?
        {
            self.load.get_or_insert_with(|| vec![0.0; rest.len()])[form.fields[1].range.clone()]
                .copy_from_slice(&source);
        }
        Ok(())
    }

    pub fn terms(&self, linearization: Linearization) -> Terms {
        match linearization {
            _ if !self.convection => Terms::Stokes,
            Linearization::Picard => Terms::Oseen,
            Linearization::Newton => Terms::Newton,
        }
    }

    /// The product of an `update` with the matrix of this linearization at `x`, in single precision if that is given.
    pub fn product(
        &self,
        (x, linearization): (&[f64], Linearization),
        rough: Option<&Rough>,
        update: &[f64],
        residual: &mut [f64],
    ) {
        match rough {
            Some(rough) => rough.apply(&self.form.mesh, update, residual),
            None => kernel::apply(&self.form.mesh, self.terms(linearization), self.factors(), x, update, residual),
        }
        if let Some(own) = &self.boundary {
            own.add_product((x, linearization, false), &[(Basis::Own, update)], &mut [(Basis::Own, residual)]);
        }
        self.constraints[0].clear(residual);
    }

    /// The residual of all rows, those of Dirichlet nodes included.
    pub fn reactions(&self, x: &[f64], residual: &mut [f64]) {
        kernel::apply(&self.form.mesh, self.terms(Linearization::Picard), self.factors(), x, x, residual);
        for load in self.load.iter().chain(&self.carried) {
            vector::axpy(&mut residual[..load.len()], -1.0, load);
        }
        self.boundary.iter().for_each(|boundary| boundary.add_residual(x, residual));
    }

    /// The load together with that of the boundary's terms at rest, if there is any.
    pub fn driving_load(&self) -> Option<Vec<f64>> {
        let Some(boundary) = &self.boundary else { return self.load.clone() };
        let (zero, mut load) = [(); 2].map(|()| vec![0.0; boundary.unknowns()]).into();
        boundary.residual(&zero, &mut load);
        vector::scale(&mut load, -1.0);
        self.load.iter().for_each(|own| vector::axpy(&mut load, 1.0, own));
        Some(load)
    }
}
