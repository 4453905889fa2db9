//! Multigrid for all fields together, stabilised from the equations' own coefficients.
//!
//! The first coarse level has linear elements for every field. That is unstable under convection and for constraints, so
//! it gets streamline diffusion, and each constraint a Laplacian and its variance within the cells.

use std::sync::Arc;

use super::StatedEquations;
use super::coefficients::{Coefficients, Part};
use super::roles::{self, Role};
use crate::algebra::parallel::{self, GRAIN};
use crate::algebra::simd::LANES;
use crate::algebra::sparse::Csr;
use crate::algebra::vector;
use crate::fem::Scalar;
use crate::fem::assemble::{self, Elements};
use crate::form::Jacobian;
use crate::mesh::{Mesh, Order, dot};
use crate::models::stabilisation::{self, COMPENSATION, LEVELLING, PRESSURE, STREAMLINE, VISCOUS};
use crate::precond::coupled::{
    BlockMatrix, Coupled, Cycle, Effort, Graph, Hierarchy, Image, IncompleteLu, Placement, Solver, Transfer,
};
use crate::{Preconditioner, Result};

pub(super) const MOST_COMPONENTS: usize = 8;

/// What depends on the mesh alone.
pub(super) struct Levels {
    graph: Arc<Graph>,
    transfer: Arc<Transfer>,
    linear: Hierarchy,
    /// Of the finest graph and of that of the vertices.
    entries: [Vec<Entry>; 2],
}

/// An entry of a graph: its two nodes, and where the second lies in the first's row of the mesh's patterns.
#[derive(Clone, Copy, Default)]
struct Entry {
    row: u32,
    column: u32,
    offset: u32,
}

/// A scalar matrix for one place in the blocks.
type Addend<'a> = ([usize; 2], &'a Csr);

fn entries(graph: &Graph, couplings: &Csr) -> Vec<Entry> {
    let mut entries = vec![Entry::default(); graph.entries()];
    for (position, &row) in graph.order.iter().enumerate() {
        let known = couplings.pattern().row(row as usize);
        for (entry, other) in graph.row(position) {
            let column = graph.order[other];
            entries[entry] = Entry { row, column, offset: known.iter().map(|&own| u32::from(own < column)).sum() };
        }
    }
    entries
}

impl Levels {
    /// `has_constraint` says whether the vertices may carry one.
    pub fn new(equations: &StatedEquations, has_constraint: bool) -> Result<Self> {
        let (form, mesh) = (&equations.form, &*equations.form.mesh);
        let laplacians = [form.highest_order(), Order::Linear].map(|order| assemble::stiffness(mesh, order));
        let (linear, graph) = parallel::both(
            || stabilisation::linear_levels(mesh, &laplacians[1], form.components.len().max(2), false),
            || Arc::new(stabilisation::finest_graph(mesh, &laplacians[0], has_constraint)),
        );
        let (linear, embedding) = (linear?, mesh.linear_in_quadratic(&vec![false; mesh.vertices]));
        let (transfer, entries) = parallel::both(
            || Arc::new(Transfer::new(&graph, &embedding, &linear.graph)),
            || [entries(&graph, &laplacians[0]), entries(&linear.graph, &laplacians[1])],
        );
        Ok(Self { graph, transfer, linear, entries })
    }

    pub fn preconditioner(
        &self,
        equations: &StatedEquations,
        roles: &[Role],
        x: &[f64],
        jacobian: &Jacobian,
    ) -> Result<Box<dyn Preconditioner + Send>> {
        // The component at each place of a node. Constraints come last, so that the others are eliminated before them.
        let mut components: Vec<usize> = (0..equations.form.components.len()).collect();
        components.sort_by_key(|&c| !roles[equations.form.components[c].0].constrains.is_empty());
        let terms = Stabilisation::new(equations, roles, x);
        Ok(match components.len() {
            ..=2 => Box::new(self.build::<2>(equations, &components, jacobian, &terms)?),
            3 => Box::new(self.build::<3>(equations, &components, jacobian, &terms)?),
            4 => Box::new(self.build::<4>(equations, &components, jacobian, &terms)?),
            5 => Box::new(self.build::<5>(equations, &components, jacobian, &terms)?),
            6 => Box::new(self.build::<6>(equations, &components, jacobian, &terms)?),
            _ => Box::new(self.build::<MOST_COMPONENTS>(equations, &components, jacobian, &terms)?),
        })
    }

