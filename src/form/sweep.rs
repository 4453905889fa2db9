//! The one loop over cells and facets: it evaluates the formulas at the quadrature points of eight cells at a time.

use std::cell::RefCell;

use super::geometry::{Geometry, Samples};
use super::rule::Rule;
use super::statement::{BoundaryFlux, Input, Integrand};
use super::surplus::{Basis, Locals};
use super::{Form, MAX_COMPONENTS, Term};
use crate::Linearization;
use crate::algebra::simd::{self, LANES, Lanes};
use crate::mesh::quadrature::Node;
use crate::mesh::{Batch, Mesh, Order, Vector};
use crate::symbolic::{Operand, Registers, Tape};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Stage {
    Terms,
    Slopes(Linearization),
    /// The slopes, with the shape functions of one basis on each cell.
    Matrix(Linearization, Basis),
    /// The slopes at the cells' centres alone, with no weights.
    Centres,
}

/// The facets of one batch that lie opposite the same corner and have the same flux.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Side {
    batch: usize,
    opposite: usize,
    flux: usize,
    lanes: [bool; LANES],
}

impl Side {
    /// In rising order of their batches.
    pub fn gather(mesh: &Mesh, fluxes: &[BoundaryFlux]) -> Vec<Self> {
        let facets = fluxes
            .iter()
            .enumerate()
            .flat_map(|(flux, own)| own.facets.iter().map(move |&facet| (flux, &mesh.boundary[facet])));
        let mut keys: Vec<_> =
            facets.map(|(flux, facet)| ((facet.cell / LANES, facet.opposite, flux), facet.cell % LANES)).collect();
        keys.sort_unstable();
        let side = |same: &[((usize, usize, usize), usize)]| {
            let (batch, opposite, flux) = same[0].0;
            Self { batch, opposite, flux, lanes: std::array::from_fn(|lane| same.iter().any(|key| key.1 == lane)) }
        };
        keys.chunk_by(|a, b| a.0 == b.0).map(side).collect()
    }
}

/// The quadrature points of a batch's cells, or of some of their facets, with the results of the stage's tape there.
pub(super) struct Site<'a> {
    pub batch: Batch<'a>,
    /// The cells that count. The others may hold NaN.
    pub lanes: [bool; LANES],
    pub integrand: &'a Integrand,
    pub flux: Option<usize>,
    pub geometry: &'a Geometry,
    pub points: usize,
    /// Only if the form has a surplus.
    pub locals: &'a Locals,
    /// Room for the samples of each component, and for one more.
    pub room: &'a RefCell<Vec<Samples>>,
    /// In the stage for matrices, the results times the weights: result after result, and point after point.
    pub weighted: &'a [Lanes],
    tape: &'a Tape,
    registers: &'a Registers,
}

impl Site<'_> {
    /// One of the results at one point, without its weight.
    #[inline(always)]
    pub fn result(&self, index: usize, point: usize) -> Lanes {
        match self.tape.result(self.registers, index) {
            Operand::Same(value) => Lanes([value; LANES]),
            Operand::Each(values) => Lanes(values.as_chunks().0[point]),
        }
    }

    /// Adds one of the results times some `factors` to the `sums`, at each point.
    #[inline(always)]
    pub fn add_result(&self, index: usize, factors: &[Lanes], sums: &mut [Lanes]) {
        let points = sums[..self.points].iter_mut().zip(factors);
        match self.tape.result(self.registers, index) {
            Operand::Same(value) => points.for_each(|(sum, &factor)| *sum += factor * value),
            Operand::Each(values) => {
                points.zip(values.as_chunks().0).for_each(|((sum, &factor), &own)| *sum += factor * Lanes(own))
            }
        }
    }
}

/// One entry of the straight cells' [metric](Input::Metric).
pub(super) fn metric(batch: &Batch<'_>, entry: usize) -> Lanes {
    let slopes = batch.straightened().at(&([0.0; 4], 0.0)).gradients;
    slopes.iter().fold(Lanes::ZERO, |sum, slope| sum + slope[entry / 3] * slope[entry % 3])
}

/// One thread's work space.
struct Work {
    geometry: Geometry,
    locals: Locals,
    registers: Registers,
    room: RefCell<Vec<Samples>>,
    weighted: Vec<Lanes>,
}

thread_local! {
    static WORK: RefCell<Option<Box<Work>>> = const { RefCell::new(None) };
}

