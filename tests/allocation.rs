//! What the solvers ask of the allocator. The counters are global, so this file has a single test.

use std::alloc::{GlobalAlloc, Layout};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use dualstop::{Gram, LinearMethod, LinearSolver, Norm, Silent, SparseMatrix, Stop, System};

struct Counting;

static BYTES: AtomicUsize = AtomicUsize::new(0);

// SAFETY: every call goes to the system allocator unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        BYTES.fetch_add(layout.size(), Relaxed);
        // SAFETY: the caller's promises are passed on.
        unsafe { std::alloc::System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: the caller's promises are passed on.
        unsafe { std::alloc::System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

fn allocated_by(work: impl FnOnce()) -> usize {
    let before = BYTES.load(Relaxed);
    work();
    BYTES.load(Relaxed) - before
}

const SIZE: usize = 40_000;

/// tridiag(−1 − skew, 2, −1 + skew).
fn chain(skew: f64) -> SparseMatrix {
    let couplings = (1..SIZE).flat_map(|i| [(i, i - 1, -1.0 - skew), (i - 1, i, -1.0 + skew)]);
    SparseMatrix::from_triplets((SIZE, SIZE), couplings.chain((0..SIZE).map(|i| (i, i, 2.0)))).unwrap()
}

fn three_term_gmres_has_constant_storage() {
    let (matrix, norm) = (chain(0.5), Norm::new([("u", Gram::exact(chain(0.0)).unwrap())]).unwrap());
    let [three_term, full] = [LinearMethod::Gmres3, LinearMethod::Gmres].map(|method| {
        [10, 100].map(|limit| {
            allocated_by(|| {
                let solution = LinearSolver::new(method).max_iterations(limit).solve(
                    &System::new(&matrix),
                    &norm,
                    &vec![1.0; SIZE],
                );
                assert_eq!(solution.unwrap().report.iterations, limit);
            })
        })
    });
    let vector = SIZE * size_of::<f64>();
    assert!(three_term[1] < three_term[0] + vector / 2, "{three_term:?}");
    assert!(full[1] > full[0] + 90 * vector, "{full:?}");
}

fn a_repeated_solve_allocates_nothing() {
    let (matrix, b) = (chain(0.0), vec![1.0; SIZE]);
    for gram in [Gram::multigrid(&matrix), Gram::exact(&matrix)] {
        let norm = Norm::new([("u", gram.unwrap())]).unwrap();
        for system in [System::new(&matrix), System::new(&matrix).preconditioner(&norm)] {
            for method in [LinearMethod::Minres, LinearMethod::Gmres, LinearMethod::Cg] {
                let (mut solver, mut x) = (LinearSolver::new(method).stop(Stop::dual(1e-6)), vec![0.0; SIZE]);
                let [_, again] = [(); 2].map(|()| {
                    x.fill(0.0);
                    allocated_by(|| {
                        assert!(
                            solver
                                .solve_in_place(&system, &norm, &b, &mut x, &mut Silent)
                                .unwrap()
                                .outcome
                                .is_converged()
                        )
                    })
                });
                assert_eq!(again, 0, "{method:?}");
            }
        }
    }
}

#[test]
fn memory_use() {
    // Work handed to a pool from outside goes through a queue, which allocates now and then.
    let pool = rayon::ThreadPoolBuilder::new().num_threads(2).build().unwrap();
    pool.broadcast(|_| ());
    pool.install(|| {
        three_term_gmres_has_constant_storage();
        a_repeated_solve_allocates_nothing();
    });
}
