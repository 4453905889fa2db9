//! The parts of a case file that are the same for all equations: its syntax, its names, the mesh, boundary entries, time, outputs and settings.

mod boundary;
mod document;
mod mesh;
mod node;
mod outputs;
mod place;
mod scope;
pub(crate) mod settings;
mod shape;
mod syntax;
mod time;

pub(crate) use boundary::{BoundaryKey, BoundarySpec, Group, Role, Said, Selection, Selector};
pub(crate) use document::Document;
pub(crate) use mesh::{EmbeddedMesh, MeshSource, MeshSpec};
pub(crate) use node::{Entry, Node, Table, Value};
pub(crate) use outputs::{INFLOW, LineSpec, OutputSpec, ResultKind, ResultSpec, Variable};
pub(crate) use place::{Place, Placed};
pub(crate) use scope::{Data, Definitions, Scope, check_name};
pub(crate) use settings::Settings;
pub(crate) use shape::{Shape, per_component};
pub(crate) use time::TimeSpec;
