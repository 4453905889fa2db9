//! Quadrilaterals, pyramids, prisms and hexahedra, and their cutting into simplices.
//!
//! All points are put in one order. A four-sided face is cut by the diagonal through its first corner, so the cells on
//! its two sides agree. A cell is then the cone from its first corner over the faces that do not hold that corner: a
//! pulling triangulation. A cell that is too far from convex for that becomes the cone from its centre.

use smallvec::SmallVec;

use super::classes::Classes;
use super::geometry::{OBLIQUE, determinant, distance, inner, mean, minus, plus};
use super::{EDGES, MeshDescription, NONE, Point, TaggedFacet};

/// An edge is across a thin layer if it is shorter than this fraction of its cell's longest.
const THIN: f64 = 0.25;
/// A cut is kept if its smallest simplex has this share of the mean one's size.
const SOUND: f64 = 0.05;
/// A middle node that is off centre by less than this fraction of its edge only shows rounding.
const STRAIGHT: f64 = 1e-8;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum PolytopeKind {
    Quadrilateral,
    Pyramid,
    Prism,
    Hexahedron,
}

impl PolytopeKind {
    pub const ALL: [Self; 4] = [Self::Quadrilateral, Self::Pyramid, Self::Prism, Self::Hexahedron];

    pub fn corners(self) -> usize {
        [4, 5, 6, 8][self as usize]
    }

    pub(super) fn names(self) -> [&'static str; 2] {
        [["quadrilateral", "quadrilaterals"], ["pyramid", "pyramids"], ["prism", "prisms"], ["hexahedron", "hexahedra"]]
            [self as usize]
    }

    /// In Gmsh's order of corners and of middle nodes.
    #[rustfmt::skip]
    pub fn edges(self) -> &'static [[usize; 2]] {
        match self {
            Self::Quadrilateral => &[[0, 1], [1, 2], [2, 3], [3, 0]],
            Self::Pyramid => &[[0, 1], [0, 3], [0, 4], [1, 2], [1, 4], [2, 3], [2, 4], [3, 4]],
            Self::Prism => &[[0, 1], [0, 2], [0, 3], [1, 2], [1, 4], [2, 5], [3, 4], [3, 5], [4, 5]],
            Self::Hexahedron => &[[0, 1], [0, 3], [0, 4], [1, 2], [1, 5], [2, 3], [2, 6], [3, 7], [4, 5], [4, 7], [5, 6], [6, 7]],
        }
    }

    /// The corners around each side, all in the same sense as seen from outside.
    fn sides(self) -> &'static [&'static [usize]] {
        match self {
            Self::Quadrilateral => &[&[0, 1], &[1, 2], &[2, 3], &[3, 0]],
            Self::Pyramid => &[&[0, 3, 2, 1], &[0, 1, 4], &[1, 2, 4], &[2, 3, 4], &[3, 0, 4]],
            Self::Prism => &[&[0, 2, 1], &[3, 4, 5], &[0, 1, 4, 3], &[1, 2, 5, 4], &[2, 0, 3, 5]],
            Self::Hexahedron => {
                &[&[0, 3, 2, 1], &[4, 5, 6, 7], &[0, 1, 5, 4], &[1, 2, 6, 5], &[2, 3, 7, 6], &[3, 0, 4, 7]]
            }
        }
    }
}

/// A cell that is no simplex. Corners may coincide, as where a hexahedron stands for a prism.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Polytope {
    pub kind: PolytopeKind,
    /// The corners, and for second order the middles of the [edges](PolytopeKind::edges).
    pub nodes: SmallVec<[u32; 8]>,
    pub region: u32,
}

/// Cells of any kind, as a file lists them. A 2D mesh may lie anywhere in space.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct MixedMesh {
    pub simplices: MeshDescription,
    pub polytopes: Vec<Polytope>,
    /// In 3D, the corners around each tagged facet that has four, and its group.
    pub quadrilateral_facets: Vec<([u32; 4], i64)>,
    /// The facets in no group at which a listed curve or surface ends without meeting another.
    pub untagged_rims: Vec<[u32; 3]>,
}

/// The corners of a simplex, padded with [`NONE`].
type Corners = [u32; 4];

impl MixedMesh {
    /// The usual number of simplices that the cells make.
    pub fn simplex_count(&self) -> usize {
        let parts = self.polytopes.iter().map(|cell| [2, 2, 3, 6][cell.kind as usize]);
        self.simplices.cell_count() + parts.sum::<usize>()
    }

    /// Gives each corner the point that `merged` names for it.
    pub(super) fn merge(&mut self, merged: impl Fn(u32) -> u32) {
        let facets = self.simplices.facets.iter_mut().flat_map(|facet| &mut facet.corners);
        let others = self.polytopes.iter_mut().flat_map(|cell| &mut cell.nodes[..cell.kind.corners()]);
        let other_facets = self.quadrilateral_facets.iter_mut().flat_map(|facet| &mut facet.0);
        let corners = self.simplices.cells.iter_mut().chain(facets).chain(others).chain(other_facets);
        corners.filter(|corner| **corner != NONE).for_each(|corner| *corner = merged(*corner));
    }

