//! Which preconditioner derived equations get, and what is kept of it from step to step.

use std::sync::Arc;

use super::coefficients::Part;
use super::coupled::{self, Levels};
use super::{Scaling, StatedEquations};
use crate::form::Jacobian;
use crate::models::{Preconditioning, factoring_cost};
use crate::precond::{Elimination, Ladder, Rung};
use crate::{Error, Factorization, Gram, Identity, Norm, Preconditioner, Request, Result, SparseMatrix};

/// Up to this Peclet number across the domain, a field's own multigrid copes with its convection.
const PECLET: f64 = 10.0;

pub(super) struct Preconditioners {
    choice: Preconditioning,
    ladder: Ladder,
    levels: Option<Levels>,
    pub current: Option<Box<dyn Preconditioner + Send>>,
    /// Whether `current` has been made. If it is none then, the norm serves.
    pub is_made: bool,
}

impl Preconditioners {
    /// The coupled multigrid's levels, if the equations' shape shows that they will be needed. They can be made beside the norm.
    pub fn foreseen_levels(choice: Preconditioning, equations: &StatedEquations) -> Option<Levels> {
        let form = &equations.form;
        let has_constraint = (0..form.fields.len()).any(|field| Part::Diffusion.varies(form, field).is_none());
        let fits = (2..=coupled::MOST_COMPONENTS).contains(&form.components.len());
        (has_constraint && fits && choice == Preconditioning::Auto).then(|| Levels::new(equations, true).ok())?
    }

    pub fn new(
        choice: Preconditioning,
        equations: &StatedEquations,
        scaling: &Scaling,
        levels: Option<Levels>,
    ) -> Result<Self> {
        use Rung::{Blocks, Coupled, Factored};
        let mut roles = scaling.roles.iter().zip(&equations.lengths);
        let is_tied = roles
            .any(|(role, length)| !role.constrains.is_empty() || role.speed * length > PECLET * role.diffusion)
            || (scaling.roles.len() > 1 && !scaling.is_symmetric);
        let rungs: &[Rung] = match (choice, equations.form.components.len() <= coupled::MOST_COMPONENTS) {
            (Preconditioning::Auto, true) if is_tied => &[Coupled, Factored],
            (Preconditioning::Auto, true) => &[Blocks, Coupled, Factored],
            (Preconditioning::Auto, false) => &[Blocks, Factored],
            (Preconditioning::Coupled, true) => &[Coupled],
            (Preconditioning::Coupled, false) => {
                let most = coupled::MOST_COMPONENTS;
                return Err(Error::input(format!(
                    "linear.preconditioner: \"coupled\" takes at most {most} components in all; use \"auto\""
                )));
            }
            (Preconditioning::Factored | Preconditioning::Direct, _) => &[Factored],
            _ => &[Blocks],
        };
        Ok(Self { choice, ladder: Ladder::new(rungs, super::PATIENCE), levels, current: None, is_made: false })
    }

    pub fn rung(&self) -> Rung {
        self.ladder.rung()
    }

    pub fn drop_current(&mut self) {
        (self.current, self.is_made) = (None, false);
    }

    /// After a stalled solve, moves to a stronger preconditioner if there is one that pays, and names it.
    pub fn strengthen(&mut self, equations: &StatedEquations) -> Option<String> {
        let cost = || factoring_cost(&equations.form.mesh, &equations.form.fields, Elimination::Pivoted);
        let rung = self.ladder.climb(|rung| (rung == Rung::Factored).then(cost))?;
        self.drop_current();
        self.levels.take_if(|_| rung != Rung::Coupled);
        Some(
            if rung == Rung::Factored { "an LU factorisation of the whole matrix" } else { "the coupled multigrid" }
                .to_owned(),
        )
    }

    /// Makes the preconditioner for the matrix at `x`, unless the norm serves as one or the last will do.
    pub fn renew(
        &mut self,
        (equations, scaling): (&StatedEquations, &Scaling),
        (x, jacobian): (&[f64], &Jacobian),
        request: Request,
    ) -> Result<()> {
        let form = &equations.form;
        if self.current.is_some() && (request.reuse_preconditioner || form.is_linear()) {
            return Ok(());
        }
        // The old one makes room for the new.
        self.drop_current();
        let made: Option<Box<dyn Preconditioner + Send>> = match (self.choice, self.ladder.rung()) {
            (Preconditioning::Norm, _) => None,
            (Preconditioning::None, _) => Some(Box::new(Identity(x.len()))),
            (_, Rung::Blocks) => by_fields(equations, scaling, jacobian)?.map(|own| Box::new(own) as _),
            (_, Rung::Coupled | Rung::CoarseFactored) => {
                let has_constraint = scaling.roles.iter().any(|role| !role.constrains.is_empty());
                let levels = self.levels.take().map_or_else(|| Levels::new(equations, has_constraint), Ok)?;
                Some(self.levels.insert(levels).preconditioner(equations, &scaling.roles, x, jacobian)?)
            }
            (_, Rung::Factored) => Some(Box::new(Factorization::lu_with_null_space(
                SparseMatrix(equations.matrix(jacobian)),
                &scaling.norm,
            )?)),
        };
        (self.current, self.is_made) = (made.map(|own| equations.constraints.confining(own)), true);
        Ok(())
    }
}

/// The norm, with multigrid on a field's own rows wherever the norm's block differs much from those; if it does anywhere.
fn by_fields(equations: &StatedEquations, scaling: &Scaling, jacobian: &Jacobian) -> Result<Option<Norm>> {
    let form = &equations.form;
    let own = |field: usize| -> Option<Gram> {
        let (block, role) = (&scaling.blocks[field], &scaling.roles[field]);
        let varies = |part: Part| part.varies(form, field);
        let is_directed = varies(Part::Skew).is_some() || role.is_anisotropic || role.speed > 0.0;
        let stiffens = varies(Part::Reaction) == Some(true) && role.reaction >= 0.0;
        (varies(Part::Diffusion)? || is_directed || stiffens).then_some(())?;
        let components = (0..form.components.len()).filter(|&c| form.components[c].0 == field);
        let sum = components.filter_map(|c| jacobian.block([c, c]).cloned()).reduce(|sum, own| sum.plus(1.0, &own))?;
        // A matrix that multigrid refuses, as for a negative diagonal, leaves the field to the norm.
        let multigrid = block.multigrid.as_ref()?.for_matrix(sum).ok()?;
        Some(block.gram_with(Arc::new(multigrid)).weighted(1.0 / form.fields[field].components as f64))
    };
    let grams: Vec<Option<Gram>> = (0..form.fields.len()).map(own).collect();
    let blocks = form.fields.iter().zip(&scaling.blocks).zip(&grams);
    let norm =
        || Norm::new(blocks.map(|((field, block), own)| (&field.name, own.clone().unwrap_or_else(|| block.gram()))));
    grams.iter().any(Option::is_some).then(norm).transpose()
}
