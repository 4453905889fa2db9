//! The least-squares solution of an overdetermined system Bᵀ p = f in the norm of H⁻¹, by MINRES.
//!
//! The weighted misfit u = H⁻¹ (f − Bᵀ p) is an unknown too, so the normal equations are never formed.
//!
//! Run it with `cargo run --example least_squares`.

mod common;

use common::{M, N, RandomSystem, compare_norms, length};
use ndarray::s;

pub(crate) fn main() -> dualstop::Result<()> {
    let system = RandomSystem::new(42, 0..N);
    compare_norms(&system, |x| {
        // p meets the normal equations B H⁻¹ (f − Bᵀ p) = 0.
        let (p, f) = (x.slice(s![N..N + M]), system.rhs.slice(s![..N]));
        let gradient = system.b.dot(&((&f - &system.b.t().dot(&p)) / &system.h));
        assert!(length(&gradient) < 1e-7 * length(&system.b.dot(&(&f / &system.h))));
    })
}
