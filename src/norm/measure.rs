//! The norms of a residual.

use smallvec::SmallVec;

use super::{Norm, total};
use crate::algebra::{PerBlock, Preconditioner, vector};
use crate::error::Result;

/// The size of one residual in each norm that a stopping rule can use.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct ResidualNorms {
    /// The dual norm, √(rᵀ H⁻¹ r).
    pub dual: f64,
    /// The Euclidean norm.
    pub euclidean: f64,
    /// True if these numbers are extrapolated from an earlier measurement. A Krylov method with a preconditioner
    /// other than the norm measures only when it expects to stop; final results are always measured.
    pub extrapolated: bool,
    pub(crate) blocks: PerBlock,
    pub(crate) fault: Option<Fault>,
}

/// Why the residual of a block has no dual norm.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Fault {
    NotFinite(usize),
    Indefinite(usize),
}

impl ResidualNorms {
    /// The dual norm of each block, in the layout's order.
    pub fn blocks(&self) -> &[f64] {
        &self.blocks
    }

    pub(crate) fn scaled(&self, factor: f64) -> Self {
        let blocks = self.blocks.iter().map(|block| block * factor).collect();
        Self { dual: self.dual * factor, euclidean: self.euclidean * factor, blocks, ..*self }
    }
}

/// Sums of squares in this range have lost nothing to overflow or underflow.
pub(super) const SAFE_SQUARES: std::ops::Range<f64> = 1e-200..1e200;

impl Norm {
    /// The dual, Euclidean and block norms of a residual.
    pub fn of_residual(&self, residual: &[f64]) -> Result<ResidualNorms> {
        self.measure(residual, &mut vec![0.0; residual.len()])
    }

    /// Measures `residual`, and leaves H⁻¹ times it in `riesz`.
    pub(crate) fn measure(&self, residual: &[f64], riesz: &mut [f64]) -> Result<ResidualNorms> {
        let norms = self.measure_unscaled(residual, riesz)?;
        if [norms.euclidean, norms.dual].iter().all(|size| SAFE_SQUARES.contains(&size.powi(2))) {
            return Ok(norms);
        }
        let [magnitude] = self.layout.total([vector::magnitude(residual)])?;
        if magnitude == 0.0 {
            return Ok(norms);
        }
        // Scaling also tells a block that holds NaN or infinity from one whose squares merely overflow.
        let magnitude = if magnitude.is_finite() { magnitude } else { 1e200 };
        let unit: Vec<f64> = residual.iter().map(|r| r / magnitude).collect();
        let rescaled = self.measure_unscaled(&unit, riesz)?;
        vector::scale(riesz, magnitude);
        Ok(match rescaled.fault {
            None => rescaled.scaled(magnitude),
            fault => ResidualNorms { fault, dual: f64::NAN, ..norms },
        })
    }

    fn measure_unscaled(&self, residual: &[f64], riesz: &mut [f64]) -> Result<ResidualNorms> {
        self.solve(residual, riesz)?;
        let mut squares: SmallVec<[[f64; 2]; 8]> = (0..self.grams.len())
            .map(|block| [&*riesz, residual].map(|other| self.layout.block_dot(block, residual, other)))
            .collect();
        self.layout.reduce(squares.as_flattened_mut())?;

        let find = |test: fn(f64, f64) -> bool| squares.iter().position(|&[dual, plain]| test(dual, plain));
        let fault = find(|_, plain| !plain.is_finite())
            .or_else(|| find(|dual, _| !dual.is_finite()))
            .map(Fault::NotFinite)
            .or_else(|| find(|dual, plain| dual <= 0.0 && plain > SAFE_SQUARES.start).map(Fault::Indefinite));
        let blocks: PerBlock = squares.iter().map(|[dual, _]| dual.abs().sqrt()).collect();
        Ok(ResidualNorms {
            dual: if fault.is_some() { f64::NAN } else { total(&blocks) },
            euclidean: squares.iter().map(|[_, plain]| plain).sum::<f64>().sqrt(),
            extrapolated: false,
            blocks,
            fault,
        })
    }
}
