//! Any equations that are stated at a point. Their start, norm, null vectors and preconditioners follow from the statement.

mod coefficients;
mod coupled;
mod faults;
mod norm;
mod null_space;
mod preconditioner;
mod roles;
mod start;

use std::sync::Arc;

pub(crate) use faults::{EquationFault, FaultyPart};
use norm::Block;
use preconditioner::Preconditioners;
use roles::Role;

use super::conditions::Dirichlet;
use super::{Choices, Conditions, FieldError, Model, Parameter, Preconditioning, Quantities};
use crate::algebra::vector;
use crate::fem::{Field, Function};
use crate::form::{Form, Statement};
use crate::mesh::Mesh;
use crate::{DifferenceQuotient, Error, Linearization, Norm, Problem, Request, Result, System, operator_fn};

/// The iterations that a linear solve is given before a stronger preconditioner is considered.
pub(crate) const PATIENCE: usize = 40;

/// Equations and their data on one mesh.
pub(crate) struct DerivedData {
    pub statement: Statement,
    /// For each field, where its values are given.
    pub conditions: Vec<Conditions>,
    /// For each of the statement's boundary fluxes, its facets.
    pub fluxes: Vec<Vec<usize>>,
    /// For each region, the numbers that differ by region.
    pub regional: Vec<Vec<f64>>,
    /// For each field, the components of its start if that is not zero.
    pub starts: Vec<Option<Vec<Function>>>,
    /// The name of the statement's parameter, and a value at which the equations are easy.
    pub continuation: Option<(String, f64)>,
}

/// The discrete equations, apart from how they are solved.
struct Discretisation {
    form: Form,
    /// For each field.
    given: Vec<Dirichlet>,
    /// For each field, the width over √12 of a channel with as much wall on which the field is given.
    lengths: Vec<f64>,
}

/// What follows from the equations at a typical state. It changes with the parameter.
struct Scaling {
    roles: Vec<Role>,
    blocks: Vec<Block>,
    norm: Norm,
    /// The fields that are determined only up to a constant.
    floating: Vec<usize>,
    /// What is added to the residual so that rounded data have a solution.
    balance: Option<Vec<f64>>,
    is_symmetric: bool,
}

pub(crate) struct Derived {
    equations: Discretisation,
    /// For each field that diffuses, its plain Laplacian.
    laplacians: Vec<Option<Block>>,
    choices: Choices,
    continuation: Option<(String, f64)>,
    start: Vec<f64>,
    scaling: Scaling,
    preconditioners: Preconditioners,
}

impl Derived {
    pub fn new(mesh: Arc<Mesh>, data: &DerivedData, choices: Choices) -> Result<Self> {
        let form = Form::new(mesh, &data.statement, &data.fluxes, data.regional.clone());
        faults::check_structure(&form)?;
        let each = || form.fields.iter().zip(&data.conditions);
        let given = each()
            .map(|(field, own)| own.dirichlet(&form.mesh, field.order, field.components))
            .collect::<Result<_>>()?;
        let lengths = data.conditions.iter().map(|own| roles::length(&form.mesh, own)).collect();
        let equations = Discretisation { form, given, lengths };
        let laplacians = (0..equations.form.fields.len()).map(|field| Block::laplacian(&equations, field, &choices));
        let laplacians: Vec<_> = laplacians.collect::<Result<_>>()?;

        let mut start = start::lifted(&equations, &laplacians, &data.starts)?;
        faults::check_terms(&equations.form, &start, false)?;
        let typical = start::typical(&equations, &laplacians, &mut start)?;
        faults::check_terms(&equations.form, &start, true)?;
        let scaling = Scaling::new(&equations, &laplacians, &choices, typical.as_deref().unwrap_or(&start))?;
        let preconditioners = Preconditioners::new(choices.preconditioning, &equations, &scaling)?;
        Ok(Self {
            equations,
            laplacians,
            choices,
            continuation: data.continuation.clone(),
            start,
            scaling,
            preconditioners,
        })
    }
}

impl Scaling {
    fn new(equations: &Discretisation, laplacians: &[Option<Block>], choices: &Choices, x: &[f64]) -> Result<Self> {
        let coefficients = coefficients::Coefficients::at(&equations.form, x);
        let roles = roles::assign(equations, &coefficients, x)?;
        let blocks = norm::blocks(equations, &coefficients, &roles, laplacians, choices)?;
        let norm =
            Norm::new(equations.form.fields.iter().zip(&blocks).map(|(field, block)| (&field.name, block.gram())))?;
        let is_symmetric = coefficients.is_symmetric(&factors(&roles));
        let null = null_space::find(equations, &coefficients, &factors(&roles), x)?;
        let norm = null.vectors.into_iter().try_fold(norm, Norm::with_null_vector)?;
        Ok(Self { roles, blocks, norm, floating: null.fields, balance: null.balance, is_symmetric })
    }
}

