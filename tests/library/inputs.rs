//! The forms in which callers give their data, and what happens when it is wrong.

use dualstop::{
    Equations, Error, Forcing, Gram, Identity, Layout, LinearSolver, NonlinearSolver, Norm, Operator, Result, Silent,
    SparseMatrix, Stop, System, operator_fn, preconditioner_fn,
};
use ndarray::{Array2, array, s};

use crate::support::*;

#[test]
fn every_form_of_a_matrix_gives_the_same_solution() {
    let dense = array![[2.0, 0.5, 1.0], [0.0, 2.0, 1.0], [-1.0, 3.0, 0.0]];
    let mut triplets = sprs::TriMat::new((3, 3));
    dense.indexed_iter().filter(|entry| *entry.1 != 0.0).for_each(|((i, j), &v)| triplets.add_triplet(i, j, v));
    let (csr, csc): (sprs::CsMat<f64>, sprs::CsMat<f64>) = (triplets.to_csr(), triplets.to_csc());
    let mut padded = Array2::from_elem((6, 9), f64::NAN);
    padded.slice_mut(s![..;-2, ..;3]).assign(&dense);
    let (strided, transposed) = (padded.slice(s![..;-2, ..;3]), dense.t().as_standard_layout().into_owned());
    let stacked = sprs::vstack(&[csr.view(), csr.view()]);
    let lower_rows = stacked.slice_outer(3..6);
    let converted: [SparseMatrix; 4] = [(&csr).into(), (&csc).into(), (&strided).into(), (&lower_rows).into()];
    let borrowed: [&dyn Operator; 7] = [&dense, &csr, &csc, &csc.view(), &strided, &transposed.t(), &lower_rows];

    let (b, norm) = (array![5.0, f64::NAN, 7.0, f64::NAN, 6.0], euclidean(&[2, 1]));
    for (form, operator) in borrowed.into_iter().chain(converted.iter().map(|a| a as &dyn Operator)).enumerate() {
        let solution = LinearSolver::gmres().solve(&System::new(operator), &norm, b.slice(s![..;-2])).unwrap();
        assert_close(&solution.x.to_vec(), &[1.0, 2.0, 3.0], 1e-12, form);
    }
}

#[test]
fn a_start_may_be_a_strided_view() {
    let mut problem = uncoupled(&euclidean(&[2]), None, |_, x| (x * x - 4.0, 2.0 * x));
    let solution = NonlinearSolver::newton().solve(&mut problem, array![1.0, 0.0, -1.0].slice(s![..;-2])).unwrap();
    assert_close(&solution.x.to_vec(), &[-2.0, 2.0], 1e-7, "roots");
}

#[track_caller]
fn assert_refused<T>(result: Result<T>, cause: &str) {
    match result {
        Err(Error::Input(message)) => assert!(message.contains(cause), "{message}"),
        other => panic!("expected an error about {cause}, found {:?}", other.err()),
    }
}

#[test]
fn wrong_sizes_are_errors() {
    let (norm, b) = (euclidean(&[2, 1]), [1.0; 3]);
    for variant in all_variants() {
        let (mut solver, system) = (variant.solver(), System::new(Identity(3)));
        assert_refused(solver.solve(&system, &norm, &[1.0; 2]), "right-hand side has size 2");
        assert_refused(solver.solve_in_place(&system, &norm, &b, &mut [0.0; 4], &mut Silent), "start vector");
        assert_refused(solver.solve(&System::new(Array2::<f64>::ones((3, 2))), &norm, &b), "operator");
        assert_refused(solver.solve(&system.preconditioner(Identity(4)), &norm, &b), "preconditioner");
    }
    assert_refused(norm.of_residual(&[1.0]), "size 1");
    assert_refused(norm.of_solution(&[1.0]), "size 1");
    assert_refused(norm.clone().with_null_vector([1.0]), "null vector");
    assert_refused(Norm::with_layout(norm.layout().clone(), [Gram::identity(2)]), "Gram");
    assert_refused(Norm::with_layout(norm.layout().clone(), [Gram::identity(2), Gram::identity(2)]), "`b`");
    assert_refused(Layout::interleaved(["u"], &[0, 1]), "label 1");

    let mut problem = uncoupled(&norm, None, |_, x| (x, 1.0)).jacobian(|_| Ok(System::new(Identity(2))));
    assert_refused(NonlinearSolver::newton().solve(&mut problem, &[1.0; 2]), "start vector");
    assert_refused(NonlinearSolver::newton().solve(&mut problem, &b), "operator");
}

