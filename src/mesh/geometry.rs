//! Arithmetic on single points and vectors.

use super::Point;

/// A direction to which no edge of a real mesh is square. Heights along it put points in an order that depends neither on
/// their numbers nor on where the mesh stands.
pub(super) const OBLIQUE: Point = [0.695_318_47, 0.569_840_29, 0.437_954_13];

pub(crate) fn minus(a: &Point, b: &Point) -> Point {
    [a[0] - b[0], a[1] - b[1], a[2] - b[2]]
}

/// `a + factor · b`
pub(crate) fn plus(a: &Point, factor: f64, b: &Point) -> Point {
    [a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]]
}

pub(crate) fn inner(a: &Point, b: &Point) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

pub(crate) fn cross(a: &Point, b: &Point) -> Point {
    [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]
}

pub(crate) fn length(a: &Point) -> f64 {
    inner(a, a).sqrt()
}

pub(crate) fn distance(a: &Point, b: &Point) -> f64 {
    length(&minus(a, b))
}

pub(crate) fn unit(a: &Point) -> Point {
    let length = length(a);
    a.map(|x| x / length)
}

pub(crate) fn mean(points: impl Iterator<Item = Point>) -> Point {
    let (sum, count) = points.fold(([0.0; 3], 0.0), |(sum, count), point| (plus(&sum, 1.0, &point), count + 1.0));
    sum.map(|x| x / count)
}

/// The determinant of a simplex's edges from its first corner: its signed size, times 2 in 2D and 6 in 3D.
#[inline]
pub(super) fn determinant(points: &[Point], corners: &[u32]) -> f64 {
    let edge = |k: usize| minus(&points[corners[k] as usize], &points[corners[0] as usize]);
    let normal = cross(&edge(1), &edge(2));
    if corners.len() == 3 { normal[2] } else { inner(&normal, &edge(3)) }
}

/// The lowest and the highest corner of the box around `points`.
pub(crate) fn bounding_box(points: impl Iterator<Item = impl std::borrow::Borrow<Point>>) -> [Point; 2] {
    points.fold([[f64::INFINITY; 3], [f64::NEG_INFINITY; 3]], |[low, high], point| {
        let point = point.borrow();
        [std::array::from_fn(|k| low[k].min(point[k])), std::array::from_fn(|k| high[k].max(point[k]))]
    })
}

/// Coordinates as users write them. What is only rounding beside the largest is zero.
pub(crate) fn show(coordinates: &[f64]) -> String {
    let noise = 1e-12 * coordinates.iter().fold(0.0, |most: f64, x| most.max(x.abs()));
    let rounded = |&x: &f64| if x.abs() <= noise { 0.0 } else { format!("{x:.5e}").parse().unwrap_or(x) }.to_string();
    format!("({})", coordinates.iter().map(rounded).collect::<Vec<_>>().join(", "))
}
