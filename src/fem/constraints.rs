//! What the boundary conditions leave free. The unknowns are x = C y + g for any y, where C is a projection.
//!
//! Vectors keep all their entries: an iterate has the given values, and residuals and updates lie in the range of C. The
//! entries of a periodic image are zero, as its owner's stand for them.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use super::sliding::{self, Projector};
use super::{Field, Function};
use crate::Result;
use crate::algebra::sparse::Csr;
use crate::mesh::geometry::{inner, length};
use crate::mesh::{Facet, Mesh, Point};
use crate::{Preconditioner, preconditioner_fn};

/// Unit vectors are at right angles if their product is below this.
const SEALED: f64 = 1e-13;

/// What holds for one field on a part of the boundary.
#[derive(Clone)]
pub(crate) enum Condition {
    /// Its components have these values.
    Given(Vec<Function>),
    /// They have these values at the owners of the nodes.
    Nodal(Arc<BTreeMap<usize, Point>>),
    /// The weak form's own condition.
    Natural,
    /// The same along the wall, and nothing across it.
    Sliding,
    /// The facet is joined to another, and so is no boundary.
    Periodic,
}

impl Condition {
    pub fn is_given(&self) -> bool {
        matches!(self, Self::Given(_) | Self::Nodal(_))
    }

    /// The components, if they are given as functions.
    pub fn values(&self) -> &[Function] {
        if let Self::Given(values) = self { values } else { &[] }
    }
}

/// One field's condition on every boundary facet of a mesh.
#[derive(Clone)]
pub(crate) struct Conditions {
    /// Where facets meet, later entries win.
    pub entries: Vec<Condition>,
    /// The entry of each facet.
    pub of_facet: Vec<usize>,
}

impl Conditions {
    pub fn facets<'a>(&'a self, mesh: &'a Mesh) -> impl Iterator<Item = (&'a Facet, &'a Condition)> + Clone {
        mesh.boundary.iter().zip(self.of_facet.iter().map(|&entry| &self.entries[entry]))
    }

    /// The facets with the weak form's own condition.
    pub fn natural<'a>(&'a self, mesh: &'a Mesh) -> impl Iterator<Item = &'a Facet> + Clone {
        self.facets(mesh).filter(|own| matches!(own.1, Condition::Natural)).map(|own| own.0)
    }

    pub fn sliding<'a>(&'a self, mesh: &'a Mesh) -> impl Iterator<Item = &'a Facet> + Clone {
        self.facets(mesh).filter(|own| matches!(own.1, Condition::Sliding)).map(|own| own.0)
    }

    pub fn given<'a>(&'a self, mesh: &'a Mesh) -> impl Iterator<Item = &'a Facet> + Clone {
        self.facets(mesh).filter(|own| own.1.is_given()).map(|own| own.0)
    }
}

/// The constraints on one field. Its methods take that field's part of a vector.
#[derive(Clone)]
pub(crate) struct Constraint {
    pub conditions: Conditions,
    /// For every node, whether it has no unknowns: if its values are given, if walls leave it no direction, or if it is an image.
    pub fixed: Vec<bool>,
    /// The nodes that may move only along walls, in rising order.
    pub sliding: Vec<(usize, Projector)>,
    range: Range<usize>,
    components: usize,
    /// The fixed nodes, and their values. The first so many have `given` ones.
    given: usize,
    nodes: Vec<usize>,
    values: Vec<f64>,
}

