//! A norm for MINRES that follows the active set: diag(C, βM, K̂ C⁻¹ K̂).
//!
//! C is the mass matrix weighted by c, and K̂ = K + √(c/β). For c = 1 + G/ε the last block matches both terms of the Schur
//! complement K L⁻¹ K + M/β (Pearson, Stoll and Wathen).
//!
//! The match suffers where c jumps, and multigrid more so. Here c falls off as β/d⁴ with the distance d from the
//! active set. By Rellich's inequality the cost of the control already bounds that weight, so the norm is the same
//! up to a constant.

use crate::algebra::parallel;
use crate::algebra::sparse::Csr;
use crate::fem::Field;
use crate::mesh::Mesh;
use crate::models::grams::{self, Accuracy, Sandwich};
use crate::{Gram, Result, SparseMatrix};

pub(super) struct Matching<'a> {
    pub mesh: &'a Mesh,
    pub state: &'a Field,
    pub stiffness: &'a Csr,
    pub mass: &'a Csr,
    pub lumped: &'a [f64],
    pub fixed: &'a [bool],
    pub is_exact: bool,
}

impl Matching<'_> {
    /// The blocks of the state and the adjoint, for β, ε and the diagonal G W / ε.
    pub fn grams(&self, cost: f64, penalty: f64, penalties: &[f64]) -> Result<[Gram; 2]> {
        let Self { mesh, state, stiffness, mass, lumped, fixed, is_exact } = *self;
        let (root, layer) = (cost.sqrt(), (cost * penalty).powf(0.25));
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
}
