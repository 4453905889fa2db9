//! Restarted flexible GMRES (Saad), preconditioned from the right, for any operator and preconditioner.
//!
//! It builds A Z = V H̄ with V orthonormal, and minimises the residual over x + Z y, in one of two inner products:
//!
//! - That of H⁻¹. The dual and block norms are then known in every iteration. If the norm is the preconditioner,
//!   Z = H⁻¹ V and this costs nothing; otherwise it costs a Riesz map per iteration.
//! - That of diag(H)⁻¹, which has the same units and costs nothing. The session measures the dual norm only when
//!   this one suggests that the goal is met.

use super::basis::{self, Basis};
use super::fractions::Fractions;
use super::rotation::Rotation;
use super::session::{Session, Tracked};
use crate::algebra::Layout;
use crate::algebra::vector::{self, Stored};
use crate::error::Result;
use crate::stop::Outcome;

/// How one cycle runs.
#[derive(Clone, Copy)]
pub(super) struct Plan {
    pub restart: usize,
    pub in_dual_norm: bool,
    /// The reduction below which rounding in the stored basis spoils the recurrence.
    pub floor: f64,
}

/// The workspace, with basis vectors stored as `T`.
#[derive(Default)]
pub(super) struct Gmres<T> {
    v: Basis<T>,
    /// H⁻¹ V, in the dual inner product.
    riesz: Basis<T>,
    /// The preconditioned vectors, if they differ from `riesz`.
    z: Basis<T>,
    vectors: [Vec<f64>; 2],
    weights: Vec<f64>,
    column: Vec<f64>,
    correction: Vec<f64>,
    least_squares: LeastSquares,
    fractions: Fractions,
}

impl<T: Stored> Gmres<T> {
    pub fn cycle(&mut self, session: &mut Session<'_>, plan: Plan) -> Result<()> {
        let (norm, layout) = (session.norm, session.norm.layout());
        let (dual, own_z) = (plan.in_dual_norm, !session.preconditioned_by_norm());
        let Self { v, riesz, z, vectors: [w, u], weights, column, correction, least_squares, fractions } = self;
        [&mut *v, riesz, z].into_iter().for_each(Basis::clear);
        [&mut *w, u].into_iter().for_each(|work| vector::fit(work, layout.unknowns()));

        // At the top of the loop w is the next basis vector, u = H⁻¹ w if that is needed, and β is its norm.
        let scale = session.report.residual.dual;
        vector::zip(w, &session.vectors.residual, |w, r| *w = r / scale);
        let (mut beta, is_weighted) = (1.0, !dual && !norm.is_euclidean());
        if dual {
            vector::zip(u, &session.vectors.riesz, |u, riesz| *u = riesz / scale);
            fractions.start(&session.vectors.residual, &session.report.residual);
        } else {
            if is_weighted {
                vector::fit(weights, w.len());
                norm.residual_weights(weights);
                vector::zip(w, weights, |w, weight| *w *= weight);
            }
            beta = layout.dot(w, w)?.sqrt();
        }
        least_squares.start(scale * beta);
        session.begin(scale * beta, plan.floor);

        let (weights, is_compact) = (is_weighted.then_some(&weights[..]), size_of::<T>() < size_of::<f64>());
        let system = session.system;
        let (operator, mut z_scale) = (system.rough.as_ref().filter(|_| is_compact).unwrap_or(&system.operator), 1.0);
        for step in 0..plan.restart {
            v.push(w, 1.0 / beta, weights);
            if dual {
                riesz.push(u, 1.0 / beta, None);
            }
            if !own_z {
                operator.apply(u, w)?;
            } else {
                let stored = z.grow(w.len());
                if let Some(stored) = T::as_wide(stored) {
                    session.preconditioner().solve(w, stored)?;
                    operator.apply(stored, w)?;
                } else {
                    session.preconditioner().solve(w, u)?;
                    if step == 0 {
                        // One factor for all of Z keeps it within the range of single precision, whatever the units.
                        z_scale = 1.0 / layout.total([vector::magnitude(u)])?[0].max(f64::MIN_POSITIVE);
                    }
                    basis::store(stored, u, z_scale, None);
                    operator.apply(u, w)?;
                }
            }

            let square = if dual {
                column.clear();
                for _ in 0..2 {
                    project(layout, [riesz, v], (w, None), column, correction)?;
                }
                crate::algebra::Preconditioner::solve(norm, w, u)?;
                fractions.square(layout, w, u)?
            } else {
                orthogonalise(layout, v, (w, weights), column, correction)?
            };

            let directions = if own_z { &*z } else { &*riesz };
            let height = column.iter().map(|h| h * h).sum::<f64>();
            beta = square.max(0.0).sqrt();
            let fault = if !(height + square).is_finite() {
                Some(Outcome::OperatorNotFinite)
            } else {
                (square < -1e-14 * height).then_some(Outcome::PreconditionerNotPositiveDefinite)
            };
            let rotation = if fault.is_none() { least_squares.extend(column, beta) } else { None };
            let size = least_squares.residual();
            let mut pending = |x: &mut [f64]| {
                directions.add_to(x, 1.0, least_squares.solve());
            };
            if let Some(outcome) = fault {
                return session.end(outcome, &mut pending);
            }
            let norms = rotation.filter(|_| dual).map(|rotation| fractions.advance(rotation, beta, size));
            if dual {
                fractions.catch_up(w, u, |_, _| ());
            }
            let last = rotation.is_none() || step + 1 == plan.restart || beta <= plan.floor * height.sqrt();
            if !session.advance(Tracked { size: size.abs(), norms, last, doubtful: false }, &mut pending)? {
                break;
            }
        }
        Ok(())
    }
}

