//! Lagrange elements: their shape functions on eight cells at once.

use super::EDGES;
use crate::algebra::simd::{LANES, Lanes};

/// The polynomial degree of a Lagrange element.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Order {
    Linear,
    Quadratic,
}

impl Order {
    #[inline(always)]
    pub const fn local_nodes(self, dim: usize) -> usize {
        match self {
            Self::Linear => dim + 1,
            Self::Quadratic => (dim + 1) * (dim + 2) / 2,
        }
    }

    /// The values of the shape functions at the barycentric coordinates `l`.
    #[inline(always)]
    pub fn values(self, dim: usize, l: &[f64; 4]) -> [f64; 10] {
        let mut values = [0.0; 10];
        for i in 0..self.local_nodes(dim) {
            values[i] = match i.checked_sub(dim + 1) {
                None if self == Self::Linear => l[i],
                None => l[i] * (2.0 * l[i] - 1.0),
                Some(edge) => 4.0 * l[EDGES[edge][0]] * l[EDGES[edge][1]],
            };
        }
        values
    }

    /// The value there of the function with these nodal values.
    #[inline(always)]
    pub fn interpolate(self, dim: usize, l: &[f64; 4], nodal: &[Lanes; 10]) -> Lanes {
        let (values, mut sum) = (self.values(dim, l), Lanes::ZERO);
        for i in 0..self.local_nodes(dim) {
            sum += nodal[i] * values[i];
        }
        sum
    }
}

/// The barycentric coordinates of a cell's local node.
pub(crate) fn node_coordinates(dim: usize, local: usize) -> [f64; 4] {
    let ends = local.checked_sub(dim + 1).map_or([local; 2], |edge| EDGES[edge]);
    std::array::from_fn(|k| 0.5 * (f64::from(k == ends[0]) + f64::from(k == ends[1])))
}

/// A vector in each lane; the third component is zero in 2D.
pub(crate) type Vector = [Lanes; 3];

#[inline(always)]
pub(crate) fn dot(a: &Vector, b: &Vector) -> Lanes {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

#[inline(always)]
fn combine(a: &Vector, s: f64, b: &Vector, t: f64) -> Vector {
    [a[0] * s + b[0] * t, a[1] * s + b[1] * t, a[2] * s + b[2] * t]
}

/// A shape function at a quadrature point.
#[derive(Clone, Copy, Default)]
pub(crate) struct Shape {
    pub value: f64,
    pub grad: Vector,
}

/// The geometry at one quadrature point.
#[derive(Clone, Copy)]
pub(crate) struct At {
    pub(super) dim: usize,
    pub coordinates: [f64; 4],
    /// The gradients of the barycentric coordinates.
    pub gradients: [Vector; 4],
    /// The point's share of the cell's volume; zero in lanes that hold no cell.
    pub weight: Lanes,
}

impl At {
    /// A point of the cell whose corners are the origin and the unit vectors. It has no weight.
    #[inline(always)]
    pub fn on_unit_cell(dim: usize, coordinates: [f64; 4]) -> Self {
        let slope = |k: usize, d: usize| if d < dim { f64::from(k == d + 1) - f64::from(k == 0) } else { 0.0 };
        let gradients = std::array::from_fn(|k| std::array::from_fn(|d| Lanes([slope(k, d); LANES])));
        Self { dim, coordinates, gradients, weight: Lanes::ZERO }
    }

    #[inline(always)]
    pub fn shapes(&self, order: Order, shapes: &mut [Shape; 10]) {
        let (l, g, values) = (&self.coordinates, &self.gradients, order.values(self.dim, &self.coordinates));
        for i in 0..order.local_nodes(self.dim) {
            let grad = match i.checked_sub(self.dim + 1).map(|edge| EDGES[edge]) {
                None if order == Order::Linear => g[i],
                None => combine(&g[i], 4.0 * l[i], &g[i], -1.0),
                Some([a, b]) => combine(&g[a], 4.0 * l[b], &g[b], 4.0 * l[a]),
            };
            shapes[i] = Shape { value: values[i], grad };
        }
    }

    /// The value of the function with these nodal values.
    #[inline(always)]
    pub fn value(&self, order: Order, nodal: &[Lanes; 10]) -> Lanes {
        order.interpolate(self.dim, &self.coordinates, nodal)
    }

    /// The gradient of the function with these nodal values.
    #[inline(always)]
    pub fn gradient(&self, order: Order, nodal: &[Lanes; 10]) -> Vector {
        let (slopes, mut sum) = (slopes(self.dim, order, &self.coordinates, nodal), [Lanes::ZERO; 3]);
        for k in 0..=self.dim {
            for d in 0..3 {
                sum[d] += slopes[k] * self.gradients[k][d];
            }
        }
        sum
    }
}

/// The derivatives of a function by each barycentric coordinate.
#[inline(always)]
pub(super) fn slopes(dim: usize, order: Order, l: &[f64; 4], nodal: &[Lanes; 10]) -> [Lanes; 4] {
    let mut slopes = [Lanes::ZERO; 4];
    for k in 0..=dim {
        slopes[k] = nodal[k] * if order == Order::Linear { 1.0 } else { 4.0 * l[k] - 1.0 };
    }
    for (edge, &[a, b]) in EDGES[..order.local_nodes(dim) - dim - 1].iter().enumerate() {
        slopes[a] += nodal[dim + 1 + edge] * (4.0 * l[b]);
        slopes[b] += nodal[dim + 1 + edge] * (4.0 * l[a]);
    }
    slopes
}
