//! Case files: TOML text and overrides become a [`Document`], and checking that gives a [`CaseFile`].

mod boundary;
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

pub(crate) use boundary::{BoundaryKind, BoundarySpec, Group, Selection};
pub(crate) use document::Document;
pub(crate) use mesh::{EmbeddedMesh, MeshSource, MeshSpec};
pub(crate) use place::{Place, Placed};
pub(crate) use problem::{Data, LinearSpec, ProblemSpec, TrackingSpec};
pub(crate) use settings::Settings;

use crate::error::Result;
use crate::io::expression::Expression;
use node::Table;
use problem::Kind;
use scope::Scope;

/// A field's name, and the components of its exact solution.
pub(crate) type ExactField = (&'static str, Placed<Vec<Expression>>);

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
        let sections = [&["problem", "constants", "mesh", "boundary", "exact", "output"][..], &Settings::SECTIONS];
        let root = document.root.table()?.only("section", &sections.concat())?;
        let (kind, problem) = Kind::read(root.table("problem")?)?;
        let constants = root.table("constants")?.entries;
        let scope = kind.scope(&problem, constants)?;
        let file = Self {
            problem: kind.problem(&problem, &scope)?,
            mesh: MeshSpec::read(&root, &scope, &document.folder, embedded)?,
            boundaries: BoundarySpec::read_all(&root, &scope, kind)?,
            exact: read_exact(&root, &scope, kind)?,
            probes: read_probes(&root, &scope)?,
            settings: Settings::read(&root, &scope, &kind.field_names())?,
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

fn read_exact(root: &Table<'_>, scope: &Scope, kind: Kind) -> Result<Vec<ExactField>> {
    let exact = root.table("exact")?.only("field", &kind.field_names())?;
    let given = kind.fields.iter().filter_map(|&(name, shape)| Some((name, shape, exact.get(name)?)));
    given.map(|(name, shape, node)| Ok((name, shape.read(node, scope)?))).collect()
}

fn read_probes(root: &Table<'_>, scope: &Scope) -> Result<Vec<Placed<Vec<f64>>>> {
    let output = root.section("output", &["probes"])?;
    let points = output.read("probes", |node| node.list("a list of points, such as [[0.5, 0.5]]"))?;
    let what = "a point of 2 or 3 coordinates, as in probes = [[0.5, 0.5]]";
    points.unwrap_or_default().iter().map(|node| Ok(node.placed(node.per_axis(what, |x| scope.number(x))?))).collect()
}
