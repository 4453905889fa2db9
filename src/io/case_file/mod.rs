//! Case files: TOML text and overrides become a [`Document`], and checking that gives a [`CaseFile`].

mod boundary;
mod custom;
mod document;
mod mesh;
mod node;
mod place;
mod problem;
mod scope;
pub(crate) mod settings;
mod syntax;
#[cfg(test)]
mod tests;

pub(crate) use boundary::{BoundaryKind, BoundarySpec, FieldCondition, Group, Selection};
pub(crate) use custom::CustomSpec;
pub(crate) use document::Document;
pub(crate) use mesh::{EmbeddedMesh, MeshSource, MeshSpec};
pub(crate) use place::{Place, Placed};
pub(crate) use problem::{Data, LinearSpec, ProblemSpec, TrackingSpec};
pub(crate) use settings::Settings;

use crate::error::Result;
use crate::io::expression::Expression;
use node::Table;
use problem::{Kind, Shape};
use scope::Scope;

/// A field's name, and the components of its exact solution.
pub(crate) type ExactField = (String, Placed<Vec<Expression>>);

/// A case, checked as far as it can be without its mesh. Vectors and points have 2 or 3 components.
#[derive(Clone, Debug)]
pub(crate) struct CaseFile {
    pub problem: ProblemSpec,
    pub mesh: MeshSpec,
    pub boundaries: Vec<BoundarySpec>,
    pub exact: Vec<ExactField>,
    pub probes: Vec<Placed<Vec<f64>>>,
    pub settings: Settings,
    /// Whether some expression has x, y and z.
    pub mentions: [bool; 3],
    /// The case as a whole.
    pub place: Place,
}

impl CaseFile {
    pub(crate) fn read(document: &Document, embedded: &[EmbeddedMesh]) -> Result<Self> {
        let sections =
            [&["problem", "constants", "fields", "mesh", "boundary", "exact", "output"][..], &Settings::SECTIONS];
        let root = document.root.table()?.only("section", &sections.concat())?;
        let (kind, problem) = Kind::read(root.table("problem")?)?;
        let constants = root.table("constants")?.entries;
        let (scope, problem, mesh, boundaries, fields) = match kind {
            Some(kind) => {
                if let Some(node) = root.get("fields").or(root.table("nonlinear")?.get("parameter")) {
                    return Err(node.place.error("this is for your own equations, with problem.kind = \"custom\""));
                }
                let scope = kind.scope(&problem, constants)?;
                let (problem, mesh) =
                    (kind.problem(&problem, &scope)?, MeshSpec::read(&root, &scope, &document.folder, embedded)?);
                let boundaries = BoundarySpec::read_all(&root, &scope, kind)?;
                (
                    scope,
                    problem,
                    mesh,
                    boundaries,
                    kind.fields.iter().map(|&(name, shape)| (name.to_owned(), shape)).collect(),
                )
            }
            None => {
                let (mut spec, scope) = CustomSpec::read(&root, constants)?;
                if let Some(physics) = &document.physics {
                    spec.statement
                        .record(&**physics.0, &|name, graph| scope.named(name, graph))
                        .map_err(|fault| root.place.error(fault))?;
                }
                let (mesh, boundaries) =
                    (MeshSpec::read(&root, &scope, &document.folder, embedded)?, spec.read_boundaries(&root, &scope)?);
                let fields: Vec<_> = spec
                    .statement
                    .fields
                    .iter()
                    .map(|own| (own.name.clone(), Shape::Components(own.components)))
                    .collect();
                (scope, ProblemSpec::Custom(spec.into()), mesh, boundaries, fields)
            }
        };
        let names: Vec<&str> = fields.iter().map(|field| field.0.as_str()).collect();
        let exact = root.table("exact")?.only("field", &names)?;
        let exact = fields
            .iter()
            .filter_map(|(name, shape)| Some(shape.read(exact.get(name)?, &scope).map(|own| (name.clone(), own))));
        let file = Self {
            problem,
            mesh,
            boundaries,
            exact: exact.collect::<Result<_>>()?,
            probes: read_probes(&root, &scope)?,
            settings: Settings::read(&root, &scope, &names)?,
            mentions: ["x", "y", "z"].map(|name| scope.has_used(name)),
            place: root.place.clone(),
        };
        scope.check_added_constants(constants)?;
        Ok(file)
    }
}

impl Settings {
    /// The settings of a document that states no problem, for unknowns in these blocks.
    pub(crate) fn read_alone(document: &Document, blocks: &[&str]) -> Result<Self> {
        Self::read(&document.root.table()?, &Scope::default(), blocks)
    }
}

fn read_probes(root: &Table<'_>, scope: &Scope) -> Result<Vec<Placed<Vec<f64>>>> {
    let output = root.section("output", &["probes"])?;
    let points = output.read("probes", |node| node.list("a list of points, such as [[0.5, 0.5]]"))?;
    let what = "a point of 2 or 3 coordinates, as in probes = [[0.5, 0.5]]";
    points.unwrap_or_default().iter().map(|node| Ok(node.placed(node.per_axis(what, |x| scope.number(x))?))).collect()
}
