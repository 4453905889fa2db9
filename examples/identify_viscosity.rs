//! argmin's L-BFGS finds the viscosity of a cavity flow from its velocities. Each solve starts from the one before.
//!
//! Run it with `cargo run --release --example identify_viscosity`.

use std::cell::{Cell, RefCell};
use std::ops::ControlFlow;

use argmin::core::{CostFunction, Error, Executor, Gradient, State};
use argmin::solver::{linesearch::MoreThuenteLineSearch, quasinewton::LBFGS};
use dualstop::case::{Case, Solved};
use ndarray::Array2;

const TRUTH: f64 = 0.008;
const GUESS: f64 = 0.02;

fn cavity(viscosity: f64) -> dualstop::Result<Case> {
    let mut case = Case::load("cavity")?;
    case.set("mesh.cells", "12")?;
    // Difference quotients need far more digits than the balanced rule gives.
    case.set("stop.tolerance", "1e-11")?;
    case.set("problem.viscosity", &format!("{viscosity:e}"))?;
    Ok(case)
}

/// The squared distance from the measured velocities, as a function of the viscosity's logarithm.
struct Misfit {
    measured: Array2<f64>,
    latest: RefCell<Solved>,
    solves: Cell<usize>,
    steps: Cell<usize>,
}

impl CostFunction for &Misfit {
    type Param = Vec<f64>;
    type Output = f64;

    fn cost(&self, logarithm: &Vec<f64>) -> Result<f64, Error> {
        let solved =
            cavity(logarithm[0].exp())?.solve_from(&self.latest.borrow(), &mut |_| ControlFlow::Continue(()))?;
        if !solved.report().converged {
            return Err(Error::msg(solved.report().reason.clone()));
        }
        self.solves.set(self.solves.get() + 1);
        self.steps.set(self.steps.get() + solved.report().outer_iterations);
        let misfit = (&solved.values("velocity")? - &self.measured).pow2().sum();
        self.latest.replace(solved);
        Ok(misfit)
    }
}

impl Gradient for &Misfit {
    type Param = Vec<f64>;
    type Gradient = Vec<f64>;

    fn gradient(&self, logarithm: &Vec<f64>) -> Result<Vec<f64>, Error> {
        let h = 1e-4;
        Ok(vec![(self.cost(&vec![logarithm[0] + h])? - self.cost(&vec![logarithm[0] - h])?) / (2.0 * h)])
    }
}

pub(crate) fn main() -> Result<(), Error> {
    let mut from_rest = cavity(TRUTH)?;
    from_rest.set("nonlinear.coarse_start", "false")?;
    let truth = from_rest.solve()?;
    let misfit = Misfit {
        measured: truth.values("velocity")?.to_owned(),
        latest: RefCell::new(cavity(GUESS)?.solve()?),
        solves: Cell::new(0),
        steps: Cell::new(0),
    };
    let lbfgs = LBFGS::new(MoreThuenteLineSearch::new(), 5).with_tolerance_grad(1e-6)?;
    let result = Executor::new(&misfit, lbfgs).configure(|state| state.param(vec![GUESS.ln()]).max_iters(30)).run()?;
    let found = result.state.get_best_param().ok_or_else(|| Error::msg("L-BFGS gave no result"))?[0].exp();

    let (solves, cold) = (misfit.solves.get(), truth.report().outer_iterations);
    let warm = misfit.steps.get() as f64 / solves as f64;
    println!("viscosity {found:.8} after {solves} solves of {warm:.1} Newton steps each; from rest one takes {cold}");
    assert!((found / TRUTH - 1.0).abs() < 1e-5);
    assert!(warm < 0.7 * cold as f64);
    Ok(())
}
