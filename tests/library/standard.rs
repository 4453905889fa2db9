//! Default settings on the standard equations, plain and scaled, and on random ill-conditioned ones.

use dualstop::{Globalization, NonlinearSolver};
use faer::c64;

use crate::equations::*;
use crate::support::*;

/// The names of the cases that are not solved, with the equations and the unknowns scaled over these many decades
/// to either side of one. Fails on a false success.
fn unsolved(solver: &mut NonlinearSolver, exact: bool, decades: [f64; 2]) -> Vec<String> {
    let unsolved = |Case { name, function, start }| {
        let n = start.len();
        let place = |i: usize| if n == 1 { 1.0 } else { 2.0 * i as f64 / (n - 1) as f64 - 1.0 };
        let [rows, columns] = decades.map(|span| (0..n).map(|i| 10f64.powf(span * place(i))).collect::<Vec<_>>());
        let scaled = |x: &[c64]| {
            let plain: Vec<c64> = x.iter().zip(&columns).map(|(x, scale)| x / scale).collect();
            function(&plain).iter().zip(&rows).map(|(value, scale)| value * scale).collect()
        };
        let start: Vec<f64> = start.iter().zip(&columns).map(|(x, scale)| x * scale).collect();
        let found = solver.solve(&mut problem(&scaled, &[n], exact), &start).unwrap();
        let x: Vec<f64> = found.x.iter().zip(&columns).map(|(x, scale)| x / scale).collect();
        let residual = values(&function, &x);
        let converged = found.report.outcome.is_converged();
        assert!(!converged || dot(&residual, &residual).sqrt() < 1e-9, "{name} {decades:?}: {x:?} {residual:?}");
        (!converged).then(|| format!("{name}: {}", found.report.outcome.name()))
    };
    standard_cases().into_iter().filter_map(unsolved).collect()
}

#[test]
fn the_standard_cases_are_solved_at_any_scale() {
    assert_eq!(standard_cases().len(), 55);
    for exact in [true, false] {
        for (decades, least) in [([0.0, 0.0], 52), ([5.0, 0.0], 49), ([0.0, 5.0], 49), ([-5.0, 5.0], 49)] {
            let left = unsolved(&mut NonlinearSolver::newton(), exact, decades);
            println!("{exact} {decades:?}: {left:?}");
            assert!(55 - left.len() >= least, "{exact} {decades:?}: {left:?}");
        }
    }
}

#[test]
fn a_trust_region_solves_what_a_line_search_cannot() {
    let [search, region] = [Globalization::LineSearch, Globalization::TrustRegion]
        .map(|method| unsolved(&mut NonlinearSolver::newton().globalization(method), true, [0.0; 2]));
    assert!(region.len() <= 6 && search.len() > region.len(), "{search:?} {region:?}");
}

#[test]
fn watsons_equations_are_solved_to_the_published_digits() {
    for (start, exact) in (-16..16).flat_map(|k| [(f64::from(k), true), (f64::from(k), false)]) {
        let found = NonlinearSolver::newton().solve(&mut problem(&watson, &[9], exact), &[start; 9]).unwrap();
        // The sum of squares has other stationary points, so only this start has a known answer.
        let again = NonlinearSolver::newton().solve(&mut problem(&watson, &[9], true), &found.x).unwrap();
        if found.report.outcome.is_converged() {
            assert_close(&found.x.to_vec(), &again.x.to_vec(), 1e-6, (start, exact));
        }
        if start == -5.0 {
            assert_converged(&found.report.outcome, exact);
            assert_close(&[found.x[6]], &[4.104_403_16], 1e-7, exact);
        }
    }
}

/// A product of reflections, applied to `x` or, with `back`, undone.
fn rotated(x: &[c64], seed: u64, back: bool) -> Vec<c64> {
    let mut x = x.to_vec();
    for k in 0..3 {
        let normal = scattered(x.len(), 8 * seed + if back { 2 - k } else { k });
        let along = 2.0 / dot(&normal, &normal) * x.iter().zip(&normal).map(|(x, n)| x * n).sum::<c64>();
        x.iter_mut().zip(&normal).for_each(|(x, n)| *x -= along * n);
    }
    x
}

/// Solves U Σ V Wᵀ (g(W x) − g(W root)) = 0 for an increasing g, which has one root. Says whether it succeeded, and fails
/// on a false success.
fn solves_random_system(seed: u64) -> bool {
    let random: Vec<f64> = scattered(8, seed).iter().map(|entry| 0.5 + 0.5 * entry).collect();
    let (n, decades) = (2 + (random[1] * 19.0) as usize, 9.0 * random[2]);
    let weak_from = 1 + (random[3] * (n - 1) as f64) as usize;
    let place = |i: usize| if seed.is_multiple_of(2) { i as f64 / (n - 1) as f64 } else { f64::from(i >= weak_from) };
    let bend = |y: &c64| match seed / 2 % 4 {
        0 => y + y * y * y,
        1 => y.sinh(),
        2 => y.exp(),
        _ => y + 0.5 * y.sin(),
    };
    let (root, [u, v, w]) = (scaled(&scattered(n, 5 * seed + 4), 2.0), [1, 2, 2 + seed / 8 % 2].map(|k| 5 * seed + k));
    let bent = |x: &[c64]| rotated(&rotated(x, w, false).iter().map(bend).collect::<Vec<_>>(), w, true);
    let at_root = bent(&root.iter().map(c64::from).collect::<Vec<_>>());
    let f = |x: &[c64]| {
        let misfit = rotated(&bent(x).iter().zip(&at_root).map(|(a, b)| a - b).collect::<Vec<_>>(), v, false);
        rotated(&(0..n).map(|i| misfit[i] * 10f64.powf(-decades * place(i))).collect::<Vec<_>>(), u, false)
    };
    let distance = 10f64.powf(1.7 * random[4] - 1.0);
    let start: Vec<f64> = root.iter().zip(scattered(n, 5 * seed)).map(|(root, away)| root + distance * away).collect();
    let found = NonlinearSolver::newton().solve(&mut problem(&f, &[n], seed % 32 < 16), &start).unwrap();
    if found.report.outcome.is_converged() {
        assert_close(&found.x.to_vec(), &root, 1e-5, (seed, decades));
    } else {
        println!("{seed}: {n} unknowns, {decades:.1} decades: {}", found.report.outcome.name());
    }
    found.report.outcome.is_converged()
}

#[test]
fn random_ill_conditioned_systems_are_solved_and_never_falsely() {
    let count = std::env::var("DUALSTOP_RANDOM_SYSTEMS").map_or(400, |given| given.parse().unwrap());
    let solved = (1..=count).filter(|&seed| solves_random_system(seed)).count();
    println!("{solved} of {count} solved");
    assert!(solved as f64 >= 0.95 * count as f64, "{solved} of {count}");
}
