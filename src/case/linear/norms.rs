//! Builds the norm from the blocks of the matrix, where the caller gives none.

use std::sync::Arc;

use super::input::Input;
use super::prepared::{Prepared, remove};
use crate::algebra::sparse::Csr;
use crate::algebra::vector;
use crate::io::case_file::settings::NormSettings;
use crate::io::matrices::{MatrixFile, real_form};
pub(super) use crate::precond::Inverse;
use crate::precond::{Cost, Elimination};
use crate::{Error, Factorization, Gram, Multigrid, Norm, Preconditioner, Result, SparseMatrix};

/// One block of the norm.
#[derive(Clone)]
pub(super) struct Piece {
    pub matrix: Csr,
    pub inverse: Inverse,
    pub description: String,
}

/// The price of factoring the matrix, judged from its symmetrised pattern.
pub(super) fn cost(matrix: &Csr, elimination: Elimination) -> Cost {
    Cost::new(&matrix.plus(1.0, &matrix.transpose()).shifted(|_| 1.0), 1, matrix.height(), elimination)
}

/// Whether to factor the matrix before trying anything else.
pub(super) fn is_cheap(matrix: &Csr) -> bool {
    cost(matrix, Elimination::InOrder).is_slight()
}

pub(super) fn diagonal_matrix(entries: &[f64]) -> Csr {
    Csr::from_rows(entries.len(), entries.len(), |i, sum| sum.add(i, entries[i]))
}

pub(super) fn times(matrix: &Csr, x: &[f64]) -> Vec<f64> {
    let mut product = vec![0.0; matrix.height()];
    matrix.multiply(x, &mut product);
    product
}

pub(super) fn solved(inverse: &dyn Preconditioner, residual: &[f64]) -> Result<Vec<f64>> {
    let mut update = vec![0.0; residual.len()];
    inverse.solve(residual, &mut update).map(|()| update)
}

impl Piece {
    fn new(matrix: Csr, what: &str, exact: Option<bool>) -> Result<Self> {
        let sparse = SparseMatrix(matrix.clone());
        if !matrix.diagonal().iter().all(|&entry| entry > 0.0) {
            return Err(Error::Factorization("the matrix is not positive definite".into()));
        }
        let is_diagonal = matrix.values().len() == matrix.height();
        let (inverse, how): (Inverse, _) = if is_diagonal || exact.unwrap_or_else(|| is_cheap(&matrix)) {
            (Arc::new(Factorization::cholesky(sparse)?), "factored")
        } else {
            (Arc::new(Multigrid::new(sparse)?), "multigrid")
        };
        Ok(Self { matrix, inverse, description: format!("{what} ({how})") })
    }

    /// A piece from a matrix that may be semidefinite or worse.
    pub fn definite(matrix: &Csr, what: &str, exact: Option<bool>) -> Result<Self> {
        let diagonal = matrix.diagonal();
        let mean = diagonal.iter().map(|entry| entry.abs()).sum::<f64>() / diagonal.len() as f64;
        let or_mean = |entry: f64| [entry, mean].into_iter().find(|&entry| entry > 0.0).unwrap_or(1.0);
        let shifted = || matrix.shifted(|i| if diagonal[i] > 0.0 { 1e-6 * diagonal[i] } else { or_mean(0.0) });
        let row_sum = |i: usize| or_mean(matrix.row(i).map(|entry| entry.1.abs()).sum());
        Self::new(matrix.clone(), what, exact)
            .or_else(|_| Self::new(shifted(), &format!("{what}, shifted"), exact))
            .or_else(|_| {
                let sums: Vec<f64> = (0..diagonal.len()).map(row_sum).collect();
                Self::new(diagonal_matrix(&sums), &format!("absolute row sums of {what}"), exact)
            })
    }
}

/// The norm with its null vectors, and its pieces without their weights.
pub(super) fn build(input: &Input, system: &Prepared, settings: &NormSettings) -> Result<(Norm, Vec<Piece>)> {
    let count = system.order.len();
    let mut pieces: Vec<Option<Piece>> = vec![None; count];
    for &(block, ref file) in &input.norms {
        if !(1..=count).contains(&block) {
            return Err(file.error(format!("this is the norm of block {block}, but the blocks are 1 to {count}")));
        }
        if pieces[block - 1].replace(given(file, block, input, system, settings.exact)?).is_some() {
            return Err(file.error(format!("the norm of block {block} is given twice")));
        }
    }
    for (position, &block) in system.order.iter().enumerate() {
        if pieces[block].is_none() {
            let earlier = system.order[..position].iter().filter_map(|&other| Some((other, pieces[other].as_ref()?)));
            pieces[block] = Some(derived(system, block, &earlier.collect::<Vec<_>>(), settings.exact)?);
        }
    }
    let pieces: Vec<Piece> = pieces.into_iter().flatten().collect();
    let grams = pieces.iter().zip(system.layout.names()).map(|(piece, name)| {
        let weight = settings.weights.iter().find(|weight| weight.0 == name).map_or(1.0, |weight| weight.1);
        Gram::sparse(SparseMatrix(piece.matrix.clone()), piece.inverse.clone()).weighted(weight)
    });
    let mut norm = Norm::with_layout(system.layout.clone(), grams)?;
    for null in system.null_space.iter().filter(|null| null.two_sided) {
        norm = norm.with_null_vector(null.vector.iter().copied())?;
    }
    Ok((norm, pieces))
}

