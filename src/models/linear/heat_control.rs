//! Optimal control of steady heat conduction, on linear elements. With the control f = p/α eliminated, the state u
//! and the adjoint p solve
//!
//!   [ βM    B   ] [u]   [ β (target, ·) ]
//!   [  B  −C/α  ] [p] = [       0       ]
//!
//! where B is the state equation's matrix, and C is the mass matrix of the place where the control acts.

use std::sync::Arc;

use super::{Block, Equations, LinearModel, Tracking, forms};
use crate::algebra::sparse::Csr;
use crate::fem::{Field, assemble};
use crate::mesh::{Mesh, Order};
use crate::models::{Choices, Conditions, grams};
use crate::{Gram, Result};

/// −κ Δu = f in the domain. The norm is diag(P, P/(αβ)) with P = βM + √(αβ) κ K, Herzog's (3.8).
pub(crate) fn poisson_control(
    mesh: &Arc<Mesh>,
    conditions: &Conditions,
    tracking: Tracking,
    kappa: f64,
    choices: &Choices,
) -> Result<LinearModel> {
    let (mass, stiffness) = (assemble::mass(mesh, Order::Linear), assemble::stiffness(mesh, Order::Linear));
    let Tracking { alpha, beta, .. } = tracking;
    let energy = mass.plus((alpha / beta).sqrt() * kappa, &stiffness);
    let (equations, gram) = system(mesh, conditions, tracking, (kappa, &stiffness), [&mass, &mass, &energy], choices)?;
    let blocks = [beta, 1.0 / alpha].map(|weight| Block { gram: gram.clone(), weight, size: 1.0 });
    equations.with_norm(&blocks, choices)
}

/// −κ Δu + δ u = 0 in the domain, and κ ∂u/∂n = f on the controlled facets. With P = M + (κ/δ) K, the norm is
/// diag(β P, √(δ/κ) P/α), from Example 3.5 of Herzog and Soodhalter.
pub(crate) fn boundary_control(
    mesh: &Arc<Mesh>,
    conditions: &Conditions,
    tracking: Tracking,
    [kappa, delta]: [f64; 2],
    choices: &Choices,
) -> Result<LinearModel> {
    let (mass, surface) = (assemble::mass(mesh, Order::Linear), forms::controlled_mass(mesh, conditions)?);
    let energy = mass.plus(kappa / delta, &assemble::stiffness(mesh, Order::Linear));
    let weights = [tracking.beta, (delta / kappa).sqrt() / tracking.alpha];
    let (equations, gram) = system(mesh, conditions, tracking, (delta, &energy), [&mass, &surface, &energy], choices)?;
    equations.with_norm(&weights.map(|weight| Block { gram: gram.clone(), weight, size: 1.0 }), choices)
}

/// The equations in which B is `factor` times `state`, and `energy` as a block of the norm.
fn system(
    mesh: &Arc<Mesh>,
    conditions: &Conditions,
    tracking: Tracking,
    (factor, state): (f64, &Csr),
    [mass, control_mass, energy]: [&Csr; 3],
    choices: &Choices,
) -> Result<(Equations, Gram)> {
    let fields = Field::stack(mesh, ["state", "adjoint"].map(|name| (name, Order::Linear, 1)));
    let dirichlet = conditions.dirichlet(mesh, Order::Linear, 1)?;
    let mut equations = Equations::new(mesh, &fields);
    equations.add([0, 0], tracking.beta, mass);
    equations.add([1, 0], factor, state);
    equations.add([1, 1], -1.0 / tracking.alpha, control_mass);
    equations.add_load(0, tracking.beta, &assemble::load(mesh, Order::Linear, &tracking.target)?);
    equations.constrain(&dirichlet, Some(1));
    equations.tracking = Some((tracking, 1));
    equations.controlled = Some(control_mass.diagonal().iter().map(|&entry| entry > 0.0).collect());
    let inverse = grams::elliptic_inverse(mesh, &fields[0], energy, &dirichlet.fixed, choices.exact_norm)?;
    Ok((equations, grams::componentwise(energy, 1, inverse)))
}
