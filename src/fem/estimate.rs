//! An estimate of the discretisation error from the solution alone, whatever equation it solves.
//!
//! The highest derivative of a piecewise polynomial is constant on each cell. Averaging it around the vertices gives a
//! better one (Zienkiewicz and Zhu), and the difference δ is that derivative of the error. The error oscillates once
//! per cell, so its next lower derivative is about δ times an edge over a constant. Taking δ along the edges keeps
//! this true on stretched cells. It needs no units and no coarser mesh, but cannot see errors that are smooth.

use super::assemble::integrate;
use super::{Field, Scalar};
use crate::algebra::parallel::Shared;
use crate::algebra::simd::{self, LANES, Lanes};
use crate::mesh::{Batch, EDGES, Mesh, Order, quadrature};

/// The mean square of δ along an edge, over the square of the error: for the L2 error of linear elements and the H1
/// error of quadratic ones. Both are calibrated on smooth solutions, and serve in 2D and 3D.
const LINEAR_RATIO: f64 = 100.0;
const QUADRATIC_RATIO: f64 = 80.0;
/// Likewise with one length less, for the H1 error of linear elements; and with one more, for the L2 error of quadratic ones.
const LINEAR_H1_RATIO: f64 = 1.8;
const QUADRATIC_L2_RATIO: f64 = 5000.0;

/// The error of one field: in the H1 seminorm or in L2, as the field says.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct ErrorEstimate {
    pub total: f64,
    /// What the total would be if the error's mean size were its size everywhere. A singular corner can dominate the
    /// total, but hardly shows in this.
    pub bulk: f64,
}

impl ErrorEstimate {
    /// From the integrals of 1, of the error's size on each cell, and of its square.
    fn from_integrals([volume, size, square]: [f64; 3]) -> Self {
        Self { total: square.sqrt(), bulk: size / volume.sqrt() }
    }
}

impl Field {
    pub fn estimate_error(&self, mesh: &Mesh, x: &[f64]) -> ErrorEstimate {
        let components: Vec<Scalar<'_>> = (0..self.components).map(|c| self.component(x, c)).collect();
        let (ratio, lengths) = match (self.order, self.by_gradient) {
            (Order::Linear, false) => (LINEAR_RATIO, 0),
            (Order::Linear, true) => (LINEAR_H1_RATIO, -1),
            (Order::Quadratic, true) => (QUADRATIC_RATIO, 0),
            (Order::Quadratic, false) => (QUADRATIC_L2_RATIO, 1),
        };
        let [volume, mean, square] = match (self.order, mesh.dim) {
            (Order::Linear, 2) => roughness::<2, 1>(mesh, &components, lengths),
            (Order::Linear, _) => roughness::<3, 1>(mesh, &components, lengths),
            (Order::Quadratic, 2) => roughness::<2, 2>(mesh, &components, lengths),
            (Order::Quadratic, _) => roughness::<3, 3>(mesh, &components, lengths),
        };
        ErrorEstimate::from_integrals([volume, mean / ratio.sqrt(), square / ratio])
    }

    /// The field's own size, measured as its error is.
    pub fn size(&self, mesh: &Mesh, x: &[f64]) -> ErrorEstimate {
        let rule = quadrature::rule(mesh.dim, 2);
        ErrorEstimate::from_integrals(integrate(
            mesh,
            #[inline(always)]
            |batch| {
                let (batch, mut square) = (batch.straightened(), Lanes::ZERO);
                for c in 0..self.components {
                    let nodal = self.component(x, c).gather(&batch);
                    for node in &rule {
                        let at = batch.at(node);
                        let own = match self.by_gradient {
                            false => [at.value(self.order, &nodal), Lanes::ZERO, Lanes::ZERO],
                            true => at.gradient(self.order, &nodal),
                        };
                        square += crate::mesh::dot(&own, &own) * at.weight;
                    }
                }
                [batch.measure(), Lanes((batch.measure() * square).0.map(f64::sqrt)), square]
            },
        ))
    }

    /// The L2 norm of a vector field's divergence.
    pub fn divergence(&self, mesh: &Mesh, x: &[f64]) -> ErrorEstimate {
        let rule = quadrature::rule(mesh.dim, 2);
        ErrorEstimate::from_integrals(integrate(
            mesh,
            #[inline(always)]
            |batch| {
                let (mut divergences, mut weights) = ([Lanes::ZERO; 4], [Lanes::ZERO; 4]);
                for d in 0..mesh.dim {
                    let nodal = self.component(x, d).gather(batch);
                    for (q, node) in rule.iter().enumerate() {
                        let at = batch.at(node);
                        divergences[q] += at.gradient(self.order, &nodal)[d];
                        weights[q] = at.weight;
                    }
                }
                let [volume, square] = (0..4).fold([Lanes::ZERO; 2], |[volume, square], q| {
                    [volume + weights[q], square + weights[q] * divergences[q] * divergences[q]]
                });
                [volume, Lanes((volume * square).0.map(f64::sqrt)), square]
            },
        ))
    }
}

