//! Which preconditioner a flow gets, and what is kept of it from step to step.

use std::sync::Arc;

use super::coupled::{self, Finest, Linearized};
use super::kernel::Terms;
use super::{FlowEquations, Matrices, triangular};
use crate::algebra::memory;
use crate::algebra::sparse::Csr;
use crate::fem::Field;
use crate::mesh::Order;
use crate::models::grams::Inverse;
use crate::models::{Preconditioning, factoring_cost, stabilisation};
use crate::precond::coupled::Hierarchy;
use crate::precond::{Analysis, Cost, Elimination, Frontal, Ladder, Rung};
use crate::{Error, Factorization, Identity, Linearization, Norm, Preconditioner, Request, Result, SparseMatrix};

/// The iterations that a linear solve is given before a stronger preconditioner is considered.
pub(crate) const PATIENCE: usize = 25;
/// The factorisations that a solve takes once it has turned to those of the whole matrix.
const FACTORISATIONS: usize = 3;
/// Factors that have just solved a step within these iterations will do for the next.
const FEW_ITERATIONS: usize = 8;

/// The block triangular preconditioner takes half the memory of the coupled multigrid, and is the quicker of the two up
/// to this Reynolds number U ℓ / ν, cell Peclet number U h / ν, and ratio of a cell's length to its height.
pub(super) const REYNOLDS: f64 = 25.0;
const PECLET: f64 = 25.0;
const STRETCH: f64 = 10.0;
/// Beyond this cell Peclet number the coupled multigrid needs so many iterations that a small mesh is better factored.
const UNRESOLVED: f64 = 200.0;

pub(super) struct Preconditioners {
    choice: Preconditioning,
    ladder: Ladder,
    /// What a user should know of the choice.
    pub remark: Option<&'static str>,
    /// What does not change with the iterate, each made on first use: the inverse of the pressure's Laplacian, the
    /// coupled multigrid's levels, and the order of elimination.
    poisson: Option<Inverse>,
    linear: [Option<Hierarchy>; 2],
    finest: Option<Finest>,
    analysis: Option<Arc<Analysis>>,
    pub current: Option<Box<dyn Preconditioner + Send>>,
}

/// The price of a rung's factorisations.
fn cost(equations: &FlowEquations, rung: Rung) -> Option<Cost> {
    let of = |fields: &[Field]| factoring_cost(&equations.form.mesh, fields, Elimination::InOrder);
    match rung {
        Rung::Blocks | Rung::Coupled => None,
        Rung::CoarseFactored => Some(of(&Vec::from_iter(
            equations.form.fields.iter().map(|own| Field { order: Order::Linear, ..own.clone() }),
        ))),
        Rung::Factored => Some(of(&equations.form.fields).times(FACTORISATIONS)),
    }
}

/// The rung that suits what shows before the solve.
fn first_rung(equations: &FlowEquations, matrices: &Matrices) -> Rung {
    let (reynolds, [length, stretch]) = (matrices.reynolds(equations), equations.form.mesh.extremes());
    let peclet = reynolds * length / matrices.permeability.sqrt();
    log::debug!("Reynolds number {reynolds:.1}, cell Peclet number {peclet:.1}, cells stretched by {stretch:.1}");
    if equations.form.step.is_some() {
        // Inertia outweighs convection in any step that follows the flow.
        if stretch <= STRETCH { Rung::Blocks } else { Rung::Coupled }
    } else if reynolds <= REYNOLDS && peclet <= PECLET && stretch <= STRETCH {
        Rung::Blocks
    } else if peclet > UNRESOLVED && cost(equations, Rung::Factored).is_some_and(|cost| cost.is_slight()) {
        Rung::Factored
    } else {
        Rung::Coupled
    }
}

impl Preconditioners {
    pub fn new(choice: Preconditioning, equations: &FlowEquations, matrices: &Matrices) -> Result<Self> {
        use Rung::{Blocks, CoarseFactored, Coupled, Factored};
        let shortage = coupled::shortage(&equations.form.mesh, &matrices.stiffness);
        let (rungs, remark): (&[Rung], _) = match (choice, shortage) {
            (Preconditioning::Auto, None) => {
                let all: &[Rung] = match stabilisation::has_aggregates(&equations.form.mesh) {
                    true => &[Blocks, Coupled, CoarseFactored, Factored],
                    false => &[Blocks, Coupled, Factored],
                };
                let first = first_rung(equations, matrices);
                (&all[all.partition_point(|&rung| rung < first)..], None)
            }
            (Preconditioning::Auto, Some(_)) => {
                let remark = "the memory is too small for the coupled multigrid, so this flow may converge slowly";
                (&[Blocks], (first_rung(equations, matrices) != Blocks).then_some(remark))
            }
            (Preconditioning::Factored, _) if cost(equations, Factored).is_some_and(|cost| cost.is_affordable()) => {
                (&[Factored], None)
            }
            (Preconditioning::Factored | Preconditioning::Coupled, Some(shortage)) => {
                return Err(Error::OutOfMemory(format!(
                    "this preconditioner {shortage}; use \"auto\", or a smaller mesh"
                )));
            }
            (Preconditioning::Factored, None) => {
                (&[Coupled], Some("the matrix is too large to factor, so the preconditioner is the coupled multigrid"))
            }
            (Preconditioning::Coupled, None) => (&[Coupled], None),
            _ => (&[Blocks], None),
        };
        let ladder = Ladder::new(rungs, PATIENCE);
        Ok(Self {
            choice,
            ladder,
            remark,
            poisson: None,
            linear: [None, None],
            finest: None,
            analysis: None,
            current: None,
        })
    }

