//! Preconditioned MINRES (Paige and Saunders), for a symmetric operator and a symmetric positive definite
//! preconditioner P. It minimises the residual in the norm of P⁻¹, with constant storage.
//!
//! Three-term GMRES (Widlund; Arioli and Loghin) is the same recurrence with one sign changed. If P is the symmetric
//! part of A, then P⁻¹ A is the identity plus a skew operator, and Arnoldi's matrix is tridiagonal.
//!
//! The notation follows Herzog and Soodhalter: Lanczos vectors v and z = P⁻¹ v, search directions w, and the
//! residual norm η. The stored v and z are β times the normalised ones, which saves two passes over memory.

use super::fractions::Fractions;
use super::rotation::Rotation;
use super::session::{Session, Tracked};
use crate::algebra::parallel::{self, GRAIN};
use crate::algebra::vector;
use crate::error::Result;
use crate::stop::Outcome;

/// A coefficient this far below the largest so far is a rounding error.
const BREAKDOWN: f64 = 1e-14;
/// The relative asymmetry that counts as real. It lies above the noise of a difference quotient.
const ASYMMETRY: f64 = 1e-5;
/// After this many steps without progress, a cycle that has done well before gains more from a restart.
const PLATEAU: usize = 30;

/// ⟨w, w⟩, ⟨w, w_old⟩ and ⟨w_old, w_old⟩ in the norm of P, which follow from the z being orthonormal.
#[derive(Default)]
struct DirectionSizes([f64; 3]);

impl DirectionSizes {
    /// Follows w_new = (z − near w − far w_old) / pivot, and returns |w_new|. That bounds the inverse from below.
    fn advance(&mut self, near: f64, far: f64, pivot: f64) -> f64 {
        let ([square, mixed, old], near, far) = (self.0, near / pivot, far / pivot);
        let new = pivot.powi(-2) + (near * near * square + 2.0 * near * far * mixed + far * far * old).abs();
        self.0 = [new, -near * square - far * mixed, square];
        new.sqrt()
    }
}

/// Why the recurrence has only three terms.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Structure {
    Symmetric,
    ShiftedSkew,
}

#[derive(Default)]
pub(super) struct Minres {
    vectors: [Vec<f64>; 7],
    /// The first z and A z, normalised, against which later pairs show whether A is symmetric.
    witness: [Vec<f64>; 2],
    fractions: Fractions,
}

