//! What a case must know of its equation: its fields, conditions, units and size, and how it is best solved.

use crate::form::FieldSpec;
use crate::io::case_file::settings::PreconditionerKind;
use crate::io::case_file::{BoundaryKey, Shape};
use crate::mesh::Order;
use crate::models::derived;

#[derive(Clone, Debug)]
pub(crate) struct Description {
    /// The unknown fields, which are also the blocks of the system. A [`Shape::Vector`] has its components for 3D.
    pub fields: Vec<(FieldSpec, Shape)>,
    /// The keys of a boundary entry.
    pub conditions: Vec<BoundaryKey>,
    pub unselected: Unselected,
    /// The field whose rows are a balance of forces, and whether an entry may have `report_force`.
    pub forces: Option<usize>,
    pub has_report_force: bool,
    /// Whether the first field is a vector that cannot cross the axis of a body of revolution.
    pub slides_on_axis: bool,
    /// The field that is zero where the first is given.
    pub adjoint: Option<usize>,
    /// In SI units, those of the Lagrangian and of each field, with V for the unit of the domain's measure.
    pub units: Option<(&'static str, Vec<&'static str>)>,
    /// What one cell costs in 2D and in 3D: the entries of the whole matrix, rounded up, and the bytes of a solve.
    pub cost: [[f64; 2]; 2],
    pub habits: Habits,
}

/// What holds for the first field on a facet that no entry selects. Any other has zero flux there.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Unselected {
    Refused,
    ZeroFlux,
    /// This key, with the value zero.
    Takes(&'static str),
}

/// The settings that an equation admits, and those that it gets if a case leaves them open.
#[derive(Clone, Debug)]
pub(crate) struct Habits {
    /// Beyond "auto", "norm" and "none".
    pub preconditioners: &'static [PreconditionerKind],
    pub has_three_term_gmres: bool,
    pub may_be_jacobian_free: bool,
    /// The equation's name, if its matrix is known not to be symmetric.
    pub unsymmetric: Option<&'static str>,
    /// Whether MINRES can take the default preconditioner, and so need not fall back on the norm.
    pub has_definite_preconditioner: bool,
    pub linearity: Linearity,
    /// Dembo's c and q, if the usual ones will not do.
    pub forcing: Option<[f64; 2]>,
    pub steps: Steps,
    pub pace: Pace,
    /// The iterations that a linear solve is given before a stronger preconditioner is considered, if there is one.
    pub patience: Option<usize>,
    /// Whether the norm is known to suit the equation, so that no weak modes need be sought.
    pub trusts_norm: bool,
    /// Whether Picard steps from rest may succeed where Newton's have failed.
    pub falls_back_on_picard: bool,
    /// Whether the first block of the norm couples its field's components.
    pub norm_couples_components: bool,
}

/// When a solve is one run of a Krylov method with the norm as its preconditioner.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Linearity {
    Never,
    IfNormIsChosen,
    Always,
}

/// How Newton's steps are guarded.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Steps {
    Full,
    LineSearch,
    /// A line search, then full steps, and then a trust region.
    Venturing,
}

/// How a continuation moves.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Pace {
    /// Up or down, if the direct attempt fails.
    Any,
    /// Down, if the direct attempt fails, and at first by a third of a decade.
    Down,
    /// Up, if the direct attempt fails, and at first by a third of a decade.
    Up,
    /// Down by decades unless there is a start, and through solutions with kinks.
    Decades,
}

impl Habits {
    /// For equations whose norm and preconditioners are derived.
    pub const DERIVED: Self = Self {
        preconditioners: &[PreconditionerKind::Coupled, PreconditionerKind::Factored],
        has_three_term_gmres: false,
        may_be_jacobian_free: true,
        unsymmetric: None,
        has_definite_preconditioner: false,
        linearity: Linearity::Never,
        forcing: None,
        steps: Steps::Venturing,
        pace: Pace::Any,
        patience: Some(derived::PATIENCE),
        trusts_norm: false,
        falls_back_on_picard: false,
        norm_couples_components: false,
    };

    /// For linear symmetric ones with a norm of their own.
    pub const LINEAR: Self = Self {
        preconditioners: &[],
        may_be_jacobian_free: false,
        linearity: Linearity::Always,
        steps: Steps::LineSearch,
        patience: Some(crate::models::linear::PATIENCE),
        trusts_norm: true,
        ..Self::DERIVED
    };
}

/// A field of this order with these components. Three stand for one an axis. A quadratic one is measured by its gradient.
pub(super) fn field(name: &str, order: Order, components: &[&str]) -> (FieldSpec, Shape) {
    let shape = if components.len() == 3 { Shape::Vector } else { Shape::Scalar };
    let components = components.iter().map(|&own| own.to_owned()).collect();
    (FieldSpec { name: name.to_owned(), order, components, by_gradient: order == Order::Quadratic }, shape)
}

impl Description {
    /// With all that can be derived from the fields, and zero flux by default.
    pub fn new(fields: Vec<(FieldSpec, Shape)>, conditions: &[BoundaryKey]) -> Self {
        let cost = [2, 3].map(|dim| {
            // A scalar field has these unknowns to a cell, and its matrix these entries, by degree and dimension.
            let nodes = |field: &FieldSpec| [[0.5, 0.17], [2.0, 1.4]][field.order as usize][dim - 2];
            let entries = |field: &FieldSpec| [[3.5f64, 2.5], [23.0, 38.0]][field.order as usize][dim - 2];
            let sum = |of: &dyn Fn(&FieldSpec) -> f64| -> f64 {
                fields_in(&fields, dim).map(|own| own.components.len() as f64 * of(&own)).sum()
            };
            let (unknowns, whole) = (sum(&nodes), sum(&|own| entries(own).sqrt()).powi(2));
            // Several fields mostly need the coupled multigrid, which stores the whole matrix.
            let own = if fields.len() > 1 {
                900.0 * unknowns + 23.0 * whole
            } else {
                450.0 * unknowns + 35.0 * sum(&entries)
            };
            [whole, 300.0 + own]
        });
        let (conditions, unselected, habits) = (conditions.to_vec(), Unselected::ZeroFlux, Habits::DERIVED);
        Self {
            fields,
            conditions,
            unselected,
            forces: None,
            has_report_force: false,
            slides_on_axis: false,
            adjoint: None,
            units: None,
            cost,
            habits,
        }
    }

    /// The fields on a mesh of this dimension.
    pub fn fields_in(&self, dim: usize) -> Vec<FieldSpec> {
        fields_in(&self.fields, dim).collect()
    }

    /// The quadratic vector field that a linear pressure constrains, if there is one.
    pub fn constrained_field(&self) -> Option<usize> {
        self.fields.iter().find(|(field, _)| field.order == Order::Linear && !field.by_gradient)?;
        self.fields.iter().position(|(field, _)| field.order == Order::Quadratic && field.components.len() > 1)
    }
}

fn fields_in(fields: &[(FieldSpec, Shape)], dim: usize) -> impl Iterator<Item = FieldSpec> {
    fields.iter().cloned().map(move |(mut field, shape)| {
        field.components.truncate(if shape == Shape::Vector { dim } else { 3 });
        field
    })
}