impl Constraint {
    /// Interpolates the given values at the field's nodes.
    fn new(mesh: &Mesh, field: &Field, conditions: Conditions) -> Result<Self> {
        let (components, count) = (field.components, mesh.nodes(field.order));
        let given = mesh.boundary.iter().zip(&conditions.of_facet).filter(|own| conditions.entries[*own.1].is_given());
        let mut claims: Vec<(usize, usize)> =
            given.flat_map(|(facet, &entry)| facet.nodes(mesh).map(move |node| (node, entry))).collect();
        claims.retain(|claim| claim.0 < count);
        claims.sort_unstable_by_key(|&(node, entry)| (mesh.owner(node), std::cmp::Reverse(entry), node));
        claims.dedup_by_key(|claim| mesh.owner(claim.0));
        claims.sort_by_key(|claim| claim.1);

        let mut values = Vec::new();
        for claims in claims.chunk_by(|a, b| a.1 == b.1) {
            let (condition, points): (_, Vec<_>) =
                (&conditions.entries[claims[0].1], claims.iter().map(|own| mesh.points[own.0]).collect());
            if let Condition::Nodal(nodal) = condition {
                values.extend(claims.iter().flat_map(|claim| &nodal[&mesh.owner(claim.0)][..components]));
                continue;
            }
            let mut sampled = vec![vec![0.0; points.len()]; components];
            for (function, sampled) in condition.values().iter().zip(&mut sampled) {
                function(&points, sampled)?;
            }
            values.extend((0..points.len()).flat_map(|point| sampled.iter().map(move |component| component[point])));
        }
        let (mut nodes, mut fixed): (Vec<usize>, _) =
            (claims.iter().map(|own| mesh.owner(own.0)).collect(), vec![false; count]);
        nodes.iter().for_each(|&node| fixed[node] = true);
        let mut along = sliding::projectors(mesh, conditions.sliding(mesh));
        along.retain(|&node, _| fixed.get(node) == Some(&false));
        let cornered = along.iter().filter(|own| own.1.is_none()).map(|own| *own.0);
        nodes.extend(cornered.chain(mesh.images().take_while(|&node| node < count)));
        nodes.iter().for_each(|&node| fixed[node] = true);
        values.resize(nodes.len() * components, 0.0);
        let sliding = along.into_iter().filter_map(|(node, projector)| Some((node, projector?))).collect();
        Ok(Self {
            conditions,
            fixed,
            sliding,
            range: field.range.clone(),
            components,
            given: claims.len(),
            nodes,
            values,
        })
    }

    /// x ← C x + g
    pub fn impose(&self, field: &mut [f64]) {
        for (&node, values) in self.nodes.iter().zip(self.values.chunks_exact(self.components)) {
            field[node * self.components..][..self.components].copy_from_slice(values);
        }
        self.slide(field);
    }

    /// x ← C x
    pub fn clear(&self, field: &mut [f64]) {
        for &node in &self.nodes {
            (0..self.components).for_each(|c| field[node * self.components + c] = 0.0);
        }
        self.slide(field);
    }

    fn slide(&self, field: &mut [f64]) {
        for (node, projector) in &self.sliding {
            let own = &mut field[node * self.components..][..self.components];
            let vector = std::array::from_fn(|c| own.get(c).copied().unwrap_or(0.0));
            own.iter_mut().zip(projector).for_each(|(own, row)| *own = inner(row, &vector));
        }
    }

    pub fn projector(&self, node: usize) -> Option<&Projector> {
        self.sliding.binary_search_by_key(&node, |own| own.0).ok().map(|index| &self.sliding[index].1)
    }

    /// Whether nothing crosses a facet anywhere, for all vectors that are admitted. `rest` is one of them.
    pub fn seals(&self, mesh: &Mesh, facet: &Facet, rest: &[f64]) -> bool {
        let normal = facet.normal(mesh, &facet.centre(mesh.dim));
        let holds = |(node, coordinates): (usize, [f64; 4])| {
            let given = std::array::from_fn(|c| if c < mesh.dim { rest[node * mesh.dim + c] } else { 0.0 });
            let free = self.projector(node).map_or(0.0, |projector| length(&projector.map(|row| inner(&row, &normal))));
            let bend = length(&crate::mesh::geometry::minus(&normal, &facet.normal(mesh, &coordinates)));
            free.max(bend) <= SEALED && inner(&given, &normal).abs() <= SEALED * length(&given)
        };
        facet.owners(mesh).zip(facet.node_coordinates(mesh.dim)).all(holds)
    }

    /// For each piece of the mesh with no facet on which the field is given, its first vertex; after the piece of each vertex.
    pub fn free_pieces(&self, mesh: &Mesh) -> (Vec<u32>, Vec<usize>) {
        let mut given = vec![false; mesh.vertices];
        self.conditions
            .given(mesh)
            .flat_map(|facet| facet.corners(mesh))
            .for_each(|corner| given[corner as usize] = true);
        mesh.free_pieces(&given)
    }

