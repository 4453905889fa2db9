//! Numbers that follow from a solution: integrals, and what passes through parts of the boundary.
//!
//! Each is a weighted sum of the residual of some form on the same fields.

use std::sync::Arc;

use super::Discretisation;
use crate::algebra::vector;
use crate::fem::{Condition, Function};
use crate::form::{Basis, BoundaryFlux, Form, Spot, Statement, Surplus, Term};
use crate::symbolic::{Formula, Value};
use crate::{Linearization, Result};

pub(crate) struct Functional {
    form: Form,
    way: Way,
    /// Whether the form takes the fields' physical values, rather than the unknowns.
    takes_values: bool,
}

enum Way {
    /// The form's residual times these weights, plus a constant.
    Weighted(Vec<f64>, f64),
    /// A value of the form's graph at one point; or half the sum of its squared differences from measured values at several.
    Sampled(Value, Vec<Spot>, Option<Vec<f64>>),
}

/// The step of a difference quotient, over the largest unknown of its field.
const STEP: f64 = 1e-7;

impl Functional {
    /// An integral, divided by a number.
    pub fn over(mut self, divisor: f64) -> Self {
        if let Way::Weighted(weights, constant) = &mut self.way {
            vector::scale(weights, divisor.recip());
            *constant /= divisor;
        }
        self
    }

    /// Its value at the unknowns `x`, with any `surplus` added to them.
    pub fn at(&self, equations: &Discretisation, x: &[f64], surplus: Option<&Surplus>) -> f64 {
        let (mut surplus, x) = (surplus.cloned(), if self.takes_values { equations.values(x) } else { x.into() });
        for own in surplus.iter_mut().filter(|_| self.takes_values && equations.unit(1) != 1.0) {
            let fields = self.form.components.iter().cycle();
            own.values =
                Arc::new(own.values.iter().zip(fields).map(|(own, field)| own * equations.unit(field.0)).collect());
        }
        let mut form = self.form.with_surplus(surplus);
        (form.step, form.steepness) = (equations.form.step.clone(), equations.form.steepness);
        match &self.way {
            Way::Sampled(value, spots, measured) => {
                let found = form.sample(&form.statement.graph, &[*value], spots, &x);
                let squares = |measured: &Vec<f64>| {
                    found.iter().zip(measured).map(|(own, other)| 0.5 * (own - other).powi(2)).sum()
                };
                measured.as_ref().map_or(found[0], squares)
            }
            Way::Weighted(weights, constant) => {
                let mut residual = vec![0.0; x.len()];
                form.add_residual(&x, &mut residual);
                constant + vector::dot(weights, &residual)
            }
        }
    }

    /// Its derivatives at `x`, by the unknowns and by the numbers of a `surplus` of zero. A point value is given none of the latter.
    pub fn gradient(&self, equations: &Discretisation, x: &[f64], surplus: Option<&Surplus>) -> (Vec<f64>, Vec<f64>) {
        let form = self.form.with_surplus(surplus.cloned());
        let mut x = if self.takes_values { equations.values(x).into_owned() } else { x.to_vec() };
        let mut both = [Basis::Own, Basis::Surplus].map(|basis| vec![0.0; form.size(basis)]);
        match &self.way {
            Way::Weighted(weights, _) => {
                let [own, added] = &mut both;
                let images = &mut [(Basis::Own, &mut own[..]), (Basis::Surplus, &mut added[..])];
                let images = &mut images[..1 + usize::from(surplus.is_some())];
                form.add_product((&x, Linearization::Newton, true), &[(Basis::Own, weights)], images);
            }
            Way::Sampled(value, spots, measured) => {
                let largest =
                    |rows: &[f64]| rows.iter().fold(f64::MIN_POSITIVE.sqrt(), |most, own| own.abs().max(most));
                let steps: Vec<f64> = form.fields.iter().map(|field| STEP * largest(&x[field.range.clone()])).collect();
                for (index, spot) in spots.iter().enumerate() {
                    let (mesh, at) =
                        (&*form.mesh, |x: &[f64]| form.sample(&form.statement.graph, &[*value], &[*spot], x)[0]);
                    let before = at(&x);
                    let factor = measured.as_ref().map_or(1.0, |own| before - own[index]);
                    for (component, &(field, _)) in form.components.iter().enumerate() {
                        for &node in &mesh.cell(spot.cell)[..form.fields[field].order.local_nodes(mesh.dim)] {
                            let place = form.place(component, mesh.owner(node as usize));
                            let own = x[place];
                            x[place] += steps[field];
                            both[0][place] += factor * (at(&x) - before) / steps[field];
                            x[place] = own;
                        }
                    }
                }
            }
        }
        for (component, &(field, c)) in form.components.iter().enumerate().filter(|_| self.takes_values) {
            let ([own, added], rows) = (&mut both, &form.fields[field]);
            let own = own[rows.range.clone()][c..].iter_mut().step_by(rows.components);
            own.chain(added.iter_mut().skip(component).step_by(form.components.len()))
                .for_each(|own| *own *= equations.unit(field));
        }
        both.into()
    }
}

