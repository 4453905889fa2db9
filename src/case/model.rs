//! From a case to its model on one mesh.

use std::sync::Arc;

use super::file::CaseFile;
use crate::Result;
use crate::io::case_file::settings::{LinearMethod, PreconditionerKind};
use crate::mesh::Mesh;
use crate::models::{Choices, Model, Preconditioning};

pub(super) fn build(case: &CaseFile, mesh: &Arc<Mesh>) -> Result<Box<dyn Model>> {
    case.equation.build(&case.domain(mesh)?, choices(case))
}

/// A model with a true Newton matrix and a good preconditioner, if the case's own choices give none.
pub(super) fn for_newton_matrix(case: &CaseFile, mesh: &Arc<Mesh>) -> Result<Option<Box<dyn Model>>> {
    use Preconditioning::{Auto, Norm, Rhss, SymmetricPart};
    let choices = choices(case);
    let is_weak = matches!(choices.preconditioning, Preconditioning::None | Norm | SymmetricPart | Rhss);
    is_weak.then(|| case.equation.build(&case.domain(mesh)?, Choices { preconditioning: Auto, ..choices })).transpose()
}

pub(super) fn choices(case: &CaseFile) -> Choices {
    let (linear, norm) = (&case.settings.linear, &case.settings.norm);
    let preconditioning = match (linear.method, linear.preconditioner.unwrap_or(PreconditionerKind::Auto)) {
        (Some(LinearMethod::Direct), _) => Preconditioning::Direct,
        (Some(LinearMethod::Gmres3), _) => Preconditioning::SymmetricPart,
        (Some(LinearMethod::Minres), PreconditionerKind::Auto | PreconditionerKind::Mass)
            if !case.description.habits.has_definite_preconditioner =>
        {
            Preconditioning::Norm
        }
        (_, PreconditionerKind::Norm) => Preconditioning::Norm,
        (_, PreconditionerKind::Auto) => Preconditioning::Auto,
        (_, PreconditionerKind::None) => Preconditioning::None,
        (_, PreconditionerKind::Mass) => Preconditioning::Mass,
        (_, PreconditionerKind::Coupled) => Preconditioning::Coupled,
        (_, PreconditionerKind::Factored) => Preconditioning::Factored,
        (_, PreconditionerKind::Rhss) => Preconditioning::Rhss,
        (_, PreconditionerKind::Pcd) => Preconditioning::Pcd,
    };
    Choices {
        preconditioning,
        rho: linear.rho,
        jacobian_free: case.settings.nonlinear.jacobian_free == Some(true),
        weights: norm.weights.clone(),
        is_balanced: case.is_balanced(),
        asks_for_minres: linear.method == Some(LinearMethod::Minres),
        exact_norm: norm.exact.unwrap_or(false),
    }
}
