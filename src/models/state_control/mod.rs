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
mod matching;
mod rhss;

use std::borrow::Cow;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;

use coupled::Coupled;
use matching::Matching;
use rhss::ScaledRhss;

use super::grams::{self, Accuracy, Inverse};
use super::{Choices, Discretisation, FieldError, Model, Preconditioning, Quantities};
use crate::algebra::parallel::{self, GRAIN};
use crate::algebra::sparse::Csr;
use crate::algebra::vector;
use crate::fem::{Function, assemble};
use crate::mesh::Order;
use crate::{
    Error, Factorization, Gram, Identity, Multigrid, MultigridOptions, Norm, Problem, Request, Result, SparseMatrix,
    System, operator_fn,
};

/// The multigrid's last level is factored in each step, and so is small.
const COARSEST: usize = 60;

/// The problem's coefficients.
pub(crate) struct StateControlData {
    pub cost: f64,
    pub target: Function,
    /// The lower and the upper bound.
    pub bounds: [Option<Function>; 2],
    pub of_control: [Option<Function>; 2],
}

pub(crate) struct StateControl {
    /// Its parameter is the penalty. The residual is not its form's, in which nothing is lumped or interpolated.
    equations: Discretisation,
    stiffness: Csr,
    mass: Csr,
    lumped: Vec<f64>,
    target: Vec<f64>,
    /// M u_d.
    load: Vec<f64>,
    /// The bounds at each node; infinite where there is none, and at Dirichlet nodes.
    bounds: [Vec<f64>; 2],
    /// Those of the control, if it has any.
    of_control: Option<[Vec<f64>; 2]>,
    cost: f64,
    rest: Vec<f64>,
    norm: Norm,
    control_gram: Gram,
    choices: Choices,
    /// The last direct factorisation, whose analysis the next one reuses.
    factored: Option<Factorization>,
    /// The last RHSS preconditioner, whose parameters the next one reuses.
    rhss: Option<ScaledRhss>,
    /// Multigrid for K on the state and the adjoint, once a step has needed it.
    laplacians: Option<Multigrid>,
}

