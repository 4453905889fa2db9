//! Walls inside the domain, and cells that meet only in a point or an edge.
//!
//! The cells around a vertex fall into fans: sets that are joined through facets which are no walls. Each fan gets its
//! own copy of the vertex. That parts a wall's two sides everywhere but on its free rim.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

use smallvec::SmallVec;

use super::{FACETS, Findings, Intent, Purpose, located, rebuilt};
use crate::algebra::parallel;
use crate::mesh::classes::Classes;
use crate::mesh::construct::Built;
use crate::mesh::geometry::mean;
use crate::mesh::subdivide::Simplex;
use crate::mesh::{Facet, Locator, Mesh, NONE, Point, sorted};

/// A tag that no file has. It marks the walls while the mesh is subdivided.
const WALL: i64 = i64::MIN;

/// The corners of facets, in rising order.
type Walls = HashSet<[u32; 3]>;

pub(super) fn parted(mut mesh: Mesh, purpose: &dyn Purpose, findings: &mut Findings) -> Result<Mesh, String> {
    let intent = |[facet, _]: &[Facet; 2]| purpose.intent(&mesh, &facet.groups, &facet.midpoint(&mesh));
    let intents: Vec<Intent> = mesh.inner.iter().map(intent).collect();
    report_inner(&mesh, &intents, findings);
    let has_pinches = report_pinches(&mesh, findings);
    if !has_pinches && !intents.contains(&Intent::Wall) {
        return Ok(mesh);
    }
    let walls = mesh.inner.iter_mut().zip(intents).filter(|facet| facet.1 == Intent::Wall);
    walls.for_each(|([facet, _], _)| facet.groups.push(WALL));
    let stuck = stuck(&mesh, &marked(&mesh));
    if !stuck.is_empty() {
        mesh = rebuilt(&mesh.subdivided(&stuck), findings)?;
    }
    let walls = marked(&mesh);
    mesh.inner.as_flattened_mut().iter_mut().for_each(|facet| facet.groups.retain(|tag| *tag != WALL));

    let (mut copy_of, mut copies) = (HashMap::new(), Vec::new());
    for vertex in corners(&mesh, mesh.boundary.iter().chain(mesh.inner.as_flattened())) {
        let (fans, count) = fans(&mesh, &[vertex], &walls);
        let before = (mesh.points.len() + copies.len() - 1) as u32;
        copy_of.extend(fans.into_iter().filter(|fan| fan.1 > 0).map(|(cell, fan)| ((cell, vertex), before + fan)));
        copies.extend(std::iter::repeat_n(mesh.points[vertex as usize], count - 1));
    }
    let mut parted = mesh.described(|cell, vertex| copy_of.get(&(cell, vertex)).copied().unwrap_or(vertex));
    parted.points.extend(copies);
    rebuilt(&parted, findings)
}

fn marked(mesh: &Mesh) -> Walls {
    mesh.inner
        .iter()
        .filter(|sides| sides[0].groups.contains(&WALL))
        .map(|sides| sorted(sides[0].corners(mesh)))
        .collect()
}

/// The vertices of these facets, each once.
fn corners<'a>(mesh: &Mesh, facets: impl Iterator<Item = &'a Facet>) -> Vec<u32> {
    let mut used = vec![false; mesh.vertices];
    facets.flat_map(|facet| facet.corners(mesh)).for_each(|corner| used[corner as usize] = true);
    (0..mesh.vertices as u32).filter(|&vertex| used[vertex as usize]).collect()
}

/// The cells that hold `simplex`, each with the number of its fan; and the number of fans.
fn fans(mesh: &Mesh, simplex: &[u32], walls: &Walls) -> (SmallVec<[(usize, u32); 32]>, usize) {
    let cells: SmallVec<[usize; 32]> = mesh.cells_with(simplex).collect();
    let mut sides = SmallVec::<[([u32; 3], u32); 96]>::new();
    for (index, &cell) in (0..).zip(&cells) {
        let corners: [u32; 4] = sorted(mesh.corners(cell).iter().copied());
        let without = |out: usize| ([0, 1, 2].map(|k| corners[k + usize::from(k >= out)]), index);
        sides.extend((0..=mesh.dim).filter(|&out| !simplex.contains(&corners[out])).map(without));
    }
    sides.sort_unstable_by_key(|side| side.0);
    let mut fans = Classes::new(cells.len());
    let open = sides.windows(2).filter(|pair| pair[0].0 == pair[1].0 && !walls.contains(&pair[0].0));
    open.for_each(|pair| _ = fans.join(pair[0].1, pair[1].1));
    let (fan_of, count) = fans.numbered();
    (cells.into_iter().zip(fan_of).collect(), count)
}

