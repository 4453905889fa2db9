//! The flow operator without a matrix: eight cells at a time, straight from the nodal values.
//!
//! A stored Jacobian would be read from memory in every product; this reads a twentieth as much. It is tested
//! against the form that is derived from the equations.

use crate::algebra::parallel::Shared;
use crate::algebra::simd::{self, Lanes};
use crate::algebra::vector;
use crate::mesh::{Batch, EDGES, Mesh, Order, Point, quadrature};

/// The terms of the operator, for the wind w and the argument (u, p).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Terms {
    /// Only −(p, div v). The argument is p, and the result has only velocity rows.
    Gradient,
    Stokes,
    /// Stokes and ((w · ∇) u, v).
    Oseen,
    /// Oseen and ((u · ∇) w, v).
    Newton,
}

/// The factors on (∇u, ∇v) and on (u, v).
#[derive(Clone, Copy, Default)]
pub(super) struct Factors {
    pub viscosity: f64,
    pub rate: f64,
}

/// A vector field's values at the nodes of a batch.
type Nodal<const D: usize, const N: usize> = [[Lanes; D]; N];
/// For each corner, a tensor by component and direction.
type Corners<const D: usize> = [[[Lanes; D]; D]; 4];

/// The degree-5 rule, which integrates convection exactly, with the quadratic shape functions at its points.
struct Table {
    points: Vec<(quadrature::Node, [f64; 10])>,
}

fn table(dim: usize) -> &'static Table {
    static TABLES: std::sync::LazyLock<[Table; 2]> = std::sync::LazyLock::new(|| {
        [2, 3].map(|dim| {
            let points = quadrature::rule(dim, 5).into_iter().map(|node| (node, Order::Quadratic.values(dim, &node.0)));
            Table { points: points.collect() }
        })
    });
    &TABLES[dim - 2]
}

/// Overwrites `result` with the operator applied to `argument`.
pub(super) fn apply(mesh: &Mesh, terms: Terms, factors: Factors, wind: &[f64], argument: &[f64], result: &mut [f64]) {
    match mesh.dim {
        2 => apply_in::<2, 6>(mesh, terms, factors, wind, argument, result),
        _ => apply_in::<3, 10>(mesh, terms, factors, wind, argument, result),
    }
}

fn apply_in<const D: usize, const N: usize>(
    mesh: &Mesh,
    terms: Terms,
    Factors { viscosity, rate }: Factors,
    wind: &[f64],
    argument: &[f64],
    result: &mut [f64],
) {
    let (velocities, full) = (mesh.points.len() * D, terms != Terms::Gradient);
    let (u, p) = argument.split_at(argument.len() - mesh.vertices);
    let (u, wind) = (u.as_chunks::<D>().0, wind.as_chunks::<D>().0);
    let convects = matches!(terms, Terms::Oseen | Terms::Newton);
    assert!(!full || u.len() == mesh.points.len());
    assert!(!convects || wind.len() >= mesh.points.len());
    assert_eq!(result.len(), velocities + if full { mesh.vertices } else { 0 });
    vector::clear(result);
    let result_start = result.as_ptr().expose_provenance();
    let (momentum, continuity) = result.split_at_mut(velocities);
    let (momentum, continuity) = (Shared::new(momentum.as_chunks_mut::<D>().0), Shared::new(continuity));
    let table = table(D);

    mesh.for_disjoint_batches(|batches| {
        simd::dispatch(
            #[inline(always)]
            || {
                let zero = [[Lanes::ZERO; D]; N];
                let mut cell = Cell {
                    terms,
                    viscosity,
                    rate,
                    u: zero,
                    w: zero,
                    p: [Lanes::ZERO; 4],
                    force: zero,
                    flux: [Lanes::ZERO; 4],
                };
                for index in batches {
                    let batch = mesh.batch(index);
                    mesh.prefetch(index + 4);
                    let nodes = &batch.nodes[..N];
                    // Nodes are numbered as cells first reach them, so the next batches' lie just beyond these.
                    for (node, lines) in [(nodes[D][7] as usize + 24, 1), (nodes[N - 1][7] as usize + 64, 3)] {
                        for start in [u.as_ptr(), wind.as_ptr(), result_start as *const [f64; D]] {
                            for line in 0..lines {
                                simd::prefetch(start.wrapping_add(node).wrapping_byte_add(64 * line));
                            }
                        }
                    }
                    // SAFETY: all nodes are below the mesh's count and corners below its vertices, and the lengths of
                    // `u`, `wind` and `p` were checked against those above.
                    unsafe {
                        if full {
                            gather(&mut cell.u, nodes, u);
                        }
                        if convects {
                            gather(&mut cell.w, nodes, wind);
                        }
                        gather(&mut cell.p.as_chunks_mut::<1>().0[..=D], nodes, p.as_chunks::<1>().0);
                    }
                    cell.force = zero;
                    if batch.curved {
                        cell.curved(&batch, &mesh.points, table);
                    } else {
                        cell.straight(&batch, table);
                    }
                    for (i, nodes) in nodes.iter().enumerate() {
                        for (lane, node) in nodes.iter().map(|&node| node as usize).enumerate() {
                            // SAFETY: the node is in bounds as above, and batches that run at once share no node.
                            unsafe {
                                let sum = momentum.read(node);
                                momentum.write(node, std::array::from_fn(|c| sum[c] + cell.force[i][c].0[lane]));
                                if full && i <= D {
                                    continuity.write(node, continuity.read(node) + cell.flux[i].0[lane]);
                                }
                            }
                        }
                    }
                }
            },
        );
    });
}

