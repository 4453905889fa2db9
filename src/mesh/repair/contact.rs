//! Boundary facets that have cells on their outside too: where parts of a mesh touch or overlap without being joined.

use super::{CELLS, FACETS, Findings, Intent, Purpose, centres, located};
use crate::algebra::parallel;
use crate::mesh::construct::Built;
use crate::mesh::geometry::{plus, unit};
use crate::mesh::{Facet, Locator, Mesh, quadrature};

/// A facet touches the cells that are within this fraction of its width.
pub(super) const TOUCHING: f64 = 1e-3;
/// Within one piece a slightly wider gap is a thin plate. Between two pieces, one below this is more likely a mistake.
const NEARLY_TOUCHING: f64 = 0.02;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Contact {
    /// With cells of the same piece.
    Slit,
    /// With another piece.
    Seam,
    /// Another piece is at one of its corners, or across a narrow gap.
    Near,
    /// The facet's own cell lies in other cells.
    Overlap,
}

pub(super) struct Contacts {
    /// Indices of boundary facets, in rising order.
    pub facets: Vec<(usize, Contact)>,
    piece_of: Vec<u32>,
    pieces: usize,
}

impl Contacts {
    pub fn of(mesh: &Mesh) -> Self {
        let ((piece_of, pieces), locator) = parallel::both(|| mesh.pieces(), || Locator::new(mesh));
        let (middle, piece) = (quadrature::rule(mesh.dim - 1, 1), |cell: usize| piece_of[mesh.cell(cell)[0] as usize]);
        let contact = |facet: &Facet| {
            let (at, [width, _]) = (facet.quadrature(mesh, &middle).next()?, facet.extent(mesh));
            let outside = |fraction: f64| plus(&at.position, fraction * width, &unit(&at.normal));
            let (other, foreign) = (|cell| cell != facet.cell, |cell| piece(cell) != piece(facet.cell));
            let touching = match locator.holder(&outside(TOUCHING), &other) {
                Some(touched) if foreign(touched.cell) => Contact::Seam,
                Some(_) => Contact::Slit,
                None if pieces == 1 => return None,
                None => {
                    let corners = facet.corners(mesh).map(|corner| mesh.points[corner as usize]);
                    corners.chain([outside(NEARLY_TOUCHING)]).find_map(|point| locator.holder(&point, &foreign))?;
                    Contact::Near
                }
            };
            Some(
                locator
                    .holder(&mesh.position(facet.cell, &mesh.centre()), &other)
                    .map_or(touching, |_| Contact::Overlap),
            )
        };
        let found = parallel::collect(mesh.boundary.len(), 256, |index| contact(&mesh.boundary[index]));
        let facets = found.into_iter().enumerate().filter_map(|(index, found)| Some((index, found?))).collect();
        Self { facets, piece_of, pieces }
    }

    /// For each boundary facet, whether it is meant as a wall even if it touches: it is in a group, or has a condition
    /// that selects nothing but touching facets. Gmsh's format 2.2 gives the tag 0 to facets in no group, so that
    /// one counts only if the problem names it.
    pub fn deliberate(&self, mesh: &Mesh, purpose: &dyn Purpose) -> Vec<bool> {
        let is_tagged = |facet: &Facet| match facet.groups[..] {
            [0] => purpose.intent(mesh, &[0], &facet.midpoint(mesh)) != Intent::Unnamed,
            _ => !facet.groups.is_empty(),
        };
        let mut meant: Vec<bool> = mesh.boundary.iter().map(is_tagged).collect();
        let touches = |facet: &usize| self.facets.binary_search_by_key(facet, |contact| contact.0).is_ok();
        let parts = purpose.parts(mesh).into_iter().filter(|part| part.iter().all(touches));
        parts.flatten().for_each(|facet| meant[facet] = true);
        meant
    }

    pub fn report(&self, Built { mesh, tangled, .. }: &Built, purpose: &dyn Purpose, findings: &mut Findings) {
        if !tangled.is_empty() {
            findings.warnings.push(format!(
                "cells are turned inside out, and overlap their neighbours ({}); mesh that part again",
                located(mesh, centres(mesh, tangled), CELLS)
            ));
        }
        if self.facets.is_empty() {
            let second =
                self.piece_of.iter().position(|&piece| piece == 1).map(|vertex| mesh.show(&mesh.points[vertex]));
            let note = |place| format!("the mesh has {} separate pieces, of which one is at {place}", self.pieces);
            return findings.notes.extend(second.map(note));
        }
        let meant = self.deliberate(mesh, purpose);
        let place = |wanted: &dyn Fn(Contact, bool) -> bool| {
            let facets = self.facets.iter().filter(|&&(facet, contact)| wanted(contact, meant[facet]));
            let mut midpoints = facets.map(|contact| mesh.boundary[contact.0].midpoint(mesh)).peekable();
            midpoints.peek().is_some().then(|| located(mesh, midpoints, FACETS))
        };
        let is_wall = |contact: Contact, meant: bool| contact == Contact::Slit && meant;
        findings.notes.extend(place(&is_wall).map(|place| format!("the mesh has a wall with two sides ({place})")));
        let remedy = "join them with BooleanFragments or Coherence in Gmsh";
        findings.warnings.extend(match place(&|contact, _| contact == Contact::Overlap) {
            Some(place) => Some(format!("parts of the mesh overlap but share no nodes, so each is solved by itself ({place}); {remedy}")),
            None => place(&|contact, meant| !is_wall(contact, meant)).map(|place| {
                format!(
                    "parts of the mesh touch but are not joined, so the seam counts as a boundary ({place}); if it should be \
                     open, {remedy}, and leave it out of the physical groups"
                )
            }),
        });
    }
}
