//! The backward error (Oettli and Prager): each residual beside the size of its own equation's terms.
//!
//! It is free of the scales of equations and unknowns. Once it is near the rounding unit, or within the noise that
//! disturbing the iterate reveals, the residual can tell no more about the error.

use super::work::Evaluation;
use crate::algebra::{Layout, vector};
use crate::error::Result;
use crate::nonlinear::Problem;
use crate::nonlinear::columns::BEHIND;
use crate::norm::total;
use crate::stop::ratio;

/// The backward error that rounding the iterate and summing an equation's terms can cause.
pub(super) const ROUNDING: f64 = 4.0 * f64::EPSILON;
/// Over this relative disturbance, the square root of the rounding unit, a smooth F is linear to rounding errors.
const REACH: f64 = 1e-8;
/// A departure from linearity above this fraction of the change is a kink, a jump or a bend, and is not noise.
const ROUGH: f64 = 0.01;
/// A block whose unknowns are all but zero inherits the errors of the others, at about this fraction.
const SPILL: f64 = 1e-3;
/// Under a random disturbance an equation's terms partly cancel: in all `SAMPLES` by less than `CANCELLATION`, and in
/// a single one by less than `FAR`.
const SAMPLES: u64 = 4;
const CANCELLATION: f64 = 30.0;
const FAR: f64 = 1e6;

/// The size of each unknown for a backward error: no solver resolves an entry far below the mean of its block.
pub(super) fn sizes(layout: &Layout, x: &[f64]) -> Result<Vec<f64>> {
    let least = SPILL * layout.block_means(x)?.into_iter().fold(0.0, f64::max);
    Ok(layout.floored(x, 1.0)?.into_iter().map(|size| size.max(least)).collect())
}

/// The root mean square of each entry of `residual` over what it is `allowed`.
pub(super) fn excess(layout: &Layout, residual: &[f64], allowed: impl Fn(usize) -> f64) -> Result<f64> {
    let squares = residual.iter().enumerate().map(|(i, entry)| ratio(entry.abs(), allowed(i)).powi(2));
    let [sum, count] = layout.total([squares.sum(), residual.len() as f64])?;
    Ok((sum / count.max(1.0)).sqrt())
}

/// F near an iterate, with each unknown disturbed by one to two times the fraction `REACH` of its size.
struct Disturbance<'a> {
    problem: &'a dyn Problem,
    x: &'a [f64],
    sizes: &'a [f64],
    here: Vec<f64>,
}

/// The change of one entry of F under a disturbance, and its departure from linearity.
#[derive(Clone, Copy)]
struct Response {
    slope: f64,
    bend: f64,
}

impl Response {
    fn is_smooth(self) -> bool {
        self.slope.is_finite() && self.bend.abs() <= ROUGH * self.slope.abs()
    }
}

impl<'a> Disturbance<'a> {
    fn new(problem: &'a dyn Problem, x: &'a [f64], sizes: &'a [f64]) -> Result<Self> {
        let mut here = vec![0.0; x.len()];
        problem.residual(x, &mut here)?;
        Ok(Self { problem, x, sizes, here })
    }

    fn responses(&self, sample: u64) -> Result<impl Iterator<Item = Response>> {
        let [mut shifted, mut ahead, mut behind] = [(); 3].map(|()| vec![0.0; self.x.len()]);
        for (side, values) in [(REACH, &mut ahead), (-BEHIND * REACH, &mut behind)] {
            for (i, shifted) in shifted.iter_mut().enumerate() {
                let random = vector::noise(i, sample);
                *shifted = self.x[i] + side * self.sizes[i] * (random + random.signum());
            }
            self.problem.residual(&shifted, values)?;
        }
        let response = |((ahead, behind), here): ((f64, f64), &f64)| Response {
            slope: (ahead - behind) / (1.0 + BEHIND),
            bend: (ahead - here) + (behind - here) / BEHIND,
        };
        Ok(ahead.into_iter().zip(behind).zip(&self.here).map(response))
    }
}

