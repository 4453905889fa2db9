//! The norm for the control of Stokes flow, whose fields are the velocity, the pressure and their adjoints.
//!
//! With P = M + ℓ² K, ℓ² = ν √(α/β) and S = D P⁻¹ Dᵀ, it is diag(β P, α S, P/α, S/β), Herzog's (3.11).

use std::sync::Arc;

use super::{Assembled, Block, LinearModel};
use crate::algebra::sparse::Csr;
use crate::algebra::vector;
use crate::fem::{Conditions, Field, assemble};
use crate::mesh::{Mesh, Order};
use crate::models::grams::{self, Accuracy, Inverse};
use crate::models::{Choices, enclosure};
use crate::{
    Error, Gram, LinearSolver, Norm, Operator, Outcome, Preconditioner, Result, Stop, System, operator_fn,
    preconditioner_fn,
};

pub(crate) fn with_control_norm(
    mut system: Assembled,
    [alpha, beta]: [f64; 2],
    viscosity: f64,
    choices: &Choices,
) -> Result<LinearModel> {
    let (form, dirichlet) = (&system.equations.form, &system.equations.constraints[0]);
    let (mesh, fields, conditions) = (&*form.mesh, &form.fields, &dirichlet.conditions);
    let (constants, pressure_mass) =
        (enclosure::enclosed_pieces(mesh, conditions)?, assemble::mass(mesh, Order::Linear));
    let divergence = system.jacobian.part(form, [3, 0].map(|field| fields[field].range.clone()), -1.0);
    let rest = system.equations.constraints.at_rest();
    if let Some(source) = enclosure::inflow_source(mesh, conditions, &fields[0], &rest, &constants, &pressure_mass)? {
        vector::axpy(&mut system.load[fields[3].range.clone()], 1.0, &source);
    }
    system.null_vectors = constants.iter().flat_map(|one| [1, 3].map(|field| (field, one.clone()))).collect();

    let layer = viscosity * (alpha / beta).sqrt();
    let energy = assemble::mass(mesh, Order::Quadratic).plus(layer, &assemble::stiffness(mesh, Order::Quadratic));
    let inverse = grams::elliptic_inverse(mesh, &fields[0], &energy, &dirichlet.fixed, choices.exact_norm)?;
    let velocity = grams::componentwise(&energy, mesh.dim, inverse.clone());

    // What S is on the smoothest pressures, as a multiple of their mass matrix.
    let least = 1.0 / (layer + mesh.diameter().powi(2));
    let free = Csr::from_rows(divergence.height(), divergence.width(), |row, sum| {
        divergence.row(row).filter(|entry| !dirichlet.fixed[entry.0 / mesh.dim]).for_each(|(j, d)| sum.add(j, d));
    });
    let schur = Arc::new(schur_complement(free, inverse, &constants, &pressure_mass, least));
    let approximate = cahouet_chabard(mesh, conditions, &fields[1], &pressure_mass, layer)?;
    let pressure = match choices.exact_norm {
        true => Gram::new(schur.clone(), iterated_inverse(schur.clone(), Gram::new(schur, approximate))?),
        false => Gram::new(schur.clone(), polynomial_inverse(schur, approximate)?),
    };
    let pressure = pressure.with_diagonal(pressure_mass.diagonal().into_iter().map(|entry| least * entry));
    let blocks = [
        (&velocity, beta, layer),
        (&pressure, alpha, least),
        (&velocity, 1.0 / alpha, layer),
        (&pressure, 1.0 / beta, least),
    ];
    system.with_norm(&blocks.map(|(gram, weight, size)| Block { gram: gram.clone(), weight, size }), choices)
}

/// S, made definite by `least` times the mass matrix on the `constants`, where it vanishes.
fn schur_complement(
    divergence: Csr,
    inverse: Inverse,
    constants: &[Vec<f64>],
    mass: &Csr,
    least: f64,
) -> impl Operator + Send + Sync + use<> {
    let gradient = divergence.transpose();
    let volumes = constants.iter().map(|constant| {
        let mut volumes = vec![0.0; constant.len()];
        mass.multiply(constant, &mut volumes);
        (least / volumes.iter().sum::<f64>(), volumes)
    });
    let volumes: Vec<_> = volumes.collect();
    operator_fn(divergence.height(), move |pressure, image| {
        let [mut force, mut velocity] = [(); 2].map(|()| vec![0.0; gradient.height()]);
        gradient.multiply(pressure, &mut force);
        inverse.solve(&force, &mut velocity)?;
        divergence.multiply(&velocity, image);
        volumes
            .iter()
            .for_each(|(factor, volumes)| vector::axpy(image, factor * vector::dot(volumes, pressure), volumes));
        Ok(())
    })
}