    /// The mesh in simplices alone. Its points begin with this one's.
    pub(super) fn cut(&self) -> std::borrow::Cow<'_, MeshDescription> {
        if self.polytopes.is_empty() && self.quadrilateral_facets.is_empty() {
            return std::borrow::Cow::Borrowed(&self.simplices);
        }
        let (mut mesh, ranks) = (self.simplices.clone(), self.ranks());
        let (corners, edges) = (mesh.dim + 1, mesh.dim * (mesh.dim + 1) / 2);
        let curved = !mesh.midside.is_empty() || self.polytopes.iter().any(Polytope::is_second_order);
        if curved {
            mesh.midside.resize(mesh.cell_count() * edges, NONE);
        }
        for cell in &self.polytopes {
            for simplex in cell.cut(&mut mesh.points, &ranks) {
                mesh.cells.extend(&simplex[..corners]);
                for ends in EDGES[..edges].iter().filter(|_| curved) {
                    mesh.midside.push(cell.middle(ends.map(|end| simplex[end]), &mut mesh.points));
                }
                if mesh.regions.tags.len() > 1 {
                    mesh.regions.of_cell.push(cell.region);
                }
            }
        }
        for (corners, group) in &self.quadrilateral_facets {
            mesh.facets.extend(halves(corners, &ranks).map(|corners| TaggedFacet { corners, group: *group }));
        }
        std::borrow::Cow::Owned(mesh)
    }

    /// Each point's place in the order. The points of one column through a thin layer follow one another, so that the
    /// faces above and below a thin cell are cut alike. Where those are warped, unlike cuts would cross.
    fn ranks(&self) -> Vec<u32> {
        let points = &self.simplices.points;
        let mut columns = Classes::new(points.len());
        for cell in &self.polytopes {
            let edges = || cell.kind.edges().iter().map(|ends| ends.map(|end| cell.nodes[end]));
            let length = |[a, b]: [u32; 2]| distance(&points[a as usize], &points[b as usize]);
            let short = THIN * edges().map(length).fold(0.0, f64::max);
            edges().filter(|&ends| length(ends) < short).for_each(|[a, b]| _ = columns.join(a, b));
        }
        let ((column_of, count), height) = (columns.numbered(), |point: usize| inner(&points[point], &OBLIQUE));
        let mut lowest = vec![f64::INFINITY; count];
        (0..points.len()).for_each(|k| lowest[column_of[k] as usize] = lowest[column_of[k] as usize].min(height(k)));
        let mut order: Vec<usize> = (0..points.len()).collect();
        let base = |point: usize| lowest[column_of[point] as usize];
        order.sort_unstable_by(|&a, &b| {
            base(a).total_cmp(&base(b)).then(height(a).total_cmp(&height(b))).then(a.cmp(&b))
        });
        let mut ranks = vec![0; points.len()];
        (0..).zip(order).for_each(|(rank, point)| ranks[point] = rank);
        ranks
    }
}

/// The triangles of a four-sided face, in its sense: two, or fewer where corners coincide.
fn halves(face: &[u32; 4], ranks: &[u32]) -> impl Iterator<Item = [u32; 3]> + use<> {
    let first = (0..4).min_by_key(|&k| ranks[face[k] as usize]).unwrap_or(0);
    let [a, b, c, d] = std::array::from_fn(|k| face[(first + k) % 4]);
    [[a, b, c], [a, c, d]].into_iter().filter(|[a, b, c]| a != b && b != c && a != c)
}

impl Polytope {
    pub fn corners(&self) -> &[u32] {
        &self.nodes[..self.kind.corners()]
    }

    fn is_second_order(&self) -> bool {
        self.nodes.len() > self.kind.corners()
    }

    /// The simplices. The cell's centre is added to `points` if they need it.
    fn cut(&self, points: &mut Vec<Point>, ranks: &[u32]) -> SmallVec<[Corners; 12]> {
        let mut sides = SmallVec::<[[u32; 3]; 12]>::new();
        for side in self.kind.sides() {
            let corners = std::array::from_fn(|k| side.get(k).map_or(NONE, |&corner| self.nodes[corner]));
            match corners {
                [a, b, c, NONE] if a == b || b == c || a == c => {}
                [a, b, c, NONE] => sides.push([a, b, c]),
                _ => sides.extend(halves(&corners, ranks)),
            }
        }
        let cone = |apex: u32| -> SmallVec<[Corners; 12]> {
            sides.iter().filter(|side| !side.contains(&apex)).map(|&[a, b, c]| [apex, a, b, c]).collect()
        };
        let first = (0..self.kind.corners()).min_by_key(|&k| ranks[self.nodes[k] as usize]).unwrap_or(0);
        let pulled = cone(self.nodes[first]);
        if self.kind == PolytopeKind::Quadrilateral {
            // No neighbour sees a diagonal here, so the clearly better one is free to take.
            let other = cone(self.nodes[(first + 1) % 4]);
            return if shape(&other, points) > 1.001 * shape(&pulled, points).max(0.0) { other } else { pulled };
        }
        let soundness = evenness(&pulled, points);
        if soundness >= SOUND || pulled.is_empty() {
            return pulled;
        }
        points.push(mean(self.corners().iter().map(|&corner| points[corner as usize])));
        let centred = cone(points.len() as u32 - 1);
        if evenness(&centred, points) > soundness { centred } else { pulled }
    }

