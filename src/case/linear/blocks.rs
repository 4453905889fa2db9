//! Finds the two blocks of a saddle-point matrix.

use crate::algebra::sparse::Csr;

/// The block of each unknown, 0 or 1; all 0 if the matrix shows no saddle-point structure.
/// The `parts` real numbers of one unknown stay together, and `isolated` unknowns join block 0.
pub(super) fn find(matrix: &Csr, isolated: &[bool], parts: usize) -> Vec<usize> {
    let size = matrix.height();
    let largest: Vec<f64> = (0..size).map(|i| matrix.row(i).fold(0.0, |max, entry| entry.1.abs().max(max))).collect();
    let second = by_diagonal(matrix, isolated, &largest)
        .or_else(|| (parts == 1).then(|| by_couplings(matrix, &largest)).flatten())
        .or_else(|| by_cut(matrix, &largest))
        .unwrap_or_else(|| vec![false; size]);
    let labels: Vec<usize> = (0..size).map(|i| usize::from(second[i - i % parts])).collect();
    if labels.contains(&0) { labels } else { vec![0; size] }
}

/// The second block has a zero diagonal, or one of the other sign.
fn by_diagonal(matrix: &Csr, isolated: &[bool], largest: &[f64]) -> Option<Vec<bool>> {
    let diagonal = matrix.diagonal();
    let is_zero = |i: usize| diagonal[i].abs() <= 1e-15 * largest[i];
    let rows = 0..diagonal.len();
    let sign = diagonal[rows.clone().find(|&i| !isolated[i] && !is_zero(i))?].signum();
    let definite = |i: usize| !is_zero(i) && diagonal[i].signum() == sign;
    // An unknown with a zero diagonal that only constraints touch is primal: the first block is singular there.
    let is_constraint = |i: usize| !is_zero(i) || matrix.row(i).any(|entry| definite(entry.0));
    let second: Vec<bool> = rows.map(|i| !isolated[i] && !definite(i) && is_constraint(i)).collect();
    second.contains(&true).then_some(second)
}

/// The neighbours of an unknown, each with whether the two entries between them are opposite.
fn links<'a>(matrix: &'a Csr, largest: &'a [f64], i: usize) -> impl Iterator<Item = (usize, bool)> + 'a {
    let matters = move |&(j, value): &(usize, f64)| j != i && value.abs() > 1e-9 * largest[i].min(largest[j]);
    matrix.row(i).filter(matters).map(move |(j, value)| (j, (value + matrix.get(j, i)).abs() <= 1e-6 * value.abs()))
}

/// In [F −Bᵀ; B C] the opposite entries are exactly those between the blocks, in any order of the unknowns.
fn by_couplings(matrix: &Csr, largest: &[f64]) -> Option<Vec<bool>> {
    let mut side = vec![None; largest.len()];
    for start in 0..side.len() {
        let mut open = if side[start].is_none() { vec![(start, false)] } else { continue };
        side[start] = Some(false);
        while let Some((i, own)) = open.pop() {
            for (j, opposite) in links(matrix, largest, i) {
                match side[j].replace(own != opposite) {
                    None => open.push((j, own != opposite)),
                    Some(earlier) if earlier != (own != opposite) => return None,
                    Some(_) => {}
                }
            }
        }
    }
    // The constraints are the fewer.
    let count = side.iter().filter(|&&side| side == Some(true)).count();
    (count > 0).then(|| side.iter().map(|&own| own == Some(2 * count <= side.len())).collect())
}

/// Convection can make entries within F opposite too. Then look for a cut that only opposite entries cross.
fn by_cut(matrix: &Csr, largest: &[f64]) -> Option<Vec<bool>> {
    let (mut reach, mut reach_of_opposite) = (0, 0);
    for i in 0..largest.len() {
        if reach < i && reach_of_opposite >= i && 2 * i >= largest.len() {
            return Some((0..largest.len()).map(|row| row >= i).collect());
        }
        for (j, opposite) in links(matrix, largest, i) {
            let furthest = if opposite { &mut reach_of_opposite } else { &mut reach };
            *furthest = j.max(*furthest);
        }
    }
    None
}
