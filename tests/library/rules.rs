//! Stopping rules, alone and combined.

use dualstop::{LinearSolver, ResidualNorms, Stop, System};

use crate::support::*;

#[test]
fn each_rule_stops_at_the_first_iterate_that_meets_it() {
    for variant in all_variants() {
        let ((a, norm), b) = (two_blocks_for(variant.method), scattered(32, 2));
        let first = norm.of_residual(&b).unwrap();
        let fell = |r: &ResidualNorms, block: usize| r.blocks()[block] / first.blocks()[block];
        type Holds<'a> = &'a dyn Fn(&ResidualNorms) -> bool;
        let cases: [(Stop, Holds<'_>); 8] = [
            (Stop::classic(1e-4), &|r| r.euclidean <= 1e-4 * first.euclidean),
            (Stop::dual_reduction(1e-4), &|r| r.dual <= 1e-4 * first.dual),
            (Stop::absolute(1e-5), &|r| r.dual <= 1e-5),
            (Stop::block("p", 1e-5), &|r| r.blocks()[1] <= 1e-5),
            (Stop::block_reduction("u", 1e-3), &|r| fell(r, 0) <= 1e-3),
            (Stop::each_block_reduction(1e-4), &|r| fell(r, 0).max(fell(r, 1)) <= 1e-4),
            (Stop::absolute(1e-2) & Stop::block("p", 1e-6), &|r| r.dual <= 1e-2 && r.blocks()[1] <= 1e-6),
            ((Stop::absolute(1e-2) & Stop::classic(0.0)) | Stop::absolute(1e-4), &|r| r.dual <= 1e-4),
        ];
        for (rule, holds) in cases {
            let (x, report) = variant.solve(&a, &norm, &b, rule.clone());
            assert_converged(&report.outcome, (variant, &rule));
            assert!(holds(&residual_norms(&a, &norm, &b, &x)), "{variant:?} {rule:?}");
            assert_eq!(report.history.iter().position(holds), Some(report.iterations), "{variant:?} {rule:?}");
        }
    }
}

#[test]
fn the_dual_rule_compares_with_the_solution() {
    for variant in all_variants() {
        let ((a, norm), b) = (two_blocks_for(variant.method), scattered(32, 2));
        for start in [vec![0.0; 32], scaled(&scattered(32, 3), 1e6)] {
            let (x, report) = variant.solve_from(&a, &norm, &b, &start, Stop::dual(1e-4));
            assert_converged(&report.outcome, variant);
            let bound = 1e-4 * norm.of_solution(&x).unwrap();
            assert!(residual_norms(&a, &norm, &b, &x).dual <= bound, "{variant:?}");
            assert!(report.history[report.iterations - 1].dual > 0.5 * bound, "{variant:?} went on too long");
        }
    }
}

#[test]
fn both_waits_for_the_later_rule_and_either_takes_the_earlier() {
    let ((a, norm), b) = (two_blocks(0.0, 0.0), scattered(32, 2));
    let count = |rule| LinearSolver::minres().stop(rule).solve(&System::new(&a), &norm, &b).unwrap().report.iterations;
    let (loose, tight) = (Stop::classic(1e-2), Stop::dual_reduction(1e-8));
    assert!(count(loose.clone()) < count(tight.clone()));
    assert_eq!(count(loose.clone() & tight.clone()), count(tight.clone()));
    assert_eq!(count(tight | loose.clone()), count(loose));
}

#[test]
fn a_block_that_starts_at_zero_is_measured_against_the_whole() {
    for variant in all_variants() {
        let ((a, norm), mut b) = (two_blocks_for(variant.method), scattered(32, 2));
        for noise in [0.0, 1e-17] {
            b[24..].fill(noise);
            let (_, report) = variant.solve(&a, &norm, &b, Stop::each_block_reduction(1e-6));
            assert_converged(&report.outcome, variant);
            assert!(report.residual.blocks()[1] <= 1e-6 * report.history[0].dual);
        }
    }
}