    /// A scalar `matrix` for all components at once, confined to the directions along the walls. Those across them are coupled
    /// to nothing.
    pub fn confined(&self, matrix: &Csr) -> Csr {
        let (width, mut slots) = (self.components, vec![None; self.fixed.len()]);
        self.sliding.iter().for_each(|(node, projector)| slots[*node] = Some(projector));
        let row_of =
            |node: usize, c: usize| slots[node].map_or(std::array::from_fn(|d| f64::from(d == c)), |own| own[c]);
        Csr::from_rows(width * matrix.height(), width * matrix.width(), |row, sum| {
            let (node, c) = (row / width, row % width);
            for (other, entry) in matrix.row(node) {
                if other == node || slots[node].or(slots[other]).is_none() {
                    sum.add(other * width + c, entry);
                    continue;
                }
                let factors = (0..width).map(|d| (d, inner(&row_of(node, c), &row_of(other, d))));
                factors
                    .filter(|own| own.1.abs() > SEALED)
                    .for_each(|(d, factor)| sum.add(other * width + d, factor * entry));
            }
        })
    }

    /// For a scalar field, halfway between the least and the largest given value; or zero.
    pub fn middle(&self) -> f64 {
        let given = self.values[..self.given * self.components].iter().copied();
        given.clone().reduce(f64::min).zip(given.reduce(f64::max)).map_or(0.0, |(low, high)| 0.5 * (low + high))
    }

    /// The largest length of a boundary value.
    pub fn largest(&self) -> f64 {
        self.values.chunks_exact(self.components).map(crate::norm::total).fold(0.0, f64::max)
    }
}

/// The constraints on all fields, by field.
#[derive(Clone)]
pub(crate) struct Constraints(Arc<[Constraint]>);

impl Constraints {
    pub fn new(mesh: &Mesh, fields: &[Field], conditions: Vec<Conditions>) -> Result<Self> {
        fields
            .iter()
            .zip(conditions)
            .map(|(field, own)| Constraint::new(mesh, field, own))
            .collect::<Result<_>>()
            .map(Self)
    }

    /// x ← C x + g
    pub fn impose(&self, x: &mut [f64]) {
        self.0.iter().for_each(|own| own.impose(&mut x[own.range.clone()]));
    }

    /// x ← C x, for a residual or an update.
    pub fn clear(&self, x: &mut [f64]) {
        self.0.iter().for_each(|own| own.clear(&mut x[own.range.clone()]));
    }

    /// g
    pub fn at_rest(&self) -> Vec<f64> {
        let mut x = vec![0.0; self.0.last().map_or(0, |last| last.range.end)];
        self.impose(&mut x);
        x
    }

    pub fn has_sliding(&self) -> bool {
        self.0.iter().any(|own| !own.sliding.is_empty())
    }

    /// C A C + D (I − C), which is regular if the equations are. D is diagonal, and one in the rows that are fixed.
    pub fn constrained(&self, matrix: &Csr) -> Csr {
        let rows = self
            .0
            .iter()
            .flat_map(|own| own.fixed.iter().flat_map(|&fixed| std::iter::repeat_n(fixed, own.components)));
        let matrix = matrix.constrained(&rows.collect::<Vec<_>>());
        if !self.has_sliding() {
            return matrix;
        }
        // The first row of a sliding node, and one row of its projector.
        let sliding = |row: usize| {
            let own = self.0.iter().find(|own| own.range.contains(&row))?;
            let (node, c) = ((row - own.range.start) / own.components, (row - own.range.start) % own.components);
            Some((row - c, &own.projector(node)?[c][..own.components]))
        };
        let along = Csr::<f64>::from_rows(matrix.height(), matrix.width(), |row, sum| match sliding(row) {
            Some((first, entries)) => (first..).zip(entries).for_each(|(column, &entry)| sum.add(column, entry)),
            None => sum.add(row, 1.0),
        });
        let across = Csr::from_rows(matrix.height(), matrix.width(), |row, sum| {
            let Some((first, entries)) = sliding(row) else { return };
            let size = matrix.get(first, first).abs();
            (first..)
                .zip(entries)
                .for_each(|(column, entry)| sum.add(column, size * (f64::from(column == row) - entry)));
        });
        Csr::triple_product(&along, &matrix, &along).plus(1.0, &across)
    }

    /// A preconditioner whose updates stay along the walls only roughly, made to do so exactly.
    pub fn confining(&self, inner: Box<dyn Preconditioner + Send>) -> Box<dyn Preconditioner + Send> {
        if !self.has_sliding() {
            return inner;
        }
        let constraints = self.clone();
        Box::new(preconditioner_fn(inner.size(), move |residual, update| {
            inner.solve(residual, update).map(|()| constraints.clear(update))
        }))
    }
}

impl std::ops::Deref for Constraints {
    type Target = [Constraint];

    fn deref(&self) -> &[Constraint] {
        &self.0
    }
}
