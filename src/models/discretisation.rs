//! The discrete equations, apart from how they are solved.

use std::borrow::Cow;
use std::collections::BTreeSet;
use std::sync::Arc;

use crate::Norm;
use crate::algebra::sparse::Csr;
use crate::algebra::vector;
use crate::fem::Constraints;
use crate::form::{Form, Input, Jacobian, Statement, Surplus, Term};
use crate::mesh::geometry::plus;
use crate::mesh::{Facet, Order, Point, quadrature};

#[derive(Clone)]
pub(crate) struct Discretisation {
    pub form: Form,
    pub constraints: Constraints,
    pub pressure: Option<Pressure>,
}

/// How a flow's physical pressure follows from the unknown one, which is the second field.
#[derive(Clone)]
pub(crate) struct Pressure {
    /// The factor on it, and on forces.
    pub density: f64,
    /// A part that was split off, at all nodes, and its gradient.
    pub known: Option<Arc<[f64]>>,
    pub gravity: Point,
}

impl Discretisation {
    /// The whole matrix, ready to be factored.
    pub fn matrix(&self, jacobian: &Jacobian) -> Csr {
        self.constraints.constrained(&jacobian.whole(&self.form))
    }

    fn density(&self) -> f64 {
        self.pressure.as_ref().map_or(1.0, |pressure| pressure.density)
    }

    fn known(&self) -> Option<&[f64]> {
        self.pressure.as_ref()?.known.as_deref()
    }

    /// The factor from a field's unknowns to its values.
    pub fn unit(&self, field: usize) -> f64 {
        if field == 1 { self.density() } else { 1.0 }
    }

    /// The factor from a field's rows to physical fluxes.
    pub fn flux_unit(&self, field: usize) -> f64 {
        if field == 0 { self.density() } else { 1.0 }
    }

    /// The fields that the unknowns `x` stand for.
    pub fn values<'a>(&self, x: &'a [f64]) -> Cow<'a, [f64]> {
        let (mesh, mut values) = (&self.form.mesh, Cow::Borrowed(x));
        for field in &self.form.fields {
            for node in mesh.images().take_while(|&node| node < mesh.nodes(field.order)) {
                let [from, to] = [mesh.owner(node), node].map(|own| field.range.start + own * field.components);
                values.to_mut().copy_within(from..from + field.components, to);
            }
        }
        if self.known().is_some() || self.density() != 1.0 {
            let pressures = &mut values.to_mut()[self.form.fields[1].range.clone()];
            self.known().into_iter().for_each(|known| vector::axpy(pressures, 1.0, &known[..self.form.mesh.vertices]));
            vector::scale(pressures, self.density());
        }
        values
    }

    /// Turns the values of the fields into unknowns that meet the constraints.
    pub fn to_unknowns(&self, x: &mut [f64]) {
        if self.pressure.is_some() {
            let pressures = &mut x[self.form.fields[1].range.clone()];
            vector::scale(pressures, 1.0 / self.density());
            self.known().into_iter().for_each(|known| vector::axpy(pressures, -1.0, &known[..self.form.mesh.vertices]));
        }
        self.constraints.impose(x);
    }

    /// Moves `x` along the `norm`'s null vectors until, with any `surplus`, it is orthogonal to them in L2. So a free constant gives
    /// the mean zero.
    pub fn level(&self, norm: &Norm, x: &mut [f64], surplus: Option<&Surplus>) {
        let Some(mass) = norm.null_vectors().next().map(|_| self.mass()) else { return };
        let mut moments = vec![0.0; x.len()];
        mass.with_surplus(surplus.cloned()).residual(x, &mut moments);
        for (own, image) in orthogonal(&mass, norm) {
            vector::axpy(x, -vector::dot(&own, &moments) / vector::dot(&own, &image), &own);
        }
    }

    /// Turns the gradient of a function into that of the same function of the [levelled](Self::level) unknowns.
    pub fn level_gradient(&self, norm: &Norm, gradient: &mut [f64]) {
        for (own, image) in norm.null_vectors().next().map_or(Vec::new(), |_| orthogonal(&self.mass(), norm)) {
            vector::axpy(gradient, -vector::dot(&own, gradient) / vector::dot(&own, &image), &image);
        }
    }

    /// The form whose residual is minus the mass matrix times the unknowns.
    fn mass(&self) -> Form {
        let mut statement = Statement::new(self.form.statement.fields.clone());
        for (component, terms) in statement.equations.iter_mut().enumerate() {
            terms[0] = statement.graph.input(Input::Unknown(Term { component, slot: 0 }).index());
        }
        self.form.restated(statement)
    }

    /// The force of the pressure's known part on some facets, with each component times a weight at the nodes; over the density.
    pub fn known_force<'a>(
        &self,
        facets: impl Iterator<Item = &'a Facet>,
        weight: impl Fn(usize, usize) -> f64,
    ) -> Point {
        let (Some(known), mesh) = (self.known(), &*self.form.mesh) else { return [0.0; 3] };
        let rule = quadrature::rule(mesh.dim - 1, 5);
        let points = facets.flat_map(|facet| facet.quadrature(mesh, &rule).map(|point| (facet.cell, point)));
        points.fold([0.0; 3], |sum, (cell, point)| {
            let at = |nodal: &dyn Fn(usize) -> f64| mesh.interpolate(Order::Quadratic, cell, &point.coordinates, nodal);
            let weighted =
                std::array::from_fn(|c| if c < mesh.dim { point.normal[c] * at(&|node| weight(node, c)) } else { 0.0 });
            plus(&sum, at(&|node| known[node]), &weighted)
        })
    }

    /// Minus the sum of a field's `reactions` at these nodes, by component: the force on the walls there.
    pub fn force(&self, field: usize, nodes: &BTreeSet<usize>, reactions: &[f64]) -> Vec<f64> {
        let (mesh, rows) = (&*self.form.mesh, &self.form.fields[field]);
        let walls =
            self.constraints[field].conditions.given(mesh).chain(self.constraints[field].conditions.sliding(mesh));
        let known = self.known_force(walls, |node, _| f64::from(nodes.contains(&node)));
        let sum =
            |c: usize| known[c] - nodes.iter().map(|&node| rows.component(reactions, c).at_node(node)).sum::<f64>();
        // Around an axis, the radial forces cancel.
        (0..rows.components)
            .map(|c| if mesh.radial == Some(c) { 0.0 } else { self.flux_unit(field) * sum(c) })
            .collect()
    }
}

/// The `norm`'s null vectors made orthogonal under `mass`, each with its image.
fn orthogonal(mass: &Form, norm: &Norm) -> Vec<(Vec<f64>, Vec<f64>)> {
    let mut done: Vec<(Vec<f64>, Vec<f64>)> = Vec::new();
    for null in norm.null_vectors() {
        let (mut own, mut image) = (null.to_vec(), vec![0.0; null.len()]);
        for (other, image) in &done {
            let overlap = vector::dot(&own, image) / vector::dot(other, image);
            vector::axpy(&mut own, -overlap, other);
        }
        mass.residual(&own, &mut image);
        done.push((own, image));
    }
    done
}
