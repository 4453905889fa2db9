//! Finite element functions within a vector of unknowns.

use std::ops::Range;
use std::sync::Arc;

use super::assemble::{FirstError, integrate, sample};
use crate::algebra::simd::{LANES, Lanes};
use crate::error::Result;
use crate::mesh::{Batch, Location, Mesh, Order, Point, quadrature};

/// Given data, such as a force or a boundary value: it writes its value at each of many points.
pub(crate) type Function = Arc<dyn Fn(&[Point], &mut [f64]) -> Result<()> + Send + Sync>;

/// The data that have this value everywhere.
pub(crate) fn constant(value: f64) -> Function {
    Arc::new(move |_, values| {
        values.fill(value);
        Ok(())
    })
}

/// One named unknown function, whose components are stored side by side at each node.
#[derive(Clone, Debug)]
pub(crate) struct Field {
    pub name: String,
    pub order: Order,
    pub components: usize,
    /// Whether its errors are measured in the H1 seminorm, rather than in L2.
    pub by_gradient: bool,
    /// Where it lies in the vector of unknowns.
    pub range: Range<usize>,
}

/// One component of a field.
#[derive(Clone, Copy)]
pub(crate) struct Scalar<'a> {
    pub order: Order,
    values: &'a [f64],
    stride: usize,
    /// As a coefficient of a form, it stands for its derivative in this direction.
    direction: Option<usize>,
    /// Whether the values are those of the cells, and not of the nodes.
    by_cell: bool,
}

impl<'a> Scalar<'a> {
    /// The function that has these values on the cells.
    pub fn on_cells(values: &'a [f64]) -> Self {
        Self { order: Order::Linear, values, stride: 1, direction: None, by_cell: true }
    }

    /// The function that has this value everywhere.
    pub fn uniform(value: &'a f64) -> Self {
        Self { order: Order::Linear, values: std::slice::from_ref(value), stride: 0, direction: None, by_cell: false }
    }

    pub fn derivative(self, direction: usize) -> Self {
        Self { direction: Some(direction), ..self }
    }

    #[inline(always)]
    pub fn at_point(&self, at: &crate::mesh::At, nodal: &[Lanes; 10]) -> Lanes {
        match self.direction {
            None => at.value(self.order, nodal),
            Some(direction) => at.gradient(self.order, nodal)[direction],
        }
    }

    #[inline(always)]
    pub fn at_node(&self, node: usize) -> f64 {
        self.values[node * self.stride]
    }

    #[inline(always)]
    pub fn gather(&self, batch: &Batch<'_>) -> [Lanes; 10] {
        if self.by_cell {
            return [Lanes::from_fn(|lane| self.values[batch.first + lane.min(batch.len - 1)]); 10];
        }
        batch.gather(
            self.order,
            #[inline(always)]
            |node| self.at_node(node),
        )
    }

    pub fn at(&self, mesh: &Mesh, location: &Location) -> f64 {
        mesh.interpolate(self.order, location.cell, &location.coordinates, |node| self.at_node(node))
    }
}

