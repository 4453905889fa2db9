//! A solved linear case and its report.

use std::io::{Result, Write};

use serde::Serialize;

use crate::case::{Report, trace};
use crate::io::matrices::write_vector;

/// The result of a linear solve. It serialises to the program's JSON.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct LinearCaseReport {
    /// The Euclidean norm of the solution.
    pub solution_norm: f64,
    /// What was found in the matrix, and used to solve it.
    pub chosen: Chosen,
    /// The keys of every report. The history has a row for each iteration.
    #[serde(flatten)]
    pub common: Report,
}

/// The structure of a linear system, and how it was solved.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Chosen {
    /// The method that ran last, as a value of `linear.method`.
    pub method: String,
    /// Its preconditioner, as a value of `linear.preconditioner`.
    pub preconditioner: String,
    /// The α of HSS, PHSS or RHSS.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub alpha: Option<f64>,
    /// The γ of RHSS.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub gamma: Option<f64>,
    /// `symmetric`, `hermitian` or `nonsymmetric`, after changes of sign and the elimination of Dirichlet rows.
    pub symmetry: String,
    /// The size of each block.
    pub blocks: Vec<usize>,
    /// The Gram matrix of each block, and how it is inverted.
    pub norm: Vec<String>,
    /// The blocks, counted from one, on which a constant is a null vector.
    pub null_space: Vec<usize>,
}

/// The last iterate of a linear case, with its report.
#[derive(Clone, Debug)]
pub struct LinearSolved {
    pub(super) report: LinearCaseReport,
    pub(super) x: Vec<f64>,
    pub(super) complex: bool,
}

impl LinearSolved {
    /// How the solve went.
    pub fn report(&self) -> &LinearCaseReport {
        &self.report
    }

    /// The unknowns in the order of the files. A complex system has each real part followed by its imaginary part.
    pub fn solution(&self) -> &[f64] {
        &self.x
    }

    /// Whether any of the files was complex.
    pub fn is_complex(&self) -> bool {
        self.complex
    }

    /// Writes the solution as a Matrix Market array.
    pub fn write_mtx(&self, out: &mut dyn Write) -> Result<()> {
        write_vector(out, &self.x, self.complex)
    }

    /// Plots the dual norm of each block over the iterations, as SVG.
    pub fn write_svg(&self, out: &mut dyn Write) -> Result<()> {
        let mut chart = trace::block_chart(&self.report.common);
        chart.x_label = "iterations";
        chart.caption[0] = "Dots and solid lines are measured.".into();
        chart.write(out)
    }
}
