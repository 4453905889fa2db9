//! Each field's block of the norm: ∫ a ∇u · ∇v + r u v, with a and r from its own terms and from those it is coupled by.

use std::sync::Arc;

use super::StatedEquations;
use super::coefficients::{Coefficients, Part};
use super::roles::{self, Coupling, Role};
use crate::algebra::sparse::Csr;
use crate::fem::assemble::{self, Elements};
use crate::fem::{Field, Scalar};
use crate::mesh::{Order, dot};
use crate::models::Choices;
use crate::models::grams::{self, FieldMultigrid, Inverse};
use crate::models::{EquationFault, FaultyPart, inertial};
use crate::{Chebyshev, Gram, Result, SparseMatrix};

/// No cell's coefficient counts as less than this share of the mean, which single precision could not tell from none.
const LEAST: f64 = 1e-7;
/// A reaction is left out if it is below this share of the diffusion across the domain.
const SLIGHT: f64 = 0.5;
/// GMRES weighs rows by the diagonal, which understates the smooth residuals of a field that diffuses. A constraint's are
/// counted at a fifth to match.
const CONSTRAINT_DIAGONAL: f64 = 25.0;

/// A scalar matrix for each component of a field, times a weight.
#[derive(Clone)]
pub(super) struct Block {
    pub matrix: Csr,
    pub inverse: Inverse,
    /// That of the matrix, if it has a diffusion.
    pub multigrid: Option<Arc<FieldMultigrid>>,
    pub weight: f64,
    /// The factor from the square of the field's error, as it is reported, to that in this block; or a little less.
    pub error_weight: f64,
    components: usize,
    is_constraint: bool,
    /// What takes its place in the norm, if it constrains a field that evolves.
    inertial: Option<Gram>,
}

impl Block {
    /// For a field that diffuses, the block with a = 1.
    pub fn laplacian(equations: &StatedEquations, field: usize, choices: &Choices) -> Result<Option<Self>> {
        let (ones, zeros) = [1.0, 0.0].map(|value| vec![value; equations.form.mesh.cell_count()]).into();
        Part::Diffusion
            .varies(&equations.form, field)
            .map(|_| Self::new(equations, field, Some(ones), zeros, choices))
            .transpose()
    }

    fn new(
        equations: &StatedEquations,
        index: usize,
        a: Option<Vec<f64>>,
        mut r: Vec<f64>,
        choices: &Choices,
    ) -> Result<Self> {
        let (mesh, Field { order, components, .. }) = (&*equations.form.mesh, equations.form.fields[index].clone());
        let (fixed, diffuses) = (&equations.constraints[index].fixed, a.is_some());
        let a = a.unwrap_or_else(|| vec![0.0; r.len()]);
        if !equations.is_anchored(index) {
            let square = mesh.diameter().powi(2);
            r.iter_mut().zip(&a).for_each(|(r, a)| *r += a / square);
        }
        let degree = 2 * (order as usize + usize::from(r.iter().any(|&r| r != 0.0)));
        let matrix = assemble::matrix(
            mesh,
            Elements::on(order, degree),
            [Scalar::on_cells(&a), Scalar::on_cells(&r)],
            #[inline(always)]
            |u, v, &[a, r]| a * dot(&u.grad, &v.grad) + r * (u.value * v.value),
        );
        let (field, constraint) = (&equations.form.fields[index], &equations.constraints[index]);
        let multigrid =
            diffuses.then(|| FieldMultigrid::new(mesh, field, &matrix, constraint).map(Arc::new)).transpose()?;
        let inverse: Inverse = match &multigrid {
            _ if choices.exact_norm => grams::factored_field(field, &matrix, constraint)?,
            Some(multigrid) => multigrid.clone(),
            None => {
                // The eigenvalues of a mass matrix over its diagonal lie within those of one cell (Wathen).
                let bounds = [[[0.5, 2.0], [0.5, 2.5]], [[0.39, 2.06], [0.24, 4.35]]][order as usize][mesh.dim - 2];
                let whole = matrix.constrained(fixed).for_components(components);
                let steps = if order == Order::Linear { 4 } else { 8 };
                grams::admitted(Arc::new(Chebyshev::new(SparseMatrix(whole), bounds, steps)?), constraint)
            }
        };
        Ok(Self {
            matrix,
            inverse,
            multigrid,
            weight: 1.0,
            error_weight: 1.0,
            components,
            is_constraint: false,
            inertial: None,
        })
    }

