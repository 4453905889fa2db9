//! Preconditioners that need only the matrix and its norm.

use std::sync::Arc;

use super::norms::{self, Inverse, Piece, solved, times};
use super::options::{Keys, Kind, Method};
use super::prepared::{Prepared, remove};
use crate::algebra::vector;
use crate::precond::equilibration::equilibrate;
use crate::{
    Error, Factorization, Hss, HssOptions, Multigrid, Preconditioner, Result, SparseMatrix, preconditioner_fn,
};

/// The shift of the scaled diagonal that makes a singular matrix regular.
const REGULARIZATION: f64 = 1e-9;

pub(super) type Boxed<'a> = Box<dyn Preconditioner + 'a>;

/// The block upper triangle, with `inverses` on its diagonal.
fn back_substitution<'a>(system: &'a Prepared, inverses: Vec<Boxed<'a>>) -> Boxed<'a> {
    Box::new(preconditioner_fn(system.rhs.len(), move |residual, update| {
        update.fill(0.0);
        for (&block, inverse) in system.order.iter().zip(&inverses).rev() {
            let rest = |&i: &usize| residual[i] - system.matrix.row(i).map(|(j, value)| value * update[j]).sum::<f64>();
            let rest: Vec<f64> = system.members[block].iter().map(rest).collect();
            system.members[block].iter().zip(solved(&**inverse, &rest)?).for_each(|(&i, value)| update[i] = value);
        }
        Ok(())
    }))
}

/// An inverse of the leading block itself, or of its norm if it has none.
fn leading(system: &Prepared, pieces: &[Piece]) -> Inverse {
    let first = system.order[0];
    let block = SparseMatrix(system.block(first, first));
    let inverse = if system.symmetric {
        None
    } else if norms::is_cheap(&block.0) {
        Factorization::lu(block).ok().map(|lu| Arc::new(lu) as Inverse)
    } else {
        Multigrid::new(block).ok().map(|cycle| Arc::new(cycle) as Inverse)
    };
    inverse.unwrap_or_else(|| pieces[first].inverse.clone())
}

/// The block triangle with the norm's blocks in place of the Schur complements.
pub(super) fn triangular<'a>(system: &'a Prepared, pieces: &'a [Piece]) -> Boxed<'a> {
    let mut inverses: Vec<Boxed<'a>> = vec![Box::new(leading(system, pieces))];
    for &block in &system.order[1..] {
        let trace: f64 = system.block(block, block).diagonal().iter().sum();
        inverses.push(Box::new(preconditioner_fn(system.members[block].len(), move |residual, update| {
            pieces[block].inverse.solve(residual, update)?;
            vector::scale(update, if trace > 0.0 { 1.0 } else { -1.0 });
            Ok(())
        })));
    }
    back_substitution(system, inverses)
}

fn two_blocks(system: &Prepared, kind: Kind) -> Result<[usize; 2]> {
    system.order[..].try_into().map_err(|_| {
        let (word, count) = (kind.word(), system.order.len());
        Error::input(format!("linear.preconditioner: `{word}` needs two blocks, not {count}; give them with --blocks"))
    })
}

/// HSS, PHSS or RHSS, with its α and γ. The splitting leaves out the second diagonal block.
pub(super) fn splitting<'a>(
    system: &'a Prepared,
    (method, kind): (Method, Kind),
    keys: &Keys,
) -> Result<(Boxed<'a>, [Option<f64>; 2])> {
    let [u, p] = two_blocks(system, kind)?;
    if !system.symmetric {
        let word = kind.word();
        return Err(Error::input(format!("linear.preconditioner: `{word}` needs a symmetric or Hermitian matrix")));
    }
    let order = [&system.members[u][..], &system.members[p]].concat();
    let mut options = match kind {
        Kind::Hss => HssOptions::hss(),
        Kind::Phss => HssOptions::phss(),
        _ => HssOptions::default(),
    };
    options = keys.alpha.into_iter().fold(options, HssOptions::alpha);
    options = keys.gamma.into_iter().fold(options, HssOptions::gamma).stationary(method == Method::Stationary);
    if system.rhs.iter().any(|&value| value != 0.0) {
        options = options.trial_rhs(&order.iter().map(|&i| system.rhs[i]).collect::<Vec<_>>());
    }
    let hss = Hss::new(SparseMatrix(norms::absolute(&system.block(u, u))), SparseMatrix(system.block(u, p)), &options)?;
    let parameters = [Some(hss.alpha()), hss.gamma()];
    let inverse = preconditioner_fn(order.len(), move |residual, update| {
        let ordered: Vec<f64> = order.iter().map(|&i| residual[i]).collect();
        order.iter().zip(solved(&hss, &ordered)?).for_each(|(&i, value)| update[i] = value);
        Ok(())
    });
    Ok((Box::new(inverse), parameters))
}

/// The least-squares commutator: S⁻¹ ≈ L⁻¹ (B D⁻¹ F D⁻¹ G + C) L⁻¹, with L = B D⁻¹ Bᵀ + C and D the diagonal of the
/// first block's norm.
pub(super) fn commutator<'a>(system: &'a Prepared, pieces: &[Piece], exact: Option<bool>) -> Result<Boxed<'a>> {
    let [u, p] = two_blocks(system, Kind::Lsc)?;
    let (f, g, b) = (system.block(u, u), system.block(u, p), system.block(p, u));
    let (c, constants) = (norms::absolute(&system.block(p, p)), system.constants(p));
    let weights = norms::reciprocal_diagonal(&pieces[u].matrix);
    let laplacian = norms::anchored(&norms::outer_product(&b, &weights).plus(1.0, &c), &constants);
    let (laplacian, weights) = (Piece::definite(&laplacian, "", exact)?.inverse, norms::diagonal_matrix(&weights));
    let schur = preconditioner_fn(c.height(), move |residual, update| {
        let poisson = |mut residual: Vec<f64>| {
            constants.iter().for_each(|null| remove(&mut residual, null));
            solved(&*laplacian, &residual)
        };
        let inner = poisson(residual.to_vec())?;
        let mut middle = [&weights, &f, &weights, &b].iter().fold(times(&g, &inner), |x, matrix| times(matrix, &x));
        vector::axpy(&mut middle, 1.0, &times(&c, &inner));
        vector::zip(update, &poisson(middle)?, |update, value| *update = -value);
        Ok(())
    });
    Ok(back_substitution(system, vec![Box::new(leading(system, pieces)), Box::new(schur)]))
}

/// A sparse LU factorisation of the matrix, and whether that was singular and had to be shifted.
pub(super) fn lu(system: &Prepared) -> Result<(Boxed<'static>, bool)> {
    let (matrix, size) = (&system.matrix, system.rhs.len());
    let [rows, columns] = equilibrate(matrix);
    let anchor = |null: &[f64]| null.iter().position(|&entry| entry != 0.0);
    let anchors: Vec<usize> = system.null_space.iter().filter_map(|null| anchor(&null.vector)).collect();
    let mut signs = vec![-1.0; size];
    system.members[system.order[0]].iter().for_each(|&i| signs[i] = 1.0);
    let factor = |shift: f64| {
        let shifted =
            matrix.shifted(|i| signs[i] * if anchors.contains(&i) { 1.0 } else { shift } / (rows[i] * columns[i]));
        Factorization::lu(SparseMatrix(shifted)).map(|factors| Box::new(factors) as Boxed<'static>)
    };
    match factor(0.0) {
        Err(Error::Factorization(_)) => Ok((factor(REGULARIZATION)?, true)),
        regular => Ok((regular?, false)),
    }
}
