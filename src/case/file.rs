//! A case, checked as far as it can be without its mesh.

use std::panic::AssertUnwindSafe;
use std::sync::Arc;

use super::Refinement;
use super::builtin::MESHES;
use crate::Result;
use crate::form::{Physics, TimeStep};
use crate::io::case_file::settings::StopRule;
use crate::io::case_file::{
    BoundarySpec, Data, Document, MeshSpec, OutputSpec, Place, Scope, Settings, Table, TimeSpec, Variable,
};
use crate::mesh::Mesh;
use crate::mesh::MeshDescription;
use crate::physics::{Description, Domain, Equation, KINDS, Kind, Source, Unselected};

const SECTIONS: [&str; 7] = ["problem", "constants", "mesh", "boundary", "exact", "output", "results"];

/// Vectors and points have 2 or 3 components.
#[derive(Clone, Debug)]
pub(crate) struct CaseFile {
    pub equation: Arc<dyn Equation>,
    pub description: Description,
    pub mesh: MeshSpec,
    pub boundaries: Vec<BoundarySpec>,
    /// The name of each field that has an exact solution, and that solution.
    pub exact: Vec<(String, Data)>,
    pub output: OutputSpec,
    pub settings: Settings,
    pub time: Option<TimeSpec>,
    /// Whether some expression has x, y and z.
    pub mentions: [bool; 3],
    /// The mesh that local refinement has put in the place of its own.
    pub refined: Option<Arc<Refined>>,
    /// The case as a whole.
    pub place: Place,
    /// What it was read from.
    pub(super) source: Arc<(Document, Option<Written>)>,
}

/// Equations in Rust, which add their terms to the `[fields]`. They are only read, so no panic leaves them half changed.
pub(super) struct Written(pub AssertUnwindSafe<Arc<dyn Physics>>);

impl Clone for Written {
    fn clone(&self) -> Self {
        Self(AssertUnwindSafe(Arc::clone(&self.0)))
    }
}

impl std::fmt::Debug for Written {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_list().entries(self.0.fields()).finish()
    }
}

/// A refined mesh, and what the earlier ones gave.
#[derive(Debug)]
pub(crate) struct Refined {
    pub mesh: MeshDescription,
    pub earlier: Vec<Refinement>,
}

impl CaseFile {
    /// A tolerance with no rule asks for that reduction.
    pub(super) fn stop_rule(&self) -> StopRule {
        let given = &self.settings.stop;
        given.rule.unwrap_or(if given.tolerance.is_some() { StopRule::DualReduction } else { StopRule::Balanced })
    }

    pub(super) fn is_balanced(&self) -> bool {
        self.stop_rule() == StopRule::Balanced
    }

    pub(super) fn read(document: Document, physics: Option<Written>) -> Result<Self> {
        Self::read_at(Arc::new((document, physics)), 0.0)
    }

    /// With all expressions at this time, if the case has a time.
    fn read_at(source: Arc<(Document, Option<Written>)>, time: f64) -> Result<Self> {
        let (document, physics) = (&source.0, source.1.as_ref().map(|own| &**own.0));
        let mut sections = [&SECTIONS[..], &Settings::SECTIONS].concat();
        for section in KINDS.iter().flat_map(|kind| kind.sections).filter(|own| !own.contains('.')) {
            sections.extend((!sections.contains(section)).then_some(section));
        }
        let root = document.root.table()?.only("section", &sections)?;
        let kind = kind_of(&root)?;
        let problem = root.table("problem")?.only("key", &kind.keys())?;
        refuse_foreign(kind, &root)?;
        let scope = (kind.scope)(kind, &root, root.get("time").map(|_| time))?;
        let equation = (kind.read)(&Source { root: &root, problem, scope: &scope, physics })?;
        let (description, mesh) = (equation.describe(), MeshSpec::read(&root, &scope, &document.folder, MESHES)?);
        let boundaries = read_boundaries(&root, &scope, &description)?;
        let names: Vec<&str> = description.fields.iter().map(|field| field.0.name.as_str()).collect();
        let exact = root.table("exact")?.only("field", &names)?;
        let exact = description.fields.iter().filter_map(|(field, shape)| {
            Some(shape.read(exact.get(&field.name)?, &scope).map(|own| (field.name.clone(), own)))
        });
        let shapes: Vec<_> = description.fields.iter().map(|(field, shape)| (field.name.as_str(), *shape)).collect();
        let file = Self {
            equation,
            mesh,
            boundaries,
            output: OutputSpec::read(&root, &scope, &names)?,
            settings: Settings::read(&root, &scope, &names)?,
            time: TimeSpec::read(&root, &scope, &shapes)?,
            exact: exact.collect::<Result<_>>()?,
            mentions: ["x", "y", "z"].map(|name| scope.has_used(name)),
            refined: None,
            place: root.place.clone(),
            description,
            source: source.clone(),
        };
        scope.check_added_constants(root.table("constants")?.entries)?;
        Ok(file)
    }