    fn build<const K: usize>(
        &self,
        equations: &StatedEquations,
        components: &[usize],
        jacobian: &Jacobian,
        terms: &Stabilisation,
    ) -> Result<Coupled<K>> {
        let field = |place: usize| equations.form.components[components[place]].0;
        let place = |component: usize| components.iter().position(|&own| own == component).unwrap_or(0);
        let own = |level: usize| {
            let matrices =
                (0..components.len()).filter_map(move |own| Some((own, terms.fields[field(own)][level].as_ref()?)));
            matrices.map(|(own, matrix)| ([own; 2], matrix))
        };
        // After these factors a typical diagonal entry is one, in any units.
        let scales: [f64; K] = std::array::from_fn(|own| {
            let Some(&component) = components.get(own) else { return 1.0 };
            // Walls with slip mix a field's components, so all then have the factor of the first.
            let is_mixed = !equations.constraints[field(own)].sliding.is_empty();
            let first = component - if is_mixed { equations.form.components[component].1 } else { 0 };
            let matrices = jacobian.block([first; 2]).into_iter().chain(&terms.fields[field(own)][1]);
            let size: f64 = matrices.map(|matrix| vector::magnitude(matrix.values()) / matrix.height() as f64).sum();
            if size.is_normal() { size.powf(-0.5) } else { 1.0 }
        });
        let constrain = |matrix: &mut BlockMatrix<K>| {
            for own in (0..components.len()).filter(|&own| equations.form.components[components[own]].1 == 0) {
                let places = own..own + equations.form.fields[field(own)].components;
                stabilisation::constrain(matrix, &equations.constraints[field(own)], places);
            }
        };
        let fixed: Vec<&[bool]> =
            (0..components.len()).map(|own| &equations.constraints[field(own)].fixed[..]).collect();

        let mut fine = BlockMatrix::zero(&self.graph);
        let blocks = jacobian.blocks.iter().map(|(key, matrix)| (key.map(place), matrix));
        add(&mut fine, &self.entries[0], scales, blocks.collect());
        constrain(&mut fine);
        let (image, mut coarse) = Image::new(&self.transfer, &fine);
        add(&mut coarse, &self.entries[1], scales, own(1).collect());
        constrain(&mut coarse);
        add(&mut fine, &self.entries[0], scales, own(0).collect());
        constrain(&mut fine);
        for ([own, _], matrix) in own(1).filter(|own| terms.is_constraint[field(own.0[0])]) {
            for (vertex, diagonal) in matrix.diagonal().into_iter().enumerate().filter(|vertex| !fixed[own][vertex.0]) {
                let position = self.graph.positions[vertex] as usize;
                fine.blocks[self.graph.entry(position, position)][own][own] +=
                    (PRESSURE[0] * diagonal * scales[own].powi(2)) as f32;
            }
        }
        let (smoother, coarse) = parallel::both(
            || IncompleteLu::new(fine, COMPENSATION[0]),
            || Solver::new(&self.linear, coarse, &stabilisation::smoother, Effort::IN_CYCLE),
        );
        let placement = Placement::new(&self.graph, K, equations.form.unknowns(), |node, own| {
            (fixed.get(own)?.get(node) == Some(&false)).then(|| equations.form.place(components[own], node))
        });
        Ok(Coupled::new(Cycle::new(image, coarse?, Box::new(smoother)), Arc::new(placement), scales))
    }
}

/// Adds scalar matrices to one of blocks, with rows and columns times `scales`.
fn add<const K: usize>(matrix: &mut BlockMatrix<K>, entries: &[Entry], scales: [f64; K], mut addends: Vec<Addend<'_>>) {
    let shape = |addend: &Addend<'_>| [addend.1.height(), addend.1.width()];
    addends.sort_by_key(shape);
    parallel::update(&mut matrix.blocks, GRAIN / 4, |piece, blocks| {
        for same in addends.chunk_by(|a, b| shape(a) == shape(b)) {
            // The blocks that these addends have, each with its place among their values.
            let ([height, width], starts) = (shape(&same[0]), same[0].1.pattern().starts());
            let (mut places, mut count) = (vec![(0, 0); blocks.len() + 1], 0);
            for (block, entry) in entries[piece.clone()].iter().enumerate() {
                places[count] = (block, (starts[height.min(entry.row as usize)] + entry.offset) as usize);
                count += usize::from(((entry.row as usize) < height) & ((entry.column as usize) < width));
            }
            for &([i, j], scalar) in same {
                let (factor, values) = (scales[i] * scales[j], scalar.values());
                places[..count]
                    .iter()
                    .for_each(|&(block, place)| blocks[block][i][j] += (factor * values[place]) as f32);
            }
        }
    });
}

struct Stabilisation {
    /// For each field, what is added to its own rows for the smoother and on the vertices.
    fields: Vec<[Option<Csr>; 2]>,
    is_constraint: Vec<bool>,
}

/// A field's own terms in each cell.
struct Transport {
    diffusion: Vec<f64>,
    reaction: Vec<f64>,
    wind: [Vec<f64>; 3],
}