    /// The middle node of a simplex's edge. One that the cell lacks is added to `points` if the edge is to be curved.
    fn middle(&self, ends: [u32; 2], points: &mut Vec<Point>) -> u32 {
        let local = |end: u32| self.corners().iter().position(|&corner| corner == end);
        let (true, [Some(a), Some(b)]) = (self.is_second_order(), ends.map(local)) else { return NONE };
        let is_edge = |edge: &[usize; 2]| ends.iter().all(|&end| edge.iter().any(|&corner| self.nodes[corner] == end));
        if let Some(edge) = self.kind.edges().iter().position(is_edge) {
            return self.nodes[self.kind.corners() + edge];
        }
        let whole: &[&[usize]] = &[&[0, 1, 2, 3]];
        let faces = if self.kind == PolytopeKind::Quadrilateral { whole } else { self.kind.sides() };
        let bulge = match faces.iter().find(|face| face.contains(&a) && face.contains(&b)) {
            Some(face) => self.diagonal_bulge(face, a, points),
            // A quadratic map's bulge along u + v + w is the sum of those along the pairs, less those along each.
            None => {
                let through = |face: &[usize]| self.diagonal_bulge(face, if face.contains(&a) { a } else { b }, points);
                let pairs = faces.iter().fold([0.0; 3], |sum, face| plus(&sum, 0.5, &through(face)));
                (0..self.kind.edges().len()).fold(pairs, |sum, edge| plus(&sum, -0.25, &self.bulge(edge, points)))
            }
        };
        if bulge == [0.0; 3] {
            return NONE;
        }
        points.push(plus(&mean(ends.iter().map(|&end| points[end as usize])), 1.0, &bulge));
        points.len() as u32 - 1
    }

    /// From the middle of an edge's chord to its middle node.
    fn bulge(&self, edge: usize, points: &[Point]) -> Point {
        let [a, b] = self.kind.edges()[edge].map(|end| points[self.nodes[end] as usize]);
        let middle = &points[self.nodes[self.kind.corners() + edge] as usize];
        let centre = mean([a, b].into_iter());
        if distance(middle, &centre) > STRAIGHT * distance(&a, &b) { minus(middle, &centre) } else { [0.0; 3] }
    }

    /// Likewise for a face's diagonal through the corner `end`. It depends on the face alone, and is zero if the face's
    /// edges are straight.
    fn diagonal_bulge(&self, face: &[usize], end: usize, points: &[Point]) -> Point {
        let edges = self.kind.edges().iter().enumerate().filter(|edge| edge.1.iter().all(|end| face.contains(end)));
        let bulges: SmallVec<[Point; 4]> = edges.map(|edge| self.bulge(edge.0, points)).collect();
        let bulge = bulges.iter().fold([0.0; 3], |sum, own| plus(&sum, 0.5, own));
        if self.kind == PolytopeKind::Quadrilateral || face.len() < 4 || bulges.iter().all(|own| *own == [0.0; 3]) {
            return bulge;
        }
        // A face on a curved wall is warped too, and only its own centre lies on the wall.
        let (at, start) =
            (|k: usize| points[self.nodes[face[k % 4]] as usize], usize::from(face[1] == end || face[3] == end));
        plus(&bulge, 1.0, &minus(&mean((0..4).map(at)), &mean([start, start + 2].into_iter().map(at))))
    }
}

/// The least signed volume of these tetrahedra, over the mean one.
fn evenness(simplices: &[Corners], points: &[Point]) -> f64 {
    let volumes = || simplices.iter().map(|corners| determinant(points, corners));
    let mean = volumes().sum::<f64>() / simplices.len() as f64;
    volumes().map(|volume| volume / mean).fold(1.0, f64::min)
}

/// The least sine of these triangles' largest angles, which governs the error of a gradient. It is negative if a
/// triangle is turned over.
fn shape(triangles: &[Corners], points: &[Point]) -> f64 {
    let sense = triangles.iter().map(|corners| determinant(points, &corners[..3])).sum::<f64>().signum();
    let sine = |corners: &Corners| {
        let sides = [0, 1, 2].map(|k| distance(&points[corners[k] as usize], &points[corners[(k + 1) % 3] as usize]));
        sense * determinant(points, &corners[..3]) * sides.into_iter().fold(0.0, f64::max)
            / sides.iter().product::<f64>()
    };
    triangles.iter().map(sine).reduce(f64::min).unwrap_or(0.0)
}
