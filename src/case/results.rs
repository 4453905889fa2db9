//! A case's `[results]`, each checked against the mesh.

use super::file::CaseFile;
use crate::Result;
use crate::fem::{Function, constant};
use crate::form::{Spot, Statement};
use crate::io::case_file::{INFLOW, Placed, ResultKind, ResultSpec, Selector};
use crate::io::expression::Expression;
use crate::mesh::Location;
use crate::models::{Discretisation, Functional};
use crate::physics::{self, selection};
use crate::symbolic::Formula;

pub(super) struct Request {
    way: Way,
}

enum Way {
    /// The outward flux of a field through some facets, with a weight for each component, times a sign.
    Flux {
        field: usize,
        facets: Vec<usize>,
        weights: Vec<Function>,
        sign: f64,
    },
    Integral(Formula, Option<Vec<usize>>),
    Mean(Formula, Option<Vec<usize>>),
    Value(Formula, Vec<Spot>, Option<Vec<f64>>),
}

pub(super) type Locate<'a> = &'a mut dyn FnMut(&Placed<Vec<f64>>) -> Result<Location>;

impl Request {
    pub fn new(spec: &ResultSpec, case: &CaseFile, equations: &Discretisation, locate: Locate<'_>) -> Result<Self> {
        let (mesh, statement) = (&*equations.form.mesh, &equations.form.statement);
        let facets = |selector: &Selector| {
            let mut facets = selection::select(selector, mesh, &selection::midpoints(mesh))?;
            facets.retain(|&facet| !mesh.is_on_axis(&mesh.boundary[facet]));
            Ok(facets)
        };
        let through = |field: usize, selector: &Selector| -> Result<Vec<usize>> {
            let (facets, conditions): (Vec<usize>, _) = (facets(selector)?, &equations.constraints[field].conditions);
            match facets
                .iter()
                .any(|&facet| matches!(conditions.entries[conditions.of_facet[facet]], crate::fem::Condition::Periodic))
            {
                true => Err(selector
                    .place
                    .error("some of these facets are periodic, and so have no reaction; use an `integral`")),
                false => Ok(facets),
            }
        };
        let formula = |expression: &Expression, on_facets: bool| {
            check_symbols(expression.formula(), statement, on_facets)
                .map_err(|fault| spec.place.error(fault))
                .map(|()| expression.formula().clone())
        };
        let way = match &spec.kind {
            ResultKind::Force(direction, selector) => {
                let field =
                    case.description.forces.filter(|&field| equations.form.fields[field].components == mesh.dim);
                let field = field
                    .ok_or_else(|| spec.place.error("these equations have no force; use `inflow` or `integral`"))?;
                let mut weights = physics::functions(direction, mesh.dim, mesh)?;
                // Around an axis, the radial forces cancel.
                mesh.radial.into_iter().for_each(|radial| weights[radial] = constant(0.0));
                let facets = through(field, selector)?;
                let points: Vec<_> = facets
                    .iter()
                    .flat_map(|&own| mesh.boundary[own].nodes(mesh))
                    .map(|node| mesh.points[node])
                    .collect();
                weights.iter().try_for_each(|weight| weight(&points, &mut vec![0.0; points.len()]))?;
                Way::Flux { field, facets, weights, sign: -1.0 }
            }
            ResultKind::Inflow(field, selector) => {
                let first = equations.form.first_component(*field);
                if equations.form.fields[*field].components > 1
                    || statement.equations[first][1..].iter().all(|flux| flux.is_zero())
                {
                    return Err(spec.place.error(INFLOW));
                }
                Way::Flux { field: *field, facets: through(*field, selector)?, weights: vec![constant(1.0)], sign: 1.0 }
            }
            ResultKind::Integral(own, selector) | ResultKind::Mean(own, selector) => {
                let way = if matches!(spec.kind, ResultKind::Mean(..)) { Way::Mean } else { Way::Integral };
                way(formula(own, selector.is_some())?, selector.as_ref().map(facets).transpose()?)
            }
            ResultKind::Value(own, points, measured) => {
                let spots = points.iter().map(|point| Ok(Spot::from(&locate(point)?)));
                Way::Value(formula(own, false)?, spots.collect::<Result<_>>()?, measured.clone())
            }
        };
        Ok(Self { way })
    }

    pub fn facets(&self) -> &[usize] {
        match &self.way {
            Way::Flux { facets, .. } | Way::Integral(_, Some(facets)) | Way::Mean(_, Some(facets)) => facets,
            _ => &[],
        }
    }

    pub fn functional(&self, equations: &Discretisation) -> Result<Functional> {
        Ok(match &self.way {
            Way::Flux { field, facets, weights, sign } => equations.flux(*field, facets, weights, *sign)?,
            Way::Integral(formula, facets) => equations.integral(formula, facets.as_deref()),
            Way::Mean(formula, facets) => {
                let size = equations.integral(Expression::constant(1.0).formula(), facets.as_deref());
                let size = size.at(equations, &vec![0.0; equations.form.unknowns()], None);
                equations.integral(formula, facets.as_deref()).over(size)
            }
            Way::Value(formula, spots, measured) => equations.point_values(formula, spots, measured.as_deref()),
        })
    }
}

/// Refuses a normal away from the boundary, and a temperature where there is none.
fn check_symbols(formula: &Formula, statement: &Statement, on_facets: bool) -> Result<(), String> {
    let is_defined =
        |name: &str| statement.definitions.iter().any(|own| own.0 == name) || statement.component(name).is_some();
    for symbol in formula.symbols.iter().filter(|own| !is_defined(own)) {
        if ["nx", "ny", "nz"].contains(&symbol.as_str()) && !on_facets {
            return Err(format!(
                "only the boundary has a normal; use `{symbol}` in an `integral` with `on` or `where`"
            ));
        }
        if symbol.split('_').next() == Some("T")
            && statement.fields.iter().flat_map(|own| &own.components).all(|own| !own.starts_with('T'))
        {
            return Err(format!("there is no `{symbol}` without a [heat] section"));
        }
    }
    Ok(())
}
