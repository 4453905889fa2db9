//! What the boundary conditions leave free. The unknowns are x = C y + g for any y, where C is a projection.
//!
//! Vectors keep all their entries: an iterate has the given values, and residuals and updates lie in the range of C.

use std::ops::Range;

use super::{Field, Function};
use crate::Result;
use crate::algebra::sparse::Csr;
use crate::mesh::{Facet, Mesh};

/// What holds for one field on a part of the boundary.
#[derive(Clone)]
pub(crate) enum Condition {
    /// Its components have these values.
    Given(Vec<Function>),
    /// The weak form's own condition.
    Natural,
}

impl Condition {
    pub fn is_given(&self) -> bool {
        matches!(self, Self::Given(_))
    }

    /// The given components, or none.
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

    pub fn given<'a>(&'a self, mesh: &'a Mesh) -> impl Iterator<Item = &'a Facet> + Clone {
        self.facets(mesh).filter(|own| own.1.is_given()).map(|own| own.0)
    }
}

/// The constraints on one field. Its methods take that field's part of a vector.
#[derive(Clone)]
pub(crate) struct Constraint {
    pub conditions: Conditions,
    /// For every node, whether its values are given.
    pub fixed: Vec<bool>,
    range: Range<usize>,
    components: usize,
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
        claims.sort_unstable_by_key(|&(node, entry)| (node, std::cmp::Reverse(entry)));
        claims.dedup_by_key(|claim| claim.0);
        claims.sort_by_key(|claim| claim.1);

        let mut values = Vec::new();
        for claims in claims.chunk_by(|a, b| a.1 == b.1) {
            let points: Vec<_> = claims.iter().map(|claim| mesh.points[claim.0]).collect();
            let mut sampled = vec![vec![0.0; points.len()]; components];
            for (function, sampled) in conditions.entries[claims[0].1].values().iter().zip(&mut sampled) {
                function(&points, sampled)?;
            }
            values.extend((0..points.len()).flat_map(|point| sampled.iter().map(move |component| component[point])));
        }
        let nodes: Vec<usize> = claims.iter().map(|claim| claim.0).collect();
        let mut fixed = vec![false; count];
        nodes.iter().for_each(|&node| fixed[node] = true);
        Ok(Self { conditions, fixed, range: field.range.clone(), components, nodes, values })
    }

    /// x ← C x + g
    pub fn impose(&self, field: &mut [f64]) {
        for (&node, values) in self.nodes.iter().zip(self.values.chunks_exact(self.components)) {
            field[node * self.components..][..self.components].copy_from_slice(values);
        }
    }

    /// x ← C x
    pub fn clear(&self, field: &mut [f64]) {
        for &node in &self.nodes {
            (0..self.components).for_each(|c| field[node * self.components + c] = 0.0);
        }
    }

    /// The largest length of a boundary value.
    pub fn largest(&self) -> f64 {
        self.values.chunks_exact(self.components).map(crate::norm::total).fold(0.0, f64::max)
    }
}

/// The constraints on all fields, by field.
#[derive(Clone)]
pub(crate) struct Constraints(Vec<Constraint>);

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

    /// C A C + (I − C), which is regular if the equations are.
    pub fn constrained(&self, matrix: &Csr) -> Csr {
        let rows = self
            .0
            .iter()
            .flat_map(|own| own.fixed.iter().flat_map(|&fixed| std::iter::repeat_n(fixed, own.components)));
        matrix.constrained(&rows.collect::<Vec<_>>())
    }
}

impl std::ops::Deref for Constraints {
    type Target = [Constraint];

    fn deref(&self) -> &[Constraint] {
        &self.0
    }
}