    /// The case as it was written, with no change that a solve has made.
    pub fn read_again(&self) -> Result<Self> {
        Self::read(self.source.0.clone(), self.source.1.clone())
    }

    /// The same case with its data at another time. Its settings stay as they are.
    pub fn at(&self, time: f64) -> Result<Self> {
        Ok(Self {
            settings: self.settings.clone(),
            time: self.time.clone(),
            ..Self::read_at(self.source.clone(), time)?
        })
    }

    /// The case as it was written, but with another value of one number.
    pub fn with_number(&self, variable: &Variable, value: f64) -> Result<Self> {
        let mut document = self.source.0.clone();
        document.change(&variable.key, value)?;
        Self::read(document, self.source.1.clone())
    }

    /// In time, its equations are those of one step from rest to the end.
    pub fn domain<'a>(&'a self, mesh: &'a Arc<Mesh>) -> Result<Domain<'a>> {
        let mut domain = Domain::new(mesh, &self.boundaries, &self.description, &self.place)?;
        domain.step = self.time.as_ref().map(|time| TimeStep { rate: 1.0 / time.end, base: Arc::default() });
        Ok(domain)
    }
}

pub(super) fn kind_of(root: &Table<'_>) -> Result<&'static Kind> {
    let problem = root.table("problem")?;
    let Some(node) = problem.get("kind") else {
        let mut keys: Vec<&str> = KINDS.iter().flat_map(Kind::keys).collect();
        keys.sort_unstable();
        keys.dedup();
        return Err(problem.only("key", &keys)?.missing("kind", "\"navier-stokes\""));
    };
    node.choice(&KINDS.iter().map(|kind| (kind.name, kind)).collect::<Vec<_>>())
}

/// Refuses what only other kinds have.
fn refuse_foreign(kind: &Kind, root: &Table<'_>) -> Result<()> {
    for section in KINDS.iter().flat_map(|other| other.sections) {
        let node = match section.split_once('.') {
            Some((table, key)) => root.table(table)?.get(key),
            None => root.get(section),
        };
        if let Some(node) = node.filter(|_| !kind.sections.contains(section)) {
            let owners =
                KINDS.iter().filter(|own| own.sections.contains(section)).map(|own| format!("\"{}\"", own.name));
            return Err(node
                .place
                .error(format!("this is for problem.kind = {}", owners.collect::<Vec<_>>().join(" or "))));
        }
    }
    Ok(())
}

fn read_boundaries(root: &Table<'_>, scope: &Scope, description: &Description) -> Result<Vec<BoundarySpec>> {
    let Description { conditions: keys, unselected, has_report_force, .. } = description;
    let entries = root.read("boundary", |node| node.list(BoundarySpec::LIST))?;
    if entries.is_none() && *unselected == Unselected::Refused {
        return Err(root.place.error("there is no [[boundary]] entry; every boundary facet needs a condition"));
    }
    let default = keys.iter().find(|key| matches!(unselected, Unselected::Takes(name) if key.name == *name));
    let default = default.map(|key| Ok(BoundarySpec::everywhere(key.clone(), root.place.clone())));
    let stated =
        entries.unwrap_or_default().iter().map(|entry| BoundarySpec::read(entry, scope, keys, *has_report_force));
    default.into_iter().chain(stated).collect()
}
