//! Small meshes with faults, drawn cell by cell and written in Gmsh's format 2.2.

use std::collections::HashMap;
use std::fmt::Write;

type Point = [f64; 3];

#[derive(Clone, Default)]
pub struct Drawing {
    pub points: Vec<Point>,
    /// Gmsh's type, the physical tag, and the nodes counted from zero.
    pub elements: Vec<(usize, i64, Vec<usize>)>,
    /// The latest block's nodes by their grid indices.
    nodes: HashMap<[usize; 3], usize>,
}

impl Drawing {
    /// Adds a box of quadrilaterals or hexahedra, with nodes of its own.
    pub fn block(mut self, ranges: &[[f64; 2]], cells: &[usize]) -> Self {
        let count = |axis: usize| cells.get(axis).copied().unwrap_or(0);
        let grid =
            (0..=count(2)).flat_map(|k| (0..=count(1)).flat_map(move |j| (0..=count(0)).map(move |i| [i, j, k])));
        self.nodes.clear();
        for index in grid.clone() {
            self.nodes.insert(index, self.points.len());
            let at = |axis: usize, [low, high]: [f64; 2]| low + (high - low) * index[axis] as f64 / count(axis) as f64;
            self.points.push(std::array::from_fn(|axis| ranges.get(axis).map_or(0.0, |&range| at(axis, range))));
        }
        let corners = [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1]];
        for index in grid.filter(|index| (0..cells.len()).all(|axis| index[axis] < cells[axis])) {
            let nodes =
                corners[..1 << cells.len()].iter().map(|step| self.nodes[&[0, 1, 2].map(|k| index[k] + step[k])]);
            self.elements.push((2 * cells.len() - 1, 100, nodes.collect()));
        }
        self
    }

    /// Adds a line, a triangle or a quadrilateral through these grid points of the latest block.
    pub fn facet(mut self, tag: i64, corners: &[[usize; 3]]) -> Self {
        self.elements.push((corners.len() - 1, tag, corners.iter().map(|index| self.nodes[index]).collect()));
        self
    }

    /// Adds lines along grid points of the latest block.
    pub fn path(self, tag: i64, points: impl IntoIterator<Item = [usize; 2]>) -> Self {
        let points: Vec<_> = points.into_iter().map(|[i, j]| [i, j, 0]).collect();
        points.windows(2).fold(self, |drawing, ends| drawing.facet(tag, ends))
    }

    /// Adds the cells of a file that `grids::mapped` wrote, with nodes of their own.
    pub fn with_file(mut self, file: &str) -> Self {
        let first = self.points.len();
        for line in file.lines() {
            match line.split(' ').map(str::parse).collect::<Result<Vec<f64>, _>>().as_deref() {
                Ok(&[_, x, y, z]) => self.points.push([x, y, z]),
                Ok([_, kind, _, _, _, nodes @ ..]) => {
                    self.elements.push((
                        *kind as usize,
                        100,
                        nodes.iter().map(|&tag| first + tag as usize - 1).collect(),
                    ));
                }
                _ => {}
            }
        }
        self
    }

    pub fn moved(mut self, place: impl Fn(Point) -> Point) -> Self {
        self.points.iter_mut().for_each(|point| *point = place(*point));
        self
    }

    pub fn file(&self) -> String {
        let mut text = format!("$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n{}\n", self.points.len());
        (1..).zip(&self.points).for_each(|(tag, [x, y, z])| writeln!(text, "{tag} {x} {y} {z}").unwrap());
        writeln!(text, "$EndNodes\n$Elements\n{}", self.elements.len()).unwrap();
        for (number, (kind, tag, nodes)) in (1..).zip(&self.elements) {
            let nodes: String = nodes.iter().map(|node| format!(" {}", node + 1)).collect();
            writeln!(text, "{number} {kind} 2 {tag} 1{nodes}").unwrap();
        }
        text + "$EndElements\n"
    }
}
