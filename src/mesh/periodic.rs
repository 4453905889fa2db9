//! Parts of the boundary that are translates of each other, and share their unknowns.
//!
//! Of the nodes that are joined, the first is the owner and the others are its images. An image keeps its number and its
//! position, but cells read and write the owner's unknowns in its place. So every operator is periodic as it stands.

use std::collections::HashSet;

use super::batch::Batches;
use super::cell::Order;
use super::classes::Classes;
use super::geometry::{OBLIQUE, bounding_box, distance, inner, length, minus, plus, show};
use super::numbering::Incidence;
use super::{Facet, Mesh, Point, sorted};

/// Nodes match if they are nearer than this share of the narrowest facet.
const NEAR: f64 = 1e-3;

pub(super) struct Joins {
    owners: Vec<u32>,
    /// In rising order.
    images: Vec<u32>,
    periods: Vec<Point>,
    /// The mesh's cells with each node replaced by its owner, and the cells at each owner.
    pub cells: Vec<u32>,
    pub incidence: Incidence,
}

impl Mesh {
    /// The node whose unknowns this one has.
    #[inline(always)]
    pub fn owner(&self, node: usize) -> usize {
        self.joins.as_ref().map_or(node, |joins| joins.owners[node] as usize)
    }

    /// Whether an edge runs against the direction that all its cells, and those of its images, agree on.
    #[inline(always)]
    pub fn is_backward(&self, ends: [usize; 2]) -> bool {
        let [a, b] = ends.map(|end| self.owner(end));
        // An edge that spans a whole period has the same owner at both ends.
        if a == b { inner(&minus(&self.points[ends[0]], &self.points[ends[1]]), &OBLIQUE) > 0.0 } else { a > b }
    }

    /// The nodes that are not their own owners, in rising order.
    pub fn images(&self) -> impl Iterator<Item = usize> + Clone {
        self.joins.iter().flat_map(|joins| &joins.images).map(|&node| node as usize)
    }

    /// The translation of each joined pair.
    pub fn periods(&self) -> &[Point] {
        self.joins.as_ref().map_or(&[], |joins| &joins.periods)
    }

    /// Joins the boundary facets on the two sides of each pair. The error gives the pair that does not match, and why.
    pub fn join(&mut self, pairs: &[[Vec<usize>; 2]]) -> Result<(), (usize, String)> {
        let (mut classes, mut periods) = (Classes::new(self.points.len()), Vec::new());
        for (index, sides) in pairs.iter().enumerate() {
            let (period, matches) = self.matched(sides).map_err(|fault| (index, fault))?;
            for [from, to] in matches {
                // What is lost through one side must enter through the other, to the last digit.
                self.points[to] = plus(&self.points[from], 1.0, &period);
                classes.join(from as u32, to as u32);
            }
            periods.push(period);
        }
        let owners: Vec<u32> = (0..self.points.len() as u32).map(|node| classes.of(node)).collect();
        let images = (0..owners.len() as u32).filter(|&node| owners[node as usize] != node).collect();
        let cells: Vec<u32> = self.cells.iter().map(|&node| owners[node as usize]).collect();
        let incidence = Incidence::new(&cells, Order::Quadratic.local_nodes(self.dim), owners.len());
        self.batches = Batches::new(self.dim, &self.points, [&self.cells, &cells], &self.curved);
        (self.joins, self.patterns) = (Some(Joins { owners, images, periods, cells, incidence }), Default::default());
        Ok(())
    }

    /// The translation from the first side to the second, and each node of the first with its translate.
    fn matched(&self, sides: &[Vec<usize>; 2]) -> Result<(Point, Vec<[usize; 2]>), String> {
        let facets = sides.each_ref().map(|side| side.iter().map(|&facet| &self.boundary[facet]).collect::<Vec<_>>());
        let [from, mut to] = facets.each_ref().map(|side| {
            let mut nodes: Vec<usize> = side.iter().flat_map(|facet| facet.nodes(self)).collect();
            nodes.sort_unstable();
            nodes.dedup();
            nodes
        });
        if facets[0].len() != facets[1].len() || from.len() != to.len() {
            return Err(format!("one has {} facets and the other {}", facets[0].len(), facets[1].len()));
        }
        let [first, second] = [&from, &to].map(|nodes| bounding_box(nodes.iter().map(|&node| self.points[node]))[0]);
        let period = minus(&second, &first);
        let near = NEAR * facets[0].iter().map(|facet| facet.extent(self)[0]).fold(f64::INFINITY, f64::min);
        if length(&period) <= near {
            return Err("they begin at the same place".into());
        }
        if self.radial.is_some_and(|radial| period[radial].abs() > near) {
            return Err("a body of revolution can repeat only along its axis".into());
        }
        let height = |node: usize| inner(&self.points[node], &OBLIQUE);
        to.sort_by(|&a, &b| height(a).total_cmp(&height(b)));
        let missing = |what: &str, place: &Point| {
            format!("the {what} at {} has no partner at the distance {}", self.show(place), show(&period[..self.dim]))
        };
        let translate = |&node: &usize| {
            let place = plus(&self.points[node], 1.0, &period);
            let level = inner(&place, &OBLIQUE);
            let above = to[to.partition_point(|&other| height(other) < level - near)..].iter().copied();
            let is_partner = |&other: &usize| {
                distance(&self.points[other], &place) <= near && (other < self.vertices) == (node < self.vertices)
            };
            let found = above.take_while(|&other| height(other) <= level + near).find(is_partner);
            found.map(|other| [node, other]).ok_or_else(|| missing("node", &self.points[node]))
        };
        let matches: Vec<[usize; 2]> = from.iter().map(translate).collect::<Result<_, _>>()?;
        // The same nodes may still be joined by other edges.
        let known: HashSet<[u32; 3]> = facets[1].iter().map(|facet| sorted(facet.corners(self))).collect();
        let moved = |corner: u32| matches[from.partition_point(|&node| node < corner as usize)][1] as u32;
        let is_lone = |facet: &&&Facet| !known.contains(&sorted(facet.corners(self).map(moved)));
        match facets[0].iter().find(is_lone) {
            Some(facet) => Err(missing("facet", &facet.midpoint(self))),
            None => Ok((period, matches)),
        }
    }
}
