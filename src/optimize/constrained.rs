//! A minimisation problem with constraints, and the split of its unknowns.

use ndarray::AsArray;

use super::limits::Limits;
use crate::algebra::check_size;
use crate::error::{Error, Result};
use crate::nonlinear::Problem;
use crate::norm::{Gram, Norm, ResidualNorms};

type Objective<'a> = Box<dyn Fn(&[f64]) -> Result<f64> + 'a>;

/// The problem of minimising f(x) subject to c(x) = 0, stated through its Lagrangian f + λ·c. It may also have
/// [bounds](Self::bounds) and [inequalities](Self::inequalities).
pub struct Constrained<'a> {
    pub(super) conditions: Box<dyn Problem + 'a>,
    pub(super) split: Split,
    pub(super) limits: Limits,
    objective: Objective<'a>,
}

impl<'a> Constrained<'a> {
    /// The unknowns of `conditions` are x and λ, and the blocks named in `multipliers` hold λ. Its residual is
    /// ∇f + c′ᵀλ in the blocks of x, and c in those of λ. Its Jacobian is the KKT matrix, of which only products are
    /// needed. `objective` receives all the unknowns and returns f.
    pub fn new(
        conditions: impl Problem + 'a,
        multipliers: &[&str],
        objective: impl Fn(&[f64]) -> Result<f64> + 'a,
    ) -> Result<Self> {
        let norm = conditions.norm().clone();
        let mut holds_multipliers = vec![false; norm.layout().block_count()];
        for name in multipliers {
            holds_multipliers[norm.layout().position(name)?] = true;
        }
        if !holds_multipliers.contains(&false) {
            return Err(Error::input("every block is named as a multiplier, which leaves nothing to minimise over"));
        }
        let (limits, split) = (Limits::new(&norm, &holds_multipliers), Split { norm, holds_multipliers });
        Ok(Self { conditions: Box::new(conditions), split, limits, objective: Box::new(objective) })
    }

    /// Keeps each unknown of a block of x between two numbers, which may be infinite or the same. Unless the Jacobian is a
    /// difference quotient, the problem is then evaluated only within them.
    pub fn bounds<'b>(self, block: &str, lower: impl AsArray<'b, f64>, upper: impl AsArray<'b, f64>) -> Result<Self> {
        self.limited(block, false, [lower.into().to_vec(), upper.into().to_vec()])
    }

    /// Asks for `lower` ≤ c(x) ≤ `upper`, in place of c(x) = 0, in a block of multipliers. At a minimum, a multiplier is positive
    /// only at the upper bound, and negative only at the lower one.
    pub fn inequalities<'b>(
        self,
        block: &str,
        lower: impl AsArray<'b, f64>,
        upper: impl AsArray<'b, f64>,
    ) -> Result<Self> {
        self.limited(block, true, [lower.into().to_vec(), upper.into().to_vec()])
    }

    fn limited(mut self, name: &str, of_multipliers: bool, [lower, upper]: [Vec<f64>; 2]) -> Result<Self> {
        let layout = self.split.norm.layout();
        let block = layout.position(name)?;
        if self.split.holds_multipliers[block] != of_multipliers {
            let (holds, method) =
                if of_multipliers { ("no multipliers", "bounds") } else { ("multipliers", "inequalities") };
            return Err(Error::input(format!("the block `{name}` holds {holds}; use `{method}`")));
        }
        check_size("the list of lower bounds", lower.len(), layout.block_len(block))?;
        check_size("the list of upper bounds", upper.len(), layout.block_len(block))?;
        self.limits.set(layout.indices(block), &lower, &upper)?;
        Ok(self)
    }

    pub(super) fn objective(&self, x: &[f64]) -> Result<f64> {
        (self.objective)(x)
    }
}

/// The conditions for a minimum as the outer loop judges them, without what the bounds make up for.
pub(super) struct Optimality<'s, 'a>(pub &'s Constrained<'a>);

impl Problem for Optimality<'_, '_> {
    fn norm(&self) -> &Norm {
        &self.0.split.norm
    }

    fn residual(&self, x: &[f64], residual: &mut [f64]) -> Result<()> {
        self.0.conditions.residual(x, residual).map(|()| self.0.limits.project(x, residual))
    }
}

/// An iterate, with its multipliers and all that is measured there.
#[derive(Default)]
pub(super) struct Point {
    pub x: Vec<f64>,
    /// With the barrier, and without.
    pub objective: f64,
    pub plain: f64,
    pub residual: Vec<f64>,
    pub norms: ResidualNorms,
    pub feasibility: f64,
}

impl Point {
    pub fn is_finite(&self) -> bool {
        self.objective.is_finite() && self.norms.dual.is_finite()
    }

    /// The exact penalty function, which is infinite outside the problem's domain.
    pub fn merit(&self, penalty: f64) -> f64 {
        if self.is_finite() { self.objective + penalty * self.feasibility } else { f64::INFINITY }
    }
}

/// The norm, and which of its blocks belong to the multipliers.
#[derive(Clone)]
pub(super) struct Split {
    pub norm: Norm,
    pub holds_multipliers: Vec<bool>,
}

impl Split {
    pub fn with_primal_block(&self, gram: Gram) -> Result<Self> {
        Ok(Self {
            norm: self.norm.extended(gram)?,
            holds_multipliers: [&self.holds_multipliers[..], &[false]].concat(),
        })
    }

    /// A copy of `vector` with zero in the multipliers' blocks.
    pub fn primal(&self, vector: &[f64]) -> Vec<f64> {
        self.without(true, vector)
    }

    /// A copy of `vector` with zero outside the multipliers' blocks.
    pub fn dual(&self, vector: &[f64]) -> Vec<f64> {
        self.without(false, vector)
    }

    fn without(&self, multipliers: bool, vector: &[f64]) -> Vec<f64> {
        let mut part = vector.to_vec();
        for block in (0..self.holds_multipliers.len()).filter(|&block| self.holds_multipliers[block] == multipliers) {
            self.norm.layout().runs(block).iter().for_each(|run| part[run.clone()].fill(0.0));
        }
        part
    }

    /// The norms of the primal part and of the multipliers' part, from those of the blocks.
    pub fn totals(&self, blocks: &[f64]) -> [f64; 2] {
        let mut totals = [0.0_f64; 2];
        for (size, &multipliers) in blocks.iter().zip(&self.holds_multipliers) {
            let total = &mut totals[usize::from(multipliers)];
            *total = total.hypot(*size);
        }
        totals
    }

    /// The norms in H of the primal part of `x` and of its multipliers.
    pub fn sizes(&self, x: &[f64]) -> Result<[f64; 2]> {
        Ok(self.totals(&self.norm.block_sizes(x)?))
    }

    pub fn dot(&self, a: &[f64], b: &[f64]) -> Result<f64> {
        self.norm.layout().dot(a, b)
    }
}

impl std::fmt::Debug for Constrained<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Constrained").field("norm", &self.split.norm).finish_non_exhaustive()
    }
}
