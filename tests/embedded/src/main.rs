//! The die of greatest entropy whose mean is 4.5, from the conditions on its Lagrangian.

use dualstop::{Equations, Gram, NonlinearSolver, Norm, Stop};

fn main() -> dualstop::Result<()> {
    let norm = Norm::new([("probabilities", Gram::diagonal([6.0; 6])), ("multipliers", Gram::identity(2))])?;
    let mut problem = Equations::new(norm, |x, f| {
        (f[6], f[7]) = (-1.0, -4.5);
        for i in 0..6 {
            let face = (i + 1) as f64;
            f[i] = x[i].ln() + 1.0 + x[6] + face * x[7];
            f[6] += x[i];
            f[7] += face * x[i];
        }
        Ok(())
    });
    let rule = Stop::dual_reduction(1e-9) & Stop::block("multipliers", 1e-11);
    let start = [[1.0 / 6.0; 6].as_slice(), &[1.0, 0.0]].concat();
    let solution = NonlinearSolver::newton().stop(rule).solve(&mut problem, &start)?;
    assert!(solution.report.outcome.is_converged(), "{}", solution.report.outcome);

    // The answer is the geometric distribution with that mean.
    let p = &solution.x.to_vec()[..6];
    let mean: f64 = p.iter().zip(1..).map(|(p, face)| p * f64::from(face)).sum();
    assert!((p.iter().sum::<f64>() - 1.0).abs() < 1e-10 && (mean - 4.5).abs() < 1e-10);
    assert!(p.windows(2).all(|pair| (pair[1] / pair[0] - p[1] / p[0]).abs() < 1e-7));
    println!("{p:.4?}");
    Ok(())
}
