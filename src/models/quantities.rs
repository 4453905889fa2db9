//! The physical quantities that a report gives of a solution.

use serde::{Serialize, Serializer};

/// Physical quantities; each is present where it applies.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Quantities {
    /// Half the integral of the squared velocity.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub kinetic_energy: Option<f64>,
    /// The force on the facets marked with `report_force`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub force: Option<Vec<f64>>,
    /// The cost functional of a control problem, without any penalty.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub objective: Option<f64>,
    /// The number of nodes at which the state violates a bound.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub active: Option<usize>,
    /// The largest violation of a bound.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max_violation: Option<f64>,
    /// The fields at each probe.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub probes: Vec<Probe>,
}

/// The solution at one point.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Probe {
    /// The point.
    pub point: Vec<f64>,
    /// Each field's name and components.
    pub fields: Vec<(String, Vec<f64>)>,
}

impl Serialize for Probe {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        use serde::ser::SerializeMap;
        let mut map = serializer.serialize_map(None)?;
        map.serialize_entry("point", &self.point)?;
        for (name, components) in &self.fields {
            match components.as_slice() {
                [scalar] => map.serialize_entry(name, scalar)?,
                vector => map.serialize_entry(name, vector)?,
            }
        }
        map.end()
    }
}
