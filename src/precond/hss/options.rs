//! The choices of an HSS preconditioner.

use super::InnerSolver;
use crate::algebra::SparseMatrix;
use crate::error::{Error, Result};

/// The regularisation matrix Q of RHSS. Only αI + Q + EᵀE/α has to be positive definite.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub enum Regularization {
    /// Q = γ EᵀE − αI. The best for GMRES, and indifferent to the units of the constraints.
    #[default]
    ShiftedNormal,
    /// Q = γ EᵀE. The stationary iteration converges for all α and γ.
    Normal,
    /// Q = γ diag(EᵀE). The stationary iteration converges for all α and γ.
    Diagonal,
    /// Q = γ W, for a symmetric matrix W.
    Matrix(SparseMatrix),
    /// Q = γ W − αI, for a symmetric matrix W.
    ShiftedMatrix(SparseMatrix),
}

#[derive(Clone, Debug)]
pub(super) enum Variant {
    Plain,
    Preconditioned(Option<SparseMatrix>),
    Regularized(Regularization),
}

/// Which splitting [`Hss`](super::Hss) is, with its parameters and inner solves. The default is RHSS with
/// [`Regularization::ShiftedNormal`], automatic parameters and exact inner solves.
#[derive(Clone, Debug)]
pub struct HssOptions {
    pub(super) variant: Variant,
    pub(super) alpha: Option<f64>,
    pub(super) gamma: Option<f64>,
    pub(super) negated: bool,
    pub(super) inner: [InnerSolver; 2],
    pub(super) inner_tolerance: f64,
    pub(super) stationary: bool,
    pub(super) trial: Option<Vec<f64>>,
}

impl Default for HssOptions {
    fn default() -> Self {
        Self::rhss(Regularization::default())
    }
}

impl HssOptions {
    /// The plain splitting, with Q = 0.
    pub fn hss() -> Self {
        Self {
            variant: Variant::Plain,
            alpha: None,
            gamma: None,
            negated: false,
            inner: [InnerSolver::Exact, InnerSolver::Exact],
            inner_tolerance: 1e-2,
            stationary: false,
            trial: None,
        }
    }

    /// The splitting preconditioned by diag(B, C), with C = Eᵀ diag(B)⁻¹ E.
    pub fn phss() -> Self {
        Self { variant: Variant::Preconditioned(None), ..Self::hss() }
    }

    /// Like [`Self::phss`], with your own positive definite approximation C of Eᵀ B⁻¹ E.
    pub fn phss_with(schur: impl Into<SparseMatrix>) -> Self {
        Self { variant: Variant::Preconditioned(Some(schur.into())), ..Self::hss() }
    }

    /// The regularised splitting.
    pub fn rhss(regularization: Regularization) -> Self {
        Self { variant: Variant::Regularized(regularization), ..Self::hss() }
    }

    /// Sets α > 0, which is otherwise chosen by trial.
    #[must_use]
    pub fn alpha(mut self, alpha: f64) -> Self {
        self.alpha = Some(alpha);
        self
    }

    /// Sets RHSS's γ ≥ 0, which is otherwise chosen by trial.
    #[must_use]
    pub fn gamma(mut self, gamma: f64) -> Self {
        self.gamma = Some(gamma);
        self
    }

    /// Says that the system is [B E; −Eᵀ 0] rather than the symmetric [B E; Eᵀ 0].
    #[must_use]
    pub fn negated(mut self, on: bool) -> Self {
        self.negated = on;
        self
    }

    /// Says how to solve with αI + B (`primal`) and with αI + Q + EᵀE/α (`schur`).
    ///
    /// PHSS has one coupled system instead. It is factored if both are exact, and otherwise solved by MINRES, with
    /// these as the preconditioners for αB and for αC + Eᵀ diag(B)⁻¹ E/α.
    #[must_use]
    pub fn inner(mut self, primal: InnerSolver, schur: InnerSolver) -> Self {
        self.inner = [primal, schur];
        self
    }

    /// Sets the reduction of the Euclidean residual at which inner iterations stop; the default is 0.01.
    #[must_use]
    pub fn inner_tolerance(mut self, tolerance: f64) -> Self {
        self.inner_tolerance = tolerance;
        self
    }

    /// Chooses automatic parameters for [`LinearMethod::Stationary`](crate::LinearMethod::Stationary), not for GMRES.
    #[must_use]
    pub fn stationary(mut self, on: bool) -> Self {
        self.stationary = on;
        self
    }

    /// Chooses automatic parameters by trials on this right-hand side, not on a made-up one.
    #[must_use]
    pub fn trial_rhs(mut self, b: &[f64]) -> Self {
        self.trial = Some(b.to_vec());
        self
    }

    pub(super) fn has_gamma(&self) -> bool {
        matches!(self.variant, Variant::Regularized(_))
    }

    pub(super) fn check(&self) -> Result<()> {
        let fault = if self.alpha.is_some_and(|alpha| !(alpha.is_finite() && alpha > 0.0)) {
            "alpha must be positive and finite"
        } else if self.gamma.is_some_and(|gamma| !(gamma.is_finite() && gamma >= 0.0)) {
            "gamma must be zero or positive, and finite"
        } else if self.gamma.is_some() && !self.has_gamma() {
            "only RHSS has a parameter gamma; leave it out for HSS and PHSS"
        } else if !(self.inner_tolerance > 0.0 && self.inner_tolerance < 1.0) {
            "the inner tolerance must be between 0 and 1"
        } else {
            return Ok(());
        };
        Err(Error::input(fault))
    }
}
