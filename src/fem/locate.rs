//! Finding the cell that holds a point, and carrying fields from one mesh to another.

use super::numbering::bounding_box;
use super::{Field, Mesh, Order, Point};
use crate::algebra::parallel::{self, GRAIN};
use crate::algebra::simd::{LANES, Lanes};

/// A cell and barycentric coordinates in it.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Location {
    pub cell: usize,
    pub coordinates: [f64; 4],
    /// The least coordinate; negative if the point is outside the cell.
    margin: f64,
}

/// A point this little outside a cell, as a fraction of the cell, is in it.
const ON_EDGE: f64 = -1e-9;

/// A binary tree of boxes over the batches, whose order already follows a space-filling curve.
pub(crate) struct Locator<'a> {
    mesh: &'a Mesh,
    /// From the batches' boxes up to the root's.
    levels: Vec<Vec<[Point; 2]>>,
}

impl<'a> Locator<'a> {
    pub fn new(mesh: &'a Mesh) -> Self {
        let mut levels = vec![parallel::collect(mesh.batch_count(), 512, |index| {
            let batch = mesh.batch(index);
            let [low, high] = bounding_box(batch.nodes.as_flattened().iter().map(|&node| &mesh.points[node as usize]));
            let pad = |k: usize| if batch.curved { 0.1 } else { 1e-6 } * (high[k] - low[k]);
            [std::array::from_fn(|k| low[k] - pad(k)), std::array::from_fn(|k| high[k] + pad(k))]
        })];
        while let Some(below) = levels.last().filter(|below| below.len() > 1) {
            levels.push(below.chunks(2).map(|pair| bounding_box(pair.as_flattened().iter())).collect());
        }
        Self { mesh, levels }
    }

    /// Where `point` is, or `None` if it is outside the mesh.
    pub fn find(&self, point: &Point) -> Option<Location> {
        // A curved edge only approximates the boundary that the user has in mind.
        self.nearest(point, 0).filter(|found| found.margin >= if self.mesh.curved[found.cell] { -1e-3 } else { -1e-6 })
    }

    /// The cell that holds `point`, or the one that misses it least of those near it. Tries the batch `hint` first.
    fn nearest(&self, point: &Point, hint: usize) -> Option<Location> {
        let mut best = None;
        if !self.try_batch(hint, point, &mut best) {
            self.descend(self.levels.len() - 1, 0, point, &mut best);
        }
        best
    }

    fn descend(&self, level: usize, index: usize, point: &Point, best: &mut Option<Location>) -> bool {
        match self.levels[level].get(index) {
            Some([low, high]) if (0..3).all(|k| low[k] <= point[k] && point[k] <= high[k]) => match level {
                0 => self.try_batch(index, point, best),
                _ => {
                    self.descend(level - 1, 2 * index, point, best)
                        || self.descend(level - 1, 2 * index + 1, point, best)
                }
            },
            _ => false,
        }
    }

    /// Updates `best` from one batch, and returns whether the point is in it.
    fn try_batch(&self, index: usize, point: &Point, best: &mut Option<Location>) -> bool {
        let (mesh, batch) = (self.mesh, self.mesh.batch(index));
        let mut straight = [Lanes([1.0; LANES]), Lanes::ZERO, Lanes::ZERO, Lanes::ZERO];
        for d in 0..mesh.dim {
            let offset = Lanes::from_fn(|lane| point[d] - mesh.points[batch.nodes[0][lane] as usize][d]);
            for k in 0..mesh.dim {
                let part = batch.slope(k, d) * offset;
                straight[k + 1] += part;
                straight[0] -= part;
            }
        }
        let least = |coordinates: &[f64; 4]| coordinates[..=mesh.dim].iter().fold(1.0, |least: f64, l| least.min(*l));
        let margins = straight[1..=mesh.dim].iter().fold(straight[0], |least, l| {
            Lanes::from_fn(|lane| if l.0[lane] < least.0[lane] { l.0[lane] } else { least.0[lane] })
        });
        // Among straight cells only the nearest can win.
        let nearest = (0..batch.len)
            .reduce(|best, lane| if margins.0[lane] > margins.0[best] { lane } else { best })
            .unwrap_or(0);
        for lane in if batch.curved { 0..batch.len } else { nearest..nearest + 1 } {
            let (cell, mut coordinates) = (batch.first + lane, straight.map(|l| l.0[lane]));
            if batch.curved && mesh.curved[cell] && least(&coordinates) > -1.0 {
                // Newton's method on the isoparametric map.
                for _ in 0..8 {
                    let (at, position) = (batch.at(&(coordinates, 1.0)), mesh.position(cell, &coordinates));
                    for (l, slope) in coordinates.iter_mut().zip(&at.gradients) {
                        *l += (0..3).map(|d| slope[d].0[lane] * (point[d] - position[d])).sum::<f64>();
                    }
                }
            }
            let margin = least(&coordinates);
            if coordinates.iter().all(|l| l.is_finite()) && best.is_none_or(|best| margin > best.margin) {
                *best = Some(Location { cell, coordinates, margin });
                if margin >= ON_EDGE {
                    return true;
                }
            }
        }
        false
    }

    /// Interpolates the `fields` of `x`, on this locator's mesh, at the nodes of `target`, giving its unknowns.
    pub fn transfer(&self, fields: &[Field], x: &[f64], target: &Mesh, unknowns: &mut [f64]) {
        let highest = fields.iter().map(|field| target.nodes(field.order)).max().unwrap_or(0);
        let mut locations = vec![Location::default(); highest];
        parallel::update(&mut locations, GRAIN, |nodes, locations| {
            let mut hint = 0;
            for (node, location) in nodes.zip(locations) {
                *location = self.nearest(&target.points[node], hint).unwrap_or_default();
                hint = location.cell / LANES;
            }
        });
        let sizes = fields.iter().map(|field| target.nodes(field.order) * field.components);
        unknowns.fill(0.0);
        let mut rest = unknowns;
        for (field, size) in fields.iter().zip(sizes) {
            let values;
            (values, rest) = rest.split_at_mut(size);
            let (components, order): (usize, Order) = (field.components, field.order);
            parallel::update(values, components * GRAIN, |piece, values| {
                for (values, location) in
                    values.chunks_exact_mut(components).zip(&locations[piece.start / components..])
                {
                    let shapes = order.values(self.mesh.dim, &location.coordinates);
                    for (&node, shape) in
                        self.mesh.cell(location.cell)[..order.local_nodes(self.mesh.dim)].iter().zip(shapes)
                    {
                        let given = &x[field.range.start + node as usize * components..][..components];
                        values.iter_mut().zip(given).for_each(|(value, given)| *value += shape * given);
                    }
                }
            });
        }
    }
}