    pub fn gram(&self) -> Gram {
        self.inertial.clone().unwrap_or_else(|| self.gram_with(self.inverse.clone()).weighted(self.weight))
    }

    /// The block without its weight, and with another inverse.
    pub fn gram_with(&self, inverse: Inverse) -> Gram {
        let gram = grams::componentwise(&self.matrix, self.components, inverse);
        if !self.is_constraint {
            return gram;
        }
        let diagonal = grams::diagonal(&self.matrix).into_iter().map(|entry| CONSTRAINT_DIAGONAL * entry);
        gram.with_diagonal(diagonal.flat_map(|entry| std::iter::repeat_n(entry, self.components)))
    }
}

impl StatedEquations {
    /// Whether the field is given somewhere on each piece of the mesh.
    fn is_anchored(&self, field: usize) -> bool {
        self.constraints[field].free_pieces(&self.form.mesh).1.is_empty()
    }
}

pub(super) fn blocks(
    equations: &StatedEquations,
    coefficients: &Coefficients<'_>,
    roles: &[Role],
    laplacians: &[Option<Block>],
    choices: &Choices,
) -> Result<Vec<Block>> {
    let (form, mesh) = (&equations.form, &*equations.form.mesh);
    let block = |f: usize| {
        let (field, length) = (&form.fields[f], equations.lengths[f]);
        let given = choices.weights.iter().find(|given| given.0 == field.name);
        let evolving = evolving_partner(equations, roles, f).filter(|_| given.is_none());
        let (a, r) = match given {
            Some(&(_, weight)) if laplacians[f].is_some() => {
                (Some(vec![weight; mesh.cell_count()]), vec![0.0; mesh.cell_count()])
            }
            Some(&(_, weight)) => (None, vec![weight; mesh.cell_count()]),
            None => weights(equations, coefficients, roles, f, evolving.is_some()),
        };
        let harmonic = |values: &[f64]| 1.0 / coefficients.mean(|cell| 1.0 / values[cell]);
        let error_weight = match (&a, field.by_gradient) {
            (Some(a), true) => harmonic(a),
            // An error that oscillates from cell to cell is about a tenth of a cell's length times its gradient.
            (None, true) => harmonic(&r) * (0.1 * mesh.edge_range()[0]).powi(2),
            (_, false) => harmonic(&r).max(a.as_ref().map_or(0.0, |a| harmonic(a) / mesh.diameter().powi(2))),
        };
        if !error_weight.is_normal() {
            let message = format!(
                "no equation determines `{}` at the start: its own has no term in it, and it constrains no other field; \
                 check the sources, or give a `start` at which they depend on it",
                field.name
            );
            return Err(EquationFault::error(f, FaultyPart::Field, message));
        }
        let is_plain = |a: &&Vec<f64>| {
            a.iter().zip(&r).all(|(own, r)| (own - a[0]).abs() <= 1e-12 * a[0] && r * length.powi(2) <= SLIGHT * own)
        };
        let block = match (a.as_ref().filter(is_plain), &laplacians[f]) {
            (Some(a), Some(plain)) => Block { weight: a[0], ..plain.clone() },
            _ => Block::new(equations, f, a, r, choices)?,
        };
        let inertial = evolving.map(|partner| inertial_gram(equations, coefficients, roles, (f, &block), partner));
        Ok(Block {
            error_weight,
            inertial: inertial.transpose()?,
            is_constraint: !roles[f].constrains.is_empty() && block.multigrid.is_none(),
            ..block
        })
    };
    (0..form.fields.len()).map(block).collect()
}

/// If a linear scalar field constrains just one other, which diffuses and evolves: that one, and the product of their couplings.
fn evolving_partner(equations: &StatedEquations, roles: &[Role], f: usize) -> Option<(usize, f64)> {
    let (form, &[(g, product)]) = (&equations.form, &roles[f].constrains[..]) else { return None };
    let is_pressure = form.fields[f].order == Order::Linear && form.fields[f].components == 1;
    (is_pressure && form.evolves(g) && roles[g].diffusion > 0.0).then_some((g, product))
}

