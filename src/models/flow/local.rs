//! Improves a start where it is worst.
//!
//! Near a singular corner a coarser mesh's solution is wrong at order one, and strongly nonlinear, but only over a
//! few cells. Solving there first, with everything else held fixed, costs little and saves a global Newton step.

use std::sync::Arc;

use super::kernel::Terms;
use super::{Discretisation, Flow};
use crate::algebra::vector;
use crate::fem::Field;
use crate::mesh::Patch;
use crate::models::Conditions;
use crate::models::conditions::Dirichlet;
use crate::precond::{Analysis, Frontal};
use crate::{Preconditioner, Problem, Result};

/// A node is a seed if it alone has this share of the squared residual.
const SEED_SHARE: f64 = 2e-3;
/// The patch grows by at most these layers, and to at most this share of the cells.
const LAYERS: usize = 40;
const CELL_SHARE: f64 = 0.02;
const STEPS: usize = 8;

impl Flow {
    pub(super) fn solve_locally(&self, x: &mut [f64]) -> Result<()> {
        let (whole, mut residual, mut weights) = (&*self.equations, vec![0.0; x.len()], vec![0.0; x.len()]);
        let (dim, pressures) = (whole.mesh.dim, whole.fields[1].range.start);
        self.residual(x, &mut residual)?;
        self.norm.residual_weights(&mut weights);
        vector::zip(&mut residual, &weights, |residual, weight| *residual *= weight);
        let least = SEED_SHARE * vector::dot(&residual, &residual);
        let large = (0..x.len()).filter(|&row| residual[row] * residual[row] > least);
        let seeds: Vec<usize> = large.map(|row| row.checked_sub(pressures).unwrap_or(row / dim)).collect();
        let limit = (CELL_SHARE * whole.mesh.cell_count() as f64) as usize;
        let Some(Patch { mesh, nodes, rim }) = whole.mesh.patch(&seeds, LAYERS, limit) else { return Ok(()) };

        let velocities = nodes
            .iter()
            .zip(&rim)
            .flat_map(|(&node, &rim)| (0..dim).map(move |c| (node * dim + c, rim || whole.dirichlet.fixed[node])));
        let (rows, held): (Vec<usize>, Vec<bool>) =
            velocities.chain((0..mesh.vertices).map(|vertex| (pressures + nodes[vertex], rim[vertex]))).unzip();
        let pick = |values: &[f64]| -> Vec<f64> { rows.iter().map(|&row| values[row]).collect() };
        let part = Discretisation {
            fields: Field::stack(
                &mesh,
                whole.fields.each_ref().map(|field| (field.name.as_str(), field.order, field.components)),
            ),
            dirichlet: Dirichlet::none(mesh.points.len()),
            conditions: Conditions { entries: Vec::new(), of_facet: Vec::new() },
            load: whole.load.as_deref().map(pick),
            mesh: Arc::new(mesh),
            permeability: Vec::new(),
            ..*whole
        };

        // Chord steps, for as long as they gain.
        let (mut local, weights) = (pick(x), pick(&weights));
        let (mut residual, mut correction) = (local.clone(), local.clone());
        let terms = if whole.convection { Terms::Newton } else { Terms::Stokes };
        let matrix = part.matrix(&local, terms, false).constrained(&held);
        let factored = Frontal::new(&matrix, Arc::new(Analysis::new(&matrix)?))?;
        let mut last = f64::INFINITY;
        for _ in 0..STEPS {
            part.reactions(&local, &mut residual);
            vector::zip(&mut residual, &held, |residual, held| *residual = if held { 0.0 } else { *residual });
            let square: f64 = residual.iter().zip(&weights).map(|(residual, weight)| (residual * weight).powi(2)).sum();
            if square.is_nan() || square > 0.5 * last {
                break;
            }
            last = square;
            rows.iter().zip(&local).for_each(|(&row, &value)| x[row] = value);
            factored.solve(&residual, &mut correction)?;
            vector::axpy(&mut local, -1.0, &correction);
        }
        Ok(())
    }
}
