//! Convection and inertia on straight cells, exactly and without quadrature.
//!
//! A quadratic function is a sum of the monomials λ_a λ_b, and a gradient one of the λ_k. So their product is a sum of cubic
//! monomials C_m λ^m, and ∫ λ^m = |K| D! m! / (D + |m|)! gives its moments. That takes under half the work of a quadrature rule.

use crate::algebra::packed::Packed;
use crate::mesh::EDGES;

/// A loop over the nodes of a cell, written out so that what it looks up in tables is known to the compiler.
macro_rules! unroll {
    ($node:ident < $count:ident, $body:block) => { unroll!($node, $count, $body, 0 1 2 3 4 5 6 7 8 9) };
    ($node:ident, $count:ident, $body:block, $($index:literal)*) => {$(
        let $node: usize = $index;
        if $node < $count $body
    )*};
}

/// A vector field's values at the nodes of a batch.
pub(super) type Nodal<P, const D: usize, const N: usize> = [[P; D]; N];
/// For each corner, a tensor by component and direction.
pub(super) type Corners<P, const D: usize> = [[[P; D]; D]; 4];

/// For the monomial λ_a λ_b of each node and each λ_k: the number of their product λ^m, and m_a (m_b − δ_ab) m!.
const fn products(dim: usize) -> [[(usize, f64); 4]; 10] {
    let (mut table, mut entry) = ([[(0, 0.0); 4]; 10], 0);
    while entry < 2 * (dim + 1) * (dim + 2) {
        let (node, k) = (entry / 4, entry % 4);
        let [a, b] = if node <= dim { [node; 2] } else { EDGES[node - dim - 1] };
        let (low, high) = (if k < a { k } else { a }, if k > b { k } else { b });
        let middle = a + b + k - low - high;
        let factor = match (a == b, k == a || k == b) {
            (true, true) => 36.0,
            (true, false) | (false, true) => 4.0,
            (false, false) => 1.0,
        };
        table[node][k] = (high * (high + 1) * (high + 2) / 6 + middle * (middle + 1) / 2 + low, factor);
        entry += 1;
    }
    table
}

#[inline(always)]
pub(super) fn inner<P: Packed, const D: usize>(a: &[P; D], b: &[P]) -> P {
    let mut sum = a[0] * b[0];
    for d in 1..D {
        sum += a[d] * b[d];
    }
    sum
}

/// The coefficients of the monomials.
#[inline(always)]
fn monomials<P: Packed, const D: usize, const N: usize>(nodal: &Nodal<P, D, N>, coefficients: &mut Nodal<P, D, N>) {
    for c in 0..D {
        for corner in 0..D + 1 {
            coefficients[corner][c] = nodal[corner][c];
        }
        for edge in 0..N - D - 1 {
            let [a, b] = EDGES[edge];
            coefficients[D + 1 + edge][c] = nodal[D + 1 + edge][c] * 4.0 - (nodal[a][c] + nodal[b][c]);
        }
    }
}

/// Sets `force` to ((a · ∇) b, v) for each pair of nodal values of a and corner gradients of b, plus `rate` times (u, v).
#[inline(always)]
pub(super) fn convect<P: Packed, const D: usize, const N: usize, const PAIRS: usize>(
    volume: P,
    pairs: [(&Nodal<P, D, N>, &Corners<P, D>); PAIRS],
    (rate, u): (f64, &Nodal<P, D, N>),
    force: &mut Nodal<P, D, N>,
) {
    let products = &const { products(D) };
    let (mut carriers, mut inert) = ([[[P::ZERO; D]; N]; PAIRS], [[P::ZERO; D]; N]);
    for pair in 0..PAIRS {
        monomials(pairs[pair].0, &mut carriers[pair]);
    }
    monomials(u, &mut inert);
    let (scale, rate) = (volume * if D == 2 { 2.0 / 5040.0 } else { 6.0 / 40320.0 }, P::splat(rate));
    for c in 0..D {
        let mut cubic = [P::ZERO; 20];
        unroll!(node < N, {
            let inertia = inert[node][c] * rate;
            for k in 0..D + 1 {
                let mut sum = inertia;
                for pair in 0..PAIRS {
                    sum += inner(&carriers[pair][node], &pairs[pair].1[k][c]);
                }
                cubic[products[node][k].0] += sum;
            }
        });
        // With B = m! C, these are the sums of m_a (m_b − δ_ab) B, of m_a B, and of B.
        let (mut second, mut first, mut total) = ([P::ZERO; N], [P::ZERO; 4], P::ZERO);
        unroll!(node < N, {
            second[node] = cubic[products[node][0].0] * products[node][0].1;
            for k in 1..D + 1 {
                second[node] += cubic[products[node][k].0] * products[node][k].1;
            }
            second[node] *= scale;
        });
        first[..D + 1].copy_from_slice(&second[..D + 1]);
        for edge in 0..N - D - 1 {
            first[EDGES[edge][0]] += second[D + 1 + edge];
            first[EDGES[edge][1]] += second[D + 1 + edge];
        }
        for corner in 0..D + 1 {
            first[corner] = first[corner] * 0.5;
            total += first[corner];
        }
        total = total * (1.0 / 3.0);
        for corner in 0..D + 1 {
            force[corner][c] = second[corner] * 2.0 + first[corner] * (3 - D) as f64 - total * (D + 1) as f64;
        }
        for edge in 0..N - D - 1 {
            let [a, b] = EDGES[edge];
            force[D + 1 + edge][c] = (total + first[a] + first[b] + second[D + 1 + edge]) * 4.0;
        }
    }
}