/// The [norm](inertial) of such a field, whose `block` has only what its partner's diffusion and convection leave it.
fn inertial_gram(
    equations: &StatedEquations,
    coefficients: &Coefficients<'_>,
    roles: &[Role],
    (f, block): (usize, &Block),
    (g, product): (usize, f64),
) -> Result<Gram> {
    let (mesh, length, role) = (&*equations.form.mesh, equations.lengths[g], &roles[g]);
    let (least, reaction) = (LEAST * role.diffusion / length.powi(2), own_weights(coefficients, roles, g).1);
    let mean = coefficients.mean(|cell| reaction[cell]).max(least);
    let shares: Vec<f64> = reaction.iter().map(|own| mean / own.max(LEAST * mean)).collect();
    let laplacian = inertial::laplacian(mesh, &equations.constraints[g], &shares);
    let poisson = grams::multigrid(mesh, Order::Linear, &laplacian, &equations.constraints[f].fixed, 1)?;
    // The block's own weight is in its matrix, and so is made up for in the length.
    let viscous = inertial::Part { matrix: &block.matrix, inverse: block.inverse.clone(), factor: 1.0 };
    let inertial = inertial::Part { matrix: &laplacian, inverse: Arc::new(poisson), factor: mean / product };
    Ok(inertial::gram([viscous, inertial], length * (product / role.diffusion).sqrt()))
}

/// A field's own diffusion, if it has one, and its own reaction where that stiffens it.
fn own_weights(coefficients: &Coefficients<'_>, roles: &[Role], field: usize) -> (Option<Vec<f64>>, Vec<f64>) {
    let of = |part: Part| coefficients.typical(field, part, roles[field].factor);
    let a = Part::Diffusion.varies(coefficients.form, field).map(|_| {
        // With no diffusion even at a typical state the solution is zero, and any norm will do.
        let least = Some(LEAST * roles[field].diffusion).filter(|least| least.is_normal()).unwrap_or(1.0);
        of(Part::Diffusion).into_iter().map(|a| a.abs().max(least)).collect()
    });
    let r = of(Part::Reaction).into_iter().map(|r| if a.is_some() { r.max(0.0) } else { r.abs() }).collect();
    (a, r)
}

/// A field's a and r in each cell. If it `is_inertial`, they leave out the reaction of the field that it constrains.
fn weights(
    equations: &StatedEquations,
    coefficients: &Coefficients<'_>,
    roles: &[Role],
    f: usize,
    is_inertial: bool,
) -> (Option<Vec<f64>>, Vec<f64>) {
    let (mut a, mut r) = own_weights(coefficients, roles, f);
    // A constraint gets the Schur complement that each field which it constrains leaves it.
    for &(g, product) in &roles[f].constrains {
        let (length, (diffusion, reaction)) = (equations.lengths[g], own_weights(coefficients, roles, g));
        let drives = roles::drive(coefficients, roles, g);
        let drive = coefficients.mean(|cell| drives[cell]);
        for (cell, reaction) in reaction.into_iter().map(|own| own + drive).enumerate() {
            let resistance = diffusion.as_ref().map_or(0.0, |own| own[cell])
                + match is_inertial {
                    true => inertial::convective_viscosity(roles[g].speed, length, reaction),
                    false => (roles[g].speed + reaction * length) * length,
                };
            r[cell] += product / resistance;
            if diffusion.is_none() {
                a.get_or_insert_with(|| vec![0.0; r.len()])[cell] += product / resistance * length.powi(2);
            }
        }
    }
    // Two fields that drive each other, as a state and its adjoint do, stiffen each other by the mean of their couplings.
    for g in (0..roles.len()).filter(|&g| g != f && roles[f].constrains.iter().all(|own| own.0 != g)) {
        let length = equations.lengths[f].min(equations.lengths[g]);
        let [to, from] = [[f, g], [g, f]].map(|fields| Coupling::of(coefficients, fields, length));
        let product = (roles[f].factor * roles[g].factor).abs() * to.size * from.size;
        let added = match (roles[f].diffusion, roles[g].diffusion) {
            _ if to.has_derivative() || from.has_derivative() => {
                let [to, from] = [[f, g], [g, f]].map(|fields| coefficients.between(fields));
                let product = coefficients.mean(|cell| to[cell]) * coefficients.mean(|cell| from[cell]);
                (-roles[f].factor * roles[g].factor * product * roles[f].diffusion / roles[g].diffusion).sqrt()
            }
            (0.0, other) => product / (other / length.powi(2) + roles[g].reaction.abs()),
            (_, 0.0) => 0.0,
            (own, other) => (product * own / other).sqrt(),
        };
        r.iter_mut().filter(|_| added.is_normal()).for_each(|r| *r += added);
    }
    let least = if a.is_none() { LEAST * coefficients.mean(|cell| r[cell]) } else { 0.0 };
    r.iter_mut().for_each(|r| *r = r.max(least));
    (a, r)
}