impl Form {
    /// Calls `body` on every site. Sites that run at once share no node.
    #[inline(always)]
    pub(super) fn sweep(&self, x: &[f64], stage: Stage, body: impl Fn(&Site<'_>) + Sync) {
        let (mesh, rules) = (&*self.mesh, self.rules(stage));
        let is_idle = |integrand: &Integrand| {
            if stage == Stage::Terms { integrand.terms.is_empty() } else { integrand.pairs.is_empty() }
        };
        if self.integrands.iter().all(is_idle) {
            return;
        }
        mesh.for_disjoint_batches(|batches| {
            let [first, end] =
                [batches.start, batches.end].map(|batch| self.sides.partition_point(|side| side.batch < batch));
            let counts = |side: &&Side| stage != Stage::Centres && !is_idle(&self.integrands[1 + side.flux]);
            let sides = self.sides[first..end].iter().filter(counts).map(|side| (side.batch, Some(side)));
            let mut work = WORK.take().unwrap_or_else(|| {
                let (locals, registers, room, weighted) = Default::default();
                Box::new(Work { geometry: Geometry::new(), locals, registers, room, weighted })
            });
            work.room.get_mut().resize(self.components.len() + 1, Samples::default());
            let sites = batches.filter(|_| !is_idle(&self.integrands[0])).map(|own| (own, None)).chain(sides);
            for (index, side) in sites.filter(|site| self.support.as_ref().is_none_or(|own| own[site.0])) {
                let (batch, flux) = (mesh.batch(index), side.map(|side| side.flux));
                let opposite = side.map(|side| side.opposite);
                let rule =
                    if side.is_some() { Rule::of(mesh.dim, 5, opposite) } else { rules[usize::from(batch.curved)] };
                let integrand = &self.integrands[flux.map_or(0, |own| 1 + own)];
                let tape = if stage == Stage::Terms { &integrand.values } else { &integrand.slopes };
                self.evaluate(x, stage, (&batch, opposite, rule, tape), &mut work);
                let Work { geometry, locals, registers, room, weighted } = &*work;
                let (lanes, points) =
                    (side.map_or(std::array::from_fn(|lane| lane < batch.len), |side| side.lanes), geometry.points());
                let site =
                    Site { batch, lanes, integrand, flux, geometry, points, locals, room, weighted, tape, registers };
                simd::dispatch_indexed(
                    #[inline(always)]
                    || body(&site),
                );
            }
            WORK.set(Some(work));
        });
    }

    /// The rules for straight and for curved cells.
    fn rules(&self, stage: Stage) -> [&'static Rule; 2] {
        let (dim, cells) = (self.mesh.dim, &self.integrands[0]);
        let degree_of = |term: &Term| 1 + self.order(term.component) as usize - usize::from(term.slot > 0);
        let degrees = match stage {
            Stage::Centres => [1; 2],
            // The error of the usual rule should show too. In 3D no better one fits in a sweep.
            Stage::Terms if self.surplus.is_some() && dim == 2 => [6; 2],
            _ if self.mesh.radial.is_some() || self.surplus.is_some() => [5; 2],
            _ if stage != Stage::Terms && cells.formulas.iter().all(|slope| slope.as_constant().is_some()) => {
                [cells.pairs.iter().map(|pair| pair.iter().map(degree_of).sum()).max().unwrap_or(0), 5]
            }
            _ if self.highest_order() == Order::Linear && !cells.has_coordinates => [2, 5],
            _ => [5; 2],
        };
        degrees.map(|degree| Rule::of(dim, degree, None))
    }

    #[inline(never)]
    fn evaluate(
        &self,
        x: &[f64],
        stage: Stage,
        (batch, opposite, rule, tape): (&Batch<'_>, Option<usize>, &'static Rule, &Tape),
        Work { geometry, locals, registers, room, weighted }: &mut Work,
    ) {
        let (added, points) = (self.surplus.as_ref().filter(|own| !own.values.is_empty()), rule.nodes.len());
        if let Some(surplus) = &self.surplus {
            *locals = surplus.slots.locals(&self.mesh, batch);
        }
        let mut needs = [[false; 2]; MAX_COMPONENTS];
        for &input in tape.inputs() {
            if let Input::Unknown(Term { component, slot }) = Input::of(input) {
                needs[component][slot.min(1)] = true;
            }
        }
        simd::dispatch(
            #[inline(always)]
            || {
                batch.unrolled(
                    #[inline(always)]
                    |batch| {
                        geometry.place(batch, rule, opposite);
                        if let Stage::Matrix(_, basis) = stage {
                            if self.has_order[Order::Linear as usize] {
                                geometry.store_shapes(batch, basis, Order::Linear);
                            }
                            if self.has_order[Order::Quadratic as usize] {
                                geometry.store_shapes(batch, basis, Order::Quadratic);
                            }
                        }
                    },
                );
            },
        );
        let room = room.get_mut();
        for (component, &(field, own)) in self.components.iter().enumerate().filter(|own| needs[own.0] != [false; 2]) {
            let (field, count) = (&self.fields[field], self.components.len());
            let parts = simd::dispatch_indexed(
                #[inline(always)]
                || {
                    let more =
                        added.map(|own| locals.gather((field.order, batch.dim), &own.values, [component, count]));
                    [(Basis::Own, field.component(x, own).gather(batch)), (Basis::Surplus, more.unwrap_or_default())]
                },
            );
            let parts = &parts[..1 + usize::from(added.is_some())];
            geometry.sample(field.order, geometry.slots(needs[component]), parts, &mut room[component]);
        }
        simd::dispatch(
            #[inline(always)]
            || {
                tape.run(
                    points * LANES,
                    registers,
                    #[inline(always)]
                    |input, out| match (Input::of(input), out.as_chunks_mut::<LANES>().0) {
                        (Input::Unknown(term), out) if term.slot <= batch.dim => {
                            out.iter_mut().zip(&room[term.component][term.slot]).for_each(|(out, own)| *out = own.0)
                        }
                        (Input::Base(component), out) => {
                            let (base, spare) = (self.base(component), &mut room[self.components.len()]);
                            geometry.sample(base.order, 0..1, &[(Basis::Own, base.gather(batch))], spare);
                            out.iter_mut().zip(&spare[0]).for_each(|(out, own)| *out = own.0)
                        }
                        (other, out) => self.load(other, stage, batch, (&rule.nodes, &geometry.normals), out),
                    },
                );
                if let Stage::Matrix(..) = stage {
                    weighted.resize(tape.result_count() * points, Lanes::ZERO);
                    for (index, results) in weighted.chunks_exact_mut(points).enumerate() {
                        let points = results.iter_mut().zip(&geometry.weights);
                        match tape.result(registers, index) {
                            Operand::Same(value) => points.for_each(|(result, &weight)| *result = weight * value),
                            Operand::Each(values) => points
                                .zip(values.as_chunks().0)
                                .for_each(|((result, &weight), &own)| *result = Lanes(own) * weight),
                        }
                    }
                }
            },
        );
    }

    /// Writes an input that is given, for each point. A derivative across a 2D mesh is zero.
    #[inline(always)]
    fn load(
        &self,
        input: Input,
        stage: Stage,
        batch: &Batch<'_>,
        (rule, normals): (&[Node], &[Vector]),
        out: &mut [[f64; LANES]],
    ) {
        let mesh = &*self.mesh;
        match input {
            Input::Coordinate(axis) => {
                let order = batch.order();
                let nodal = batch
                    .gather_places(order, |point| mesh.plane.map_or(point[axis], |plane| plane.point(point)[axis]));
                out.iter_mut().zip(rule).for_each(|(out, node)| *out = order.interpolate(batch.dim, &node.0, &nodal).0);
            }
            Input::Normal(axis) => out.iter_mut().zip(normals).for_each(|(out, normal)| *out = normal[axis].0),
            Input::Parameter => out.fill([self.parameter; LANES]),
            Input::Exactness => {
                let lags =
                    matches!(stage, Stage::Slopes(Linearization::Picard) | Stage::Matrix(Linearization::Picard, _));
                out.fill([f64::from(!lags); LANES]);
            }
            Input::Steepness => out.fill([self.steepness; LANES]),
            // Terms that stabilise are themselves an error, so the next degree gets those of cells of half the size.
            Input::Metric(entry) => out.fill((metric(batch, entry) * if self.surplus.is_some() { 4.0 } else { 1.0 }).0),
            Input::Regional(index) => {
                let region = |lane: usize| mesh.regions.of(batch.first + lane.min(batch.len - 1)) as usize;
                out.fill(std::array::from_fn(|lane| self.statement.regional[region(lane)][index]));
            }
            Input::Rate => out.fill([self.rate(); LANES]),
            Input::Unknown(_) | Input::Base(_) => out.fill([0.0; LANES]),
        }
    }
}
