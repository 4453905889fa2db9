//! From the elements that a file lists to cells with their regions, and tagged facets.

use std::collections::{BTreeSet, HashMap};

use rayon::slice::ParallelSliceMut;

use super::contents::{Contents, Elements};
use crate::algebra::parallel::{self, GRAIN};
use crate::mesh::{MeshDescription, MixedMesh, NONE, Polytope, Regions, TaggedFacet, sorted};

impl Contents {
    pub fn into_mesh(mut self) -> Result<MixedMesh, String> {
        let dim = [3, 2].into_iter().find(|&dim| !self.elements[dim].is_empty()).ok_or(
            "the mesh has no triangles or tetrahedra, nor other cells. Once there are physical groups, Gmsh saves only their \
             elements: add a `Physical Surface` (2D) or `Physical Volume` (3D) and export it again with `gmsh -2` or `gmsh -3`",
        )?;
        let names = |dim: usize| {
            let own = self.names.iter().filter(|name| name.0 == dim as u64);
            own.map(|(_, tag, name)| (*tag, name.clone())).collect::<Vec<_>>()
        };
        let (group_names, region_names) = (names(dim - 1), names(dim));
        let (facets, quadrilateral_facets) = self.tagged_facets(dim - 1);
        if facets.is_empty() && quadrilateral_facets.is_empty() && !group_names.is_empty() {
            log::warn!("the mesh names boundary groups, but all are empty; `-save_all` does that in Gmsh format 2.2");
        }

        let untagged_rims = self.untagged_rims(dim - 1);
        let (counts_zero, listed) = (self.counts_zero(dim), std::mem::take(&mut self.elements[dim]));
        let Elements { mut corners, mut midside, labels, polytopes } = listed;
        let mut regions = Gathered { known: HashMap::new(), tags: Vec::new(), last: None };
        let mut region = |labels: &[i64]| regions.of(labels, |label| self.groups(dim, label, counts_zero));
        let key = |cell: usize| sorted::<4>(corners[cell * (dim + 1)..][..=dim].iter().copied());
        let of_simplices = distinct(labels.len(), key, |cell| labels[cell], &mut region);
        let key = |cell: usize| sorted::<8>(polytopes[cell].0.corners().iter().copied());
        let of_polytopes = distinct(polytopes.len(), key, |cell| polytopes[cell].1, &mut region);

        let edges = dim * (dim + 1) / 2;
        if !midside.is_empty() {
            midside.resize(labels.len() * edges, NONE);
        }
        for (nodes, width) in [(&mut corners, dim + 1), (&mut midside, edges)] {
            if of_simplices.contains(&NONE) {
                *nodes = nodes
                    .chunks(width)
                    .zip(&of_simplices)
                    .filter(|cell| *cell.1 != NONE)
                    .flat_map(|cell| cell.0)
                    .copied()
                    .collect();
            }
        }
        let polytopes = polytopes.into_iter().zip(of_polytopes).filter(|cell| cell.1 != NONE);
        let polytopes = polytopes.map(|((cell, _), region)| Polytope { region, ..cell }).collect();
        let of_cell = of_simplices.into_iter().filter(|&region| region != NONE && regions.tags.len() > 1).collect();
        let regions = Regions { of_cell, tags: regions.tags, names: region_names };
        let simplices = MeshDescription {
            dim,
            points: self.points,
            cells: corners,
            midside,
            facets,
            group_names,
            regions,
            plane: None,
        };
        Ok(MixedMesh { simplices, polytopes, quadrilateral_facets, untagged_rims })
    }

    /// Whether the tag 0 is a group among the elements of this dimension. Format 2.2 also gives it to elements in no
    /// group, and to all of them if the file has no groups.
    fn counts_zero(&self, dim: usize) -> bool {
        let Elements { labels, polytopes, .. } = &self.elements[dim];
        self.labels_are_entities
            || self.names.iter().any(|name| (name.0, name.1) == (dim as u64, 0))
            || labels.iter().chain(polytopes.iter().map(|cell| &cell.1)).any(|&label| label != 0)
    }

    /// The groups of an element with this label. A sign only says which way an entity runs in its group.
    fn groups(&self, dim: usize, label: i64, counts_zero: bool) -> impl Iterator<Item = i64> {
        let of_entity = self.entity_groups.get(&(dim, label)).into_iter().flatten().copied();
        of_entity.chain((!self.labels_are_entities && (label != 0 || counts_zero)).then_some(label)).map(i64::abs)
    }

