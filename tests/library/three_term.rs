//! Three-term GMRES and the regularised system.

use dualstop::{LinearMethod, LinearSolver, Outcome, Stop, System};

use crate::support::{assert_close, assert_converged, diagonal, scattered, sparse, two_blocks};

fn regularized(matrix: &dualstop::SparseMatrix, norm: &dualstop::Norm) -> System<'static> {
    System::regularized(matrix, norm.layout(), "p", &diagonal((1..=8).map(f64::from)), 0.1).unwrap()
}

#[test]
fn it_follows_full_gmres_in_the_same_inner_product_block_by_block() {
    let (matrix, norm) = two_blocks(0.0, 0.4);
    let (system, b) = (regularized(&matrix, &norm), scattered(32, 3));
    let own = system.norm().unwrap();
    let short = LinearSolver::new(LinearMethod::Gmres3).solve(&system, own, &b).unwrap();

    // The same equations with the second block of rows negated, for full GMRES.
    let sign = |row: usize| if row < 24 { 1.0 } else { -1.0 };
    let shift = (24..32).map(|i| (i, i, 0.1 * (i - 23) as f64));
    let negated = sparse(32, matrix.triplets().map(|(i, j, value)| (i, j, sign(i) * value)).chain(shift));
    let b: Vec<f64> = (0..32).map(|row| sign(row) * b[row]).collect();
    let full = LinearSolver::gmres().solve(&System::new(&negated), own, &b).unwrap();

    assert_converged(&short.report.outcome, "three-term");
    assert!(short.report.iterations > 14);
    for (short, full) in short.report.history.iter().zip(&full.report.history).take(14) {
        assert_close(short.blocks(), full.blocks(), 1e-7, "block norms");
    }
    assert_close(short.x.as_slice().unwrap(), full.x.as_slice().unwrap(), 1e-6, "solution");
}

#[test]
fn it_names_each_broken_assumption() {
    let (matrix, norm) = two_blocks(0.0, 0.4);
    let solve = |system: &System<'_>| {
        let mut solver = LinearSolver::new(LinearMethod::Gmres3).stop(Stop::classic(1e-10));
        solver.solve(system, &norm, &scattered(32, 3)).unwrap().report.outcome
    };
    let indefinite = sparse(32, matrix.triplets().chain([(5, 5, -20.0)]));
    assert_eq!(solve(&regularized(&indefinite, &norm)), Outcome::SymmetricPartNotDefinite);
    assert_eq!(solve(&System::new(&matrix).negated("p")), Outcome::PreconditionerNotSymmetricPart);
    assert_converged(&solve(&regularized(&matrix, &norm)), "in another norm");
}
