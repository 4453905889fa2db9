//! The left-hand side of a linear solve.

use crate::algebra::{Operator, Preconditioner, SparseMatrix, Transposed, check_size};
use crate::error::Result;
use crate::norm::Norm;

/// An operator with its preconditioner. It may own or borrow either. For other threads, see [`SharedSystem`].
///
/// Without a preconditioner of its own a system is preconditioned by the norm. The Krylov method then minimises
/// the dual norm, and knows every block's norm in every iteration at no extra cost.
pub struct System<'a> {
    pub(crate) operator: Box<dyn Operator + 'a>,
    /// The operator in single precision, for a basis that is stored so. Residuals never rely on it.
    pub(crate) rough: Option<Box<dyn Operator + 'a>>,
    pub(crate) preconditioner: Option<Box<dyn Preconditioner + 'a>>,
    pub(super) own_norm: Option<Norm>,
    /// The block whose rows three-term GMRES negates.
    pub(super) negated: Option<String>,
    /// Whether the preconditioner is one that only GMRES takes, whichever method the solver has.
    pub(crate) needs_gmres: bool,
    /// Computes the operator's entries, where that can be done better than by products with unit vectors.
    pub(crate) entries: Option<Box<dyn Fn() -> Result<SparseMatrix> + 'a>>,
}

impl<'a> System<'a> {
    /// A system preconditioned by the norm.
    pub fn new(operator: impl Operator + 'a) -> Self {
        Self {
            operator: Box::new(operator),
            rough: None,
            preconditioner: None,
            own_norm: None,
            negated: None,
            needs_gmres: false,
            entries: None,
        }
    }

    /// Sets a preconditioner. For GMRES it may be anything, and may change from call to call; for the other
    /// methods it must be fixed, symmetric and positive definite.
    #[must_use]
    pub fn preconditioner(mut self, preconditioner: impl Preconditioner + 'a) -> Self {
        self.preconditioner = Some(Box::new(preconditioner));
        self.own_norm = None;
        self
    }

    /// Preconditions by a norm that suits this one system, such as one that follows an active set. An outer loop
    /// applies its forcing term in this norm's dual, and keeps the problem's fixed norm for its own decisions.
    #[must_use]
    pub fn in_norm(self, norm: Norm) -> Self {
        Self { own_norm: Some(norm.clone()), ..self.preconditioner(norm) }
    }

    /// The operator.
    pub fn operator(&self) -> &dyn Operator {
        &*self.operator
    }

    /// The adjoint system, from the transposes of the operator and the preconditioner. Solving it is an error if one has none.
    /// A norm is symmetric, and so stays as it is.
    pub fn transposed(&self) -> System<'_> {
        let plain = System {
            needs_gmres: self.needs_gmres,
            negated: self.negated.clone(),
            ..System::new(Transposed(&self.operator))
        };
        match (&self.own_norm, &self.preconditioner) {
            (Some(norm), _) => plain.in_norm(norm.clone()),
            (None, Some(own)) => plain.preconditioner(Transposed(own)),
            (None, None) => plain,
        }
    }

    /// The norm given to [`System::in_norm`]. A linear solve in it has its block norms at no cost.
    pub fn norm(&self) -> Option<&Norm> {
        self.own_norm.as_ref()
    }

    /// Tells three-term GMRES that the symmetric part is definite once the rows of this block are negated, as for
    /// [A Bᵀ; B −C]. The system and its residuals stay as they are, and the other methods ignore this.
    #[must_use]
    pub fn negated(mut self, block: impl Into<String>) -> Self {
        self.negated = Some(block.into());
        self
    }

    pub(crate) fn check(&self, unknowns: usize) -> Result<()> {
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

/// A [`System`] that can be sent to other threads and shared between them, because its parts can. It serves wherever
/// a `&System` is needed.
#[derive(Debug)]
pub struct SharedSystem<'a>(System<'a>);

// SAFETY: the methods below are the only way to put anything into the system. They take an operator and a
// preconditioner that are `Send` and `Sync`, as a `Norm` and a `String` are, and they set neither `entries` nor `rough`.
unsafe impl Send for SharedSystem<'_> {}
// SAFETY: as for `Send`.
unsafe impl Sync for SharedSystem<'_> {}

impl<'a> SharedSystem<'a> {
    /// See [`System::new`].
    pub fn new(operator: impl Operator + Send + Sync + 'a) -> Self {
        Self(System::new(operator))
    }

    /// See [`System::preconditioner`].
    #[must_use]
    pub fn preconditioner(self, preconditioner: impl Preconditioner + Send + Sync + 'a) -> Self {
        Self(self.0.preconditioner(preconditioner))
    }

    /// See [`System::in_norm`].
    #[must_use]
    pub fn in_norm(self, norm: Norm) -> Self {
        Self(self.0.in_norm(norm))
    }

    /// See [`System::negated`].
    #[must_use]
    pub fn negated(self, block: impl Into<String>) -> Self {
        Self(self.0.negated(block))
    }
}

impl<'a> std::ops::Deref for SharedSystem<'a> {
    type Target = System<'a>;

    fn deref(&self) -> &System<'a> {
        &self.0
    }
}
