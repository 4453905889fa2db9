//! The vectors of a solve: the residual of the iterate, the correction, and a trial iterate with its residual.

use crate::algebra::vector;
use crate::error::Result;
use crate::nonlinear::Problem;
use crate::norm::ResidualNorms;

/// An iterate's residual.
#[derive(Default)]
pub(super) struct Evaluation {
    /// F(x), less its part along the null space.
    pub residual: Vec<f64>,
    pub riesz: Vec<f64>,
    pub norms: ResidualNorms,
    /// The dual norm of that part.
    pub incompatible: f64,
}

impl Evaluation {
    pub fn compute(&mut self, problem: &dyn Problem, x: &[f64]) -> Result<()> {
        problem.residual(x, vector::fitted(&mut self.residual, x.len()))?;
        self.incompatible = problem.norm().project_residual(&mut self.residual)?;
        self.norms = problem.norm().measure(&self.residual, vector::fitted(&mut self.riesz, x.len()))?;
        Ok(())
    }
}

#[derive(Default)]
pub(super) struct Work {
    pub current: Evaluation,
    /// The correction d. A full step goes to x − d.
    pub direction: Vec<f64>,
    pub trial: Vec<f64>,
    pub candidate: Evaluation,
}

impl Work {
    /// Evaluates the trial iterate x − `length` d, and says whether it and its residual are finite.
    pub fn try_step(&mut self, problem: &dyn Problem, x: &[f64], length: f64) -> Result<bool> {
        vector::copy(&mut self.trial, x);
        vector::axpy(&mut self.trial, -length, &self.direction);
        self.candidate.compute(problem, &self.trial)?;
        let [size] = problem.norm().layout().total([vector::magnitude(&self.trial)])?;
        Ok(self.candidate.norms.dual.is_finite() && size.is_finite())
    }

    /// Moves to the trial iterate.
    pub fn accept(&mut self, x: &mut [f64]) {
        vector::copy(x, &self.trial);
        std::mem::swap(&mut self.current, &mut self.candidate);
    }
}
