//! Linear symmetric equations, which MINRES solves with their norm as its preconditioner. Each kind states only that norm.

mod boundary_control;
mod schur;
mod strain;

pub(crate) use boundary_control::with_layer_norm;
pub(crate) use schur::with_control_norm;
pub(crate) use strain::with_strain_norm;

use super::{Choices, Discretisation, FieldError, Model, Preconditioning, derived, factoring_cost, faults};
use crate::algebra::vector;
use crate::form::{Jacobian, Statement};
use crate::precond::{Elimination, Ladder, Rung};
use crate::{
    Factorization, Gram, Identity, Linearization, Norm, Preconditioner, Problem, Request, Result, SparseMatrix, System,
    operator_fn, preconditioner_fn,
};

/// The iterations that MINRES is given before a factorisation is considered. The norms need well under this for the
/// parameters that they suit.
pub(crate) const PATIENCE: usize = 300;

/// The memory of a solve with the coupled multigrid over that with the norm, in 2D and in 3D.
const COUPLED_MEMORY: [f64; 2] = [3.0, 3.9];

/// The equations K x = load.
pub(crate) struct Assembled {
    pub equations: Discretisation,
    jacobian: Jacobian,
    load: Vec<f64>,
    /// For each null vector, its field and its values there.
    null_vectors: Vec<(usize, Vec<f64>)>,
}

/// One field's part of the norm.
pub(crate) struct Block {
    pub gram: Gram,
    pub weight: f64,
    /// How large `gram` is beside the square of the norm in which the field's error is estimated.
    pub size: f64,
}

impl Assembled {
    pub fn new(equations: Discretisation) -> Result<Self> {
        let (form, zero) = (&equations.form, vec![0.0; equations.form.unknowns()]);
        let mut load = zero.clone();
        form.residual(&zero, &mut load);
        if !vector::magnitude(&load).is_finite() {
            faults::check_terms(form, &zero, false)?;
        }
        vector::scale(&mut load, -1.0);
        let jacobian = form.jacobian(&zero, &vec![1.0; form.fields.len()], Linearization::Newton);
        Ok(Self { equations, jacobian, load, null_vectors: Vec::new() })
    }

    /// The model with this norm, which has a block for each field.
    pub fn with_norm(self, blocks: &[Block], choices: &Choices) -> Result<LinearModel> {
        let (fields, rest) = (&self.equations.form.fields, self.equations.constraints.at_rest());
        let weighed = || fields.iter().zip(blocks).map(|(f, block)| (f, block, choices.weight(f, block.weight)));
        let mut norm = Norm::new(weighed().map(|(field, block, weight)| (&field.name, block.gram.weighted(weight))))?;
        for (field, values) in &self.null_vectors {
            let mut direction = vec![0.0; rest.len()];
            direction[fields[*field].range.clone()].copy_from_slice(values);
            norm = norm.with_null_vector(direction)?;
        }
        let error_weights = weighed().map(|(_, block, weight)| weight * block.size).collect();
        Ok(LinearModel {
            assembled: self,
            rest,
            norm,
            error_weights,
            preconditioning: choices.preconditioning,
            ladder: Ladder::new(&[Rung::Blocks, Rung::Factored], PATIENCE),
            factored: None,
            coupled: None,
        })
    }
}

pub(crate) struct LinearModel {
    assembled: Assembled,
    rest: Vec<f64>,
    norm: Norm,
    error_weights: Vec<f64>,
    preconditioning: Preconditioning,
    ladder: Ladder,
    factored: Option<Factorization>,
    /// A preconditioner in place of the norm.
    coupled: Option<Box<dyn Preconditioner + Send>>,
}

impl LinearModel {
    /// Gives a control problem the coupled multigrid. That needs each field's own equation in its rows, which for the sake of symmetry
    /// hold those of its adjoint.
    pub fn couple(&mut self) -> Result<()> {
        let (mut equations, half) = (self.equations().clone(), self.rest.len() / 2);
        let mut statement = Statement::clone(&equations.form.statement);
        statement.equations.rotate_left(equations.form.components.len() / 2);
        equations.form = equations.form.restated(statement);
        let (form, (multigrid, factors)) = (equations.form.clone(), derived::coupled_multigrid(equations)?);
        self.coupled = Some(Box::new(preconditioner_fn(2 * half, move |residual, update| {
            let mut swapped = [&residual[half..], &residual[..half]].concat();
            form.scale_fields(&mut swapped, &factors);
            multigrid.solve(&swapped, update)
        })));
        Ok(())
    }

    fn factor(&self) -> Result<Factorization> {
        Factorization::lu_with_null_space(SparseMatrix(self.equations().matrix(&self.assembled.jacobian)), &self.norm)
    }
}

impl Problem for LinearModel {
    fn norm(&self) -> &Norm {
        &self.norm
    }

    fn residual(&self, x: &[f64], residual: &mut [f64]) -> Result<()> {
        self.reactions(x, residual);
        self.equations().constraints.clear(residual);
        Ok(())
    }

    fn linearize<'a>(&'a mut self, x: &'a [f64], _: Request) -> Result<System<'a>> {
        if self.preconditioning == Preconditioning::Direct && self.factored.is_none() {
            self.factored = Some(self.factor()?);
        }
        let Assembled { equations, jacobian, .. } = &self.assembled;
        let system = System::new(operator_fn(x.len(), move |update, residual| {
            jacobian.multiply(&equations.form, update, residual);
            equations.constraints.clear(residual);
            Ok(())
        }));
        Ok(match &self.factored {
            Some(factored) => {
                let mut system = system.preconditioner(factored);
                system.needs_gmres = true;
                system
            }
            None if self.preconditioning == Preconditioning::None => system.preconditioner(Identity(x.len())),
            None => self.coupled.iter().fold(system, System::preconditioner),
        })
    }

    fn strengthen(&mut self, _: &[f64]) -> Result<Option<String>> {
        let crate::form::Form { mesh, fields, .. } = &self.assembled.equations.form;
        if self.factored.is_some()
            || self.ladder.climb(|_| Some(factoring_cost(mesh, fields, Elimination::Pivoted))).is_none()
        {
            return Ok(None);
        }
        self.factored = self.factor().ok();
        Ok(self.factored.as_ref().map(|_| "an LU factorisation of the whole matrix".to_owned()))
    }

    fn reference_state(&self) -> Option<&[f64]> {
        Some(&self.rest)
    }

    fn is_linear(&self) -> bool {
        true
    }
}

impl Model for LinearModel {
    fn equations(&self) -> &Discretisation {
        &self.assembled.equations
    }

    fn suits_minres(&self) -> bool {
        self.coupled.is_none()
    }

    fn memory_factor(&self) -> f64 {
        if self.coupled.is_some() { COUPLED_MEMORY[self.mesh().dim - 2] } else { 1.0 }
    }

    fn reactions(&self, x: &[f64], residual: &mut [f64]) {
        self.assembled.jacobian.multiply(&self.equations().form, x, residual);
        vector::axpy(residual, -1.0, &self.assembled.load);
    }

    fn estimate(&self, x: &[f64]) -> Vec<FieldError> {
        FieldError::of_all(self.equations(), x, self.error_weights.iter().copied())
    }
}
