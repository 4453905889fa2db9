//! Boundary conditions, from facets to nodes.

use crate::Result;
use crate::fem::Function;
use crate::mesh::{Facet, Mesh, Order};

/// What holds on a part of the boundary.
#[derive(Clone)]
pub(crate) struct Condition {
    /// The Dirichlet values by component; `None` for the weak form's natural condition.
    pub values: Option<Vec<Function>>,
    /// The force on a unit of area, by component.
    pub traction: Option<Vec<Function>>,
    /// Whether a boundary control acts here.
    pub controlled: bool,
    pub report_force: bool,
}

/// A condition for every boundary facet of a mesh.
#[derive(Clone)]
pub(crate) struct Conditions {
    /// Where facets meet, later entries win.
    pub entries: Vec<Condition>,
    /// The entry of each facet.
    pub of_facet: Vec<usize>,
}

/// A fault that a model finds in one entry. Whoever stated the entries adds where that one stands.
#[derive(Debug, thiserror::Error)]
#[error("{message}")]
pub(crate) struct ConditionFault {
    pub entry: usize,
    pub message: String,
}

/// The nodes of one field whose values are given.
#[derive(Clone)]
pub(super) struct Dirichlet {
    /// For every node, whether it is one of them.
    pub fixed: Vec<bool>,
    components: usize,
    nodes: Vec<usize>,
    values: Vec<f64>,
}

impl Conditions {
    pub(super) fn facets<'a>(&'a self, mesh: &'a Mesh) -> impl Iterator<Item = (&'a Facet, &'a Condition)> + Clone {
        mesh.boundary.iter().zip(self.of_facet.iter().map(|&entry| &self.entries[entry]))
    }

    /// The nodes whose reactions make up the reported force, if one is asked for.
    pub(super) fn force_nodes(&self, mesh: &Mesh) -> Option<std::collections::BTreeSet<usize>> {
        let marked = self.facets(mesh).filter(|(_, condition)| condition.report_force);
        let asked = self.entries.iter().any(|condition| condition.report_force);
        asked.then(|| marked.flat_map(|(facet, _)| facet.nodes(mesh)).collect())
    }

    /// A warning if the force's nodes also lie on other facets with given values, and so bear some of their reaction.
    pub(super) fn force_remark(&self, mesh: &Mesh) -> Option<&'static str> {
        let nodes = self.force_nodes(mesh)?;
        let others = self.facets(mesh).filter(|(_, condition)| !condition.report_force && condition.values.is_some());
        others.flat_map(|(facet, _)| facet.nodes(mesh)).any(|node| nodes.contains(&node)).then_some(
            "the facets with report_force touch others with given values, so the force includes a share of theirs, \
             which falls only in proportion to the cell size",
        )
    }

    /// Interpolates the boundary values at the nodes of elements of this order.
    pub(super) fn dirichlet(&self, mesh: &Mesh, order: Order, components: usize) -> Result<Dirichlet> {
        let given =
            mesh.boundary.iter().zip(&self.of_facet).filter(|(_, entry)| self.entries[**entry].values.is_some());
        let mut claims: Vec<(usize, usize)> =
            given.flat_map(|(facet, &entry)| facet.nodes(mesh).map(move |node| (node, entry))).collect();
        claims.retain(|claim| claim.0 < mesh.nodes(order));
        claims.sort_unstable_by_key(|&(node, entry)| (node, std::cmp::Reverse(entry)));
        claims.dedup_by_key(|claim| claim.0);
        claims.sort_by_key(|claim| claim.1);

        let mut values = Vec::new();
        for claims in claims.chunk_by(|a, b| a.1 == b.1) {
            let points: Vec<_> = claims.iter().map(|claim| mesh.points[claim.0]).collect();
            let mut sampled = vec![vec![0.0; points.len()]; components];
            for (function, sampled) in self.entries[claims[0].1].values.iter().flatten().zip(&mut sampled) {
                function(&points, sampled)?;
            }
            values.extend((0..points.len()).flat_map(|point| sampled.iter().map(move |component| component[point])));
        }
        let nodes: Vec<usize> = claims.iter().map(|claim| claim.0).collect();
        let mut fixed = vec![false; mesh.nodes(order)];
        nodes.iter().for_each(|&node| fixed[node] = true);
        Ok(Dirichlet { fixed, components, nodes, values })
    }
}

impl Dirichlet {
    /// No condition at any of these many nodes.
    pub fn none(nodes: usize) -> Self {
        Self { fixed: vec![false; nodes], components: 1, nodes: Vec::new(), values: Vec::new() }
    }

    /// Writes the boundary values into the field's unknowns.
    pub fn impose(&self, field: &mut [f64]) {
        for (&node, values) in self.nodes.iter().zip(self.values.chunks_exact(self.components)) {
            field[node * self.components..][..self.components].copy_from_slice(values);
        }
    }

    /// Writes zero in their place.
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
