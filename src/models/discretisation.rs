//! The discrete equations, apart from how they are solved.

use std::collections::BTreeSet;

use crate::Result;
use crate::algebra::sparse::Csr;
use crate::fem::{Conditions, Constraints};
use crate::form::{Form, Jacobian};

#[derive(Clone)]
pub(crate) struct Discretisation {
    pub form: Form,
    pub constraints: Constraints,
}

impl Discretisation {
    /// Takes the conditions of each field.
    pub fn new(form: Form, conditions: Vec<Conditions>) -> Result<Self> {
        Ok(Self { constraints: Constraints::new(&form.mesh, &form.fields, conditions)?, form })
    }

    /// The whole matrix, ready to be factored.
    pub fn matrix(&self, jacobian: &Jacobian) -> Csr {
        self.constraints.constrained(&jacobian.whole(&self.form))
    }

    /// Minus the sum of a field's `reactions` at these nodes, by component.
    pub fn force(&self, field: usize, nodes: &BTreeSet<usize>, reactions: &[f64]) -> Vec<f64> {
        let field = &self.form.fields[field];
        let sum = |c: usize| -nodes.iter().map(|&node| field.component(reactions, c).at_node(node)).sum::<f64>();
        (0..field.components).map(sum).collect()
    }
}
