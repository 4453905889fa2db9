//! The solution of an underdetermined system B u = g that is least in the norm of H, by MINRES.
//!
//! The first block of the residual measures optimality and the second feasibility. The norm decides which one lags.
//!
//! Run it with `cargo run --example least_norm`.

mod common;

use common::{M, N, RandomSystem, mean_fraction};
use ndarray::{Array1, s};

fn length(vector: &Array1<f64>) -> f64 {
    vector.dot(vector).sqrt()
}

pub(crate) fn main() -> dualstop::Result<()> {
    let system = RandomSystem::new(42, N..N + M);
    for (name, weighted) in [("Euclidean", false), ("diag(H, I)", true)] {
        let solution = system.solve(weighted, 1e-10)?;
        let report = &solution.report;
        assert!(report.outcome.is_converged(), "{}", report.outcome);
        let share = 100.0 * mean_fraction(report);
        println!(
            "{name}: {} iterations, with {share:.0}% of the squared residual in the second block",
            report.iterations
        );

        // u is feasible, and its energy meets the lower bound that duality gives for any p.
        let (u, p, g) = (solution.x.slice(s![..N]), solution.x.slice(s![N..]), system.rhs.slice(s![N..]));
        assert!(length(&(system.b.dot(&u) - g)) < 1e-8 * length(&system.rhs));
        let (energy, pull) = (0.5 * u.dot(&(&system.h * &u)), system.b.t().dot(&p));
        let bound = -0.5 * pull.dot(&(&pull / &system.h)) - p.dot(&g);
        assert!((energy - bound).abs() < 1e-7 * energy, "{energy} is not the least energy, {bound}");
    }
    Ok(())
}
