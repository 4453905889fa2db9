//! The stationary iteration x ← x + P⁻¹ (b − A x). The residual is updated by recurrence, and the session checks it.

use super::session::{Session, Tracked};
use crate::algebra::vector;
use crate::error::Result;
use crate::stop::Outcome;

/// A convergent iteration can raise the residual at first. After growth by this factor, rounding has taken the
/// accuracy that it could come back to.
const DIVERGENCE: f64 = 1e10;

#[derive(Default)]
pub(super) struct Stationary {
    vectors: [Vec<f64>; 4],
}

impl Stationary {
    pub fn cycle(&mut self, session: &mut Session<'_>) -> Result<()> {
        self.vectors.iter_mut().for_each(|work| vector::fit(work, session.x.len()));
        let [residual, update, product, riesz] = &mut self.vectors;
        vector::copy(residual, &session.vectors.residual);
        let first = session.report.residual.dual;
        session.begin(first, 1e-14);
        loop {
            session.preconditioner().solve(residual, update)?;
            session.system.operator.apply(update, product)?;
            vector::axpy(residual, -1.0, product);
            session.norm.project_residual(residual)?;
            let norms = session.norm.measure(residual, riesz)?;
            match Outcome::of_fault(&norms, session.norm.layout()) {
                Some(Outcome::ResidualNotFinite { .. }) => return session.end(Outcome::OperatorNotFinite, &mut |_| ()),
                Some(outcome) => return session.end(outcome, &mut |_| ()),
                None if norms.dual > DIVERGENCE * first => return session.end(Outcome::SplittingDiverged, &mut |_| ()),
                None => vector::axpy(session.x, 1.0, update),
            }
            let tracked = Tracked { size: norms.dual, norms: Some(norms), last: false, doubtful: false };
            if !session.advance(tracked, &mut |_| ())? {
                return Ok(());
            }
        }
    }
}
