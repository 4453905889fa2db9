//! Preconditioned conjugate gradients (Hestenes and Stiefel), for a symmetric positive definite operator and
//! preconditioner. The residual r, z = P⁻¹ r and the direction p are stored relative to the first residual's size.

use smallvec::SmallVec;

use super::session::{Session, Tracked};
use crate::algebra::vector;
use crate::error::Result;
use crate::norm::ResidualNorms;
use crate::stop::Outcome;

#[derive(Default)]
pub(super) struct Cg {
    vectors: [Vec<f64>; 5],
}

impl Cg {
    pub fn cycle(&mut self, session: &mut Session<'_>) -> Result<()> {
        let layout = session.norm.layout();
        self.vectors.iter_mut().for_each(|work| vector::fit(work, layout.unknowns()));
        let [r, z, p, product, previous_product] = &mut self.vectors;
        let Some(scale) = session.unit_residual(r, z)? else { return Ok(()) };
        session.begin(scale, 1e-14);
        vector::copy(p, z);
        vector::clear(previous_product);

        let (mut rho, mut previous_curvature) = (1.0, 0.0);
        loop {
            session.system.operator.apply(p, product)?;
            // Successive directions are conjugate only if A is symmetric.
            let [curvature, overlap] = layout.total([vector::dot(p, product), vector::dot(p, previous_product)])?;
            if !curvature.is_finite() {
                return session.end(Outcome::OperatorNotFinite, &mut |_| ());
            } else if curvature <= 0.0 {
                return session.end(Outcome::NotPositiveDefinite, &mut |_| ());
            } else if overlap.abs() > 1e-2 * (curvature * previous_curvature).sqrt() && rho > 1e-20 {
                return session.end(Outcome::NotSymmetric, &mut |_| ());
            }
            let alpha = rho / curvature;
            vector::axpy(session.x, scale * alpha, p);
            vector::axpy(r, -alpha, product);
            session.preconditioner().solve(r, z)?;

            let mut squares: SmallVec<[f64; 9]> =
                (0..layout.block_count()).map(|i| layout.block_dot(i, r, z)).collect();
            squares.push(vector::dot(r, r));
            layout.reduce(&mut squares)?;
            let size = |square: f64| scale * square.max(0.0).sqrt();
            let euclidean = squares.pop().map_or(0.0, size);
            let rho_new: f64 = squares.iter().sum();
            if !rho_new.is_finite() {
                return session.end(Outcome::OperatorNotFinite, &mut |_| ());
            } else if rho_new < -1e-14 * rho {
                return session.end(Outcome::PreconditionerNotPositiveDefinite, &mut |_| ());
            }
            let norms = session.preconditioned_by_norm().then(|| ResidualNorms {
                dual: size(rho_new),
                euclidean,
                blocks: squares.iter().map(|&square| size(square)).collect(),
                ..ResidualNorms::default()
            });
            if !session.advance(Tracked { size: size(rho_new), norms, last: false, doubtful: false }, &mut |_| ())? {
                return Ok(());
            }
            let beta = rho_new / rho;
            vector::zip(p, z, |p, z| *p = z + beta * *p);
            std::mem::swap(product, previous_product);
            (rho, previous_curvature) = (rho_new, curvature);
        }
    }
}
