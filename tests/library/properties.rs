//! What must hold for any saddle-point system, tried on random ones from a fixed seed.

use dualstop::{Gram, LinearMethod, LinearReport, Norm, Outcome, Stop};
use ndarray::{Array2, Axis};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::support::*;

/// A system in the blocks "u" and "p", and the diagonal of its norm's Gram matrix.
#[derive(Clone, Debug)]
struct Saddle {
    variant: Variant,
    matrix: Array2<f64>,
    rhs: Vec<f64>,
    gram: Vec<f64>,
    blocks: [(&'static str, usize); 2],
}

/// [A Bᵀ; B −cI]. A is diagonally dominant, and symmetric only for MINRES. So is the left square of B, which keeps
/// every system well conditioned.
fn saddles() -> impl Strategy<Value = Saddle> {
    let variants = prop::sample::select(indefinite_variants().collect::<Vec<_>>());
    (variants, 1..6usize, 1..12usize, prop_oneof![Just(0.0), 0.0..1.0], any::<u64>()).prop_map(
        |(variant, m, extra, c, seed)| {
            let (n, size) = (m + extra, 2 * m + extra);
            let noise = Array2::from_shape_vec((size + 2, size), scattered((size + 2) * size, seed)).unwrap();
            let matrix = Array2::from_shape_fn((size, size), |(i, j)| {
                let (low, high) = (i.min(j), i.max(j));
                match (low < n, high < n) {
                    (true, true) if i == j => 2.0 + noise[[i, i]].abs(),
                    (true, true) if variant.method == LinearMethod::Gmres => noise[[i, j]] / n as f64,
                    (true, false) if high - n == low => 2.0,
                    (true, _) => noise[[low, high]] / n as f64,
                    _ if i == j => -c,
                    _ => 0.0,
                }
            });
            let gram = noise.row(size + 1).iter().map(|x| 3f64.powf(*x)).collect();
            Saddle { variant, matrix, rhs: noise.row(size).to_vec(), gram, blocks: [("u", n), ("p", m)] }
        },
    )
}

impl Saddle {
    fn split<'a>(&self, values: &'a [f64]) -> [&'a [f64]; 2] {
        values.split_at(self.blocks[0].1).into()
    }

    fn solve(&self, rule: Stop) -> (Vec<f64>, LinearReport) {
        let grams = self.split(&self.gram).map(|part| Gram::diagonal(part.iter().copied()));
        let norm = Norm::new(self.blocks.map(|block| block.0).into_iter().zip(grams)).unwrap();
        self.variant.solve(&self.matrix, &norm, &self.rhs, rule)
    }

    /// Gaussian elimination with row exchanges.
    fn dense_solution(&self) -> Vec<f64> {
        let size = self.rhs.len();
        let mut rows: Vec<_> = (0..size).map(|i| [self.matrix.row(i).to_vec(), vec![self.rhs[i]]].concat()).collect();
        for k in 0..size {
            let best = (k..size).max_by(|&i, &j| rows[i][k].abs().total_cmp(&rows[j][k].abs())).unwrap();
            rows.swap(k, best);
            let pivot = scaled(&rows[k], 1.0 / rows[k][k]);
            for row in &mut rows {
                let factor = row[k];
                row.iter_mut().zip(&pivot).for_each(|(entry, above)| *entry -= factor * above);
            }
            rows[k] = pivot;
        }
        rows.iter().map(|row| row[size]).collect()
    }

    /// The dual norms of the two blocks of a residual.
    fn dual_norms(&self, residual: &[f64]) -> [f64; 2] {
        let squares: Vec<f64> = residual.iter().zip(&self.gram).map(|(r, g)| r * r / g).collect();
        self.split(&squares).map(|part| part.iter().sum::<f64>().sqrt())
    }

    /// Whether `x` meets the rule up to rounding, by norms computed here.
    fn meets(&self, rule: &Rule, x: &[f64]) -> bool {
        let residual: Vec<f64> = product(&self.matrix, x).iter().zip(&self.rhs).map(|(ax, b)| b - ax).collect();
        let ([u, p], [first_u, first_p]) = (self.dual_norms(&residual), self.dual_norms(&self.rhs));
        let size = x.iter().zip(&self.gram).map(|(x, g)| g * x * x).sum::<f64>().sqrt();
        let below = |value: f64, bound: f64| value <= bound * (1.0 + 1e-9) + 1e-14;
        match *rule {
            Rule::Classic(t) => below(dot(&residual, &residual).sqrt(), t * dot(&self.rhs, &self.rhs).sqrt()),
            Rule::DualReduction(t) => below(u.hypot(p), t * first_u.hypot(first_p)),
            Rule::Dual(t) => below(u.hypot(p), t * size),
            Rule::Absolute(t) => below(u.hypot(p), t),
            Rule::Pressure(t) => below(p, t),
            Rule::EachBlock(t) => below(u, t * first_u) && below(p, t * first_p),
            Rule::Both(ref a, ref b) => self.meets(a, x) && self.meets(b, x),
            Rule::Either(ref a, ref b) => self.meets(a, x) || self.meets(b, x),
        }
    }
}

#[derive(Clone, Debug)]
enum Rule {
    Classic(f64),
    DualReduction(f64),
    Dual(f64),
    Absolute(f64),
    Pressure(f64),
    EachBlock(f64),
    Both(Box<Rule>, Box<Rule>),
    Either(Box<Rule>, Box<Rule>),
}

impl Rule {
    fn stop(&self) -> Stop {
        match *self {
            Self::Classic(t) => Stop::classic(t),
            Self::DualReduction(t) => Stop::dual_reduction(t),
            Self::Dual(t) => Stop::dual(t),
            Self::Absolute(t) => Stop::absolute(t),
            Self::Pressure(t) => Stop::block("p", t),
            Self::EachBlock(t) => Stop::each_block_reduction(t),
            Self::Both(ref a, ref b) => a.stop() & b.stop(),
            Self::Either(ref a, ref b) => a.stop() | b.stop(),
        }
    }
}

/// Rules with tolerances from 0.1 down to 10 to the power of minus `digits`.
fn rules(digits: f64) -> impl Strategy<Value = Rule> {
    let kinds = [Rule::Classic, Rule::DualReduction, Rule::Dual, Rule::Absolute, Rule::Pressure, Rule::EachBlock];
    let single = (0..kinds.len(), 1.0..digits).prop_map(move |(kind, digits)| kinds[kind](0.1f64.powf(digits)));
    single.prop_recursive(2, 4, 2, |inner| {
        (inner.clone(), inner, any::<bool>()).prop_map(|(a, b, both)| {
            if both { Rule::Both(a.into(), b.into()) } else { Rule::Either(a.into(), b.into()) }
        })
    })
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 128,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn the_solution_is_that_of_a_dense_solve(saddle in saddles()) {
        let (x, report) = saddle.solve(Stop::dual_reduction(1e-10));
        assert_converged(&report.outcome, saddle.variant);
        assert_close(&x, &saddle.dense_solution(), 1e-7, saddle.variant);
    }

    #[test]
    fn a_rule_within_reach_is_met(saddle in saddles(), rule in rules(8.0)) {
        let (x, report) = saddle.solve(rule.stop());
        assert_converged(&report.outcome, saddle.variant);
        prop_assert!(saddle.meets(&rule, &x));
    }

    #[test]
    fn converged_means_that_the_rule_holds(saddle in saddles(), rule in rules(18.0)) {
        let (x, report) = saddle.solve(rule.stop());
        prop_assert!(x.iter().all(|x| x.is_finite()));
        prop_assert!(report.outcome != Outcome::Converged || saddle.meets(&rule, &x));
    }

    /// The tolerance is loose, so the iterates must agree and not only their limit. Powers of two scale exactly.
    #[test]
    fn the_units_of_the_blocks_and_the_data_change_nothing(mut saddle in saddles(), powers in [-20..20i32, -20..20, -40..40]) {
        // With its own preconditioner, GMRES otherwise minimises the Euclidean norm, which depends on the units.
        saddle.variant.minimize_dual = saddle.variant.own && saddle.variant.method == LinearMethod::Gmres;
        saddle.variant.compact = false;
        let [u, p, data] = powers.map(|power| 2f64.powi(power));
        let unit = |i: usize| if i < saddle.blocks[0].1 { u } else { p };
        let mut other = saddle.clone();
        other.matrix.indexed_iter_mut().for_each(|((i, j), entry)| *entry *= unit(i) * unit(j));
        for i in 0..other.rhs.len() {
            other.rhs[i] *= data * unit(i);
            other.gram[i] *= unit(i) * unit(i);
        }
        let [(x, report), (y, other_report)] = [&saddle, &other].map(|saddle| saddle.solve(Stop::dual(1e-2)));
        assert_converged(&other_report.outcome, saddle.variant);
        prop_assert_eq!(other_report.iterations, report.iterations);
        let back: Vec<f64> = y.iter().enumerate().map(|(i, y)| y * unit(i) / data).collect();
        assert_close(&back, &x, 1e-6, saddle.variant);
    }

    #[test]
    fn the_order_of_the_blocks_changes_nothing(saddle in saddles()) {
        let [first, second] = saddle.blocks;
        let order: Vec<usize> = (first.1..first.1 + second.1).chain(0..first.1).collect();
        let reorder = |values: &[f64]| order.iter().map(|&i| values[i]).collect::<Vec<_>>();
        let other = Saddle {
            variant: saddle.variant,
            matrix: saddle.matrix.select(Axis(0), &order).select(Axis(1), &order),
            rhs: reorder(&saddle.rhs),
            gram: reorder(&saddle.gram),
            blocks: [second, first],
        };
        let rule = Stop::dual(1e-1) & Stop::block("p", 1e-2);
        let [(x, report), (y, other_report)] = [&saddle, &other].map(|saddle| saddle.solve(rule.clone()));
        assert_converged(&other_report.outcome, saddle.variant);
        prop_assert_eq!(other_report.iterations, report.iterations);
        assert_close(&y, &reorder(&x), 1e-4, saddle.variant);
    }
}
