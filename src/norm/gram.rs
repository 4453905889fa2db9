//! One block of the norm.

use std::fmt;
use std::sync::Arc;

use crate::algebra::{Identity, Operator, Preconditioner, check_size, operator_fn, preconditioner_fn, vector};
use crate::error::{Error, Result};

/// A symmetric positive definite matrix that defines one block's norm, with a way to apply its inverse.
#[derive(Clone)]
pub struct Gram {
    pub(super) matrix: Arc<dyn Operator + Send + Sync>,
    pub(super) inverse: Arc<dyn Preconditioner + Send + Sync>,
    pub(super) weight: f64,
    diagonal: Option<Arc<Vec<f64>>>,
    pub(super) is_identity: bool,
}

impl Gram {
    /// A block from your own matrix and your own (approximate) inverse, which must be symmetric and definite.
    pub fn new(
        matrix: impl Operator + Send + Sync + 'static,
        inverse: impl Preconditioner + Send + Sync + 'static,
    ) -> Self {
        Self { matrix: Arc::new(matrix), inverse: Arc::new(inverse), weight: 1.0, diagonal: None, is_identity: false }
    }

    /// The Euclidean norm on `size` unknowns.
    pub fn identity(size: usize) -> Self {
        Self { is_identity: true, ..Self::new(Identity(size), Identity(size)) }
    }

    /// A diagonal matrix, whose entries must be positive.
    pub fn diagonal(entries: impl IntoIterator<Item = f64>) -> Self {
        let entries: Arc<Vec<f64>> = Arc::new(entries.into_iter().collect());
        let by_entry = |combine: fn(f64, f64) -> f64| {
            let entries = entries.clone();
            move |input: &[f64], output: &mut [f64]| {
                crate::algebra::parallel::update(output, crate::algebra::parallel::GRAIN, |piece, output| {
                    let pairs = input[piece.clone()].iter().zip(&entries[piece]);
                    output.iter_mut().zip(pairs).for_each(|(output, (&x, &entry))| *output = combine(x, entry));
                });
                Ok(())
            }
        };
        let matrix = operator_fn(entries.len(), by_entry(|x, entry| x * entry));
        let inverse = preconditioner_fn(entries.len(), by_entry(|x, entry| x / entry));
        Self { diagonal: Some(entries.clone()), ..Self::new(matrix, inverse) }
    }

    /// The same block times a positive factor, such as a viscosity. The matrices are shared.
    #[must_use]
    pub fn weighted(&self, factor: f64) -> Self {
        Self { weight: self.weight * factor, is_identity: false, ..self.clone() }
    }

    /// States the matrix's diagonal, by which GMRES scales the rows when it has a preconditioner of its own.
    #[must_use]
    pub fn with_diagonal(mut self, entries: impl IntoIterator<Item = f64>) -> Self {
        self.diagonal = Some(Arc::new(entries.into_iter().collect()));
        self
    }

    /// The number of unknowns.
    pub fn size(&self) -> usize {
        self.inverse.size()
    }

    pub(crate) fn apply(&self, x: &[f64], y: &mut [f64]) -> Result<()> {
        self.matrix.apply(x, y).map(|()| vector::scale(y, self.weight))
    }

    pub(super) fn check(&self, name: &str, len: usize) -> Result<()> {
        let what = format!("the norm of block `{name}`");
        let (rows, columns) = self.matrix.shape();
        let diagonal = self.diagonal.as_ref().map_or(&[][..], |entries| entries);
        for size in [rows, columns, self.size(), if self.diagonal.is_some() { diagonal.len() } else { len }] {
            check_size(&what, size, len)?;
        }
        let is_bad = |value: &&f64| !(**value > 0.0 && value.is_finite());
        // Counting needs no branch, and so is far quicker than a search.
        let suspects = if diagonal.iter().filter(is_bad).count() > 0 { diagonal } else { &[] };
        match suspects.iter().chain([&self.weight]).find(is_bad) {
            Some(value) => Err(Error::input(format!(
                "{what} is not positive definite: it has the weight or diagonal entry {value}"
            ))),
            None => Ok(()),
        }
    }

    pub(super) fn solve(&self, residual: &[f64], update: &mut [f64]) -> Result<()> {
        self.inverse.solve(residual, update).map(|()| vector::scale(update, 1.0 / self.weight))
    }

    pub(super) fn residual_weights(&self, offset: usize, weights: &mut [f64]) {
        match &self.diagonal {
            Some(diagonal) => vector::zip(weights, &diagonal[offset..offset + weights.len()], |weight, entry| {
                *weight = 1.0 / (self.weight * entry).sqrt();
            }),
            None => weights.fill(1.0 / self.weight.sqrt()),
        }
    }
}

impl fmt::Debug for Gram {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Gram").field("size", &self.size()).field("weight", &self.weight).finish()
    }
}