/// S⁻¹ ≈ ℓ² M⁻¹ + K⁻¹ with the pressure's own matrices, for every ℓ (Cahouet and Chabard).
fn cahouet_chabard(
    mesh: &Mesh,
    conditions: &Conditions,
    pressure: &Field,
    mass: &Csr,
    layer: f64,
) -> Result<impl Preconditioner + Send + Sync + use<>> {
    // An outflow holds the pressure about a cell beyond the boundary.
    let mut open = vec![false; mesh.points.len()];
    conditions.natural(mesh).flat_map(|facet| facet.nodes(mesh)).for_each(|node| open[node] = true);
    let stiffness = assemble::stiffness(mesh, Order::Linear).plus(mesh.diameter().powi(-2), mass);
    let laplacian = stiffness.shifted(|vertex| f64::from(open[vertex]) * stiffness.get(vertex, vertex));
    let smooth = grams::elliptic_inverse(mesh, pressure, &laplacian, &vec![false; mesh.vertices], false)?;
    let rough = grams::mass_inverse(mesh, mass, Accuracy::Rough, false)?;
    Ok(preconditioner_fn(mesh.vertices, move |residual, update| {
        let mut part = vec![0.0; residual.len()];
        rough.solve(residual, &mut part)?;
        smooth.solve(residual, update)?;
        vector::axpy(update, layer, &part);
        Ok(())
    }))
}

/// Chebyshev iteration on S, preconditioned by `approximate`. That alone is off by the squared inf-sup constant, which
/// costs MINRES up to thirty times the iterations here. An odd number of steps is definite whatever the spectrum.
fn polynomial_inverse<S: Operator + Send + Sync, P: Preconditioner + Send + Sync>(
    schur: Arc<S>,
    approximate: P,
) -> Result<impl Preconditioner + Send + Sync + use<S, P>> {
    const STEPS: usize = 11;
    const SPREAD: f64 = 40.0;
    let size = approximate.size();
    let (mut x, mut image): (Vec<f64>, _) = ((0..size).map(|row| vector::noise(row, 1)).collect(), vec![0.0; size]);
    let mut largest = 1.0;
    for _ in 0..STEPS {
        schur.apply(&x, &mut image)?;
        let energy = vector::dot(&x, &image);
        approximate.solve(&image, &mut x)?;
        largest = vector::dot(&x, &image) / energy;
    }
    let (centre, radius) = (0.55 * largest * (1.0 + 1.0 / SPREAD), (SPREAD - 1.0) / (SPREAD + 1.0));
    Ok(preconditioner_fn(size, move |residual, update| {
        let [mut rest, mut correction, mut step] = [(); 3].map(|()| vec![0.0; size]);
        approximate.solve(residual, &mut step)?;
        vector::scale(&mut step, 1.0 / centre);
        vector::copy(update, &step);
        let mut omega = 2.0;
        for _ in 1..STEPS {
            omega = 1.0 / (1.0 - omega * radius * radius / 4.0);
            schur.apply(update, &mut rest)?;
            vector::zip(&mut rest, residual, |rest, residual| *rest = residual - *rest);
            approximate.solve(&rest, &mut correction)?;
            vector::zip(&mut step, &correction, |step, new| *step = (omega - 1.0) * *step + omega * new / centre);
            vector::axpy(update, 1.0, &step);
        }
        Ok(())
    }))
}

/// S is dense, so its exact inverse is conjugate gradients, preconditioned by `approximate`.
fn iterated_inverse<S: Operator + Send + Sync>(
    schur: Arc<S>,
    approximate: Gram,
) -> Result<impl Preconditioner + Send + Sync + use<S>> {
    let size = approximate.size();
    let norm = Norm::new([("pressure", approximate)])?;
    Ok(preconditioner_fn(size, move |residual, update| {
        let mut solver = LinearSolver::cg().stop(Stop::dual_reduction(1e-10));
        vector::clear(update);
        match &solver.solve_in_place(&System::new(&*schur), &norm, residual, update, &mut crate::Silent)?.outcome {
            Outcome::Converged | Outcome::AccuracyExhausted => Ok(()),
            Outcome::ResidualNotFinite { .. } => Err(Error::NotFinite),
            outcome => Err(Error::Factorization(format!(
                "the pressure's norm has no exact inverse ({outcome}); refine the mesh, or leave norm.exact off"
            ))),
        }
    }))
}
