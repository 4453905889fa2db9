//! Solves on several threads that share their norms and preconditioners.

use std::sync::mpsc::channel;
use std::time::Duration;

use dualstop::{
    BlockDiagonal, Gram, LinearSolver, NonlinearSolver, Norm, Operator, Preconditioner, SendEquations, SharedSystem,
    System, preconditioner_fn,
};
use rayon::prelude::*;

use crate::support::*;

/// Fails if `work` does not end, where a plain test would hang.
fn finishes(work: impl FnOnce() + Send + 'static) {
    let (sender, done) = channel();
    let pool = rayon::ThreadPoolBuilder::new().num_threads(4).build().unwrap();
    std::thread::spawn(move || pool.install(|| (work(), sender.send(()))));
    done.recv_timeout(Duration::from_secs(240)).expect("the solves have deadlocked or failed");
}

#[test]
fn parallel_solves_share_one_multigrid_norm_and_one_system() {
    finishes(|| {
        let matrix = laplacian(150, 2);
        let norm = Norm::new([("u", Gram::multigrid(&matrix).unwrap())]).unwrap();
        let system = SharedSystem::new(&matrix).preconditioner(&norm);
        let solve = |seed| LinearSolver::cg().solve(&system, &norm, &scattered(150 * 150, seed)).unwrap();
        let together: Vec<_> = (0..32).into_par_iter().map(solve).collect();
        assert!(together.iter().all(|solution| solution.report.outcome.is_converged()));
        assert_eq!(together[17].x, solve(17).x);
    });
}

#[test]
fn a_preconditioner_may_be_entered_again_while_it_is_in_use() {
    // A waiting rayon thread does just this when it takes on another solve.
    finishes(|| {
        let cell: &std::cell::OnceCell<BlockDiagonal<'static>> = Box::leak(Box::default());
        let inner = preconditioner_fn(1, move |r, z| {
            z[0] = 1.0;
            if r[0] > 0.0 { cell.get().unwrap().solve(&[r[0] - 1.0], z).map(|()| z[0] *= 2.0) } else { Ok(()) }
        });
        let outer = cell.get_or_init(|| BlockDiagonal::new(euclidean(&[1]).layout(), vec![Box::new(inner)]).unwrap());
        let mut z = [0.0];
        outer.solve(&[3.0], &mut z).unwrap();
        assert_eq!(z, [8.0]);
    });
}

#[test]
fn problems_and_solvers_are_sent_to_other_threads() {
    fn is_portable<T: Send + Sync + std::panic::UnwindSafe + std::panic::RefUnwindSafe>() {}
    fn is_unwind_safe<T: std::panic::UnwindSafe>() {}
    is_unwind_safe::<dualstop::DifferenceQuotient<'_, ()>>();
    #[cfg(feature = "argmin")]
    is_portable::<dualstop::optimize::NewtonKkt>();
    is_portable::<NonlinearSolver>();
    let matrix = &laplacian(8, 1);
    let problem = |load: f64| {
        let residual =
            move |x: &[f64], f: &mut [f64]| matrix.apply(x, f).map(|()| f.iter_mut().for_each(|f| *f -= load));
        (
            SendEquations::new(euclidean(&[8]), residual).jacobian(move |_| Ok(System::new(matrix))),
            NonlinearSolver::newton(),
        )
    };
    let problems = vec![problem(1.0), problem(2.0)];
    let solve = |(mut problem, mut solver): (SendEquations<'_>, NonlinearSolver)| {
        solver.solve(&mut problem, &[0.0; 8]).unwrap().x[0]
    };
    assert_close(&problems.into_par_iter().map(solve).collect::<Vec<_>>(), &[4.0, 8.0], 1e-12, "the ends");
}

#[test]
fn a_sparse_lu_gives_the_same_bits_on_any_number_of_threads() {
    // Dense blocks that are linked through single unknowns make the products that faer shares out by their sums.
    let (blocks, noise) =
        ([(0, 420), (421, 350), (772, 480)], |i: usize, j: usize| ((i * 7919 + j * j * 31) as f64).sin());
    let mut entries = Vec::new();
    for (start, size) in blocks {
        let reach = (start + size + usize::from(start < 772)) - start.saturating_sub(1);
        let own = || (start.saturating_sub(1)..).take(reach);
        entries.extend(own().flat_map(|i| own().map(move |j| (i, j, noise(i, j) + f64::from(i == j)))));
    }
    let matrix = dualstop::SparseMatrix::from_triplets((1252, 1252), entries).unwrap();
    let [one, two, three] = [1, 2, 3].map(|threads| {
        let (pool, mut x) = (rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap(), vec![0.0; 1252]);
        let factors = pool.install(|| dualstop::Factorization::lu(matrix.clone())).unwrap();
        dualstop::Preconditioner::solve(&factors, &[1.0; 1252], &mut x).unwrap();
        x
    });
    assert!(one == two && one == three);
}
