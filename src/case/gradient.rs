//! The derivatives of a case's results by some of its numbers, for one adjoint solve a result.
//!
//! With the adjoint z of a result J, the Lagrangian J − z · F is stationary in the unknowns. So the derivative of J is that of the
//! Lagrangian with the unknowns held fixed, apart from their given values. That takes no solve, and is a difference quotient: the
//! case is read again with the number changed, which serves wherever the number stands.

use std::sync::Arc;

use super::file::CaseFile;
use super::recorder::Recorder;
use super::results::Request;
use super::{Report, meshes, model, points};
use crate::algebra::{parallel, vector};
use crate::io::case_file::{MeshSource, Variable};
use crate::mesh::{Locator, Mesh};
use crate::models::{Discretisation, Functional, Model, adjoint};
use crate::{Error, Result};

/// The solution's residual may have this share of its norm, and an adjoint's this share of its right-hand side.
pub(super) const SOLUTION: f64 = 1e-8;
const ADJOINT: f64 = 3e-7;
/// The step of a quotient, over its number.
const STEP: f64 = 1e-6;
/// A step whose effect is below this share of the equations' terms is lost in their rounding errors.
const FAINT: f64 = 1e-10;

/// The case with one value of each number, at the solution's unknowns.
struct State {
    values: Vec<f64>,
    residual: Vec<f64>,
    /// What must not change with a number: each field's entry on each facet, and the facets of each result.
    facets: Vec<Vec<usize>>,
}

struct Lagrangian<'a> {
    case: &'a CaseFile,
    equations: &'a Discretisation,
    x: &'a [f64],
    /// Whether only a model has the residual, as it is not the form's.
    needs_model: bool,
    locator: std::sync::OnceLock<Locator<'a>>,
}

impl Lagrangian<'_> {
    /// The mesh of a `changed` case. A box may stretch.
    fn mesh(&self, changed: &CaseFile) -> Result<Arc<Mesh>> {
        let (own, shape) = (&self.equations.form.mesh, |case: &CaseFile| match &case.mesh.source {
            MeshSource::Box { bounds, .. } => bounds.clone(),
            _ => Vec::new(),
        });
        if shape(changed) == shape(self.case) {
            return Ok(own.clone());
        }
        let moved = meshes::build(changed, false)?.levels.pop().filter(|moved| moved.has_cells_of(own));
        moved.ok_or_else(|| Error::input("it changes the box, and this mesh cannot follow that"))
    }

    fn state(&self, changed: &CaseFile, x: &[f64]) -> Result<State> {
        let (mesh, mut residual) = (self.mesh(changed)?, vec![0.0; x.len()]);
        let mut equations = changed.equation.discretise(&changed.domain(&mesh)?)?;
        equations.form.steepness = self.equations.form.steepness;
        let mut x = x.to_vec();
        equations.constraints.impose(&mut x);
        match self.needs_model {
            true => model::build(changed, &mesh)?.residual(&x, &mut residual)?,
            false => equations.form.residual(&x, &mut residual),
        }
        let (moved, mut facets) = (std::cell::LazyCell::new(|| Locator::new(&mesh)), Vec::new());
        let mut locate = |point: &_| {
            let is_same = Arc::ptr_eq(&mesh, &self.equations.form.mesh);
            let locator =
                if is_same { self.locator.get_or_init(|| Locator::new(&self.equations.form.mesh)) } else { &moved };
            points::locate(point, "point", &mesh, locator, &mut Vec::new())
        };
        let value = |spec| {
            let request = Request::new(spec, changed, &equations, &mut locate)?;
            facets.push(request.facets().to_vec());
            Ok(request.functional(&equations)?.at(&equations, &x, None))
        };
        let values = changed.output.results.iter().map(value).collect::<Result<_>>()?;
        facets.extend(equations.constraints.iter().map(|own| own.conditions.of_facet.clone()));
        Ok(State { values, residual, facets })
    }

    /// The derivatives of all results by one number. `sizes` are the [effects](effect) of doubling the solution.
    fn slopes(&self, variable: &Variable, base: &State, adjoints: &[Vec<f64>], sizes: &[f64]) -> Result<Vec<f64>> {
        let at = |step: f64| {
            let state = self.state(&self.case.with_number(variable, variable.value + step)?, self.x)?;
            match state.facets == base.facets {
                true => Ok(state),
                false => Err(Error::input("it changes which facets a `where` selects")),
            }
        };
        let quotients = |upper: &State, lower: &State, step: f64| -> Vec<f64> {
            let of = |(index, adjoint): (usize, &Vec<f64>)| {
                let weighted =
                    adjoint.iter().zip(upper.residual.iter().zip(&lower.residual)).map(|(z, (a, b))| z * (a - b));
                (upper.values[index] - lower.values[index] - weighted.sum::<f64>()) / step
            };
            adjoints.iter().enumerate().map(of).collect()
        };
        let share =
            |state: &State| effect(state, base, adjoints).zip(sizes).map(|(own, size)| own / size).fold(0.0, f64::max);
        let exact = |step: f64| (variable.value + step) - variable.value;
        let mut step = exact(STEP * Some(variable.value.abs()).filter(|own| own.is_normal()).unwrap_or(1.0));
        let mut state = at(step)?;
        if variable.value != 0.0 && share(&state) >= FAINT {
            return Ok(quotients(&state, base, step));
        }
        // A number that is zero, or as good as zero, has no size of its own. Its effect gives it one.
        if share(&state) == 0.0 && step < STEP {
            step = exact(STEP);
            state = at(step).unwrap_or(state);
        }
        let wider = exact(step * 0.1 * STEP / share(&state));
        Ok(match wider.is_normal().then(|| (at(wider), at(-wider))) {
            Some((Ok(upper), Ok(lower))) => quotients(&upper, &lower, 2.0 * wider),
            Some((Ok(upper), _)) if variable.value == 0.0 => quotients(&upper, base, wider),
            _ => quotients(&state, base, step),
        })
    }
}

