//! The linearised flow equations as matrices of blocks, with the velocity and then the pressure at each node.
//!
//! Throughout, `D` is the dimension, `K` = D + 1 the unknowns of a node, and `N` the nodes of a quadratic cell.

use super::FlowEquations;
use super::kernel::Terms;
use crate::algebra::parallel::{self, GRAIN, Shared};
use crate::algebra::simd::{self, LANES, Lanes};
use crate::fem::Scalar;
use crate::mesh::{At, Batch, Order, Shape, Vector, dot, quadrature};
use crate::models::stabilisation::{LEVELLING, PRESSURE, STREAMLINE, VISCOUS, time_scale};
use crate::precond::coupled::{Block, BlockMatrix, Graph};

/// A block for each of a batch's cells.
type Blocks<const K: usize> = [[Lanes; K]; K];

/// The wind at the nodes of a batch, by component.
#[inline(always)]
fn gather<const D: usize>(batch: &Batch<'_>, wind: &[Scalar<'_>; 3]) -> [[Lanes; 10]; D] {
    let mut nodal = [[Lanes::ZERO; 10]; D];
    for c in 0..D {
        nodal[c] = wind[c].gather(batch);
    }
    nodal
}

#[inline(always)]
fn wind_at<const D: usize>(at: &At, nodal: &[[Lanes; 10]; D]) -> Vector {
    let mut wind = [Lanes::ZERO; 3];
    for c in 0..D {
        wind[c] = at.value(Order::Quadratic, &nodal[c]);
    }
    wind
}

/// Adds the blocks that couple the local nodes `i` and `j` of a batch's cells, and gives their entries.
///
/// # Safety
/// `matrix` has a block for each entry of `graph`, which couples the nodes of each cell. No other thread works on the
/// rows of this batch's nodes.
#[inline(always)]
unsafe fn scatter<const K: usize>(
    (graph, matrix): (&Graph, &Shared<'_, Block<K>>),
    batch: &Batch<'_>,
    [i, j]: [usize; 2],
    blocks: &Blocks<K>,
) -> [usize; LANES] {
    let mut narrow = [[[0f32; LANES]; K]; K];
    for (narrow, wide) in narrow.as_flattened_mut().iter_mut().zip(blocks.as_flattened()) {
        for lane in 0..LANES {
            narrow[lane] = wide.0[lane] as f32;
        }
    }
    let mut entries = [0; LANES];
    for lane in 0..LANES {
        let position = |local: usize| graph.positions[batch.nodes[local][lane] as usize] as usize;
        entries[lane] = graph.entry(position(i), position(j));
    }
    for lane in 0..batch.len {
        // SAFETY: the caller's promise.
        let mut sum = unsafe { matrix.read(entries[lane]) };
        for (sum, narrow) in sum.as_flattened_mut().iter_mut().zip(narrow.as_flattened()) {
            *sum += narrow[lane];
        }
        // SAFETY: as above.
        unsafe { matrix.write(entries[lane], sum) };
    }
    entries
}

/// What the blocks of a batch of quadratic cells are made from.
struct Quadratic<const D: usize, const N: usize> {
    /// For diffusion and the divergence: each point's weight and barycentric coordinates, and the shapes there.
    slopes: Vec<(Lanes, [f64; 4], [Shape; 10])>,
    /// For convection: each point's weight, the same times τ, and the shapes' derivatives along the wind.
    drifts: Vec<(Lanes, Lanes, [Lanes; N])>,
    /// The wind's gradient at each corner, times the volume.
    shear: [[Vector; D]; 4],
    /// The rate of a step in time.
    rate: f64,
}

/// The quadrature rules of degree 2 and 5, the shapes' values at the latter's points, and ∫ φᵢ φⱼ λₖ / |K|.
struct Tables {
    rules: [Vec<quadrature::Node>; 2],
    values: Vec<[f64; 10]>,
    moments: [[[f64; 4]; 10]; 10],
}

impl Tables {
    fn new(dim: usize) -> Self {
        let rules = [2, 5].map(|degree| quadrature::rule(dim, degree));
        let values: Vec<_> = rules[1].iter().map(|node| Order::Quadratic.values(dim, &node.0)).collect();
        let moment = |i: usize, j: usize, k: usize| {
            rules[1].iter().zip(&values).map(|((at, weight), values)| weight * values[i] * values[j] * at[k]).sum()
        };
        let moments = std::array::from_fn(|i| std::array::from_fn(|j| std::array::from_fn(|k| moment(i, j, k))));
        Self { rules, values, moments }
    }
}

impl<const D: usize, const N: usize> Quadratic<D, N> {
    #[inline(always)]
    fn prepare(&mut self, batch: &Batch<'_>, tables: &Tables, terms: Terms, viscosity: f64, wind: &[Scalar<'_>; 3]) {
        let mut shapes = [Shape::default(); 10];
        self.slopes.clear();
        self.drifts.clear();
        for node in &tables.rules[usize::from(batch.curved)] {
            let at = batch.at(node);
            at.shapes(Order::Quadratic, &mut shapes);
            self.slopes.push((at.weight, node.0, shapes));
        }
        if terms == Terms::Stokes && self.rate == 0.0 {
            return;
        }
        let nodal = gather::<D>(batch, wind);
        for node in &tables.rules[1] {
            let at = batch.at(node);
            let (wind, mut drifts) = (wind_at(&at, &nodal), [Lanes::ZERO; N]);
            at.shapes(Order::Quadratic, &mut shapes);
            for i in 0..N {
                drifts[i] = dot(&wind, &shapes[i].grad);
            }
            self.drifts.push((
                at.weight,
                at.weight * time_scale(D, &at, &wind, Lanes([viscosity; LANES]), Lanes([self.rate; LANES]), 2.0),
                drifts,
            ));
        }
        // A curved cell counts as straight here, which only a preconditioner can afford.
        for corner in (0..=D).filter(|_| terms == Terms::Newton) {
            let at = batch.straightened().at(&(std::array::from_fn(|k| f64::from(k == corner)), 1.0));
            for c in 0..D {
                let gradient = at.gradient(Order::Quadratic, &nodal[c]);
                for d in 0..D {
                    self.shear[corner][c][d] = gradient[d] * at.weight;
                }
            }
        }
    }

    /// The block for the test function `i` and the trial function `j`, and their streamline diffusion.
    #[inline(always)]
    fn block<const K: usize>(&self, tables: &Tables, viscosity: f64, i: usize, j: usize) -> (Blocks<K>, Lanes) {
        let (mut block, mut scalar, mut streamline) = ([[Lanes::ZERO; K]; K], Lanes::ZERO, Lanes::ZERO);
        for (weight, coordinates, shapes) in &self.slopes {
            let (test, trial) = (&shapes[i].grad, &shapes[j].grad);
            scalar += dot(test, trial) * (*weight * viscosity);
            for c in 0..D {
                if j <= D {
                    block[c][D] -= test[c] * (*weight * coordinates[j]);
                }
                if i <= D {
                    block[D][c] -= trial[c] * (*weight * coordinates[i]);
                }
            }
        }
        for ((weight, timed, drifts), values) in self.drifts.iter().zip(&tables.values) {
            scalar += (drifts[j] + self.rate * values[j]) * (*weight * values[i]);
            streamline += drifts[i] * drifts[j] * *timed;
        }
        for c in 0..D {
            for d in 0..D {
                for k in 0..=D {
                    block[c][d] += self.shear[k][c][d] * tables.moments[i][j][k];
                }
            }
            block[c][c] += scalar;
        }
        (block, streamline)
    }
}

