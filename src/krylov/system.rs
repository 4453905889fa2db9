//! The left-hand side of a linear solve.

use crate::Result;
use crate::algebra::{Operator, Preconditioner, check_size};

/// An operator with its preconditioner. It may own or borrow either.
///
/// Without a preconditioner of its own a system is preconditioned by the norm. The Krylov method then minimises
/// the dual norm, and knows every block's norm in every iteration at no extra cost.
pub struct System<'a> {
    pub(crate) operator: Box<dyn Operator + 'a>,
    pub(crate) preconditioner: Option<Box<dyn Preconditioner + 'a>>,
}

impl<'a> System<'a> {
    /// A system preconditioned by the norm.
    pub fn new(operator: impl Operator + 'a) -> Self {
        Self { operator: Box::new(operator), preconditioner: None }
    }

    /// Sets a preconditioner. For GMRES it may be anything, and may change from call to call; for the other
    /// methods it must be fixed, symmetric and positive definite.
    #[must_use]
    pub fn preconditioner(mut self, preconditioner: impl Preconditioner + 'a) -> Self {
        self.preconditioner = Some(Box::new(preconditioner));
        self
    }

    pub(super) fn check(&self, unknowns: usize) -> Result<()> {
        let (rows, columns) = self.operator.shape();
        check_size("a column of the operator", rows, unknowns)?;
        check_size("a row of the operator", columns, unknowns)?;
        self.preconditioner.as_ref().map_or(Ok(()), |given| check_size("the preconditioner", given.size(), unknowns))
    }
}

impl std::fmt::Debug for System<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("System").field("shape", &self.operator.shape()).finish_non_exhaustive()
    }
}
