//! The HSS splittings, the stationary iteration and incomplete Cholesky.

use approx::assert_relative_eq;
use dualstop::{
    Hss, HssOptions, Identity, IncompleteCholesky, InnerSolver, LinearMethod, LinearSolution, LinearSolver, Outcome,
    Preconditioner, Regularization, SparseMatrix, Stop, System,
};
use ndarray::{Array2, Axis, array, concatenate};

use crate::support::{assert_close, assert_converged, diagonal, euclidean, laplacian, product, scattered};

type Dense = Array2<f64>;

fn random(rows: usize, columns: usize, seed: u64) -> Dense {
    Array2::from_shape_vec((rows, columns), scattered(rows * columns, seed)).unwrap()
}

fn stack([[a, b], [c, d]]: [[Dense; 2]; 2]) -> Dense {
    concatenate![Axis(0), concatenate![Axis(1), a, b], concatenate![Axis(1), c, d]]
}

fn saddle(b: &Dense, e: &Dense, sign: f64) -> Dense {
    stack([[b.clone(), e.clone()], [sign * &e.t(), Dense::zeros((e.ncols(), e.ncols()))]])
}

fn blocks() -> (Dense, Dense) {
    let root = random(30, 30, 1);
    (root.t().dot(&root) / 30.0 + Dense::eye(30), random(30, 9, 2))
}

fn solve(method: LinearMethod, matrix: &Dense, preconditioner: impl Preconditioner, b: &[f64]) -> LinearSolution {
    let mut solver = LinearSolver::new(method).stop(Stop::dual_reduction(1e-10));
    solver.solve(&System::new(matrix).preconditioner(preconditioner), &euclidean(&[b.len()]), b).unwrap()
}

fn assert_solves(method: LinearMethod, matrix: &Dense, splitting: &Hss, x: &[f64], context: &HssOptions) {
    let solution = solve(method, matrix, splitting, &product(matrix, x));
    assert_converged(&solution.report.outcome, (method, context));
    assert_close(solution.x.as_slice().unwrap(), x, 1e-6, (method, context));
}

fn applied(preconditioner: impl Preconditioner, residual: &[f64]) -> Vec<f64> {
    let mut update = vec![f64::NAN; residual.len()];
    preconditioner.solve(residual, &mut update).unwrap();
    update
}

#[test]
fn each_preconditioner_inverts_its_splitting_matrix() {
    let ((b, e), alpha, gamma, x) = (blocks(), 0.7, 0.3, scattered(39, 3));
    let (normal, shift, own) = (e.t().dot(&e), alpha * Dense::eye(9), diagonal((1..10).map(f64::from)));
    let check = |options: HssOptions, left: Dense, corner: Dense, last: Dense| {
        let matrix = 0.5 * stack([[left.dot(&corner), left.dot(&e)], [-&e.t(), last]]);
        let options = options.alpha(alpha).negated(true);
        assert_close(&applied(Hss::new(&b, &e, &options).unwrap(), &product(&matrix, &x)), &x, 1e-10, options);
    };
    let rhss = |q| HssOptions::rhss(q).gamma(gamma);
    for (options, last) in [
        (HssOptions::hss(), shift.clone()),
        (rhss(Regularization::Normal), &shift + gamma * &normal),
        (rhss(Regularization::Diagonal), &shift + gamma * Dense::from_diag(&normal.diag())),
        (rhss(Regularization::ShiftedNormal), gamma * &normal),
        (rhss(Regularization::Matrix((&own).into())), &shift + gamma * &own),
        (rhss(Regularization::ShiftedMatrix((&own).into())), gamma * &own),
    ] {
        check(options, Dense::eye(30) + &b / alpha, alpha * Dense::eye(30), last);
    }
    check(HssOptions::phss_with(&own), (1.0 + 1.0 / alpha) * Dense::eye(30), alpha * &b, alpha * &own);
}

