//! What each field is to the others, and the factor that gives its equation the common unit.
//!
//! A block norm measures unknowns and residuals alike only if each field times its residual has one unit, that of a
//! Lagrangian (Herzog's rule). Users write equations in any units, so each is scaled until the couplings between fields are
//! as symmetric as they can be.

use super::StatedEquations;
use super::coefficients::{Coefficients, Part};
use crate::Result;
use crate::form::Term;
use crate::models::Discretisation;
use crate::models::{EquationFault, FaultyPart};

/// From this ratio between two axes, a multigrid that knows of it saves more than it costs to make.
const ANISOTROPIC: f64 = 2.0;

#[derive(Clone, Debug)]
pub(super) struct Role {
    /// The factor on the field's equation. With it a field's own terms are positive, and a constraint's negative.
    pub factor: f64,
    /// The means of its own terms, with that factor.
    pub diffusion: f64,
    pub reaction: f64,
    pub speed: f64,
    /// Whether it diffuses much faster along one axis than along another.
    pub is_anisotropic: bool,
    /// The fields that it constrains, each with the product of the two couplings, as in ∇p and div u.
    pub constrains: Vec<(usize, f64)>,
}

/// For each field, the width over √12 of a channel with the mesh's volume and as much wall as has given values. Its square is
/// the mean of the solution of −Δk = 1 there.
pub(super) fn lengths(equations: &Discretisation) -> Vec<f64> {
    let mesh = &*equations.form.mesh;
    let (volume, diameter) = (mesh.volume(), mesh.diameter());
    let walls = equations.constraints.iter().map(|own| mesh.measure_facets(own.conditions.given(mesh)).size);
    walls.map(|area| (2.0 * volume / area).min(diameter) / 12f64.sqrt()).collect()
}

/// How one field's equation depends on another field.
pub(super) struct Coupling {
    /// The size of its terms, with each derivative counted as one over a length.
    pub size: f64,
    /// The mean coefficient of each term that has at most one derivative, as one in the strong form.
    means: Vec<([usize; 3], f64)>,
}

impl Coupling {
    pub fn of(coefficients: &Coefficients<'_>, [row, column]: [usize; 2], length: f64) -> Self {
        let (form, mut square, mut means) = (coefficients.form, 0.0, Vec::new());
        for (index, [term, unknown]) in coefficients.pairs(|pair| pair.map(|side| form.field_of(side)) == [row, column])
        {
            let ([mean, size], slots) = (coefficients.moments(index), [term.slot, unknown.slot]);
            square += (size / length.powi(slots.iter().filter(|&&slot| slot > 0).count() as i32)).powi(2);
            if slots.contains(&0) {
                means.push((
                    [term.component, unknown.component, slots[0] + slots[1]],
                    if term.slot > 0 { -mean } else { mean },
                ));
            }
        }
        Self { size: (square / form.fields[row].components.max(form.fields[column].components) as f64).sqrt(), means }
    }

    pub fn has_derivative(&self) -> bool {
        self.means.iter().any(|term| term.0[2] > 0)
    }

    /// Positive if the coupling `back` is the transpose of this one, and negative if it is minus that.
    fn agreement(&self, back: &Self) -> f64 {
        let pairs = self.means.iter().flat_map(|own| back.means.iter().map(move |other| (own, other)));
        let mirrored = pairs.filter(|(([a, b, axis], _), other)| other.0 == [*b, *a, *axis]);
        mirrored.map(|(own, other)| own.1 * other.1 * if own.0[2] > 0 { -1.0 } else { 1.0 }).sum()
    }
}

