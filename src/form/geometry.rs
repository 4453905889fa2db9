//! A rule's points on eight cells, and the ways between a function's coefficients and its samples there.
//!
//! Samples are first taken on the unit cell, whose shape functions are plain numbers, and then turned to the axes. Only a
//! matrix needs each shape function's own gradient on each cell.

use std::ops::Range;

use super::rule::{POINTS, Rule, row};
use super::surplus::{self, Basis};
use crate::algebra::simd::{self, LANES, Lanes};
use crate::mesh::{At, Batch, Order, Shape, Vector, dot};

/// A function's value and its three derivatives, or what multiplies those of a test function, at each point.
pub(super) type Samples = [[Lanes; POINTS]; 4];

pub(super) struct Geometry {
    pub rule: &'static Rule,
    pub weights: [Lanes; POINTS],
    /// Only on facets.
    pub normals: [Vector; POINTS],
    dim: usize,
    /// The gradients of the barycentric coordinates at each point; or, if the `stride` is zero, at the first for all.
    gradients: [[Vector; 4]; POINTS],
    stride: usize,
    shapes: Vec<[Lanes; 10]>,
}

/// Calls a function that is generic over the number of shape functions.
macro_rules! unrolled {
    ($count:expr, $function:ident($($argument:expr),*)) => {
        simd::dispatch(
            #[inline(always)]
            || match $count {
                3 => $function::<3>($($argument),*),
                4 => $function::<4>($($argument),*),
                6 => $function::<6>($($argument),*),
                _ => $function::<10>($($argument),*),
            },
        )
    };
}

impl Geometry {
    pub fn new() -> Self {
        let (weights, normals, gradients) = Default::default();
        Self { rule: Rule::of(2, 1, None), weights, normals, dim: 2, gradients, stride: 0, shapes: Vec::new() }
    }

    /// Moves to the points of `rule` on a batch's cells, or on their facets `opposite` a corner.
    #[inline(always)]
    pub fn place(&mut self, batch: &Batch<'_>, rule: &'static Rule, opposite: Option<usize>) {
        (self.rule, self.dim, self.stride) = (rule, batch.dim, usize::from(batch.curved));
        batch.for_points(
            &rule.nodes,
            #[inline(always)]
            |q, at| {
                self.weights[q] = at.weight;
                if batch.curved || q == 0 {
                    self.gradients[q] = at.gradients;
                }
                if let Some(corner) = opposite {
                    // |∇λ| is one over the cell's height above the facet.
                    let slope = at.gradients[corner];
                    let length = Lanes(dot(&slope, &slope).0.map(f64::sqrt));
                    self.weights[q] *= length * batch.dim as f64;
                    self.normals[q] = slope.map(|own| own / length * -1.0);
                }
            },
        );
    }

    #[inline(always)]
    pub fn points(&self) -> usize {
        self.rule.nodes.len()
    }

    /// The slots that are needed for a function's value, its gradient, or both.
    #[inline(always)]
    pub fn slots(&self, [value, gradient]: [bool; 2]) -> Range<usize> {
        usize::from(!value)..if gradient { self.dim + 1 } else { 1 }
    }

    /// Overwrites some `slots` of the samples with those of the sum of the functions with these coefficients.
    #[inline(always)]
    pub fn sample(&self, order: Order, slots: Range<usize>, parts: &[(Basis, [Lanes; 10])], samples: &mut Samples) {
        #[inline(always)]
        fn with<const N: usize>(shapes: &[[f64; 10]], nodal: &[Lanes; 10], adds: bool, values: &mut [Lanes]) {
            for (value, shapes) in values.iter_mut().zip(shapes) {
                let mut sum = if adds { *value } else { Lanes::ZERO };
                for i in 0..N {
                    sum += nodal[i] * shapes[i];
                }
                *value = sum;
                // This keeps the compiler from vectorising across the points, at three times the cost.
                std::hint::black_box(());
            }
        }
        for (index, (basis, nodal)) in parts.iter().enumerate() {
            for slot in slots.clone() {
                let shapes = self.rule.shapes(*basis, order, slot);
                unrolled!(basis.local_count(order, self.dim), with(shapes, nodal, index > 0, &mut samples[slot]));
            }
        }
        if slots.end > 1 {
            self.turn::<false>(samples);
        }
    }

