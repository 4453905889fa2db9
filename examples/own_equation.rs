//! The Navier-Stokes equations, stated at a point. The driven cavity then has the built-in solution.
//!
//!     cargo run --release --example own_equation

use dualstop::case::{Case, Physics, Point, Unknown};

struct NavierStokes;

impl Physics for NavierStokes {
    fn fields(&self) -> Vec<Unknown> {
        vec![Unknown::vector("velocity", 2, &["u", "v"]), Unknown::scalar("pressure", 1)]
    }

    fn terms(&self, at: &Point<'_>) {
        let (nu, p, [u, v]) = (at.constant("nu"), at.value("pressure"), ["u", "v"].map(|name| at.value(name)));
        for (axis, name) in ["u", "v"].into_iter().enumerate() {
            let slopes = at.gradient(name);
            let mut stress = slopes.map(|slope| nu * slope);
            stress[axis] = stress[axis] - p;
            at.flux(name, stress);
            at.source(name, -(u * slopes[0] + v * slopes[1]));
            at.source("pressure", slopes[axis]);
        }
    }
}

const CAVITY: &str = r#"
    constants.nu = 0.01
    mesh = { box = [[0, 1], [0, 1]], cells = 32 }
    boundary = [{ on = ["ymax"], velocity = [1, 0] }, { on = ["xmin", "xmax", "ymin"], velocity = [0, 0] }]
"#;

/// Solves the cavity with these equations and with the built-in ones.
pub fn main() -> dualstop::Result<()> {
    let [own, built_in] =
        [Case::from_toml(CAVITY)?.with_physics(NavierStokes)?, Case::load("cavity")?].map(|mut case| {
            case.set("mesh.cells", "32")?;
            case.set("stop.tolerance", "1e-10")?;
            case.solve()
        });
    let (own, built_in) = (own?, built_in?);
    let gap = (&own.values("velocity")? - &built_in.values("velocity")?).fold(0.0, |most, own| own.abs().max(most));
    println!("{} iterations; the velocities differ by at most {gap:.1e}", own.report().inner_iterations);
    assert!(own.report().converged && gap < 1e-7);
    Ok(())
}
