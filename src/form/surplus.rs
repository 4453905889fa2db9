//! The functions that elements of the next degree have beyond the mesh's own, which show what those miss.
//!
//! On the edge between the corners a and b that is ψ = λa λb for linear elements and ψ = λa λb (λa − λb) for quadratic ones,
//! which also gain λa λb λc on each triangle. Each edge and each triangle is a *slot*, with a number for every component.

use std::sync::Arc;

use rayon::slice::ParallelSliceMut;

use crate::algebra::parallel::{self, GRAIN};
use crate::algebra::simd::{LANES, Lanes};
use crate::mesh::{At, Batch, EDGES, Mesh, Order, SIDES, Shape};

/// The functions that a vector's entries belong to.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Basis {
    Own,
    Surplus,
}

impl Basis {
    #[inline(always)]
    pub(super) fn local_count(self, order: Order, dim: usize) -> usize {
        usize::min(10, if self == Self::Own { order.local_nodes(dim) } else { local_count(order, dim) })
    }
}

/// The corners of a cell's triangles. A 2D cell is the first.
const TRIANGLES: [[usize; 3]; 4] = [[0, 1, 2], [0, 1, 3], [0, 2, 3], [1, 2, 3]];

/// The edges, and then the triangles. Periodic images share their owners' slots.
pub(crate) struct Slots {
    pub count: usize,
    /// In 3D, the number of each triangle of each cell.
    triangles: Vec<u32>,
}

/// What is added to the fields. With no values, that is zero.
#[derive(Clone)]
pub(crate) struct Surplus {
    pub slots: Arc<Slots>,
    pub values: Arc<Vec<f64>>,
}

/// The slots of a batch's cells, and the sign of each odd function, which is minus on an edge that runs backward.
#[derive(Clone, Copy, Default)]
pub(super) struct Locals {
    pub slots: [[u32; LANES]; 10],
    signs: [Lanes; 6],
    edges: usize,
}

/// The number of functions on a cell.
#[inline(always)]
pub(super) fn local_count(order: Order, dim: usize) -> usize {
    3 * dim - 3 + if order == Order::Linear { 0 } else { 3 * dim - 5 }
}

/// One of them.
#[inline(always)]
pub(super) fn shape(order: Order, dim: usize, at: &At, local: usize) -> Shape {
    let (l, g) = (&at.coordinates, &at.gradients);
    if let Some(triangle) = local.checked_sub(3 * dim - 3) {
        let [a, b, c] = TRIANGLES[triangle];
        let along = |d: usize| g[a][d] * (l[b] * l[c]) + g[b][d] * (l[a] * l[c]) + g[c][d] * (l[a] * l[b]);
        return Shape { value: l[a] * l[b] * l[c], grad: [along(0), along(1), along(2)] };
    }
    let [a, b] = EDGES[local];
    let (value, by_a, by_b) = match order {
        Order::Linear => (l[a] * l[b], l[b], l[a]),
        Order::Quadratic => (l[a] * l[b] * (l[a] - l[b]), l[b] * (2.0 * l[a] - l[b]), l[a] * (l[a] - 2.0 * l[b])),
    };
    let along = |d: usize| g[a][d] * by_a + g[b][d] * by_b;
    Shape { value, grad: [along(0), along(1), along(2)] }
}

impl Slots {
    pub fn new(mesh: &Mesh) -> Self {
        if mesh.dim == 2 {
            return Self { count: mesh.edges.len() + mesh.cell_count(), triangles: Vec::new() };
        }
        let mut keys = parallel::collect(4 * mesh.cell_count(), GRAIN, |index| {
            let mut edges = SIDES[index % 4].map(|edge| mesh.owner(mesh.cell(index / 4)[4 + edge] as usize) as u32);
            edges.sort_unstable();
            (edges, index as u32)
        });
        keys.par_sort_unstable();
        let (mut triangles, mut count) = (vec![0; keys.len()], 0);
        for same in keys.chunk_by(|a, b| a.0 == b.0) {
            same.iter().for_each(|key| triangles[key.1 as usize] = count);
            count += 1;
        }
        Self { count: mesh.edges.len() + count as usize, triangles }
    }

    /// The slot of a cell's function.
    #[inline(always)]
    pub fn of(&self, mesh: &Mesh, cell: usize, local: usize) -> usize {
        match local.checked_sub(3 * mesh.dim - 3) {
            None => mesh.owner(mesh.cell(cell)[mesh.dim + 1 + local] as usize) - mesh.vertices,
            Some(_) if mesh.dim == 2 => mesh.edges.len() + cell,
            Some(triangle) => mesh.edges.len() + self.triangles[4 * cell + triangle] as usize,
        }
    }

    /// Those of all of them.
    pub fn of_cell<'a>(&'a self, mesh: &'a Mesh, cell: usize) -> impl Iterator<Item = usize> + 'a {
        (0..local_count(Order::Quadratic, mesh.dim)).map(move |local| self.of(mesh, cell, local))
    }

    /// The slot of the triangle that lies `opposite` a corner of a tetrahedron.
    pub fn of_facet(&self, mesh: &Mesh, cell: usize, opposite: usize) -> usize {
        self.of(mesh, cell, 9 - opposite)
    }

    #[inline(always)]
    pub(super) fn locals(&self, mesh: &Mesh, batch: &Batch<'_>) -> Locals {
        let (nodes, mut locals) = (batch.nodes, Locals { edges: 3 * mesh.dim - 3, ..Locals::default() });
        for (edge, &[a, b]) in EDGES[..locals.edges].iter().enumerate() {
            locals.slots[edge] = nodes[mesh.dim + 1 + edge].map(|node| node - mesh.vertices as u32);
            locals.signs[edge] = Lanes::from_fn(|lane| {
                if mesh.is_backward([a, b].map(|end| batch.places[end][lane] as usize)) { -1.0 } else { 1.0 }
            });
        }
        for local in locals.edges..local_count(Order::Quadratic, mesh.dim) {
            locals.slots[local] = std::array::from_fn(
                #[inline(always)]
                |lane| self.of(mesh, batch.first + lane.min(batch.len - 1), local) as u32,
            );
        }
        locals
    }
}

impl Locals {
    #[inline(always)]
    pub fn sign(&self, order: Order, local: usize) -> Lanes {
        if order == Order::Quadratic && local < self.edges { self.signs[local] } else { Lanes([1.0; LANES]) }
    }

    /// The coefficients of one of `count` components on the cells.
    #[inline(always)]
    pub fn gather(&self, (order, dim): (Order, usize), values: &[f64], [component, count]: [usize; 2]) -> [Lanes; 10] {
        let mut gathered = [Lanes::ZERO; 10];
        for (local, own) in gathered[..local_count(order, dim)].iter_mut().enumerate() {
            let slots = &self.slots[local];
            *own = Lanes::from_fn(|lane| values[slots[lane] as usize * count + component]) * self.sign(order, local);
        }
        gathered
    }
}