/// Adds the operator at `x` to `matrix`, with rows and columns times `scales`, and without those of given velocities.
/// Returns for each entry the streamline diffusion τ (w · ∇u) (w · ∇v), likewise.
pub(super) fn quadratic<const D: usize, const K: usize, const N: usize>(
    equations: &FlowEquations,
    x: &[f64],
    terms: Terms,
    scales: [f64; K],
    matrix: &mut BlockMatrix<K>,
) -> Vec<f32> {
    let (mesh, viscosity, tables) = (&*equations.form.mesh, equations.viscosity(), Tables::new(D));
    assert!(matrix.graph.len() == mesh.points.len() && matrix.blocks.len() == matrix.graph.entries());
    let wind = equations.wind(x);
    let mut streamline = parallel::collect(matrix.blocks.len(), 32 * GRAIN, |_| 0f32);
    let (graph, blocks, scalars) = (&*matrix.graph, Shared::new(&mut matrix.blocks), Shared::new(&mut streamline));
    mesh.for_disjoint_batches(|batches| {
        let mut cells = Quadratic::<D, N> {
            slopes: Vec::new(),
            drifts: Vec::new(),
            shear: [[[Lanes::ZERO; 3]; D]; 4],
            rate: equations.form.rate(),
        };
        simd::dispatch_indexed(
            #[inline(always)]
            || {
                for index in batches {
                    let batch = mesh.batch(index);
                    cells.prepare(&batch, &tables, terms, viscosity, &wind);
                    let free = batch.gather(Order::Quadratic, |node| {
                        if equations.constraints[0].fixed[node] { 0.0 } else { scales[0] }
                    });
                    for (i, j) in (0..N * N).map(|pair| (pair / N, pair % N)) {
                        let (mut block, streamline) = cells.block::<K>(&tables, viscosity, i, j);
                        let both = free[i] * free[j];
                        for c in 0..D {
                            for d in 0..D {
                                block[c][d] *= both;
                            }
                            block[c][D] *= free[i] * scales[D];
                            block[D][c] *= free[j] * scales[D];
                        }
                        let streamline = streamline * both;
                        // SAFETY: the graph is that of this mesh's nodes, and batches that run at once share no node.
                        unsafe {
                            let entries = scatter((graph, &blocks), &batch, [i, j], &block);
                            for (&entry, value) in entries[..batch.len].iter().zip(streamline.0) {
                                scalars.write(entry, scalars.read(entry) + value as f32);
                            }
                        }
                    }
                }
            },
        );
    });
    streamline
}