#[test]
fn an_inexact_phss_solve_reduces_the_euclidean_residual() {
    // With so stiff a B, the inner preconditioner's own norm hardly sees the first block.
    let ((b, e), residual) = (blocks(), scattered(39, 3));
    let (b, c) = (1e6 * b, 1e-6 * Dense::eye(9));
    let options = HssOptions::phss_with(&c).alpha(1.0).negated(true).inner_tolerance(0.1);
    let options = options.inner(InnerSolver::IncompleteCholesky, InnerSolver::IncompleteCholesky);
    let image = product(
        stack([[b.clone(), e.clone()], [-0.5 * &e.t(), 0.5 * c]]),
        &applied(Hss::new(&b, &e, &options).unwrap(), &residual),
    );
    let left: f64 = image.iter().zip(&residual).map(|(image, residual)| (image - residual).powi(2)).sum();
    assert!(left < 0.2f64.powi(2) * residual.iter().map(|own| own * own).sum::<f64>(), "{left}");
}

#[test]
fn every_variant_solves_both_sign_conventions_exactly_and_inexactly() {
    let ((b, e), x) = (blocks(), scattered(39, 3));
    let chebyshev = InnerSolver::Chebyshev { bounds: [0.1, 5.0], steps: 30 };
    for variant in
        [HssOptions::hss(), HssOptions::phss(), HssOptions::rhss(Regularization::Normal), HssOptions::default()]
    {
        for (sign, primal, schur) in [
            (1.0, InnerSolver::Exact, InnerSolver::Exact),
            (-1.0, InnerSolver::IncompleteCholesky, InnerSolver::ModifiedIncompleteCholesky),
            (1.0, chebyshev.clone(), InnerSolver::Multigrid),
        ] {
            for method in [LinearMethod::Gmres, LinearMethod::Stationary] {
                let options = variant.clone().negated(sign < 0.0).inner(primal.clone(), schur.clone());
                let options = options.stationary(method == LinearMethod::Stationary);
                assert_solves(method, &saddle(&b, &e, sign), &Hss::new(&b, &e, &options).unwrap(), &x, &options);
            }
        }
    }
}

#[test]
fn rhss_solves_a_complex_hermitian_system_in_its_real_form() {
    let real_form = |re: Dense, im: Dense| stack([[re.clone(), -&im], [im, re]]);
    // B = RᴴR + I, with a complex R; transposing the real form is conjugate transposition.
    let root = real_form(random(12, 12, 4), random(12, 12, 5));
    let (b, e) = (root.t().dot(&root) / 12.0 + Dense::eye(24), real_form(random(12, 5, 6), random(12, 5, 7)));
    assert!(b[[13, 0]].abs() > 1e-3, "B has an imaginary part");
    for (method, options) in [
        (LinearMethod::Gmres, HssOptions::default()),
        (LinearMethod::Stationary, HssOptions::rhss(Regularization::Normal).stationary(true)),
    ] {
        let options = options.negated(true);
        assert_solves(method, &saddle(&b, &e, -1.0), &Hss::new(&b, &e, &options).unwrap(), &scattered(34, 8), &options);
    }
}

#[test]
fn automatic_parameters_follow_the_scale_of_the_system() {
    let (b, e) = blocks();
    let chosen = |scale: f64| Hss::new(&(scale * &b), &(scale * &e), &HssOptions::default()).unwrap();
    for scale in [1e-9, 1e7] {
        assert_relative_eq!(chosen(scale).alpha() / scale, chosen(1.0).alpha(), max_relative = 1e-9);
        assert_relative_eq!(chosen(scale).gamma().unwrap() * scale, chosen(1.0).gamma().unwrap(), max_relative = 1e-9);
    }
}

