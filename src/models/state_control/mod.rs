//! Optimal control of Poisson's equation with bounds on the state, by a Moreau-Yosida penalty on linear elements:
//!
//!   minimise ½ |u − u_d|² + β/2 |v|² + 1/(2ε) |u − clamp(u, lower, upper)|²  subject to  −Δu = v.
//!
//! With the adjoint p, the 0/1 diagonal G of violated bounds and the lumped mass matrix W, a semismooth Newton step
//! has the matrix
//!
//!   [  L   0   −K ]
//!   [  0   βM   M ]      L = M + G W / ε.
//!   [ −K   M    0 ]
//!
//! The penalty must be lumped: with G M G the residual is discontinuous, and Newton's method can cycle for ever.
//!
//! With bounds on the control, the second rows are βM (v − clamp(−p/β)) at the nodes, and the matrix is no longer symmetric.

mod coupled;
mod equations;
mod matching;
mod rhss;
mod route;

use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;

use equations::Optimality;
pub(crate) use equations::StateControlData;
use route::Route;

use super::grams::{self, Accuracy, Inverse};
use super::{Choices, Discretisation, FieldError, Model, Quantities};
use crate::algebra::vector;
use crate::mesh::Order;
use crate::{Norm, Problem, Request, Result, System};

pub(crate) struct StateControl {
    equations: Optimality,
    rest: Vec<f64>,
    norm: Norm,
    choices: Choices,
    route: Route,
}

impl StateControl {
    pub fn new(general: Discretisation, data: &StateControlData, choices: Choices) -> Result<Self> {
        let equations = Optimality::new(general, data)?;
        let (Optimality { general, mass, stiffness, .. }, fixed) = (&equations, equations.fixed());
        let mesh = &*general.form.mesh;
        let control =
            grams::componentwise(mass, 1, grams::mass_inverse(mesh, mass, Accuracy::Rough, choices.exact_norm)?);
        let route = Route::new(&equations, &choices, &control)?;

        // Schöberl and Zulehner's norm, in which the problem without bounds is stable for every β. It must not
        // depend on the active set, or the outer loop would compare residuals in different norms.
        let energy = mass.plus(data.cost.sqrt(), stiffness);
        let inverse: Inverse = match &route {
            _ if choices.exact_norm => grams::factored(&energy, fixed, 1)?,
            Route::Coupled(laplacians, _) => Arc::new(laplacians.for_components(energy.clone(), 1)?),
            _ => Arc::new(grams::multigrid(mesh, Order::Linear, &energy, fixed, 1)?),
        };
        let state = grams::componentwise(&energy, 1, inverse);
        let blocks = general.form.fields.iter().zip([(&state, 1.0), (&control, data.cost), (&state, 1.0 / data.cost)]);
        let norm = Norm::new(
            blocks.map(|(field, (gram, weight))| (&field.name, gram.weighted(choices.weight(field, weight)))),
        )?;
        Ok(Self { rest: general.constraints.at_rest(), equations, norm, choices, route })
    }
}

impl Problem for StateControl {
    fn norm(&self) -> &Norm {
        &self.norm
    }

    fn residual(&self, x: &[f64], residual: &mut [f64]) -> Result<()> {
        self.equations.residual(x, residual);
        Ok(())
    }

    fn linearize<'a>(&'a mut self, x: &'a [f64], _: Request) -> Result<System<'a>> {
        self.route.system((&self.equations, &self.norm), x, false)
    }

    fn reference_state(&self) -> Option<&[f64]> {
        Some(&self.rest)
    }

    fn set_parameter(&mut self, penalty: f64) -> Result<()> {
        self.equations.general.form.parameter = penalty;
        Ok(())
    }

    fn active_set(&self, x: &[f64]) -> Option<u64> {
        let mut hasher = DefaultHasher::new();
        for (node, violation) in self.equations.violations(x).enumerate().filter(|own| own.1 != 0.0) {
            (2 * node + usize::from(violation > 0.0)).hash(&mut hasher);
        }
        self.equations.of_control.is_none().then(|| hasher.finish())
    }

    /// With the control eliminated, the rows are the derivatives of a function that is convex in u and concave in p.
    fn monotone_work(&self, update: &[f64], residual: &[f64]) -> Option<f64> {
        let size = self.equations.of_control.as_ref()?[0].len();
        let work = |[of, rows]: [usize; 2]| vector::dot(&update[of * size..][..size], &residual[rows * size..][..size]);
        Some(work([0, 0]) + work([2, 1]) / self.equations.cost - work([2, 2]))
    }
}

impl Model for StateControl {
    fn equations(&self) -> &Discretisation {
        &self.equations.general
    }

    fn is_its_form(&self) -> bool {
        false
    }

    fn suits_minres(&self) -> bool {
        self.equations.of_control.is_none() && !matches!(self.route, Route::Coupled(..))
    }

    fn transposed<'a>(&'a mut self, x: &'a [f64]) -> Result<System<'a>> {
        self.route.system((&self.equations, &self.norm), x, true)
    }

    fn enforce_bounds(&self, x: &mut [f64]) {
        for [lower, upper] in self.equations.of_control.iter() {
            let controls = x[lower.len()..].iter_mut().zip(lower.iter().zip(upper));
            controls.for_each(|(own, (lower, upper))| *own = own.max(*lower).min(*upper));
        }
    }

    fn parameter(&self) -> Option<super::Parameter> {
        Some(super::Parameter {
            name: "penalty".into(),
            value: self.equations.penalty(),
            easy: 0.1,
            advice: "Raise the penalty, or leave nonlinear.method at \"auto\" so that it is lowered in stages.",
        })
    }

    fn estimate(&self, x: &[f64]) -> Vec<FieldError> {
        let fields = self.fields().iter().zip([1.0, self.equations.cost, 1.0 / self.equations.cost]);
        FieldError::of_all(self.equations(), x, fields.map(|(field, weight)| self.choices.weight(field, weight)))
    }

    fn quantities(&self, x: &[f64]) -> Quantities {
        let Optimality { mass, target, cost, .. } = &self.equations;
        let square = |values: &[f64]| {
            let mut image = vec![0.0; values.len()];
            mass.multiply(values, &mut image);
            vector::dot(values, &image)
        };
        let misfit: Vec<f64> = x.iter().zip(target).map(|(u, target)| u - target).collect();
        Quantities {
            objective: Some(0.5 * (square(&misfit) + cost * square(&x[self.fields()[1].range.clone()]))),
            active: Some(self.equations.violations(x).filter(|&own| own != 0.0).count()),
            max_violation: Some(self.equations.violations(x).map(f64::abs).fold(0.0, f64::max)),
            ..Quantities::default()
        }
    }

    fn vertex_data(&self, x: &[f64]) -> Vec<(&'static str, Vec<f64>)> {
        vec![("active", self.equations.violations(x).map(|own| f64::from(own != 0.0)).collect())]
    }
}