fn given(file: &MatrixFile, block: usize, input: &Input, system: &Prepared, exact: Option<bool>) -> Result<Piece> {
    let (size, (rows, columns)) = (system.members[block - 1].len() / input.parts, file.shape());
    if rows != size || (columns != size && columns != 1) {
        let name = &input.name;
        return Err(file.error(format!("the norm is {rows} x {columns}, but block {block} of {name} has size {size}")));
    }
    let entries = file.entries().map(|(i, j, value)| (i, if columns == 1 { i } else { j }, value));
    let matrix = real_form((size, size), entries, input.parts == 2)?.0;
    if !matrix.is_symmetric(1e-10) {
        return Err(file.error("a norm must be symmetric and positive definite, but this matrix is not symmetric"));
    }
    Piece::new(matrix, &file.name().to_string(), exact)
        .map_err(|cause| file.error(format!("this cannot serve as a norm: {cause}")))
}

/// The symmetric part of a diagonal block, with the signs that make its diagonal positive.
pub(super) fn absolute(block: &Csr) -> Csr {
    let (transposed, diagonal) = (block.transpose(), block.diagonal());
    Csr::from_rows(block.height(), block.height(), |i, sum| {
        let entries =
            block.row(i).chain(transposed.row(i)).filter(|entry| diagonal[entry.0] * diagonal[i].signum() > 0.0);
        entries.filter(|_| diagonal[i] != 0.0).for_each(|(j, value)| sum.add(j, 0.5 * diagonal[i].signum() * value));
    })
}

/// B diag(weights) Bᵀ. A dense column of B would fill it, and adds to the diagonal only.
pub(super) fn outer_product(coupling: &Csr, weights: &[f64]) -> Csr {
    let transposed = coupling.transpose();
    Csr::from_rows(coupling.height(), coupling.height(), |i, sum| {
        for (k, left) in coupling.row(i) {
            if transposed.pattern().row(k).len() > 500 {
                sum.add(i, left * left * weights[k]);
            } else {
                transposed.row(k).for_each(|(j, right)| sum.add(j, left * right * weights[k]));
            }
        }
    })
}

pub(super) fn reciprocal_diagonal(matrix: &Csr) -> Vec<f64> {
    matrix.diagonal().iter().map(|entry| entry.recip()).collect()
}

/// The matrix made regular along each constant, by doubling one diagonal entry.
pub(super) fn anchored(matrix: &Csr, constants: &[Vec<f64>]) -> Csr {
    let anchors: Vec<usize> = constants.iter().filter_map(|null| null.iter().position(|&entry| entry != 0.0)).collect();
    matrix.shifted(|i| if anchors.contains(&i) { matrix.get(i, i) } else { 0.0 })
}

fn derived(system: &Prepared, block: usize, earlier: &[(usize, &Piece)], exact: Option<bool>) -> Result<Piece> {
    let (own, constants) = (absolute(&system.block(block, block)), system.constants(block));
    let couplings: Vec<(Csr, &Piece)> =
        earlier.iter().map(|&(other, piece)| (system.block(block, other), piece)).collect();
    if couplings.iter().all(|coupling| coupling.0.values().is_empty()) {
        let (own, what) = (anchored(&own, &constants), "|sym F|");
        return Piece::new(own.clone(), what, exact).or_else(|_| match augmented(system, block, &own) {
            Some(sum) => Piece::definite(&sum, "|sym F| + g B'B", exact),
            None => Piece::definite(&own, what, exact),
        });
    }
    let term = |(coupling, piece): &(Csr, &Piece)| outer_product(coupling, &reciprocal_diagonal(&piece.matrix));
    let schur = couplings.iter().fold(own.clone(), |sum, coupling| sum.plus(1.0, &term(coupling)));
    let what = "|C| + B diag(F)^-1 B'";
    let full = Piece::definite(&anchored(&schur, &constants), what, exact)?;

    // If F is like a mass matrix, that is close to the Schur complement. If F is like a Laplacian, its diagonal is,
    // being like the pressure's mass matrix. The two differ most on a smooth vector, so let one decide.
    let diagonal = full.matrix.diagonal();
    let mut probe: Vec<f64> = (0..diagonal.len()).map(|i| diagonal[i].sqrt() * vector::noise(i, 1)).collect();
    constants.iter().for_each(|null| remove(&mut probe, null));
    let mut probe = solved(&*full.inverse, &probe)?;
    constants.iter().for_each(|null| remove(&mut probe, null));
    let energy = |matrix: &Csr| vector::dot(&probe, &times(matrix, &probe));
    let mut truth = energy(&own);
    for (coupling, piece) in &couplings {
        let force = times(&coupling.transpose(), &probe);
        truth += vector::dot(&force, &solved(&*piece.inverse, &force)?);
    }
    let (lumped, misfit) = (diagonal_matrix(&schur.diagonal()), |matrix: &Csr| (energy(matrix) / truth).ln().abs());
    if misfit(&lumped) < misfit(&schur) { Piece::definite(&lumped, &format!("diag({what})"), exact) } else { Ok(full) }
}

/// F + γ BᵀB, which is definite if a semidefinite F belongs to a regular system.
fn augmented(system: &Prepared, block: usize, own: &Csr) -> Option<Csr> {
    let others = system.order.iter().filter(|&&other| other != block).map(|&other| system.block(block, other));
    let terms = others.map(|coupling| outer_product(&coupling, &vec![1.0; coupling.width()]));
    let product = terms.reduce(|sum, term| sum.plus(1.0, &term))?;
    let [above, below]: [f64; 2] = [own, &product].map(|matrix| matrix.diagonal().iter().sum());
    (below > 0.0).then(|| own.plus(if above > 0.0 { above / below } else { 1.0 }, &product))
}