/// # Safety
/// The first `nodal.len()` rows of `nodes` are below the length of `values`.
#[inline(always)]
unsafe fn gather<const C: usize>(nodal: &mut [[Lanes; C]], nodes: &[[u32; simd::LANES]], values: &[[f64; C]]) {
    for (nodal, nodes) in nodal.iter_mut().zip(nodes) {
        let mut rows = [[0.0; C]; simd::LANES];
        for (row, &node) in rows.iter_mut().zip(nodes) {
            // SAFETY: the caller's promise.
            *row = unsafe { *values.get_unchecked(node as usize) };
        }
        for c in 0..C {
            nodal[c] = Lanes::from_fn(
                #[inline(always)]
                |lane| rows[lane][c],
            );
        }
    }
}

/// The work of one batch: its inputs, and its contributions to the momentum and continuity rows.
struct Cell<const D: usize, const N: usize> {
    terms: Terms,
    viscosity: f64,
    rate: f64,
    u: Nodal<D, N>,
    w: Nodal<D, N>,
    p: [Lanes; 4],
    force: Nodal<D, N>,
    flux: [Lanes; 4],
}

impl<const D: usize, const N: usize> Cell<D, N> {
    /// On straight cells gradients are linear, so their values at the corners give all but convection exactly.
    #[inline(always)]
    fn straight(&mut self, batch: &Batch<'_>, table: &Table) {
        let (volume, slopes) = (batch.volume(), batch.slopes::<D>());
        let mut grad_u = [[[Lanes::ZERO; D]; D]; 4];
        if self.terms != Terms::Gradient {
            corner_gradients(&self.u, &slopes, &mut grad_u);
        }
        let inertia = (self.rate, &self.u);
        if self.terms == Terms::Newton {
            let mut grad_w = [[[Lanes::ZERO; D]; D]; 4];
            corner_gradients(&self.w, &slopes, &mut grad_w);
            convect(table, volume, [(&self.w, &grad_u), (&self.u, &grad_w)], inertia, &mut self.force);
        } else if self.terms == Terms::Oseen {
            convect(table, volume, [(&self.w, &grad_u)], inertia, &mut self.force);
        } else if self.rate != 0.0 {
            convect(table, volume, [], inertia, &mut self.force);
        }

        // The stress ν ∇u − p I and the divergence are linear, and ∫ λₖ f = |K| (fₖ + Σ f) / ((D + 1)(D + 2)).
        let scale = volume * (1.0 / ((D + 1) * (D + 2)) as f64);
        let (mut stress, mut total) = (grad_u, [[Lanes::ZERO; D]; D]);
        let (mut divergence, mut total_divergence) = ([Lanes::ZERO; 4], Lanes::ZERO);
        for k in 0..=D {
            for c in 0..D {
                divergence[k] += grad_u[k][c][c];
                for d in 0..D {
                    let viscous = grad_u[k][c][d] * self.viscosity;
                    stress[k][c][d] = if c == d { viscous - self.p[k] } else { viscous };
                    total[c][d] += stress[k][c][d];
                }
            }
            total_divergence += divergence[k];
        }
        for k in 0..=D {
            self.flux[k] = (divergence[k] + total_divergence) * scale * -1.0;
            for c in 0..D {
                for d in 0..D {
                    stress[k][c][d] = (stress[k][c][d] + total[c][d]) * scale;
                }
            }
        }
        corner_forces(&stress, &slopes, &mut self.force);
    }

