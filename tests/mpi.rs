//! Distributed solves. The test starts its own program under `mpirun`, where it takes the part of a worker.

#[allow(dead_code, reason = "the example's main is not called")]
#[path = "../examples/mpi_allocation.rs"]
mod example;

use std::process::Command;

use dualstop::mpi::{self, traits::Communicator};
use dualstop::{Error, Outcome, Problem, Request, Result, System};

const WORKER: &str = "DUALSTOP_MPI_WORKER";

/// A problem whose linearisation meets NaN on this process, if the flag is set.
struct Unfactorable<P>(P, bool);

impl<P: Problem> Problem for Unfactorable<P> {
    fn norm(&self) -> &dualstop::Norm {
        self.0.norm()
    }

    fn residual(&self, x: &[f64], residual: &mut [f64]) -> Result<()> {
        self.0.residual(x, residual)
    }

    fn linearize<'a>(&'a mut self, x: &'a [f64], request: Request) -> Result<System<'a>> {
        if self.1 { Err(Error::NotFinite) } else { self.0.linearize(x, request) }
    }
}

fn work() {
    let universe = mpi::initialize().unwrap();
    let world = universe.world();
    let (price, last) = (example::run(&world).unwrap(), world.rank() + 1 == world.size());

    let mut costs = example::costs(&world);
    let mut unfactorable = Unfactorable(example::equations(&world, &costs).unwrap(), last);
    let start = vec![0.0; unfactorable.norm().layout().unknowns()];
    let report = dualstop::NonlinearSolver::newton().solve(&mut unfactorable, &start).unwrap().report;
    assert_eq!(report.outcome, Outcome::OperatorNotFinite);
    drop(unfactorable);

    if last {
        costs[3] = f64::NAN;
    }
    let outcome = example::solve(&mut example::equations(&world, &costs).unwrap()).unwrap().report.outcome;
    assert!(matches!(&outcome, Outcome::ResidualNotFinite { block, .. } if block == "share"), "{outcome}");
    println!("\nprice={price} ");
}

#[test]
fn any_number_of_processes_gives_the_same_result_and_agrees_on_nan() {
    if std::env::var_os(WORKER).is_some() {
        return work();
    }
    let mut prices = Vec::new();
    for processes in [1, 2, 4] {
        let mut mpirun = Command::new("mpirun");
        mpirun.args(["--oversubscribe", "--timeout", "120", "-n", &processes.to_string()]);
        mpirun.arg(std::env::current_exe().unwrap()).arg("--nocapture");
        let output = mpirun
            .envs([WORKER, "OMPI_ALLOW_RUN_AS_ROOT", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM"].map(|name| (name, "1")))
            .output()
            .unwrap();
        let text = String::from_utf8_lossy(&output.stdout);
        assert!(output.status.success(), "{text}\n{}", String::from_utf8_lossy(&output.stderr));
        prices.extend(text.split("price=").skip(1).map(|rest| rest.split(' ').next().unwrap().parse::<f64>().unwrap()));
    }
    assert_eq!(prices.len(), 7);
    assert!(prices.iter().all(|price| (price - prices[0]).abs() < 1e-8), "{prices:?}");
}
