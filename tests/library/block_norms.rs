//! The norms that the solvers report, and what they cost.

use dualstop::{
    Gram, Identity, Layout, LinearMethod, LinearSolver, Norm, Preconditioner, Stop, System, preconditioner_fn,
};

use crate::support::*;

#[test]
fn the_history_matches_recomputed_norms() {
    for variant in all_variants() {
        let ((a, norm), b) = (two_blocks_for(variant.method), scattered(32, 2));
        for (restart, start) in [(200, vec![0.0; 32]), (9, scattered(32, 4))] {
            let (mut x, mut iterates) = (start.clone(), Iterates(vec![start]));
            let mut solver = variant.solver().restart(restart).stop(Stop::dual_reduction(1e-7));
            let report = solver.solve_in_place(&variant.system(&a, &norm), &norm, &b, &mut x, &mut iterates).unwrap();
            assert_converged(&report.outcome, variant);
            assert!(report.iterations > 9 && report.history.len() == iterates.0.len());
            assert!(!report.residual.extrapolated);
            if !variant.own || variant.minimize_dual {
                assert!(report.history.iter().all(|norms| !norms.extrapolated), "{variant:?}");
            }
            for (reported, x) in report.history.iter().zip(&iterates.0).filter(|(norms, _)| !norms.extrapolated) {
                let recomputed = residual_norms(&a, &norm, &b, x);
                assert_close(reported.blocks(), recomputed.blocks(), 1e-6, variant);
                assert_close(&[reported.dual], &[recomputed.dual], 1e-6, variant);
                assert_close(&[reported.euclidean], &[recomputed.euclidean], 1e-6, variant);
            }
        }
    }
}

#[test]
fn block_norms_cost_no_product_and_no_riesz_map() {
    for method in [LinearMethod::Minres, LinearMethod::Gmres, LinearMethod::Cg] {
        for tolerance in [1e-3, 1e-10] {
            let (a, _) = two_blocks_for(method);
            let (products, maps) = (Counter::default(), Counter::default());
            let counted = Gram::new(Identity(24), maps.wrap(Identity(24)));
            let norm = Norm::new([("u", counted), ("p", Gram::identity(8))]).unwrap();
            let mut solver = LinearSolver::new(method).stop(Stop::each_block_reduction(tolerance));
            let report = solver.solve(&System::new(products.wrap(&a)), &norm, &scattered(32, 2)).unwrap().report;
            assert_converged(&report.outcome, method);
            // One map measures the right-hand side; one product and one map check the result.
            assert_eq!((products.get(), maps.get()), (report.iterations + 1, report.iterations + 2), "{method:?}");
        }
    }
}

#[test]
fn an_own_preconditioner_runs_once_an_iteration_and_the_riesz_map_seldom() {
    for variant in all_variants().filter(|variant| variant.own && !variant.minimize_dual) {
        let (a, preconditioner) = two_blocks_for(variant.method);
        let (applications, maps) = (Counter::default(), Counter::default());
        let norm = Norm::new([("x", Gram::new(Identity(32), maps.wrap(Identity(32))))]).unwrap();
        let system = System::new(&a).preconditioner(applications.wrap(preconditioner));
        let report = variant.solver().solve(&system, &norm, &scattered(32, 2)).unwrap().report;
        assert_converged(&report.outcome, variant);
        assert!(applications.get() <= report.iterations + 1, "{variant:?}");
        assert!(maps.get() <= 5 && report.iterations > 10, "{variant:?}: {} maps", maps.get());
    }
}

#[test]
fn gmres_stops_on_the_dual_norm_with_any_preconditioner() {
    let ((a, norm), b) = (two_blocks(0.0, 0.4), scattered(32, 2));
    let bound = 1e-9 * norm.of_residual(&b).unwrap().dual;
    let calls = Counter::default();
    let varying = preconditioner_fn(32, |r, z| {
        let factors = scattered(32, calls.add() as u64);
        norm.solve(r, z).map(|()| z.iter_mut().zip(factors).for_each(|(z, factor)| *z *= 1.0 + 0.3 * factor))
    });
    let negative = preconditioner_fn(32, |r, z| {
        z.copy_from_slice(&scaled(r, -1e-50));
        Ok(())
    });
    for variant in gmres_variants().filter(|variant| variant.own) {
        for preconditioner in [&varying as &dyn Preconditioner, &negative, &Identity(32)] {
            let system = System::new(&a).preconditioner(preconditioner);
            let solution = variant.solver().stop(Stop::dual_reduction(1e-9)).solve(&system, &norm, &b).unwrap();
            assert_converged(&solution.report.outcome, variant);
            assert_eq!(solution.report.residual, residual_norms(&a, &norm, &b, &solution.x.to_vec()));
            assert!(solution.report.residual.dual <= bound);
        }
    }
}

#[test]
fn interleaving_the_unknowns_changes_no_norm() {
    // Every fourth unknown belongs to the second block.
    let labels: Vec<usize> = (0..32).map(|i| usize::from(i % 4 == 1)).collect();
    let layout = Layout::interleaved(["u", "p"], &labels).unwrap();
    let place: Vec<usize> = layout.indices(0).chain(layout.indices(1)).collect();
    let moved = |x: &[f64]| {
        let mut moved = vec![0.0; 32];
        place.iter().zip(x).for_each(|(&place, &x)| moved[place] = x);
        moved
    };
    let grams = [Gram::diagonal((0..24).map(|i| 2.0 + 0.1 * f64::from(i))), Gram::exact(laplacian(8, 1)).unwrap()];
    let contiguous = Norm::new(["u", "p"].into_iter().zip(grams.clone())).unwrap();
    let interleaved = Norm::with_layout(layout.clone(), grams).unwrap();
    for variant in all_variants() {
        let ((a, _), b, rule) = (two_blocks_for(variant.method), scattered(32, 2), Stop::each_block_reduction(1e-10));
        let shuffled = sparse(32, a.triplets().map(|(i, j, value)| (place[i], place[j], value)));
        let (x, report) = variant.solve(&a, &contiguous, &b, rule.clone());
        let (y, other) = variant.solve(&shuffled, &interleaved, &moved(&b), rule);
        assert_converged(&other.outcome, variant);
        assert_close(&y, &moved(&x), 1e-8, variant);
        for step in 0..8 {
            assert_close(other.history[step].blocks(), report.history[step].blocks(), 1e-5, variant);
        }
    }
}

#[test]
fn the_dual_norm_of_a_unit_load_is_known() {
    for cells in [2, 10, 64] {
        let h = 1.0 / cells as f64;
        let norm = Norm::new([("u", Gram::exact(laplacian(cells - 1, 1)).unwrap().weighted(1.0 / h))]).unwrap();
        let dual = norm.of_residual(&vec![-h; cells - 1]).unwrap().dual;
        assert_close(&[dual], &[((1.0 - h * h) / 12.0).sqrt()], 1e-12, cells);
    }
}

#[test]
fn norms_neither_overflow_nor_underflow() {
    for weight in [1.0, 1e-140, 1e140] {
        let norm = Norm::new([("x", Gram::identity(2).weighted(weight))]).unwrap();
        for c in [1e-200, 1e-95, 1.0, 1e95, 1e200] {
            let x = [3.0 * c, 4.0 * c];
            assert_close(&[norm.of_residual(&x).unwrap().dual], &[5.0 * c / weight.sqrt()], 1e-14, (weight, c));
            assert_close(&[norm.of_solution(&x).unwrap()], &[5.0 * c * weight.sqrt()], 1e-14, (weight, c));
        }
    }
}
