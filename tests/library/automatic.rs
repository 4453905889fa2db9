//! What the solver chooses for large problems that have neither a norm nor a preconditioner.

use dualstop::{DifferenceQuotient, Equations, Globalization, NonlinearSolver, Operator, SparseMatrix, System};
use faer::c64;

use crate::equations::{boundary_value, broyden_tridiagonal, problem, values};
use crate::support::*;

/// `sign` (A u + u³ − load) = 0, with a solution of ones.
fn reaction(matrix: &SparseMatrix, sign: f64) -> Equations<'_> {
    let n = matrix.shape().0;
    let load = product(matrix, &vec![1.0; n]);
    Equations::new(euclidean(&[n]), move |u, f| {
        matrix.apply(u, f)?;
        (0..n).for_each(|i| f[i] = sign * (f[i] - load[i] + 1e-3 * (u[i].powi(3) - 1.0)));
        Ok(())
    })
    .jacobian(move |u| {
        let entries = matrix.triplets().chain((0..n).map(|i| (i, i, 3e-3 * u[i] * u[i])));
        Ok(System::new(sparse(n, entries.map(|(i, j, entry)| (i, j, sign * entry)))))
    })
}

#[test]
fn a_flat_grid_is_factored_and_a_solid_one_gets_multigrid() {
    for (matrix, sign, most) in [(laplacian(100, 2), 1.0, 1), (laplacian(32, 3), 1.0, 20), (laplacian(32, 3), -1.0, 20)]
    {
        let n = matrix.shape().0;
        let found = NonlinearSolver::newton().solve(&mut reaction(&matrix, sign), &vec![0.0; n]).unwrap();
        assert_converged(&found.report.outcome, n);
        assert!(found.x.iter().all(|u| (u - 1.0).abs() < 1e-9));
        let longest = found.report.history.iter().map(|step| step.inner_iterations).max().unwrap();
        assert!((most / 10..=most).contains(&longest), "{n}: {longest}");
    }
}

#[test]
fn entries_are_computed_once_the_products_have_cost_as_much() {
    let found = NonlinearSolver::newton().solve(&mut problem(&boundary_value, &[800], false), &vec![0.0; 800]).unwrap();
    assert_converged(&found.report.outcome, "a long line");
    assert!(found.report.inner_iterations < 1000, "{}", found.report.inner_iterations);
}

#[test]
fn large_problems_without_a_jacobian_are_scaled() {
    for (n, rows, columns) in [(5000, 5.0, 0.0), (300, 0.0, 5.0), (300, 5.0, 5.0)] {
        let scales =
            |decades: f64, seed| scattered(n, seed).iter().map(|x| 10f64.powf(decades * x)).collect::<Vec<_>>();
        let (rows, columns) = (scales(rows, 1), scales(columns, 2));
        let f = |x: &[c64]| {
            let plain: Vec<c64> = x.iter().zip(&columns).map(|(x, scale)| x / scale).collect();
            broyden_tridiagonal(&plain).iter().zip(&rows).map(|(value, scale)| value * scale).collect()
        };
        let found = NonlinearSolver::newton().solve(&mut problem(&f, &[n], false), &scaled(&columns, -1.0)).unwrap();
        assert_converged(&found.report.outcome, n);
        assert!(
            values(&f, &found.x.to_vec()).iter().zip(&rows).all(|(value, scale)| (value / scale).abs() < 1e-7),
            "{n}"
        );
    }
}

#[test]
fn one_scaled_equation_does_not_cost_a_whole_jacobian() {
    let calls = Counter::default();
    let mut problem = uncoupled(&euclidean(&[2000]), None, |i, x| {
        if i == 0 { (calls.add(), (1e4 * (x.powi(3) - 8.0), 0.0)).1 } else { (x.powi(3) - 8.0, 0.0) }
    });
    assert_converged(
        &NonlinearSolver::newton().solve(&mut problem, &vec![1.0; 2000]).unwrap().report.outcome,
        "scaled",
    );
    assert!(calls.get() < 300, "{}", calls.get());
}

#[test]
fn difference_quotients_resolve_small_unknowns_beside_large_ones_in_a_block() {
    let x = [1e-7, 1e-2, 1e5];
    let f = |y: &[c64]| (0..3).map(|i| (y[i] / x[i]).exp()).collect();
    let problem = problem(&f, &[3], false);
    for update in [[1.0; 3], x, [1.0, 0.0, 0.0]] {
        let image = product(DifferenceQuotient::new(&problem, &x).unwrap(), &update);
        (0..3).for_each(|i| assert_close(&[image[i]], &[1f64.exp() * update[i] / x[i]], 1e-4, (update, i)));
    }
}

#[test]
fn a_trust_region_works_on_products_alone() {
    // At the start the Jacobian of each pair is nearly singular, and the correction is of no use at any length.
    let f = |x: &[c64]| {
        x.chunks(2).flat_map(|x| [x[0] * x[0] * x[0] - 1.0 + x[1] - 1.0, x[1] - 1.0 + 0.0 * x[0]]).collect()
    };
    let start: Vec<f64> = (0..4000).map(|i| [1e-4, 3.0][i % 2]).collect();
    for method in [Globalization::Auto, Globalization::TrustRegion] {
        let found =
            NonlinearSolver::newton().globalization(method).solve(&mut problem(&f, &[4000], false), &start).unwrap();
        assert_converged(&found.report.outcome, method);
        assert!(found.x.iter().all(|x| (x - 1.0).abs() < 1e-7));
    }
}
