//! Measurements of a mesh for its user: sizes and extents of its parts, and the quality of its cells.

use super::geometry::{bounding_box, distance, length};
use super::{Facet, Mesh, Point, quadrature};

/// Some facets or cells.
pub(crate) struct Measured {
    pub count: usize,
    /// Their length, area or volume.
    pub size: f64,
    /// The range of each coordinate that the user knows.
    pub extent: Vec<[f64; 2]>,
}

impl Mesh {
    pub fn measure_facets<'a>(&self, facets: impl Iterator<Item = &'a Facet> + Clone) -> Measured {
        let rule = quadrature::rule(self.dim - 1, 5);
        let size = facets
            .clone()
            .flat_map(|facet| facet.quadrature(self, &rule))
            .fold(0.0, |sum, at| sum + length(&at.normal));
        Measured {
            count: facets.clone().count(),
            size,
            extent: self.extent(facets.flat_map(|facet| facet.nodes(self))),
        }
    }

    pub fn volume(&self) -> f64 {
        self.volume_of(|_| true)
    }

    fn volume_of(&self, wanted: impl Fn(usize) -> bool) -> f64 {
        let (rules, mut size) = ([1, 5].map(|degree| quadrature::rule(self.dim, degree)), 0.0);
        for batch in (0..self.batch_count()).map(|index| self.batch(index)) {
            for at in rules[usize::from(batch.curved)].iter().map(|node| batch.at(node)) {
                size +=
                    (0..batch.len).filter(|lane| wanted(batch.first + lane)).map(|lane| at.weight.0[lane]).sum::<f64>();
            }
        }
        size
    }

    pub fn measure_cells(&self, wanted: impl Fn(usize) -> bool) -> Measured {
        let size = self.volume_of(&wanted);
        let cells = (0..self.cell_count()).filter(|&cell| wanted(cell));
        let nodes = cells.clone().flat_map(|cell| self.cell(cell)).map(|&node| node as usize);
        Measured { count: cells.count(), size, extent: self.extent(nodes) }
    }

    fn extent(&self, nodes: impl Iterator<Item = usize>) -> Vec<[f64; 2]> {
        let place = |node: usize| self.plane.map_or(self.points[node], |plane| plane.point(&self.points[node]));
        let [low, high] = bounding_box(nodes.map(place));
        let noise = 1e-12 * distance(&low, &high);
        let tidy = |x: f64| if x.abs() < noise { 0.0 } else { x };
        (0..self.space_dim()).map(|k| [tidy(low[k]), tidy(high[k])]).filter(|[low, high]| low <= high).collect()
    }

    /// The lengths of the shortest and the longest edge.
    pub fn edge_range(&self) -> [f64; 2] {
        let lengths = self.edges.iter().map(|&[a, b]| distance(&self.points[a as usize], &self.points[b as usize]));
        lengths.fold([f64::INFINITY, 0.0], |[low, high], own| [low.min(own), high.max(own)])
    }

    /// The largest angle between two sides of a cell, in degrees, and that cell's centre. Gradients lose accuracy as it
    /// nears 180, which a cell that is only thin does not do.
    pub fn widest_angle(&self) -> (f64, Point) {
        let mut widest = (-1.0, 0);
        for batch in (0..self.batch_count()).map(|index| self.batch(index)) {
            let slopes = batch.straightened().at(&([0.0; 4], 0.0)).gradients;
            for [a, b] in super::EDGES[..3 * self.dim - 3].iter().map(|ends| ends.map(|end| &slopes[end])) {
                let (inner, squares) = (super::dot(a, b), super::dot(a, a) * super::dot(b, b));
                for lane in 0..batch.len {
                    let cosine = inner.0[lane] / squares.0[lane].sqrt();
                    widest = if cosine > widest.0 { (cosine, batch.first + lane) } else { widest };
                }
            }
        }
        // The sides' inward normals are at the supplement of the angle between the sides.
        (180.0 - widest.0.min(1.0).acos().to_degrees(), self.position(widest.1, &self.centre()))
    }
}

impl Mesh {
    /// A place where flat facets seem to stand for a curved wall: they meet at slight angles, and do so at several places.
    pub fn polygonal_place(&self) -> Option<super::Point> {
        use super::geometry::distance;
        // The distance between two unit normals, from a hundredth of a degree to 35 degrees.
        const SLIGHT: std::ops::Range<f64> = 2e-4..0.6;
        let mut rims = Vec::new();
        for facet in self.boundary.iter().filter(|facet| !self.curved[facet.cell]) {
            let normal = facet.normal(self, &facet.centre(self.dim));
            rims.extend(
                facet.nodes(self).filter(|&node| (node < self.vertices) == (self.dim == 2)).map(|node| (node, normal)),
            );
        }
        rims.sort_by_key(|own| own.0);
        let kinks = rims
            .chunk_by(|a, b| a.0 == b.0)
            .filter(|own| own.len() == 2 && SLIGHT.contains(&distance(&own[0].1, &own[1].1)));
        // A ramp or a roof has few directions, however many facets it has.
        let (mut directions, mut places) = (Vec::<super::Point>::new(), kinks.flatten());
        let is_many = |own: &&(usize, super::Point)| {
            if directions.iter().all(|other| distance(other, &own.1) > SLIGHT.start) {
                directions.push(own.1);
            }
            directions.len() > 5
        };
        places.find(is_many).map(|own| self.points[own.0])
    }
}
