//! Multigrid for velocity and pressure together, which copes with convection and with graded and stretched cells.
//!
//! The first coarse level has linear velocities and pressures, and aggregates of vertices follow. The smoother is an
//! incomplete factorisation. Neither works without stabilising terms, which the equations themselves do not get.

use std::sync::Arc;

use super::kernel::Terms;
use super::{FlowEquations, blocks};
use crate::algebra::sparse::Csr;
use crate::algebra::{memory, parallel, vector};
use crate::fem::assemble;
use crate::mesh::{Mesh, Order};
use crate::models::stabilisation::{self, COMPENSATION, PRESSURE, STREAMLINE, smoother};
use crate::precond::coupled::{
    BlockMatrix, Coupled, Cycle, Effort, Graph, Hierarchy, Image, IncompleteLu, Placement, Solver, Transfer,
};
use crate::{Preconditioner, Result};

/// The measured memory of a solve, over that with the block triangular preconditioner, in 2D and in 3D.
pub(super) const MEMORY_FACTOR: [f64; 2] = [1.7, 2.3];

/// How far the memory falls short, if it does. With the coarser levels, the norm and the Krylov basis, a solve holds
/// over 2.5 times the finest matrix, which has a block for each entry of the quadratic elements' `laplacian`.
pub(super) fn shortage(mesh: &Mesh, laplacian: &Csr) -> Option<String> {
    memory::shortage(2.5 * (laplacian.values().len() * size_of::<f32>() * (mesh.dim + 1).pow(2)) as f64)
}

/// The levels from the vertices down. If `factored`, that is the only one.
pub(super) fn linear_levels(mesh: &Mesh, factored: bool) -> Result<Hierarchy> {
    stabilisation::linear_levels(mesh, &assemble::stiffness(mesh, Order::Linear), mesh.dim + 1, factored)
}

/// A matrix: the iterate, the terms, and whether it is transposed.
pub(super) type Linearized<'a> = (&'a [f64], Terms, bool);

/// The level of the quadratic elements.
pub(super) struct Finest {
    graph: Arc<Graph>,
    transfer: Arc<Transfer>,
    placement: Arc<Placement>,
}

impl Finest {
    /// `laplacian` is that of the quadratic elements.
    pub fn new(equations: &FlowEquations, laplacian: &Csr, linear: &Hierarchy) -> Self {
        let (mesh, pressures) = (&*equations.form.mesh, &equations.form.fields[1].range);
        let graph = Arc::new(stabilisation::finest_graph(mesh, laplacian, true));
        let embedding = mesh.linear_in_quadratic(&vec![false; mesh.vertices]);
        let placement = Placement::new(&graph, mesh.dim + 1, pressures.end, |node, c| match c < mesh.dim {
            true => (!equations.constraints[0].fixed[node]).then_some(node * mesh.dim + c),
            false => (equations.constraints[1].fixed.get(node) == Some(&false)).then_some(pressures.start + node),
        });
        let transfer = Arc::new(Transfer::new(&graph, &embedding, &linear.graph));
        Self { graph, transfer, placement: Arc::new(placement) }
    }

    pub fn preconditioner(
        &self,
        equations: &FlowEquations,
        linear: &Hierarchy,
        (x, terms, transposed): Linearized<'_>,
    ) -> Result<Box<dyn Preconditioner + Send>> {
        let no_wind = (terms == Terms::Stokes).then(|| vec![0.0; x.len()]);
        let x = no_wind.as_deref().unwrap_or(x);
        Ok(match equations.form.mesh.dim {
            2 => Box::new(self.build::<2, 3, 6>(equations, linear, (x, terms, transposed))?),
            _ => Box::new(self.build::<3, 4, 10>(equations, linear, (x, terms, transposed))?),
        })
    }

    fn build<const D: usize, const K: usize, const N: usize>(
        &self,
        equations: &FlowEquations,
        linear: &Hierarchy,
        (x, terms, transposed): Linearized<'_>,
    ) -> Result<Coupled<K>> {
        let (scales, mut fine) = (scales(equations, x), BlockMatrix::zero(&self.graph));
        let streamline = blocks::quadratic::<D, K, N>(equations, x, terms, scales, &mut fine);
        if transposed {
            fine = fine.transposed();
        }
        stabilisation::confine(&mut fine, &equations.constraints[0], 0..D);
        let (image, mut coarse) = Image::new(&self.transfer, &fine);
        blocks::linear::<D, K>(equations, x, false, scales, &mut coarse);
        stabilisation::constrain(&mut coarse, &equations.constraints[0], 0..D);

        vector::zip(&mut fine.blocks, &streamline, |block, value| {
            (0..D).for_each(|c| block[c][c] += STREAMLINE[0] as f32 * value);
        });
        drop(streamline);
        stabilisation::confine(&mut fine, &equations.constraints[0], 0..D);
        for (position, &vertex) in coarse.graph.order.iter().enumerate() {
            let own = self.graph.positions[vertex as usize] as usize;
            fine.blocks[self.graph.entry(own, own)][D][D] = PRESSURE[0] as f32 * coarse.diagonal(position)[D][D];
        }
        let (smoother, coarse) = parallel::both(
            || IncompleteLu::new(fine, COMPENSATION[0]),
            || Solver::new(linear, coarse, &smoother, Effort::IN_CYCLE),
        );
        Ok(Coupled::new(Cycle::new(image, coarse?, Box::new(smoother)), self.placement.clone(), scales))
    }
}

/// Factors on the velocity's and the pressure's rows and columns, after which a typical cell's entries are near one
/// in any units.
pub(super) fn scales<const K: usize>(equations: &FlowEquations, x: &[f64]) -> [f64; K] {
    let (mesh, velocity) = (&*equations.form.mesh, &x[equations.form.fields[0].range.clone()]);
    let length = mesh.diameter() / (mesh.cell_count() as f64).powf(1.0 / mesh.dim as f64);
    let speed = vector::magnitude(velocity) / mesh.points.len() as f64;
    let viscosity = equations.viscosity() + length * (speed + length * equations.form.rate());
    let root = (viscosity * length.powi(mesh.dim as i32 - 2)).sqrt();
    std::array::from_fn(|c| if c < mesh.dim { 1.0 / root } else { root / length.powi(mesh.dim as i32 - 1) })
}
