//! Splits off the pressure that is known beforehand: the one that balances a uniform force such as gravity, and the level that
//! the openings share.
//!
//! That pressure can exceed the one that drives the flow by ten orders of magnitude. An inexact solve for it would stir
//! up velocities far larger than the true ones, and so would curved cells, on which the pressure space does not hold
//! it. So the unknown pressure is only the rest.

use std::sync::Arc;

use super::{Flow, TEMPERATURE};
use crate::Result;
use crate::fem::{Constraints, assemble, constant};
use crate::io::case_file::Data;
use crate::mesh::geometry::{distance, inner, length, minus, plus, unit};
use crate::mesh::{Facet, Mesh, Order, Point};
use crate::physics::Domain;

/// A force counts as uniform if it differs from its mean by less than this fraction.
const UNEVEN: f64 = 0.05;
/// An outflow counts as level if its heights differ by less than this fraction of the domain's.
const SLOPE: f64 = 1e-10;
/// The force is looked at in about this many cells.
const SAMPLES: usize = 4000;

/// The kinematic pressure gravity · (x − origin) + level, with a level for each piece of the mesh.
#[derive(Default)]
pub(super) struct Known {
    pub gravity: Point,
    pub origin: Point,
    /// Empty if nothing is split off.
    pub levels: Vec<f64>,
    piece_of: Vec<u32>,
    /// Whether it is zero on all openings, where no pressure is given.
    pub meets_openings: bool,
    /// For each entry that is an opening, whether its pressure is above that of another.
    pub inlets: Vec<bool>,
}

impl Known {
    pub fn new(flow: &Flow, domain: &Domain<'_>, constraints: &Constraints) -> Result<Self> {
        let (mesh, parts) = (&**domain.mesh, openings(flow, domain)?);
        let known = Self::balancing(domain, uniform_force(flow, domain, constraints)?, &parts.concat())?;
        let drive = |part: &Vec<(&Facet, f64)>| {
            part.iter().map(|(facet, own)| own - known.potential(&facet.midpoint(mesh))).sum::<f64>()
                / part.len() as f64
        };
        let (drives, largest) =
            (parts.iter().map(drive), parts.iter().flatten().fold(0.0, |most, own| own.1.abs().max(most)));
        let lowest = drives.clone().fold(f64::INFINITY, f64::min);
        let inlets = drives.map(|own| own - lowest > SLOPE * largest).collect();
        Ok(Self { inlets, ..known })
    }

    fn balancing(domain: &Domain<'_>, gravity: Point, openings: &[(&Facet, f64)]) -> Result<Self> {
        let (mesh, is_pressed) = (&**domain.mesh, openings.iter().any(|own| own.1 != 0.0));
        if gravity == [0.0; 3] && !is_pressed {
            return Ok(Self::default());
        }
        let (piece_of, count) = mesh.pieces();
        let mut known = Self {
            gravity,
            origin: mesh.points[0],
            levels: vec![0.0; count],
            piece_of,
            meets_openings: !is_pressed,
            inlets: Vec::new(),
        };
        // The mean of the rest is zero over each piece's openings, or else over its volume.
        let mut sums = vec![[[0.0; 2]; 2]; count];
        let mut add = |piece: usize, which: usize, weight: f64, value: f64| {
            sums[piece][which] = [sums[piece][which][0] + weight * value, sums[piece][which][1] + weight];
        };
        for (facet, pressure) in openings {
            add(known.piece(mesh, facet), 0, 1.0, pressure - known.potential(&facet.midpoint(mesh)));
        }
        for (vertex, volume) in assemble::load(mesh, Order::Linear, &[constant(1.0)])?.into_iter().enumerate() {
            add(known.piece_of[vertex] as usize, 1, volume, -known.potential(&mesh.points[vertex]));
        }
        known.levels =
            sums.iter().map(|[open, all]| if open[1] > 0.0 { open[0] / open[1] } else { all[0] / all[1] }).collect();
        let tolerance = SLOPE * length(&gravity) * mesh.diameter();
        let is_level = |(facet, _): &(&Facet, f64)| {
            facet.nodes(mesh).all(|node| {
                (known.potential(&mesh.points[node]) + known.levels[known.piece(mesh, facet)]).abs() <= tolerance
            })
        };
        // Gravity drives the flow through an outflow that is not level, and no pressure balances it.
        Ok(if is_pressed || openings.iter().all(is_level) { known } else { Self::default() })
    }

    fn potential(&self, point: &Point) -> f64 {
        inner(&self.gravity, &minus(point, &self.origin))
    }

