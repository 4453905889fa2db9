//! A solved case, and the outputs that are computed from its solution.

use std::borrow::Cow;
use std::io::Write;
use std::panic::AssertUnwindSafe;

use ndarray::ArrayView2;

use super::adaptation::{self, Need};
use super::file::CaseFile;
use super::lines::Line;
use super::outputs::Outputs;
use super::start::{self, Start};
use super::{Report, picture, trace};
use crate::fem::Field;
use crate::form::Form;
use crate::io::saved;
use crate::io::vtu::{self, Array};
use crate::mesh::Order;
use crate::models::{Discretisation, FieldError, Model};
use crate::{Error, Result};

/// The last iterate of a case, with its report.
pub struct Solved {
    pub(super) report: Report,
    /// They are only read, so no panic leaves them half changed.
    equations: AssertUnwindSafe<Discretisation>,
    /// For each field, the factor on its rows in the dual norm.
    scales: Vec<f64>,
    lines: Vec<Line>,
    section: Option<(usize, f64)>,
    x: Vec<f64>,
    /// Named values at the vertices that follow from the solution.
    derived: Vec<(&'static str, Vec<f64>)>,
    pub(super) extras: saved::Extras,
    /// What the mesh lacks for the tolerances, if anything.
    pub(super) need: Option<Need>,
}

impl Solved {
    /// Completes `report` with what follows from the unknowns `x`.
    pub(super) fn new(
        case: &CaseFile,
        model: &dyn Model,
        (outputs, errors): (&Outputs, &[FieldError]),
        x: Vec<f64>,
        mut report: Report,
    ) -> Result<Self> {
        let domain = case.domain(model.mesh())?;
        report.quantities = case.equation.quantities(model, &domain, &x);
        let (equations, values) = (model.equations().clone(), model.equations().values(&x));
        outputs.report(model, &values, &mut report);
        report.warnings.extend(report.converged.then(|| case.equation.doubts(model, &x)).into_iter().flatten());
        let factors = model.row_factors().into_iter().zip(errors).enumerate();
        Ok(Self {
            report,
            scales: factors.map(|(field, (factor, error))| factor / (error.scale * equations.unit(field))).collect(),
            equations: AssertUnwindSafe(equations),
            lines: outputs.lines.clone(),
            section: case.output.section.as_ref().map(|own| own.value),
            derived: case.equation.vertex_data(model, &domain, &values),
            x: if let Cow::Owned(values) = values { values } else { x },
            extras: Vec::new(),
            need: None,
        })
    }

    pub(super) fn form(&self) -> &Form {
        &self.equations.form
    }

    pub(super) fn all_values(&self) -> &[f64] {
        &self.x
    }

    /// How the solve went, and the quantities of the solution.
    pub fn report(&self) -> &Report {
        &self.report
    }

    /// The names of the unknown fields.
    pub fn field_names(&self) -> impl ExactSizeIterator<Item = &str> {
        self.form().fields.iter().map(|field| field.name.as_str())
    }

    /// The values of a field, with a row for each of its [nodes](Solved::nodes) and a column for each component.
    pub fn values(&self, name: &str) -> Result<ArrayView2<'_, f64>> {
        let field = self.find(name)?;
        ArrayView2::from_shape((self.form().mesh.nodes(field.order), field.components), &self.x[field.range.clone()])
            .map_err(|cause| Error::input(format!("the field `{name}` has no values at nodes: {cause}")))
    }

    /// The coordinates of a field's nodes. In 2D they are those of the mesh's plane, and the third is zero.
    pub fn nodes(&self, name: &str) -> Result<&[[f64; 3]]> {
        Ok(&self.form().mesh.points[..self.form().mesh.nodes(self.find(name)?.order)])
    }

    fn find(&self, name: &str) -> Result<&Field> {
        self.form().fields.iter().find(|field| field.name == name).ok_or_else(|| {
            Error::input(format!("there is no field `{name}`; the fields are {}", listed(&self.form().fields)))
        })
    }

    /// Records a later attempt whose result was not kept. Its time counts.
    pub(super) fn note(&mut self, note: String, seconds: f64) {
        self.report.seconds = seconds;
        self.report.notes.push(note);
    }