fn factors(roles: &[Role]) -> Vec<f64> {
    roles.iter().map(|role| role.factor).collect()
}

impl Discretisation {
    /// Writes zero in the rows whose values are given.
    fn clear(&self, residual: &mut [f64]) {
        self.form
            .fields
            .iter()
            .zip(&self.given)
            .for_each(|(field, given)| given.clear(&mut residual[field.range.clone()]));
    }

    fn impose(&self, x: &mut [f64]) {
        self.form.fields.iter().zip(&self.given).for_each(|(field, given)| given.impose(&mut x[field.range.clone()]));
    }

    /// The residual of the free rows, with each field's times its factor.
    fn residual(&self, x: &[f64], factors: &[f64], residual: &mut [f64]) {
        self.form.residual(x, residual);
        self.clear(residual);
        let scaled = self.form.fields.iter().zip(factors).filter(|field| *field.1 != 1.0);
        scaled.for_each(|(field, &factor)| vector::scale(&mut residual[field.range.clone()], factor));
    }
}

impl Problem for Derived {
    fn norm(&self) -> &Norm {
        &self.scaling.norm
    }

    fn residual(&self, x: &[f64], residual: &mut [f64]) -> Result<()> {
        self.equations.residual(x, &factors(&self.scaling.roles), residual);
        self.scaling.balance.iter().for_each(|balance| vector::axpy(residual, 1.0, balance));
        Ok(())
    }

    fn linearize<'a>(&'a mut self, x: &'a [f64], request: Request) -> Result<System<'a>> {
        if request.linearization == Linearization::Picard {
            return Err(Error::input(
                "nonlinear.method: these equations have no Picard form; use \"newton\" or \"auto\"",
            ));
        }
        let jacobian = self.equations.form.jacobian(x, &factors(&self.scaling.roles));
        self.preconditioners.renew((&self.equations, &self.scaling), (x, &jacobian), request)?;
        let equations = &self.equations;
        let mut system: System<'a> = match self.choices.jacobian_free {
            true => DifferenceQuotient::new(&*self, x)?.into(),
            false => System::new(operator_fn(x.len(), move |update, residual| {
                jacobian.multiply(&equations.form, update, residual);
                equations.clear(residual);
                Ok(())
            })),
        };
        // Of the preconditioners, only the norm is known to be symmetric and definite.
        system.needs_gmres =
            self.preconditioners.current.is_some() && self.choices.preconditioning != Preconditioning::None;
        Ok(self.preconditioners.current.iter().fold(system, System::preconditioner))
    }

    fn set_parameter(&mut self, value: f64) -> Result<()> {
        if value != self.equations.form.parameter {
            (self.equations.form.parameter, self.preconditioners.current) = (value, None);
            let typical = start::typical(&self.equations, &self.laplacians, &mut self.start.clone())?;
            self.scaling = Scaling::new(
                &self.equations,
                &self.laplacians,
                &self.choices,
                typical.as_deref().unwrap_or(&self.start),
            )?;
        }
        Ok(())
    }

    fn strengthen(&mut self, _: &[f64]) -> Result<Option<String>> {
        Ok(self.preconditioners.strengthen(&self.equations))
    }

    fn reference_state(&self) -> Option<&[f64]> {
        Some(&self.start)
    }
}

impl Model for Derived {
    fn mesh(&self) -> &Arc<Mesh> {
        &self.equations.form.mesh
    }

    fn fields(&self) -> &[Field] {
        &self.equations.form.fields
    }

    fn impose(&self, x: &mut [f64]) {
        self.equations.impose(x);
    }

    fn suits_minres(&self) -> bool {
        self.scaling.is_symmetric
    }

    fn parameter(&self) -> Option<Parameter> {
        let (name, easy) = self.continuation.clone()?;
        let advice = "The equations may have no solution beyond that value, or none that this mesh can hold.";
        Some(Parameter { name, value: self.equations.form.parameter, easy, advice })
    }

    fn estimate(&self, x: &[f64]) -> Vec<FieldError> {
        let fields = self.fields().iter().zip(&self.scaling.blocks);
        fields.map(|(field, block)| FieldError::new(self.mesh(), field, x, block.error_weight)).collect()
    }

    fn quantities(&self, _: &[f64]) -> Quantities {
        Quantities::default()
    }

    fn error(&self, x: &[f64], field: &Field, exact: &[Function]) -> Result<(String, f64)> {
        let floats = self.scaling.floating.iter().any(|&index| self.fields()[index].name == field.name);
        field.error(self.mesh(), x, exact, floats)
    }
}
