//! Any equations that are stated at a point. Their start, norm, null vectors and preconditioners follow from the statement.

mod coefficients;
mod coupled;
mod norm;
mod null_space;
mod preconditioner;
mod roles;
mod start;
mod unsteady;

use norm::Block;
use null_space::NullSpace;
use preconditioner::Preconditioners;
use roles::Role;
use start::Typical;

use super::{Choices, Discretisation, Evolving, FieldError, Model, Parameter, Preconditioning, faults, local, peclet};
use crate::algebra::{parallel, vector};
use crate::fem::{Function, Scalar};
use crate::form::{Basis, Input, Jacobian};
use crate::{
    DifferenceQuotient, Error, Linearization, Norm, Preconditioner, Problem, Request, Result, System, operator_fn,
};
use coefficients::{Coefficients, Part};

/// The iterations that a linear solve is given before a stronger preconditioner is considered.
pub(crate) const PATIENCE: usize = 40;

/// Newton's method converges from rest at this Peclet number across the domain.
const EASY_PECLET: f64 = 4.0;

/// What may help the solve, beyond the equations.
#[derive(Default)]
pub(crate) struct Hints {
    /// For each field, the components of its start if that is not zero.
    pub starts: Vec<Option<Vec<Function>>>,
    pub path: Option<Path>,
    /// Whether the second half of the fields are the adjoints of the first, in a problem of control with kinks.
    pub has_kinks: bool,
}

/// What continuation needs to know of the form's parameter.
#[derive(Clone, Debug)]
pub(crate) struct Path {
    pub name: String,
    /// A value at which the equations are easy. Without one, the parameter is a factor on all convection.
    pub easy: Option<f64>,
    pub advice: &'static str,
}

struct StatedEquations {
    general: Discretisation,
    /// For each field, the width over √12 of a channel with as much wall on which the field is given.
    lengths: Vec<f64>,
    /// Whether the parameter is a factor on all convection.
    scales_convection: bool,
}

impl std::ops::Deref for StatedEquations {
    type Target = Discretisation;

    fn deref(&self) -> &Discretisation {
        &self.general
    }
}

/// What follows from the equations at a typical state. It changes with the parameter.
struct Scaling {
    roles: Vec<Role>,
    blocks: Vec<Block>,
    norm: Norm,
    null: NullSpace,
    /// What is added to the residual so that rounded data have a solution.
    balance: Option<Vec<f64>>,
    /// For each field, the mean factor on its derivative in time, with the factor of its role.
    capacities: Vec<f64>,
    is_symmetric: bool,
}

pub(crate) struct Derived {
    equations: StatedEquations,
    /// For each field that diffuses, its plain Laplacian.
    laplacians: Vec<Option<Block>>,
    choices: Choices,
    path: Option<Path>,
    has_kinks: bool,
    /// The largest Peclet number of a field across the domain, if convection did not slow the flow.
    peclet: f64,
    start: Vec<f64>,
    scaling: Scaling,
    preconditioners: Preconditioners,
}

impl Derived {
    pub fn new(general: Discretisation, hints: Hints, choices: Choices) -> Result<Self> {
        faults::check_structure(&general.form)?;
        let scales_convection = hints.path.as_ref().is_some_and(|path| path.easy.is_none());
        let mut equations = StatedEquations { lengths: roles::lengths(&general), general, scales_convection };
        let started = || -> Result<_> {
            let laplacians =
                (0..equations.form.fields.len()).map(|field| Block::laplacian(&equations, field, &choices));
            let laplacians: Vec<_> = laplacians.collect::<Result<_>>()?;
            let mut start = start::lifted(&equations, &laplacians, &hints.starts)?;
            unsteady::start_from_base(&equations, &mut start);
            faults::check_terms(&equations.form, &start, false)?;
            Ok((start::typical(&equations, &laplacians, &mut start)?, laplacians, start))
        };
        // Both would otherwise build the patterns.
        let order = equations.form.highest_order();
        equations.form.mesh.pattern(order, order);
        let (started, levels) =
            parallel::both(started, || Preconditioners::foreseen_levels(choices.preconditioning, &equations));
        let (Typical { state, peclet }, laplacians, start) = started?;
        if equations.form.statement.uses(Input::Steepness) {
            equations.general.form.steepness = start::steepness(&equations.form, &state);
        }
        faults::check_terms(&equations.form, &start, true)?;
        let scaling = Scaling::new(&equations, &laplacians, &choices, &state)?;
        unsteady::check_direction(&equations, &scaling)?;
        let preconditioners = Preconditioners::new(choices.preconditioning, &equations, &scaling, levels)?;
        Ok(Self {
            equations,
            laplacians,
            choices,
            path: hints.path,
            has_kinks: hints.has_kinks,
            peclet,
            start,
            scaling,
            preconditioners,
        })
    }

