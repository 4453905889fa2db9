//! The one loop over cells and facets: it evaluates the formulas at the quadrature points of eight cells at a time.

use super::statement::{BoundaryFlux, Input, Integrand};
use super::surplus::{self, Basis, Locals};
use super::{Form, MAX_COMPONENTS, Term};
use crate::Linearization;
use crate::algebra::simd::{self, LANES, Lanes};
use crate::mesh::quadrature::{self, Node};
use crate::mesh::{At, Batch, EDGES, Mesh, Order, Vector, dot};
use crate::symbolic::{BLOCK, Operand, Registers};

/// The most points of a rule.
const POINTS: usize = BLOCK / LANES;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Stage {
    Terms,
    Slopes(Linearization),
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

/// The quadrature points of a batch's cells, or of some of their facets.
pub(super) struct Site<'a> {
    pub batch: Batch<'a>,
    /// The cells that count. The others may hold NaN.
    pub lanes: [bool; LANES],
    pub integrand: &'a Integrand,
    pub flux: Option<usize>,
    pub rule: &'a [Node],
    pub points: usize,
    /// Only if the form has a surplus.
    pub locals: &'a Locals,
    shapes: &'a [[Lanes; 10]],
}

impl Site<'_> {
    /// For each point, the values or one derivative of the shape functions.
    #[inline(always)]
    pub fn shapes(&self, order: Order, slot: usize) -> &[[Lanes; 10]] {
        self.shapes_in(Basis::Own, order, slot)
    }

    #[inline(always)]
    pub fn shapes_in(&self, basis: Basis, order: Order, slot: usize) -> &[[Lanes; 10]] {
        &self.shapes[basis as usize * ROWS + row(order, slot)..][..self.points]
    }

    /// Adds to the `sums` of the local functions the integrals of one of their terms times what is `weighted` at the points.
    #[inline(always)]
    pub fn test(&self, basis: Basis, order: Order, slot: usize, weighted: &[Lanes], sums: &mut [Lanes; 10]) {
        #[inline(always)]
        fn with<const N: usize>(shapes: &[[Lanes; 10]], weighted: &[Lanes], sums: &mut [Lanes; 10]) {
            let mut own: [Lanes; N] = std::array::from_fn(|i| sums[i]);
            for (shapes, &value) in shapes.iter().zip(weighted) {
                for i in 0..N {
                    own[i] += shapes[i] * value;
                }
            }
            sums[..N].copy_from_slice(&own);
        }
        let shapes = self.shapes_in(basis, order, slot);
        simd::dispatch(
            #[inline(always)]
            || match basis.local_count(order, self.batch.dim) {
                3 => with::<3>(shapes, weighted, sums),
                4 => with::<4>(shapes, weighted, sums),
                6 => with::<6>(shapes, weighted, sums),
                _ => with::<10>(shapes, weighted, sums),
            },
        );
    }

    /// Adds to the `values` at the points one term of the function with these coefficients.
    #[inline(always)]
    pub fn interpolate(&self, basis: Basis, order: Order, slot: usize, nodal: &[Lanes; 10], values: &mut [Lanes]) {
        #[inline(always)]
        fn with<const N: usize>(shapes: &[[Lanes; 10]], nodal: &[Lanes; 10], values: &mut [Lanes]) {
            for (value, shapes) in values.iter_mut().zip(shapes) {
                let mut sum = *value;
                for i in 0..N {
                    sum += shapes[i] * nodal[i];
                }
                *value = sum;
            }
        }
        let shapes = self.shapes_in(basis, order, slot);
        simd::dispatch(
            #[inline(always)]
            || match basis.local_count(order, self.batch.dim) {
                3 => with::<3>(shapes, nodal, values),
                4 => with::<4>(shapes, nodal, values),
                6 => with::<6>(shapes, nodal, values),
                _ => with::<10>(shapes, nodal, values),
            },
        );
    }
}

