//! Improves a start where it is worst.
//!
//! Near a singular corner a coarser mesh's solution is wrong at order one, and strongly nonlinear, but only over a
//! few cells. Solving there first, with everything else held fixed, costs little and saves a global Newton step.

use std::sync::Arc;

use super::Model;
use crate::algebra::vector;
use crate::mesh::Patch;
use crate::precond::{Analysis, Frontal};
use crate::{Linearization, Preconditioner, Result};

/// A node is a seed if it alone has this share of the squared residual.
const SEED_SHARE: f64 = 2e-3;
/// The patch grows by at most these layers, and to at most this share of the cells.
const LAYERS: usize = 40;
const CELL_SHARE: f64 = 0.02;
const STEPS: usize = 8;

pub(super) fn solve(model: &dyn Model, x: &mut [f64]) -> Result<()> {
    let (whole, factors) = (model.equations(), model.row_factors());
    let [mut residual, mut weights] = [(); 2].map(|()| vec![0.0; x.len()]);
    model.residual(x, &mut residual)?;
    model.norm().residual_weights(&mut weights);
    let square = |row: usize| (residual[row] * weights[row]).powi(2);
    let least = SEED_SHARE * (0..x.len()).map(square).sum::<f64>();
    let large = whole.form.fields.iter().flat_map(|field| {
        field
            .range
            .clone()
            .filter(move |&row| square(row) > least)
            .map(|row| (row - field.range.start) / field.components)
    });
    let limit = (CELL_SHARE * model.mesh().cell_count() as f64) as usize;
    let Some(Patch { mesh, nodes, rim }) = model.mesh().patch(&large.collect::<Vec<_>>(), LAYERS, limit) else {
        return Ok(());
    };

    let part = whole.form.on_patch(Arc::new(mesh));
    let (mut rows, mut held, mut scales) = (Vec::new(), Vec::new(), Vec::new());
    for (index, field) in whole.form.fields.iter().enumerate() {
        for (&node, &rim) in nodes[..part.mesh.nodes(field.order)].iter().zip(&rim) {
            rows.extend((0..field.components).map(|c| field.range.start + node * field.components + c));
            held.resize(
                rows.len(),
                rim || whole.constraints[index].fixed[node] || whole.constraints[index].projector(node).is_some(),
            );
        }
        scales.resize(rows.len(), factors[index]);
    }
    let pick = |values: &[f64]| -> Vec<f64> { rows.iter().map(|&row| values[row]).collect() };
    let (mut local, first, weights) = (pick(x), pick(&residual), pick(&weights));
    let matrix = part.jacobian(&local, &factors, Linearization::Newton).whole(&part).constrained(&held);
    // A start that cannot be improved is still a start.
    let Ok(factored) = Analysis::new(&matrix).and_then(|analysis| Frontal::new(&matrix, Arc::new(analysis))) else {
        return Ok(());
    };

    // Chord steps, for as long as they gain. What the patch's equations lack, such as boundary fluxes, stays as it was.
    let [mut own, mut own_first, mut correction] = [(); 3].map(|()| vec![0.0; rows.len()]);
    part.residual(&local, &mut own_first);
    let mut last = f64::INFINITY;
    for _ in 0..STEPS {
        part.residual(&local, &mut own);
        for (k, own) in own.iter_mut().enumerate() {
            *own = if held[k] { 0.0 } else { first[k] + scales[k] * (*own - own_first[k]) };
        }
        let square: f64 = own.iter().zip(&weights).map(|(residual, weight)| (residual * weight).powi(2)).sum();
        if square.is_nan() || square > 0.5 * last {
            break;
        }
        last = square;
        rows.iter().zip(&local).for_each(|(&row, &value)| x[row] = value);
        factored.solve(&own, &mut correction)?;
        vector::axpy(&mut local, -1.0, &correction);
    }
    Ok(())
}
