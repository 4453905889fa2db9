//! Numbers that follow from a solution: integrals, and what passes through parts of the boundary.
//!
//! Each is a weighted sum of the residual of some form on the same fields.

use super::Discretisation;
use crate::Result;
use crate::algebra::vector;
use crate::fem::{Condition, Function};
use crate::form::{BoundaryFlux, Statement};
use crate::symbolic::{Formula, Value};

impl Discretisation {
    /// The residual of other terms at `x`.
    fn residual_of(&self, statement: Statement, x: &[f64]) -> Vec<f64> {
        let mut residual = vec![0.0; x.len()];
        self.form.restated(statement).add_residual(x, &mut residual);
        residual
    }

    /// The integral of a formula in the fields' `values`, over the cells or else over these boundary `facets`.
    pub fn integral(&self, formula: &Formula, facets: Option<&[usize]>, values: &[f64]) -> f64 {
        let mut statement = Statement::clone(&self.form.statement);
        let (value, first) = (statement.value_of(formula), &self.form.fields[0]);
        statement.equations.fill([Value::ZERO; 4]);
        statement.fluxes =
            Vec::from_iter(facets.map(|facets| BoundaryFlux { terms: vec![(0, value)], facets: facets.to_vec() }));
        if facets.is_none() {
            statement.equations[0][0] = value;
        }
        // The shape functions add up to one.
        0.0 - self.residual_of(statement, values)[first.range.clone()].iter().step_by(first.components).sum::<f64>()
    }

    /// The integral over these boundary `facets` of a field's outward flux, with each component times its weight.
    ///
    /// The residual of the unknowns `x` gives it to a higher order than the flux itself does. Where the facets touch others, the
    /// shape functions on the rim reach over those too, and what passes there is taken off again.
    pub fn flux(&self, field: usize, facets: &[usize], weights: &[Function], x: &[f64]) -> Result<f64> {
        let (mesh, rows, conditions) =
            (&*self.form.mesh, &self.form.fields[field], &self.constraints[field].conditions);
        let (mut tests, mut is_own) = (vec![0.0; x.len()], vec![false; mesh.boundary.len()]);
        facets.iter().for_each(|&facet| is_own[facet] = true);
        let nodes = facets
            .iter()
            .flat_map(|&facet| mesh.boundary[facet].nodes(mesh))
            .filter(|&node| node < mesh.nodes(rows.order));
        let (nodes, points): (Vec<usize>, Vec<_>) = nodes.map(|node| (mesh.owner(node), mesh.points[node])).unzip();
        let (mut sampled, mut is_reached) = (vec![0.0; nodes.len()], vec![false; mesh.points.len()]);
        for (c, weight) in weights.iter().enumerate() {
            weight(&points, &mut sampled)?;
            nodes
                .iter()
                .zip(&sampled)
                .for_each(|(node, value)| tests[rows.range.start + node * rows.components + c] = *value);
        }
        nodes.iter().for_each(|&node| is_reached[node] = true);

        // Through a facet that constrains the field, the flux is not stated but can be evaluated.
        let is_evaluated = |facet: usize| {
            !matches!(conditions.entries[conditions.of_facet[facet]], Condition::Natural | Condition::Periodic)
        };
        let beside = (0..is_own.len()).filter(|&facet| !is_own[facet] && is_evaluated(facet)).filter(|&facet| {
            mesh.boundary[facet].owners(mesh).any(|node| is_reached[node]) && !mesh.is_on_axis(&mesh.boundary[facet])
        });
        let mut statement = Statement::clone(&self.form.statement);
        statement
            .fluxes
            .iter_mut()
            .for_each(|flux| flux.facets.retain(|&facet| !is_own[facet] && !is_evaluated(facet)));
        let unstated = BoundaryFlux { terms: statement.unstated_flux.clone(), facets: facets.to_vec() };
        let (first, names) =
            (self.form.components.partition_point(|own| own.0 < field), statement.fields[field].components.clone());
        let statement = statement.with(|at| {
            let fluxes = (first..).zip(&names).map(|(component, name)| (name, at.outward_flux(component, mesh.dim)));
            at.boundary_flux(&beside.collect::<Vec<_>>(), fluxes.collect::<Vec<_>>());
            Ok(())
        })?;
        let unstated = Statement {
            equations: vec![[Value::ZERO; 4]; statement.equations.len()],
            fluxes: vec![unstated],
            ..statement.clone()
        };
        let [stated, unstated] = [statement, unstated].map(|own| vector::dot(&tests, &self.residual_of(own, x)));
        let own = facets.iter().map(|&facet| &mesh.boundary[facet]).filter(|_| field == 0);
        let known: f64 = self.known_force(own, |node, c| rows.component(&tests, c).at_node(node)).iter().sum();
        Ok(self.flux_unit(field) * (stated - unstated - known))
    }
}
