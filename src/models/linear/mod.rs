//! Linear symmetric block systems, which MINRES solves with their norm as its preconditioner. Each kind states only
//! its matrix blocks, its load and its norm.

mod elasticity;
mod forms;
mod heat_control;
mod stokes_control;

use std::sync::Arc;

pub(crate) use elasticity::elasticity;
pub(crate) use heat_control::{boundary_control, poisson_control};
pub(crate) use stokes_control::stokes_control;

use super::conditions::Dirichlet;
use super::{Choices, Conditions, FieldError, Model, Parameter, Preconditioning, Quantities, factoring_cost};
use crate::algebra::sparse::Csr;
use crate::algebra::vector;
use crate::fem::{Field, Function};
use crate::mesh::Mesh;
use crate::precond::{Elimination, Ladder, Rung};
use crate::{Factorization, Gram, Identity, Norm, Problem, Request, Result, SparseMatrix, System, operator_fn};

/// The iterations that MINRES is given before a factorisation is considered. The norms need well under this for the
/// parameters that they suit.
pub(crate) const PATIENCE: usize = 300;

/// The objective β/2 |u − target|² + α/2 |f|² of a control problem with the state u and the control f.
#[derive(Clone)]
pub(crate) struct Tracking {
    pub alpha: f64,
    pub beta: f64,
    pub target: Vec<Function>,
}

/// A block of the matrix: `factor` times `matrix`, applied to each of `components` interleaved vectors.
#[derive(Clone)]
struct Term {
    /// The fields of its rows and of its columns.
    at: [usize; 2],
    factor: f64,
    matrix: Csr,
    components: usize,
}

impl Term {
    /// Adds its product with one field's unknowns to another's rows.
    fn add_product(&self, x: &[f64], y: &mut [f64]) {
        let add = |_, y: &mut f64, sum| *y += self.factor * sum;
        match self.components {
            1 => self.matrix.multiply_with::<1>(x, y, add),
            2 => self.matrix.multiply_with::<2>(x, y, add),
            _ => self.matrix.multiply_with::<3>(x, y, add),
        }
    }
}

/// The equations K x = load, with some unknowns given.
struct Equations {
    mesh: Arc<Mesh>,
    fields: Vec<Field>,
    terms: Vec<Term>,
    load: Vec<f64>,
    /// The given unknowns, and a vector that holds their values.
    fixed: Vec<usize>,
    rest: Vec<f64>,
    /// For each null vector, its field and its values there.
    null_vectors: Vec<(usize, Vec<f64>)>,
    /// The rows that each component of the reported force sums.
    force_rows: Option<Vec<Vec<usize>>>,
    /// The objective, and the field p that gives the control p/α. Its diagonal block is minus the control's cost.
    tracking: Option<(Tracking, usize)>,
    /// Where a scalar control acts.
    controlled: Option<Vec<bool>>,
}

/// One field's part of the norm.
struct Block {
    gram: Gram,
    weight: f64,
    /// How large `gram` is beside the square of the norm in which the field's error is estimated.
    size: f64,
}

impl Equations {
    fn new(mesh: &Arc<Mesh>, fields: &[Field]) -> Self {
        let zero = vec![0.0; fields.last().map_or(0, |field| field.range.end)];
        Self {
            mesh: mesh.clone(),
            fields: fields.to_vec(),
            terms: Vec::new(),
            load: zero.clone(),
            fixed: Vec::new(),
            rest: zero,
            null_vectors: Vec::new(),
            force_rows: None,
            tracking: None,
            controlled: None,
        }
    }

    /// Adds a block, and off the diagonal its mirror image too.
    fn add(&mut self, [row, column]: [usize; 2], factor: f64, matrix: &Csr) {
        let components = self.fields[row].range.len() / matrix.height();
        self.terms.push(Term { at: [row, column], factor, matrix: matrix.clone(), components });
        if row != column {
            self.terms.push(Term { at: [column, row], factor, matrix: matrix.transpose(), components });
        }
    }