    /// The system with this matrix, which is one at `x`. Without it, the preconditioner stays and the products need no matrix.
    fn system<'a>(&'a mut self, x: &'a [f64], jacobian: Option<Jacobian>, request: Request) -> Result<System<'a>> {
        if let Some(jacobian) = &jacobian {
            self.preconditioners.renew((&self.equations, &self.scaling), (x, jacobian), request)?;
        }
        let factors = self.row_factors();
        let equations = &self.equations;
        let mut system: System<'a> = match self.choices.jacobian_free && request.linearization == Linearization::Newton
        {
            true => DifferenceQuotient::new(&*self, x)?.into(),
            false => System::new(operator_fn(x.len(), move |update, residual| {
                let form = &equations.form;
                if let Some(jacobian) = &jacobian {
                    jacobian.multiply(form, update, residual);
                } else {
                    vector::clear(residual);
                    let at = (x, request.linearization, false);
                    form.add_product(at, &[(Basis::Own, update)], &mut [(Basis::Own, residual)]);
                    form.scale_fields(residual, &factors);
                }
                equations.constraints.clear(residual);
                Ok(())
            })),
        };
        // Of the preconditioners, only the norm is known to be symmetric and definite.
        system.needs_gmres =
            self.preconditioners.current.is_some() && self.choices.preconditioning != Preconditioning::None;
        Ok(self.preconditioners.current.iter().fold(system, System::preconditioner))
    }
}

/// The coupled multigrid for linear equations with constraints, and the factor that it needs on each field's rows.
pub(crate) fn coupled_multigrid(general: Discretisation) -> Result<(Box<dyn Preconditioner + Send>, Vec<f64>)> {
    let equations = StatedEquations { lengths: roles::lengths(&general), general, scales_convection: false };
    let (form, x) = (&equations.form, equations.constraints.at_rest());
    let roles = roles::assign(&equations, &Coefficients::at(form, &x), &x)?;
    let jacobian = form.jacobian(&x, &factors(&roles), Linearization::Newton);
    Ok((coupled::Levels::new(&equations, true)?.preconditioner(&equations, &roles, &x, &jacobian)?, factors(&roles)))
}

impl Scaling {
    fn new(equations: &StatedEquations, laplacians: &[Option<Block>], choices: &Choices, x: &[f64]) -> Result<Self> {
        let coefficients = Coefficients::at(&equations.form, x);
        let roles = roles::assign(equations, &coefficients, x)?;
        let blocks = norm::blocks(equations, &coefficients, &roles, laplacians, choices)?;
        let capacities = unsteady::capacities(&equations.form, &roles, x);
        let norm =
            Norm::new(equations.form.fields.iter().zip(&blocks).map(|(field, block)| (&field.name, block.gram())))?;
        let is_symmetric = coefficients.is_symmetric(&factors(&roles));
        let null = null_space::find(equations, &coefficients, &factors(&roles), x)?;
        let balance = unsteady::balance(equations, &null, &roles, x)?;
        let norm = null.vectors().try_fold(norm, |norm, own| norm.with_null_vector(own.iter().copied()))?;
        let constraints = equations.constraints.clone();
        let norm =
            if constraints.has_sliding() { norm.confined(move |residual| constraints.clear(residual)) } else { norm };
        Ok(Self { roles, blocks, norm, null, balance, capacities, is_symmetric })
    }
}

fn factors(roles: &[Role]) -> Vec<f64> {
    roles.iter().map(|role| role.factor).collect()
}

