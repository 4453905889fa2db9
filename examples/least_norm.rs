//! The solution of an underdetermined system B u = g that is least in the norm of H, by MINRES.
//!
//! The first block of the residual measures optimality and the second feasibility. The norm decides which one lags.
//!
//! Run it with `cargo run --example least_norm`.

mod common;

use common::{M, N, RandomSystem, compare_norms, length};
use ndarray::s;

pub(crate) fn main() -> dualstop::Result<()> {
    let system = RandomSystem::new(42, N..N + M);
    compare_norms(&system, |x| {
        // u is feasible, and its energy meets the lower bound that duality gives for any p.
        let (u, p, g) = (x.slice(s![..N]), x.slice(s![N..]), system.rhs.slice(s![N..]));
        assert!(length(&(system.b.dot(&u) - g)) < 1e-8 * length(&system.rhs));
        let (energy, pull) = (0.5 * u.dot(&(&system.h * &u)), system.b.t().dot(&p));
        let bound = -0.5 * pull.dot(&(&pull / &system.h)) - p.dot(&g);
        assert!((energy - bound).abs() < 1e-7 * energy, "{energy} is not the least energy, {bound}");
    })
}