impl Transport {
    /// The [time scale](stabilisation::time_scale) in each cell.
    fn times(&self, mesh: &Mesh, order: Order, viscous: f64) -> Vec<f64> {
        let of_batch = |index: usize| {
            let batch = mesh.batch(index);
            let gather = |values: &[f64]| Scalar::on_cells(values).gather(&batch)[0];
            let (at, wind) =
                (batch.straightened().at(&(mesh.centre(), 1.0)), self.wind.each_ref().map(|axis| gather(axis)));
            let (diffusion, degree) = (gather(&self.diffusion) * viscous, 1.0 + order as usize as f64);
            let time = stabilisation::time_scale(mesh.dim, &at, &wind, diffusion, gather(&self.reaction), degree);
            time.0.map(|own| if own.is_finite() { own } else { 0.0 })
        };
        parallel::collect(mesh.batch_count(), GRAIN / LANES, of_batch).into_flattened()
    }

    /// share · τ (w · ∇u) (w · ∇v)
    fn streamline(&self, mesh: &Mesh, order: Order, times: &[f64], share: f64) -> Csr {
        let [x, y, z] = self.wind.each_ref().map(|axis| Scalar::on_cells(axis));
        assemble::matrix(
            mesh,
            Elements::on(order, 2 * order as usize),
            [x, y, z, Scalar::on_cells(times)],
            #[inline(always)]
            |u, v, &[x, y, z, time]| dot(&[x, y, z], &u.grad) * dot(&[x, y, z], &v.grad) * time * share,
        )
    }
}

impl Stabilisation {
    fn new(equations: &StatedEquations, roles: &[Role], x: &[f64]) -> Self {
        let (form, mesh) = (&equations.form, &*equations.form.mesh);
        let coefficients = Coefficients::at(form, x);
        let transport = |field: usize| {
            let (diffusion, factor) = (Part::Diffusion, roles[field].factor);
            let own = Transport {
                diffusion: coefficients.of(field, diffusion, factor).into_iter().map(f64::abs).collect(),
                reaction: roles::reaction(&coefficients, roles, field),
                wind: coefficients.wind(field, factor),
            };
            let times = own.times(mesh, Order::Linear, VISCOUS);
            (own, times)
        };
        let transports: Vec<_> = (0..roles.len()).map(transport).collect();
        let of_field = |field: usize| {
            let ((own, times), own_order) = (&transports[field], form.fields[field].order);
            if !roles[field].constrains.is_empty() {
                return [None, Some(constraint(equations, &roles[field], &transports))];
            }
            let is_carried = own.wind.iter().flatten().any(|&speed| speed != 0.0);
            let smoother = || own.streamline(mesh, own_order, &own.times(mesh, own_order, 1.0), STREAMLINE[0]);
            [is_carried.then(smoother), is_carried.then(|| own.streamline(mesh, Order::Linear, times, STREAMLINE[1]))]
        };
        Self {
            fields: (0..roles.len()).map(of_field).collect(),
            is_constraint: roles.iter().map(|role| !role.constrains.is_empty()).collect(),
        }
    }
}

/// Minus shares of τ ∇p · ∇q and of p's variance within each cell, for each field that p constrains.
fn constraint(equations: &StatedEquations, role: &Role, transports: &[(Transport, Vec<f64>)]) -> Csr {
    let mesh = &*equations.form.mesh;
    let sum = |term: &(dyn Fn(usize, usize) -> f64 + Sync)| {
        parallel::collect(mesh.cell_count(), GRAIN, |cell| {
            role.constrains.iter().map(|&(field, product)| product * term(field, cell)).sum::<f64>()
        })
    };
    let times = sum(&|field, cell| PRESSURE[1] * transports[field].1[cell]);
    let levelling = sum(&|field, cell| {
        let (own, length, room) = (&transports[field].0, mesh.longest_edge(cell), equations.lengths[field].powi(2));
        let speed = own.wind.iter().map(|axis| axis[cell].powi(2)).sum::<f64>().sqrt();
        let resistance = own.diffusion[cell] + (speed + own.reaction[cell].max(0.0) * length) * length;
        if resistance > 0.0 { LEVELLING * room / (room + length * length) / resistance } else { 0.0 }
    });
    let mean = 1.0 / (mesh.dim + 1) as f64;
    assemble::matrix(
        mesh,
        Elements::on(Order::Linear, 2),
        [Scalar::on_cells(&times), Scalar::on_cells(&levelling)],
        #[inline(always)]
        |p, q, &[time, levelling]| {
            (time * dot(&p.grad, &q.grad) + levelling * ((p.value - mean) * (q.value - mean))) * -1.0
        },
    )
}