impl Minres {
    pub fn cycle(&mut self, session: &mut Session<'_>, structure: Structure) -> Result<()> {
        let skew = structure == Structure::ShiftedSkew;
        let (layout, preconditioner) = (session.norm.layout(), session.preconditioner());
        let negated = session.system.negated.as_ref().filter(|_| skew).map(|name| layout.position(name)).transpose()?;
        self.vectors.iter_mut().chain(&mut self.witness).for_each(|work| vector::fit(work, layout.unknowns()));
        let [v_old, v, z, z_new, product, w_old, w] = &mut self.vectors;
        let [first_z, first_product] = &mut self.witness;
        let mut fractions = session.preconditioned_by_norm().then_some(&mut self.fractions);
        if let Some(fractions) = &mut fractions {
            fractions.start(&session.vectors.residual, &session.report.residual);
        }
        let Some(mut eta) = session.unit_residual(v, z)? else { return Ok(()) };
        [&mut *v_old, w_old, w].into_iter().for_each(|work| vector::clear(work));
        session.begin(eta, BREAKDOWN);

        let (mut beta_old, mut beta, mut largest) = (1.0, 1.0, 0.0f64);
        let (mut rotation_old, mut rotation) = (Rotation::NONE, Rotation::NONE);
        let (first_eta, mut directions, mut idle_steps) = (eta, DirectionSizes::default(), 0);
        let mut first_alpha = 0.0;
        for step in 0usize.. {
            // Negating a block of the rows is the same as negating that block of z, and of its inner products.
            negated
                .iter()
                .flat_map(|&block| layout.runs(block))
                .for_each(|run| vector::scale(&mut z[run.clone()], -1.0));
            session.system.operator.apply(z, product)?;
            let flipped = negated.map_or(0.0, |block| 2.0 * layout.block_dot(block, z, product));
            let probe = !skew && step > 0 && (step < 4 || step.is_power_of_two());
            let gap = if probe { vector::dot(first_z, product) - vector::dot(z, first_product) } else { 0.0 };
            let [square, gap] = layout.total([vector::dot(z, product) - flipped, gap])?;
            let alpha = square / (beta * beta);
            if step == 0 {
                first_alpha = alpha;
                vector::copy(first_z, z);
                vector::copy(first_product, product);
            }

            // β_new v_new = A z − α v − β v_old
            let coupling = if step == 0 {
                0.0
            } else if skew {
                -beta
            } else {
                beta
            };
            let factors = [1.0 / beta, -alpha / beta, -coupling / beta_old];
            let next_vector = |piece: std::ops::Range<usize>, v_new: &mut [f64]| {
                for ((v_new, product), v) in v_new.iter_mut().zip(&product[piece.clone()]).zip(&v[piece]) {
                    *v_new = factors[0] * product + factors[1] * v + factors[2] * *v_new;
                }
            };
            match &mut fractions {
                Some(fractions) => fractions.catch_up(v, v_old, next_vector),
                None => parallel::update(v_old, GRAIN, next_vector),
            }
            std::mem::swap(v_old, v);
            preconditioner.solve(v, z_new)?;
            let square = match &mut fractions {
                Some(fractions) => fractions.square(layout, v, z_new)?,
                None => layout.dot(v, z_new)?,
            };
            let beta_new = square.max(0.0).sqrt();
            largest = largest.max(alpha.abs()).max(beta_new);
            if !(alpha + square).is_finite() {
                return session.end(Outcome::OperatorNotFinite, &mut |_| ());
            } else if square < -BREAKDOWN * largest * largest {
                return session.end(Outcome::PreconditionerNotPositiveDefinite, &mut |_| ());
            } else if (gap / beta).abs() > ASYMMETRY * largest {
                return session.end(Outcome::NotSymmetric, &mut |_| ());
            } else if skew && alpha <= 0.0 {
                return session.end(Outcome::SymmetricPartNotDefinite, &mut |_| ());
            } else if skew && (alpha - first_alpha).abs() > 1e-3 * first_alpha {
                return session.end(Outcome::PreconditionerNotSymmetricPart, &mut |_| ());
            }

            // The new column (β, α, β_new) of the tridiagonal matrix becomes (far, near, pivot) of its QR factor.
            let (far, carried) = rotation_old.apply(0.0, coupling);
            let (near, carried) = rotation.apply(carried, alpha);
            let (next, pivot) = Rotation::zeroing(carried, beta_new);
            if pivot <= BREAKDOWN * largest {
                let tracked = Tracked { size: eta.abs(), norms: None, last: true, doubtful: false };
                return session.advance(tracked, &mut |_| ()).map(drop);
            }

            // w_new = (z − near w − far w_old) / pivot,  x += c η w_new,  η ← −s η
            let factors = [1.0 / (beta * pivot), -near / pivot, -far / pivot, next.c * eta];
            parallel::fork(0..z.len(), GRAIN, [&mut **w_old, session.x], &|piece, [w_new, x]| {
                for (((w_new, x), z), w) in w_new.iter_mut().zip(x).zip(&z[piece.clone()]).zip(&w[piece]) {
                    *w_new = factors[0] * z + factors[1] * w + factors[2] * *w_new;
                    *x += factors[3] * *w_new;
                }
                []
            });
            eta *= -next.s;
            let norms = fractions.as_mut().map(|fractions| fractions.advance(next, beta_new, eta));
            idle_steps = if next.c.abs() < 1e-6 { idle_steps + 1 } else { 0 };
            let last = beta_new <= BREAKDOWN * largest || idle_steps >= PLATEAU && eta.abs() < 1e-3 * first_eta;
            // A step's rounding error in the residual grows with the square of the condition number.
            let condition = largest * directions.advance(near, far, pivot);
            let doubtful = f64::EPSILON * condition * condition * next.c.abs() > 0.01;
            if !session.advance(Tracked { size: eta.abs(), norms, last, doubtful }, &mut |_| ())? {
                break;
            }
            std::mem::swap(w_old, w);
            std::mem::swap(z, z_new);
            (beta_old, beta, rotation_old, rotation) = (beta, beta_new, rotation, next);
        }
        Ok(())
    }
}
