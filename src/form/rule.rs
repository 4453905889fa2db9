//! Quadrature rules, with the shape functions of both bases at their points.

use std::sync::OnceLock;

use super::surplus::{self, Basis};
use crate::algebra::simd::LANES;
use crate::mesh::quadrature::{self, Node};
use crate::mesh::{At, Order, Shape};
use crate::symbolic::BLOCK;

/// The most points of a rule.
pub(super) const POINTS: usize = BLOCK / LANES;
const HIGHEST_DEGREE: usize = 6;

pub(super) struct Rule {
    pub nodes: Vec<Node>,
    /// By basis, order, slot and point. A slot above zero has the derivatives by that barycentric coordinate.
    shapes: Vec<[f64; 10]>,
}

impl Rule {
    /// The rule of this degree on a cell, or on its facet `opposite` a corner.
    pub fn of(dim: usize, degree: usize, opposite: Option<usize>) -> &'static Self {
        static RULES: [[[OnceLock<Rule>; 5]; HIGHEST_DEGREE + 1]; 2] =
            [const { [const { [const { OnceLock::new() }; 5] }; HIGHEST_DEGREE + 1] }; 2];
        RULES[dim - 2][degree][opposite.unwrap_or(4)].get_or_init(|| {
            let on_facet = |corner: usize| {
                quadrature::rule(dim - 1, degree).iter().map(|node| quadrature::on_facet(dim, corner, node)).collect()
            };
            Self::new(dim, opposite.map_or_else(|| quadrature::rule(dim, degree), on_facet))
        })
    }

    fn new(dim: usize, nodes: Vec<Node>) -> Self {
        let mut shapes = vec![[0.0; 10]; 16 * POINTS];
        for (q, node) in nodes.iter().enumerate() {
            let at = At::on_unit_cell(dim, node.0);
            for order in [Order::Linear, Order::Quadratic] {
                let mut own = [Shape::default(); 10];
                at.shapes(order, &mut own);
                let added = (0..surplus::local_count(order, dim)).map(|i| surplus::shape(order, dim, &at, i));
                for (basis, all) in [(Basis::Own, own.to_vec()), (Basis::Surplus, added.collect())] {
                    for (i, shape) in all.iter().enumerate() {
                        shapes[row(basis, order, 0) + q][i] = shape.value;
                        (0..dim).for_each(|k| shapes[row(basis, order, 1 + k) + q][i] = shape.grad[k].0[0]);
                    }
                }
            }
        }
        Self { nodes, shapes }
    }

    /// For each point, the values or one derivative of the shape functions.
    #[inline(always)]
    pub fn shapes(&self, basis: Basis, order: Order, slot: usize) -> &[[f64; 10]] {
        &self.shapes[row(basis, order, slot)..][..self.nodes.len()]
    }
}

/// The place of the first point in a table of shape functions.
#[inline(always)]
pub(super) fn row(basis: Basis, order: Order, slot: usize) -> usize {
    ((basis as usize * 2 + order as usize) * 4 + slot) * POINTS
}
