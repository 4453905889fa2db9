//! How far convection outweighs diffusion within the cells of a solution.

use crate::algebra::simd::Lanes;
use crate::fem::assemble::integrate;
use crate::fem::{Field, Scalar};
use crate::mesh::{Mesh, dot};

/// Up to this cell Peclet number an error stays where it arises. Beyond it the kinetic energy's error grew in proportion,
/// on cavities in 2D and 3D at Reynolds numbers from 100 to 10,000.
const HARMLESS: f64 = 10.0;

/// The factor by which the `wind` magnifies the local errors of a field.
///
/// It follows the mean of |w| h / ν, with h along the wind. The weight is the dissipation, so a uniform stream does not count.
pub(super) fn error_spread(mesh: &Mesh, field: &Field, x: &[f64], wind: [Scalar<'_>; 3], diffusion: Scalar<'_>) -> f64 {
    let centre = (mesh.centre(), 1.0);
    let [weighted, dissipation] = integrate(
        mesh,
        #[inline(always)]
        |batch| {
            let (at, mut square) = (batch.straightened().at(&centre), Lanes::ZERO);
            for c in 0..field.components {
                let slope = at.gradient(field.order, &field.component(x, c).gather(batch));
                square += dot(&slope, &slope) * at.weight;
            }
            let wind = wind.each_ref().map(|axis| axis.at_point(&at, &axis.gather(batch)));
            let (rates, speed) = (at.gradients.map(|slope| dot(&slope, &wind)), dot(&wind, &wind));
            let crossings = |lane: usize| rates.iter().map(|rate| 0.5 * rate.0[lane].abs()).sum::<f64>();
            let carried = square * Lanes::from_fn(|lane| speed.0[lane] / crossings(lane).max(f64::MIN_POSITIVE));
            [carried, square * diffusion.at_point(&at, &diffusion.gather(batch))]
        },
    );
    Some(weighted / dissipation.abs() / HARMLESS).filter(|ratio| ratio.is_finite()).map_or(1.0, |ratio| ratio.max(1.0))
}
