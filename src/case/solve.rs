//! Solving a case: coarser meshes first, then the requested one.

use std::ops::ControlFlow;

use super::recorder::Recorder;
use super::solved::{Outputs, Solved};
use super::{Case, CoarseWork, Progress, Report, meshes, model, strategy};
use crate::Result;
use crate::fem::Locator;
use crate::io::case_file::CaseFile;
use crate::models::Model;

impl Case {
    /// Solves the case. A solve that does not converge is no error: see [`Report::converged`].
    pub fn solve(&self) -> Result<Solved> {
        self.solve_with(&mut |_| ControlFlow::Continue(()))
    }

    /// Like [`Case::solve`], and tells `progress` of each step. If it breaks, the solve ends with its latest iterate.
    pub fn solve_with(&self, progress: &mut dyn FnMut(Progress<'_>) -> ControlFlow<()>) -> Result<Solved> {
        Self::run(self.file()?, Recorder::new(progress))
    }

    pub(super) fn run(case: CaseFile, mut recorder: Recorder<'_>) -> Result<Solved> {
        strategy::check(&case)?;
        let meshes = meshes::build(&case.mesh, strategy::starts_coarse(&case))?;
        let (coarser, requested) = meshes.split_at(meshes.len() - 1);
        // The requested mesh comes first, so that a fault in the case shows before any solving.
        let mut model = model::build(&case, &requested[0])?;
        let outputs = Outputs::new(&case, &*model)?;

        let (mut coarser_meshes, mut start) = (Vec::new(), None);
        for mesh in coarser {
            // A coarser mesh may be too coarse for the boundary entries, and is then of no use.
            let Ok(mut coarse) = model::build(&case, mesh) else { continue };
            let mut x = start_for(&*coarse, start.as_ref());
            recorder.begin_mesh(coarse.norm().layout(), false);
            let mut solver = strategy::solver(&case, &*coarse, false, start.is_some());
            let converged = solver.solve_in_place(&mut *coarse, &mut x, &mut recorder)?.outcome.is_converged();
            let (outer_iterations, inner_iterations) = recorder.work();
            coarser_meshes.push(CoarseWork { unknowns: x.len(), outer_iterations, inner_iterations });
            if converged || recorder.interrupted {
                start = Some(Start { mesh: mesh.clone(), fields: coarse.fields().to_vec(), x });
            }
        }

        let mut solver = strategy::solver(&case, &*model, true, start.is_some());
        let mut x = start_for(&*model, start.take().as_ref());
        recorder.begin_mesh(model.norm().layout(), true);
        let result = solver.solve_in_place(&mut *model, &mut x, &mut recorder)?;
        let (outer_iterations, inner_iterations) = recorder.work();
        let report = Report {
            converged: result.outcome.is_converged(),
            reason: result.outcome.to_string(),
            unknowns: x.len(),
            outer_iterations,
            inner_iterations,
            seconds: recorder.seconds(),
            residual: recorder.residual(&result.residual),
            coarser_meshes,
            notes: recorder.notes,
            history: recorder.history,
            trace: recorder.trace,
            ..Report::default()
        };
        outputs.finish(&*model, x, report)
    }
}

/// A solution on another mesh.
struct Start {
    mesh: std::sync::Arc<crate::fem::Mesh>,
    fields: Vec<crate::fem::Field>,
    x: Vec<f64>,
}

/// The interpolated `start`, or else the rest state, with the boundary values of `model`.
fn start_for(model: &dyn Model, start: Option<&Start>) -> Vec<f64> {
    let mut x = match start {
        Some(start) => Locator::new(&start.mesh).transfer(&start.fields, &start.x, model.mesh()),
        None => vec![0.0; model.norm().layout().unknowns()],
    };
    model.impose(&mut x);
    x
}