/// For each result, how much of its Lagrangian differs between two states, with no cancellation.
fn effect<'a>(state: &'a State, base: &'a State, adjoints: &'a [Vec<f64>]) -> impl Iterator<Item = f64> + 'a {
    adjoints.iter().enumerate().map(|(index, adjoint)| {
        let rows = adjoint.iter().zip(state.residual.iter().zip(&base.residual)).map(|(z, (a, b))| (z * (a - b)).abs());
        (state.values[index] - base.values[index]).abs() + rows.sum::<f64>()
    })
}

/// Refuses numbers that the case cannot be read with a little more of, such as a count of cells.
pub(super) fn check(case: &CaseFile) -> Result<()> {
    case.output.gradient.iter().try_for_each(|variable| {
        let fault = |cause| variable.place.error(format!("no derivative by `{}` exists: {cause}", variable.name));
        case.with_number(variable, variable.value + STEP * variable.value.abs()).map(drop).map_err(fault)
    })
}

/// Gives the results in `report` their gradients at the solution `x`. Whatever goes wrong here, the solution stands.
pub(super) fn report(
    (case, results): (&CaseFile, &[Functional]),
    (model, x): (&mut dyn Model, &[f64]),
    recorder: &mut Recorder<'_>,
    report: &mut Report,
) {
    if let Err(fault) = add(case, results, (model, x), recorder, report) {
        report.warnings.push(format!("the results have no gradients: {fault}"));
    }
}

fn add(
    case: &CaseFile,
    results: &[Functional],
    (model, x): (&mut dyn Model, &[f64]),
    recorder: &mut Recorder<'_>,
    report: &mut Report,
) -> Result<()> {
    let (equations, mut other) = (model.equations().clone(), model::for_newton_matrix(case, model.mesh())?);
    let model = other.as_deref_mut().map_or(model, |own| own);
    if report.residual.dual > 100.0 * SOLUTION * model.norm().of_solution(x)? {
        report.warnings.push("the solve is too loose for gradients with four digits; tighten the stopping rule".into());
    }
    let loads = results.iter().map(|own| own.gradient(&equations, x, None).0).collect();
    let adjoints = adjoint::solve(model, x, loads, ADJOINT, &mut recorder.aside())?;
    let adjoints: Vec<Vec<f64>> = adjoints.into_iter().map(adjoint::Adjoint::converged).collect::<Result<_>>()?;

    let needs_model = !model.is_its_form();
    let lagrangian = Lagrangian { case, equations: &equations, x, needs_model, locator: Default::default() };
    let (unchanged, mut grown) = (case.read_again()?, x.to_vec());
    vector::scale(&mut grown, 1.0 + STEP);
    let [base, grown] = [lagrangian.state(&unchanged, x)?, lagrangian.state(&unchanged, &grown)?];
    let sizes: Vec<f64> =
        effect(&grown, &base, &adjoints).zip(&base.values).map(|(own, value)| own / STEP + value.abs()).collect();
    let variables = &case.output.gradient;
    let all =
        parallel::collect(variables.len(), 1, |index| lagrangian.slopes(&variables[index], &base, &adjoints, &sizes));
    for (variable, slopes) in variables.iter().zip(all) {
        match slopes.and_then(|own| if own.iter().all(|own| own.is_finite()) { Ok(own) } else { Err(Error::NotFinite) })
        {
            Ok(slopes) => (report.results.0.iter_mut().zip(slopes))
                .for_each(|(result, slope)| result.1.gradient.0.push((variable.name.clone(), slope))),
            Err(fault) => report.warnings.push(format!("there is no derivative by `{}`: {fault}", variable.name)),
        }
    }
    Ok(())
}
