//! The discrete optimality conditions of state-constrained control, and their Newton matrix.

use std::borrow::Cow;

use crate::algebra::parallel::{self, GRAIN};
use crate::algebra::sparse::Csr;
use crate::algebra::vector;
use crate::fem::{Function, assemble};
use crate::mesh::Order;
use crate::models::{Discretisation, crossed_bounds, grams};
use crate::{Error, Result};

/// The problem's coefficients.
pub(crate) struct StateControlData {
    pub cost: f64,
    pub target: Function,
    /// The lower and the upper bound.
    pub bounds: [Option<Function>; 2],
    pub of_control: [Option<Function>; 2],
}

pub(super) struct Optimality {
    /// Its parameter is the penalty. The residual is not its form's, in which nothing is lumped or interpolated.
    pub general: Discretisation,
    pub stiffness: Csr,
    pub mass: Csr,
    pub lumped: Vec<f64>,
    pub target: Vec<f64>,
    /// M u_d.
    load: Vec<f64>,
    /// The bounds at each node; infinite where there is none, and at Dirichlet nodes.
    bounds: [Vec<f64>; 2],
    /// Those of the control, if it has any.
    pub of_control: Option<[Vec<f64>; 2]>,
    pub cost: f64,
}

/// What the Newton matrix takes from an iterate.
pub(super) struct ActiveSets {
    /// The diagonal G W / ε.
    pub penalties: Vec<f64>,
    /// One at each node where the control follows the adjoint, and zero where it is at a bound.
    pub freedom: Vec<f64>,
    pub is_transposed: bool,
}

impl Optimality {
    pub fn new(general: Discretisation, data: &StateControlData) -> Result<Self> {
        let (mesh, fixed) = (&*general.form.mesh, &general.constraints[0].fixed);
        let size = mesh.vertices;
        let interpolate = |function: Option<&Function>, absent: f64| -> Result<Vec<f64>> {
            let mut values = vec![absent; size];
            function.map_or(Ok(()), |function| function(&mesh.points[..size], &mut values)).map(|()| values)
        };
        let target = interpolate(Some(&data.target), 0.0)?;
        let range = |[lower, upper]: &[Option<Function>; 2], scales: &[f64]| {
            let [lower, upper] =
                [interpolate(lower.as_ref(), f64::NEG_INFINITY)?, interpolate(upper.as_ref(), f64::INFINITY)?];
            let scale = |node: usize| upper[node].abs().max(scales.get(node).map_or(0.0, |own| own.abs()));
            match (0..size).find(|&node| lower[node] > upper[node] + 1e-14 * scale(node)) {
                Some(node) => Err(Error::input(crossed_bounds(mesh, node, [lower[node], upper[node]]))),
                None => Ok([lower, upper]),
            }
        };
        let [mut lower, mut upper] = range(&data.bounds, &target)?;
        let of_control =
            data.of_control.iter().any(Option::is_some).then(|| range(&data.of_control, &[])).transpose()?;
        (0..size)
            .filter(|&node| fixed[node])
            .for_each(|node| (lower[node], upper[node]) = (f64::NEG_INFINITY, f64::INFINITY));

        let (mass, stiffness) = (assemble::mass(mesh, Order::Linear), assemble::stiffness(mesh, Order::Linear));
        let (lumped, mut load) = (grams::lumped(&mass), vec![0.0; size]);
        mass.multiply(&target, &mut load);
        Ok(Self { general, stiffness, mass, lumped, target, load, bounds: [lower, upper], of_control, cost: data.cost })
    }

    pub fn nodes(&self) -> usize {
        self.lumped.len()
    }

    /// The Dirichlet nodes of the state and the adjoint.
    pub fn fixed(&self) -> &[bool] {
        &self.general.constraints[0].fixed
    }

    pub fn penalty(&self) -> f64 {
        self.general.form.parameter
    }

    /// How far the state is above its upper bound, or (negative) below its lower one.
    pub fn violation(&self, x: &[f64], node: usize) -> f64 {
        (x[node] - self.bounds[1][node]).max(0.0) + (x[node] - self.bounds[0][node]).min(0.0)
    }

    pub fn violations(&self, x: &[f64]) -> impl Iterator<Item = f64> {
        (0..self.nodes()).map(|node| self.violation(x, node))
    }

    /// The adjoint at a node, brought within the range in which the control follows it.
    fn effective_adjoint(&self, x: &[f64], node: usize) -> f64 {
        let p = x[2 * self.nodes() + node];
        self.of_control
            .as_ref()
            .map_or(p, |[lower, upper]| p.min(-self.cost * lower[node]).max(-self.cost * upper[node]))
    }