    pub fn piece(&self, mesh: &Mesh, facet: &Facet) -> usize {
        self.piece_of.get(mesh.cell(facet.cell)[0] as usize).map_or(0, |&piece| piece as usize)
    }

    pub fn at_nodes(&self, mesh: &Mesh) -> Option<Arc<[f64]>> {
        let vertex = |node: usize| node.checked_sub(mesh.vertices).map_or(node, |edge| mesh.edges[edge][0] as usize);
        let at = |node: usize| self.potential(&mesh.points[node]) + self.levels[self.piece_of[vertex(node)] as usize];
        (!self.levels.is_empty()).then(|| (0..mesh.points.len()).map(at).collect())
    }
}

/// Data with these many components at some points. One that depends on the fields counts as zero.
fn sampled(domain: &Domain<'_>, data: Option<&Data>, components: usize, points: &[Point]) -> Result<Vec<Point>> {
    let (mut vectors, mut values) = (vec![[0.0; 3]; points.len()], vec![0.0; points.len()]);
    let Some(data) = data.filter(|own| own.value.iter().all(|own| own.formula().symbols.is_empty())) else {
        return Ok(vectors);
    };
    for (c, function) in domain.functions(data, components)?.iter().enumerate() {
        function(points, &mut values)?;
        vectors.iter_mut().zip(&values).for_each(|(vector, value)| vector[c] = *value);
    }
    Ok(vectors)
}

/// For each entry that is an opening, its facets with the kinematic pressure that is given there.
fn openings<'a>(flow: &Flow, domain: &Domain<'a>) -> Result<Vec<Vec<(&'a Facet, f64)>>> {
    let (mesh, mut openings) = (&**domain.mesh, Vec::new());
    for (said, facets) in domain.openings() {
        let (facets, is_traction) = (facets.iter().map(|&facet| &mesh.boundary[facet]), said.key.name == "traction");
        let points: Vec<Point> = facets.clone().map(|facet| facet.midpoint(mesh)).collect();
        let given = sampled(domain, said.data.as_ref(), if is_traction { mesh.dim } else { 1 }, &points)?;
        let pressed = |(facet, given): (&'a Facet, Point)| {
            let pressure =
                if is_traction { -inner(&given, &facet.normal(mesh, &facet.centre(mesh.dim))) } else { given[0] };
            (facet, pressure / flow.density.unwrap_or(1.0))
        };
        openings.push(facets.zip(given).map(pressed).collect());
    }
    Ok(openings)
}

/// The mean of the force and of the buoyancy at the mean given temperature, if that is nearly all of them. It has no part along
/// a period, which no pressure could balance.
fn uniform_force(flow: &Flow, domain: &Domain<'_>, constraints: &Constraints) -> Result<Point> {
    let (mesh, buoyancy) = (&**domain.mesh, flow.heat.as_ref().and_then(|heat| heat.buoyancy.as_ref()));
    if flow.force.is_none() && buoyancy.is_none() {
        return Ok([0.0; 3]);
    }
    let cells = (0..mesh.cell_count()).step_by((1 + mesh.cell_count() / SAMPLES) | 1);
    let (points, volumes): (Vec<Point>, Vec<f64>) =
        cells.map(|cell| (mesh.position(cell, &mesh.centre()), mesh.cell_measure(cell))).unzip();
    let [force, buoyancy] = [flow.force.as_ref(), buoyancy].map(|data| sampled(domain, data, mesh.dim, &points));
    let temperature = constraints.get(TEMPERATURE).map_or(0.0, |own| own.middle());
    let forces: Vec<Point> = force?.iter().zip(buoyancy?).map(|(force, own)| plus(force, temperature, &own)).collect();
    let (each, volume) = (|| forces.iter().zip(&volumes), volumes.iter().sum::<f64>());
    // Summed in this way, a constant force is its own mean to the last bit.
    let mean = each().fold(forces[0], |mean, (force, own)| plus(&mean, own / volume, &minus(force, &forces[0])));
    if each().map(|(force, own)| own * (distance(force, &mean) - UNEVEN * length(force))).sum::<f64>() >= 0.0 {
        return Ok([0.0; 3]);
    }
    let mut directions: Vec<Point> = Vec::new();
    let across = |directions: &[Point], vector: &Point| {
        directions.iter().fold(*vector, |rest, own| plus(&rest, -inner(&rest, own), own))
    };
    for period in mesh.periods() {
        let rest = across(&directions, &unit(period));
        directions.extend((length(&rest) > 1e-6).then(|| unit(&rest)));
    }
    Ok(Some(across(&directions, &mean)).filter(|rest| length(rest) > SLOPE * length(&mean)).unwrap_or_default())
}
