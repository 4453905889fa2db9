//! A flat mesh anywhere in space, and its own two coordinates.

use super::geometry::{bounding_box, cross, distance, inner, length, minus, plus, show, unit};
use super::{MixedMesh, NONE, Point};

/// A surface is flat if its thickness is below this fraction of its width. Projecting it then changes lengths by about
/// the square of this.
const FLAT: f64 = 1e-3;

/// A plane with two unit axes at right angles. They are the two axes of space that are nearest to lying in it, in their
/// order, turned into the plane.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Plane {
    /// Its point nearest to the origin of space.
    origin: Point,
    axes: [Point; 2],
}

impl Plane {
    /// Moves a mesh of dimension 2 to the coordinates of its own plane. One of constant z keeps its x and y.
    pub(super) fn flatten(mesh: &mut MixedMesh) -> Result<(), String> {
        let mut used = vec![false; mesh.simplices.points.len()];
        let others = mesh.polytopes.iter().flat_map(|cell| cell.nodes.iter());
        let nodes = mesh.simplices.cells.iter().chain(&mesh.simplices.midside).chain(others);
        nodes.filter(|&&node| node != NONE).for_each(|&node| used[node as usize] = true);
        let points = || mesh.simplices.points.iter().zip(&used).filter(|point| *point.1).map(|point| point.0);
        let [low, high] = bounding_box(points());
        let plane = if low[2] == high[2] { None } else { Self::fit(mesh, points, distance(&low, &high))? };
        for point in &mut mesh.simplices.points {
            *point = plane.map_or([point[0], point[1], 0.0], |plane| plane.project(point));
        }
        mesh.simplices.plane = plane;
        Ok(())
    }

    fn fit<'a, I>(mesh: &MixedMesh, points: impl Fn() -> I, diameter: f64) -> Result<Option<Self>, String>
    where
        I: Iterator<Item = &'a Point>,
    {
        // The cross product of the diagonals is twice a polygon's area, along its normal.
        let at = |node: u32| &mesh.simplices.points[node as usize];
        let triangles = mesh.simplices.cells.chunks_exact(3).map(|cell| [cell[0], cell[1], cell[2], cell[0]]);
        let polygons = triangles.chain(mesh.polytopes.iter().map(|cell| std::array::from_fn(|k| cell.nodes[k])));
        let sum = polygons.fold([0.0; 3], |sum, [a, b, c, d]| {
            let own = cross(&minus(at(c), at(a)), &minus(at(d), at(b)));
            plus(&sum, if inner(&sum, &own) < 0.0 { -0.5 } else { 0.5 }, &own)
        });
        let across = (0..3).max_by(|&a, &b| sum[a].abs().total_cmp(&sum[b].abs())).unwrap_or(2);
        let axis = |k: usize| -> Point { std::array::from_fn(|d| f64::from(d == k)) };
        let heights = |normal: &Point| {
            let ends = [f64::INFINITY, f64::NEG_INFINITY];
            points().map(|point| inner(point, normal)).fold(ends, |[low, high], own| [low.min(own), high.max(own)])
        };
        let is_flat = |normal: &Point| {
            let [low, high] = heights(normal);
            high - low <= (FLAT * length(&sum) / diameter).max(1e-9 * diameter) + 8.0 * f64::EPSILON * high.abs()
        };
        let normal = [axis(across), unit(&sum)].into_iter().find(|normal| length(normal) > 0.5 && is_flat(normal)).ok_or(
            "the mesh has no cells with a volume, and its surface is not flat. For a 3D domain, add a `Physical Volume` \
             and export it again with `gmsh -3`; draw a 2D domain in one plane",
        )?;
        let [first, second] = [[1, 2], [0, 2], [0, 1]][across].map(axis);
        let square_to = |vector: &Point, other: &Point| plus(vector, -inner(vector, other), other);
        let first = unit(&square_to(&first, &normal));
        let second = unit(&square_to(&square_to(&second, &normal), &first));
        let origin = plus(&[0.0; 3], 0.5 * heights(&normal).iter().sum::<f64>(), &normal);
        Ok((normal != axis(2)).then_some(Self { origin, axes: [first, second] }))
    }

    /// The plane's coordinates of a point, or the plane's components of a vector.
    pub fn project(&self, point: &Point) -> Point {
        [inner(point, &self.axes[0]), inner(point, &self.axes[1]), 0.0]
    }

    /// The vector in space with these components in the plane.
    pub fn vector(&self, components: &Point) -> Point {
        plus(&plus(&[0.0; 3], components[0], &self.axes[0]), components[1], &self.axes[1])
    }

    /// The point in space with these coordinates in the plane.
    pub fn point(&self, coordinates: &Point) -> Point {
        plus(&self.origin, 1.0, &self.vector(coordinates))
    }

    /// The points in space with these coordinates in the `plane`, if there is one.
    pub fn placed<'a>(plane: Option<&Self>, points: &'a [Point]) -> std::borrow::Cow<'a, [Point]> {
        plane.map_or(points.into(), |plane| points.iter().map(|point| plane.point(point)).collect())
    }

    /// Whether a vector in space lies in the plane, as nearly as a mesh must, beside vectors of the length `scale`.
    pub fn holds(&self, vector: &Point, scale: f64) -> bool {
        distance(vector, &self.vector(&self.project(vector))) <= FLAT * scale
    }

    /// The axis of space along which nothing in the plane moves, if there is one.
    pub fn constant_axis(&self) -> Option<usize> {
        (0..3).find(|&k| self.axes.iter().all(|axis| axis[k] == 0.0))
    }

    /// The two axes, for a message.
    pub fn show_axes(&self) -> String {
        let name = |axis: &Point| {
            axis.iter().position(|&x| x == 1.0).map_or_else(|| show(axis), |k| ["x", "y", "z"][k].into())
        };
        format!("{} and {}", name(&self.axes[0]), name(&self.axes[1]))
    }
}

/// A point of a mesh in this plane, in the coordinates that the user knows.
pub(super) fn show_in_space(point: &Point, dim: usize, plane: Option<&Plane>) -> String {
    plane.map_or_else(|| show(&point[..dim]), |plane| show(&plane.point(point)))
}