/// The rows of shape functions for one basis.
const ROWS: usize = 8 * POINTS;

#[inline(always)]
fn row(order: Order, slot: usize) -> usize {
    (order as usize * 4 + slot) * POINTS
}

/// Writes the shape functions' derivatives at one point into its rows of `shapes`, and `with_values` their values too.
#[inline(always)]
fn store_shapes(at: &At, dim: usize, order: Order, with_values: bool, shapes: &mut [[Lanes; 10]]) {
    let l = &at.coordinates;
    if with_values {
        shapes[row(order, 0)] = order.values(dim, l).map(|value| Lanes([value; LANES]));
    }
    for d in 0..dim {
        let slopes = &mut shapes[row(order, 1 + d)];
        for i in 0..dim + 1 {
            slopes[i] = at.gradients[i][d] * if order == Order::Linear { 1.0 } else { 4.0 * l[i] - 1.0 };
        }
        for edge in 0..order.local_nodes(dim) - dim - 1 {
            let [a, b] = EDGES[edge];
            slopes[dim + 1 + edge] = at.gradients[a][d] * (4.0 * l[b]) + at.gradients[b][d] * (4.0 * l[a]);
        }
    }
}

/// Likewise for the functions of the surplus.
#[inline(always)]
fn store_surplus(at: &At, dim: usize, order: Order, with_values: bool, shapes: &mut [[Lanes; 10]]) {
    for local in 0..surplus::local_count(order, dim) {
        let shape = surplus::shape(order, dim, at, local);
        if with_values {
            shapes[row(order, 0)][local] = Lanes([shape.value; LANES]);
        }
        for d in 0..dim {
            shapes[row(order, 1 + d)][local] = shape.grad[d];
        }
    }
}

/// For each point, the sum of the first `count` shape functions times their `nodal` values.
#[inline(always)]
fn combine(count: usize, shapes: &[[Lanes; 10]], nodal: &[Lanes; 10], out: &mut [[f64; LANES]]) {
    for (out, shapes) in out.iter_mut().zip(shapes) {
        let mut sum = Lanes::ZERO;
        for i in 0..count {
            sum += shapes[i] * nodal[i];
        }
        *out = sum.0;
    }
}

/// One entry of the straight cells' [metric](Input::Metric).
pub(super) fn metric(batch: &Batch<'_>, entry: usize) -> Lanes {
    let slopes = batch.straightened().at(&([0.0; 4], 0.0)).gradients;
    slopes.iter().fold(Lanes::ZERO, |sum, slope| sum + slope[entry / 3] * slope[entry % 3])
}

/// One thread's work space.
struct Work {
    shapes: Vec<[Lanes; 10]>,
    /// The rule whose values of the shape functions those hold.
    rule: *const Node,
    weights: [Lanes; POINTS],
    normals: [Vector; POINTS],
    /// For each component, its coefficients in either basis.
    nodal: Vec<[[Lanes; 10]; 2]>,
    locals: Locals,
    registers: Registers,
    results: Vec<Lanes>,
}

