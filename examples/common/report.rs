//! What the two examples on random systems print, and a helper for their checks.

use dualstop::{LinearSolution, Result};
use ndarray::Array1;

use super::system::{RandomSystem, mean_fraction};

/// Solves in both norms, prints how each solve went, and hands each solution to `check`.
pub fn compare_norms(system: &RandomSystem, check: impl Fn(&Array1<f64>)) -> Result<()> {
    for (name, weighted) in [("Euclidean", false), ("diag(H, I)", true)] {
        let LinearSolution { x, report, .. } = system.solve(weighted, 1e-10)?;
        assert!(report.outcome.is_converged(), "{}", report.outcome);
        let (iterations, share) = (report.iterations, 100.0 * mean_fraction(&report));
        println!("{name}: {iterations} iterations, with {share:.0}% of the squared residual in the second block");
        check(&x);
    }
    Ok(())
}

pub fn length(vector: &Array1<f64>) -> f64 {
    vector.dot(vector).sqrt()
}