    /// The simplices of this dimension, in no group, with an end or an edge that no other element of it has.
    fn untagged_rims(&self, dim: usize) -> Vec<[u32; 3]> {
        let (elements, counts_zero) = (&self.elements[dim], self.counts_zero(dim));
        let is_untagged = |index: &usize| self.groups(dim, elements.labels[*index], counts_zero).next().is_none();
        let Some(_) = (0..elements.labels.len()).find(is_untagged) else { return Vec::new() };
        let all = elements.corners.chunks(dim + 1).chain(elements.polytopes.iter().map(|facet| facet.0.corners()));
        let mut ends = Vec::new();
        for (index, corners) in all.enumerate() {
            let end = |first: usize| sorted::<2>((first..first + dim).map(|k| corners[k % corners.len()]));
            ends.extend((0..corners.len()).map(|first| (end(first), index)));
        }
        ends.sort_unstable();
        let free = ends.chunk_by(|a, b| a.0 == b.0).filter(|same| same.len() == 1).map(|same| same[0].1);
        let free: BTreeSet<usize> = free.filter(|index| *index < elements.labels.len() && is_untagged(index)).collect();
        free.into_iter().map(|index| sorted(elements.corners[index * (dim + 1)..][..=dim].iter().copied())).collect()
    }

    fn tagged_facets(&self, dim: usize) -> (Vec<TaggedFacet>, Vec<([u32; 4], i64)>) {
        let (elements, counts_zero) = (&self.elements[dim], self.counts_zero(dim));
        let mut facets = Vec::new();
        for (corners, &label) in elements.corners.chunks(dim + 1).zip(&elements.labels) {
            let corners = sorted(corners.iter().copied());
            facets.extend(self.groups(dim, label, counts_zero).map(|group| TaggedFacet { corners, group }));
        }
        facets.sort_unstable_by_key(|facet| (facet.group, facet.corners));
        facets.dedup();
        let quadrilaterals = elements.polytopes.iter().flat_map(|(facet, label)| {
            self.groups(dim, *label, counts_zero).map(|group| (std::array::from_fn(|k| facet.nodes[k]), group))
        });
        (facets, quadrilaterals.collect())
    }
}

/// The regions found so far.
struct Gathered {
    known: HashMap<Vec<i64>, u32>,
    tags: Vec<Vec<i64>>,
    /// The latest labels and their region. Cells come in long runs of the same.
    last: Option<(Vec<i64>, u32)>,
}

impl Gathered {
    fn of<I: Iterator<Item = i64>>(&mut self, labels: &[i64], groups: impl Fn(i64) -> I) -> u32 {
        if let Some((_, region)) = self.last.as_ref().filter(|last| last.0 == labels) {
            return *region;
        }
        let mut tags: Vec<i64> = labels.iter().flat_map(|&label| groups(label)).collect();
        tags.sort_unstable();
        tags.dedup();
        let region = *self.known.entry(tags).or_insert_with_key(|tags| {
            self.tags.push(tags.clone());
            self.tags.len() as u32 - 1
        });
        self.last = Some((labels.to_vec(), region));
        region
    }
}

/// The region of each cell, or [`NONE`] if an earlier one has the same `key`: format 2.2 lists a cell once for each of
/// its physical groups.
fn distinct<K: Ord + Send>(
    count: usize,
    key: impl Fn(usize) -> K + Sync + Send,
    label: impl Fn(usize) -> i64,
    region: &mut dyn FnMut(&[i64]) -> u32,
) -> Vec<u32> {
    let mut keys = parallel::collect(count, GRAIN, |cell| (key(cell), cell as u32));
    keys.par_sort_unstable();
    let (mut repeated, mut regions) = (HashMap::<usize, Vec<i64>>::new(), vec![0; count]);
    for copies in keys.chunk_by(|a, b| a.0 == b.0).filter(|copies| copies.len() > 1) {
        repeated.insert(copies[0].1 as usize, copies.iter().map(|copy| label(copy.1 as usize)).collect());
        copies[1..].iter().for_each(|copy| regions[copy.1 as usize] = NONE);
    }
    for (cell, own) in regions.iter_mut().enumerate().filter(|own| *own.1 != NONE) {
        *own = region(repeated.get(&cell).map_or(&[label(cell)], Vec::as_slice));
    }
    regions
}
