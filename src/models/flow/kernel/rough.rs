//! The flow operator in single precision, for the products within GMRES and its preconditioner.

use super::{Factors, Operands, Terms, add_batches};
use crate::algebra::parallel::{self, Shared};
use crate::algebra::singles::with_singles;
use crate::algebra::{Pool, vector};
use crate::mesh::Mesh;

/// It works in units that bring all numbers in a typical cell near one. They are powers of two, and so round nothing.
pub(in crate::models::flow) struct Rough {
    terms: Terms,
    factors: Factors,
    length: f64,
    /// The unit of the wind, and of the pressure over the velocity.
    speed: f64,
    /// Here and in the work space, three components are padded to four.
    wind: Vec<f32>,
    /// The argument's velocity and pressure, and the result's.
    work: Pool<[Vec<f32>; 4]>,
}

impl Rough {
    pub fn new(mesh: &Mesh, terms: Terms, Factors { viscosity, rate }: Factors, wind: &[f64]) -> Self {
        let length = power_of_two(mesh.longest_edge(mesh.cell_count() / 2));
        let given = &wind[..if terms.convects() { mesh.points.len() * mesh.dim } else { 0 }];
        let (speed, mut wind) = (power_of_two(viscosity / length + rate * length + mean(given)), Vec::new());
        match mesh.dim {
            2 => narrow::<2, 2>(given, speed, &mut wind),
            _ => narrow::<3, 4>(given, speed, &mut wind),
        }
        let factors = Factors { viscosity: viscosity / (length * speed), rate: rate * length / speed };
        Self { terms, factors, length, speed, wind, work: Pool::default() }
    }

    /// Takes the `mesh` that it was made for.
    pub fn apply(&self, mesh: &Mesh, argument: &[f64], result: &mut [f64]) {
        match mesh.dim {
            2 => self.apply_in::<2, 2, 6>(mesh, argument, result),
            _ => self.apply_in::<3, 4, 10>(mesh, argument, result),
        }
    }

    fn apply_in<const D: usize, const W: usize, const N: usize>(
        &self,
        mesh: &Mesh,
        argument: &[f64],
        result: &mut [f64],
    ) {
        let Self { terms, factors, length, speed, .. } = *self;
        let ((u, p), (momentum, continuity)) =
            (argument.split_at(argument.len() - mesh.vertices), result.split_at_mut(mesh.points.len() * D));
        let velocity = power_of_two(mean(u) + mean(p) / speed);
        let [narrow_u, narrow_p, forces, fluxes] = &mut *self.work.lease(Default::default);
        narrow::<D, W>(u, velocity, narrow_u);
        narrow::<1, 1>(p, velocity * speed, narrow_p);
        vector::fit(forces, mesh.points.len() * W);
        vector::fit(fluxes, continuity.len());
        let operands = Operands {
            u: narrow_u.as_chunks().0,
            p: narrow_p.as_chunks().0,
            wind: self.wind.as_chunks().0,
            momentum: Shared::new(forces.as_chunks_mut().0),
            continuity: Shared::new(fluxes.as_chunks_mut().0),
        };
        mesh.for_disjoint_batches(|batches| {
            // SAFETY: batches that run at once share no node.
            with_singles!(P, unsafe { add_batches::<P, D, W, N>(mesh, (terms, factors, length), &operands, batches) });
        });
        let flux = velocity * length.powi(D as i32 - 1);
        drain::<D, W>(forces, flux * speed, momentum);
        drain::<1, 1>(fluxes, flux, continuity);
    }
}

/// Writes `values` in this `unit`, with each node's `D` padded to `W`.
fn narrow<const D: usize, const W: usize>(values: &[f64], unit: f64, into: &mut Vec<f32>) {
    vector::fit(into, values.len() / D * W);
    let factor = unit.recip();
    vector::zip(into.as_chunks_mut::<W>().0, values.as_chunks::<D>().0, move |narrow, wide| {
        (0..D).for_each(|c| narrow[c] = (wide[c] * factor) as f32);
    });
}

/// Undoes [`narrow`], and leaves the `sums` at zero for the next product.
fn drain<const D: usize, const W: usize>(sums: &mut [f32], unit: f64, into: &mut [f64]) {
    parallel::zip_mut(0, sums.as_chunks_mut::<W>().0, into.as_chunks_mut::<D>().0, &move |_, sums, into| {
        for (wide, narrow) in into.iter_mut().zip(&*sums) {
            (0..D).for_each(|c| wide[c] = f64::from(narrow[c]) * unit);
        }
        sums.fill([0.0; W]);
    });
}

fn mean(values: &[f64]) -> f64 {
    vector::magnitude(values) / values.len().max(1) as f64
}

fn power_of_two(size: f64) -> f64 {
    if size.is_normal() { size.log2().floor().exp2() } else { 1.0 }
}
