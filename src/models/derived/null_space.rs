//! Constants and rotations that the equations do not see.

use super::StatedEquations;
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
pub(super) struct NullSpace(Vec<Mode>);

/// A null vector that lies in one field. Those of a field are orthonormal in its mass matrix.
struct Mode {
    field: usize,
    vector: Vec<f64>,
    /// The mass matrix times the vector, in the field's rows.
    image: Vec<f64>,
    /// The vector's size before it was scaled.
    size: f64,
    /// For each field, the sum of the magnitudes of the terms by which its unknowns enter the vector's rows.
    terms: Vec<f64>,
    /// A point of its piece of the mesh.
    place: String,
}

impl NullSpace {
    pub fn vectors(&self) -> impl Iterator<Item = &[f64]> {
        self.0.iter().map(|mode| &mode.vector[..])
    }

    /// The uniform sources that make the equations compatible, judged by their residual at `x`.
    pub fn balance(&self, equations: &StatedEquations, factors: &[f64], x: &[f64]) -> Result<Option<Vec<f64>>> {
        if self.0.is_empty() {
            return Ok(None);
        }
        let (fields, [mut residual, mut balance]) = (&equations.form.fields, [(); 2].map(|()| vec![0.0; x.len()]));
        equations.residual(x, factors, &mut residual);
        let largest = |own: &Field| x[own.range.clone()].iter().fold(0.0, |most, own| own.abs().max(most));
        for Mode { field, vector, image, size, terms, place } in &self.0 {
            let parts = || vector.iter().zip(&residual).map(|(own, residual)| size * own * residual);
            let (excess, gross): (f64, f64) = (parts().sum(), parts().map(f64::abs).sum());
            // Where a start already solves these rows, what is left of them is only rounding.
            let noise = ROUNDING * fields.iter().zip(terms).map(|(own, terms)| terms * largest(own)).sum::<f64>();
            if excess.abs() > TOLERATED * gross + noise {
                let message = format!(
                    "the equation of `{}` has no solution: around {place}, its sources and what crosses the boundary add up to \
                     {:.3e}, and not to zero; balance them, or leave a way out",
                    fields[*field].name,
                    -excess / factors[*field]
                );
                return Err(EquationFault::error(*field, FaultyPart::Field, message));
            }
            vector::axpy(&mut balance[fields[*field].range.clone()], -excess / size, image);
        }
        Ok(Some(balance))
    }
}

pub(super) fn find(
    equations: &StatedEquations,
    coefficients: &Coefficients<'_>,
    factors: &[f64],
    x: &[f64],
) -> Result<NullSpace> {
    let (form, mut null) = (&equations.form, NullSpace::default());
    // A derivative in time sees every vector, however long the step.
    for (index, field) in form.fields.iter().enumerate().filter(|own| !form.evolves(own.0)) {
        // The field's columns, and its rows as columns.
        let blocks = std::cell::LazyCell::new(|| {
            let both = form.jacobian_where(x, factors, Linearization::Newton, |fields| fields.contains(&index));
            let on_side = |side: usize| {
                let own = both.blocks.iter().filter(|block| form.components[block.0[side]].0 == index);
                Jacobian { blocks: own.cloned().collect() }
            };
            [on_side(1), on_side(0).transposed()].map(|own| [own.magnitudes(), own])
        });
        let mass =
            std::cell::LazyCell::new(|| assemble::mass(&form.mesh, field.order).for_components(field.components));
        for (place, mut candidate) in candidates(equations, coefficients, index) {
            let [(right, _), (left, sizes)] = blocks.each_ref().map(|own| annihilates(equations, own, &candidate));
            match (right, left) {
                (false, _) => continue,
                (true, true) if null.0.len() < MOST => {}
                _ => {
                    let message = format!(
                        "`{}` is determined only up to a constant around {place}; give its values on part of the boundary",
                        field.name
                    );
                    return Err(EquationFault::error(index, FaultyPart::Field, message));
                }
            }
            let rows = field.range.clone();
            for other in null.0.iter().filter(|other| other.field == index) {
                let overlap = vector::dot(&other.image, &candidate[rows.clone()]);
                vector::axpy(&mut candidate, -overlap, &other.vector);
            }
            let mut image = vec![0.0; rows.len()];
            mass.multiply(&candidate[rows.clone()], &mut image);
            let size = vector::dot(&image, &candidate[rows]).sqrt();
            [&mut candidate, &mut image].into_iter().for_each(|own| vector::scale(own, 1.0 / size));
            let terms = form.fields.iter().map(|own| vector::magnitude(&sizes[own.range.clone()])).collect();
            null.0.push(Mode { field: index, vector: candidate, image, size, terms, place });
        }
    }
    Ok(null)
}

/// On each piece of the mesh where the field is nowhere given: each component's constant, and a vector's rotations. Those are
/// left out that could be null vectors at this state only.
fn candidates(
    equations: &StatedEquations,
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
fn annihilates(equations: &StatedEquations, [magnitudes, matrix]: &[Jacobian; 2], vector: &[f64]) -> (bool, Vec<f64>) {
    let (form, [mut sums, mut sizes]) = (&equations.form, [(); 2].map(|()| vec![0.0; vector.len()]));
    matrix.multiply(form, vector, &mut sums);
    magnitudes.multiply(form, &vector.iter().map(|own| own.abs()).collect::<Vec<_>>(), &mut sizes);
    equations.constraints.clear(&mut sums);
    let is_zero = form.fields.iter().all(|own| {
        vector::magnitude(&sums[own.range.clone()]) <= ROUNDING * vector::magnitude(&sizes[own.range.clone()])
    });
    (is_zero, sizes)
}