impl Discretisation {
    /// A formula in the fields at one point, or its misfit at several.
    pub fn point_values(&self, formula: &Formula, spots: &[Spot], measured: Option<&[f64]>) -> Functional {
        let mut statement = Statement::clone(&self.form.statement);
        let way = Way::Sampled(statement.value_of(formula), spots.to_vec(), measured.map(<[f64]>::to_vec));
        statement.equations.fill([Value::ZERO; 4]);
        Functional { form: self.form.restated(statement), way, takes_values: true }
    }

    /// The integral of a formula in the fields, over the cells or else over these boundary `facets`.
    pub fn integral(&self, formula: &Formula, facets: Option<&[usize]>) -> Functional {
        let mut statement = Statement::clone(&self.form.statement);
        let (value, first) = (statement.value_of(formula), &self.form.fields[0]);
        statement.equations.fill([Value::ZERO; 4]);
        statement.fluxes = Vec::from_iter(facets.map(|facets| BoundaryFlux {
            terms: vec![(Term { component: 0, slot: 0 }, value)],
            facets: facets.to_vec(),
        }));
        if facets.is_none() {
            statement.equations[0][0] = value;
        }
        // The shape functions add up to one.
        let mut weights = vec![0.0; self.form.unknowns()];
        weights[first.range.clone()].iter_mut().step_by(first.components).for_each(|own| *own = -1.0);
        Functional { form: self.form.restated(statement), way: Way::Weighted(weights, 0.0), takes_values: true }
    }

    /// The integral over these boundary `facets` of a field's outward flux, with each component times its weight and
    /// times `sign`.
    ///
    /// The residual gives it to a higher order than the flux itself does. Where the facets touch others, the
    /// shape functions on the rim reach over those too, and what passes there is taken off again.
    pub fn flux(&self, field: usize, facets: &[usize], weights: &[Function], sign: f64) -> Result<Functional> {
        let (mesh, rows, conditions) =
            (&*self.form.mesh, &self.form.fields[field], &self.constraints[field].conditions);
        let (mut tests, mut is_own) = (vec![0.0; self.form.unknowns()], vec![false; mesh.boundary.len()]);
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
        let terms = statement.unstated_flux.clone().into_iter();
        let terms = terms
            .map(|(component, flux)| (Term { component, slot: 0 }, statement.graph.chain(Value::constant(-1.0), flux)))
            .collect();
        statement.fluxes.push(BoundaryFlux { terms, facets: facets.to_vec() });
        let (first, names) = (self.form.first_component(field), statement.fields[field].components.clone());
        let statement = statement.with(|at| {
            let fluxes = (first..).zip(&names).map(|(component, name)| (name, at.outward_flux(component, mesh.dim)));
            at.boundary_flux(&beside.collect::<Vec<_>>(), fluxes.collect::<Vec<_>>());
            Ok(())
        })?;
        let own = facets.iter().map(|&facet| &mesh.boundary[facet]).filter(|_| field == 0);
        let known: f64 = self.known_force(own, |node, c| rows.component(&tests, c).at_node(node)).iter().sum();
        let factor = sign * self.flux_unit(field);
        vector::scale(&mut tests, factor);
        Ok(Functional {
            form: self.form.restated(statement).near(&tests),
            way: Way::Weighted(tests, -factor * known),
            takes_values: false,
        })
    }
}
