//! The flow operator without a matrix: eight cells at a time, straight from the nodal values.
//!
//! A stored Jacobian would be read from memory in every product; this reads a twentieth as much. It is tested
//! against the form that is derived from the equations.

mod cell;
mod convection;

use cell::Cell;

use crate::algebra::parallel::Shared;
use crate::algebra::simd::{self, LANES, Lanes, Packed, Singles};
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

/// The factors on (∇u, ∇v) and on (u, v).
#[derive(Clone, Copy, Default)]
pub(super) struct Factors {
    pub viscosity: f64,
    pub rate: f64,
}

/// The sizes that bring all numbers in a typical cell near one. They are powers of two, and so round nothing.
#[derive(Clone, Copy)]
struct Units {
    length: f64,
    /// That of the wind, and of the pressure over the velocity.
    speed: f64,
    velocity: f64,
}

/// Overwrites `result` with the operator applied to `argument`.
pub(super) fn apply(mesh: &Mesh, terms: Terms, factors: Factors, wind: &[f64], argument: &[f64], result: &mut [f64]) {
    let setting = (terms, factors, Units { length: 1.0, speed: 1.0, velocity: 1.0 });
    match mesh.dim {
        2 => apply_in::<Lanes, 2, 6>(mesh, setting, wind, argument, result),
        _ => apply_in::<Lanes, 3, 10>(mesh, setting, wind, argument, result),
    }
}

/// The operator in single precision, which takes half the time.
#[derive(Clone, Copy)]
pub(super) struct Rough {
    terms: Terms,
    factors: Factors,
    length: f64,
    speed: f64,
}

impl Rough {
    pub fn new(mesh: &Mesh, terms: Terms, factors: Factors, wind: &[f64]) -> Self {
        let length = power_of_two(mesh.longest_edge(mesh.cell_count() / 2));
        let wind = mean(&wind[..wind.len().min(mesh.points.len() * mesh.dim)]);
        Self { terms, factors, length, speed: power_of_two(factors.viscosity / length + factors.rate * length + wind) }
    }

    /// Takes the `mesh` and the `wind` that it was made for.
    pub fn apply(&self, mesh: &Mesh, wind: &[f64], argument: &[f64], result: &mut [f64]) {
        let (Self { terms, factors, length, speed }, (u, p)) =
            (*self, argument.split_at(argument.len() - mesh.vertices));
        let setting = (terms, factors, Units { length, speed, velocity: power_of_two(mean(u) + mean(p) / speed) });
        match mesh.dim {
            2 => apply_in::<Singles, 2, 6>(mesh, setting, wind, argument, result),
            _ => apply_in::<Singles, 3, 10>(mesh, setting, wind, argument, result),
        }
    }
}

fn mean(values: &[f64]) -> f64 {
    vector::magnitude(values) / values.len().max(1) as f64
}

fn power_of_two(size: f64) -> f64 {
    if size.is_normal() { size.log2().floor().exp2() } else { 1.0 }
}

fn apply_in<P: Packed, const D: usize, const N: usize>(
    mesh: &Mesh,
    (terms, factors, Units { length, speed, velocity }): (Terms, Factors, Units),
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
    let (momentum, continuity) =
        (Shared::new(momentum.as_chunks_mut::<D>().0), Shared::new(continuity.as_chunks_mut().0));
    let (viscosity, rate) = (factors.viscosity / (length * speed), factors.rate * length / speed);
    let (flux, per_volume) = (velocity * length.powi(D as i32 - 1), length.powi(-(D as i32)));
    let [per_velocity, per_speed, per_pressure] = [velocity, speed, velocity * speed].map(f64::recip);

    mesh.for_disjoint_batches(|batches| {
        simd::dispatch(
            #[inline(always)]
            || {
                let (zero, p_zero) = ([[P::ZERO; D]; N], [P::ZERO; 4]);
                let mut cell = Cell { terms, viscosity, rate, u: zero, w: zero, p: p_zero, force: zero, flux: p_zero };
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
                            gather(&mut cell.u, nodes, u, per_velocity);
                        }
                        if convects {
                            gather(&mut cell.w, nodes, wind, per_speed);
                        }
                        gather(&mut cell.p.as_chunks_mut::<1>().0[..D + 1], nodes, p.as_chunks().0, per_pressure);
                    }
                    let (volume, mut slopes) = (P::narrow(batch.volume(), per_volume), [[P::ZERO; D]; 4]);
                    for k in 0..D {
                        for d in 0..D {
                            slopes[k + 1][d] = P::narrow(batch.slope(k, d), length);
                            slopes[0][d] -= slopes[k + 1][d];
                        }
                    }
                    if batch.curved {
                        let mut places = zero;
                        for (place, nodes) in places.iter_mut().zip(batch.places) {
                            for d in 0..D {
                                let at = |nodes: &[u32; LANES], lane: usize| mesh.points[nodes[lane] as usize][d];
                                let offset = Lanes::from_fn(|lane| at(nodes, lane) - at(&batch.places[0], lane));
                                place[d] = P::narrow(offset, length.recip());
                            }
                        }
                        cell.curved(volume, &slopes, &places);
                    } else {
                        cell.straight(volume, &slopes);
                    }
                    // SAFETY: the nodes are in bounds as above, and batches that run at once share no node.
                    unsafe {
                        scatter(&cell.force, nodes, &momentum, flux * speed);
                        if full {
                            scatter(&cell.flux.as_chunks::<1>().0[..D + 1], nodes, &continuity, flux);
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
unsafe fn gather<P: Packed, const C: usize>(
    nodal: &mut [[P; C]],
    nodes: &[[u32; LANES]],
    values: &[[f64; C]],
    factor: f64,
) {
    for (nodal, nodes) in nodal.iter_mut().zip(nodes) {
        for c in 0..C {
            let wide = Lanes::from_fn(
                #[inline(always)]
                |lane| {
                    // SAFETY: the caller's promise.
                    unsafe { values.get_unchecked(nodes[lane] as usize)[c] }
                },
            );
            nodal[c] = P::narrow(wide, factor);
        }
    }
}

/// # Safety
/// The first `nodal.len()` rows of `nodes` are below the length of `sums`, and no other thread uses those entries.
#[inline(always)]
unsafe fn scatter<P: Packed, const C: usize>(
    nodal: &[[P; C]],
    nodes: &[[u32; LANES]],
    sums: &Shared<'_, [f64; C]>,
    factor: f64,
) {
    for (nodal, nodes) in nodal.iter().zip(nodes) {
        let mut wide = [Lanes::ZERO; C];
        for c in 0..C {
            wide[c] = nodal[c].widen(factor);
        }
        // Otherwise the compiler widens each number by itself.
        let wide = std::hint::black_box(&wide);
        for lane in 0..LANES {
            // SAFETY: the caller's promise.
            let mut sum = unsafe { sums.read(nodes[lane] as usize) };
            for c in 0..C {
                sum[c] += wide[c].0[lane];
            }
            // SAFETY: as above.
            unsafe { sums.write(nodes[lane] as usize, sum) };
        }
    }
}
