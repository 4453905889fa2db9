//! A norm for MINRES that follows the active set: diag(C, βM, K̂ C⁻¹ K̂).
//!
//! C is the mass matrix weighted by c, and K̂ = K + √(c/β). For c = 1 + G/ε the last block matches both terms of the Schur
//! complement K L⁻¹ K + M/β (Pearson, Stoll and Wathen).
//!
//! The match suffers where c jumps, and multigrid more so. Here c falls off as β/d⁴ with the distance d from the
//! active set. By Rellich's inequality the cost of the control already bounds that weight, so the norm is the same
//! up to a constant.

use super::equations::Optimality;
use crate::algebra::parallel;
use crate::models::grams::{self, Accuracy, Sandwich};
use crate::{Gram, Result, SparseMatrix};

/// The blocks of the state and the adjoint, for the diagonal G W / ε.
pub(super) fn grams(equations: &Optimality, penalties: &[f64], is_exact: bool) -> Result<[Gram; 2]> {
    let Optimality { general, stiffness, mass, lumped, cost, .. } = equations;
    let (mesh, state, fixed) = (&*general.form.mesh, &general.form.fields[0], equations.fixed());
    let (root, layer) = (cost.sqrt(), (cost * equations.penalty()).powf(0.25));
    let mut weights = mesh.distances_from(|node| penalties[node] > 0.0);
    weights.iter_mut().for_each(|distance| *distance = cost / (*distance + layer).powi(4));
    let penalised = mass.shifted(|node| weights[node] * lumped[node]);
    let added = |node: usize| ((1.0 + weights[node]).sqrt() - 1.0) * lumped[node] / root;
    let matched = stiffness.plus(1.0 / root, mass).shifted(added);
    let (of_matched, of_penalised) = parallel::both(
        || grams::elliptic_inverse(mesh, state, &matched, fixed, is_exact),
        || grams::mass_inverse(mesh, &penalised.constrained(fixed), Accuracy::Rough, is_exact),
    );
    let of_penalised = of_penalised?;
    let schur = Gram::new(
        Sandwich::new(SparseMatrix(matched), of_penalised.clone(), fixed),
        Sandwich::new(of_matched?, SparseMatrix(penalised.clone()), fixed),
    );
    Ok([Gram::new(SparseMatrix(penalised), of_penalised), schur.weighted(0.5)])
}
