//! How the Moreau-Yosida steps are preconditioned, and what is kept from one to the next.

use std::rc::Rc;

use super::coupled::Coupled;
use super::equations::Optimality;
use super::matching;
use super::rhss::ScaledRhss;
use crate::algebra::Pool;
use crate::models::{Choices, Preconditioning};
use crate::{
    Factorization, Gram, Identity, Multigrid, MultigridOptions, Norm, Result, SparseMatrix, System, operator_fn,
};

/// The coupled multigrid's last level is factored in each step, and so is small.
const COARSEST: usize = 60;

pub(super) enum Route {
    /// With multigrid for K on the state and the adjoint, and work space.
    Coupled(Multigrid, Pool<Vec<f64>>),
    /// A norm that follows the active set, with the control's block, which does not.
    Matching {
        control: Gram,
        is_exact: bool,
    },
    /// The last factors, whose analysis the next step reuses.
    Direct(Option<Factorization>),
    /// The last splitting, whose parameters the next step reuses.
    Rhss(Option<ScaledRhss>),
    Norm,
    Unpreconditioned,
}

impl Route {
    pub fn new(equations: &Optimality, choices: &Choices, control: &Gram) -> Result<Self> {
        Ok(match choices.preconditioning {
            Preconditioning::Auto if choices.asks_for_minres => {
                Self::Matching { control: control.weighted(equations.cost), is_exact: choices.exact_norm }
            }
            Preconditioning::Auto | Preconditioning::Coupled => {
                let options = MultigridOptions::default().fixed(equations.fixed()).components(2).coarsest(COARSEST);
                Self::Coupled(
                    Multigrid::with_options(SparseMatrix(equations.stiffness.clone()), options)?,
                    Pool::default(),
                )
            }
            Preconditioning::Direct => Self::Direct(None),
            Preconditioning::Rhss => Self::Rhss(None),
            Preconditioning::None => Self::Unpreconditioned,
            _ => Self::Norm,
        })
    }

    /// The Newton matrix at `x`, or its transpose. The `norm` is the problem's.
    pub fn system<'a>(
        &'a mut self,
        (equations, norm): (&'a Optimality, &Norm),
        x: &[f64],
        transposed: bool,
    ) -> Result<System<'a>> {
        let sets = Rc::new(equations.active_sets(x, transposed));
        let shared = sets.clone();
        let system = System::new(operator_fn(x.len(), move |update, residual| {
            equations.product(&shared, update, residual);
            Ok(())
        }));
        Ok(match self {
            Self::Coupled(laplacians, work) => {
                let mut system = system.preconditioner(Coupled::new(laplacians, equations, sets, work)?);
                system.needs_gmres = true;
                system
            }
            Self::Matching { control, is_exact } => {
                let [state, adjoint] = matching::grams(equations, &sets.penalties, *is_exact)?;
                system.in_norm(Norm::with_layout(norm.layout().clone(), [state, control.clone(), adjoint])?)
            }
            Self::Direct(last) => {
                let matrix = equations.matrix(&sets);
                let matrix = SparseMatrix(if transposed { matrix.transpose() } else { matrix });
                let factors = last.take().map_or_else(|| Factorization::lu(&matrix), |last| last.refactor(&matrix))?;
                system.preconditioner(&*last.insert(factors))
            }
            Self::Rhss(last) => {
                let splitting = ScaledRhss::new(&equations.matrix(&sets), equations.fixed(), last.take())?;
                system.preconditioner(&*last.insert(splitting))
            }
            Self::Norm => system,
            Self::Unpreconditioned => system.preconditioner(Identity(x.len())),
        })
    }
}
