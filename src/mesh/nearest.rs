//! The point of the boundary that is nearest to one outside the mesh.

use super::geometry::{cross, distance, inner, minus, plus};
use super::{Facet, Location, Mesh, Point};

/// A point is on a wall if it is within this fraction of a facet's length. A circle of seven chords is 0.11 off, and a
/// sphere that is as coarse about 0.15.
const REACH: f64 = 0.2;

impl Mesh {
    /// The nearest point of the boundary, if `point` can be taken for one on the wall that the facets stand for.
    pub fn nearest_on_boundary(&self, point: &Point) -> Option<Location> {
        let within_reach = |facet: &Facet| {
            let [_, size] = facet.extent(self);
            (distance(point, &facet.midpoint(self)) <= 2.0 * size).then_some(())?;
            let coordinates = self.nearest_on(facet, point);
            let gap = distance(point, &self.position(facet.cell, &coordinates));
            (gap <= REACH * size).then_some((gap, Location::new(facet.cell, coordinates)))
        };
        self.boundary.iter().filter_map(within_reach).min_by(|a, b| a.0.total_cmp(&b.0)).map(|found| found.1)
    }

    /// The barycentric coordinates, in its cell, of the facet's point that is nearest to `point`.
    fn nearest_on(&self, facet: &Facet, point: &Point) -> [f64; 4] {
        let local = [1, 2, self.dim].map(|k| (facet.opposite + k) % (self.dim + 1));
        let corners = local.map(|k| self.points[self.cell(facet.cell)[k] as usize]);
        let (mut target, mut coordinates) = (*point, [0.0; 4]);
        // A curved facet is its chord plus a bulge that changes slowly.
        for _ in 0..if self.curved[facet.cell] { 8 } else { 1 } {
            let weights = nearest_in(&corners, &target);
            coordinates = [0.0; 4];
            (0..3).for_each(|k| coordinates[local[k]] += weights[k]);
            target = plus(point, -1.0, &minus(&self.position(facet.cell, &coordinates), &combined(&corners, weights)));
        }
        coordinates
    }
}

fn combined(corners: &[Point; 3], weights: [f64; 3]) -> Point {
    (0..3).fold([0.0; 3], |sum, k| plus(&sum, weights[k], &corners[k]))
}

/// The barycentric coordinates of the point of a triangle that is nearest to `point`. Two corners may be the same.
fn nearest_in(corners: &[Point; 3], point: &Point) -> [f64; 3] {
    let (from, side) = (|k: usize| minus(&corners[k % 3], point), |k: usize| minus(&corners[(k + 1) % 3], &corners[k]));
    let normal = cross(&side(0), &side(1));
    let foot = [0, 1, 2].map(|k| inner(&cross(&from(k + 1), &from(k + 2)), &normal) / inner(&normal, &normal));
    if foot.iter().all(|&weight| weight >= 0.0) {
        return foot;
    }
    let on_side = |k: usize| {
        let along = (-inner(&from(k), &side(k)) / inner(&side(k), &side(k)).max(f64::MIN_POSITIVE)).clamp(0.0, 1.0);
        std::array::from_fn(|corner| [1.0 - along, along, 0.0][(3 + corner - k) % 3])
    };
    let gap = |weights: &[f64; 3]| distance(point, &combined(corners, *weights));
    (0..3).map(on_side).min_by(|a, b| gap(a).total_cmp(&gap(b))).unwrap_or(foot)
}