impl StateControl {
    pub fn new(equations: Discretisation, data: &StateControlData, choices: Choices) -> Result<Self> {
        let (mesh, fields, dirichlet) = (&*equations.form.mesh, &equations.form.fields, &equations.constraints[0]);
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
                Some(node) => Err(Error::input(super::crossed_bounds(mesh, node, [lower[node], upper[node]]))),
                None => Ok([lower, upper]),
            }
        };
        let [mut lower, mut upper] = range(&data.bounds, &target)?;
        let of_control =
            data.of_control.iter().any(Option::is_some).then(|| range(&data.of_control, &[])).transpose()?;
        (0..size)
            .filter(|&node| dirichlet.fixed[node])
            .for_each(|node| (lower[node], upper[node]) = (f64::NEG_INFINITY, f64::INFINITY));

        let (mass, stiffness) = (assemble::mass(mesh, Order::Linear), assemble::stiffness(mesh, Order::Linear));
        let (lumped, mut load, rest) = (grams::lumped(&mass), vec![0.0; size], equations.constraints.at_rest());
        mass.multiply(&target, &mut load);

        // Schöberl and Zulehner's norm, in which the problem without bounds is stable for every β. It must not
        // depend on the active set, or the outer loop would compare residuals in different norms.
        let energy = mass.plus(data.cost.sqrt(), &stiffness);
        let (inverse, mass_inverse) = parallel::both(
            || -> Result<Inverse> {
                match choices.exact_norm {
                    true => grams::factored(&energy, &dirichlet.fixed, 1),
                    false => Ok(Arc::new(grams::multigrid(mesh, Order::Linear, &energy, &dirichlet.fixed, 1)?)),
                }
            },
            || grams::mass_inverse(mesh, &mass, Accuracy::Rough, choices.exact_norm),
        );
        let state = grams::componentwise(&energy, 1, inverse?);
        let control = grams::componentwise(&mass, 1, mass_inverse?);
        let blocks = [(&state, 1.0), (&control, data.cost), (&state, 1.0 / data.cost)];
        let norm = Norm::new(
            fields
                .iter()
                .zip(blocks)
                .map(|(field, (gram, weight))| (&field.name, gram.weighted(choices.weight(field, weight)))),
        )?;
        let (bounds, cost) = ([lower, upper], data.cost);
        Ok(Self {
            equations,
            stiffness,
            mass,
            lumped,
            target,
            load,
            bounds,
            of_control,
            cost,
            rest,
            norm,
            control_gram: control,
            choices,
            factored: None,
            rhss: None,
            laplacians: None,
        })
    }

    /// How far the state is above its upper bound, or (negative) below its lower one.
    fn violation(&self, x: &[f64], node: usize) -> f64 {
        (x[node] - self.bounds[1][node]).max(0.0) + (x[node] - self.bounds[0][node]).min(0.0)
    }

    fn active(&self, x: &[f64]) -> impl Iterator<Item = bool> {
        (0..self.equations.form.mesh.vertices).map(|node| self.violation(x, node) != 0.0)
    }

    /// The adjoint at a node, brought within the range in which the control follows it.
    fn effective_adjoint(&self, x: &[f64], node: usize) -> f64 {
        let p = x[2 * self.lumped.len() + node];
        self.of_control
            .as_ref()
            .map_or(p, |[lower, upper]| p.min(-self.cost * lower[node]).max(-self.cost * upper[node]))
    }

    /// One at each node where the control follows the adjoint, and zero where it is at a bound.
    fn freedom(&self, x: &[f64]) -> Vec<f64> {
        let adjoints = x[2 * self.lumped.len()..].iter().enumerate();
        adjoints.map(|(node, &p)| f64::from(self.effective_adjoint(x, node) == p)).collect()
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
        let (size, pattern, fixed) =
            (self.equations.form.mesh.vertices, self.mass.pattern(), &self.equations.constraints[0].fixed);
        let [u, v, p] = [0, 1, 2].map(|field| &x[field * size..][..size]);
        let adjoint = &adjoint[..size];
        let (y_u, rest) = y.split_at_mut(size);
        let (y_v, y_p) = rest.split_at_mut(size);
        parallel::fork(0..size, GRAIN / 2, [y_u, y_v, y_p], &|nodes, [y_u, y_v, y_p]| {
            for (i, node) in nodes.enumerate() {
                let (mut sums, share) = ([extra(node), 0.0, 0.0], share(node));
                let span = pattern.span(node);
                let entries = self.mass.values()[span.clone()].iter().zip(&self.stiffness.values()[span]);
                for (&j, (m, k)) in pattern.row(node).iter().zip(entries) {
                    let j = j as usize;
                    sums[0] += m * u[j] - k * p[j];
                    sums[1] += m * (self.cost * v[j] + adjoint[j]);
                    sums[2] += share * m * v[j] - k * u[j];
                }
                let free = f64::from(!fixed[node]);
                (y_u[i], y_v[i], y_p[i]) = (free * sums[0], sums[1], free * sums[2]);
            }
            []
        });
    }

    /// The whole matrix, given the diagonal G W / ε and the control's [freedom](Self::freedom).
    fn matrix(&self, penalties: &[f64], freedom: &[f64]) -> Csr {
        let size = self.equations.form.mesh.vertices;
        let (mass, stiffness) = (&self.mass, &self.stiffness);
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
        self.equations.constraints.constrained(&whole)
    }

    fn is_coupled(&self) -> bool {
        matches!(self.choices.preconditioning, Preconditioning::Auto | Preconditioning::Coupled)
            && !self.choices.asks_for_minres
    }

    /// The Newton matrix at `x`, or its transpose.
    fn system<'a>(&'a mut self, x: &'a [f64], transposed: bool) -> Result<System<'a>> {
        let penalties: Vec<f64> = self
            .active(x)
            .zip(&self.lumped)
            .map(|(active, w)| f64::from(active) * w / self.equations.form.parameter)
            .collect();
        let freedom = self.freedom(x);
        if self.choices.preconditioning == Preconditioning::Direct {
            let matrix = self.matrix(&penalties, &freedom);
            let matrix = SparseMatrix(if transposed { matrix.transpose() } else { matrix });
            self.factored =
                Some(self.factored.take().map_or_else(|| Factorization::lu(&matrix), |last| last.refactor(&matrix))?);
        } else if self.choices.preconditioning == Preconditioning::Rhss {
            self.rhss = Some(ScaledRhss::new(
                &self.matrix(&penalties, &freedom),
                &self.equations.constraints[0].fixed,
                self.rhss.take(),
            )?);
        } else if self.is_coupled() && self.laplacians.is_none() {
            let options = MultigridOptions::default()
                .fixed(&self.equations.constraints[0].fixed)
                .components(2)
                .coarsest(COARSEST);
            self.laplacians = Some(Multigrid::with_options(SparseMatrix(self.stiffness.clone()), options)?);
        }
        let this = &*self;
        let (cost, fixed) = (this.cost, &this.equations.constraints[0].fixed);
        let coupled = (this.laplacians.as_ref())
            .map(|own| Coupled::new(own, cost, &this.lumped, [&penalties, &freedom], transposed))
            .transpose()?;
        let by_matching = this.choices.asks_for_minres && this.choices.preconditioning == Preconditioning::Auto;
        let matching = by_matching.then(|| {
            let Self { equations, stiffness, mass, lumped, control_gram, .. } = this;
            let parts = Matching {
                mesh: this.mesh(),
                state: &this.fields()[0],
                stiffness,
                mass,
                lumped,
                fixed,
                is_exact: this.choices.exact_norm,
            };
            let [state, adjoint] = parts.grams(cost, equations.form.parameter, &penalties)?;
            Norm::with_layout(this.norm.layout().clone(), [state, control_gram.weighted(cost), adjoint])
        });
        let system = System::new(operator_fn(x.len(), move |update, residual| {
            let mut adjoint = Cow::Borrowed(&update[2 * freedom.len()..]);
            if this.of_control.is_some() && !transposed {
                vector::zip(adjoint.to_mut(), &freedom, |own, share| *own *= share);
            }
            let share = |node: usize| if transposed { freedom[node] } else { 1.0 };
            this.multiply(update, residual, |node| penalties[node] * update[node], (&adjoint, share));
            Ok(())
        }));
        Ok(match (&this.factored, &this.rhss, coupled, matching.transpose()?) {
            (Some(factored), ..) => system.preconditioner(factored),
            (_, Some(rhss), ..) => system.preconditioner(rhss),
            (.., Some(coupled), _) => {
                let mut system = system.preconditioner(coupled);
                system.needs_gmres = true;
                system
            }
            (.., Some(matching)) => system.in_norm(matching),
            _ if this.choices.preconditioning == Preconditioning::None => system.preconditioner(Identity(x.len())),
            _ => system,
        })
    }
}

