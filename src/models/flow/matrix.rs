//! The linearised flow equations as sparse matrices, for factorisations and multigrid.

use super::Discretisation;
use super::kernel::Terms;
use crate::algebra::simd::Lanes;
use crate::algebra::sparse::Csr;
use crate::fem::Scalar;
use crate::fem::assemble::{self, Form};
use crate::mesh::{Order, dot};

impl Discretisation {
    pub(super) fn wind<'a>(&self, x: &'a [f64]) -> [Scalar<'a>; 3] {
        [0, 1, 2].map(|c| self.fields[0].component(x, c))
    }

    /// ν (∇u, ∇v) + (w · ∇u, v) for one component, with the velocity of `x` as the wind w.
    pub(super) fn convection_diffusion(&self, x: &[f64]) -> Csr {
        assemble::matrix(
            &self.mesh,
            Form::on(Order::Quadratic, 5),
            self.wind(x),
            #[inline(always)]
            |u, v, w| dot(&u.grad, &v.grad) * self.viscosity + dot(w, &u.grad) * v.value,
        )
    }

    /// ½ (div w) u v. Adding it makes convection skew-symmetric, as it is for a wind that is exactly solenoidal.
    fn skew_correction(&self, x: &[f64]) -> Csr {
        let slopes = [0, 1, 2].map(|d| self.fields[0].component(x, d).derivative(d));
        assemble::matrix(&self.mesh, Form::on(Order::Quadratic, 5), slopes, |u, v, [a, b, c]| {
            (*a + *b + *c) * (0.5 * u.value * v.value)
        })
    }

    /// The whole operator at `x`, with identity rows and columns for the Dirichlet nodes. With `skew`, Oseen's
    /// convection has its skew-symmetric form, so that the symmetric part of the velocity block is definite.
    pub(super) fn matrix(&self, x: &[f64], terms: Terms, skew: bool) -> Csr {
        let (mesh, dim, fixed) = (&*self.mesh, self.mesh.dim, &self.dirichlet.fixed);
        let diagonal = match terms {
            Terms::Oseen if skew => self.convection_diffusion(x).plus(1.0, &self.skew_correction(x)),
            Terms::Oseen | Terms::Newton => self.convection_diffusion(x),
            _ => self.convection_diffusion(&vec![0.0; x.len()]),
        };
        let reaction = |(c, d): (usize, usize)| {
            let slope = self.fields[0].component(x, c).derivative(d);
            assemble::matrix(mesh, Form::on(Order::Quadratic, 5), [slope], |u, v, [slope]| *slope * (u.value * v.value))
        };
        let pairs = (0..dim).flat_map(|c| (0..dim).map(move |d| (c, d)));
        let reactions: Vec<Csr> = pairs.filter(|_| terms == Terms::Newton).map(reaction).collect();
        let form = Form { test: Order::Linear, trial: Order::Quadratic, degree: 2 };
        let divergence: Vec<Csr> =
            (0..dim).map(|d| assemble::matrix(mesh, form, [], |u, q, _| Lanes::ZERO - u.grad[d] * q.value)).collect();
        let gradient: Vec<Csr> = divergence.iter().map(Csr::transpose).collect();

        let pressures = self.fields[1].range.start;
        Csr::from_rows(x.len(), x.len(), |row, sum| {
            let mut add_velocity = |block: &Csr, row: usize, d: usize| {
                block.row(row).filter(|entry| !fixed[entry.0]).for_each(|(node, value)| sum.add(node * dim + d, value));
            };
            let (node, c) = (row / dim, row % dim);
            if row >= pressures {
                (0..dim).for_each(|d| add_velocity(&divergence[d], row - pressures, d));
            } else if fixed[node] {
                sum.add(row, 1.0);
            } else {
                add_velocity(&diagonal, node, c);
                reactions
                    .iter()
                    .skip(c * dim)
                    .take(dim)
                    .enumerate()
                    .for_each(|(d, block)| add_velocity(block, node, d));
                gradient[c].row(node).for_each(|(vertex, value)| sum.add(pressures + vertex, value));
            }
        })
    }
}
