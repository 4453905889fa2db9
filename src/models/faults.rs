//! Mistakes in a statement of equations or in their conditions.

use crate::form::{Form, NotFinite};
use crate::mesh::{Mesh, Point};
use crate::{Error, Result};

/// A fault that a model finds in one boundary entry. Whoever stated the entries adds where that one stands.
#[derive(Debug, thiserror::Error)]
#[error("{message}")]
pub(crate) struct ConditionFault {
    pub entry: usize,
    pub message: String,
}

/// Whoever stated the equations adds where this part of them stands.
#[derive(Debug, thiserror::Error)]
#[error("{message}")]
pub(crate) struct EquationFault {
    pub field: usize,
    pub part: FaultyPart,
    /// Where that part is not finite, if that is the fault.
    pub position: Option<Point>,
    pub message: String,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum FaultyPart {
    Field,
    Flux,
    Source,
    /// One of the statement's boundary fluxes.
    BoundaryFlux(usize),
}

impl EquationFault {
    pub(super) fn error(field: usize, part: FaultyPart, message: String) -> Error {
        Error::user(Self { field, part, position: None, message })
    }
}

/// Refuses a component that stands in no equation, or whose equation has no unknown.
pub(super) fn check_structure(form: &Form) -> Result<()> {
    for (component, &(field, own)) in form.components.iter().enumerate() {
        let (name, count) = (&form.fields[field].name, form.fields[field].components);
        let what = if count == 1 { format!("`{name}`") } else { format!("component {} of `{name}`", own + 1) };
        let message = match [0, 1].map(|side| form.couplings().any(|(pair, _)| pair[side].component == component)) {
            [_, false] => format!(
                "no equation determines {what}, since no flux or source depends on it; use it, or remove the field"
            ),
            [false, _] => format!("the equation of {what} depends on no field; give it a flux or a source that does"),
            _ => continue,
        };
        return Err(EquationFault::error(field, FaultyPart::Field, message));
    }
    Ok(())
}

/// Refuses a start at which a term, or else its derivative, is not finite.
pub(super) fn check_terms(form: &Form, start: &[f64], derivatives: bool) -> Result<()> {
    let Some(NotFinite { term, flux, position }) = form.not_finite(start, derivatives) else { return Ok(()) };
    let part =
        flux.map_or(if term.slot == 0 { FaultyPart::Source } else { FaultyPart::Flux }, FaultyPart::BoundaryFlux);
    let message = format!(
        "{} NaN or infinity at {} when the solve starts; give the fields a `start`, or guard roots, logarithms and \
         divisions, as in sqrt(u_x^2 + 1e-12)",
        if derivatives { "the derivative of this is" } else { "this is" },
        form.mesh.show(&position)
    );
    Err(Error::user(EquationFault { field: form.field_of(term), part, position: Some(position), message }))
}

/// The words for a lower bound that is above the upper one at a node.
pub(crate) fn crossed_bounds(mesh: &Mesh, node: usize, [lower, upper]: [f64; 2]) -> String {
    let place = mesh.show(&mesh.points[node]);
    format!("the bounds cross: at {place} the lower bound {lower} is above the upper bound {upper}")
}
