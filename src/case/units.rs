//! The units that a report gives for a case whose data are in SI units.

use serde::Serialize;

use crate::mesh::Mesh;
use crate::physics::Description;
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

pub(super) fn of(description: &Description, layout: &Layout, mesh: &Mesh) -> Result<Option<ResidualUnits>> {
    let Some((lagrangian, unknowns)) = &description.units else { return Ok(None) };
    let dim = mesh.dim + usize::from(mesh.radial.is_some());
    let spell = |unit: &str| unit.replace('V', &format!("m^{dim}"));
    let units = layout
        .names()
        .zip(unknowns)
        .try_fold(Units::new(&spell(lagrangian))?, |units, (name, unit)| units.block(name, &spell(unit)))?;
    let residuals = layout.names().map(|name| Ok((name.to_owned(), units.residual(name)?.to_string())));
    Ok(Some(ResidualUnits { dual_norm: units.dual_norm().to_string(), residuals: residuals.collect::<Result<_>>()? }))
}