/// One pass of classical Gram-Schmidt: weighs w, removes V (Tᵀ w) from it, and adds Tᵀ w to `column`. Returns local ⟨w, w⟩.
fn project<T: Stored>(
    layout: &Layout,
    [tests, v]: [&Basis<T>; 2],
    (w, weights): (&mut [f64], Option<&[f64]>),
    column: &mut Vec<f64>,
    correction: &mut Vec<f64>,
) -> Result<f64> {
    column.resize(v.len(), 0.0);
    correction.resize(v.len(), 0.0);
    tests.dots(w, weights, correction);
    layout.reduce(correction)?;
    column.iter_mut().zip(&*correction).for_each(|(h, more)| *h += more);
    Ok(v.add_to(w, -1.0, correction))
}

/// Weighs w and makes it orthogonal to V, with a second pass if the first cancelled much of it. Returns ⟨w, w⟩.
fn orthogonalise<T: Stored>(
    layout: &Layout,
    v: &Basis<T>,
    (w, weights): (&mut [f64], Option<&[f64]>),
    column: &mut Vec<f64>,
    correction: &mut Vec<f64>,
) -> Result<f64> {
    // A single-precision basis serves only short reductions, which tolerate more cancellation.
    let tolerated = if size_of::<T>() < size_of::<f64>() { 1e-3 } else { 0.1 };
    column.clear();
    let [square] = layout.total([project(layout, [v, v], (w, weights), column, correction)?])?;
    if square >= tolerated * column.iter().map(|h| h * h).sum::<f64>() {
        return Ok(square);
    }
    Ok(layout.total([project(layout, [v, v], (w, None), column, correction)?])?[0])
}

/// The problem min |β e₁ − H̄ y|, kept in QR form as H̄ grows.
#[derive(Default)]
struct LeastSquares {
    /// The triangular factor, column after column.
    triangle: Vec<f64>,
    rotations: Vec<Rotation>,
    /// The largest entry of each column.
    heights: Vec<f64>,
    /// The rotated right-hand side; its last entry is the residual.
    rhs: Vec<f64>,
    beta: f64,
    y: Vec<f64>,
}

impl LeastSquares {
    fn start(&mut self, beta: f64) {
        self.triangle.clear();
        self.rotations.clear();
        self.heights.clear();
        self.beta = beta;
        self.rhs.clear();
        self.rhs.push(beta);
    }

    /// Appends a column with the entry `below` under it. Returns its rotation, or `None` if it adds no rank.
    fn extend(&mut self, column: &mut [f64], below: f64) -> Option<Rotation> {
        let last = self.rotations.len();
        for (i, rotation) in self.rotations.iter().enumerate() {
            (column[i], column[i + 1]) = rotation.apply(column[i], column[i + 1]);
        }
        let (rotation, pivot) = Rotation::zeroing(column[last], below);
        let height = column.iter().fold(pivot, |max, h| h.abs().max(max));
        if pivot <= 1e-15 * height {
            return None;
        }
        column[last] = pivot;
        self.triangle.extend_from_slice(column);
        self.rotations.push(rotation);
        self.heights.push(height);
        let before = self.rhs[last];
        let (settled, residual) = rotation.apply(before, 0.0);
        self.rhs[last] = settled;
        self.rhs.push(residual);

        // The matrix can be singular with no small pivot. Then y is so large that its rounding errors swamp the gain.
        self.solve();
        let noise = f64::EPSILON * self.y.iter().zip(&self.heights).map(|(y, height)| y.abs() * height).sum::<f64>();
        if noise > 0.01 * self.beta {
            self.triangle.truncate(self.triangle.len() - column.len());
            self.rotations.pop();
            self.heights.pop();
            self.rhs.pop();
            self.rhs[last] = before;
            return None;
        }
        Some(rotation)
    }

    fn residual(&self) -> f64 {
        self.rhs[self.rotations.len()]
    }

    fn solve(&mut self) -> &[f64] {
        self.y.clear();
        self.y.extend_from_slice(&self.rhs[..self.rotations.len()]);
        for j in (0..self.y.len()).rev() {
            let column = &self.triangle[j * (j + 1) / 2..][..=j];
            self.y[j] /= column[j];
            for i in 0..j {
                self.y[i] -= column[i] * self.y[j];
            }
        }
        &self.y
    }
}