    pub(super) fn as_start(&self) -> Start<'_> {
        Start { mesh: &self.form().mesh, fields: start::kinds(&self.form().fields), x: &self.x, extras: &self.extras }
    }

    /// Writes the mesh and the fields in the versioned format that [`Case::resume`](super::Case::resume) reads.
    pub fn save(&self, out: &mut dyn Write) -> std::io::Result<()> {
        saved::write(out, &self.form().mesh, &self.form().fields, &self.x, &self.extras)
    }

    /// Plots the dual norm of each block over the inner iterations on the requested mesh, as SVG.
    pub fn write_svg(&self, out: &mut dyn Write) -> std::io::Result<()> {
        trace::block_chart(&self.report).write(out)
    }

    /// Draws the fields as SVG, with streamlines for the vectors. A 3D solution is shown in a section.
    pub fn write_picture(&self, out: &mut dyn Write) -> std::io::Result<()> {
        picture::of(self.form(), &self.x, self.section, self.report.converged).write(out)
    }

    /// The names of the case's `output.lines`.
    pub fn line_names(&self) -> impl ExactSizeIterator<Item = &str> {
        self.lines.iter().map(|line| line.name.as_str())
    }

    /// Writes the samples along one of those lines as CSV.
    pub fn write_line(&self, name: &str, out: &mut dyn Write) -> std::io::Result<()> {
        let missing = || std::io::Error::new(std::io::ErrorKind::InvalidInput, format!("there is no line `{name}`"));
        self.lines.iter().find(|line| line.name == name).ok_or_else(missing)?.write(self.form(), &self.x, out)
    }

    /// Plots the estimated errors against the unknowns of each mesh in [`Report::adaptation`], as SVG.
    pub fn write_adaptation(&self, out: &mut dyn Write) -> std::io::Result<()> {
        adaptation::chart(&self.report).write(out)
    }

    /// Each cell's share of the error in the norm H. Their squares add up.
    pub(super) fn indicators(&self) -> Vec<f64> {
        let mut unknowns = self.x.clone();
        self.equations.to_unknowns(&mut unknowns);
        self.form().indicators(&unknowns, &self.equations.constraints, &self.scales)
    }

    /// The report and the values of all fields.
    pub(super) fn into_parts(self) -> (Report, Vec<f64>) {
        (self.report, self.x)
    }

    /// Writes the mesh and the fields in VTK's XML format, for ParaView or meshio.
    pub fn write_vtu(&self, out: &mut dyn Write) -> std::io::Result<()> {
        let mesh = &*self.form().mesh;
        let quadratic = mesh.is_curved() || self.form().fields.iter().any(|field| field.order == Order::Quadratic);
        let order = if quadratic { Order::Quadratic } else { Order::Linear };
        let stored = self
            .form()
            .fields
            .iter()
            .map(|field| (field.name.as_str(), field.components, &self.x[field.range.clone()]));
        let all = stored.chain(self.derived.iter().map(|(name, values)| (*name, 1, &values[..])));
        let shown = self
            .form()
            .statement
            .shown
            .iter()
            .map(|own| (own.name, own.components.len(), self.form().at_nodes(own, &self.x)));
        let shown: Vec<_> = shown.collect();
        let all: Vec<_> = all
            .chain(shown.iter().map(|(name, components, values)| (*name, *components, &values[..])))
            .map(|(name, components, values)| match (mesh.extend_to(order, values, components), mesh.plane) {
                (values, Some(plane)) if components == 2 => {
                    (name, 3, values.chunks_exact(2).flat_map(|own| plane.vector(&[own[0], own[1], 0.0])).collect())
                }
                (values, _) => (name, components, values),
            })
            .collect();
        let fields: Vec<_> =
            all.iter().map(|(name, components, values)| Array { name, components: *components, values }).collect();
        let points = &mesh.in_space(&mesh.points[..mesh.nodes(order)]);
        let indicators = self.indicators();
        let of_cells = [Array { name: "error_indicator", components: 1, values: &indicators }];
        vtu::write(
            out,
            mesh.dim,
            points,
            order.local_nodes(mesh.dim),
            &mesh.oriented_cells(order),
            [&fields, &of_cells],
        )
    }
}

fn listed(fields: &[Field]) -> String {
    fields.iter().map(|field| field.name.as_str()).collect::<Vec<_>>().join(", ")
}

impl std::fmt::Debug for Solved {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Solved").field("report", &self.report).finish_non_exhaustive()
    }
}