/// The gradient (one row) or the Hessian (`D` rows) of a function on each cell.
#[inline(always)]
fn highest_derivative<const D: usize, const R: usize>(
    batch: &Batch<'_>,
    mesh: &Mesh,
    function: &Scalar<'_>,
) -> [[Lanes; D]; R] {
    let (nodal, slopes) = (function.gather(batch), batch.slopes::<D>());
    let mut gradient = [Lanes::ZERO; D];
    for k in 0..=D {
        for d in 0..D {
            gradient[d] += nodal[k] * slopes[k][d];
        }
    }
    if R == 1 {
        return [gradient; R];
    }
    let mut hessian = [[Lanes::ZERO; D]; R];
    for (edge, &[a, b]) in EDGES[..3 * D - 3].iter().enumerate() {
        let mut bulge = nodal[D + 1 + edge] * 4.0 - (nodal[a] + nodal[b]) * 2.0;
        if batch.curved {
            // On a curved edge even a linear function bulges.
            for d in 0..D {
                let at = |local: usize| Lanes::from_fn(|lane| mesh.points[batch.places[local][lane] as usize][d]);
                bulge -= gradient[d] * (at(D + 1 + edge) * 4.0 - (at(a) + at(b)) * 2.0);
            }
        }
        for r in 0..R {
            for d in 0..D {
                hessian[r][d] += bulge * (slopes[a][r] * slopes[b][d] + slopes[b][r] * slopes[a][d]);
            }
        }
    }
    hessian
}

/// The integrals of 1, of ρ and of ρ², where ρ² is the mean square of δ along a cell's edges, each times this
/// power of its length.
fn roughness<const D: usize, const R: usize>(mesh: &Mesh, components: &[Scalar<'_>], lengths: i32) -> [f64; 3] {
    let count = components.len();
    let (mut sums, mut volumes) = (vec![[[0.0; D]; R]; mesh.vertices * count], vec![0.0; mesh.vertices]);
    let (shared_sums, shared_volumes) = (Shared::new(&mut sums), Shared::new(&mut volumes));
    mesh.for_disjoint_batches(|batches| {
        simd::dispatch(
            #[inline(always)]
            || {
                for batch in batches.map(|index| mesh.batch(index)) {
                    let volume = batch.volume();
                    for (c, component) in components.iter().enumerate() {
                        let own = highest_derivative::<D, R>(&batch, mesh, component);
                        for lane in 0..batch.len {
                            let weighted = own.map(|row| row.map(|entry| entry.0[lane] * volume.0[lane]));
                            for vertex in batch.nodes[..=D].iter().map(|nodes| nodes[lane] as usize) {
                                // SAFETY: corners are below the number of vertices, and batches that run at once share none.
                                unsafe {
                                    let mut sum = shared_sums.read(vertex * count + c);
                                    sum.as_flattened_mut()
                                        .iter_mut()
                                        .zip(weighted.as_flattened())
                                        .for_each(|(sum, part)| *sum += part);
                                    shared_sums.write(vertex * count + c, sum);
                                    if c == 0 {
                                        shared_volumes.write(vertex, shared_volumes.read(vertex) + volume.0[lane]);
                                    }
                                }
                            }
                        }
                    }
                }
            },
        );
    });

    integrate(
        mesh,
        #[inline(always)]
        |batch| {
            let mut edges = [[Lanes::ZERO; D]; 6];
            for d in 0..D {
                let corners = batch.gather_places(
                    Order::Linear,
                    #[inline(always)]
                    |point| point[d],
                );
                for edge in 0..3 * D - 3 {
                    edges[edge][d] = corners[EDGES[edge][0]] - corners[EDGES[edge][1]];
                }
            }
            for edge in edges[..3 * D - 3].iter_mut().filter(|_| lengths != 0) {
                let factor =
                    Lanes::from_fn(|lane| edge.iter().map(|own| own.0[lane].powi(2)).sum::<f64>().sqrt().powi(lengths));
                edge.iter_mut().for_each(|own| *own *= factor);
            }
            let (around, mut square) = (
                batch.gather(
                    Order::Linear,
                    #[inline(always)]
                    |node| volumes[node],
                ),
                Lanes::ZERO,
            );
            for (c, component) in components.iter().enumerate() {
                let own = highest_derivative::<D, R>(batch, mesh, component);
                for (k, nodes) in batch.nodes[..=D].iter().enumerate() {
                    let (sums, inverse) =
                        (nodes.map(|node| &sums[node as usize * count + c]), Lanes([1.0; LANES]) / around[k]);
                    for r in 0..R {
                        let mut delta = own[r];
                        for d in 0..D {
                            delta[d] -= Lanes::from_fn(
                                #[inline(always)]
                                |lane| sums[lane][r][d],
                            ) * inverse;
                        }
                        for edge in &edges[..3 * D - 3] {
                            let along = (1..D).fold(
                                delta[0] * edge[0],
                                #[inline(always)]
                                |sum, d| sum + delta[d] * edge[d],
                            );
                            square += along * along;
                        }
                    }
                }
            }
            let (volume, square) = (batch.measure(), square / ((D + 1) * (3 * D - 3)) as f64);
            [volume, volume * Lanes(square.0.map(f64::sqrt)), volume * square]
        },
    )
}