    pub fn active_sets(&self, x: &[f64], is_transposed: bool) -> ActiveSets {
        let (size, penalty) = (self.nodes(), self.penalty());
        let penalties = parallel::collect(size, GRAIN, |node| {
            f64::from(self.violation(x, node) != 0.0) * self.lumped[node] / penalty
        });
        let freedom =
            parallel::collect(size, GRAIN, |node| f64::from(self.effective_adjoint(x, node) == x[2 * size + node]));
        ActiveSets { penalties, freedom, is_transposed }
    }

    pub fn residual(&self, x: &[f64], residual: &mut [f64]) {
        let adjoint = match self.of_control {
            Some(_) => Cow::Owned(parallel::collect(self.nodes(), GRAIN, |node| self.effective_adjoint(x, node))),
            None => Cow::Borrowed(&x[2 * self.nodes()..]),
        };
        let extra = |node: usize| self.lumped[node] * self.violation(x, node) / self.penalty() - self.load[node];
        self.multiply(x, residual, extra, (&adjoint, |_| 1.0));
    }

    /// With the Newton matrix of these `sets`.
    pub fn product(&self, sets: &ActiveSets, update: &[f64], residual: &mut [f64]) {
        let mut adjoint = Cow::Borrowed(&update[2 * self.nodes()..]);
        if self.of_control.is_some() && !sets.is_transposed {
            vector::zip(adjoint.to_mut(), &sets.freedom, |own, share| *own *= share);
        }
        let share = |node: usize| if sets.is_transposed { sets.freedom[node] } else { 1.0 };
        self.multiply(update, residual, |node| sets.penalties[node] * update[node], (&adjoint, share));
    }

    /// The product with the matrix without its penalty, plus `extra(node)` in the state's rows. The control's rows see `adjoint`, and
    /// M v counts `share` times in the adjoint's.
    fn multiply(
        &self,
        x: &[f64],
        y: &mut [f64],
        extra: impl Fn(usize) -> f64 + Sync,
        (adjoint, share): (&[f64], impl Fn(usize) -> f64 + Sync),
    ) {
        let (size, pattern, fixed, cost) = (self.mass.width(), &**self.mass.pattern(), self.fixed(), self.cost);
        let [u, v, p, adjoint] = [x, &x[size..], &x[2 * size..], adjoint].map(|field| &field[..size]);
        let (masses, stiffnesses) = (self.mass.values(), self.stiffness.values());
        let (y_u, rest) = y.split_at_mut(size);
        let (y_v, y_p) = rest.split_at_mut(size);
        parallel::fork(0..size, GRAIN / 2, [y_u, y_v, y_p], &|nodes, [y_u, y_v, y_p]| {
            for (i, node) in nodes.enumerate() {
                let (span, mut by_mass, mut by_stiffness) = (pattern.span(node), [0.0; 3], [0.0; 2]);
                for (&j, (m, k)) in pattern.row(node).iter().zip(masses[span.clone()].iter().zip(&stiffnesses[span])) {
                    // SAFETY: a pattern's columns are below its width, which is the length of all four.
                    let [u, v, p, adjoint] = [u, v, p, adjoint].map(|own| unsafe { *own.get_unchecked(j as usize) });
                    by_mass = [by_mass[0] + m * u, by_mass[1] + m * v, by_mass[2] + m * adjoint];
                    by_stiffness = [by_stiffness[0] + k * u, by_stiffness[1] + k * p];
                }
                let free = f64::from(!fixed[node]);
                y_u[i] = free * (extra(node) + by_mass[0] - by_stiffness[1]);
                y_v[i] = cost * by_mass[1] + by_mass[2];
                y_p[i] = free * (share(node) * by_mass[1] - by_stiffness[0]);
            }
            []
        });
    }

    /// The whole Newton matrix of these `sets`, never transposed.
    pub fn matrix(&self, ActiveSets { penalties, freedom, .. }: &ActiveSets) -> Csr {
        let (size, mass, stiffness) = (self.nodes(), &self.mass, &self.stiffness);
        let rows = [
            [(0, 1.0, mass), (2, -1.0, stiffness)],
            [(1, self.cost, mass), (2, 1.0, mass)],
            [(0, -1.0, stiffness), (1, 1.0, mass)],
        ];
        let whole = Csr::from_rows(3 * size, 3 * size, |row, sum| {
            for (block, factor, matrix) in rows[row / size] {
                let share = |node: usize| if (row / size, block) == (1, 2) { freedom[node] } else { 1.0 };
                matrix
                    .row(row % size)
                    .for_each(|(node, value)| sum.add(block * size + node, share(node) * factor * value));
            }
            penalties.get(row).into_iter().for_each(|&penalty| sum.add(row, penalty));
        });
        self.general.constraints.constrained(&whole)
    }
}