    fn add_load(&mut self, field: usize, factor: f64, load: &[f64]) {
        vector::axpy(&mut self.load[self.fields[field].range.clone()], factor, load);
    }

    /// Gives the first field its boundary values, and its `adjoint` zero at the same nodes.
    fn constrain(&mut self, dirichlet: &Dirichlet, adjoint: Option<usize>) {
        dirichlet.impose(&mut self.rest);
        for field in std::iter::once(0).chain(adjoint).map(|field| &self.fields[field]) {
            let rows = field.range.clone().filter(|row| dirichlet.fixed[(row - field.range.start) / field.components]);
            self.fixed.extend(rows);
        }
    }

    /// Names the field whose rows are a balance of forces.
    fn report_force(&mut self, conditions: &Conditions, field: usize) {
        let Field { components, range, .. } = &self.fields[field];
        self.force_rows = conditions.force_nodes(&self.mesh).map(|nodes| {
            (0..*components).map(|c| nodes.iter().map(|node| range.start + node * components + c).collect()).collect()
        });
    }

    fn multiply(&self, x: &[f64], y: &mut [f64]) {
        vector::clear(y);
        for term in &self.terms {
            let [rows, columns] = term.at.map(|field| self.fields[field].range.clone());
            term.add_product(&x[columns], &mut y[rows]);
        }
    }

    /// The residual of all rows, those of given unknowns included.
    fn reactions(&self, x: &[f64], residual: &mut [f64]) {
        self.multiply(x, residual);
        vector::axpy(residual, -1.0, &self.load);
    }

    fn clear_fixed(&self, residual: &mut [f64]) {
        self.fixed.iter().for_each(|&row| residual[row] = 0.0);
    }

    fn matrix(&self) -> Csr {
        let size = self.rest.len();
        let whole = Csr::from_rows(size, size, |row, sum| {
            for term in self.terms.iter().filter(|term| self.fields[term.at[0]].range.contains(&row)) {
                let [top, left] = term.at.map(|field| self.fields[field].range.start);
                let (node, c) = ((row - top) / term.components, (row - top) % term.components);
                term.matrix.row(node).for_each(|(j, a)| sum.add(left + j * term.components + c, term.factor * a));
            }
        });
        let mut fixed = vec![false; size];
        self.fixed.iter().for_each(|&row| fixed[row] = true);
        whole.constrained(&fixed)
    }

    fn objective(&self, x: &[f64]) -> Option<f64> {
        let (Tracking { beta, target, .. }, adjoint) = self.tracking.as_ref()?;
        let misfit = self.fields[0].l2_error(&self.mesh, x, target, false).ok()?;
        let p = &x[self.fields[*adjoint].range.clone()];
        let mut image = vec![0.0; p.len()];
        self.terms.iter().filter(|term| term.at == [*adjoint; 2]).for_each(|term| term.add_product(p, &mut image));
        Some(0.5 * (beta * misfit * misfit - vector::dot(p, &image)))
    }

    /// The model with this norm, which has a block for each field.
    fn with_norm(self, blocks: &[Block], choices: &Choices) -> Result<LinearModel> {
        let weighed = || self.fields.iter().zip(blocks).map(|(f, block)| (f, block, choices.weight(f, block.weight)));
        let mut norm = Norm::new(weighed().map(|(field, block, weight)| (&field.name, block.gram.weighted(weight))))?;
        for (field, values) in &self.null_vectors {
            let mut direction = vec![0.0; self.rest.len()];
            direction[self.fields[*field].range.clone()].copy_from_slice(values);
            norm = norm.with_null_vector(direction)?;
        }
        let error_weights = weighed().map(|(_, block, weight)| weight * block.size).collect();
        Ok(LinearModel {
            equations: self,
            norm,
            error_weights,
            preconditioning: choices.preconditioning,
            ladder: Ladder::new(&[Rung::Blocks, Rung::Factored], PATIENCE),
            factored: None,
        })
    }
}