impl StatedEquations {
    /// The residual of the free rows, with each field's times its factor.
    fn residual(&self, x: &[f64], factors: &[f64], residual: &mut [f64]) {
        self.form.residual(x, residual);
        self.constraints.clear(residual);
        self.form.scale_fields(residual, factors);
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
        if request.linearization == Linearization::Picard && !self.equations.form.statement.uses(Input::Exactness) {
            return Err(Error::input(
                "nonlinear.method: these equations have no Picard form; use \"newton\" or \"auto\"",
            ));
        }
        // A step in time takes too few iterations to repay a matrix of its own.
        let form = &self.equations.form;
        let is_kept = form.step.is_some() && request.reuse_preconditioner && self.preconditioners.is_made;
        let jacobian = (!is_kept).then(|| form.jacobian(x, &self.row_factors(), request.linearization));
        self.system(x, jacobian, request)
    }

    fn set_parameter(&mut self, value: f64) -> Result<()> {
        if value != self.equations.form.parameter {
            self.equations.general.form.parameter = value;
            self.preconditioners.drop_current();
            let typical = start::typical(&self.equations, &self.laplacians, &mut self.start.clone())?;
            self.scaling = Scaling::new(&self.equations, &self.laplacians, &self.choices, &typical.state)?;
        }
        Ok(())
    }

    fn strengthen(&mut self, _: &[f64]) -> Result<Option<String>> {
        Ok(self.preconditioners.strengthen(&self.equations))
    }

    /// Each field works against its partner's rows, as in the derivative of the Lagrangian.
    fn monotone_work(&self, update: &[f64], residual: &[f64]) -> Option<f64> {
        let (fields, roles) = (&self.equations.form.fields, &self.scaling.roles);
        let work = |of: usize, rows: usize| {
            vector::dot(&update[fields[of].range.clone()], &residual[fields[rows].range.clone()]) / roles[rows].factor
        };
        let half = fields.len() / 2;
        self.has_kinks.then(|| (0..half).map(|own| work(half + own, own) - work(own, half + own)).sum())
    }

    fn reference_state(&self) -> Option<&[f64]> {
        Some(&self.start)
    }
}

impl Model for Derived {
    fn equations(&self) -> &Discretisation {
        &self.equations
    }

    fn row_factors(&self) -> Vec<f64> {
        factors(&self.scaling.roles)
    }

    fn transposed<'a>(&'a mut self, x: &'a [f64]) -> Result<System<'a>> {
        self.preconditioners.drop_current();
        self.choices.jacobian_free = false;
        let jacobian = self.equations.form.jacobian(x, &self.row_factors(), Linearization::Newton).transposed();
        self.system(x, Some(jacobian), Request::new(Linearization::Newton))
    }

    fn improve_start(&self, x: &mut [f64]) -> Result<()> {
        local::solve(self, x)
    }

    fn into_evolving(self: Box<Self>) -> Option<Box<dyn Evolving>> {
        Some(self)
    }

    /// In time, the equations may lose their symmetry later.
    fn suits_minres(&self) -> bool {
        self.scaling.is_symmetric && self.equations.form.step.is_none()
    }

    fn parameter(&self) -> Option<Parameter> {
        let (Path { name, easy, advice }, value) = (self.path.clone()?, self.equations.form.parameter);
        Some(Parameter { name, value, easy: easy.unwrap_or((EASY_PECLET / self.peclet).min(1.0)), advice })
    }

    fn estimate(&self, x: &[f64]) -> Vec<FieldError> {
        FieldError::of_all(&self.equations, x, self.scaling.blocks.iter().map(|block| block.error_weight))
    }

    fn error_spread(&self, x: &[f64]) -> f64 {
        let form = &self.equations.form;
        let is_carried = |field: &usize| (0..3).any(|axis| Part::Convection(axis).varies(form, *field).is_some());
        let coefficients = std::cell::LazyCell::new(|| Coefficients::at(form, x));
        let spread = |field: usize| {
            let (wind, diffusion) = (coefficients.wind(field, 1.0), coefficients.of(field, Part::Diffusion, 1.0));
            let wind = wind.each_ref().map(|axis| Scalar::on_cells(axis));
            peclet::error_spread(&form.mesh, &form.fields[field], x, wind, Scalar::on_cells(&diffusion))
        };
        (0..form.fields.len()).filter(is_carried).map(spread).fold(1.0, f64::max)
    }
}
