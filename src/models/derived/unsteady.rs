//! What steps in time add to derived equations.

use super::coefficients::{Coefficients, Part};
use super::null_space::NullSpace;
use super::roles::Role;
use super::{Derived, Scaling, StatedEquations, factors, start};
use crate::Result;
use crate::form::{Form, Input, TimeStep};
use crate::models::{Discretisation, EquationFault, Evolving, FaultyPart};

/// The iterations that cost as much as scaling the equations anew.
const SCALING_COST: usize = 15;

/// Gives a `start` the values of the step's base, in the fields that evolve or have any.
pub(super) fn start_from_base(equations: &StatedEquations, start: &mut [f64]) {
    let form = &equations.form;
    let Some(base) = form.step.as_ref().map(|step| &step.base).filter(|base| !base.is_empty()) else { return };
    for (index, rows) in form.fields.iter().map(|field| field.range.clone()).enumerate() {
        if form.evolves(index) || base[rows.clone()].iter().any(|&own| own != 0.0) {
            start[rows.clone()].copy_from_slice(&base[rows]);
        }
    }
    equations.constraints.impose(start);
}

/// Each field's mean factor on its derivative in time at `x`, with the factor of its role.
pub(super) fn capacities(form: &Form, roles: &[Role], x: &[f64]) -> Vec<f64> {
    if form.step.is_none() {
        return Vec::new();
    }
    // At its base, a step adds to the reaction just the factor times its rate. A large one drowns the rest.
    const RATE: f64 = 1e100;
    let mut brief = form.clone();
    brief.step = Some(TimeStep { rate: RATE, base: x.to_vec().into() });
    let coefficients = Coefficients::at(&brief, x);
    let of_field = |field: usize| {
        let reaction = coefficients.of(field, Part::Reaction, roles[field].factor / RATE);
        if form.evolves(field) { coefficients.mean(|cell| reaction[cell]) } else { 0.0 }
    };
    (0..roles.len()).map(of_field).collect()
}

/// Refuses a field that diffuses backwards in time.
pub(super) fn check_direction(equations: &StatedEquations, scaling: &Scaling) -> Result<()> {
    let is_backward = |&field: &usize| scaling.capacities[field] < 0.0 && scaling.roles[field].diffusion > 0.0;
    let Some(field) = (0..scaling.capacities.len()).find(is_backward) else { return Ok(()) };
    let message = format!(
        "`{}` would diffuse backwards in time; the equation is time_factor u_t - div(flux) = source, so heat has the flux \
         [\"k*u_x\", \"k*u_y\"] with a positive k",
        equations.form.fields[field].name
    );
    Err(EquationFault::error(field, FaultyPart::Flux, message))
}

/// The [balance](NullSpace::balance) of the equations at `x`. A state in time all but meets its data, which hides how small their
/// excess is. So the fields at rest have a say too.
pub(super) fn balance(
    equations: &StatedEquations,
    null: &NullSpace,
    roles: &[Role],
    x: &[f64],
) -> Result<Option<Vec<f64>>> {
    let at = |state: &[f64]| null.balance(equations, &factors(roles), state);
    at(x).or_else(|fault| if equations.form.step.is_some() { at(&equations.constraints.at_rest()) } else { Err(fault) })
}

impl Evolving for Derived {
    fn set_step(&mut self, step: TimeStep) {
        self.equations.general.form.step = Some(step);
    }

    fn restate(&mut self, mut general: Discretisation) -> Result<()> {
        general.form.steepness = self.equations.form.steepness;
        self.equations.general = general;
        start_from_base(&self.equations, &mut self.start);
        self.scaling.balance = balance(&self.equations, &self.scaling.null, &self.scaling.roles, &self.start)?;
        Ok(())
    }

    fn renew(&mut self, x: &[f64]) -> Result<()> {
        self.preconditioners.drop_current();
        if self.equations.form.statement.uses(Input::Steepness) {
            self.equations.general.form.steepness = start::steepness(&self.equations.form, x);
        }
        self.scaling = Scaling::new(&self.equations, &self.laplacians, &self.choices, x)?;
        Ok(())
    }

    fn renewal_cost(&self) -> usize {
        SCALING_COST + self.preconditioners.rung().setup_cost()
    }

    fn capacities(&self) -> Vec<f64> {
        self.scaling.capacities.iter().map(|own| own.abs()).collect()
    }
}
