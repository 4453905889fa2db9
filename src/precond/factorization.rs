//! Sparse direct solves, by faer.

use std::sync::Arc;

use faer::dyn_stack::{MemBuffer, MemStack, StackReq};
use faer::sparse::linalg::cholesky::{LltRef, SymbolicCholesky, SymmetricOrdering, factorize_symbolic_cholesky};
use faer::sparse::linalg::lu::{LuRef, NumericLu, SymbolicLu, factorize_symbolic_lu};
use faer::sparse::linalg::qr::factorize_symbolic_qr;
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use faer::{Conj, MatMut, Par, Side};

use super::{check_matrix, equilibration};
use crate::algebra::sparse::{Csr, Pattern};
use crate::algebra::{Pool, Preconditioner, SparseMatrix, check_size, memory, vector};
use crate::error::{Error, Result};
use crate::norm::Norm;

/// A factored sparse matrix: the exact preconditioner. With GMRES around it, it is a checked direct solver.
pub struct Factorization {
    factors: Factors,
    /// What the rows and the columns were multiplied by before factoring, if anything.
    scales: Option<[Vec<f64>; 2]>,
    pattern: Arc<Pattern>,
    components: usize,
    scratch: Pool<(Vec<f64>, MemBuffer)>,
}

/// faer reads our rows as columns, so it factors the transpose.
enum Factors {
    Cholesky(Arc<SymbolicCholesky<usize>>, Vec<f64>),
    Lu(Arc<SymbolicLu<usize>>, Box<NumericLu<usize, f64>>),
}

/// A pattern as faer takes it. Its factors count their entries in the same type, and may have more than 2³¹.
pub(super) struct Transposed {
    starts: Vec<usize>,
    rows: Vec<usize>,
}

impl Transposed {
    pub fn of(matrix: &Csr) -> Self {
        let wide = |indices: &[u32]| indices.iter().map(|&index| index as usize).collect();
        Self { starts: wide(matrix.pattern().starts()), rows: wide(matrix.pattern().columns()) }
    }

    pub fn symbolic(&self) -> SymbolicSparseColMatRef<'_, usize> {
        let size = self.starts.len() - 1;
        SymbolicSparseColMatRef::new_checked(size, size, &self.starts, None, &self.rows)
    }

    fn with<'a>(&'a self, matrix: &'a Csr) -> SparseColMatRef<'a, usize, f64> {
        SparseColMatRef::new(self.symbolic(), matrix.values())
    }
}

fn too_large(_: impl std::fmt::Debug) -> Error {
    Error::OutOfMemory("the matrix is too large to factor in this memory; use an iterative method".into())
}

/// Refuses factors with this many entries if the memory cannot hold them.
fn check_memory(entries: f64) -> Result<()> {
    memory::shortage(8.0 * entries).map_or(Ok(()), |shortage| {
        Err(Error::OutOfMemory(format!("factoring the matrix {shortage}; use an iterative method")))
    })
}

/// Pivoting decides the fill of an LU factorisation as it goes. On flow, control and elasticity matrices it took 6 to
/// 13 times the memory of a Cholesky factor, and 0.4 to 0.7 times that of QR factors. Only both together refuse.
fn check_lu_memory(matrix: &Csr) -> Result<()> {
    if check_memory((matrix.height() as f64).powi(2)).is_ok() {
        return Ok(());
    }
    let by_cholesky = 15.0 * symbolic_cholesky(matrix)?.len_val() as f64;
    check_memory(by_cholesky).or_else(|_| {
        let qr = factorize_symbolic_qr(Transposed::of(matrix).symbolic(), Default::default());
        check_memory(qr.map_or(by_cholesky, |qr| by_cholesky.min(0.35 * qr.len_val() as f64)))
    })
}

fn symbolic_cholesky(matrix: &Csr) -> Result<SymbolicCholesky<usize>> {
    factorize_symbolic_cholesky(
        Transposed::of(matrix).symbolic(),
        Side::Lower,
        SymmetricOrdering::Amd,
        Default::default(),
    )
    .map_err(too_large)
}

fn singular() -> Error {
    Error::Factorization("the matrix is singular; if it has a null space, declare it".into())
}

fn buffer(size: StackReq) -> Result<MemBuffer> {
    MemBuffer::try_new(size).map_err(too_large)
}

/// faer cuts some sums into as many parts as it is told of threads. A fixed number keeps results the same on any pool.
pub(super) fn in_parallel() -> Par {
    Par::rayon(8)
}

/// Threads pay only on large matrices.
fn threads(matrix: &Csr) -> Par {
    if matrix.values().len() > 200_000 { in_parallel() } else { Par::Seq }
}

impl Factorization {
    /// Factors a symmetric positive definite matrix.
    pub fn cholesky(matrix: impl Into<SparseMatrix>) -> Result<Self> {
        let matrix = matrix.into().0;
        check_matrix(&matrix)?;
        if !matrix.is_symmetric(1e-10) {
            return Err(Error::Factorization("the matrix is not symmetric, as Cholesky's method requires".into()));
        }
        Self::numeric_cholesky(&matrix, Arc::new(symbolic_cholesky(&matrix)?))
    }

