//! Newton-MINRES on vectors that are spread over MPI processes.
//!
//!     cargo build --release --features mpi --example mpi_allocation
//!     mpirun -n 2 target/release/examples/mpi_allocation
//!
//! Shares a total among many users at least cost: minimise Σ (xᵢ⁴/4 + dᵢ xᵢ²/2) subject to mean(x) = 1. Each process
//! holds some of the x, and the first also holds the multiplier. The products are the caller's; the solver only sums.

use dualstop::mpi;
use dualstop::mpi::collective::SystemOperation;
use dualstop::mpi::topology::SimpleCommunicator;
use dualstop::mpi::traits::{Communicator, CommunicatorCollectives};
use dualstop::{
    Equations, Gram, Layout, LinearSolver, Mpi, NonlinearSolution, NonlinearSolver, Norm, Result, System, operator_fn,
};

const USERS: usize = 1000;

/// The sum of one number from each process.
pub fn sum(world: &SimpleCommunicator, own: f64) -> f64 {
    let mut total = 0.0;
    world.all_reduce_into(&own, &mut total, SystemOperation::sum());
    total
}

/// The dᵢ of this process's users.
pub fn costs(world: &SimpleCommunicator) -> Vec<f64> {
    let (rank, size) = (world.rank() as usize, world.size() as usize);
    (rank * USERS / size..(rank + 1) * USERS / size).map(|user| 1.0 + (user % 17) as f64).collect()
}

/// The optimality conditions for these costs.
pub fn equations<'a>(world: &'a SimpleCommunicator, costs: &'a [f64]) -> Result<Equations<'a>> {
    let (own, multipliers) = (costs.len(), usize::from(world.rank() == 0));
    let layout = Layout::new([("share", own), ("price", multipliers)])?.distributed(Mpi::new(world));
    let norm = Norm::with_layout(layout, [Gram::identity(own), Gram::identity(multipliers).weighted(USERS as f64)])?;
    // The rows [g(i) + λ; Σ x − total], which the residual and the Jacobian share.
    let rows = move |x: &[f64], y: &mut [f64], g: &dyn Fn(usize) -> f64, total: f64| {
        let (price, spent) = (sum(world, x[own..].iter().sum()), sum(world, x[..own].iter().sum()));
        (0..own).for_each(|i| y[i] = g(i) + price);
        y[own..].fill(spent - total);
        Ok(())
    };
    Ok(Equations::new(norm, move |x, f| rows(x, f, &|i| x[i].powi(3) + costs[i] * x[i], USERS as f64)).jacobian(
        move |x| {
            let curvature: Vec<f64> = (0..own).map(|i| 3.0 * x[i] * x[i] + costs[i]).collect();
            Ok(System::new(operator_fn(x.len(), move |d, y| rows(d, y, &|i| curvature[i] * d[i], 0.0))))
        },
    ))
}

/// Newton-MINRES from zero.
pub fn solve(equations: &mut Equations<'_>) -> Result<NonlinearSolution> {
    let start = vec![0.0; dualstop::Problem::norm(equations).layout().unknowns()];
    NonlinearSolver::newton().linear(LinearSolver::minres()).solve(equations, &start)
}

/// Solves, checks that every user has the same marginal cost and that the total is met, and returns that cost.
pub fn run(world: &SimpleCommunicator) -> Result<f64> {
    let costs = costs(world);
    let NonlinearSolution { x, report, .. } = solve(&mut equations(world, &costs)?)?;
    assert!(report.outcome.is_converged(), "{}", report.outcome);
    let price = -sum(world, x.iter().skip(costs.len()).sum());
    assert!(costs.iter().zip(&x).all(|(cost, x)| (x.powi(3) + cost * x - price).abs() < 1e-6));
    assert!((sum(world, x.iter().take(costs.len()).sum()) - USERS as f64).abs() < 1e-5);
    Ok(price)
}

fn main() -> Result<()> {
    let (universe, _) = mpi::initialize_with_threading(mpi::Threading::Funneled).expect("MPI starts only once");
    let world = universe.world();
    let price = run(&world)?;
    if world.rank() == 0 {
        println!("marginal cost {price:.8} on {} processes", world.size());
    }
    Ok(())
}