impl Problem for StateControl {
    fn norm(&self) -> &Norm {
        &self.norm
    }

    fn residual(&self, x: &[f64], residual: &mut [f64]) -> Result<()> {
        let adjoint = match self.of_control {
            Some(_) => Cow::Owned(parallel::collect(self.lumped.len(), GRAIN, |node| self.effective_adjoint(x, node))),
            None => Cow::Borrowed(&x[2 * self.lumped.len()..]),
        };
        let extra =
            |node: usize| self.lumped[node] * self.violation(x, node) / self.equations.form.parameter - self.load[node];
        self.multiply(x, residual, extra, (&adjoint, |_| 1.0));
        Ok(())
    }

    fn linearize<'a>(&'a mut self, x: &'a [f64], _: Request) -> Result<System<'a>> {
        self.system(x, false)
    }

    fn reference_state(&self) -> Option<&[f64]> {
        Some(&self.rest)
    }

    fn set_parameter(&mut self, penalty: f64) -> Result<()> {
        self.equations.form.parameter = penalty;
        Ok(())
    }

    fn active_set(&self, x: &[f64]) -> Option<u64> {
        let mut hasher = DefaultHasher::new();
        for node in (0..self.equations.form.mesh.vertices).filter(|&node| self.violation(x, node) != 0.0) {
            (node, self.violation(x, node) > 0.0).hash(&mut hasher);
        }
        self.of_control.is_none().then(|| hasher.finish())
    }

    /// With the control eliminated, the rows are the derivatives of a function that is convex in u and concave in p.
    fn monotone_work(&self, update: &[f64], residual: &[f64]) -> Option<f64> {
        let size = self.of_control.as_ref()?[0].len();
        let work = |[of, rows]: [usize; 2]| vector::dot(&update[of * size..][..size], &residual[rows * size..][..size]);
        Some(work([0, 0]) + work([2, 1]) / self.cost - work([2, 2]))
    }
}

impl Model for StateControl {
    fn equations(&self) -> &Discretisation {
        &self.equations
    }

    fn is_its_form(&self) -> bool {
        false
    }

    fn suits_minres(&self) -> bool {
        self.of_control.is_none() && !self.is_coupled()
    }

    fn transposed<'a>(&'a mut self, x: &'a [f64]) -> Result<System<'a>> {
        self.system(x, true)
    }

    fn enforce_bounds(&self, x: &mut [f64]) {
        for [lower, upper] in self.of_control.iter() {
            let controls = x[lower.len()..].iter_mut().zip(lower.iter().zip(upper));
            controls.for_each(|(own, (lower, upper))| *own = own.max(*lower).min(*upper));
        }
    }

    fn parameter(&self) -> Option<super::Parameter> {
        Some(super::Parameter {
            name: "penalty".into(),
            value: self.equations.form.parameter,
            easy: 0.1,
            advice: "Raise the penalty, or leave nonlinear.method at \"auto\" so that it is lowered in stages.",
        })
    }

    fn estimate(&self, x: &[f64]) -> Vec<FieldError> {
        let fields = self.fields().iter().zip([1.0, self.cost, 1.0 / self.cost]);
        FieldError::of_all(&self.equations, x, fields.map(|(field, weight)| self.choices.weight(field, weight)))
    }

    fn quantities(&self, x: &[f64]) -> Quantities {
        let square = |values: &[f64]| {
            let mut image = vec![0.0; values.len()];
            self.mass.multiply(values, &mut image);
            vector::dot(values, &image)
        };
        let misfit: Vec<f64> = x.iter().zip(&self.target).map(|(u, target)| u - target).collect();
        Quantities {
            objective: Some(0.5 * (square(&misfit) + self.cost * square(&x[self.fields()[1].range.clone()]))),
            active: Some(self.active(x).filter(|&active| active).count()),
            max_violation: Some(
                (0..self.equations.form.mesh.vertices).map(|node| self.violation(x, node).abs()).fold(0.0, f64::max),
            ),
            ..Quantities::default()
        }
    }

    fn vertex_data(&self, x: &[f64]) -> Vec<(&'static str, Vec<f64>)> {
        vec![("active", self.active(x).map(f64::from).collect())]
    }
}
