//! The linear model |F − J s| on a small subspace of steps, and its minimum within a radius (Levenberg and Marquardt).
//!
//! The subspace holds the Newton correction and a Krylov space of descent directions, which for a small problem is
//! everything. In orthonormal bases the model is |b − A y|, and A's singular values give each minimum in closed form.

use crate::algebra::{Operator, Preconditioner, vector};
use crate::error::Result;
use crate::norm::Norm;

/// The most directions. Each costs a product and two vectors.
const DIMENSION: usize = 50;
/// What is left of a vector after orthogonalisation is noise if it is below this fraction.
const DEPENDENT: f64 = 1e-10;
/// A step may exceed the radius by this factor, which spares solving for it exactly.
const SLACK: f64 = 1.1;
/// Bounds on two iterations that converge quadratically, and so need a tenth of this.
const SWEEPS: usize = 60;

/// A map between vectors.
pub(super) type Map<'a> = &'a dyn Fn(&[f64], &mut [f64]) -> Result<()>;

pub(super) struct Subspace {
    basis: Vec<Vec<f64>>,
    modes: Vec<Mode>,
}

/// A right singular vector of A with its value σ, and σ times the matching part of b. The residual has length one.
struct Mode {
    direction: Vec<f64>,
    value: f64,
    slope: f64,
}

/// A step's length, and the fraction of |F|² that it should remove.
pub(super) struct Proposal {
    pub length: f64,
    pub gain: f64,
}

impl Subspace {
    /// `norms` are those of the unknowns and of the residual. `descent` takes a residual to a step that reduces it.
    pub fn new(
        jacobian: Map<'_>,
        descent: Map<'_>,
        norms: [&Norm; 2],
        residual: &[f64],
        newton: &[f64],
    ) -> Result<Self> {
        let [mut next, mut image] = [(); 2].map(|()| vec![0.0; residual.len()]);
        let (of_steps, of_residuals): (Map<'_>, Map<'_>) = (&|x, y| norms[0].apply(x, y), &|x, y| norms[1].solve(x, y));
        let (mut basis, mut images, mut columns) = (Vec::new(), Vec::new(), Vec::new());
        let size = extend(&mut images, residual, of_residuals, norms[1])?.iter().sum::<f64>();
        let [count] = norms[0].layout().total([residual.len() as f64])?;
        let tries = (count as usize).min(DIMENSION);
        for k in 0..=tries {
            match images.last() {
                Some(latest) if k < tries => descent(latest, &mut next)?,
                _ => vector::copy(&mut next, newton),
            }
            norms[0].project_solution(&mut next)?;
            let known = basis.len();
            extend(&mut basis, &next, of_steps, norms[0])?;
            if let Some(direction) = basis.get(known) {
                jacobian(direction, &mut image)?;
                columns.push(extend(&mut images, &image, of_residuals, norms[1])?);
            }
        }
        for column in &mut columns {
            column.resize(images.len(), 0.0);
            column.iter_mut().for_each(|entry| *entry /= size);
        }
        Ok(Self { basis, modes: modes(columns) })
    }

    /// Overwrites `step` with the best one within `radius`.
    pub fn best_step(&self, radius: f64, step: &mut [f64]) -> Proposal {
        let part = |mode: &Mode, shift: f64| mode.slope / (mode.value * mode.value + shift);
        let sum = |term: &dyn Fn(&Mode) -> f64| self.modes.iter().map(term).sum::<f64>();
        // No mode alone may leave the radius, which bounds the shift from below. From there Newton's method on
        // 1 / length rises to it (Hebden).
        let alone = |mode: &Mode| mode.slope.abs() / radius - mode.value * mode.value;
        let (mut shift, mut length) = (self.modes.iter().map(alone).fold(0.0, f64::max), 0.0);
        for _ in 0..SWEEPS {
            length = sum(&|mode| part(mode, shift).powi(2)).sqrt();
            if length <= SLACK * radius {
                break;
            }
            let rate = sum(&|mode| (part(mode, shift) / length).powi(2) / (mode.value * mode.value + shift));
            shift += (length / radius - 1.0) / rate;
        }
        vector::clear(step);
        for (k, direction) in self.basis.iter().enumerate() {
            vector::axpy(step, sum(&|mode| part(mode, shift) * mode.direction[k]), direction);
        }
        let gain = |mode: &Mode| part(mode, shift) * (2.0 * mode.slope - mode.value * mode.value * part(mode, shift));
        Proposal { length, gain: sum(&gain) }
    }
}

/// The coefficients of `vector` in a basis that is orthonormal under `gram`. What is left joins the basis.
fn extend(basis: &mut Vec<Vec<f64>>, vector: &[f64], gram: Map<'_>, norm: &Norm) -> Result<Vec<f64>> {
    let [scale] = norm.layout().total([vector::magnitude(vector)])?;
    let mut coefficients = vec![0.0; basis.len()];
    if !scale.is_normal() {
        return Ok(coefficients);
    }
    let (mut left, mut image): (Vec<f64>, _) =
        (vector.iter().map(|entry| entry / scale).collect(), vec![0.0; vector.len()]);
    gram(&left, &mut image)?;
    let given = norm.layout().dot(&left, &image)?.sqrt();
    for _ in 0..2 {
        let mut overlaps: Vec<f64> = basis.iter().map(|earlier| vector::dot(earlier, &image)).collect();
        norm.layout().reduce(&mut overlaps)?;
        for ((earlier, overlap), coefficient) in basis.iter().zip(overlaps).zip(&mut coefficients) {
            vector::axpy(&mut left, -overlap, earlier);
            *coefficient += scale * overlap;
        }
        gram(&left, &mut image)?;
    }
    let length = norm.layout().dot(&left, &image)?.sqrt();
    if length > DEPENDENT * given {
        vector::scale(&mut left, 1.0 / length);
        basis.push(left);
        coefficients.push(scale * length);
    }
    Ok(coefficients)
}

/// The singular value decomposition of a matrix by its `columns`, which are rotated until they are orthogonal
/// (Hestenes). The right-hand side is the first unit vector.
fn modes(mut columns: Vec<Vec<f64>>) -> Vec<Mode> {
    let count = columns.len();
    let mut directions: Vec<Vec<f64>> = (0..count).map(|j| (0..count).map(|k| f64::from(j == k)).collect()).collect();
    for _ in 0..SWEEPS {
        let mut rotated = false;
        for (p, q) in (0..count).flat_map(|p| (p + 1..count).map(move |q| (p, q))) {
            let [pp, qq, pq] = [(p, p), (q, q), (p, q)].map(|(a, b)| vector::piece_dot(&columns[a], &columns[b]));
            if pq.abs() > DEPENDENT * pp.sqrt() * qq.sqrt() {
                let (sin, cos) = (0.5 * (2.0 * pq / (qq - pp)).atan()).sin_cos();
                for table in [&mut columns, &mut directions] {
                    for k in 0..table[p].len() {
                        (table[p][k], table[q][k]) =
                            (cos * table[p][k] - sin * table[q][k], sin * table[p][k] + cos * table[q][k]);
                    }
                }
                rotated = true;
            }
        }
        if !rotated {
            break;
        }
    }
    let mode = |(column, direction): (Vec<f64>, Vec<f64>)| {
        let square = vector::piece_dot(&column, &column);
        square.is_normal().then(|| Mode { direction, value: square.sqrt(), slope: column[0] })
    };
    columns.into_iter().zip(directions).filter_map(mode).collect()
}
