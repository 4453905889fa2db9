//! The KKT matrix K = [W Jᵀ; J 0] at one iterate, and what can be learnt from products with it.

use super::constrained::Split;
use crate::algebra::{Operator, operator_fn, vector};
use crate::error::Result;
use crate::krylov::{LinearSolver, System};
use crate::stop::{Observer, Outcome, Stop};

/// The reduction that projections ask for. Difference quotients can just deliver it.
const PROJECTION: f64 = 1e-7;
/// A linear solve that misses its goal is still of use if it leaves less than this.
const USEFUL: f64 = 1e-4;
/// Curvature counts as negative below this fraction of the size of W.
const FLAT: f64 = 1e-6;

/// The linear solver, with a count of its work.
pub(super) struct Krylov<'a> {
    pub solver: &'a mut LinearSolver,
    pub observer: &'a mut dyn Observer,
    pub iterations: usize,
    pub is_interrupted: bool,
}

/// The result of a linear solve.
pub(super) struct Answer {
    pub x: Vec<f64>,
    pub solved: bool,
    pub outcome: Outcome,
}

impl Krylov<'_> {
    fn solve(&mut self, system: &System<'_>, split: &Split, b: &[f64], reduction: f64) -> Result<Answer> {
        let mut x = vec![0.0; b.len()];
        if self.is_interrupted {
            return Ok(Answer { x, solved: false, outcome: Outcome::Interrupted });
        }
        self.solver.set_stop(Stop::dual_reduction(reduction));
        // The iterates of these solves are not the problem's.
        let mut relay = |event: crate::Event<'_>| {
            let flow = self.observer.observe(event);
            self.is_interrupted |= flow.is_break();
            flow
        };
        let report = self.solver.solve_in_place(system, &split.norm, b, &mut x, &mut relay)?;
        self.iterations += report.iterations;
        let solved = report.outcome.is_converged() || report.residual.dual <= USEFUL * split.norm.of_residual(b)?.dual;
        Ok(Answer { x, solved, outcome: report.outcome.clone() })
    }
}

pub(super) struct KktSystem<'a, 'k> {
    pub system: System<'a>,
    pub split: &'a Split,
    pub krylov: &'a mut Krylov<'k>,
}

fn product(operator: &dyn Operator, v: &[f64]) -> Result<Vec<f64>> {
    let mut image = vec![0.0; v.len()];
    operator.apply(v, &mut image)?;
    Ok(image)
}

impl KktSystem<'_, '_> {
    /// For a primal vector v, this is (W v, J v).
    pub fn times(&self, v: &[f64]) -> Result<Vec<f64>> {
        product(self.system.operator(), v)
    }

    /// vᵀ W v / vᵀ H v, for a primal vector.
    pub fn curvature(&self, v: &[f64]) -> Result<f64> {
        Ok(self.split.dot(v, &self.times(v)?)? / self.split.norm.of_solution(v)?.powi(2))
    }

    /// Solves with W + `shift` H in place of W.
    pub fn solve_shifted(&mut self, shift: f64, b: &[f64], reduction: f64) -> Result<Answer> {
        let Self { system, split, krylov } = self;
        let mut shifted = System::new(operator_fn(b.len(), |v, image| {
            system.operator.apply(v, image)?;
            if shift > 0.0 {
                vector::axpy(image, shift, &product(&split.norm, &split.primal(v))?);
            }
            Ok(())
        }));
        if let Some(preconditioner) = &system.preconditioner {
            shifted = shifted.preconditioner(preconditioner);
        }
        krylov.solve(&shifted, split, b, reduction)
    }

    /// Solves with H in place of W. For b = (r, 0) this gives the tangent part of H⁻¹ r and the multipliers that fit
    /// r best. For b = (0, c) it gives the shortest v with J v = c.
    pub fn project(&mut self, b: &[f64]) -> Result<Answer> {
        let Self { system, split, krylov } = self;
        let projection = System::new(operator_fn(b.len(), |v, image| {
            let primal = split.primal(v);
            system.operator.apply(&split.dual(v), image)?;
            vector::axpy(image, 1.0, &split.dual(&product(system.operator(), &primal)?));
            vector::axpy(image, 1.0, &product(&split.norm, &primal)?);
            Ok(())
        }));
        krylov.solve(&projection, split, b, PROJECTION)
    }

    /// The part of the constraints' values `c` that a step of steepest descent removes. Unlike `c` it is in the range of J, and
    /// needs no long step where the rows of J are nearly dependent.
    pub fn attainable(&self, c: &[f64]) -> Result<Vec<f64>> {
        let riesz = |residual: &[f64]| {
            let mut update = vec![0.0; residual.len()];
            crate::Preconditioner::solve(&self.split.norm, residual, &mut update).map(|()| update)
        };
        let direction = riesz(&self.split.primal(&self.times(&riesz(c)?)?))?;
        let mut image = self.split.dual(&self.times(&direction)?);
        let weighted = riesz(&image)?;
        let length = self.split.dot(c, &weighted)? / self.split.dot(&image, &weighted)?;
        vector::scale(&mut image, if length.is_finite() { length } else { 0.0 });
        Ok(image)
    }

    /// The tangent part of a primal vector, or `None` if that is lost in the error of the projection.
    pub fn tangent(&mut self, v: &[f64]) -> Result<Option<Vec<f64>>> {
        self.tangent_of_residual(&product(&self.split.norm, v)?)
    }

    fn tangent_of_residual(&mut self, r: &[f64]) -> Result<Option<Vec<f64>>> {
        let (answer, norm) = (self.project(r)?, &self.split.norm);
        let tangent = self.split.primal(&answer.x);
        Ok((answer.solved && norm.of_solution(&tangent)? > USEFUL * norm.of_residual(r)?.dual).then_some(tangent))
    }

    /// Looks for a tangent direction of negative curvature, by projected conjugate gradients on a pseudo-random
    /// right-hand side. They cannot converge without meeting one, unless the right-hand side misses them all.
    pub fn negative_curvature(&mut self, iterations: usize) -> Result<Option<Vec<f64>>> {
        let (split, norm) = (self.split, &self.split.norm);
        let noise: Vec<f64> = (0..norm.layout().unknowns()).map(|index| vector::noise(index, 1)).collect();
        let Some(mut z) = self.tangent(&split.primal(&noise))? else { return Ok(None) };
        let (mut p, first) = (z.clone(), norm.of_solution(&z)?);
        let (mut size, mut shift) = (first, 0.0_f64);
        for _ in 0..iterations {
            let (mut image, length) = (split.primal(&self.times(&p)?), norm.of_solution(&p)?);
            if shift == 0.0 {
                shift = FLAT * norm.of_residual(&image)?.dual / length;
            }
            vector::axpy(&mut image, shift, &product(norm, &p)?);
            let energy = split.dot(&p, &image)?;
            if energy <= 0.0 || energy.is_nan() {
                return Ok((energy < 0.0).then_some(p));
            }
            let mut residual = product(norm, &z)?;
            vector::axpy(&mut residual, -size * size / energy, &image);
            let Some(next) = self.tangent_of_residual(&residual)? else { break };
            let before = std::mem::replace(&mut size, norm.of_solution(&next)?);
            if size < 1e-6 * first {
                break;
            }
            z = next;
            vector::scale(&mut p, (size / before).powi(2));
            vector::axpy(&mut p, 1.0, &z);
        }
        Ok(None)
    }
}
