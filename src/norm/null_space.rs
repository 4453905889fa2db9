//! Directions in which the solution is not determined, such as the constant pressure of an enclosed flow.

use std::sync::Arc;

use super::Norm;
use crate::algebra::{Operator, Preconditioner, check_size, vector};
use crate::error::{Error, Result};

/// A null vector n with |n|_H = 1, and H n.
pub(super) struct NullVector {
    direction: Vec<f64>,
    image: Vec<f64>,
}

pub(super) type Confinement = Arc<dyn Fn(&mut [f64]) + Send + Sync>;

impl Norm {
    /// Declares a null vector of the operator and of its transpose. Call it once for each.
    ///
    /// Solutions are then H-orthogonal to it, and the part of a right-hand side that no solution can meet is
    /// reported as [`Outcome::Incompatible`](crate::Outcome::Incompatible).
    pub fn with_null_vector(mut self, direction: impl IntoIterator<Item = f64>) -> Result<Self> {
        let mut direction: Vec<f64> = direction.into_iter().collect();
        check_size("the null vector", direction.len(), self.size())?;
        let given = self.layout.dot(&direction, &direction)?;
        self.project_solution(&mut direction)?;
        let mut image = vec![0.0; direction.len()];
        self.apply(&direction, &mut image)?;
        let size = self.layout.dot(&direction, &image)?.sqrt();
        if !(size > 0.0 && size.is_finite() && self.layout.dot(&direction, &direction)? > 1e-20 * given) {
            return Err(Error::input("a null vector must be finite, not zero, and independent of the others"));
        }
        vector::scale(&mut direction, 1.0 / size);
        vector::scale(&mut image, 1.0 / size);
        self.null_space.push(Arc::new(NullVector { direction, image }));
        Ok(self)
    }

    /// Declares that residuals lie in the range of a projection.
    #[cfg(feature = "models")]
    pub(crate) fn confined(self, project: impl Fn(&mut [f64]) + Send + Sync + 'static) -> Self {
        Self { confinement: Some(Arc::new(project)), ..self }
    }

    pub(crate) fn null_vectors(&self) -> impl Iterator<Item = &[f64]> {
        self.null_space.iter().map(|null| null.direction.as_slice())
    }

    /// Makes `x` H-orthogonal to the null space.
    pub(crate) fn project_solution(&self, x: &mut [f64]) -> Result<()> {
        for null in &self.null_space {
            let part = self.layout.dot(&null.image, x)?;
            vector::axpy(x, -part, &null.direction);
        }
        Ok(())
    }

    /// Removes the part of `residual` that no update can change, and returns the dual norm of that part.
    pub(crate) fn project_residual(&self, residual: &mut [f64]) -> Result<f64> {
        self.confinement.iter().for_each(|project| project(residual));
        let mut removed = 0.0f64;
        for null in &self.null_space {
            let part = self.layout.dot(&null.direction, residual)?;
            if part.is_finite() {
                vector::axpy(residual, -part, &null.image);
                removed = removed.hypot(part);
            }
        }
        Ok(removed)
    }
}
