//! Optimal control of a semilinear PDE on the unit square, with no assembled KKT matrix:
//!
//!   minimise ½ |y − target|² + ½ α |u|²   subject to   −Δy + y³ = u,   with y = 0 on the boundary.
//!
//! The target is made so that the optimal state is 3 sin(πx₁) sin(πx₂). The norm is the only preconditioner, and
//! keeps the iteration counts steady as the grid is refined.
//!
//! Run it with `cargo run --release --example semilinear_control`.

use std::f64::consts::PI;

use dualstop::optimize::{Constrained, KktReport, NewtonKkt};
use dualstop::{Equations, Gram, LinearSolver, Norm, Operator, Result, System, operator_fn};
use sprs::{CsMat, TriMat};

const ALPHA: f64 = 1e-3;
const HEIGHT: f64 = 3.0;

/// The five-point stiffness matrix on `side` × `side` inner nodes. The mass matrix is h² I.
fn stiffness(side: usize) -> CsMat<f64> {
    let mut k = TriMat::new((side * side, side * side));
    for i in 0..side * side {
        k.add_triplet(i, i, 4.0);
        for j in [(i % side > 0).then(|| i - 1), i.checked_sub(side)].into_iter().flatten() {
            k.add_triplet(i, j, -1.0);
            k.add_triplet(j, i, -1.0);
        }
    }
    k.to_csr()
}

/// The optimal state at a point, and the target there: y − Δp + 3y²p, with the adjoint p = α (−Δy + y³).
fn state_and_target(a: f64, b: f64) -> (f64, f64) {
    let ((sin_a, cos_a), (sin_b, cos_b)) = ((PI * a).sin_cos(), (PI * b).sin_cos());
    let (y, eigenvalue) = (HEIGHT * sin_a * sin_b, 2.0 * PI * PI);
    let slope = HEIGHT * PI * (cos_a * sin_b).hypot(sin_a * cos_b);
    let p = ALPHA * (eigenvalue * y + y.powi(3));
    let diffusion = ALPHA * (eigenvalue * (eigenvalue * y + 3.0 * y.powi(3)) - 6.0 * y * slope * slope);
    (y, y + diffusion + 3.0 * y * y * p)
}

/// Solves on a grid of `cells` × `cells`, and gives the largest error of the state too.
fn solve(cells: usize) -> Result<(KktReport, f64)> {
    let (side, h) = (cells - 1, 1.0 / cells as f64);
    let (n, mass, k) = (side * side, h * h, &stiffness(side));
    let (exact, target): (Vec<f64>, Vec<f64>) =
        (0..n).map(|i| state_and_target(h * (i % side + 1) as f64, h * (i / side + 1) as f64)).unzip();

    let energy = Gram::exact(&(&CsMat::eye(n).map(|one: &f64| one * mass) + &k.map(|entry| ALPHA.sqrt() * entry)))?;
    let control = Gram::identity(n).weighted(ALPHA * mass);
    let norm = Norm::new([("state", energy.clone()), ("control", control), ("adjoint", energy.weighted(1.0 / ALPHA))])?;

    // The terms of the Lagrangian's gradient that are linear in the unknowns (y, u, p).
    let linear = move |x: &[f64], f: &mut [f64]| -> Result<()> {
        k.apply(&x[2 * n..], &mut f[..n])?;
        k.apply(&x[..n], &mut f[2 * n..])?;
        for i in 0..n {
            f[i] += mass * x[i];
            f[n + i] = mass * (ALPHA * x[n + i] - x[2 * n + i]);
            f[2 * n + i] -= mass * x[n + i];
        }
        Ok(())
    };
    let conditions = Equations::new(norm, |x, f| {
        linear(x, f)?;
        for i in 0..n {
            f[i] += mass * (3.0 * x[i] * x[i] * x[2 * n + i] - target[i]);
            f[2 * n + i] += mass * x[i].powi(3);
        }
        Ok(())
    })
    .jacobian(|x| {
        let x = x.to_vec();
        Ok(System::new(operator_fn(3 * n, move |v, f| {
            linear(v, f)?;
            for i in 0..n {
                f[i] += mass * (6.0 * x[i] * x[2 * n + i] * v[i] + 3.0 * x[i] * x[i] * v[2 * n + i]);
                f[2 * n + i] += mass * 3.0 * x[i] * x[i] * v[i];
            }
            Ok(())
        })))
    });
    let mut problem = Constrained::new(conditions, &["adjoint"], |x| {
        Ok(0.5 * mass * (0..n).map(|i| (x[i] - target[i]).powi(2) + ALPHA * x[n + i].powi(2)).sum::<f64>())
    })?;

    let solution = NewtonKkt::new(1e-8, 1e-10).linear(LinearSolver::minres()).solve(&mut problem, &vec![0.0; 3 * n])?;
    let error = exact.iter().zip(&solution.x).map(|(exact, y)| (exact - y).abs()).fold(0.0, f64::max);
    Ok((solution.report, error))
}

pub(crate) fn main() -> Result<()> {
    println!("cells  steps  iterations  optimality  feasibility     error");
    let mut runs = Vec::new();
    for cells in [16, 32, 64] {
        let (report, error) = solve(cells)?;
        let KktReport { outer_iterations: steps, inner_iterations: iterations, optimality, feasibility, .. } = report;
        println!("{cells:5}  {steps:5}  {iterations:10}  {optimality:10.1e}  {feasibility:11.1e}  {error:8.2e}");
        assert!(report.outcome.is_converged(), "{}", report.outcome);
        runs.push((steps, iterations, error));
    }

    // The work holds steady, and the error falls with h².
    assert!(runs.iter().all(|run| run.0 <= runs[0].0 + 1 && 4 * run.1 <= 5 * runs[0].1));
    assert!(runs.windows(2).all(|pair| (3.7..4.3).contains(&(pair[0].2 / pair[1].2))));
    Ok(())
}
