//! What a case asks of its solution, and what that gives.

use super::file::CaseFile;
use super::lines::Line;
use super::results::{Locate, Request};
use super::{Probe, Report, picture, points};
use crate::Result;
use crate::fem::{Field, Function};
use crate::form::Spot;
use crate::io::case_file::Placed;
use crate::mesh::{Location, Locator, Point};
use crate::models::{Discretisation, Functional, Model};
use crate::physics;

/// They are checked against the mesh before the solve.
pub(super) struct Outputs {
    probes: Vec<(Vec<f64>, Location)>,
    /// Those of all the results' points, in order.
    points: Vec<Location>,
    pub exact: Vec<(Field, Vec<Function>)>,
    results: Vec<Request>,
    pub lines: Vec<Line>,
    /// How the case is treated, and how points were read that do not simply lie in a cell.
    pub notes: Vec<String>,
}

impl Outputs {
    pub fn new(case: &CaseFile, model: &dyn Model) -> Result<Self> {
        let (mesh, remarks) = (model.mesh(), case.equation.remarks(model, &case.domain(model.mesh())?));
        let mut notes: Vec<String> = remarks.into_iter().chain(model.remarks()).map(str::to_owned).collect();
        let locator = std::cell::LazyCell::new(|| Locator::new(mesh));
        let mut locate = |point: &_, what: &str| points::locate(point, what, mesh, &locator, &mut notes);
        let probes = case.output.probes.iter().map(|probe| Ok((probe.value.clone(), locate(probe, "probe")?)));
        let probes = probes.collect::<Result<_>>()?;
        let mut points = Vec::new();
        let results =
            requests(case, model.equations(), &mut |point| locate(point, "point").inspect(|&own| points.push(own)))?;
        let lines = case.output.lines.iter().map(|spec| Line::new(spec, mesh, &locator)).collect::<Result<_>>()?;
        case.output.section.iter().try_for_each(|section| picture::check_section(section, mesh))?;
        Ok(Self { probes, points, exact: exact(case, model)?, results, lines, notes })
    }

    /// The same with the exact solution of the `case` at another time.
    pub fn with_exact(self, case: &CaseFile, model: &dyn Model) -> Result<Self> {
        Ok(Self { exact: exact(case, model)?, ..self })
    }

    /// Those of the results.
    pub fn functionals(&self, equations: &Discretisation) -> Result<Vec<Functional>> {
        self.results.iter().map(|own| own.functional(equations)).collect()
    }

    /// Those of the results of the `case` at another time.
    pub fn functionals_of(&self, case: &CaseFile, equations: &Discretisation) -> Result<Vec<Functional>> {
        let mut points = self.points.iter().copied();
        let mut locate = |point: &Placed<Vec<f64>>| points.next().ok_or_else(|| point.place.error("this point is new"));
        requests(case, equations, &mut locate)?.iter().map(|own| own.functional(equations)).collect()
    }

    /// The points of each probe and each line.
    pub fn spots(&self) -> Vec<Vec<Spot>> {
        let lines = self.lines.iter().map(|line| line.locations().map(Spot::from).collect());
        self.probes.iter().map(|probe| vec![Spot::from(&probe.1)]).chain(lines).collect()
    }

    /// Adds to `report` the errors and the probes' values, given the fields' `values`.
    pub fn report(&self, model: &dyn Model, values: &[f64], report: &mut Report) {
        for (field, exact) in &self.exact {
            match model.error(values, field, exact) {
                Ok(error) => report.errors.0.push(error),
                Err(fault) => report.notes.push(format!("no error is given for {}: {fault}", field.name)),
            }
        }
        report.quantities.probes = self.probes(model, values);
    }

    /// The fields with these `values` at each probe.
    pub fn probes(&self, model: &dyn Model, values: &[f64]) -> Vec<Probe> {
        let probe = |(point, location): &(Vec<f64>, Location)| {
            let at = |field: &Field| {
                (0..field.components).map(|c| field.component(values, c).at(model.mesh(), location)).collect()
            };
            let fields = model.fields().iter().map(|field| (field.name.to_owned(), at(field))).collect();
            Probe { point: point.clone(), fields }
        };
        self.probes.iter().map(probe).collect()
    }
}

fn requests(case: &CaseFile, equations: &Discretisation, locate: Locate<'_>) -> Result<Vec<Request>> {
    case.output.results.iter().map(|spec| Request::new(spec, case, equations, locate)).collect()
}

/// Each field that has an exact solution, with that.
fn exact(case: &CaseFile, model: &dyn Model) -> Result<Vec<(Field, Vec<Function>)>> {
    let mesh = model.mesh();
    let exact = model.fields().iter().filter_map(|field| {
        let given = &case.exact.iter().find(|exact| exact.0 == field.name)?.1;
        Some(physics::functions(given, field.components, mesh).and_then(|functions| {
            // Trying it at some cells' centres finds most faults now rather than after the solve.
            let cells = (0..mesh.cell_count()).step_by(1 + mesh.cell_count() / 2000);
            let points: Vec<Point> = cells.map(|cell| mesh.position(cell, &mesh.centre())).collect();
            functions.iter().try_for_each(|function| function(&points, &mut vec![0.0; points.len()]))?;
            Ok((field.clone(), functions))
        }))
    });
    exact.collect()
}