    /// Factors any regular matrix, with equilibration and partial pivoting.
    pub fn lu(matrix: impl Into<SparseMatrix>) -> Result<Self> {
        let matrix = matrix.into().0;
        check_matrix(&matrix)?;
        check_lu_memory(&matrix)?;
        let symbolic = factorize_symbolic_lu(Transposed::of(&matrix).symbolic(), Default::default());
        Self::numeric_lu(&matrix, Arc::new(symbolic.map_err(too_large)?))
    }

    /// Like [`Factorization::lu`], for a matrix that is singular along the null vectors of `norm`.
    pub fn lu_with_null_space(matrix: impl Into<SparseMatrix>, norm: &Norm) -> Result<Self> {
        Self::lu(SparseMatrix(pinned(&matrix.into().0, norm)?))
    }

    /// Factors another matrix by the same method. If its pattern is the same, the analysis is reused.
    pub fn refactor(&self, matrix: impl Into<SparseMatrix>) -> Result<Self> {
        let matrix = matrix.into();
        check_matrix(&matrix.0)?;
        let factored = match (&self.factors, *matrix.0.pattern() == self.pattern) {
            (Factors::Cholesky(symbolic, _), true) => Self::numeric_cholesky(&matrix.0, symbolic.clone()),
            (Factors::Lu(symbolic, _), true) => Self::numeric_lu(&matrix.0, symbolic.clone()),
            (Factors::Cholesky(..), false) => Self::cholesky(matrix),
            (Factors::Lu(..), false) => Self::lu(matrix),
        };
        factored?.components(self.components)
    }

    /// Solves for this many interleaved vectors at once, such as the components of a velocity.
    pub fn components(mut self, components: usize) -> Result<Self> {
        if components == 0 {
            return Err(Error::input("a vector has at least one component"));
        }
        (self.components, self.scratch) = (components, Pool::default());
        // The first work space is made here, where a lack of memory can be reported.
        let first = (vec![0.0; self.size()], buffer(self.factors.solve_scratch(components))?);
        self.scratch.lease(|| first);
        Ok(self)
    }

    fn numeric_cholesky(matrix: &Csr, symbolic: Arc<SymbolicCholesky<usize>>) -> Result<Self> {
        check_memory(symbolic.len_val() as f64)?;
        let mut values = Vec::new();
        values.try_reserve_exact(symbolic.len_val()).map_err(too_large)?;
        values.resize(symbolic.len_val(), 0.0);
        let (par, plain) = (threads(matrix), Default::default());
        let mut scratch = buffer(symbolic.factorize_numeric_llt_scratch::<f64>(par, Default::default()))?;
        let stack = MemStack::new(&mut scratch);
        symbolic
            .factorize_numeric_llt(
                &mut values,
                Transposed::of(matrix).with(matrix),
                Side::Lower,
                plain,
                par,
                stack,
                Default::default(),
            )
            .map_err(|_| Error::Factorization("the matrix is not positive definite".into()))?;
        Self::checked(matrix, Factors::Cholesky(symbolic, values))
    }

    fn numeric_lu(matrix: &Csr, symbolic: Arc<SymbolicLu<usize>>) -> Result<Self> {
        let scales = equilibration::equilibrate(matrix);
        let matrix = &equilibration::scaled(matrix, &scales);
        let (mut numeric, par) = (NumericLu::new(), threads(matrix));
        let mut scratch = buffer(symbolic.factorize_numeric_lu_scratch::<f64>(par, Default::default()))?;
        let stack = MemStack::new(&mut scratch);
        symbolic
            .factorize_numeric_lu(&mut numeric, Transposed::of(matrix).with(matrix), par, stack, Default::default())
            .map_err(|error| match error {
                faer::sparse::linalg::LuError::SymbolicSingular { .. } => singular(),
                other => too_large(other),
            })?;
        Ok(Self { scales: Some(scales), ..Self::checked(matrix, Factors::Lu(symbolic, Box::new(numeric)))? })
    }

    /// The factorisation of a singular matrix can succeed, so try it on a right-hand side with no structure.
    fn checked(matrix: &Csr, factors: Factors) -> Result<Self> {
        let scratch = Pool::default();
        let factored =
            Self { factors, scales: None, pattern: matrix.pattern().clone(), components: 1, scratch }.components(1)?;
        let rows = 0..matrix.height();
        let scales: Vec<f64> = rows.clone().map(|row| matrix.row(row).map(|entry| entry.1.abs()).sum()).collect();
        let b: Vec<f64> = rows.clone().map(|row| scales[row] * (1.0 + 0.5 * vector::noise(row, 0))).collect();
        let (mut x, mut product) = (vec![0.0; b.len()], vec![0.0; b.len()]);
        factored.solve(&b, &mut x)?;
        matrix.multiply(&x, &mut product);
        let misfit: f64 = rows.map(|row| ((product[row] - b[row]) / scales[row]).abs()).sum();
        if misfit <= 0.05 * b.len() as f64 { Ok(factored) } else { Err(singular()) }
    }
}