/// Each cell's length h, and k / (k + h²) for the permeability k there. That is near one where the fluid can give way
/// sideways to a pressure wave of the cell's length, and small in a gap that is narrower than the cell is long.
fn length_and_room(equations: &FlowEquations, batch: &Batch<'_>) -> (Lanes, Lanes) {
    let cell = |lane: usize| batch.first + lane.min(batch.len - 1);
    let length = Lanes::from_fn(|lane| equations.form.mesh.longest_edge(cell(lane)));
    let permeability = Lanes::from_fn(|lane| {
        equations
            .form
            .mesh
            .cell(cell(lane))
            .iter()
            .map(|&node| equations.permeability[equations.form.mesh.owner(node as usize)])
            .fold(0.0, f64::max)
    });
    (length, permeability / (permeability + length * length))
}

/// Adds to a `matrix` on the vertices what makes linear velocities and pressures stable, with the velocity of `x` as the
/// wind w: shares of τ (w · ∇u) (w · ∇v), of −τ ∇p · ∇q, and of the pressure's variance. With `oseen`, the matrix is
/// to give a flow of its own: it gets the Oseen operator too, and not the variance, which would only blur that flow.
pub(super) fn linear<const D: usize, const K: usize>(
    equations: &FlowEquations,
    x: &[f64],
    oseen: bool,
    scales: [f64; K],
    matrix: &mut BlockMatrix<K>,
) {
    let (mesh, viscosity, rule) = (&*equations.form.mesh, equations.viscosity(), quadrature::rule(D, 2));
    assert!(matrix.graph.len() == mesh.vertices && matrix.blocks.len() == matrix.graph.entries());
    let (graph, blocks, galerkin) = (&*matrix.graph, Shared::new(&mut matrix.blocks), f64::from(oseen));
    let (mean, velocity, rate) = (1.0 / K as f64, equations.wind(x), Lanes([equations.form.rate(); LANES]));
    mesh.for_disjoint_batches(|batches| {
        simd::dispatch_indexed(
            #[inline(always)]
            || {
                for index in batches {
                    let batch = mesh.batch(index);
                    let (nodal, mut local) = (gather::<D>(&batch, &velocity), [[[[Lanes::ZERO; K]; K]; K]; K]);
                    let (length, room) = if oseen { Default::default() } else { length_and_room(equations, &batch) };
                    for node in &rule {
                        let at = batch.at(node);
                        let (wind, slopes) = (wind_at(&at, &nodal), &at.gradients);
                        let timed =
                            at.weight * time_scale(D, &at, &wind, Lanes([viscosity * VISCOUS; LANES]), rate, 1.0);
                        let square = dot(&wind, &wind);
                        let speed = Lanes::from_fn(|lane| square.0[lane].sqrt());
                        let levelling = at.weight * room * LEVELLING / ((speed + rate * length) * length + viscosity);
                        for (i, j) in (0..K * K).map(|pair| (pair / K, pair % K)) {
                            let (block, overlap) = (&mut local[i][j], dot(&slopes[i], &slopes[j]));
                            let (test, trial) = (dot(&wind, &slopes[i]), dot(&wind, &slopes[j]));
                            let (plain, [v, u]) = (at.weight * galerkin, [node.0[i], node.0[j]]);
                            for c in 0..D {
                                block[c][c] +=
                                    (overlap * viscosity + trial * v) * plain + test * trial * timed * STREAMLINE[1];
                                block[c][D] -= slopes[i][c] * plain * u;
                                block[D][c] -= slopes[j][c] * plain * v;
                            }
                            block[D][D] -= overlap * timed * PRESSURE[1] + levelling * ((u - mean) * (v - mean));
                        }
                    }
                    for (i, j) in (0..K * K).map(|pair| (pair / K, pair % K)) {
                        for (r, c) in (0..K * K).map(|pair| (pair / K, pair % K)) {
                            local[i][j][r][c] = local[i][j][r][c] * (scales[r] * scales[c]);
                        }
                        // SAFETY: the graph is that of this mesh's vertices, and batches that run at once share none.
                        unsafe { scatter((graph, &blocks), &batch, [i, j], &local[i][j]) };
                    }
                }
            },
        );
    });
}
