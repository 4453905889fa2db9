//! The levels of a multigrid. They depend on the mesh alone, and so are kept from one matrix to the next.

use std::sync::Arc;

use super::{Graph, Transfer};
use crate::algebra::sparse::Csr;
use crate::error::Result;
use crate::precond::Analysis;

/// How a level's nodes are reduced to fewer.
pub(crate) trait Coarsening {
    /// The weights of the coarse nodes in each node, given a symmetric matrix like the Laplacian's.
    fn prolongation(&self, couplings: &Csr) -> Csr<f32>;
}

/// A level and all that are coarser.
pub(crate) struct Hierarchy {
    pub graph: Arc<Graph>,
    pub(super) below: Below,
}

pub(super) enum Below {
    Factored(Arc<Analysis>),
    Coarser(Arc<Transfer>, Box<Hierarchy>),
}

impl Hierarchy {
    /// Coarsens until a level has at most `fewest` nodes, and is to be factored. The matrices will have `unknowns` at
    /// each node. Nodes with near numbers should be near in space.
    pub fn new(couplings: &Csr, unknowns: usize, coarsening: &dyn Coarsening, fewest: usize) -> Result<Self> {
        let graph = Arc::new(Graph::new(couplings, &(0..couplings.height() as u32).collect::<Vec<_>>(), 0));
        let prolongation = (graph.len() > fewest).then(|| coarsening.prolongation(couplings));
        let below = match prolongation.filter(|prolongation| prolongation.width() < graph.len()) {
            Some(prolongation) => {
                let coarse = Csr::triple_product(&prolongation.transpose(), couplings, &prolongation);
                let coarser = Self::new(&coarse, unknowns, coarsening, fewest)?;
                Below::Coarser(Arc::new(Transfer::new(&graph, &prolongation, &coarser.graph)), Box::new(coarser))
            }
            None => Below::Factored(Arc::new(Analysis::new(couplings)?.for_blocks(unknowns))),
        };
        Ok(Self { graph, below })
    }

    /// The number of nodes on each level.
    pub fn sizes(&self) -> Vec<usize> {
        let coarser = match &self.below {
            Below::Coarser(_, coarser) => coarser.sizes(),
            Below::Factored(_) => Vec::new(),
        };
        [vec![self.graph.len()], coarser].concat()
    }
}
