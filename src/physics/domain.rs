//! A mesh with a case's boundary entries on it: where an equation is stated.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};

use super::{Description, Unselected, data, selection};
use crate::algebra::parallel::lock;
use crate::fem::{Condition, Conditions, Constraints, Function, constant};
use crate::form::{FieldSpec, Form, Point, Statement, Symbol, TimeStep};
use crate::io::case_file::{BoundarySpec, Data, Place, Role, Said};
use crate::mesh::{self, Mesh};
use crate::models::{Discretisation, Model};
use crate::{Error, Result};

pub(crate) struct Domain<'a> {
    pub mesh: &'a Arc<Mesh>,
    pub entries: &'a [BoundarySpec],
    /// The case as a whole.
    pub place: &'a Place,
    pub fields: Vec<FieldSpec>,
    /// With it, the equations have their time derivatives.
    pub step: Option<TimeStep>,
    description: &'a Description,
    /// For each field and boundary facet, the last entry that selects it and speaks of the field.
    last: Vec<Vec<Option<usize>>>,
    /// The data that have become terms.
    stated: Mutex<Vec<Function>>,
}

impl<'a> Domain<'a> {
    /// Refuses an entry that selects nothing, and facets that lack a condition.
    pub fn new(
        mesh: &'a Arc<Mesh>,
        entries: &'a [BoundarySpec],
        description: &'a Description,
        place: &'a Place,
    ) -> Result<Self> {
        let (midpoints, fields) = (selection::midpoints(mesh), description.fields_in(mesh.dim));
        let parts = entries.iter().map(|entry| selection::select(&entry.selector, mesh, &midpoints));
        let parts: Vec<_> = parts.collect::<Result<_>>()?;
        let last: Vec<_> =
            (0..fields.len()).map(|field| selection::last_entries(entries, &parts, mesh, field)).collect();
        let mut lacking =
            (0..midpoints.len()).filter(|&facet| last[0][facet].is_none() && !mesh.is_on_axis(&mesh.boundary[facet]));
        if let Some(first) = lacking.next().filter(|_| description.unselected == Unselected::Refused) {
            let count = 1 + lacking.count();
            let tag = mesh.boundary[first].groups.first();
            let group = tag.map_or("in no group".into(), |&tag| format!("in group `{}`", mesh.group_name(tag)));
            return Err(entries.first().map_or(place, |entry| &entry.selector.place).error(format!(
                "no [[boundary]] entry selects {count} of the boundary facets, such as the facet at {} ({group}); add an entry, \
                 or begin with one that has on = \"all\"",
                mesh.show(&midpoints[first])
            )));
        }
        Ok(Self { mesh, entries, place, fields, step: None, description, last, stated: Mutex::default() })
    }

    /// The names of a field's components.
    pub fn components(&self, field: usize) -> &[String] {
        &self.fields[field].components
    }

    pub fn functions(&self, given: &Data, components: usize) -> Result<Vec<Function>> {
        data::functions(given, components, self.mesh)
    }

    /// What each entry says of a field, with the facets on which that holds.
    pub fn parts(&self, field: usize) -> impl Iterator<Item = (&'a Said, Vec<usize>)> {
        self.entries.iter().enumerate().filter_map(move |(index, entry)| {
            let facets = (0..self.last[field].len()).filter(|&facet| self.last[field][facet] == Some(index));
            Some((entry.about(field)?, facets.collect()))
        })
    }

    /// The [parts](Self::parts) of the first field that lead to the outside.
    pub fn openings(&self) -> impl Iterator<Item = (&'a Said, Vec<usize>)> {
        self.parts(0).filter(|part| part.0.key.role == Role::Outside)
    }

    /// The facets on which the first field has this key.
    pub fn facets_with(&self, key: &str) -> Vec<usize> {
        self.parts(0).filter(|part| part.0.key.name == key).flat_map(|part| part.1).collect()
    }

    /// The equations with the terms that `state` gives at a point, under the entries' conditions.
    pub fn discretise(&self, state: impl FnOnce(&Point<'_>) -> Result<()>) -> Result<Discretisation> {
        self.discretise_from(Statement::new(self.fields.clone()), self.constraints(self.conditions()?)?, state)
    }

    /// Likewise, with the terms of `statement` too, and under any constraints.
    pub fn discretise_from(
        &self,
        statement: Statement,
        constraints: Constraints,
        state: impl FnOnce(&Point<'_>) -> Result<()>,
    ) -> Result<Discretisation> {
        let mut form = Form::new(self.mesh.clone(), statement.with(state)?);
        form.step.clone_from(&self.step);
        Ok(Discretisation { form, constraints, pressure: None })
    }

    /// A component's derivative in time, which is zero in a steady case.
    pub fn time_derivative<'p>(&self, at: &Point<'p>, component: &str) -> Symbol<'p> {
        if self.step.is_some() { at.time_derivative(component) } else { at.number(0.0) }
    }

    pub fn constraints(&self, conditions: Vec<Conditions>) -> Result<Constraints> {
        Constraints::new(self.mesh, &Form::fields_of(self.mesh, &self.fields), conditions)
    }