    /// A curved cell is the image of the straight one under a quadratic map. On that one all gradients are still linear,
    /// and the map's own gradient F turns them into true ones, point by point.
    #[inline(always)]
    fn curved(&mut self, batch: &Batch<'_>, points: &[Point], table: &Table) {
        let (volume, slopes) = (batch.volume(), batch.slopes::<D>());
        let mut places = [[Lanes::ZERO; D]; N];
        for (place, nodes) in places.iter_mut().zip(batch.places) {
            for d in 0..D {
                place[d] = Lanes::from_fn(
                    #[inline(always)]
                    |lane| points[nodes[lane] as usize][d] - points[batch.places[0][lane] as usize][d],
                );
            }
        }
        let [mut maps, mut grad_u, mut grad_w, mut stress] = [[[[Lanes::ZERO; D]; D]; 4]; 4];
        corner_gradients(&places, &slopes, &mut maps);
        corner_gradients(&self.u, &slopes, &mut grad_u);
        corner_gradients(&self.w, &slopes, &mut grad_w);
        self.flux = [Lanes::ZERO; 4];
        for ((at, share), shapes) in &table.points {
            let (inverse, determinant) = invert(&between(&maps, at));
            let weight = volume * determinant * *share;
            let (mut u, mut w, mut p) = ([Lanes::ZERO; D], [Lanes::ZERO; D], Lanes::ZERO);
            for i in 0..N {
                for c in 0..D {
                    u[c] += self.u[i][c] * shapes[i];
                    w[c] += self.w[i][c] * shapes[i];
                }
            }
            for k in 0..=D {
                p += self.p[k] * at[k];
            }
            let (straight_u, straight_w) = (between(&grad_u, at), between(&grad_w, at));
            let (mut carried, mut divergence) = ([Lanes::ZERO; D], Lanes::ZERO);
            for d in (0..D).filter(|_| self.terms == Terms::Newton) {
                carried[d] = inner(&inverse[d], &u);
            }
            for c in 0..D {
                let mut gradient = [Lanes::ZERO; D];
                for (d, e) in (0..D * D).map(|pair| (pair / D, pair % D)) {
                    gradient[e] += straight_u[c][d] * inverse[d][e];
                }
                divergence += gradient[c];
                let convection = (inner(&gradient, &w) + inner(&straight_w[c], &carried) + u[c] * self.rate) * weight;
                for i in 0..N {
                    self.force[i][c] += convection * shapes[i];
                }
                for d in 0..D {
                    let traction = (inner(&gradient, &inverse[d]) * self.viscosity - p * inverse[d][c]) * weight;
                    for k in 0..=D {
                        stress[k][c][d] += traction * at[k];
                    }
                }
            }
            for k in 0..=D {
                self.flux[k] -= divergence * weight * at[k];
            }
        }
        corner_forces(&stress, &slopes, &mut self.force);
    }
}

/// The value of a linear tensor at these barycentric coordinates.
#[inline(always)]
fn between<const D: usize>(corners: &Corners<D>, at: &[f64; 4]) -> [[Lanes; D]; D] {
    let mut sum = [[Lanes::ZERO; D]; D];
    for k in 0..=D {
        for (sum, corner) in sum.as_flattened_mut().iter_mut().zip(corners[k].as_flattened()) {
            *sum += *corner * at[k];
        }
    }
    sum
}

