//! A flow's norm, with its matrices and the scales that weigh them.

use std::sync::Arc;

use super::{FlowEquations, Inertia};
use crate::algebra::sparse::Csr;
use crate::algebra::{parallel, vector};
use crate::fem::assemble;
use crate::mesh::{Mesh, Order};
use crate::models::grams::{self, Accuracy, FieldMultigrid, Inverse};
use crate::models::{Choices, Discretisation};
use crate::{Gram, Norm, Preconditioner, Result};

/// The matrices that the norm and the preconditioners share. None depends on the viscosity.
pub(super) struct Matrices {
    /// The Laplacian of one component of the velocity, and its inverse for all of them.
    pub stiffness: Csr,
    pub laplacian: Arc<FieldMultigrid>,
    pub mass: Csr,
    pub mass_inverse: Inverse,
    /// The plain Gram matrices of the velocity and the pressure.
    pub grams: [Gram; 2],
    pub volume: f64,
    /// The mean permeability. It is a twelfth of a channel's squared width.
    pub permeability: f64,
    pub force_stress: f64,
    pub inertia: Option<Inertia>,
}

impl Matrices {
    /// The matrices, and the permeability at each node.
    pub fn new(equations: &Discretisation, exact: bool) -> Result<(Self, Vec<f64>)> {
        let (mesh, field, walls) = (&*equations.form.mesh, &equations.form.fields[0], &equations.constraints[0]);
        let (mut stiffness, mass) =
            parallel::both(|| assemble::stiffness(mesh, Order::Quadratic), || assemble::mass(mesh, Order::Linear));
        let is_slippery = !walls.sliding.is_empty() || !mesh.periods().is_empty();
        if is_slippery && !walls.free_pieces(mesh).1.is_empty() {
            stiffness = stiffness.plus(mesh.diameter().powi(-2), &assemble::mass(mesh, Order::Quadratic));
        }
        let (volume, directions) =
            (grams::lumped(&mass).iter().sum::<f64>(), if walls.sliding.is_empty() { 1 } else { mesh.dim });
        let (laplacian, (mass_inverse, mut unit_load)) = parallel::both(
            || FieldMultigrid::new(mesh, field, &stiffness, walls),
            || (grams::mass_inverse(mesh, &mass, Accuracy::Rough, exact), unit_load(mesh, &mass, directions)),
        );
        let (laplacian, mass_inverse) = (Arc::new(laplacian?), mass_inverse?);
        let velocity: Inverse =
            if exact { grams::factored_field(field, &stiffness, walls)? } else { laplacian.clone() };
        // GMRES weighs rows by the diagonal, which understates smooth velocity residuals but not pressure residuals.
        // Counting the latter at a fifth restores the balance that the dual norm has.
        let diagonal = grams::diagonal(&mass).into_iter().map(|entry| 25.0 * entry);
        let pressure = grams::componentwise(&mass, 1, mass_inverse.clone()).with_diagonal(diagonal);
        let grams = [grams::componentwise(&stiffness, mesh.dim, velocity), pressure];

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
    pub fn stress(&self, equations: &FlowEquations) -> Result<f64> {
        let Some(load) = equations.convection.then(|| equations.driving_load()).flatten() else { return Ok(0.0) };
        let mut force = load[equations.form.fields[0].range.clone()].to_vec();
        equations.constraints[0].clear(&mut force);
        let mut response = force.clone();
        self.laplacian.solve(&force, &mut response)?;
        Ok((vector::dot(&force, &response) / self.volume).sqrt())
    }

    /// U ℓ: the viscosity at which convection begins to matter. A force drives the lesser of a viscous and an
    /// inertial speed.
    pub fn convective_scale(&self, equations: &FlowEquations) -> f64 {
        let length = self.permeability.sqrt();
        let driven = (self.force_stress * length / equations.viscosity()).min(self.force_stress.sqrt());
        let reached = self.inertia.as_ref().map_or(0.0, |own| own.speed);
        if equations.convection { equations.constraints[0].largest().max(driven).max(reached) * length } else { 0.0 }
    }

    /// U ℓ / ν
    pub fn reynolds(&self, equations: &FlowEquations) -> f64 {
        self.convective_scale(equations) / equations.viscosity()
    }

    /// H = diag(ν K, M / (ν + U ℓ)). The pressure's weight follows the Schur complement, which convection shrinks
    /// as viscosity does.
    pub fn weights(&self, equations: &FlowEquations, choices: &Choices) -> [f64; 2] {
        let ([velocity, pressure], viscosity) =
            ([0, 1].map(|field| &equations.form.fields[field]), equations.viscosity());
        [
            choices.weight(velocity, viscosity),
            choices.weight(pressure, 1.0 / (viscosity + self.convective_scale(equations))),
        ]
    }

    pub fn norm(&self, equations: &FlowEquations, choices: &Choices, constant_pressures: &[Vec<f64>]) -> Result<Norm> {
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

/// A lumped load of one along the first `directions`: each vertex shares its volume with the edges that end in it.
fn unit_load(mesh: &Mesh, mass: &Csr, directions: usize) -> Vec<f64> {
    let mut load = vec![0.0; mesh.points.len() * mesh.dim];
    for (node, ends) in (mesh.vertices..).zip(&mesh.edges) {
        let [a, b] = ends.map(|end| mesh.owner(end as usize));
        load[node * mesh.dim..][..directions].fill(mass.get(b, a) * 2.0 * (mesh.dim + 2) as f64 / mesh.dim as f64);
    }
    load
}