    /// Those of each field, with one for each entry. Where a flow rate is given, the values are still zero.
    pub fn conditions(&self) -> Result<Vec<Conditions>> {
        let of_field = |field: usize| {
            let speaker = if Some(field) == self.description.adjoint { 0 } else { field };
            let components = self.components(field).len();
            let condition = |entry: &BoundarySpec| {
                Ok(match entry.about(speaker).map(|said| (said.key.role, &said.data)) {
                    Some((Role::Given, Some(data))) if speaker == field => {
                        Condition::Given(self.functions(data, components)?)
                    }
                    Some((Role::Given | Role::Inflow, _)) => Condition::Given(vec![constant(0.0); components]),
                    Some((Role::Sliding, _)) => Condition::Sliding,
                    Some((Role::Periodic, _)) => Condition::Periodic,
                    Some((Role::Wall | Role::Outside, _)) | None => Condition::Natural,
                })
            };
            // One entry more stands for the facets with no condition.
            let is_axis = speaker == 0 && self.description.slides_on_axis;
            let unselected = if is_axis { Condition::Sliding } else { Condition::Natural };
            let entries = self.entries.iter().map(condition).chain([Ok(unselected)]).collect::<Result<_>>()?;
            Ok(Conditions {
                entries,
                of_facet: self.last[speaker].iter().map(|own| own.unwrap_or(self.entries.len())).collect(),
            })
        };
        (0..self.fields.len()).map(of_field).collect()
    }

    /// Data with these many components as terms of an equation, in the cells or else on these boundary `facets`.
    pub fn terms<'p>(
        &self,
        at: &Point<'p>,
        given: &Data,
        components: usize,
        facets: Option<&[usize]>,
    ) -> Result<Vec<Symbol<'p>>> {
        let (mesh, functions) = (&**self.mesh, self.functions(given, components)?);
        let is_plain = given.value.iter().all(|own| own.formula().symbols.is_empty());
        let terms: Vec<Symbol<'p>> = given.value.iter().map(|own| at.formula(own.formula())).collect();
        lock(&self.stated).extend(functions.iter().filter(|_| is_plain).cloned());
        let Some(plane) = mesh.plane.filter(|_| terms.len() != components) else { return Ok(terms) };
        if is_plain {
            // The functions refuse a vector that leaves the plane.
            let points: Vec<_> = match facets {
                Some(facets) => facets.iter().map(|&facet| mesh.boundary[facet].midpoint(mesh)).collect(),
                None => (0..mesh.cell_count()).map(|cell| mesh.position(cell, &mesh.centre())).collect(),
            };
            functions[0](&points, &mut vec![0.0; points.len()])?;
        }
        let along = |axis: mesh::Point| Symbol::dot(&terms, &plane.vector(&axis).map(|own| at.number(own)));
        Ok(vec![along([1.0, 0.0, 0.0]), along([0.0, 1.0, 0.0])])
    }

    /// States the data of a field's entries that do not give its values as its outward flux.
    pub fn state_fluxes(&self, at: &Point<'_>, field: usize) -> Result<()> {
        for (said, facets) in self.parts(field).filter(|part| part.0.key.role.gives_flux()) {
            if let Some(data) = &said.data {
                let names = self.components(field);
                at.boundary_flux(&facets, names.iter().zip(self.terms(at, data, names.len(), Some(&facets))?));
            }
        }
        Ok(())
    }

    /// The error of the data among the [terms](Self::terms) that are not finite at this point, if any.
    pub fn fault_of_data(&self, point: &mesh::Point) -> Option<Error> {
        lock(&self.stated).iter().find_map(|function| function(&[*point], &mut [0.0]).err())
    }

    /// For each boundary facet, whether its entry for the first field has `report_force`.
    fn reported(&self) -> impl Iterator<Item = bool> {
        self.last[0].iter().map(|entry| entry.is_some_and(|entry| self.entries[entry].report_force))
    }

    /// The nodes of the facets with `report_force`, if some entry has it.
    pub fn force_nodes(&self) -> Option<BTreeSet<usize>> {
        let marked = self.mesh.boundary.iter().zip(self.reported()).filter(|own| own.1);
        let nodes = marked.flat_map(|(facet, _)| facet.owners(self.mesh));
        self.entries.iter().any(|entry| entry.report_force).then(|| nodes.collect())
    }

    /// The force on the facets with `report_force`, if there are such, from the rows of a field that are a balance of forces.
    pub fn force(&self, model: &dyn Model, field: usize, x: &[f64]) -> Option<Vec<f64>> {
        self.force_nodes().map(|nodes| {
            let mut reactions = vec![0.0; x.len()];
            model.reactions(x, &mut reactions);
            model.equations().force(field, &nodes, &reactions)
        })
    }

    /// A warning if that force's nodes also lie on other facets with given values, and so bear some of their reaction.
    pub fn force_remark(&self) -> Option<&'static str> {
        let (nodes, reported): (_, Vec<bool>) = (self.force_nodes()?, self.reported().collect());
        let others = self.parts(0).filter(|part| part.0.key.role.gives_values()).flat_map(|part| part.1);
        let mut others =
            others.filter(|&facet| !reported[facet]).flat_map(|facet| self.mesh.boundary[facet].owners(self.mesh));
        others.any(|node| nodes.contains(&node)).then_some(
            "the facets with report_force touch others with given values, so the force includes a share of theirs, \
             which falls only in proportion to the cell size; a force under [results] has no such share",
        )
    }
}
