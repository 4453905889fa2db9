//! Finding the cell that holds a point.

use super::geometry::{bounding_box, minus, plus};
use super::{Batch, EDGES, Mesh, Point};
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

impl Location {
    /// For a point that is not outside the cell.
    pub fn new(cell: usize, coordinates: [f64; 4]) -> Self {
        Self { cell, coordinates, margin: 0.0 }
    }
}

/// A point this little outside a cell, as a fraction of the cell, is in it.
const ON_EDGE: f64 = -1e-9;

/// Which cells a search may find.
type Filter<'a> = Option<&'a dyn Fn(usize) -> bool>;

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
            let nodes = if batch.curved { batch.places } else { &batch.places[..=mesh.dim] };
            let [low, high] = bounding_box(nodes.as_flattened().iter().map(|&node| &mesh.points[node as usize]));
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
        let found = self.nearest(point, 0, None);
        found.filter(|found| found.margin >= if self.mesh.curved[found.cell] { -1e-3 } else { -1e-6 })
    }

    /// A cell that holds `point`, of those that are `admitted`.
    pub fn holder(&self, point: &Point, admitted: &dyn Fn(usize) -> bool) -> Option<Location> {
        let mut best = None;
        self.descend(self.levels.len() - 1, 0, point, Some(admitted), &mut best).then_some(best)?
    }

    /// Where the first `count` nodes of another mesh are, or nearly are.
    pub fn of_nodes(&self, other: &Mesh, count: usize) -> Vec<Location> {
        let mut on_boundary = vec![false; other.points.len()];
        other.boundary.iter().flat_map(|facet| facet.nodes(other)).for_each(|node| on_boundary[node] = true);
        let mut locations = vec![Location::default(); count];
        parallel::update(&mut locations, GRAIN, |nodes, locations| {
            let mut hint = 0;
            for (node, location) in nodes.zip(locations) {
                let (point, mut found) = (&other.points[node], None);
                // The two sides of a wall have their nodes in the same places, so a node is sought from its own side.
                if let Some(cell) = other.cells_around(node).next().filter(|_| on_boundary[node]) {
                    let inside = plus(point, 1e-4, &minus(&other.position(cell, &other.centre()), point));
                    if let Some(Location { cell, .. }) = self.nearest(&inside, hint, None) {
                        self.try_batch(cell / LANES, point, Some(&|own| own == cell), &mut found);
                    }
                }
                *location = found.or_else(|| self.nearest(point, hint, None)).unwrap_or_default();
                hint = location.cell / LANES;
            }
        });
        locations
    }

    /// The cell that holds `point`, or the one that misses it least of those near it. Tries the batch `hint` first.
    fn nearest(&self, point: &Point, hint: usize, filter: Filter<'_>) -> Option<Location> {
        let mut best = None;
        if !self.try_batch(hint, point, filter, &mut best) {
            self.descend(self.levels.len() - 1, 0, point, filter, &mut best);
        }
        best
    }

    fn descend(
        &self,
        level: usize,
        index: usize,
        point: &Point,
        filter: Filter<'_>,
        best: &mut Option<Location>,
    ) -> bool {
        match self.levels[level].get(index) {
            Some([low, high]) if (0..3).all(|k| low[k] <= point[k] && point[k] <= high[k]) => match level {
                0 => self.try_batch(index, point, filter, best),
                _ => (0..2).any(|half| self.descend(level - 1, 2 * index + half, point, filter, best)),
            },
            _ => false,
        }
    }

    /// Updates `best` from one batch, and returns whether the point is in it.
    fn try_batch(&self, index: usize, point: &Point, filter: Filter<'_>, best: &mut Option<Location>) -> bool {
        let (mesh, batch) = (self.mesh, self.mesh.batch(index));
        let mut straight = self.changes(&batch, |lane, d| point[d] - mesh.points[batch.places[0][lane] as usize][d]);
        straight[0] += Lanes([1.0; LANES]);
        let least = |coordinates: &[f64; 4]| coordinates[..=mesh.dim].iter().fold(1.0, |least: f64, l| least.min(*l));
        let margins = straight[1..=mesh.dim].iter().fold(straight[0], |least, l| {
            Lanes::from_fn(|lane| if l.0[lane] < least.0[lane] { l.0[lane] } else { least.0[lane] })
        });
        // Among straight cells only the nearest can win.
        let nearest = (0..batch.len)
            .reduce(|best, lane| if margins.0[lane] > margins.0[best] { lane } else { best })
            .unwrap_or(0);
        let reach = if batch.curved { self.reach(&batch) } else { Lanes::ZERO };
        let lanes = if batch.curved || filter.is_some() { 0..batch.len } else { nearest..nearest + 1 };
        for lane in lanes.filter(|lane| filter.is_none_or(|admitted| admitted(batch.first + lane))) {
            let (cell, mut coordinates) = (batch.first + lane, straight.map(|l| l.0[lane]));
            if batch.curved && mesh.curved[cell] && margins.0[lane] > -reach.0[lane] {
                coordinates = self.unbend(&batch, lane, point, coordinates).unwrap_or([f64::NAN; 4]);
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

    /// How the straight cells' barycentric coordinates change along the vectors with the components `offset(lane, d)`.
    #[inline(always)]
    fn changes(&self, batch: &Batch<'_>, offset: impl Fn(usize, usize) -> f64) -> [Lanes; 4] {
        let mut changes = [Lanes::ZERO; 4];
        for d in 0..batch.dim {
            let offset = Lanes::from_fn(|lane| offset(lane, d));
            for k in 0..batch.dim {
                let part = batch.slope(k, d) * offset;
                changes[k + 1] += part;
                changes[0] -= part;
            }
        }
        changes
    }

    /// More than the curved cells reach beyond the straight ones, in barycentric coordinates. A thin cell along a wall
    /// bulges by many times its thickness.
    fn reach(&self, batch: &Batch<'_>) -> Lanes {
        let at = |local: usize, lane: usize| &self.mesh.points[batch.places[local][lane] as usize];
        let mut reach = Lanes([0.25; LANES]);
        for (middle, [a, b]) in (batch.dim + 1..batch.places.len()).zip(EDGES) {
            let bulge = self.changes(batch, |lane, d| at(middle, lane)[d] - 0.5 * (at(a, lane)[d] + at(b, lane)[d]));
            reach += Lanes::from_fn(|lane| bulge.iter().fold(0.0, |most: f64, l| most.max(-l.0[lane])));
        }
        reach
    }

    /// The coordinates of `point` in a curved cell, if Newton's method on the isoparametric map finds them.
    fn unbend(&self, batch: &Batch<'_>, lane: usize, point: &Point, mut coordinates: [f64; 4]) -> Option<[f64; 4]> {
        for _ in 0..10 {
            let (at, mut largest) = (batch.at(&(coordinates, 1.0)), 0.0f64);
            let gap = minus(point, &self.mesh.position(batch.first + lane, &coordinates));
            for (l, slope) in coordinates.iter_mut().zip(&at.gradients) {
                let step = (0..3).map(|d| slope[d].0[lane] * gap[d]).sum::<f64>();
                (*l, largest) = (*l + step, largest.max(step.abs()));
            }
            // The next step would be the square of this one.
            if largest < 1e-7 {
                return Some(coordinates);
            }
        }
        None
    }
}
