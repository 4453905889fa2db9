//! Formulas in the fields at single points, and as fields of their own.

use super::statement::Shown;
use super::{Form, Input, Term, surplus, sweep};
use crate::algebra::parallel;
use crate::algebra::simd::LANES;
use crate::mesh::geometry::unit;
use crate::mesh::{At, Location, Order, Shape, node_coordinates};
use crate::symbolic::{BLOCK, Graph, Operand, Registers, Tape, Value};

/// A point on the axis of a body of revolution is moved this far towards its cell's centre, where v / r has its limit.
const OFF_AXIS: f64 = 1e-8;

/// A point of a cell. If it has a normal, that of the facet `opposite` this corner.
#[derive(Clone, Copy)]
pub(crate) struct Spot {
    pub cell: usize,
    pub coordinates: [f64; 4],
    pub opposite: Option<usize>,
}

impl From<&Location> for Spot {
    fn from(location: &Location) -> Self {
        Self { cell: location.cell, coordinates: location.coordinates, opposite: None }
    }
}

impl Form {
    /// Some `values` of a graph at the fields `x`, spot after spot.
    pub fn sample(&self, graph: &Graph, values: &[Value], spots: &[Spot], x: &[f64]) -> Vec<f64> {
        let (tape, mut samples) = (Tape::new(graph.nodes(), values), vec![0.0; spots.len() * values.len()]);
        let shift = if self.mesh.radial.is_some() { OFF_AXIS } else { 0.0 };
        parallel::update(&mut samples, 16 * BLOCK * values.len(), |piece, samples| {
            let (spots, mut registers) =
                (&spots[piece.start / values.len()..piece.end / values.len()], Registers::default());
            for (spots, samples) in spots.chunks(BLOCK).zip(samples.chunks_mut(BLOCK * values.len())) {
                let moved = |spot: &Spot| {
                    std::array::from_fn(|k| (1.0 - shift) * spot.coordinates[k] + shift * self.mesh.centre()[k])
                };
                let points: Vec<At> =
                    spots.iter().map(|spot| self.mesh.batch(spot.cell / LANES).at(&(moved(spot), 1.0))).collect();
                tape.run(spots.len(), &mut registers, |input, out| {
                    let each = out.iter_mut().zip(spots.iter().zip(&points));
                    each.for_each(|(out, (spot, at))| *out = self.input_at(Input::of(input), spot, at, x));
                });
                for (index, sample) in samples.iter_mut().enumerate() {
                    *sample = match tape.result(&registers, index % values.len()) {
                        Operand::Same(value) => value,
                        Operand::Each(own) => own[index / values.len()],
                    };
                }
            }
        });
        samples
    }

    /// The components of one field, spot after spot.
    pub fn sample_field(&self, field: usize, spots: &[Spot], x: &[f64]) -> Vec<f64> {
        let (mut graph, first) = (Graph::default(), self.first_component(field));
        let input = |component| graph.input(Input::Unknown(Term { component, slot: 0 }).index());
        let values: Vec<Value> = (first..first + self.fields[field].components).map(input).collect();
        self.sample(&graph, &values, spots, x)
    }

    fn input_at(&self, input: Input, spot: &Spot, at: &At, x: &[f64]) -> f64 {
        let (mesh, lane) = (&*self.mesh, spot.cell % LANES);
        match input {
            Input::Coordinate(axis) => mesh.in_space(&[mesh.position(spot.cell, &at.coordinates)])[0][axis],
            Input::Normal(axis) => {
                spot.opposite.map_or(0.0, |corner| -unit(&at.gradients[corner].map(|own| own.0[lane]))[axis])
            }
            Input::Parameter => self.parameter,
            Input::Exactness => 1.0,
            Input::Steepness => self.steepness,
            Input::Rate => self.rate(),
            Input::Base(component) => {
                let base = self.base(component);
                mesh.interpolate(base.order, spot.cell, &at.coordinates, |node| base.at_node(node))
            }
            Input::Metric(entry) => sweep::metric(&mesh.batch(spot.cell / LANES), entry).0[lane],
            Input::Regional(index) => self.statement.regional[mesh.regions.of(spot.cell) as usize][index],
            Input::Unknown(term) => {
                let ((field, own), mut shapes) = (self.components[term.component], [Shape::default(); 10]);
                let (order, nodal) = (self.fields[field].order, self.fields[field].component(x, own));
                at.shapes(order, &mut shapes);
                let of = |shape: &Shape| term.slot.checked_sub(1).map_or(shape.value, |axis| shape.grad[axis].0[lane]);
                let nodes = mesh.cell(spot.cell)[..order.local_nodes(mesh.dim)].iter();
                let own = nodes.zip(&shapes).map(|(&node, shape)| of(shape) * nodal.at_node(mesh.owner(node as usize)));
                let added = self.surplus.iter().filter(|own| !own.values.is_empty()).map(|added| {
                    let locals = added.slots.locals(mesh, &mesh.batch(spot.cell / LANES));
                    let values =
                        locals.gather((order, mesh.dim), &added.values, [term.component, self.components.len()]);
                    let part = |local: usize| of(&surplus::shape(order, mesh.dim, at, local)) * values[local].0[lane];
                    (0..surplus::local_count(order, mesh.dim)).map(part).sum::<f64>()
                });
                own.chain(added).sum()
            }
        }
    }

    /// A quantity at all nodes, as the mean over the cells or facets around each. It is zero where it has no meaning.
    pub fn at_nodes(&self, shown: &Shown, x: &[f64]) -> Vec<f64> {
        let (mesh, width, local) = (&*self.mesh, shown.components.len(), Order::Quadratic.local_nodes(self.mesh.dim));
        let of_cell = |cell: usize, opposite: Option<usize>| {
            let spot = move |k: usize| {
                (Spot { cell, coordinates: node_coordinates(mesh.dim, k), opposite }, mesh.cell(cell)[k])
            };
            (0..local).map(spot).filter(move |own| opposite.is_none_or(|corner| own.0.coordinates[corner] == 0.0))
        };
        let sources: Vec<(usize, Option<usize>)> = match &shown.facets {
            Some(facets) => {
                facets.iter().map(|&facet| (mesh.boundary[facet].cell, Some(mesh.boundary[facet].opposite))).collect()
            }
            None => (0..mesh.cell_count()).map(|cell| (cell, None)).collect(),
        };
        let (mut sums, mut counts) = (vec![0.0; mesh.points.len() * width], vec![0.0f64; mesh.points.len()]);
        for sources in sources.chunks(1 << 14) {
            let (spots, nodes): (Vec<Spot>, Vec<u32>) =
                sources.iter().flat_map(|&(cell, opposite)| of_cell(cell, opposite)).unzip();
            let samples = self.sample(&self.statement.graph, &shown.components, &spots, x);
            for (node, sample) in nodes.iter().map(|&node| mesh.owner(node as usize)).zip(samples.chunks_exact(width)) {
                sums[node * width..].iter_mut().zip(sample).for_each(|(sum, own)| *sum += own);
                counts[node] += 1.0;
            }
        }
        let mean = |index: usize| {
            let owner = mesh.owner(index / width);
            sums[owner * width + index % width] / counts[owner].max(1.0)
        };
        (0..sums.len()).map(mean).collect()
    }
}
