//! Discrete equations as problems for the solvers: each with its norm, its null space and its preconditioners.

pub(crate) mod adjoint;
pub(crate) mod derived;
mod discretisation;
pub(crate) mod enclosure;
mod evolving;
mod faults;
mod flow;
mod functionals;
pub(crate) mod grams;
mod inertial;
pub(crate) mod linear;
mod local;
mod peclet;
mod quantities;
pub(crate) mod richer;
mod stabilisation;
mod state_control;

use std::sync::Arc;

pub(crate) use discretisation::{Discretisation, Pressure};
pub(crate) use evolving::Evolving;
pub(crate) use faults::crossed_bounds;
pub(crate) use faults::{ConditionFault, EquationFault, FaultyPart};
pub(crate) use flow::{ADVICE as FLOW_ADVICE, Flow, FlowData, PATIENCE as FLOW_PATIENCE};
pub(crate) use functionals::Functional;
pub use quantities::{Probe, Quantities};
pub(crate) use state_control::{StateControl, StateControlData};

use crate::algebra::sparse::Csr;
use crate::fem::{ErrorEstimate, Field, Function};
use crate::mesh::{Mesh, Order};
use crate::precond::{Cost, Elimination};
use crate::{Linearization, Problem, Request, Result, System};

/// A PDE discretised on one mesh.
///
/// Its unknowns include the Dirichlet nodes. An iterate holds the boundary values there, and residuals and updates
/// hold zero.
pub(crate) trait Model: Problem + Send {
    fn equations(&self) -> &Discretisation;

    fn mesh(&self) -> &Arc<Mesh> {
        &self.equations().form.mesh
    }

    /// The unknown functions, one for each block.
    fn fields(&self) -> &[Field] {
        &self.equations().form.fields
    }

    /// The factor on each field's rows of the form in the model's residual.
    fn row_factors(&self) -> Vec<f64> {
        vec![1.0; self.fields().len()]
    }

    /// Whether its residual is that of its form.
    fn is_its_form(&self) -> bool {
        true
    }

    /// Brings a solution within the bounds that it may miss by its algebraic error.
    fn enforce_bounds(&self, _x: &mut [f64]) {}

    /// The residual of all rows, those of given values included, without those factors.
    fn reactions(&self, x: &[f64], residual: &mut [f64]) {
        self.equations().form.residual(x, residual);
    }

    /// The transpose of the Newton matrix at `x`, with a preconditioner. The default suits a symmetric one. A model may
    /// keep that preconditioner, and so is not to be solved again.
    fn transposed<'a>(&'a mut self, x: &'a [f64]) -> Result<System<'a>> {
        self.linearize(x, Request { reuse_preconditioner: true, ..Request::new(Linearization::Newton) })
    }

    /// The same model, if it can go from one step in time to the next.
    fn into_evolving(self: Box<Self>) -> Option<Box<dyn Evolving>> {
        None
    }

    /// What a user should know of how the case is treated.
    fn remarks(&self) -> Vec<&'static str> {
        Vec::new()
    }

    /// Whether its matrix is symmetric, and its default preconditioner definite.
    fn suits_minres(&self) -> bool {
        true
    }

    /// The memory of a solve, over that with the leanest preconditioner.
    fn memory_factor(&self) -> f64 {
        1.0
    }

    /// Repairs what interpolation from a coarser mesh leaves worst.
    fn improve_start(&self, _x: &mut [f64]) -> Result<()> {
        Ok(())
    }

    /// The parameter that [`Problem::set_parameter`] changes, if the model is nonlinear.
    fn parameter(&self) -> Option<Parameter> {
        None
    }

    /// Values at the vertices that follow from a solution, to be saved beside its fields.
    fn vertex_data(&self, _x: &[f64]) -> Vec<(&'static str, Vec<f64>)> {
        Vec::new()
    }

    /// The estimated discretisation error of each field.
    fn estimate(&self, x: &[f64]) -> Vec<FieldError>;

    /// How many times more harm the errors do than their [estimate](Model::estimate) shows, which sees only single cells.
    fn error_spread(&self, _x: &[f64]) -> f64 {
        1.0
    }

    /// The physical quantities of a solution that only the model knows.
    fn quantities(&self, _x: &[f64]) -> Quantities {
        Quantities::default()
    }

    /// The name and the size of one field's error against `exact`, given the [values](Discretisation::values) of all fields.
    fn error(&self, x: &[f64], field: &Field, exact: &[Function]) -> Result<(String, f64)> {
        let floats = self.norm().null_vectors().any(|null| null[field.range.clone()].iter().any(|&own| own != 0.0));
        field.error(self.mesh(), x, exact, floats)
    }
}

