//! Cells in batches of eight, one in each SIMD lane: their nodes, their geometry and their quadrature points.

use super::cell::{At, Order, Vector, dot, slopes};
use super::quadrature::Node;
use super::{Mesh, Point};
use crate::algebra::parallel;
use crate::algebra::schedule::Schedule;
use crate::algebra::simd::{self, LANES, Lanes};

/// The gradients of the barycentric coordinates 1 to `dim`, and the signed volume, of the simplex with these edges.
#[inline(always)]
fn invert(dim: usize, mut edges: [Vector; 3]) -> ([Vector; 3], Lanes) {
    if dim == 2 {
        edges[2] = [Lanes::ZERO, Lanes::ZERO, Lanes([1.0; LANES])];
    }
    let mut normals = [[Lanes::ZERO; 3]; 3];
    for k in 0..3 {
        let (a, b) = (&edges[(k + 1) % 3], &edges[(k + 2) % 3]);
        normals[k] = [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]];
    }
    let determinant = dot(&edges[0], &normals[0]);
    let inverse = Lanes([1.0; LANES]) / determinant;
    normals.as_flattened_mut().iter_mut().for_each(|entry| *entry *= inverse);
    (normals, determinant / if dim == 2 { 2.0 } else { 6.0 })
}

/// The cells in batches, and an order in which chunks of batches may add to shared nodes.
pub(super) struct Batches {
    nodes: Vec<[u32; LANES]>,
    /// The nodes before they were replaced by their owners, if any were.
    places: Option<Vec<[u32; LANES]>>,
    /// For each batch: the signed volumes, then the gradients of the barycentric coordinates 1 to `dim`.
    geometry: Vec<Lanes>,
    curved: Vec<bool>,
    chunk_len: usize,
    schedule: Schedule,
}

impl Batches {
    /// `cells` are the same as `placed`, with each node replaced by its owner.
    pub fn new(dim: usize, points: &[Point], [placed, cells]: [&[u32]; 2], curved: &[bool]) -> Self {
        let (stride, size, count) = (Order::Quadratic.local_nodes(dim), 1 + dim * dim, curved.len().div_ceil(LANES));
        // Spare lanes repeat the last cell, with no volume.
        let by_lanes = |cells: &[u32]| -> Vec<[u32; LANES]> {
            parallel::collect(count * stride, 2048, |k| {
                std::array::from_fn(|lane| {
                    cells[(k / stride * LANES + lane).min(curved.len() - 1) * stride + k % stride]
                })
            })
        };
        let (nodes, places) = (by_lanes(cells), (!std::ptr::eq(placed, cells)).then(|| by_lanes(placed)));
        let corners = places.as_ref().unwrap_or(&nodes);
        let mut geometry = vec![Lanes::ZERO; count * size];
        parallel::update(&mut geometry, 256 * size, |piece, geometry| {
            for (batch, geometry) in (piece.start / size..).zip(geometry.chunks_exact_mut(size)) {
                let corner =
                    |k: usize, d: usize| Lanes::from_fn(|lane| points[corners[batch * stride + k][lane] as usize][d]);
                let edges =
                    std::array::from_fn(|k| std::array::from_fn(|d| corner((k + 1).min(dim), d) - corner(0, d)));
                let (gradients, volume) = invert(dim, edges);
                geometry[0] =
                    Lanes::from_fn(|lane| if batch * LANES + lane < curved.len() { volume.0[lane] } else { 0.0 });
                (0..dim * dim).for_each(|k| geometry[1 + k] = gradients[k / dim][k % dim]);
            }
        });

        // Cells that share a node share a vertex.
        let chunk_len = 1 << (count / 48).clamp(8, 256).ilog2();
        let mut chunks_at: Vec<smallvec::SmallVec<[u32; 4]>> = Vec::new();
        let mut conflicts = vec![Vec::new(); count.div_ceil(chunk_len)];
        for (chunk, cells) in cells.chunks(chunk_len * LANES * stride).enumerate() {
            for &vertex in cells.chunks_exact(stride).flat_map(|cell| &cell[..=dim]) {
                chunks_at.resize_with(chunks_at.len().max(vertex as usize + 1), Default::default);
                let earlier = &mut chunks_at[vertex as usize];
                if earlier.last() != Some(&(chunk as u32)) {
                    conflicts[chunk].extend_from_slice(earlier);
                    earlier.push(chunk as u32);
                }
            }
            conflicts[chunk].sort_unstable();
            conflicts[chunk].dedup();
        }
        let mut batches =
            Self { nodes, places, geometry, curved: Vec::new(), chunk_len, schedule: Schedule::new(&conflicts) };
        batches.mark_curved(curved);
        batches
    }

