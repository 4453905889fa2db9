//! The kinds of equation, one to a file. Each names its keys, states its terms at a point, and describes itself.

mod custom;
mod data;
mod description;
mod domain;
mod elasticity;
mod equation;
mod flow;
mod heat_control;
mod kind;
mod regions;
pub(crate) mod selection;
mod state_control;
mod stokes_control;
mod tracking;

pub(crate) use data::functions;
pub(crate) use description::{Description, Habits, Linearity, Pace, Steps, Unselected};
pub(crate) use domain::Domain;
pub(crate) use equation::Equation;
pub(crate) use kind::{Kind, Source};

pub(crate) const KINDS: &[Kind] = &[
    flow::NAVIER_STOKES,
    flow::STOKES,
    state_control::KIND,
    elasticity::KIND,
    heat_control::DISTRIBUTED,
    heat_control::ON_BOUNDARY,
    stokes_control::KIND,
    flow::control::KIND,
    custom::KIND,
];
