//! The developed flow through a flat inlet of any shape: −div(ν ∇w) is constant over it, and w is zero on its walls.

use std::collections::BTreeMap;

use crate::algebra::simd::LANES;
use crate::algebra::vector;
use crate::mesh::geometry::{inner, length, plus};
use crate::mesh::{Facet, Mesh, Order, Point, Shape, quadrature};
use crate::{Factorization, Preconditioner, SparseMatrix};

/// Normals at one node that agree to this cosine, about 2°, belong to a flat inlet.
const FLAT: f64 = 0.9994;
/// With a viscosity that depends on the shear rate, Picard steps end at this change, or after this many.
const SETTLED: f64 = 1e-8;
const MOST_STEPS: usize = 100;
/// No shear rate counts as less than this share of the largest.
const LEAST_SHEAR: f64 = 1e-6;

/// The viscosity at some points, given the shear rates there.
pub(crate) type Viscosity<'a> = &'a dyn Fn(&[Point], &[f64]) -> Vec<f64>;

/// A quadrature point: its weight, and for each node of its facet the unknown, the shape's value and its slope along the facet.
struct Sample {
    weight: f64,
    shapes: Vec<(usize, f64, Point)>,
}

/// The velocity at each node of `facets`, as its owner, that carries `rate` inwards. It is zero where `is_wall` holds.
/// The error says why there is none.
pub(crate) fn developed_profile(
    mesh: &Mesh,
    facets: &[&Facet],
    is_wall: &[bool],
    rate: f64,
    viscosity: Option<Viscosity<'_>>,
) -> Result<BTreeMap<usize, Point>, String> {
    let mut normals = BTreeMap::<usize, Point>::new();
    for (node, normal) in facets.iter().flat_map(|facet| {
        facet.owners(mesh).zip(facet.node_coordinates(mesh.dim)).map(|(node, at)| (node, facet.normal(mesh, &at)))
    }) {
        if inner(normals.entry(node).or_insert(normal), &normal) < FLAT {
            let place = mesh.show(&mesh.points[node]);
            return Err(format!(
                "a flow rate needs a flat inlet, but this one bends at {place}; give a velocity instead"
            ));
        }
    }
    let nodes: Vec<usize> = normals.keys().copied().collect();
    let (samples, positions) = sample(mesh, facets, &nodes);
    let (fixed, mut load): (Vec<bool>, _) = (nodes.iter().map(|&node| is_wall[node]).collect(), vec![0.0; nodes.len()]);
    for Sample { weight, shapes } in &samples {
        shapes.iter().filter(|shape| !fixed[shape.0]).for_each(|&(row, value, _)| load[row] += weight * value);
    }
    // On a part with no wall the profile is uniform, and a slight drag makes the matrix regular there.
    let drag = 1e-9 / mesh.diameter().powi(2);
    let (mut viscosities, mut speeds) = (vec![1.0; samples.len()], vec![0.0; nodes.len()]);
    for _ in 0..MOST_STEPS {
        let entries = samples.iter().zip(&viscosities).flat_map(|(Sample { weight, shapes }, viscosity)| {
            let pairs = shapes.iter().flat_map(move |a| shapes.iter().map(move |b| (a, b)));
            pairs.map(move |(a, b)| (a.0, b.0, weight * viscosity * (inner(&a.2, &b.2) + drag * a.1 * b.1)))
        });
        let mut next = vec![1.0; nodes.len()];
        if fixed.contains(&true) {
            let matrix = SparseMatrix::from_triplets((nodes.len(), nodes.len()), entries);
            let factors = matrix.and_then(|matrix| Factorization::cholesky(SparseMatrix(matrix.0.constrained(&fixed))));
            factors
                .and_then(|own| own.solve(&load, &mut next))
                .map_err(|_| "the viscosity is not positive all over this inlet")?;
        }
        let carried = vector::dot(&load, &next);
        if !carried.is_normal() {
            return Err("all nodes of this inlet lie on walls; refine the mesh there".into());
        }
        vector::scale(&mut next, rate / carried);
        let change: f64 = next.iter().zip(&speeds).map(|(new, old)| (new - old).abs()).sum();
        speeds = next;
        let is_open = change > SETTLED * vector::magnitude(&speeds) && fixed.contains(&true);
        let Some(viscosity) = viscosity.filter(|_| is_open) else { break };
        let slope = |own: &Sample| own.shapes.iter().fold([0.0; 3], |sum, shape| plus(&sum, speeds[shape.0], &shape.2));
        let shears: Vec<f64> = samples.iter().map(|own| length(&slope(own))).collect();
        let least = LEAST_SHEAR * shears.iter().copied().fold(0.0, f64::max);
        viscosities = viscosity(&positions, &shears.iter().map(|own| own.hypot(least)).collect::<Vec<_>>());
    }
    Ok(normals.into_iter().zip(speeds).map(|((node, normal), speed)| (node, normal.map(|own| -speed * own))).collect())
}

/// The quadrature points and their positions. The unknowns are those of `nodes`, which are in rising order.
fn sample(mesh: &Mesh, facets: &[&Facet], nodes: &[usize]) -> (Vec<Sample>, Vec<Point>) {
    let rule = quadrature::rule(mesh.dim - 1, 5);
    let points = facets.iter().flat_map(|&facet| facet.quadrature(mesh, &rule).map(move |point| (facet, point)));
    let sample = |(facet, point): (&Facet, crate::mesh::FacetPoint)| {
        let (mut shapes, normal) = ([Shape::default(); 10], facet.normal(mesh, &point.coordinates));
        mesh.batch(facet.cell / LANES).at(&(point.coordinates, 1.0)).shapes(Order::Quadratic, &mut shapes);
        let own = |node: usize| {
            let shape = &shapes[mesh.cell(facet.cell).iter().position(|&other| other as usize == node).unwrap_or(0)];
            let slope = shape.grad.map(|own| own.0[facet.cell % LANES]);
            (
                nodes.partition_point(|&other| other < mesh.owner(node)),
                shape.value,
                plus(&slope, -inner(&slope, &normal), &normal),
            )
        };
        (Sample { weight: length(&point.normal), shapes: facet.nodes(mesh).map(own).collect() }, point.position)
    };
    points.map(sample).unzip()
}