impl Field {
    /// Fields that follow one another, each given by its name, order and number of components.
    /// Quadratic ones are measured by their gradients.
    pub fn stacked<'a>(mesh: &Mesh, fields: impl Iterator<Item = (&'a str, Order, usize)>) -> Vec<Self> {
        let mut end = 0;
        let field = |(name, order, components): (&str, Order, usize)| {
            let start = end;
            end += mesh.nodes(order) * components;
            Self { name: name.to_owned(), order, components, by_gradient: order == Order::Quadratic, range: start..end }
        };
        fields.map(field).collect()
    }

    /// The same `fields` on another mesh.
    pub fn moved(fields: &[Self], mesh: &Mesh) -> Vec<Self> {
        let moved = Self::stacked(mesh, fields.iter().map(|own| (own.name.as_str(), own.order, own.components)));
        moved.into_iter().zip(fields).map(|(new, old)| Self { by_gradient: old.by_gradient, ..new }).collect()
    }

    /// A component within `x`. Components beyond the last are zero, so 2D vectors pass for 3D ones.
    pub fn component<'a>(&self, x: &'a [f64], component: usize) -> Scalar<'a> {
        if component >= self.components {
            return Scalar::uniform(&0.0);
        }
        Scalar {
            order: self.order,
            values: &x[self.range.start + component..self.range.end],
            stride: self.components,
            direction: None,
            by_cell: false,
        }
    }

    /// Overwrites its part of `x` with the values of these components at its nodes.
    pub fn interpolate(&self, mesh: &Mesh, components: &[Function], x: &mut [f64]) -> Result<()> {
        let points = &mesh.points[..mesh.nodes(self.order)];
        let mut values = vec![0.0; points.len()];
        for (c, function) in components.iter().enumerate() {
            function(points, &mut values)?;
            let own = x[self.range.clone()][c..].iter_mut().step_by(self.components);
            own.zip(&values).for_each(|(own, value)| *own = *value);
        }
        Ok(())
    }

    /// The name of its error: its own, and that of the norm.
    pub fn error_name(&self) -> String {
        format!("{}_{}", self.name, if self.by_gradient { "h1" } else { "l2" })
    }

    /// That name, and the error against `exact`. In L2, the field may be known only `up_to_constant`.
    pub fn error(&self, mesh: &Mesh, x: &[f64], exact: &[Function], up_to_constant: bool) -> Result<(String, f64)> {
        let error = match self.by_gradient {
            true => self.h1_error(mesh, x, exact)?,
            false => self.l2_error(mesh, x, exact, up_to_constant)?,
        };
        Ok((self.error_name(), error))
    }

    /// The integral of the squared field.
    pub fn square_integral(&self, mesh: &Mesh, x: &[f64]) -> f64 {
        let (rule, local) = (quadrature::rule(mesh.dim, 5), self.order.local_nodes(mesh.dim));
        let shapes: Vec<_> = rule.iter().map(|node| self.order.values(mesh.dim, &node.0)).collect();
        let [sum] = integrate(
            mesh,
            #[inline(always)]
            |batch| {
                let mut sum = Lanes::ZERO;
                for c in 0..self.components {
                    let nodal = self.component(x, c).gather(batch);
                    for (node, shapes) in rule.iter().zip(&shapes) {
                        let mut value = Lanes::ZERO;
                        for i in 0..local {
                            value += nodal[i] * shapes[i];
                        }
                        sum += value
                            * value
                            * if batch.is_uniform() { batch.volume() * node.1 } else { batch.at(node).weight };
                    }
                }
                [sum]
            },
        );
        sum
    }

    /// The L2 norm of the difference from `exact`; with `up_to_constant`, less its mean.
    pub fn l2_error(&self, mesh: &Mesh, x: &[f64], exact: &[Function], up_to_constant: bool) -> Result<f64> {
        let (rule, failure) = (quadrature::rule(mesh.dim, 6), FirstError::default());
        let moments = |c: usize, shift: f64| {
            integrate(mesh, |batch| {
                let (mut positions, mut values, mut sums) = (Vec::new(), Vec::new(), [Lanes::ZERO; 3]);
                batch.positions(&rule, &mut positions);
                failure.passes(batch, sample(&exact[c], &positions, &mut values));
                let nodal = self.component(x, c).gather(batch);
                for (at, value) in rule.iter().map(|node| batch.at(node)).zip(values) {
                    let error = at.value(self.order, &nodal) - Lanes(value) - shift;
                    sums = [sums[0] + at.weight, sums[1] + at.weight * error, sums[2] + at.weight * error * error];
                }
                sums
            })
        };
        let square = |c: usize| {
            let [volume, integral, square] = moments(c, 0.0);
            if up_to_constant { moments(c, integral / volume)[2] } else { square }
        };
        let sum: f64 = (0..self.components).map(square).sum();
        failure.into_result().map(|()| sum.sqrt())
    }

    /// The H1 seminorm of the difference from `exact`, whose gradient is taken by central differences.
    pub fn h1_error(&self, mesh: &Mesh, x: &[f64], exact: &[Function]) -> Result<f64> {
        let (rule, failure) = (quadrature::rule(mesh.dim, if mesh.dim == 2 { 8 } else { 6 }), FirstError::default());
        let [sum] = integrate(mesh, |batch| {
            let (mut positions, mut values, mut sum) = (Vec::new(), Vec::new(), Lanes::ZERO);
            batch.positions(&rule, &mut positions);
            let points: Vec<_> = rule.iter().map(|node| batch.at(node)).collect();
            // A small part of the cell's least height, which keeps the differences inside the cell.
            let steepest =
                points[0].gradients.iter().fold(Lanes::ZERO, |sum, slope| sum + crate::mesh::dot(slope, slope));
            let step = Lanes::from_fn(|lane| 1e-4 / steepest.0[lane].sqrt());
            let mut shifted = Vec::new();
            for (d, side) in (0..mesh.dim).flat_map(|d| [(d, 1.0), (d, -1.0)]) {
                shifted.extend(positions.iter().enumerate().map(|(index, point)| {
                    std::array::from_fn(|k| if k == d { point[k] + side * step.0[index % LANES] } else { point[k] })
                }));
            }
            for (c, exact) in exact.iter().enumerate() {
                failure.passes(batch, sample(exact, &shifted, &mut values));
                let nodal = self.component(x, c).gather(batch);
                for (q, at) in points.iter().enumerate() {
                    for (d, slope) in at.gradient(self.order, &nodal)[..mesh.dim].iter().enumerate() {
                        let [ahead, behind] = [2 * d, 2 * d + 1].map(|side| Lanes(values[side * rule.len() + q]));
                        let error = *slope - (ahead - behind) / (step * 2.0);
                        sum += error * error * at.weight;
                    }
                }
            }
            [sum]
        });
        failure.into_result().map(|()| sum.sqrt())
    }
}
