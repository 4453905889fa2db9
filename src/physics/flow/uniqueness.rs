//! Refuses conditions that leave a flow or its temperature open.

use super::{Flow, TEMPERATURE};
use crate::fem::{Constraint, Constraints};
use crate::io::case_file::Data;
use crate::mesh::geometry::{bounding_box, cross, distance, inner, length, minus, plus, show, unit};
use crate::mesh::{Mesh, Point};
use crate::physics::Domain;
use crate::{Error, Factorization, Preconditioner, Result, SparseMatrix};

/// A rigid motion is free if no wall with slip stands more in its way than this sine. The polygon of a round wall does so a little.
const GRAZING: f64 = 0.05;

pub(super) fn check(flow: &Flow, domain: &Domain<'_>, constraints: &Constraints) -> Result<()> {
    let (mesh, walls) = (&**domain.mesh, &constraints[0]);
    if !flow.has_plain_walls || mesh.radial.is_some() {
        let (piece_of, free) = walls.free_pieces(mesh);
        for vertex in free {
            if let Some(motion) = free_motion(mesh, walls, &|own| piece_of[own] == piece_of[vertex])? {
                return Err(Error::input(format!(
                    "nothing holds the fluid around {}: it can {motion} as a whole, so its velocity is not determined; give a \
                     velocity on part of the boundary",
                    mesh.show(&mesh.points[vertex])
                )));
            }
        }
    }
    let Some(heat) = &flow.heat else { return Ok(()) };
    let (piece_of, mut free) = constraints[TEMPERATURE].free_pieces(mesh);
    let feels =
        |data: Option<&Data>| data.is_some_and(|own| own.value[0].formula().symbols.iter().any(|own| own == "T"));
    for (_, facets) in domain.parts(TEMPERATURE).filter(|part| feels(part.0.data.as_ref())) {
        let piece = |facet: &usize| piece_of[mesh.cell(mesh.boundary[*facet].cell)[0] as usize];
        free.retain(|&vertex| facets.iter().all(|facet| piece(facet) != piece_of[vertex]));
    }
    match free.first().filter(|_| !feels(heat.source.as_ref())) {
        None => Ok(()),
        Some(&vertex) => Err(heat.place.error(format!(
            "nothing fixes the temperature around {}, so heat has no way out and the level is not determined; give a \
             `temperature` on part of the boundary, or a `heat_flux` that depends on T",
            mesh.show(&mesh.points[vertex])
        ))),
    }
}

/// Describes a rigid motion that the walls and the periods leave to the piece with these vertices, if there is one.
fn free_motion(mesh: &Mesh, walls: &Constraint, is_own: &dyn Fn(usize) -> bool) -> Result<Option<String>> {
    let [low, high] = bounding_box((0..mesh.vertices).filter(|&own| is_own(own)).map(|own| mesh.points[own]));
    let (centre, radius) = (plus(&low, 0.5, &minus(&high, &low)), 0.5 * distance(&low, &high));
    // The first three of a motion's numbers shift, and the others turn. Around an axis, only the shift along it strains nothing.
    let modes: Vec<usize> = match (mesh.radial, mesh.dim) {
        (Some(radial), _) => vec![1 - radial],
        (None, 2) => vec![0, 1, 5],
        _ => (0..6).collect(),
    };
    // Each condition says that the product of these numbers with the motion's is zero.
    let mut conditions: Vec<[Point; 2]> = Vec::new();
    for facet in walls.conditions.sliding(mesh).filter(|facet| is_own(mesh.cell(facet.cell)[0] as usize)) {
        let at = facet.centre(mesh.dim);
        let (normal, arm) =
            (facet.normal(mesh, &at), minus(&mesh.position(facet.cell, &at), &centre).map(|own| own / radius));
        conditions.push([normal, cross(&arm, &normal)]);
    }
    for (period, axis) in mesh.periods().iter().flat_map(|period| (0..3).map(move |axis| (period, axis))) {
        conditions.push([[0.0; 3], cross(&unit(period), &std::array::from_fn(|d| f64::from(d == axis)))]);
    }
    // Inverse iteration finds the motion that breaks them least.
    let (count, row) = (modes.len(), |own: &[Point; 2], k: usize| own.as_flattened()[modes[k]]);
    let entry = |i: usize, j: usize| {
        conditions.iter().map(|own| row(own, i) * row(own, j)).sum::<f64>() + 1e-6 * f64::from(i == j)
    };
    let entries = (0..count * count).map(|pair| (pair / count, pair % count, entry(pair / count, pair % count)));
    let factors = Factorization::cholesky(SparseMatrix::from_triplets((count, count), entries)?)?;
    let mut numbers: Vec<f64> = (0..count).map(|k| 0.7f64.powi(k as i32)).collect();
    for _ in 0..20 {
        factors.solve(&numbers.clone(), &mut numbers)?;
        let size = crate::norm::total(&numbers);
        numbers.iter_mut().for_each(|own| *own /= size);
    }
    let mut motion = [[0.0; 3]; 2];
    modes.iter().zip(numbers).for_each(|(&mode, own)| motion.as_flattened_mut()[mode] = own);
    // A slender body that turns about its own axis moves its walls but little.
    let speed = |vertex: usize| {
        length(&plus(&motion[0], 1.0 / radius, &cross(&motion[1], &minus(&mesh.points[vertex], &centre))))
    };
    let fastest = (0..mesh.vertices).filter(|&own| is_own(own)).map(speed).fold(0.0, f64::max);
    let is_free = conditions
        .iter()
        .all(|own| (inner(&own[0], &motion[0]) + inner(&own[1], &motion[1])).abs() <= GRAZING * fastest);
    let rounded = unit(&motion[0]).map(|own| (own * 100.0).round() / 100.0);
    Ok(is_free.then(|| {
        if length(&motion[1]) > GRAZING { "turn".into() } else { format!("move along {}", show(&rounded[..mesh.dim])) }
    }))
}