/// The edges and facets of walls that copies of their corners would not part, since all those lie on the rim. Each
/// needs a vertex of its own.
fn stuck(mesh: &Mesh, walls: &Walls) -> Vec<Simplex> {
    let is_stuck = |simplex: &[u32]| {
        let (cells, count) = fans(mesh, simplex, walls);
        let of_corners: Vec<_> = simplex.iter().map(|&corner| fans(mesh, &[corner], walls).0).collect();
        let copies = |cell: usize| of_corners.iter().flatten().filter(|fan| fan.0 == cell).map(|fan| fan.1).collect();
        cells.iter().map(|own| copies(own.0)).collect::<BTreeSet<Simplex>>().len() < count
    };
    let mut stuck = BTreeSet::new();
    for wall in walls {
        let edges = [[0, 1], [0, 2], [1, 2]].map(|ends| Simplex::from_slice(&ends.map(|end| wall[end])));
        let edges: Vec<Simplex> = edges.into_iter().take(2 * mesh.dim - 3).filter(|edge| is_stuck(edge)).collect();
        if edges.is_empty() && is_stuck(&wall[..mesh.dim]) {
            stuck.insert(Simplex::from_slice(wall));
        }
        stuck.extend(edges);
    }
    stuck.into_iter().collect()
}

fn report_pinches(mesh: &Mesh, findings: &mut Findings) -> bool {
    let (corners, open) = (corners(mesh, mesh.boundary.iter()), Walls::new());
    let is_pinch = parallel::collect(corners.len(), 256, |index| fans(mesh, &corners[index..=index], &open).1 > 1);
    let pinches =
        corners.iter().zip(&is_pinch).filter(|corner| *corner.1).map(|corner| mesh.points[*corner.0 as usize]);
    let found = is_pinch.contains(&true);
    findings.warnings.extend(found.then(|| {
        format!(
            "cells share a vertex but no facet around it, so they were parted and nothing passes there ({})",
            located(mesh, pinches, ["vertex", "vertices"])
        )
    }));
    found
}

fn report_inner(mesh: &Mesh, intents: &[Intent], findings: &mut Findings) {
    let mut places = BTreeMap::<_, Vec<Point>>::new();
    let all: Walls = mesh.inner.iter().map(|sides| sorted(sides[0].corners(mesh))).collect();
    for ([facet, other], &intent) in mesh.inner.iter().zip(intents) {
        // An interface parts two regions, and has no free rim.
        let is_interface = intent == Intent::Unnamed
            && mesh.regions.of(facet.cell) != mesh.regions.of(other.cell)
            && facet.corners(mesh).all(|corner| fans(mesh, &[corner], &all).1 > 1);
        places.entry((facet.groups.clone(), intent, is_interface)).or_default().push(facet.midpoint(mesh));
    }
    for ((groups, intent, is_interface), midpoints) in places {
        let names: Vec<String> = groups.iter().map(|&tag| format!("`{}`", mesh.group_name(tag))).collect();
        let start = format!(
            "group {} reaches inside the domain ({})",
            names.join(" and "),
            located(mesh, midpoints.into_iter(), FACETS)
        );
        match intent {
            Intent::Wall => findings.notes.push(format!("{start}, and is a wall with two sides there")),
            Intent::Unnamed if is_interface => {
                findings.notes.push(format!("{start}, between two regions, and is left open"))
            }
            Intent::Unnamed => findings.warnings.push(format!(
                "{start}, and is left open there; to make it a wall, name it in the `on` of a [[boundary]] entry"
            )),
            Intent::Unclear => {
                findings.warnings.push(format!("{start}, where its condition has no meaning and is left out"));
            }
        }
    }
}

/// Warns of the `rims` that lie between cells: the file has drawn a plate, but in no group.
pub(super) fn report_rims(Built { mesh, vertex_of, .. }: &Built, rims: &[[u32; 3]], findings: &mut Findings) {
    let vertices = |rim: &[u32; 3]| rim[..mesh.dim].iter().map(|&point| vertex_of[point as usize]).collect::<Simplex>();
    let inside = rims.iter().map(vertices).filter(|rim| !rim.contains(&NONE) && mesh.cells_with(rim).count() == 2);
    let mut places = inside.map(|rim| mean(rim.iter().map(|&vertex| mesh.points[vertex as usize]))).peekable();
    if places.peek().is_some() {
        findings.warnings.push(format!(
            "a curve or surface in no group ends inside the domain ({}), and is left open; to make it a wall, give it a \
             physical group and name that in the `on` of a [[boundary]] entry",
            located(mesh, places, FACETS)
        ));
    }
}

/// Warns of tagged facets that lie among the cells but are no sides of them.
pub(super) fn report_strays(Built { mesh, strays, .. }: &Built, findings: &mut Findings) {
    let (locator, mut places) = (std::cell::LazyCell::new(|| Locator::new(mesh)), BTreeMap::<_, Vec<Point>>::new());
    for (group, midpoint) in strays {
        if locator.find(midpoint).is_some() {
            places.entry(*group).or_default().push(*midpoint);
        }
    }
    findings.warnings.extend(places.into_iter().map(|(group, midpoints)| {
        format!(
            "group `{}` crosses the cells instead of running along their sides ({}), so no condition can act there; \
             embed it with `Curve{{…}} In Surface{{…}}` or `Surface{{…}} In Volume{{…}}` in Gmsh",
            mesh.group_name(group),
            located(mesh, midpoints.into_iter(), FACETS)
        )
    }));
}
