//! The `[mesh]` section.

use std::path::{Path, PathBuf};

use super::node::{Node, Table, Value};
use super::place::{Place, Placed};
use super::scope::Scope;
use crate::error::Result;
use crate::io::suggest;

/// The start of a `file` that names a mesh inside the program.
const EMBEDDED_PREFIX: &str = "builtin:";
const MAX_CELLS_PER_AXIS: u32 = 10_000_000;
/// One more refinement would cut a single triangle into 2^32.
const MAX_REFINE: u32 = 15;
/// The default, which ends the pursuit of a result that is zero or infinite.
const MAX_UNKNOWNS: usize = 2_000_000;

/// The name and the content of a mesh file inside the program.
pub(crate) type EmbeddedMesh = (&'static str, &'static [u8]);

#[derive(Clone, Debug)]
pub(crate) struct MeshSpec {
    pub source: MeshSource,
    /// The number of uniform refinements.
    pub refine: usize,
    /// For a body of revolution, the coordinate that is the distance from its axis.
    pub radial: Option<Placed<usize>>,
    /// The fields' relative error that local refinement is to reach, and the size at which that ends.
    pub tolerance: Option<f64>,
    pub max_unknowns: usize,
    /// The key `file` or `cells`.
    pub place: Place,
    /// The key that sets the size last: `refine` if it refines, and otherwise `place`.
    pub size_place: Place,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum MeshSource {
    /// A path that can be opened from the working directory.
    File(PathBuf),
    Embedded {
        name: &'static str,
        bytes: &'static [u8],
    },
    /// Both lists have one item an axis, two or three in all.
    Box {
        bounds: Vec<[f64; 2]>,
        cells: Vec<usize>,
    },
}

impl MeshSpec {
    pub(crate) fn read(root: &Table<'_>, scope: &Scope, folder: &Path, embedded: &[EmbeddedMesh]) -> Result<Self> {
        let mesh =
            root.section("mesh", &["file", "box", "cells", "refine", "axisymmetric", "tolerance", "max_unknowns"])?;
        let (source, node) = match (mesh.get("file"), mesh.get("box"), mesh.get("cells")) {
            (Some(file), None, None) => (read_file(file, folder, embedded)?, file),
            (None, Some(bounds), Some(cells)) => (read_box(bounds, cells, scope)?, cells),
            (Some(_), Some(bounds), _) => return Err(bounds.place.error("give either `file` or `box`, not both")),
            (Some(_), None, Some(cells)) => {
                return Err(cells.place.error("only a `box` has `cells`; make a mesh file finer with mesh.refine"));
            }
            (None, Some(_), None) => return Err(mesh.missing("cells", "32")),
            (None, None, _) => {
                return Err(mesh.place.error("give file = \"NAME.msh\", or box = [[0, 1], [0, 1]] with cells = 32"));
            }
        };
        let refine = mesh.read("refine", |node| scope.count(node, 0..=MAX_REFINE))?.unwrap_or(0);
        let size_place = mesh.get("refine").filter(|_| refine > 0).unwrap_or(node).place.clone();
        let radial = mesh.read("axisymmetric", |node| Ok(node.placed(node.choice(&[("x", 1), ("y", 0)])?)))?;
        let tolerance = mesh.read("tolerance", |node| scope.positive(node))?;
        let max_unknowns =
            mesh.read("max_unknowns", |node| scope.count(node, 1..=1_000_000_000))?.unwrap_or(MAX_UNKNOWNS);
        Ok(Self { source, refine, radial, tolerance, max_unknowns, place: node.place.clone(), size_place })
    }
}

fn read_file(node: &Node, folder: &Path, embedded: &[EmbeddedMesh]) -> Result<MeshSource> {
    const WHAT: &str = "the path of a Gmsh file";
    let text = node.text(WHAT)?;
    if let Some(wanted) = text.strip_prefix(EMBEDDED_PREFIX) {
        let names: Vec<&str> = embedded.iter().map(|mesh| mesh.0).collect();
        return match embedded.iter().find(|mesh| mesh.0 == wanted) {
            Some(&(name, bytes)) => Ok(MeshSource::Embedded { name, bytes }),
            None => Err(node.place.error(suggest::unknown("built-in mesh", wanted, &names))),
        };
    }
    if text.is_empty() {
        return Err(node.expected(WHAT));
    }
    if text.contains(char::is_control) {
        let cause = "in \"double quotes\" a backslash begins an escape such as \\t or \\n";
        return Err(node.place.error(format!("{cause}; write the path with / or put it in 'single quotes'")));
    }
    let folder = if node.place.is_override() { Path::new("") } else { folder };
    let literal = folder.join(text);
    Ok(MeshSource::File(if literal.exists() { literal } else { folder.join(text.replace('\\', "/")) }))
}

fn read_box(bounds: &Node, cells: &Node, scope: &Scope) -> Result<MeshSource> {
    let bounds = bounds.per_axis("2 or 3 ranges, such as [[0, 1], [0, 1]]", |range| {
        const WHAT: &str = "a range [lower, upper]";
        let [lower, upper] = range.list(WHAT)? else { return Err(range.expected(WHAT)) };
        let (lower, upper) = (scope.number(lower)?, scope.number(upper)?);
        if lower >= upper {
            return Err(range.place.error(format!("the lower bound {lower} must be below the upper bound {upper}")));
        }
        Ok([lower, upper])
    })?;
    let count = |node| scope.count(node, 1..=MAX_CELLS_PER_AXIS);
    let cells = match &cells.value {
        Value::List(items) if items.len() == bounds.len() => items.iter().map(count).collect::<Result<_>>()?,
        Value::List(_) => return Err(cells.expected(&format!("one number, or {} as the box has axes", bounds.len()))),
        _ => vec![count(cells)?; bounds.len()],
    };
    Ok(MeshSource::Box { bounds, cells })
}
