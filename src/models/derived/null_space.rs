//! Constants and rotations that the equations do not see.

use super::Equations;
use super::coefficients::Coefficients;
use crate::algebra::vector;
use crate::fem::{Field, assemble};
use crate::form::{Jacobian, Term};
use crate::models::{EquationFault, FaultyPart};
use crate::{Linearization, Result};

/// A product is zero if it is below this share of its terms' magnitudes.
const ROUNDING: f64 = 1e-10;
/// The share of all inflows and sources that may fail to add up, as interpolation and quadrature leave them.
const TOLERATED: f64 = 1e-2;
/// Each null vector is stored in full.
const MOST: usize = 64;

#[derive(Default)]
pub(super) struct NullSpace {
    pub vectors: Vec<Vec<f64>>,
    /// The uniform sources that make the equations compatible.
    pub balance: Option<Vec<f64>>,
}

pub(super) fn find(
    equations: &Equations,
    coefficients: &Coefficients<'_>,
    factors: &[f64],
    x: &[f64],
) -> Result<NullSpace> {
    let (form, mut null) = (&equations.form, NullSpace::default());
    let residual = std::cell::LazyCell::new(|| {
        let mut residual = vec![0.0; x.len()];
        equations.residual(x, factors, &mut residual);
        residual
    });
    for (index, field) in form.fields.iter().enumerate() {
        // The field's columns, and its rows as columns.
        let blocks = std::cell::LazyCell::new(|| {
            let both = form.jacobian_where(x, factors, Linearization::Newton, |fields| fields.contains(&index));
            let on_side = |side: usize| {
                let own = both.blocks.iter().filter(|block| form.components[block.0[side]].0 == index);
                Jacobian { blocks: own.cloned().collect() }
            };
            [on_side(1), on_side(0).transposed()].map(|own| [own.magnitudes(), own])
        });
        let fault = |message: String| Err(EquationFault::error(index, FaultyPart::Field, message));
        let mass =
            std::cell::LazyCell::new(|| assemble::mass(&form.mesh, field.order).for_components(field.components));
        // The images of this field's null vectors under its mass matrix. The vectors are orthonormal in it.
        let mut images: Vec<(usize, Vec<f64>)> = Vec::new();
        for (place, mut candidate) in candidates(equations, coefficients, index) {
            let [(right, _), (left, sizes)] = blocks.each_ref().map(|own| annihilates(equations, own, &candidate));
            match (right, left) {
                (false, _) => continue,
                (true, true) if null.vectors.len() < MOST => {}
                _ => {
                    return fault(format!(
                        "`{}` is determined only up to a constant around {place}; give its values on part of the boundary",
                        field.name
                    ));
                }
            }
            let rows = field.range.clone();
            for (other, image) in &images {
                let overlap = vector::dot(image, &candidate[rows.clone()]);
                vector::axpy(&mut candidate, -overlap, &null.vectors[*other]);
            }
            let parts = || candidate.iter().zip(&*residual).map(|(own, residual)| own * residual);
            let (excess, gross): (f64, f64) = (parts().sum(), parts().map(f64::abs).sum());
            // Where a start already solves these rows, what is left of them is only rounding.
            let largest = |rows: &[f64]| rows.iter().fold(0.0, |most, own| own.abs().max(most));
            let of_field = |own: &Field| vector::magnitude(&sizes[own.range.clone()]) * largest(&x[own.range.clone()]);
            let noise = ROUNDING * form.fields.iter().map(of_field).sum::<f64>();
            if excess.abs() > TOLERATED * gross + noise {
                return fault(format!(
                    "the equation of `{}` has no solution: around {place}, its sources and what crosses the boundary add up to \
                     {:.3e}, and not to zero; balance them, or leave a way out",
                    field.name,
                    -excess / factors[index]
                ));
            }
            let mut image = vec![0.0; rows.len()];
            mass.multiply(&candidate[rows.clone()], &mut image);
            let size = vector::dot(&image, &candidate[rows.clone()]).sqrt();
            [&mut candidate, &mut image].into_iter().for_each(|own| vector::scale(own, 1.0 / size));
            vector::axpy(&mut null.balance.get_or_insert_with(|| vec![0.0; x.len()])[rows], -excess / size, &image);
            images.push((null.vectors.len(), image));
            null.vectors.push(candidate);
        }
    }
    Ok(null)
}

/// On each piece of the mesh where the field is nowhere given: each component's constant, and a vector's rotations. Those are
/// left out that could be null vectors at this state only.
fn candidates(
    equations: &Equations,
    coefficients: &Coefficients<'_>,
    index: usize,
) -> impl Iterator<Item = (String, Vec<f64>)> {
    let (form, mesh, field) = (&equations.form, &*equations.form.mesh, &equations.form.fields[index]);
    let first = form.first_component(index);
    let may_float = |c: &usize| {
        let value = Term { component: first + c, slot: 0 };
        let acts = coefficients.pairs(|pair| pair[1] == value);
        let mut couplings = form.couplings().chain(form.boundary_couplings());
        couplings.all(|(pair, depends)| pair[1] != value || depends.iter().all(|own| own.component != value.component))
            && (acts.is_empty() || acts.iter().any(|pair| coefficients.moments(pair.0)[1] > 0.0))
    };
    let constants: Vec<[usize; 2]> = (0..field.components).filter(may_float).map(|c| [c, c]).collect();
    let turns = constants.len() == mesh.dim && form.couplings().all(|own| own.1.is_empty());
    let rotations = (0..mesh.dim).flat_map(|a| (0..a).map(move |b| [a, b])).filter(move |_| turns);
    let modes: Vec<[usize; 2]> = constants.into_iter().chain(rotations).collect();
    let (piece_of, free) = equations.constraints[index].free_pieces(mesh);
    let all: Vec<(usize, [usize; 2])> =
        free.into_iter().flat_map(|vertex| modes.iter().map(move |&mode| (vertex, mode))).collect();
    all.into_iter().map(move |(origin, [a, b])| {
        let mut vector = vec![0.0; form.unknowns()];
        let vertex = |node: usize| node.checked_sub(mesh.vertices).map_or(node, |edge| mesh.edges[edge][0] as usize);
        for node in (0..mesh.nodes(field.order)).filter(|&node| piece_of[vertex(node)] == piece_of[origin]) {
            let arm = |axis: usize| mesh.points[node][axis] - mesh.points[origin][axis];
            (vector[form.place(first + a, node)], vector[form.place(first + b, node)]) =
                if a == b { (1.0, 1.0) } else { (arm(b), -arm(a)) };
        }
        equations.constraints.clear(&mut vector);
        (mesh.show(&mesh.points[origin]), vector)
    })
}

/// Whether a matrix takes `vector` to zero in the free rows; and the product of the magnitudes of both.
fn annihilates(equations: &Equations, [magnitudes, matrix]: &[Jacobian; 2], vector: &[f64]) -> (bool, Vec<f64>) {
    let (form, [mut sums, mut sizes]) = (&equations.form, [(); 2].map(|()| vec![0.0; vector.len()]));
    matrix.multiply(form, vector, &mut sums);
    magnitudes.multiply(form, &vector.iter().map(|own| own.abs()).collect::<Vec<_>>(), &mut sizes);
    equations.constraints.clear(&mut sums);
    let is_zero = form.fields.iter().all(|own| {
        vector::magnitude(&sums[own.range.clone()]) <= ROUNDING * vector::magnitude(&sizes[own.range.clone()])
    });
    (is_zero, sizes)
}
