//! From equations stated at a point to their residual and their matrix on a mesh.
//!
//! Each component u of each field obeys −div(flux) = source, and so has the weak form
//!
//!   (flux, ∇v) − (source, v) − ⟨flux · n, v⟩ = 0.

mod adjoint;
mod geometry;
mod indicator;
mod jacobian;
mod matrix;
mod physics;
mod point;
mod product;
mod rule;
mod sample;
mod statement;
mod surplus;
mod sweep;
mod symbol;

use std::sync::Arc;

pub(crate) use jacobian::Centres;
pub(crate) use matrix::Jacobian;
pub use physics::{Physics, Unknown};
pub use point::Point;
pub(crate) use point::symbols;
pub(crate) use sample::Spot;
pub(crate) use statement::{BoundaryFlux, FieldSpec, Input, MAX_COMPONENTS, Statement, Term};
pub(crate) use surplus::{Basis, Slots, Surplus};
use sweep::{Side, Site, Stage};
pub use symbol::{Operand, Symbol};

use crate::Linearization;
use crate::algebra::parallel::{Shared, lock};
use crate::algebra::simd::{self, LANES, Lanes};
use crate::algebra::vector;
use crate::fem::{Field, Scalar};
use crate::mesh::{self, Mesh, Order};
use crate::symbolic::Value;
use statement::Integrand;

/// Equations on one mesh.
#[derive(Clone)]
pub(crate) struct Form {
    pub mesh: Arc<Mesh>,
    pub fields: Vec<Field>,
    /// The field of each component, and its number there.
    pub components: Vec<(usize, usize)>,
    /// The values of [`Input::Parameter`] and [`Input::Steepness`].
    pub parameter: f64,
    pub steepness: f64,
    pub step: Option<TimeStep>,
    pub statement: Arc<Statement>,
    /// With it, the fields have the next degree.
    pub surplus: Option<Surplus>,
    /// Whether some field is linear, and whether some is quadratic.
    has_order: [bool; 2],
    /// That of the cells, and then that of each boundary flux.
    integrands: Vec<Integrand>,
    sides: Vec<Side>,
    /// For each batch of cells, whether sweeps visit it, unless they visit all.
    support: Option<Arc<[bool]>>,
}

/// An implicit step in time, in which the derivative of the fields x is `rate` (x − `base`).
#[derive(Clone)]
pub(crate) struct TimeStep {
    pub rate: f64,
    /// Empty if it is zero.
    pub base: Arc<Vec<f64>>,
}

/// Where a term is NaN or infinite.
pub(crate) struct NotFinite {
    pub term: Term,
    /// The boundary flux, if it is one.
    pub flux: Option<usize>,
    pub position: mesh::Point,
}

impl Form {
    pub fn new(mesh: Arc<Mesh>, statement: Statement) -> Self {
        let fields = Self::fields_of(&mesh, &statement.fields);
        let components = fields
            .iter()
            .enumerate()
            .flat_map(|(index, field)| (0..field.components).map(move |c| (index, c)))
            .collect();
        let has_order = [Order::Linear, Order::Quadratic].map(|order| fields.iter().any(|field| field.order == order));
        let (integrands, sides) = (statement.integrands(mesh.dim), Side::gather(&mesh, &statement.fluxes));
        Self {
            mesh,
            fields,
            components,
            has_order,
            parameter: statement.parameter,
            steepness: 0.0,
            step: None,
            support: None,
            surplus: None,
            statement: statement.into(),
            integrands,
            sides,
        }
    }

    pub fn fields_of(mesh: &Mesh, specs: &[FieldSpec]) -> Vec<Field> {
        let mut fields =
            Field::stacked(mesh, specs.iter().map(|spec| (spec.name.as_str(), spec.order, spec.components.len())));
        fields.iter_mut().zip(specs).for_each(|(field, spec)| field.by_gradient = spec.by_gradient);
        fields
    }

    /// Other terms for the same fields, with the same parameter and step.
    pub fn restated(&self, statement: Statement) -> Self {
        let Self { parameter, steepness, .. } = *self;
        Self { parameter, steepness, step: self.step.clone(), ..Self::new(self.mesh.clone(), statement) }
    }