pub(super) fn assign(equations: &StatedEquations, coefficients: &Coefficients<'_>, x: &[f64]) -> Result<Vec<Role>> {
    let (form, count) = (&equations.form, equations.form.fields.len());
    let length = |f: usize, g: usize| equations.lengths[f].min(equations.lengths[g]);
    let couplings: Vec<Vec<Coupling>> =
        (0..count).map(|f| (0..count).map(|g| Coupling::of(coefficients, [f, g], length(f, g))).collect()).collect();
    let mut roles: Vec<Role> = (0..count).map(|field| unscaled(coefficients, field)).collect();
    let diffuses = |field: usize| Part::Diffusion.varies(form, field).is_some();
    // Of two fields that only react, as in Darcy's law, the one of lower degree is the constraint.
    let rank = |field: usize| {
        (diffuses(field), roles[field].reaction != 0.0, form.fields[field].order as usize, count - field)
    };
    let constrains = |f: usize, g: usize| {
        !diffuses(f) && rank(f) < rank(g) && couplings[f][g].has_derivative() && couplings[g][f].has_derivative()
    };
    let constrained: Vec<Vec<usize>> = (0..count).map(|f| (0..count).filter(|&g| constrains(f, g)).collect()).collect();

    // Each factor follows from that of a field which has one already.
    let (mut order, mut factors): (Vec<usize>, _) = ((0..count).collect(), vec![0.0f64; count]);
    order.sort_by_key(|&field| std::cmp::Reverse(rank(field)));
    let own = |field: usize| couplings[field][field].size;
    let energy = |field: usize| own(field) * form.fields[field].square_integral(&form.mesh, x);
    for (position, &f) in order.iter().enumerate() {
        let links = |g: &&usize| {
            (
                constrained[f].contains(g),
                usize::from(couplings[f][**g].size > 0.0) + usize::from(couplings[**g][f].size > 0.0),
            )
        };
        let (size, sign) = match order[..position].iter().rev().max_by_key(links) {
            None => (1.0, 1.0),
            Some(&g) => {
                let (to, from) = (&couplings[f][g], &couplings[g][f]);
                let ratio = match (to.size > 0.0, from.size > 0.0) {
                    (true, true) => from.size / to.size,
                    (true, false) => own(f) * own(g) / to.size.powi(2),
                    (false, true) => from.size.powi(2) / (own(f) * own(g)),
                    (false, false) => energy(g) / energy(f),
                };
                (factors[g].abs() * if ratio.is_normal() { ratio } else { 1.0 }, factors[g] * to.agreement(from))
            }
        };
        let leading = if diffuses(f) { roles[f].diffusion } else { roles[f].reaction };
        let is_negative = if constrained[f].is_empty() { leading < 0.0 } else { sign < 0.0 };
        factors[f] = if is_negative { -size } else { size };
    }

    for (f, role) in roles.iter_mut().enumerate() {
        let product = |g: usize| {
            (factors[f] * factors[g]).abs() * couplings[f][g].size * couplings[g][f].size * length(f, g).powi(2)
        };
        let (factor, constrains) = (factors[f], constrained[f].iter().map(|&g| (g, product(g))).collect());
        *role = Role {
            factor,
            diffusion: factor * role.diffusion,
            reaction: factor * role.reaction,
            speed: factor.abs() * role.speed,
            constrains,
            ..*role
        };
    }
    (0..count).try_for_each(|field| check_pair(equations, &roles, field))?;
    Ok(roles)
}

/// In each cell, the reaction by which a field and another with as many components stiffen each other, as a state and its adjoint
/// do: the mean of their couplings, if those have opposite signs.
pub(super) fn drive(coefficients: &Coefficients<'_>, roles: &[Role], f: usize) -> Vec<f64> {
    let (fields, mut drives) = (&coefficients.form.fields, vec![0.0; coefficients.form.mesh.cell_count()]);
    let is_alike = |&g: &usize| g != f && fields[g].components == fields[f].components && roles[g].diffusion > 0.0;
    for g in (0..roles.len()).filter(is_alike) {
        let factor = -roles[f].factor * roles[g].factor * roles[f].diffusion / roles[g].diffusion;
        for ((sum, to), from) in drives.iter_mut().zip(coefficients.between([f, g])).zip(coefficients.between([g, f])) {
            *sum += (factor * to * from).max(0.0).sqrt();
        }
    }
    drives
}

/// That and the field's own reaction.
pub(super) fn reaction(coefficients: &Coefficients<'_>, roles: &[Role], field: usize) -> Vec<f64> {
    let own = coefficients.of(field, Part::Reaction, roles[field].factor);
    own.into_iter()
        .zip(drive(coefficients, roles, field))
        .map(|(own, drive)| if drive > 0.0 { own.max(0.0) + drive } else { own })
        .collect()
}

fn unscaled(coefficients: &Coefficients<'_>, field: usize) -> Role {
    let [diffusion, reaction] = [Part::Diffusion, Part::Reaction].map(|part| {
        let values = coefficients.of(field, part, 1.0);
        coefficients.mean(|cell| values[cell])
    });
    let speed = coefficients.speed(field);
    let along = |slot: usize| -> f64 {
        let is_along = |pair: [Term; 2]| {
            pair[0] == pair[1] && pair[0].slot == slot && coefficients.form.field_of(pair[0]) == field
        };
        coefficients.pairs(is_along).iter().map(|pair| coefficients.moments(pair.0)[1]).sum()
    };
    let axes: Vec<f64> = (1..=coefficients.form.mesh.dim).map(along).collect();
    let is_anisotropic = axes.iter().any(|fast| axes.iter().any(|slow| *fast > ANISOTROPIC * slow));
    Role { factor: 1.0, diffusion, reaction, speed, is_anisotropic, constrains: Vec::new() }
}

/// Refuses a constraint with no term of its own whose degree is not below that of any field that it constrains.
fn check_pair(equations: &StatedEquations, roles: &[Role], field: usize) -> Result<()> {
    let (form, partners) = (&equations.form, &roles[field].constrains);
    let degree = |index: usize| form.fields[index].order as usize;
    let is_own = |pair: [Term; 2]| pair.iter().all(|&side| form.field_of(side) == field);
    match partners.first() {
        Some(&(first, _))
            if partners.iter().all(|own| degree(own.0) <= degree(field))
                && !form.couplings().any(|own| is_own(own.0)) =>
        {
            let [own, other] = [field, first].map(|index| &form.fields[index].name);
            let message = format!(
                "`{own}` constrains `{other}`, and these elements are an unstable pair; give `{other}` degree = 2 and `{own}` degree = 1"
            );
            Err(EquationFault::error(field, FaultyPart::Field, message))
        }
        _ => Ok(()),
    }
}