impl Form {
    /// Calls `body` on every site, with the results of the stage's tape times the quadrature weights: result after result,
    /// and point after point. Sites that run at once share no node.
    #[inline(always)]
    pub(super) fn sweep(&self, x: &[f64], stage: Stage, body: impl Fn(&Site<'_>, &[Lanes]) + Sync) {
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
            let mut sites =
                batches.filter(|_| !is_idle(&self.integrands[0])).map(|index| (index, None)).chain(sides).peekable();
            if sites.peek().is_none() {
                return;
            }
            let mut work = Work {
                shapes: vec![[Lanes::ZERO; 10]; ROWS << usize::from(self.surplus.is_some())],
                rule: std::ptr::null(),
                weights: [Lanes::ZERO; POINTS],
                normals: [[Lanes::ZERO; 3]; POINTS],
                nodal: vec![[[Lanes::ZERO; 10]; 2]; self.components.len()],
                locals: Locals::default(),
                registers: Registers::default(),
                results: Vec::new(),
            };
            for (index, side) in sites {
                let (batch, flux) = (mesh.batch(index), side.map(|side| side.flux));
                let rule = &rules[side.map_or(usize::from(batch.curved), |side| 2 + side.opposite)];
                let integrand = &self.integrands[flux.map_or(0, |own| 1 + own)];
                self.evaluate(x, stage, (&batch, side, rule, integrand), &mut work);
                let lanes = side.map_or(std::array::from_fn(|lane| lane < batch.len), |side| side.lanes);
                let site = Site {
                    batch,
                    lanes,
                    integrand,
                    flux,
                    rule,
                    points: rule.len(),
                    locals: &work.locals,
                    shapes: &work.shapes,
                };
                simd::dispatch_indexed(
                    #[inline(always)]
                    || body(&site, &work.results),
                );
            }
        });
    }

    /// The rules for straight and for curved cells, and then one for the facet opposite each corner.
    fn rules(&self, stage: Stage) -> Vec<Vec<Node>> {
        let (dim, cells) = (self.mesh.dim, &self.integrands[0]);
        let degree_of = |term: &Term| 1 + self.order(term.component) as usize - usize::from(term.slot > 0);
        let degrees = match stage {
            Stage::Centres => [1; 2],
            // The error of the usual rule should show too. In 3D no better one fits in a sweep.
            Stage::Terms if self.surplus.is_some() && dim == 2 => [6; 2],
            _ if self.mesh.radial.is_some() || self.surplus.is_some() => [5; 2],
            Stage::Slopes(_) if cells.formulas.iter().all(|slope| slope.as_constant().is_some()) => {
                [cells.pairs.iter().map(|pair| pair.iter().map(degree_of).sum()).max().unwrap_or(0), 5]
            }
            _ if self.highest_order() == Order::Linear && !cells.has_coordinates => [2, 5],
            _ => [5; 2],
        };
        let on_facet = |opposite: usize| {
            quadrature::rule(dim - 1, 5).iter().map(|node| quadrature::on_facet(dim, opposite, node)).collect()
        };
        degrees.into_iter().map(|degree| quadrature::rule(dim, degree)).chain((0..=dim).map(on_facet)).collect()
    }

    #[inline(never)]
    fn evaluate(
        &self,
        x: &[f64],
        stage: Stage,
        site: (&Batch<'_>, Option<&Side>, &[Node], &Integrand),
        work: &mut Work,
    ) {
        let (batch, side, rule, integrand) = site;
        let tape = if stage == Stage::Terms { &integrand.values } else { &integrand.slopes };
        simd::dispatch(
            #[inline(always)]
            || {
                batch.unrolled(
                    #[inline(always)]
                    |batch| {
                        self.measure(batch, side, rule, work);
                        let Work { shapes, weights, normals, nodal, locals, registers, results, .. } = work;
                        let added = self.surplus.as_ref().map(|own| &own.values[..]).filter(|own| !own.is_empty());
                        let mut gathered = [false; MAX_COMPONENTS];
                        tape.run(
                            rule.len() * LANES,
                            registers,
                            #[inline(always)]
                            |input, out| {
                                let out = out.as_chunks_mut::<LANES>().0;
                                let term = match Input::of(input) {
                                    Input::Unknown(term) if term.slot <= batch.dim => term,
                                    other => return self.load(other, stage, batch, (rule, normals), out),
                                };
                                let (field, own) = self.components[term.component];
                                let (field, nodal) = (&self.fields[field], &mut nodal[term.component]);
                                if !std::mem::replace(&mut gathered[term.component], true) {
                                    nodal[0] = field.component(x, own).gather(batch);
                                    if let Some(values) = added {
                                        nodal[1] = locals.gather(
                                            (field.order, batch.dim),
                                            values,
                                            [term.component, self.components.len()],
                                        );
                                    }
                                }
                                let shapes = &shapes[row(field.order, term.slot)..];
                                match field.order {
                                    Order::Linear => combine(batch.dim + 1, shapes, &nodal[0], out),
                                    Order::Quadratic => {
                                        combine(Order::Quadratic.local_nodes(batch.dim), shapes, &nodal[0], out)
                                    }
                                }
                                if added.is_some() {
                                    let mut more = [[0.0; LANES]; POINTS];
                                    let count = Basis::Surplus.local_count(field.order, batch.dim);
                                    combine(count, &shapes[ROWS..], &nodal[1], &mut more[..out.len()]);
                                    out.iter_mut()
                                        .zip(more)
                                        .for_each(|(out, more)| *out = (Lanes(*out) + Lanes(more)).0);
                                }
                            },
                        );
                        results.resize(tape.result_count() * rule.len(), Lanes::ZERO);
                        if stage == Stage::Centres {
                            weights[0] = Lanes([1.0; LANES]);
                        }
                        for (index, results) in results.chunks_exact_mut(rule.len()).enumerate() {
                            let points = results.iter_mut().zip(&*weights);
                            match tape.result(registers, index) {
                                Operand::Same(value) => points.for_each(|(result, &weight)| *result = weight * value),
                                Operand::Each(values) => {
                                    points
                                        .zip(values.as_chunks().0)
                                        .for_each(|((result, &weight), &own)| *result = Lanes(own) * weight);
                                }
                            }
                        }
                    },
                )
            },
        );
    }

    /// The shape functions and the weights at the points of `rule`.
    #[inline(always)]
    fn measure(&self, batch: &Batch<'_>, side: Option<&Side>, rule: &[Node], work: &mut Work) {
        let is_new = !std::ptr::eq(std::mem::replace(&mut work.rule, rule.as_ptr()), rule.as_ptr());
        let mut at = batch.at(&rule[0]);
        if let Some(surplus) = &self.surplus {
            work.locals = surplus.slots.locals(&self.mesh, batch);
        }
        for (q, node) in rule.iter().enumerate() {
            if batch.is_uniform() {
                (at.coordinates, at.weight) = (node.0, batch.volume() * node.1);
            } else {
                at = batch.at(node);
            }
            work.weights[q] = at.weight;
            if let Some(side) = side {
                // |∇λ| is one over the cell's height above the facet.
                let slope = at.gradients[side.opposite];
                let length = Lanes(dot(&slope, &slope).0.map(f64::sqrt));
                (work.weights[q], work.normals[q]) =
                    (at.weight * length * batch.dim as f64, slope.map(|own| own / length * -1.0));
            }
            if self.has_order[Order::Linear as usize] {
                store_shapes(&at, batch.dim, Order::Linear, is_new, &mut work.shapes[q..]);
            }
            if self.has_order[Order::Quadratic as usize] {
                store_shapes(&at, batch.dim, Order::Quadratic, is_new, &mut work.shapes[q..]);
            }
            if self.surplus.is_some() {
                store_surplus(&at, batch.dim, Order::Linear, is_new, &mut work.shapes[ROWS + q..]);
                store_surplus(&at, batch.dim, Order::Quadratic, is_new, &mut work.shapes[ROWS + q..]);
            }
        }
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
            Input::Exactness => out.fill([f64::from(stage != Stage::Slopes(Linearization::Picard)); LANES]),
            Input::Steepness => out.fill([self.steepness; LANES]),
            // Terms that stabilise are themselves an error, so the next degree gets those of cells of half the size.
            Input::Metric(entry) => out.fill((metric(batch, entry) * if self.surplus.is_some() { 4.0 } else { 1.0 }).0),
            Input::Regional(index) => {
                let region = |lane: usize| mesh.regions.of(batch.first + lane.min(batch.len - 1)) as usize;
                out.fill(std::array::from_fn(|lane| self.statement.regional[region(lane)][index]));
            }
            Input::Unknown(_) => out.fill([0.0; LANES]),
        }
    }
}