    pub fn rung(&self) -> Rung {
        self.ladder.rung()
    }

    /// Whether the blocks are preconditioned one by one.
    pub fn is_lean(&self) -> bool {
        self.ladder.rung() == Rung::Blocks
    }

    /// The coupled multigrid's levels from the vertices down. If `factored`, that is the only one.
    pub fn linear_levels(&mut self, equations: &FlowEquations, factored: bool) -> Result<&Hierarchy> {
        let known = &mut self.linear[usize::from(factored)];
        let levels = known.take().map_or_else(|| coupled::linear_levels(&equations.form.mesh, factored), Ok)?;
        Ok(known.insert(levels))
    }

    /// After a stalled solve, moves to a stronger preconditioner if there is one that pays, and names it.
    pub fn strengthen(&mut self, equations: &FlowEquations) -> Option<String> {
        let rung = self.ladder.climb(|rung| cost(equations, rung))?;
        (self.current, self.poisson, self.finest) = (None, None, None);
        let name = match rung {
            Rung::Blocks | Rung::Coupled => "the coupled multigrid",
            Rung::CoarseFactored => "the coupled multigrid with its level of linear elements factored",
            Rung::Factored => "an LU factorisation of the whole matrix, in single precision",
        };
        Some(name.to_owned())
    }

    /// Makes the preconditioner for `x`, unless the norm serves as one or the last will do.
    pub fn renew(
        &mut self,
        (equations, matrices, norm): (&Arc<FlowEquations>, &Matrices, &Norm),
        x: &[f64],
        request: Request,
    ) -> Result<()> {
        let (terms, rung) = (equations.terms(request.linearization), self.ladder.rung());
        let still_good = rung == Rung::Factored && (1..=FEW_ITERATIONS).contains(&request.previous_iterations);
        if self.current.is_some() && (request.reuse_preconditioner || terms == Terms::Stokes || still_good) {
            return Ok(());
        }
        // The old one makes room for the new.
        self.current = None;
        self.current = Some(equations.constraints.confining(match (self.choice, rung) {
            (Preconditioning::Norm, _) => return Ok(()),
            (Preconditioning::None, _) => Box::new(Identity(x.len())),
            (Preconditioning::Direct, _) => {
                Box::new(Factorization::lu_with_null_space(SparseMatrix(equations.matrix(x, terms)), norm)?)
            }
            (choice, Rung::Blocks) => {
                triangular::preconditioner(equations, matrices, &mut self.poisson, x, choice != Preconditioning::Mass)?
            }
            (_, Rung::Coupled | Rung::CoarseFactored) => self.coupled(equations, matrices, (x, terms, false))?,
            (_, Rung::Factored) => Box::new(self.factor(equations.matrix(x, terms))?),
        }));
        Ok(())
    }

    /// A preconditioner for the transpose of the Newton matrix at `x`. The current one makes room for it.
    pub fn transposed(
        &mut self,
        equations: &FlowEquations,
        matrices: &Matrices,
        x: &[f64],
    ) -> Result<Box<dyn Preconditioner + Send>> {
        self.current = None;
        let terms = equations.terms(Linearization::Newton);
        let made = match self.choice == Preconditioning::Direct || self.ladder.rung() == Rung::Factored {
            true => Box::new(self.factor(equations.matrix(x, terms).transpose())?),
            false => self.coupled(equations, matrices, (x, terms, true))?,
        };
        Ok(equations.constraints.confining(made))
    }

    fn coupled(
        &mut self,
        equations: &FlowEquations,
        matrices: &Matrices,
        at: Linearized<'_>,
    ) -> Result<Box<dyn Preconditioner + Send>> {
        let finest = self.finest.take();
        let linear = self.linear_levels(equations, self.ladder.rung() == Rung::CoarseFactored)?;
        let finest = finest.unwrap_or_else(|| Finest::new(equations, &matrices.stiffness, linear));
        let made = finest.preconditioner(equations, linear, at);
        self.finest = Some(finest);
        made
    }

    /// The analysis is new only if Picard and Newton steps have changed places since the last.
    fn factor(&mut self, matrix: Csr) -> Result<Frontal> {
        let known = self.analysis.take().filter(|analysis| analysis.fits(&matrix));
        let analysis = self.analysis.insert(known.map_or_else(|| Analysis::new(&matrix).map(Arc::new), Ok)?);
        match memory::shortage(analysis.memory() as f64) {
            Some(shortage) => Err(Error::Factorization(format!("factoring the matrix {shortage}"))),
            None => Frontal::new(&matrix, analysis.clone()),
        }
    }
}