#[test]
fn a_constant_null_space_of_the_coupling_does_no_harm() {
    let (b, e) = blocks();
    let e = &e - &e.mean_axis(Axis(1)).unwrap().insert_axis(Axis(1));
    let matrix = saddle(&b, &e, 1.0);
    for options in [HssOptions::default(), HssOptions::phss(), HssOptions::hss()] {
        let rhs = product(&matrix, &scattered(39, 3));
        assert_converged(
            &solve(LinearMethod::Gmres, &matrix, Hss::new(&b, &e, &options).unwrap(), &rhs).report.outcome,
            options,
        );
    }
}

#[test]
fn a_stationary_iteration_converges_at_its_rate_or_reports_divergence() {
    let halving = solve(LinearMethod::Stationary, &diagonal([0.5, 1.5]), Identity(2), &[1.0, 1.0]);
    assert_eq!((halving.report.outcome, halving.report.iterations), (Outcome::Converged, 34));
    let doubling = solve(LinearMethod::Stationary, &diagonal([0.5, 3.0]), Identity(2), &[1.0, 1.0]);
    assert_eq!(doubling.report.outcome, Outcome::SplittingDiverged);
    assert!(doubling.x.iter().all(|x| x.is_finite()));
}

#[test]
fn unusable_blocks_and_options_are_refused() {
    let (b, e) = blocks();
    let indefinite = Regularization::Matrix((&-Dense::eye(9)).into());
    for (b, e, options, cause) in [
        (&b, &e, HssOptions::hss().alpha(0.0), "alpha"),
        (&b, &e, HssOptions::default().gamma(f64::NAN), "gamma"),
        (&b, &e, HssOptions::hss().gamma(1.0), "only RHSS"),
        (&b, &e, HssOptions::hss().inner_tolerance(1.0), "inner tolerance"),
        (&b, &e, HssOptions::phss_with(&b), "size 30"),
        (&b, &e, HssOptions::hss().trial_rhs(&[1.0]), "size 1,"),
        (&b, &e, HssOptions::rhss(indefinite).alpha(1.0).gamma(1e6), "not positive definite"),
        (&b, &random(7, 3, 1), HssOptions::hss(), "block E"),
        (&random(30, 30, 1), &e, HssOptions::hss(), "not symmetric"),
        (&-&b, &e, HssOptions::hss(), "not positive definite"),
    ] {
        let message = Hss::new(b, e, &options).unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
}

#[test]
fn incomplete_factors_keep_what_they_promise() {
    let (matrix, x, ones) = (laplacian(30, 2), scattered(900, 1), vec![1.0; 900]);
    let complete = IncompleteCholesky::with_fill(&matrix, 0.0).unwrap();
    assert_close(&applied(complete, &product(&matrix, &x)), &x, 1e-10, "nothing dropped");
    let modified = IncompleteCholesky::modified(&matrix, 0.01).unwrap();
    assert_close(&applied(&modified, &product(&matrix, &ones)), &ones, 1e-10, "row sums");
    let count = |preconditioner: &dyn Preconditioner| {
        let system = System::new(&matrix).preconditioner(preconditioner);
        LinearSolver::cg().solve(&system, &euclidean(&[900]), &x).unwrap().report.iterations
    };
    let counts = [count(&Identity(900)), count(&IncompleteCholesky::new(&matrix).unwrap()), count(&modified)];
    assert!(counts[0] > 2 * counts[1] && counts[1] > counts[2], "{counts:?}");
}

#[test]
fn incomplete_cholesky_survives_the_breakdown_on_kershaws_matrix() {
    let matrix = array![[3.0, -2.0, 0.0, 2.0], [-2.0, 3.0, -2.0, 0.0], [0.0, -2.0, 3.0, -2.0], [2.0, 0.0, -2.0, 3.0]];
    let factor = IncompleteCholesky::new(SparseMatrix::from(&matrix)).unwrap();
    assert_converged(&solve(LinearMethod::Cg, &matrix, factor, &[1.0, 2.0, 3.0, 4.0]).report.outcome, "Kershaw");
}