    /// The same form on only the cells that reach the rows with a `weight`. What it gives in other rows has no meaning.
    pub fn near(self, weights: &[f64]) -> Self {
        let mut support = vec![false; self.mesh.batch_count()];
        for field in &self.fields {
            let of = |node: usize| &weights[field.range.start + self.mesh.owner(node) * field.components..];
            let counts = |&node: &usize| of(node)[..field.components].iter().any(|&own| own != 0.0);
            for node in (0..self.mesh.nodes(field.order)).filter(counts) {
                self.mesh.cells_around(node).for_each(|cell| support[cell / LANES] = true);
            }
        }
        Self { support: Some(support.into()), ..self }
    }

    /// The [rate](TimeStep) of its step, which is zero in a steady form.
    pub fn rate(&self) -> f64 {
        self.step.as_ref().map_or(0.0, |step| step.rate)
    }

    /// One component of its step's base.
    pub fn base(&self, component: usize) -> Scalar<'_> {
        let ((field, own), step) = (self.components[component], self.step.as_ref().filter(|own| !own.base.is_empty()));
        step.map_or(Scalar::uniform(&0.0), |step| self.fields[field].component(&step.base, own))
    }

    /// Whether a field has a derivative in time.
    pub fn evolves(&self, field: usize) -> bool {
        let first = self.first_component(field);
        (first..first + self.fields[field].components).any(|component| self.statement.uses(Input::Base(component)))
    }

    /// The same form without the terms in the cells, if it has any others.
    pub fn boundary_part(&self) -> Option<Self> {
        let equations = vec![[Value::ZERO; 4]; self.components.len()];
        (!self.sides.is_empty()).then(|| self.restated(Statement { equations, ..Statement::clone(&self.statement) }))
    }

    pub fn with_surplus(&self, surplus: Option<Surplus>) -> Self {
        Self { surplus, ..self.clone() }
    }

    /// The length of a vector.
    pub fn size(&self, basis: Basis) -> usize {
        match basis {
            Basis::Own => self.unknowns(),
            Basis::Surplus => self.surplus.as_ref().map_or(0, |own| own.slots.count * self.components.len()),
        }
    }

    /// The same equations on some of the mesh's cells, with no boundary flux.
    pub fn on_patch(&self, mesh: Arc<Mesh>) -> Self {
        Self { fields: Field::moved(&self.fields, &mesh), mesh, sides: Vec::new(), ..self.clone() }
    }

    pub fn unknowns(&self) -> usize {
        self.fields.last().map_or(0, |field| field.range.end)
    }

    pub fn highest_order(&self) -> Order {
        if self.has_order[Order::Quadratic as usize] { Order::Quadratic } else { Order::Linear }
    }

    /// The number of a field's first component among those of all fields.
    pub fn first_component(&self, field: usize) -> usize {
        self.components.partition_point(|own| own.0 < field)
    }

    /// Multiplies each field's part of a vector by its factor.
    pub fn scale_fields(&self, values: &mut [f64], factors: &[f64]) {
        let scaled = self.fields.iter().zip(factors).filter(|field| *field.1 != 1.0);
        scaled.for_each(|(field, &factor)| vector::scale(&mut values[field.range.clone()], factor));
    }

    /// The field of a term.
    pub fn field_of(&self, term: Term) -> usize {
        self.components[term.component].0
    }

    /// Where a component's value at a node lies among the unknowns.
    #[inline(always)]
    pub fn place(&self, component: usize, node: usize) -> usize {
        let (field, own) = self.components[component];
        self.fields[field].range.start + node * self.fields[field].components + own
    }

    /// The residual of all rows, those of nodes with given values included.
    pub fn residual(&self, x: &[f64], residual: &mut [f64]) {
        vector::clear(residual);
        self.add_residual(x, residual);
    }

    pub fn add_residual(&self, x: &[f64], residual: &mut [f64]) {
        self.add_tested(x, Basis::Own, residual);
    }

    /// Adds the residual against the functions of either basis.
    pub fn add_tested(&self, x: &[f64], basis: Basis, residual: &mut [f64]) {
        assert!(residual.len() == self.size(basis) && !residual.is_empty());
        let rows = Shared::new(residual);
        self.sweep(
            x,
            Stage::Terms,
            #[inline(always)]
            |site| {
                let (geometry, samples, mut first) = (site.geometry, &mut site.room.borrow_mut()[0], 0);
                for own in site.integrand.terms.chunk_by(|a, b| a.component == b.component) {
                    let (component, slots) =
                        (own[0].component, geometry.slots([own[0].slot == 0, own[own.len() - 1].slot > 0]));
                    simd::dispatch(
                        #[inline(always)]
                        || {
                            slots.clone().for_each(|slot| samples[slot][..site.points].fill(Lanes::ZERO));
                            for (index, term) in (first..).zip(own) {
                                site.add_result(index, &geometry.weights, &mut samples[term.slot]);
                            }
                        },
                    );
                    first += own.len();
                    geometry.prepare(slots.clone(), samples);
                    let sums = geometry.test(basis, self.order(component), slots, samples);
                    // SAFETY: there is a row for each function of this basis, and this is a site of the sweep.
                    unsafe { self.scatter(site, basis, component, &sums, &rows) };
                }
            },
        );
    }

    /// One component's coefficients on a site's cells.
    #[inline(always)]
    fn gather(&self, site: &Site<'_>, basis: Basis, component: usize, values: &[f64]) -> [Lanes; 10] {
        let (field, own) = self.components[component];
        match basis {
            Basis::Own => self.fields[field].component(values, own).gather(&site.batch),
            Basis::Surplus => {
                site.locals.gather((self.order(component), self.mesh.dim), values, [component, self.components.len()])
            }
        }
    }

    /// Adds the `sums` of a site's local functions to one component's rows.
    ///
    /// # Safety
    /// `rows` has one for each function of the basis, and no other thread works on the site's nodes.
    #[inline(always)]
    unsafe fn scatter(
        &self,
        site: &Site<'_>,
        basis: Basis,
        component: usize,
        sums: &[Lanes; 10],
        rows: &Shared<'_, f64>,
    ) {
        let (field, offset) = self.components[component];
        let field = &self.fields[field];
        let (first, stride, places) = match basis {
            Basis::Own => (field.range.start + offset, field.components, site.batch.nodes),
            Basis::Surplus => (component, self.components.len(), &site.locals.slots[..]),
        };
        for (local, places) in places[..basis.local_count(field.order, self.mesh.dim)].iter().enumerate() {
            let sum =
                if basis == Basis::Own { sums[local] } else { sums[local] * site.locals.sign(field.order, local) };
            for lane in (0..LANES).filter(|&lane| site.lanes[lane]) {
                let row = first + places[lane] as usize * stride;
                // SAFETY: the row is that of one of the site's nodes, edges or triangles, and the rest is the caller's promise.
                unsafe { rows.write(row, rows.read(row) + sum.0[lane]) };
            }
        }
    }

    /// The first place at which a term is not finite at `x`, or with `derivatives` one of those.
    pub fn not_finite(&self, x: &[f64], derivatives: bool) -> Option<NotFinite> {
        let first = std::sync::Mutex::new(None::<(usize, NotFinite)>);
        self.sweep(x, if derivatives { Stage::Slopes(Linearization::Newton) } else { Stage::Terms }, |site| {
            let count = if derivatives { site.integrand.pairs.len() } else { site.integrand.terms.len() };
            let mut points = (0..count).flat_map(|result| (0..site.points).map(move |point| (result, point)));
            let Some((result, point, lane)) = points.find_map(|(result, point)| {
                let values = site.result(result, point) * site.geometry.weights[point];
                Some((result, point, (0..LANES).find(|&lane| site.lanes[lane] && !values.0[lane].is_finite())?))
            }) else {
                return;
            };
            let cell = site.batch.first + lane;
            let term = if derivatives { site.integrand.pairs[result][0] } else { site.integrand.terms[result] };
            let position = self.mesh.position(cell, &site.geometry.rule.nodes[point].0);
            let mut first = lock(&first);
            if first.as_ref().is_none_or(|known| cell < known.0) {
                *first = Some((cell, NotFinite { term, flux: site.flux, position }));
            }
        });
        lock(&first).take().map(|found| found.1)
    }
}
