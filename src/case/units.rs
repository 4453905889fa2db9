//! The units that a report gives for a case whose data are in SI units.

use serde::Serialize;

use crate::io::case_file::{LinearSpec, ProblemSpec};
use crate::{Layout, Result, Units};

/// The units of the residual, if the case's data are in SI units. `obj` is the unit of a control problem's objective.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct ResidualUnits {
    /// The unit of the dual norm, in total and of every block.
    pub dual_norm: String,
    /// Each block's name, and the unit of its residual's entries.
    #[serde(serialize_with = "as_object")]
    pub residuals: Vec<(String, String)>,
}

fn as_object<S: serde::Serializer>(pairs: &[(String, String)], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_map(pairs.iter().cloned())
}

/// The units of the Lagrangian and of each block's unknowns, with V for the unit of the domain's measure.
fn given(problem: &ProblemSpec) -> Option<(&'static str, &'static [&'static str])> {
    Some(match problem {
        ProblemSpec::Custom(_) => return None,
        // With convection the equation is per unit density: viscosity and pressure are kinematic.
        ProblemSpec::Flow { convection: true, .. } => ("V m^2/s^3", &["m/s", "m^2/s^2"]),
        ProblemSpec::Flow { .. } => ("V W/m^3", &["m/s", "Pa"]),
        ProblemSpec::StateControl { .. } => ("V K^2", &["K", "K/m^2", "K m^2"]),
        ProblemSpec::Linear(LinearSpec::Elasticity { .. }) => ("V J/m^3", &["m", "Pa"]),
        ProblemSpec::Linear(LinearSpec::PoissonControl { .. } | LinearSpec::BoundaryControl { .. }) => {
            ("obj", &["K", "obj m^3/(W V)"])
        }
        ProblemSpec::Linear(LinearSpec::StokesControl { .. }) => ("obj", &["m/s", "Pa", "obj m^3/(N V)", "obj s/V"]),
    })
}

pub(super) fn of(problem: &ProblemSpec, layout: &Layout, dim: usize) -> Result<Option<ResidualUnits>> {
    let Some((lagrangian, unknowns)) = given(problem) else { return Ok(None) };
    let spell = |unit: &str| unit.replace('V', &format!("m^{dim}"));
    let units = layout
        .names()
        .zip(unknowns)
        .try_fold(Units::new(&spell(lagrangian))?, |units, (name, unit)| units.block(name, &spell(unit)))?;
    let residuals = layout.names().map(|name| Ok((name.to_owned(), units.residual(name)?.to_string())));
    Ok(Some(ResidualUnits { dual_norm: units.dual_norm().to_string(), residuals: residuals.collect::<Result<_>>()? }))
}
