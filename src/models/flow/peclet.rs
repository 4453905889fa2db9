//! How far convection outweighs viscosity within the cells of a computed flow.

use super::Discretisation;
use crate::algebra::simd::Lanes;
use crate::fem::assemble::integrate;
use crate::mesh::{Order, dot};

/// Up to this cell Peclet number an error stays where it arises. Beyond it the kinetic energy's error grew in proportion,
/// on cavities in 2D and 3D at Reynolds numbers from 100 to 10,000.
const HARMLESS: f64 = 10.0;

impl Discretisation {
    /// The factor by which convection magnifies the local errors of the flow `x`.
    pub(super) fn error_spread(&self, x: &[f64]) -> f64 {
        if self.convection { (self.peclet(x) / HARMLESS).max(1.0) } else { 1.0 }
    }

    /// The mean of |u| h / ν, with h along the flow. Its weight is the dissipation, so a uniform stream does not count.
    fn peclet(&self, x: &[f64]) -> f64 {
        let (mesh, centre) = (&*self.mesh, (self.mesh.centre(), 1.0));
        let [weighted, dissipation] = integrate(
            mesh,
            #[inline(always)]
            |batch| {
                let (at, mut velocity, mut square) = (batch.straightened().at(&centre), [Lanes::ZERO; 3], Lanes::ZERO);
                for c in 0..mesh.dim {
                    let nodal = self.fields[0].component(x, c).gather(batch);
                    let slope = at.gradient(Order::Quadratic, &nodal);
                    (velocity[c], square) =
                        (at.value(Order::Quadratic, &nodal), square + dot(&slope, &slope) * at.weight);
                }
                let (rates, speed) = (at.gradients.map(|slope| dot(&slope, &velocity)), dot(&velocity, &velocity));
                let crossings = |lane: usize| rates.iter().map(|rate| 0.5 * rate.0[lane].abs()).sum::<f64>();
                [square * Lanes::from_fn(|lane| speed.0[lane] / crossings(lane).max(f64::MIN_POSITIVE)), square]
            },
        );
        weighted / (self.viscosity * dissipation)
    }
}
