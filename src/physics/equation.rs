//! What every kind of equation does once its keys are read.

use std::sync::Arc;

use super::{Description, Domain};
use crate::fem::Field;
use crate::io::case_file::Place;
use crate::models::derived::{Derived, Hints};
use crate::models::{Choices, ConditionFault, Discretisation, EquationFault, Model, Quantities};
use crate::{Error, Result};

pub(crate) trait Equation: std::fmt::Debug + Send + Sync {
    fn describe(&self) -> Description;

    /// States its terms on one mesh, as a rule through [`Domain::discretise`].
    fn discretise(&self, domain: &Domain<'_>) -> Result<Discretisation>;

    /// Gives the equations a norm and preconditioners. Unless a kind knows better, they are derived from its terms.
    fn model(&self, equations: Discretisation, _: &Domain<'_>, choices: Choices) -> Result<Box<dyn Model>> {
        Ok(Box::new(Derived::new(equations, Hints::default(), choices)?))
    }

    /// The physical quantities of the unknowns `x`, other than probes.
    fn quantities(&self, model: &dyn Model, _: &Domain<'_>, x: &[f64]) -> Quantities {
        model.quantities(x)
    }

    /// Values at the vertices that follow from the fields' `values`, to be saved beside them.
    fn vertex_data(&self, model: &dyn Model, _: &Domain<'_>, values: &[f64]) -> Vec<(&'static str, Vec<f64>)> {
        model.vertex_data(values)
    }

    /// What a user should know of how the case is treated, beyond what the model says.
    fn remarks(&self, _: &dyn Model, _: &Domain<'_>) -> Vec<&'static str> {
        Vec::new()
    }

    /// What makes the converged unknowns `x` doubtful.
    fn doubts(&self, _: &dyn Model, _x: &[f64]) -> Vec<String> {
        Vec::new()
    }

    /// After a solve has failed with these values of the fields, a variant that may have a solution; and what differs in it.
    fn milder(&self, _: &Domain<'_>, _: &[Field], _values: &[f64]) -> Option<(Arc<dyn Equation>, &'static str)> {
        None
    }

    /// Where the case states the part of the equations that has this fault, if it does.
    fn place_of<'a>(&'a self, _: &EquationFault, _: &Domain<'a>) -> Option<&'a Place> {
        None
    }
}

impl dyn Equation {
    /// The model on one mesh. A fault names its place in the case.
    pub fn build(&self, domain: &Domain<'_>, choices: Choices) -> Result<Box<dyn Model>> {
        let model = self.discretise(domain).and_then(|equations| self.model(equations, domain, choices));
        model.map_err(|error| self.placed(error, domain))
    }

    /// A fault of its equations or of their model, with its place in the case.
    pub fn placed(&self, error: Error, domain: &Domain<'_>) -> Error {
        match error {
            Error::Input(message) if !message.starts_with("--set") => domain.place.error(message),
            Error::NotFinite => {
                domain.place.error("the mesh or the data are too large or too small for floating point")
            }
            Error::User(cause) => {
                if let Some(fault) = cause.downcast_ref::<ConditionFault>() {
                    return domain.entries[fault.entry].selector.place.error(&fault.message);
                }
                let Some(fault) = cause.downcast_ref::<EquationFault>() else { return Error::User(cause) };
                let of_data = fault.position.and_then(|position| domain.fault_of_data(&position));
                of_data.unwrap_or_else(|| self.place_of(fault, domain).unwrap_or(domain.place).error(&fault.message))
            }
            error => error,
        }
    }
}
