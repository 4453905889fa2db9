//! A nonlinear saddle-point problem from sprs matrices, with no mesh: flow through a network of pipes.
//!
//! Water enters a square grid of pipes at one corner and leaves at the opposite one. The unknowns are the flow q in
//! each pipe and the pressure p at each junction. With the incidence matrix B and the supply s:
//!
//!   q + q³ − Bᵀ p = 0    friction balances the pressure drop along each pipe
//!        s − B q  = 0    what enters a junction leaves it
//!
//! Run it with `cargo run --example saddle_point`.

use dualstop::{Equations, Gram, LinearSolver, NonlinearSolver, Norm, Operator, Stop, System};
use sprs::{CsMat, TriMat};

const SIDE: usize = 12;
const JUNCTIONS: usize = SIDE * SIDE;
const PIPES: usize = 2 * SIDE * (SIDE - 1);
const INFLOW: f64 = 4.0;

/// B has a column for each pipe, with 1 where the pipe starts and −1 where it ends.
fn incidence() -> CsMat<f64> {
    let across = (0..JUNCTIONS).filter(|from| from % SIDE + 1 < SIDE).map(|from| (from, from + 1));
    let down = (0..JUNCTIONS - SIDE).map(|from| (from, from + SIDE));
    let mut b = TriMat::new((JUNCTIONS, PIPES));
    for (pipe, (from, to)) in across.chain(down).enumerate() {
        b.add_triplet(from, pipe, 1.0);
        b.add_triplet(to, pipe, -1.0);
    }
    b.to_csr()
}

/// The symmetric matrix [D −Bᵀ; −B 0], where D is diagonal with the entries `friction(pipe)`.
fn saddle_matrix(b: &CsMat<f64>, friction: impl Fn(usize) -> f64) -> CsMat<f64> {
    let mut matrix = TriMat::new((PIPES + JUNCTIONS, PIPES + JUNCTIONS));
    (0..PIPES).for_each(|pipe| matrix.add_triplet(pipe, pipe, friction(pipe)));
    for (&value, (junction, pipe)) in b {
        matrix.add_triplet(PIPES + junction, pipe, -value);
        matrix.add_triplet(pipe, PIPES + junction, -value);
    }
    matrix.to_csr()
}

pub(crate) fn main() -> dualstop::Result<()> {
    let b = incidence();

    // Flows are measured as they are, and pressures by their drops: B Bᵀ, shifted to make it definite. This norm is
    // the preconditioner too. Adding a constant to the pressure changes nothing, so that is a null vector.
    let drops = &(&b * &b.transpose_view()) + &CsMat::eye(JUNCTIONS).map(|one: &f64| one / JUNCTIONS as f64);
    let norm = Norm::new([("flow", Gram::identity(PIPES)), ("pressure", Gram::exact(&drops)?)])?
        .with_null_vector([vec![0.0; PIPES], vec![1.0; JUNCTIONS]].concat())?;

    let mut problem = Equations::new(norm, |x, f| {
        saddle_matrix(&b, |pipe| 1.0 + x[pipe].powi(2)).apply(x, f)?;
        f[PIPES] += INFLOW;
        f[PIPES + JUNCTIONS - 1] -= INFLOW;
        Ok(())
    })
    .jacobian(|x| Ok(System::new(saddle_matrix(&b, |pipe| 1.0 + 3.0 * x[pipe].powi(2)))));

    // The Jacobian is symmetric, so MINRES applies. The balance at the junctions gets a bound of its own.
    let rule = Stop::dual_reduction(1e-8) & Stop::block("pressure", 1e-11);
    let mut solver = NonlinearSolver::newton().linear(LinearSolver::minres()).stop(rule);
    let solution = solver.solve(&mut problem, &[0.0; PIPES + JUNCTIONS])?;

    println!("step  iterations      flow  pressure");
    for step in &solution.report.history {
        let blocks = step.residual.blocks();
        println!("{:4}  {:10}  {:8.1e}  {:8.1e}", step.number, step.inner_iterations, blocks[0], blocks[1]);
    }
    assert!(solution.report.outcome.is_converged(), "{}", solution.report.outcome);

    // Two checks from physics: by symmetry the first pipe takes half the inflow, and friction uses up the pump's power.
    let x = solution.x.to_vec();
    let (flow, pressure) = x.split_at(PIPES);
    let pump = INFLOW * (pressure[0] - pressure[JUNCTIONS - 1]);
    let friction: f64 = flow.iter().map(|q| q.powi(2) + q.powi(4)).sum();
    println!("power of the pump {pump:.6}, lost to friction {friction:.6}");
    assert!((flow[0] - INFLOW / 2.0).abs() < 1e-7 && (pump - friction).abs() < 1e-7 * pump);
    Ok(())
}