/// The price of factoring a matrix that couples all these `fields`, judged from the mesh's vertices alone.
pub(crate) fn factoring_cost(mesh: &Mesh, fields: &[Field], elimination: Elimination) -> Cost {
    let pattern = mesh.pattern(Order::Linear, Order::Linear);
    let couplings = Csr::new(pattern.clone(), vec![0.0; pattern.columns().len()]);
    // A cut through the mesh has two quadratic nodes to a vertex in 2D, and four in 3D.
    let on_cut = |field: &Field| field.components << if field.order == Order::Linear { 0 } else { mesh.dim - 1 };
    let unknowns = fields.iter().map(|field| field.range.len()).sum();
    Cost::new(&couplings, fields.iter().map(on_cut).sum(), unknowns, elimination)
}

/// The parameter that makes a model hard.
#[derive(Clone, Debug)]
pub(crate) struct Parameter {
    pub name: String,
    pub value: f64,
    /// A value at which Newton's method converges from rest.
    pub easy: f64,
    /// What a user can do when the problem cannot be solved at this value.
    pub advice: &'static str,
}

/// One field's estimated discretisation error, in the norm that [`Model::error`] uses.
#[derive(Clone, Debug)]
pub(crate) struct FieldError {
    pub name: String,
    pub error: ErrorEstimate,
    /// The factor from that norm to the block's norm in H, or a lower bound on it.
    pub scale: f64,
}

impl FieldError {
    /// Those of all fields at the unknowns `x`, given the factors from their squares to those in the norm H.
    fn of_all(equations: &Discretisation, x: &[f64], weights: impl IntoIterator<Item = f64>) -> Vec<Self> {
        let values = equations.values(x);
        let own = |(index, (field, weight)): (usize, (&Field, f64))| Self {
            name: field.error_name(),
            error: field.estimate_error(&equations.form.mesh, &values),
            scale: weight.sqrt() / equations.unit(index),
        };
        equations.form.fields.iter().zip(weights).enumerate().map(own).collect()
    }

    pub fn in_norm(&self) -> f64 {
        self.scale * self.error.total
    }

    /// What the algebraic error is compared with. A singular corner's error is local and the algebraic error is not,
    /// so the corner must not excuse it. For smooth solutions the bulk is a third of the total or more.
    pub fn target(&self) -> f64 {
        self.scale * self.error.total.min(3.0 * self.error.bulk)
    }
}

/// The preconditioner that a case asks for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Preconditioning {
    #[default]
    Auto,
    Norm,
    None,
    /// Block triangular, with the pressure mass matrix for the Schur complement.
    Mass,
    /// Block triangular, with pressure convection-diffusion.
    Pcd,
    /// Multigrid for velocity and pressure together.
    Coupled,
    /// A single-precision factorisation of the whole matrix, or `Coupled` if that is too large.
    Factored,
    /// The symmetric part of the regularised matrix, for three-term GMRES.
    SymmetricPart,
    /// A factorisation of the whole matrix.
    Direct,
    /// The regularised HSS splitting, for state-constrained control.
    Rhss,
}

/// The choices that every model takes.
#[derive(Clone, Debug, Default)]
pub(crate) struct Choices {
    pub preconditioning: Preconditioning,
    /// The regularisation for three-term GMRES.
    pub rho: Option<f64>,
    /// Whether Newton steps multiply by difference quotients of the residual.
    pub jacobian_free: bool,
    /// Factors on the plain Gram matrices of the named blocks, in place of the model's own.
    pub weights: Vec<(String, f64)>,
    /// Whether the norm is inverted by factorisation rather than by multigrid.
    pub exact_norm: bool,
    /// Whether the stopping rule reads errors from the norm.
    pub is_balanced: bool,
    /// Whether the case names MINRES as its method.
    pub asks_for_minres: bool,
}

impl Choices {
    fn weight(&self, field: &Field, default: f64) -> f64 {
        self.weights.iter().find(|given| given.0 == field.name).map_or(default, |given| given.1)
    }
}
