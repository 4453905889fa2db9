//! Splits off the pressure that balances a uniform force such as gravity.
//!
//! That pressure can exceed the one that drives the flow by ten orders of magnitude. An inexact solve for it would stir
//! up velocities far larger than the true ones, and so would curved cells, on which the pressure space does not hold
//! it. So the unknown pressure is only the rest.

use super::Equations;
use super::kernel::{self, Terms};
use crate::Result;
use crate::algebra::sparse::Csr;
use crate::algebra::vector;
use crate::fem::{assemble, constant};
use crate::mesh::Order;
use crate::models::grams;

/// A force counts as uniform if it differs from its mean by less than this fraction.
const UNEVEN: f64 = 0.05;
/// An outflow counts as level if its heights differ by less than this fraction of the domain's.
const SLOPE: f64 = 1e-10;

/// Takes the mean force out of the load, if it is nearly all of it and a pressure can balance it. Returns that
/// pressure after a zero velocity.
pub(super) fn split_off(equations: &mut Equations, mass: &Csr) -> Result<Option<Vec<f64>>> {
    let (mesh, rows) = (equations.form.mesh.clone(), equations.form.fields[0].range.len());
    let Some(load) = &equations.load else { return Ok(None) };
    let (shares, dim) = (assemble::load(&mesh, Order::Quadratic, &[constant(1.0)])?, mesh.dim);
    let volume: f64 = shares.iter().sum();
    let mean: Vec<f64> = (0..dim).map(|c| load[c..rows].iter().step_by(dim).sum::<f64>() / volume).collect();
    let mut rest: Vec<f64> = (0..rows).map(|row| load[row] - mean[row % dim] * shares[row / dim]).collect();
    if vector::magnitude(&rest) >= UNEVEN * vector::magnitude(&load[..rows]) {
        return Ok(None);
    }
    let Some(pressure) = balancing_pressure(equations, &mean, mass) else { return Ok(None) };

    // The rows of walls keep the pressure's push, for the reported force.
    let mut push = vec![0.0; rows];
    kernel::apply(&mesh, Terms::Gradient, 0.0, &[], &pressure, &mut push);
    (0..rows).filter(|row| equations.constraints[0].fixed[row / dim]).for_each(|row| rest[row] = load[row] - push[row]);
    equations.load.iter_mut().for_each(|load| load[..rows].copy_from_slice(&rest));
    Ok(Some([vec![0.0; rows], pressure].concat()))
}

/// The pressure with the gradient `force` that is zero on the outflows of each piece of the mesh, or has mean zero
/// on a piece without one. There is none if an outflow is not level.
fn balancing_pressure(equations: &Equations, force: &[f64], mass: &Csr) -> Option<Vec<f64>> {
    let mesh = &*equations.form.mesh;
    let potential = |point: &[f64; 3]| (0..mesh.dim).map(|c| force[c] * (point[c] - mesh.points[0][c])).sum();
    let mut pressure: Vec<f64> = mesh.points[..mesh.vertices].iter().map(potential).collect();
    let ((piece_of, count), volumes) = (mesh.pieces(), grams::lumped(mass));
    let mut integrals = vec![[0.0; 2]; count];
    for ((&piece, volume), pressure) in piece_of.iter().zip(&volumes).zip(&pressure) {
        let [of_pressure, of_one] = &mut integrals[piece as usize];
        (*of_pressure, *of_one) = (*of_pressure + pressure * volume, *of_one + volume);
    }

    let (mut levels, tolerance) = (vec![None; count], SLOPE * crate::norm::total(force) * mesh.diameter());
    for facet in equations.constraints[0].conditions.natural(mesh) {
        let level = &mut levels[piece_of[mesh.cell(facet.cell)[0] as usize] as usize];
        let mut heights = facet.nodes(mesh).map(|node| potential(&mesh.points[node]));
        if heights.any(|height: f64| (height - *level.get_or_insert(height)).abs() > tolerance) {
            return None;
        }
    }
    for (pressure, &piece) in pressure.iter_mut().zip(&piece_of) {
        let [of_pressure, of_one] = integrals[piece as usize];
        *pressure -= levels[piece as usize].unwrap_or(of_pressure / of_one);
    }
    Some(pressure)
}
