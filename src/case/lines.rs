//! Samples of a solution along a line, as CSV.

use std::io::Write;

use super::points;
use crate::Result;
use crate::form::Form;
use crate::io::case_file::LineSpec;
use crate::mesh::geometry::{distance, minus, plus};
use crate::mesh::{Location, Locator, Mesh, Point};

#[derive(Clone)]
pub(super) struct Line {
    pub name: String,
    /// Each sample's point, and where that lies if it is in the mesh.
    samples: Vec<(Point, Option<Location>)>,
}

impl Line {
    pub fn new(spec: &LineSpec, mesh: &Mesh, locator: &Locator<'_>) -> Result<Self> {
        let outside = || spec.ends[0].place.error("no point of this line is in the mesh; move or remove it");
        let (from, to) = (
            points::in_mesh(&spec.ends[0], mesh)?.ok_or_else(outside)?,
            points::in_mesh(&spec.ends[1], mesh)?.ok_or_else(outside)?,
        );
        let sample = |index: usize| {
            let point = plus(&from, index as f64 / (spec.points - 1) as f64, &minus(&to, &from));
            // An end on a curved wall may lie just outside its polygon.
            let is_end = index.is_multiple_of(spec.points - 1);
            (point, locator.find(&point).or_else(|| is_end.then(|| mesh.nearest_on_boundary(&point))?))
        };
        let samples: Vec<_> = (0..spec.points).map(sample).collect();
        samples.iter().any(|own| own.1.is_some()).then(|| Self { name: spec.name.clone(), samples }).ok_or_else(outside)
    }

    /// Those of the samples that lie in the mesh.
    pub fn locations(&self) -> impl Iterator<Item = &Location> {
        self.samples.iter().filter_map(|sample| sample.1.as_ref())
    }

    /// A row for each sample, with the fields' `values`. Those of a point outside the mesh are left empty.
    pub fn write(&self, form: &Form, values: &[f64], out: &mut dyn Write) -> std::io::Result<()> {
        let (mesh, components) = (&*form.mesh, form.statement.fields.iter().flat_map(|field| &field.components));
        let names: Vec<&str> = ["distance", "x", "y", "z"][..=mesh.space_dim()]
            .iter()
            .copied()
            .chain(components.map(String::as_str))
            .collect();
        writeln!(out, "{}", names.join(","))?;
        for (point, location) in &self.samples {
            write!(out, "{:?}", distance(point, &self.samples[0].0))?;
            mesh.in_space(&[*point])[0][..mesh.space_dim()].iter().try_for_each(|own| write!(out, ",{own:?}"))?;
            for &(field, c) in &form.components {
                match location {
                    Some(location) => write!(out, ",{:?}", form.fields[field].component(values, c).at(mesh, location))?,
                    None => write!(out, ",")?,
                }
            }
            writeln!(out)?;
        }
        Ok(())
    }
}
