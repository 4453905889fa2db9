//! From equations stated at a point to their residual and their matrix on a mesh.
//!
//! Each component u of each field obeys −div(flux) = source, and so has the weak form
//!
//!   (flux, ∇v) − (source, v) − ⟨flux · n, v⟩ = 0.

mod boundary;
mod indicator;
mod jacobian;
mod matrix;
mod physics;
mod point;
mod sample;
mod statement;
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
use sweep::{Side, Site, Stage};
pub use symbol::{Operand, Symbol};

use crate::Linearization;
use crate::algebra::parallel::{Shared, lock};
use crate::algebra::simd::{LANES, Lanes};
use crate::algebra::vector;
use crate::fem::Field;
use crate::mesh::{self, Mesh, Order};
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
    pub statement: Arc<Statement>,
    /// Whether some field is linear, and whether some is quadratic.
    has_order: [bool; 2],
    /// That of the cells, and then that of each boundary flux.
    integrands: Vec<Integrand>,
    sides: Vec<Side>,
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

    /// Other terms for the same fields, with the same parameter.
    pub fn restated(&self, statement: Statement) -> Self {
        Self { parameter: self.parameter, steepness: self.steepness, ..Self::new(self.mesh.clone(), statement) }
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
        assert_eq!(residual.len(), self.unknowns());
        let rows = Shared::new(residual);
        self.sweep(
            x,
            Stage::Terms,
            #[inline(always)]
            |site, weighted| {
                let (terms, mut done) = (&site.integrand.terms, 0);
                for own in terms.chunk_by(|a, b| a.component == b.component) {
                    let (field, mut sums) = (&self.fields[self.field_of(own[0])], [Lanes::ZERO; 10]);
                    let local = field.order.local_nodes(self.mesh.dim);
                    for term in own {
                        for (shapes, value) in
                            site.shapes(field.order, term.slot).iter().zip(&weighted[done * site.points..])
                        {
                            for i in 0..local {
                                sums[i] += shapes[i] * *value;
                            }
                        }
                        done += 1;
                    }
                    // SAFETY: there is a row for each unknown, and this is a site of the sweep.
                    unsafe { self.scatter(site, own[0].component, &sums, &rows) };
                }
            },
        );
    }

    /// Adds the `sums` of a site's local nodes to one component's rows.
    ///
    /// # Safety
    /// `rows` has one for each unknown, and no other thread works on the site's nodes.
    #[inline(always)]
    unsafe fn scatter(&self, site: &Site<'_>, component: usize, sums: &[Lanes; 10], rows: &Shared<'_, f64>) {
        let (field, offset) = self.components[component];
        let field = &self.fields[field];
        for (sum, nodes) in sums[..field.order.local_nodes(self.mesh.dim)].iter().zip(site.batch.nodes) {
            for lane in (0..LANES).filter(|&lane| site.lanes[lane]) {
                let row = field.range.start + nodes[lane] as usize * field.components + offset;
                // SAFETY: the row is that of one of the field's nodes, and the rest is the caller's promise.
                unsafe { rows.write(row, rows.read(row) + sum.0[lane]) };
            }
        }
    }

    /// The first place at which a term is not finite at `x`, or with `derivatives` one of those.
    pub fn not_finite(&self, x: &[f64], derivatives: bool) -> Option<NotFinite> {
        let first = std::sync::Mutex::new(None::<(usize, NotFinite)>);
        self.sweep(
            x,
            if derivatives { Stage::Slopes(Linearization::Newton) } else { Stage::Terms },
            |site, weighted| {
                let bad_lane =
                    |values: &Lanes| (0..LANES).find(|&lane| site.lanes[lane] && !values.0[lane].is_finite());
                let Some((index, lane)) =
                    weighted.iter().enumerate().find_map(|(index, own)| Some((index, bad_lane(own)?)))
                else {
                    return;
                };
                let (cell, result) = (site.batch.first + lane, index / site.points);
                let term = if derivatives { site.integrand.pairs[result][0] } else { site.integrand.terms[result] };
                let position = self.mesh.position(cell, &site.rule[index % site.points].0);
                let mut first = lock(&first);
                if first.as_ref().is_none_or(|known| cell < known.0) {
                    *first = Some((cell, NotFinite { term, flux: site.flux, position }));
                }
            },
        );
        lock(&first).take().map(|found| found.1)
    }
}
