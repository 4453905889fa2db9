//! Whether a residual is as small as floating point allows, found by disturbing the iterate's last bits.

use super::Problem;
use crate::algebra::vector;
use crate::error::Result;
use crate::norm::ResidualNorms;

/// How a residual compares with the changes that rounding the iterate causes in it.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct RoundingLevel {
    /// It is within them in every block's dual norm: further steps are futile.
    pub in_norm: bool,
    /// It is within them in the total dual norm.
    pub in_total: bool,
    /// It is within them in every entry: the iterate is a root to working precision.
    pub in_every_entry: bool,
}

const SAMPLES: u64 = 4;

/// Overwrites `shifted` with `x`, each entry changed up or down by a random one to two times the fraction `relative`
/// of itself, plus `absolute`.
pub(super) fn disturb(shifted: &mut [f64], x: &[f64], [relative, absolute]: [f64; 2], sample: u64) {
    for (index, (shifted, x)) in shifted.iter_mut().zip(x).enumerate() {
        let random = vector::noise(index, sample);
        *shifted = x + (relative * x + absolute.copysign(*x)) * (random + random.signum());
    }
}

/// Compares the residual at `x`, whose norms are given, with its rounding noise.
pub(super) fn probe(problem: &dyn Problem, x: &[f64], norms: &ResidualNorms) -> Result<RoundingLevel> {
    let norm = problem.norm();
    let [mut residual, mut shifted, mut change, mut largest] = [(); 4].map(|()| vec![0.0; x.len()]);
    problem.residual(x, &mut residual)?;
    let mut noise = vec![0.0f64; norms.blocks().len()];
    let mut response = |size: f64, sample: u64, change: &mut [f64]| {
        disturb(&mut shifted, x, [size, 0.0], sample);
        problem.residual(&shifted, change)?;
        vector::axpy(change, -1.0, &residual);
        norm.measure(change, &mut shifted)
    };
    let mut loudest = (0.0, 0);
    for sample in 0..SAMPLES {
        let measured = response(4.0 * f64::EPSILON, sample, &mut change)?;
        if measured.dual > loudest.0 {
            loudest = (measured.dual, sample);
        }
        if measured.fault.is_some() || norms.dual > 1e6 * loudest.0 && sample > 0 {
            return Ok(RoundingLevel::default());
        }
        noise.iter_mut().zip(measured.blocks()).for_each(|(noise, block)| *noise = noise.max(*block));
        vector::zip(&mut largest, &change, |largest, change| *largest = change.abs().max(*largest));
    }
    // Noise grows with the disturbance. A change that does not is a jump in F, and x is no root.
    if response(1e-6, loudest.1, &mut change)?.dual < 10.0 * loudest.0 {
        return Ok(RoundingLevel::default());
    }
    let above = residual.iter().zip(&largest).filter(|(residual, largest)| residual.abs() > **largest).count();
    Ok(RoundingLevel {
        // A block whose unknowns are all but zero makes no noise of its own, and inherits that of the others.
        in_norm: norms
            .blocks()
            .iter()
            .zip(&noise)
            .all(|(block, own)| *block <= own.max(1e-3 * crate::norm::total(&noise))),
        in_total: norms.dual <= loudest.0,
        in_every_entry: norm.layout().total([above as f64])? == [0.0],
    })
}