/// The matrix with one diagonal entry changed for each null vector. That makes it regular, and its solutions
/// solve the singular system for every compatible right-hand side.
pub(crate) fn pinned(matrix: &Csr, norm: &Norm) -> Result<Csr> {
    check_size("the matrix", matrix.height(), norm.size())?;
    check_matrix(matrix)?;
    // Gaussian elimination on the null vectors picks unknowns on which they are independent.
    let mut pivots: Vec<(usize, Vec<f64>)> = Vec::new();
    for null in norm.null_vectors() {
        let mut null = null.to_vec();
        for (index, earlier) in &pivots {
            let factor = null[*index] / earlier[*index];
            vector::axpy(&mut null, -factor, earlier);
        }
        let index = (0..null.len()).max_by(|&a, &b| null[a].abs().total_cmp(&null[b].abs())).unwrap_or(0);
        pivots.push((index, null));
    }
    // The shift has the size and sign of the Schur complement's diagonal entry.
    let schur = |row: usize| {
        let eliminated = matrix.row(row).filter(|&(column, _)| column != row && matrix.get(column, column) != 0.0);
        let terms = eliminated.map(|(column, value)| value * matrix.get(column, row) / matrix.get(column, column));
        Some(matrix.get(row, row) - terms.sum::<f64>()).filter(|&entry| entry != 0.0).unwrap_or(1.0)
    };
    Ok(matrix.shifted(|row| if pivots.iter().any(|pivot| pivot.0 == row) { schur(row) } else { 0.0 }))
}

impl Factors {
    fn solve_scratch(&self, columns: usize) -> StackReq {
        match self {
            Self::Cholesky(symbolic, _) => symbolic.solve_in_place_scratch::<f64>(columns, Par::Seq),
            Self::Lu(symbolic, _) => {
                symbolic
                    .solve_transpose_in_place_scratch::<f64>(columns, Par::Seq)
                    .or(symbolic.solve_in_place_scratch::<f64>(columns, Par::Seq))
            }
        }
    }
}

impl Preconditioner for Factorization {
    fn size(&self) -> usize {
        self.pattern.height() * self.components
    }

    fn solve(&self, residual: &[f64], update: &mut [f64]) -> Result<()> {
        self.substitute(residual, update, false)
    }

    fn solve_transposed(&self, residual: &[f64], update: &mut [f64]) -> Result<()> {
        self.substitute(residual, update, true)
    }
}

impl Factorization {
    fn substitute(&self, residual: &[f64], update: &mut [f64], transposed: bool) -> Result<()> {
        check_size("the residual", residual.len(), self.size())?;
        check_size("the update", update.len(), self.size())?;
        let (rows, components) = (self.pattern.height(), self.components);
        let (columns, memory) = &mut *self
            .scratch
            .lease(|| (vec![0.0; self.size()], MemBuffer::new(self.factors.solve_scratch(components))));
        let scale = |side: usize, row: usize| {
            self.scales.as_ref().map_or(1.0, |scales| scales[side ^ usize::from(transposed)][row])
        };
        for c in 0..components {
            (0..rows).for_each(|row| columns[c * rows + row] = scale(0, row) * residual[row * components + c]);
        }
        let (rhs, stack) = (MatMut::from_column_major_slice_mut(columns, rows, components), MemStack::new(memory));
        match &self.factors {
            Factors::Cholesky(symbolic, values) => {
                LltRef::new(symbolic, values).solve_in_place_with_conj(Conj::No, rhs, Par::Seq, stack);
            }
            // The factors are those of the transpose.
            Factors::Lu(symbolic, numeric) if transposed => {
                LuRef::new_unchecked(symbolic, numeric).solve_in_place_with_conj(Conj::No, rhs, Par::Seq, stack);
            }
            Factors::Lu(symbolic, numeric) => {
                LuRef::new_unchecked(symbolic, numeric).solve_transpose_in_place_with_conj(
                    Conj::No,
                    rhs,
                    Par::Seq,
                    stack,
                );
            }
        }
        for c in 0..components {
            (0..rows).for_each(|row| update[row * components + c] = scale(1, row) * columns[c * rows + row]);
        }
        Ok(())
    }
}

impl std::fmt::Debug for Factorization {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Factorization").field("size", &self.size()).finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_factor_may_have_more_entries_than_32_bits_count() {
        // In its own order, a matrix with a full first row and column fills in entirely.
        let size = 100_000;
        let arrow = Csr::from_rows(size, size, |row, sum| match row {
            0 => (0..size).for_each(|column| sum.add(column, 1.0)),
            _ => [0, row].into_iter().for_each(|column| sum.add(column, 1.0)),
        });
        let (pattern, order) = (Transposed::of(&arrow), SymmetricOrdering::Identity);
        let symbolic = factorize_symbolic_cholesky(pattern.symbolic(), Side::Lower, order, Default::default());
        assert!(symbolic.unwrap().len_val() > 1 << 32);
    }
}