/// For each equation, a bound on the size of its terms from F itself. The unknowns count with their own sizes, and with
/// `sizes` that may be far larger only in the equations that are linear on that scale.
pub(super) fn bound_terms(problem: &dyn Problem, x: &[f64], sizes: &[f64]) -> Result<Vec<f64>> {
    let own = Disturbance::new(problem, x, x)?;
    let (wide, mut bounds) = (Disturbance { sizes, here: own.here.clone(), ..own }, vec![0.0f64; x.len()]);
    for sample in 0..SAMPLES {
        for (most, (own, wide)) in bounds.iter_mut().zip(own.responses(sample)?.zip(wide.responses(sample)?)) {
            // A disturbance that leaves the domain of F shows nothing.
            let change = if own.slope.is_nan() { f64::INFINITY } else { own.slope.abs() + own.bend.abs() };
            *most = most.max(CANCELLATION / REACH * change.max(if wide.is_smooth() { wide.slope.abs() } else { 0.0 }));
        }
    }
    Ok(bounds)
}

/// A bound on how far each entry of F strays from a smooth function, as each unknown moves by a small fraction of its
/// size and by at least `least`. A smooth bend is four times as large over twice the distance, and so drops out.
pub(super) fn stray(problem: &dyn Problem, x: &[f64], sizes: &[f64], least: impl Fn(usize) -> f64) -> Result<Vec<f64>> {
    // Over this distance, noise of up to `REACH` of an equation's terms does not yet look rough.
    let [far, near] =
        [1.0, 0.5].map(|part| Vec::from_iter((0..x.len()).map(|j| part * (sizes[j] / ROUGH).max(least(j) / REACH))));
    let far = Disturbance::new(problem, x, &far)?;
    let (near, mut stray) = (Disturbance { sizes: &near, here: far.here.clone(), ..far }, vec![0.0; x.len()]);
    for sample in 0..SAMPLES {
        let pairs = far.responses(sample)?.zip(near.responses(sample)?);
        for (most, (far, near)) in stray.iter_mut().zip(pairs).filter(|(_, (far, _))| far.is_smooth()) {
            *most = (far.bend - 4.0 * near.bend).abs().max(*most);
        }
    }
    Ok(stray)
}

/// How a residual compares with the errors that rounding its iterate causes.
#[derive(Clone, Copy, Default)]
pub(super) struct Noise {
    /// It is within them in every block's dual norm: further steps are futile.
    pub in_norm: bool,
    /// It is within them in the total dual norm.
    pub in_total: bool,
    /// It is within them in every entry: the iterate is a root to working precision.
    pub in_every_entry: bool,
}

impl Noise {
    pub fn at(problem: &dyn Problem, x: &[f64], at: &Evaluation) -> Result<Self> {
        let (norm, norms, disturbance) = (problem.norm(), &at.norms, Disturbance::new(problem, x, x)?);
        let (mut largest, mut blocks, mut loudest) =
            (vec![0.0f64; x.len()], vec![0.0f64; norms.blocks().len()], 0.0f64);
        let error = |own: Response| {
            if own.is_smooth() { ROUNDING / REACH * own.slope + own.bend.copysign(own.slope) } else { 0.0 }
        };
        for sample in 0..SAMPLES {
            let errors: Vec<f64> = disturbance.responses(sample)?.map(error).collect();
            let measured = norm.of_residual(&errors)?;
            loudest = loudest.max(measured.dual);
            if measured.fault.is_some() || norms.dual > FAR * loudest {
                return Ok(Self::default());
            }
            vector::zip(&mut largest, &errors, |largest, error| *largest = largest.max(error.abs()));
            blocks.iter_mut().zip(measured.blocks()).for_each(|(known, block)| *known = known.max(*block));
        }
        let above = disturbance.here.iter().zip(&largest).any(|(entry, error)| entry.abs() > *error);
        Ok(Self {
            in_norm: norms.blocks().iter().zip(&blocks).all(|(block, own)| *block <= own.max(SPILL * total(&blocks))),
            in_total: norms.dual <= loudest,
            in_every_entry: !norm.layout().any(above)?,
        })
    }
}