#[test]
fn unusable_settings_are_errors() {
    let (norm, b) = (euclidean(&[2, 1]), [1.0; 3]);
    let linear = |mut solver: LinearSolver| solver.solve(&System::new(Identity(3)), &norm, &b);
    let nonlinear = |mut solver: NonlinearSolver| solver.solve(&mut uncoupled(&norm, None, |_, x| (x, 1.0)), &b);
    for (rule, cause) in [
        (Stop::classic(1e-3) | Stop::block("q", 1.0), "the blocks are a, b"),
        (Stop::dual(-1.0), "tolerance"),
        (Stop::absolute(1.0) & Stop::classic(f64::NAN), "tolerance"),
    ] {
        assert_refused(linear(LinearSolver::gmres().stop(rule.clone())), cause);
        assert_refused(nonlinear(NonlinearSolver::newton().stop(rule)), cause);
    }
    assert_refused(linear(LinearSolver::gmres().stop(Stop::rounding())), "nonlinear");
    assert_refused(linear(LinearSolver::gmres().restart(0)), "restart");
    assert_refused(nonlinear(NonlinearSolver::newton().forcing(Forcing::constant(-0.1))), "forcing");
    assert_refused(nonlinear(NonlinearSolver::newton().shortest_step(f64::NAN)), "shortest step");
    assert_refused(nonlinear(NonlinearSolver::newton().reuse_preconditioner(-1.0)), "preconditioner");
    assert_refused(Norm::new([("u", Gram::diagonal([1.0, 0.0]))]), "positive definite");
    assert_refused(Norm::new([("u", Gram::identity(1).weighted(-1.0))]), "positive definite");
    assert_refused(Norm::new([("u", Gram::identity(1)), ("u", Gram::identity(1))]), "two blocks");
}

#[derive(Debug, thiserror::Error)]
#[error("the caller's own")]
struct Own;

/// The identity, until it fails in the call with this number.
fn failing(call: usize) -> impl Fn(&[f64], &mut [f64]) -> Result<()> + Send + Sync {
    let calls = Counter::default();
    move |input, output| {
        output.copy_from_slice(input);
        if calls.add() == call { Err(Error::user(Own)) } else { Ok(()) }
    }
}

#[track_caller]
fn assert_own<T>(result: Result<T>) {
    assert!(matches!(result, Err(Error::User(error)) if error.is::<Own>()));
}

#[test]
fn the_errors_of_callbacks_pass_through() {
    let (a, norm, b) = (diagonal([1.0, 2.0, 3.0]), euclidean(&[3]), [1.0; 3]);
    for call in 0..2 {
        for variant in all_variants() {
            let mut solver = variant.solver();
            assert_own(solver.solve(&variant.system(operator_fn(3, failing(call)), &norm), &norm, &b));
            assert_own(solver.solve(&System::new(&a).preconditioner(preconditioner_fn(3, failing(call))), &norm, &b));
            let broken = Norm::new([("x", Gram::new(Identity(3), preconditioner_fn(3, failing(call))))]).unwrap();
            assert_own(solver.solve(&variant.system(&a, &broken), &broken, &b));
        }
    }
    for call in 0..6 {
        assert_own(NonlinearSolver::newton().solve(&mut Equations::new(norm.clone(), failing(call)), &b));
    }
    let mut problem = uncoupled(&norm, None, |_, x| (x, 1.0)).jacobian(|_| Err(Error::user(Own)));
    assert_own(NonlinearSolver::newton().solve(&mut problem, &b));
}