pub(crate) struct LinearModel {
    equations: Equations,
    norm: Norm,
    error_weights: Vec<f64>,
    preconditioning: Preconditioning,
    ladder: Ladder,
    factored: Option<Factorization>,
}

impl Problem for LinearModel {
    fn norm(&self) -> &Norm {
        &self.norm
    }

    fn residual(&self, x: &[f64], residual: &mut [f64]) -> Result<()> {
        self.equations.reactions(x, residual);
        self.equations.clear_fixed(residual);
        Ok(())
    }

    fn linearize<'a>(&'a mut self, x: &'a [f64], _: Request) -> Result<System<'a>> {
        let equations = &self.equations;
        if self.preconditioning == Preconditioning::Direct && self.factored.is_none() {
            self.factored = Some(Factorization::lu_with_null_space(SparseMatrix(equations.matrix()), &self.norm)?);
        }
        let system = System::new(operator_fn(x.len(), move |update, residual| {
            equations.multiply(update, residual);
            equations.clear_fixed(residual);
            Ok(())
        }));
        Ok(match &self.factored {
            Some(factored) => {
                let mut system = system.preconditioner(factored);
                system.needs_gmres = true;
                system
            }
            None if self.preconditioning == Preconditioning::None => system.preconditioner(Identity(x.len())),
            None => system,
        })
    }

    fn strengthen(&mut self, _: &[f64]) -> Result<Option<String>> {
        let Equations { mesh, fields, .. } = &self.equations;
        if self.factored.is_some()
            || self.ladder.climb(|_| Some(factoring_cost(mesh, fields, Elimination::Pivoted))).is_none()
        {
            return Ok(None);
        }
        self.factored = Factorization::lu_with_null_space(SparseMatrix(self.equations.matrix()), &self.norm).ok();
        Ok(self.factored.as_ref().map(|_| "an LU factorisation of the whole matrix".to_owned()))
    }

    fn reference_state(&self) -> Option<&[f64]> {
        Some(&self.equations.rest)
    }

    fn is_linear(&self) -> bool {
        true
    }
}

impl Model for LinearModel {
    fn mesh(&self) -> &Arc<Mesh> {
        &self.equations.mesh
    }

    fn fields(&self) -> &[Field] {
        &self.equations.fields
    }

    fn impose(&self, x: &mut [f64]) {
        self.equations.fixed.iter().for_each(|&row| x[row] = self.equations.rest[row]);
    }

    fn parameter(&self) -> Option<Parameter> {
        None
    }

    fn vertex_data(&self, x: &[f64]) -> Vec<(&'static str, Vec<f64>)> {
        let Equations { tracking: Some((tracking, adjoint)), controlled: Some(controlled), .. } = &self.equations
        else {
            return Vec::new();
        };
        let values = x[self.fields()[*adjoint].range.clone()].iter().zip(controlled);
        vec![("control", values.map(|(p, &acts)| if acts { p / tracking.alpha } else { 0.0 }).collect())]
    }

    fn estimate(&self, x: &[f64]) -> Vec<FieldError> {
        let fields = self.fields().iter().zip(&self.error_weights);
        fields.map(|(field, &weight)| FieldError::new(self.mesh(), field, x, weight)).collect()
    }

    fn quantities(&self, x: &[f64]) -> Quantities {
        let force = self.equations.force_rows.as_ref().map(|components| {
            let mut reactions = vec![0.0; x.len()];
            self.equations.reactions(x, &mut reactions);
            components.iter().map(|rows| -rows.iter().map(|&row| reactions[row]).sum::<f64>()).collect()
        });
        Quantities { objective: self.equations.objective(x), force, ..Quantities::default() }
    }

    fn error(&self, x: &[f64], field: &Field, exact: &[Function]) -> Result<(String, f64)> {
        let floats = self.equations.null_vectors.iter().any(|null| self.fields()[null.0].name == field.name);
        field.error(self.mesh(), x, exact, floats)
    }
}
