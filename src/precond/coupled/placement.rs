//! A cycle as a preconditioner for the caller's vectors, which are in double precision and in any order.

use std::sync::{Arc, Mutex};

use super::{Cycle, Graph, Node};
use crate::algebra::parallel::{self, GRAIN, lock};
use crate::algebra::{Preconditioner, check_size, vector};
use crate::error::Result;

/// An index beyond every vector.
const NOWHERE: u32 = u32::MAX;

/// Which of the caller's unknowns lie at each node.
pub(crate) struct Placement {
    /// For each value of the finest level, the caller's unknown; and the other way round.
    unknowns: Vec<u32>,
    places: Vec<u32>,
}

impl Placement {
    /// `unknown(node, c)` is the place among the `size` unknowns of the node's value c, of `per_node`. An unknown that
    /// has no place gets the update zero.
    pub fn new(
        graph: &Graph,
        per_node: usize,
        size: usize,
        unknown: impl Fn(usize, usize) -> Option<usize> + Sync,
    ) -> Self {
        let unknowns = parallel::collect(graph.len() * per_node, GRAIN, |place| {
            unknown(graph.order[place / per_node] as usize, place % per_node).map_or(NOWHERE, |unknown| unknown as u32)
        });
        let mut places = vec![NOWHERE; size];
        for (place, &unknown) in unknowns.iter().enumerate().filter(|entry| *entry.1 != NOWHERE) {
            places[unknown as usize] = place as u32;
        }
        Self { unknowns, places }
    }
}

pub(crate) struct Coupled<const K: usize> {
    placement: Arc<Placement>,
    scales: [f64; K],
    /// The cycle, with its residual and its update. It serves one system, and so one solve at a time.
    work: Mutex<(Cycle<K>, [Vec<Node<K>>; 2])>,
}

impl<const K: usize> Coupled<K> {
    /// The cycle's matrix must be the caller's with its rows and columns multiplied by `scales`, which should bring
    /// the entries near enough to one for single precision.
    pub fn new(cycle: Cycle<K>, placement: Arc<Placement>, scales: [f64; K]) -> Self {
        let vectors = [(); 2].map(|()| vec![[0.0; K]; placement.unknowns.len() / K]);
        Self { placement, scales, work: Mutex::new((cycle, vectors)) }
    }
}

impl<const K: usize> Preconditioner for Coupled<K> {
    fn size(&self) -> usize {
        self.placement.places.len()
    }

    fn solve(&self, residual: &[f64], update: &mut [f64]) -> Result<()> {
        check_size("the residual", residual.len(), self.size())?;
        check_size("the update", update.len(), self.size())?;
        let (cycle, [b, x]) = &mut *lock(&self.work);
        let Placement { unknowns, places } = &*self.placement;
        let [total] = parallel::sum(0..residual.len(), 2 * GRAIN, |piece| {
            [piece.map(|row| residual[row].abs() * self.scales[places[row] as usize % K]).sum()]
        });
        let size = if total == 0.0 { 1.0 } else { total / residual.len() as f64 };
        let [inward, outward] = [1.0 / size, size].map(|factor| self.scales.map(|scale| scale * factor));
        vector::zip(b, unknowns.as_chunks::<K>().0, |b, rows| {
            *b = std::array::from_fn(|c| residual.get(rows[c] as usize).map_or(0.0, |r| (r * inward[c]) as f32));
        });
        cycle.apply(b, x)?;
        let x = x.as_flattened();
        vector::zip(update, places, |update, place| {
            *update = x.get(place as usize).map_or(0.0, |&x| f64::from(x) * outward[place as usize % K]);
        });
        Ok(())
    }
}
