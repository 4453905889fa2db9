//! The flow operator on one batch of cells, in either precision.

use super::Terms;
use super::convection::{Corners, Nodal, convect, inner};
use crate::algebra::packed::Packed;
use crate::mesh::{EDGES, Order, quadrature};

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

/// The work of one batch: its inputs, and its contributions to the momentum and continuity rows.
pub(super) struct Cell<P: Packed, const D: usize, const N: usize> {
    pub terms: Terms,
    pub viscosity: f64,
    pub rate: f64,
    pub u: Nodal<P, D, N>,
    pub w: Nodal<P, D, N>,
    pub p: [P; 4],
    pub force: Nodal<P, D, N>,
    pub flux: [P; 4],
}

impl<P: Packed, const D: usize, const N: usize> Cell<P, D, N> {
    /// On straight cells gradients are linear, so their values at the corners give all but convection exactly.
    #[inline(always)]
    pub fn straight(&mut self, volume: P, slopes: &[[P; D]; 4]) {
        let mut grad_u = [[[P::ZERO; D]; D]; 4];
        if self.terms != Terms::Gradient {
            corner_gradients(&self.u, slopes, &mut grad_u);
        }
        let inertia = (self.rate, &self.u);
        if self.terms == Terms::Newton {
            let mut grad_w = [[[P::ZERO; D]; D]; 4];
            corner_gradients(&self.w, slopes, &mut grad_w);
            convect(volume, [(&self.w, &grad_u), (&self.u, &grad_w)], inertia, &mut self.force);
        } else if self.terms == Terms::Oseen {
            convect(volume, [(&self.w, &grad_u)], inertia, &mut self.force);
        } else if self.rate != 0.0 {
            convect(volume, [], inertia, &mut self.force);
        } else {
            self.force = [[P::ZERO; D]; N];
        }

        // The stress ν ∇u − p I and the divergence are linear, and ∫ λₖ f = |K| (fₖ + Σ f) / ((D + 1)(D + 2)).
        let scale = volume * (1.0 / ((D + 1) * (D + 2)) as f64);
        let (mut stress, mut total) = (grad_u, [[P::ZERO; D]; D]);
        let (mut divergence, mut total_divergence) = ([P::ZERO; 4], P::ZERO);
        for k in 0..D + 1 {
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
        for k in 0..D + 1 {
            self.flux[k] = (divergence[k] + total_divergence) * scale * -1.0;
            for c in 0..D {
                for d in 0..D {
                    stress[k][c][d] = (stress[k][c][d] + total[c][d]) * scale;
                }
            }
        }
        corner_forces(&stress, slopes, &mut self.force);
    }

    /// A curved cell is the image of the straight one under a quadratic map. On that one all gradients are still linear,
    /// and the map's own gradient F turns them into true ones, point by point.
    #[inline(always)]
    pub fn curved(&mut self, volume: P, slopes: &[[P; D]; 4], places: &Nodal<P, D, N>) {
        let [mut maps, mut grad_u, mut grad_w, mut stress] = [[[[P::ZERO; D]; D]; 4]; 4];
        corner_gradients(places, slopes, &mut maps);
        corner_gradients(&self.u, slopes, &mut grad_u);
        corner_gradients(&self.w, slopes, &mut grad_w);
        (self.force, self.flux) = ([[P::ZERO; D]; N], [P::ZERO; 4]);
        for ((at, share), shapes) in &table(D).points {
            let (inverse, determinant) = invert(&between(&maps, at));
            let weight = volume * determinant * *share;
            let (mut u, mut w, mut p) = ([P::ZERO; D], [P::ZERO; D], P::ZERO);
            for i in 0..N {
                for c in 0..D {
                    u[c] += self.u[i][c] * shapes[i];
                    w[c] += self.w[i][c] * shapes[i];
                }
            }
            for k in 0..D + 1 {
                p += self.p[k] * at[k];
            }
            let (straight_u, straight_w) = (between(&grad_u, at), between(&grad_w, at));
            let (mut carried, mut divergence) = ([P::ZERO; D], P::ZERO);
            for d in (0..D).filter(|_| self.terms == Terms::Newton) {
                carried[d] = inner(&inverse[d], &u);
            }
            for c in 0..D {
                let mut gradient = [P::ZERO; D];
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
                    for k in 0..D + 1 {
                        stress[k][c][d] += traction * at[k];
                    }
                }
            }
            for k in 0..D + 1 {
                self.flux[k] -= divergence * weight * at[k];
            }
        }
        corner_forces(&stress, slopes, &mut self.force);
    }
}

/// The value of a linear tensor at these barycentric coordinates.
#[inline(always)]
fn between<P: Packed, const D: usize>(corners: &Corners<P, D>, at: &[f64; 4]) -> [[P; D]; D] {
    let mut sum = [[P::ZERO; D]; D];
    for k in 0..D + 1 {
        for (sum, corner) in sum.as_flattened_mut().iter_mut().zip(corners[k].as_flattened()) {
            *sum += *corner * at[k];
        }
    }
    sum
}

/// The inverse and the determinant, by Cramer's rule.
#[inline(always)]
fn invert<P: Packed, const D: usize>(a: &[[P; D]; D]) -> ([[P; D]; D], P) {
    let (mut adjugate, mut determinant) = ([[P::ZERO; D]; D], P::ZERO);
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
    let reciprocal = P::splat(1.0) / determinant;
    for entry in adjugate.as_flattened_mut() {
        *entry *= reciprocal;
    }
    (adjugate, determinant)
}

/// Adds the forces of a stress, given its integrals against the barycentric coordinates. It is the transpose of
/// [`corner_gradients`].
#[inline(always)]
fn corner_forces<P: Packed, const D: usize, const N: usize>(
    stress: &Corners<P, D>,
    slopes: &[[P; D]; 4],
    force: &mut Nodal<P, D, N>,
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

/// Adds the gradient at each corner a: the sum over its edges ab of (4 u_ab − u_b − 3 u_a) ∇λ_b.
#[inline(always)]
fn corner_gradients<P: Packed, const D: usize, const N: usize>(
    u: &Nodal<P, D, N>,
    slopes: &[[P; D]; 4],
    gradients: &mut Corners<P, D>,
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
