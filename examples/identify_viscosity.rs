//! argmin's L-BFGS finds the viscosity and the lid's speed of a cavity flow from nine velocities, with adjoint gradients.
//!
//! Run it with `cargo run --release --example identify_viscosity`.

use argmin::core::{Error, Executor, State};
use argmin::solver::{linesearch::MoreThuenteLineSearch, quasinewton::LBFGS};
use dualstop::case::{Case, Objective};

const TRUTH: [f64; 2] = [0.008, 1.2];
const GUESS: [f64; 2] = [0.02, 1.0];

/// Its numbers are logarithms, so that no step makes them negative.
fn cavity([viscosity, speed]: [f64; 2]) -> dualstop::Result<Case> {
    let mut case = Case::load("cavity")?;
    case.set("mesh.cells", "12")?;
    case.set("constants", &format!("{{ log_viscosity = {:e}, log_speed = {:e} }}", viscosity.ln(), speed.ln()))?;
    case.set("problem.viscosity", "exp(log_viscosity)")?;
    case.set("boundary.0.velocity", "['exp(log_speed)', 0]")?;
    Ok(case)
}

pub(crate) fn main() -> Result<(), Error> {
    let points = format!("{:?}", Vec::from_iter((0..9).map(|k| [k % 3, k / 3].map(|own| 0.3 + 0.25 * f64::from(own)))));
    let mut truth = cavity(TRUTH)?;
    truth.set("output.probes", &points)?;
    truth.set("stop.tolerance", "1e-10")?;
    let measured: Vec<f64> =
        truth.solve()?.report().quantities.probes.iter().map(|probe| probe.fields[0].1[0]).collect();

    let mut case = cavity(GUESS)?;
    case.set("results.misfit", &format!("{{ value = 'u', at = {points}, measured = {measured:?} }}"))?;
    let misfit = Objective::new(case, "misfit", &["log_viscosity", "log_speed"])?;
    let (start, lbfgs) = (misfit.start(), LBFGS::new(MoreThuenteLineSearch::new(), 5).with_tolerance_grad(1e-8)?);
    let result = Executor::new(misfit, lbfgs).configure(|state| state.param(start).max_iters(30)).run()?;

    let found: Vec<f64> = result.state.get_best_param().into_iter().flatten().map(|own| own.exp()).collect();
    println!("viscosity and speed {found:.6?} after {} steps", result.state.get_iter());
    assert!(found.len() == 2 && found.iter().zip(TRUTH).all(|(own, truth)| (own / truth - 1.0).abs() < 1e-4));
    Ok(())
}
