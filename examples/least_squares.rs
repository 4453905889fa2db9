//! The least-squares solution of an overdetermined system Bᵀ p = f in the norm of H⁻¹, by MINRES.
//!
//! The weighted misfit u = H⁻¹ (f − Bᵀ p) is an unknown too, so the normal equations are never formed.
//!
//! Run it with `cargo run --example least_squares`.

mod common;

use common::{M, N, RandomSystem, mean_fraction};
use ndarray::{Array1, s};

fn length(vector: &Array1<f64>) -> f64 {
    vector.dot(vector).sqrt()
}

pub(crate) fn main() -> dualstop::Result<()> {
    let system = RandomSystem::new(42, 0..N);
    for (name, weighted) in [("Euclidean", false), ("diag(H, I)", true)] {
        let solution = system.solve(weighted, 1e-10)?;
        let report = &solution.report;
        assert!(report.outcome.is_converged(), "{}", report.outcome);
        let share = 100.0 * mean_fraction(report);
        println!(
            "{name}: {} iterations, with {share:.0}% of the squared residual in the second block",
            report.iterations
        );

        // p meets the normal equations B H⁻¹ (f − Bᵀ p) = 0.
        let (p, f) = (solution.x.slice(s![N..N + M]), system.rhs.slice(s![..N]));
        let gradient = system.b.dot(&((&f - &system.b.t().dot(&p)) / &system.h));
        assert!(length(&gradient) < 1e-7 * length(&system.b.dot(&(&f / &system.h))));
    }
    Ok(())
}
