//! The velocity at a point, with its strain and its divergence.

use crate::form::{Input, Point, Symbol};

/// The velocity and what follows from it.
pub(super) struct Motion<'a> {
    pub names: Vec<String>,
    pub velocity: Vec<Symbol<'a>>,
    /// By component and direction, with zeros beyond the dimension.
    pub gradient: [[Symbol<'a>; 3]; 3],
    /// In a body of revolution, the radial component's number and the radius.
    pub radial: Option<(usize, Symbol<'a>)>,
    /// The radial velocity over the radius, or zero.
    pub hoop: Symbol<'a>,
    pub divergence: Symbol<'a>,
}

impl<'a> Motion<'a> {
    pub fn new(at: &Point<'a>, names: &[String], radial: Option<usize>) -> Self {
        let (dim, zero, velocity): (_, _, Vec<_>) =
            (names.len(), at.number(0.0), names.iter().map(|name| at.value(name)).collect());
        let gradient =
            [0, 1, 2].map(|i| [0, 1, 2].map(|j| if i.max(j) < dim { at.gradient(&names[i])[j] } else { zero }));
        let radial = radial.map(|axis| (axis, at.position()[axis]));
        let hoop = radial.map_or(zero, |(axis, radius)| velocity[axis] / radius);
        let divergence = (0..dim).fold(hoop, |sum, i| sum.plus(gradient[i][i]));
        Self { names: names.to_vec(), velocity, gradient, radial, hoop, divergence }
    }

    /// 2 e(u)
    pub fn strain(&self, i: usize) -> [Symbol<'a>; 3] {
        [0, 1, 2].map(|j| self.gradient[i][j].plus(self.gradient[j][i]))
    }

    /// √(2 e : e)
    pub fn shear(&self, least: Symbol<'a>) -> Symbol<'a> {
        let square = (0..3).fold(least * least, |sum, i| sum + 0.5 * Symbol::dot(&self.strain(i), &self.strain(i)));
        square.plus(2.0 * Symbol::dot(&[self.hoop], &[self.hoop])).sqrt()
    }

    /// A viscosity of h² |div u| / 10, with the kink rounded. The divergence is all error, and large only where the mesh misses the
    /// flow. Streamline diffusion alone leaves such a place to feed the flow's energy.
    pub fn roughness(&self, at: &Point<'a>) -> Symbol<'a> {
        let rounding = 1e-3 * at.input(Input::Steepness);
        at.lagged(0.1 * square_size(at, self.names.len()) * (self.divergence.hypot(rounding) - rounding))
    }

    /// The twist of one component, over the viscosity.
    pub fn twist(&self, i: usize, normal: &[Symbol<'a>; 3]) -> Symbol<'a> {
        Symbol::dot(&self.gradient.map(|row| row[i]), normal) - self.divergence * normal[i]
    }
}

/// h² for a regular cell with edges h. For a stretched one it follows the least height.
pub(super) fn square_size<'a>(at: &Point<'a>, dim: usize) -> Symbol<'a> {
    2.0 * dim as f64 / (0..dim).fold(at.number(0.0), |sum, d| sum.plus(at.metric()[d][d]))
}
