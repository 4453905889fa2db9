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
use super::{Report, fields, picture, trace};
use crate::Result;
use crate::form::Form;
use crate::io::saved;
use crate::io::vtu::Array;
use crate::models::{Discretisation, FieldError, Model};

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
        fields::values(self.form(), &self.x, name)
    }

    /// The coordinates of a field's nodes. In 2D they are those of the mesh's plane, and the third is zero.
    pub fn nodes(&self, name: &str) -> Result<&[[f64; 3]]> {
        Ok(&self.form().mesh.points[..self.form().mesh.nodes(fields::find(self.form(), name)?.order)])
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
        let (scalar, indicators) = (|name, values| Array { name, components: 1, values }, self.indicators());
        let derived: Vec<_> = self.derived.iter().map(|(name, values)| scalar(name, values)).collect();
        fields::write_vtu(self.form(), &self.x, [&derived, &[scalar("error_indicator", &indicators)]], out)
    }
}

impl std::fmt::Debug for Solved {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Solved").field("report", &self.report).finish_non_exhaustive()
    }
}
