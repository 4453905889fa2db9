//! The flow operator without a matrix: eight cells at a time, straight from the nodal values.
//!
//! A stored Jacobian would be read from memory in every product; this reads a twentieth as much. It is tested
//! against the form that is derived from the equations.

mod cell;
mod convection;
mod rough;

use std::ops::Range;

use cell::Cell;
pub(super) use rough::Rough;

use crate::algebra::packed::{Nodes, Pack, Packed};
use crate::algebra::parallel::Shared;
use crate::algebra::simd::{self, LANES, Lanes};
use crate::algebra::vector;
use crate::mesh::Mesh;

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

impl Terms {
    fn convects(self) -> bool {
        matches!(self, Self::Oseen | Self::Newton)
    }
}

/// The factors on (∇u, ∇v) and on (u, v).
#[derive(Clone, Copy, Default)]
pub(super) struct Factors {
    pub viscosity: f64,
    pub rate: f64,
}

/// The vectors of a product, with `W` numbers for a node's velocity.
struct Operands<'a, T, const W: usize> {
    u: &'a [[T; W]],
    p: &'a [[T; 1]],
    wind: &'a [[T; W]],
    momentum: Shared<'a, [T; W]>,
    continuity: Shared<'a, [T; 1]>,
}

/// Overwrites `result` with the operator applied to `argument`.
pub(super) fn apply(mesh: &Mesh, terms: Terms, factors: Factors, wind: &[f64], argument: &[f64], result: &mut [f64]) {
    match mesh.dim {
        2 => apply_in::<2, 6>(mesh, (terms, factors, 1.0), wind, argument, result),
        _ => apply_in::<3, 10>(mesh, (terms, factors, 1.0), wind, argument, result),
    }
}

/// With the unit of length.
type Setting = (Terms, Factors, f64);

fn apply_in<const D: usize, const N: usize>(
    mesh: &Mesh,
    setting: Setting,
    wind: &[f64],
    argument: &[f64],
    result: &mut [f64],
) {
    vector::clear(result);
    let ((u, p), (momentum, continuity)) =
        (argument.split_at(argument.len() - mesh.vertices), result.split_at_mut(mesh.points.len() * D));
    let operands = Operands {
        u: u.as_chunks().0,
        p: p.as_chunks().0,
        wind: wind.as_chunks().0,
        momentum: Shared::new(momentum.as_chunks_mut().0),
        continuity: Shared::new(continuity.as_chunks_mut().0),
    };
    mesh.for_disjoint_batches(|batches| {
        simd::dispatch(
            #[inline(always)]
            // SAFETY: batches that run at once share no node.
            || unsafe { add_batches::<Lanes, D, D, N>(mesh, setting, &operands, batches) },
        );
    });
}

/// Adds what these `batches` contribute to a product.
///
/// # Safety
/// No other thread uses the sums at their nodes.
#[inline(always)]
unsafe fn add_batches<P: Packed, const D: usize, const W: usize, const N: usize>(
    mesh: &Mesh,
    (terms, Factors { viscosity, rate }, length): Setting,
    &Operands { u, p, wind, momentum, continuity }: &Operands<'_, P::Number, W>,
    batches: Range<usize>,
) {
    let (full, count, per_volume) = (terms != Terms::Gradient, mesh.points.len(), length.powi(-(D as i32)));
    assert!(momentum.len() == count && p.len() == mesh.vertices && (!terms.convects() || wind.len() >= count));
    assert!(!full || u.len() == count && continuity.len() == mesh.vertices);
    let (zero, p_zero) = ([[P::ZERO; D]; N], [P::ZERO; 4]);
    let mut cell = Cell { terms, viscosity, rate, u: zero, w: zero, p: p_zero, force: zero, flux: p_zero };
    for index in batches {
        let batch = mesh.batch(index);
        mesh.prefetch(index + 4);
        let nodes = &batch.nodes[..N];
        // Nodes are numbered as cells first reach them, so the next batches' lie just beyond these.
        for (node, lines) in [(nodes[D][7] as usize + 24, 1), (nodes[N - 1][7] as usize + 64, 3)] {
            for start in [u.as_ptr(), wind.as_ptr(), momentum.as_ptr()].into_iter().skip(if full { 0 } else { 2 }) {
                for line in 0..lines {
                    simd::prefetch(start.wrapping_add(node).wrapping_byte_add(64 * line));
                }
            }
        }
        // SAFETY: all nodes are below the mesh's count and corners below its vertices, and the lengths of `u`, `wind` and `p`
        // were checked against those above.
        unsafe {
            if full {
                gather(&mut cell.u, nodes, u);
            }
            if terms.convects() {
                gather(&mut cell.w, nodes, wind);
            }
            gather(&mut cell.p.as_chunks_mut::<1>().0[..D + 1], nodes, p);
        }
        let (volume, mut slopes) = (P::narrow(batch.volume() * per_volume), [[P::ZERO; D]; 4]);
        for k in 0..D {
            for d in 0..D {
                slopes[k + 1][d] = P::narrow(batch.slope(k, d) * length);
                slopes[0][d] -= slopes[k + 1][d];
            }
        }
        if batch.curved {
            let mut places = zero;
            for (place, nodes) in places.iter_mut().zip(batch.places) {
                for d in 0..D {
                    let at = |nodes: &Pack<u32>, lane: usize| mesh.points[nodes[lane] as usize][d];
                    let offset = Lanes::from_fn(|lane| at(nodes, lane) - at(&batch.places[0], lane));
                    place[d] = P::narrow(offset * length.recip());
                }
            }
            cell.curved(volume, &slopes, &places);
        } else {
            cell.straight(volume, &slopes);
        }
        // SAFETY: the nodes are in bounds as above, and the caller's promise.
        unsafe {
            scatter(&cell.force, nodes, momentum);
            if full {
                scatter(&cell.flux.as_chunks::<1>().0[..D + 1], nodes, continuity);
            }
        }
    }
}

/// # Safety
/// The first `nodal.len()` rows of `nodes` are below the length of `values`.
#[inline(always)]
unsafe fn gather<P: Packed, const C: usize, const W: usize>(
    nodal: &mut [[P; C]],
    nodes: &[Pack<u32>],
    values: &[[P::Number; W]],
) {
    for (nodal, nodes) in nodal.iter_mut().zip(nodes) {
        // SAFETY: the caller's promise.
        let all = P::components(Nodes::at(nodes, |node| unsafe { *values.get_unchecked(node) }));
        nodal.copy_from_slice(&all[..C]);
    }
}

/// # Safety
/// The first `nodal.len()` rows of `nodes` are below the length of `sums`, and no other thread uses those entries.
#[inline(always)]
unsafe fn scatter<P: Packed, const C: usize, const W: usize>(
    nodal: &[[P; C]],
    nodes: &[Pack<u32>],
    sums: Shared<'_, [P::Number; W]>,
) {
    for (nodal, nodes) in nodal.iter().zip(nodes) {
        let mut padded = [P::ZERO; W];
        padded[..C].copy_from_slice(nodal);
        let (all, nodes) = (P::nodes(padded), *nodes);
        // Lanes may share a node, so they go one by one.
        for lane in 0..LANES {
            // SAFETY: the caller's promise.
            unsafe { sums.write(nodes[lane] as usize, P::add_node(sums.read(nodes[lane] as usize), all.node(lane))) };
        }
    }
}
