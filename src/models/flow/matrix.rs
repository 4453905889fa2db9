//! The linearised flow equations as sparse matrices, for factorisations and multigrid.

use super::kernel::Terms;
use super::{FlowEquations, Matrices};
use crate::Linearization;
use crate::algebra::sparse::Csr;
use crate::fem::Scalar;
use crate::fem::assemble::{self, Elements};
use crate::form::Jacobian;
use crate::mesh::{Order, dot};

impl FlowEquations {
    pub(super) fn wind<'a>(&self, x: &'a [f64]) -> [Scalar<'a>; 3] {
        [0, 1, 2].map(|c| self.form.fields[0].component(x, c))
    }

    /// ν (∇u, ∇v) + (w · ∇u + σ u, v) for one component, with the velocity of `x` as the wind w if there is convection. That term
    /// has a short quadrature rule, which will do for a preconditioner.
    pub(super) fn convection_diffusion(&self, matrices: &Matrices, x: &[f64]) -> Csr {
        let mass = matrices.inertia.as_ref().map(|own| (self.form.rate(), &own.mass));
        let diffusion =
            Csr::combination(&Vec::from_iter([(self.viscosity(), &matrices.stiffness)].into_iter().chain(mass)));
        if !self.convection {
            return diffusion;
        }
        assemble::added_to(
            diffusion,
            &self.form.mesh,
            Elements::on(Order::Quadratic, 2),
            self.wind(x),
            #[inline(always)]
            |u, v, w| dot(w, &u.grad) * v.value,
        )
    }

    fn jacobian(&self, x: &[f64], terms: Terms) -> Jacobian {
        let linearization = if terms == Terms::Oseen { Linearization::Picard } else { Linearization::Newton };
        self.form.jacobian(x, &[1.0; 2], linearization)
    }

    /// The whole operator at `x`, ready to be factored.
    pub(super) fn matrix(&self, x: &[f64], terms: Terms) -> Csr {
        self.general.matrix(&self.jacobian(x, terms))
    }

    /// The same, but Oseen's convection gains ½ (div w) u v. That makes it skew-symmetric, as it is for a wind that is exactly
    /// solenoidal, and so the symmetric part of the velocity block definite.
    pub(super) fn skew_matrix(&self, x: &[f64], terms: Terms) -> Csr {
        let (mut jacobian, velocity) = (self.jacobian(x, terms), &self.form.fields[0]);
        if terms == Terms::Oseen {
            let slopes = [0, 1, 2].map(|d| velocity.component(x, d).derivative(d));
            let correction =
                assemble::matrix(&self.form.mesh, Elements::on(Order::Quadratic, 5), slopes, |u, v, [a, b, c]| {
                    (*a + *b + *c) * (0.5 * u.value * v.value)
                });
            let own = jacobian.blocks.iter_mut().filter(|(key, _)| key[0] == key[1] && key[0] < velocity.components);
            own.for_each(|(_, block)| *block = block.plus(1.0, &correction));
        }
        self.general.matrix(&jacobian)
    }
}