    /// Takes note of which `cells` are curved.
    pub fn mark_curved(&mut self, cells: &[bool]) {
        self.curved = cells.chunks(LANES).map(|lanes| lanes.contains(&true)).collect();
    }
}

/// Eight consecutive cells.
#[derive(Clone, Copy)]
pub(crate) struct Batch<'a> {
    pub dim: usize,
    /// The number of the first cell.
    pub first: usize,
    /// The number of lanes that hold a cell.
    pub len: usize,
    /// Whether any of the cells is curved.
    pub curved: bool,
    /// For each local node, the number of its owner in each cell; and its own number, which gives its position.
    pub nodes: &'a [[u32; LANES]],
    pub places: &'a [[u32; LANES]],
    radial: Option<usize>,
    geometry: &'a [Lanes],
    points: &'a [Point],
}

impl Batch<'_> {
    /// Runs `body` compiled for the batch's own dimension, so that its loops have fixed lengths.
    #[inline(always)]
    pub fn unrolled<R>(&self, body: impl FnOnce(&Self) -> R) -> R {
        if self.dim == 2 { body(&Self { dim: 2, ..*self }) } else { body(&Self { dim: 3, ..*self }) }
    }

    /// The straight cells with the same corners.
    #[inline(always)]
    pub fn straightened(&self) -> Self {
        Self { curved: false, ..*self }
    }

    /// The volumes of the straight cells with the same corners.
    #[inline(always)]
    pub fn volume(&self) -> Lanes {
        Lanes::from_fn(
            #[inline(always)]
            |lane| self.geometry[0].0[lane].abs(),
        )
    }

    /// The same, or the volumes of the rings that they stand for.
    #[inline(always)]
    pub fn measure(&self) -> Lanes {
        let centre = || std::array::from_fn(|k| f64::from(k <= self.dim) / (self.dim + 1) as f64);
        self.radial.map_or(self.volume(), |radial| self.volume() * self.straightened().circumference(radial, &centre()))
    }

    /// Whether a point's gradients and its share of the weight are the same all over a cell.
    #[inline(always)]
    pub fn is_uniform(&self) -> bool {
        !self.curved && self.radial.is_none()
    }

    /// The order of the map from barycentric coordinates to positions.
    #[inline(always)]
    pub fn order(&self) -> Order {
        if self.curved { Order::Quadratic } else { Order::Linear }
    }

    #[inline(never)]
    fn circumference(&self, radial: usize, coordinates: &[f64; 4]) -> Lanes {
        let radius =
            self.order().interpolate(self.dim, coordinates, &self.gather_places(self.order(), |point| point[radial]));
        Lanes(radius.0.map(|radius| std::f64::consts::TAU * radius.abs()))
    }

    /// A function of position at the cells' nodes.
    #[inline(always)]
    pub fn gather_places(&self, order: Order, value: impl Fn(&Point) -> f64) -> [Lanes; 10] {
        Self { nodes: self.places, ..*self }.gather(
            order,
            #[inline(always)]
            |node| value(&self.points[node]),
        )
    }

    /// For the straight cells, the component `d` of the gradient of the barycentric coordinate `k + 1`.
    #[inline(always)]
    pub fn slope(&self, k: usize, d: usize) -> Lanes {
        self.geometry[1 + k * self.dim + d]
    }

    /// For the straight cells, the gradients of all barycentric coordinates. `D` is the dimension.
    #[inline(always)]
    pub fn slopes<const D: usize>(&self) -> [[Lanes; D]; 4] {
        let (given, mut slopes) = (&self.geometry[1..=D * D], [[Lanes::ZERO; D]; 4]);
        for k in 0..D {
            for d in 0..D {
                slopes[k + 1][d] = given[k * D + d];
                slopes[0][d] -= given[k * D + d];
            }
        }
        slopes
    }

    /// The values at the cells' nodes.
    #[inline(always)]
    pub fn gather(&self, order: Order, value: impl Fn(usize) -> f64) -> [Lanes; 10] {
        let mut nodal = [Lanes::ZERO; 10];
        for (nodal, nodes) in nodal.iter_mut().zip(&self.nodes[..order.local_nodes(self.dim)]) {
            *nodal = Lanes::from_fn(
                #[inline(always)]
                |lane| value(nodes[lane] as usize),
            );
        }
        nodal
    }

    /// The geometry at a quadrature point.
    #[inline(always)]
    pub fn at(&self, node: &Node) -> At {
        if self.curved { self.at_with(Some(&self.places_by_axis()), node) } else { self.at_with(None, node) }
    }

    /// Calls `body` with the number and the geometry of each point of `rule`.
    #[inline(always)]
    pub fn for_points(&self, rule: &[Node], mut body: impl FnMut(usize, &At)) {
        if self.is_uniform() {
            let (mut at, volume) = (self.at_with(None, &rule[0]), self.volume());
            for (q, node) in rule.iter().enumerate() {
                (at.coordinates, at.weight) = (node.0, volume * node.1);
                body(q, &at);
            }
            return;
        }
        let places = self.curved.then(|| self.places_by_axis());
        for (q, node) in rule.iter().enumerate() {
            body(q, &self.at_with(places.as_ref(), node));
        }
    }

    #[inline(never)]
    fn places_by_axis(&self) -> [[Lanes; 10]; 3] {
        std::array::from_fn(|d| self.gather_places(Order::Quadratic, |point| point[d]))
    }

    /// Curved cells need the `places` of their nodes.
    #[inline(always)]
    fn at_with(&self, places: Option<&[[Lanes; 10]; 3]>, &(coordinates, weight): &Node) -> At {
        let (dim, mut gradients) = (self.dim, [[Lanes::ZERO; 3]; 4]);
        let mut volume = self.volume();
        if let Some(places) = places {
            volume = self.bend(places, &coordinates, &mut gradients);
        }
        for k in 0..dim {
            for d in 0..dim {
                if places.is_none() {
                    gradients[k + 1][d] = self.slope(k, d);
                }
                let slope = gradients[k + 1][d];
                gradients[0][d] -= slope;
            }
        }
        if let Some(radial) = self.radial {
            volume *= self.circumference(radial, &coordinates);
        }
        At { dim, coordinates, gradients, weight: volume * weight }
    }

    /// The isoparametric map's gradients 1 to `dim`, and its volume, which is negative where a cell folds over.
    fn bend(&self, places: &[[Lanes; 10]; 3], coordinates: &[f64; 4], gradients: &mut [Vector; 4]) -> Lanes {
        simd::dispatch(
            #[inline(always)]
            || {
                let mut edges = [[Lanes::ZERO; 3]; 3];
                for d in 0..self.dim {
                    let slopes = slopes(self.dim, Order::Quadratic, coordinates, &places[d]);
                    (0..self.dim).for_each(|k| edges[k][d] = slopes[k + 1] - slopes[0]);
                }
                let (inverse, volume) = invert(self.dim, edges);
                gradients[1..=self.dim].copy_from_slice(&inverse[..self.dim]);
                Lanes::from_fn(
                    |lane| if lane < self.len { volume.0[lane] * self.geometry[0].0[lane].signum() } else { 0.0 },
                )
            },
        )
    }

    /// The positions of all points of `rule`, point after point and lane after lane.
    pub fn positions(&self, rule: &[Node], positions: &mut Vec<Point>) {
        let order = self.order();
        positions.clear();
        positions.resize(rule.len() * LANES, [0.0; 3]);
        for d in 0..self.dim {
            let nodal = self.gather_places(order, |point| point[d]);
            for (node, positions) in rule.iter().zip(positions.chunks_exact_mut(LANES)) {
                let own = order.interpolate(self.dim, &node.0, &nodal);
                positions.iter_mut().zip(own.0).for_each(|(position, own)| position[d] = own);
            }
        }
    }
}