    /// Makes samples ready for [`Self::test`].
    #[inline(always)]
    pub fn prepare(&self, slots: Range<usize>, samples: &mut Samples) {
        if slots.end > 1 {
            self.turn::<true>(samples);
        }
    }

    /// For each local function, the sum of its terms times the `prepared` samples.
    #[inline(always)]
    pub fn test(&self, basis: Basis, order: Order, slots: Range<usize>, prepared: &Samples) -> [Lanes; 10] {
        #[inline(always)]
        fn with<const N: usize>(shapes: &[[f64; 10]], weighted: &[Lanes], sums: &mut [Lanes; 10]) {
            for (shapes, &value) in shapes.iter().zip(weighted) {
                for i in 0..N {
                    sums[i] += value * shapes[i];
                }
            }
        }
        let mut sums = [Lanes::ZERO; 10];
        for slot in slots {
            let shapes = self.rule.shapes(basis, order, slot);
            unrolled!(basis.local_count(order, self.dim), with(shapes, &prepared[slot], &mut sums));
        }
        sums
    }

    /// Turns derivatives by the barycentric coordinates into those along the axes, or applies the transpose of that.
    #[inline(never)]
    fn turn<const BACK: bool>(&self, samples: &mut Samples) {
        #[inline(always)]
        fn with<const D: usize, const BACK: bool>(geometry: &Geometry, samples: &mut Samples) {
            for q in 0..geometry.points().min(POINTS) {
                let (slopes, mut turned) = (&geometry.gradients[q * geometry.stride], [Lanes::ZERO; D]);
                for to in 0..D {
                    for from in 0..D {
                        turned[to] +=
                            samples[1 + from][q] * if BACK { slopes[1 + to][from] } else { slopes[1 + from][to] };
                    }
                }
                for to in 0..D {
                    samples[1 + to][q] = turned[to];
                }
            }
        }
        simd::dispatch(
            #[inline(always)]
            || if self.dim == 2 { with::<2, BACK>(self, samples) } else { with::<3, BACK>(self, samples) },
        );
    }

    /// Computes the [`Self::shapes`] of one basis and order.
    #[inline(always)]
    pub fn store_shapes(&mut self, batch: &Batch<'_>, basis: Basis, order: Order) {
        self.shapes.resize(self.shapes.len().max(row(basis, order, 4)), [Lanes::ZERO; 10]);
        let (mut at, mut own) = (At::on_unit_cell(batch.dim, [0.0; 4]), [Shape::default(); 10]);
        for (q, node) in self.rule.nodes.iter().enumerate() {
            (at.coordinates, at.gradients) = (node.0, self.gradients[q * self.stride]);
            if basis == Basis::Own {
                at.shapes(order, &mut own);
            }
            for i in 0..basis.local_count(order, batch.dim) {
                let shape = if basis == Basis::Own { own[i] } else { surplus::shape(order, batch.dim, &at, i) };
                self.shapes[row(basis, order, 0) + q][i] = Lanes([shape.value; LANES]);
                for d in 0..batch.dim {
                    self.shapes[row(basis, order, 1 + d) + q][i] = shape.grad[d];
                }
            }
        }
    }

    /// For each point, the values of the shape functions or their derivatives along an axis.
    #[inline(always)]
    pub fn shapes(&self, basis: Basis, order: Order, slot: usize) -> &[[Lanes; 10]] {
        &self.shapes[row(basis, order, slot)..][..self.points()]
    }
}
