//! What the coupled multigrids share: their levels, and the terms that make them stable. The equations themselves get none.
//!
//! Where a constant has two values, the first is for the smoother on the finest level, and the second for the levels below.

use std::ops::Range;

use crate::Result;
use crate::algebra::simd::Lanes;
use crate::algebra::sparse::Csr;
use crate::fem::Constraint;
use crate::mesh::{At, Mesh, Vector, dot};
use crate::precond::coupled::{BlockMatrix, Graph, Hierarchy, IncompleteLu, Pairs, Smoother};

/// The share of streamline diffusion. With a third of the first, the factors are unstable at high Peclet numbers. Half or
/// twice the second changes the iterations by a tenth.
pub(super) const STREAMLINE: [f64; 2] = [0.3, 0.4];
/// The second is the share of the pressure's Laplacian. The first is the smoother's diagonal for the pressure, as a share of
/// the linear level's: within one cell's neighbours the Schur complement looks far smaller than it is, and so without this
/// the pressure would be overcorrected.
pub(super) const PRESSURE: [f64; 2] = [0.25, 0.5];
/// The share of the pressure's variance within a cell (after Dohrmann and Bochev). The Laplacian has the τ of a cell's
/// least height, and so misses waves along a boundary layer.
pub(super) const LEVELLING: f64 = 2.0;
/// The factor on the viscosity in the linear level's τ. Stretched cells need the larger τ that this gives.
pub(super) const VISCOUS: f64 = 0.3;
/// The smoothers' compensation for dropped fill. The matrices of aggregates are far less regular, and with less their
/// factors diverge in long channels.
pub(super) const COMPENSATION: [f32; 2] = [0.2, 1.0];
/// The rounds of pairing, each of which halves the nodes, from one level of aggregates to the next.
const PAIRINGS: usize = 2;
/// A level with at most these nodes is factored, in 2D and in 3D.
const COARSEST: [usize; 2] = [1500, 300];

/// Whether the mesh is large enough for levels below that of its vertices.
pub(super) fn has_aggregates(mesh: &Mesh) -> bool {
    mesh.vertices > COARSEST[mesh.dim - 2]
}

/// The levels from the vertices down, given their `laplacian` and the unknowns at each. If `factored`, that is the only one.
pub(super) fn linear_levels(mesh: &Mesh, laplacian: &Csr, unknowns: usize, factored: bool) -> Result<Hierarchy> {
    let fewest = if factored { mesh.vertices } else { COARSEST[mesh.dim - 2] };
    let levels = Hierarchy::new(laplacian, unknowns, &Pairs(PAIRINGS), fewest)?;
    log::debug!("the coupled multigrid has levels of {:?} nodes", levels.sizes());
    Ok(levels)
}

/// The graph of the nodes that `laplacian` has. The vertices may carry a constraint.
pub(super) fn finest_graph(mesh: &Mesh, laplacian: &Csr, constrained: bool) -> Graph {
    // Edges are numbered by their higher end.
    let mut curve: Vec<u32> = (0..laplacian.height() as u32).collect();
    curve.sort_by_key(|&node| (node as usize).checked_sub(mesh.vertices).map_or(node, |edge| mesh.edges[edge][1]));
    Graph::new(laplacian, &curve, if constrained { mesh.vertices } else { 0 })
}

/// Applies a field's constraints to a `matrix` in which its components have these `places` at a node.
pub(super) fn constrain<const K: usize>(matrix: &mut BlockMatrix<K>, constraint: &Constraint, places: Range<usize>) {
    let count = constraint.fixed.len().min(matrix.graph.len());
    for node in (0..count).filter(|&node| constraint.fixed[node]) {
        matrix.hold(matrix.graph.positions[node] as usize, places.clone());
    }
    confine(matrix, constraint, places);
}

/// Likewise, for only the nodes that slide.
pub(super) fn confine<const K: usize>(matrix: &mut BlockMatrix<K>, constraint: &Constraint, places: Range<usize>) {
    let count = matrix.graph.len();
    for (node, projector) in constraint.sliding.iter().take_while(|own| own.0 < count) {
        matrix.confine(matrix.graph.positions[*node] as usize, places.clone(), projector);
    }
}

/// The smoother of the vertices and of their aggregates.
pub(super) fn smoother<const K: usize>(matrix: BlockMatrix<K>) -> Box<dyn Smoother<K>> {
    Box::new(IncompleteLu::new(matrix, COMPENSATION[1]))
}

/// The time τ in which a disturbance leaves the space between two nodes of elements of this `degree`, carried by the
/// `wind` or by diffusion, or decays by a `reaction`. On a stretched cell it heeds the length along the wind, and the least height.
#[inline(always)]
pub(super) fn time_scale(dim: usize, at: &At, wind: &Vector, viscosity: Lanes, reaction: Lanes, degree: f64) -> Lanes {
    let (mut carried, mut spread) = (Lanes::ZERO, Lanes::ZERO);
    for gradient in &at.gradients[..=dim] {
        let rate = dot(wind, gradient);
        carried += rate * rate;
        spread += dot(gradient, gradient);
    }
    // On a regular cell with edges h, the rates are 2 |w| / h and 12 ν / h² for linear elements.
    let spread = spread * (viscosity * degree * 6.0 / dim as f64);
    let square = (carried * 2.0 + spread * spread) * (degree * degree);
    Lanes::from_fn(
        #[inline(always)]
        |lane| 1.0 / (square.0[lane].sqrt() + reaction.0[lane].max(0.0)),
    )
}