impl Mesh {
    pub fn batch_count(&self) -> usize {
        self.batches.curved.len()
    }

    #[inline(always)]
    pub fn batch(&self, index: usize) -> Batch<'_> {
        let (stride, size, first) = (Order::Quadratic.local_nodes(self.dim), 1 + self.dim * self.dim, index * LANES);
        Batch {
            dim: self.dim,
            first,
            len: LANES.min(self.cell_count() - first),
            curved: self.batches.curved[index],
            nodes: &self.batches.nodes[index * stride..][..stride],
            places: &self.batches.places.as_ref().unwrap_or(&self.batches.nodes)[index * stride..][..stride],
            radial: self.radial,
            geometry: &self.batches.geometry[index * size..][..size],
            points: &self.points,
        }
    }

    /// Starts loading a batch that will be needed soon.
    #[inline(always)]
    pub fn prefetch(&self, index: usize) {
        let batch = self.batch(index.min(self.batch_count() - 1));
        batch.nodes.iter().step_by(2).for_each(|nodes| simd::prefetch(nodes));
        batch.geometry.iter().for_each(|lanes| simd::prefetch(lanes));
    }

    /// Runs `body` on ranges of batches that cover the mesh. Ranges that run at once share no node.
    pub fn for_disjoint_batches(&self, body: impl Fn(std::ops::Range<usize>) + Sync) {
        let len = self.batches.chunk_len;
        self.batches.schedule.forward(&|chunk| body(chunk * len..self.batch_count().min((chunk + 1) * len)));
    }

    /// The nodes of all cells, with each cell positively oriented, as viewers expect.
    pub fn oriented_cells(&self, order: Order) -> Vec<u32> {
        let mut cells = self.cells.clone();
        for (cell, nodes) in cells.chunks_exact_mut(Order::Quadratic.local_nodes(self.dim)).enumerate() {
            if self.batch(cell / LANES).geometry[0].0[cell % LANES] < 0.0 {
                // Exchanging the first two corners exchanges their edges to each other corner.
                nodes.swap(0, 1);
                (1..self.dim).for_each(|pair| nodes.swap(self.dim + 2 * pair, self.dim + 2 * pair + 1));
            }
        }
        let local = Order::Quadratic.local_nodes(self.dim);
        cells.chunks_exact(local).flat_map(|nodes| &nodes[..order.local_nodes(self.dim)]).copied().collect()
    }

    /// Nodal values at all the nodes of `order`. Those given only at the vertices are linear along each edge.
    pub fn extend_to(&self, order: Order, values: &[f64], components: usize) -> Vec<f64> {
        let mut extended = values.to_vec();
        if values.len() < self.nodes(order) * components {
            let mean = |ends: &[u32; 2], c: usize| {
                ends.iter().map(|&end| 0.5 * values[self.owner(end as usize) * components + c]).sum::<f64>()
            };
            extended.extend(self.edges.iter().flat_map(|ends| (0..components).map(move |c| mean(ends, c))));
        }
        extended
    }

    /// The value at barycentric coordinates in a cell of the function with these nodal values.
    pub fn interpolate(&self, order: Order, cell: usize, coordinates: &[f64; 4], nodal: impl Fn(usize) -> f64) -> f64 {
        self.combine(order, cell, coordinates, |node| nodal(self.owner(node)))
    }

    fn combine(&self, order: Order, cell: usize, coordinates: &[f64; 4], nodal: impl Fn(usize) -> f64) -> f64 {
        let nodes = &self.cell(cell)[..order.local_nodes(self.dim)];
        nodes.iter().zip(order.values(self.dim, coordinates)).map(|(&node, shape)| shape * nodal(node as usize)).sum()
    }

    /// The point with these barycentric coordinates in a cell.
    pub fn position(&self, cell: usize, coordinates: &[f64; 4]) -> Point {
        std::array::from_fn(|d| self.combine(Order::Quadratic, cell, coordinates, |node| self.points[node][d]))
    }
}