/// The inverse and the determinant, by Cramer's rule.
#[inline(always)]
fn invert<const D: usize>(a: &[[Lanes; D]; D]) -> ([[Lanes; D]; D], Lanes) {
    let (mut adjugate, mut determinant) = ([[Lanes::ZERO; D]; D], Lanes::ZERO);
    for i in 0..D {
        for j in 0..D {
            let ([i1, i2], [j1, j2]) = ([(i + 1) % D, (i + 2) % D], [(j + 1) % D, (j + 2) % D]);
            adjugate[j][i] = match D {
                2 => a[i1][j1] * if i == j { 1.0 } else { -1.0 },
                _ => a[i1][j1] * a[i2][j2] - a[i1][j2] * a[i2][j1],
            };
        }
        determinant += a[i][0] * adjugate[0][i];
    }
    let reciprocal = Lanes([1.0; simd::LANES]) / determinant;
    for entry in adjugate.as_flattened_mut() {
        *entry *= reciprocal;
    }
    (adjugate, determinant)
}

/// Adds the forces of a stress, given its integrals against the barycentric coordinates. It is the transpose of
/// [`corner_gradients`].
#[inline(always)]
fn corner_forces<const D: usize, const N: usize>(
    stress: &Corners<D>,
    slopes: &[[Lanes; D]; 4],
    force: &mut Nodal<D, N>,
) {
    for edge in 0..N - D - 1 {
        let [a, b] = EDGES[edge];
        for c in 0..D {
            let (at_a, at_b) = (inner(&stress[a][c], &slopes[b]), inner(&stress[b][c], &slopes[a]));
            force[D + 1 + edge][c] += (at_a + at_b) * 4.0;
            force[a][c] -= at_a * 3.0 + at_b;
            force[b][c] -= at_b * 3.0 + at_a;
        }
    }
}

#[inline(always)]
fn inner<const D: usize>(a: &[Lanes; D], b: &[Lanes]) -> Lanes {
    let mut sum = a[0] * b[0];
    for d in 1..D {
        sum += a[d] * b[d];
    }
    sum
}

/// Adds the gradient at each corner a: the sum over its edges ab of (4 u_ab − u_b − 3 u_a) ∇λ_b.
#[inline(always)]
fn corner_gradients<const D: usize, const N: usize>(
    u: &Nodal<D, N>,
    slopes: &[[Lanes; D]; 4],
    gradients: &mut Corners<D>,
) {
    for edge in 0..N - D - 1 {
        let [a, b] = EDGES[edge];
        for c in 0..D {
            let middle = u[D + 1 + edge][c] * 4.0;
            let (from_a, from_b) = (middle - u[b][c] - u[a][c] * 3.0, middle - u[a][c] - u[b][c] * 3.0);
            for d in 0..D {
                gradients[a][c][d] += from_a * slopes[b][d];
                gradients[b][c][d] += from_b * slopes[a][d];
            }
        }
    }
}

/// Adds ((a · ∇) b, v) for each pair of nodal values of a and corner gradients of b, and `rate` times (u, v).
#[inline(always)]
fn convect<const D: usize, const N: usize, const PAIRS: usize>(
    table: &Table,
    volume: Lanes,
    pairs: [(&Nodal<D, N>, &Corners<D>); PAIRS],
    (rate, u): (f64, &Nodal<D, N>),
    force: &mut Nodal<D, N>,
) {
    for ((coordinates, weight), shapes) in &table.points {
        let mut sum = [Lanes::ZERO; D];
        if rate != 0.0 {
            for c in 0..D {
                for i in 0..N {
                    sum[c] += u[i][c] * shapes[i];
                }
                sum[c] = sum[c] * rate;
            }
        }
        for (carrier, gradients) in pairs {
            for d in 0..D {
                let mut speed = carrier[0][d] * shapes[0];
                for i in 1..N {
                    speed += carrier[i][d] * shapes[i];
                }
                for c in 0..D {
                    let mut slope = gradients[0][c][d] * coordinates[0];
                    for k in 1..=D {
                        slope += gradients[k][c][d] * coordinates[k];
                    }
                    sum[c] += speed * slope;
                }
            }
        }
        for c in 0..D {
            let weighted = sum[c] * (volume * *weight);
            for i in 0..N {
                force[i][c] += weighted * shapes[i];
            }
        }
    }
}
