//! A 2D mesh as the half section of a body of revolution.

use super::{Facet, Mesh};

/// A point is on the axis if it is nearer to it than this share of its facet's length.
const ON_AXIS: f64 = 1e-6;

impl Mesh {
    /// Makes the coordinate `radial` the distance from the axis. The error says why it cannot be.
    pub fn revolve(&mut self, radial: usize) -> Result<(), String> {
        if self.dim != 2 || self.plane.is_some() {
            return Err("a body of revolution needs a 2D mesh of its half section, in the x-y plane".into());
        }
        let ends = self.boundary.iter().flat_map(|facet| {
            let (mesh, noise) = (&*self, ON_AXIS * facet.extent(self)[1]);
            facet.nodes(mesh).map(move |node| mesh.points[node][radial]).filter(move |radius| radius.abs() > noise)
        });
        if ends.fold([false; 2], |[below, above], radius| [below || radius < 0.0, above || radius > 0.0]) == [true; 2] {
            let name = ["x", "y"][radial];
            return Err(format!(
                "the mesh lies on both sides of the axis {name} = 0; keep only the half with {name} ≥ 0"
            ));
        }
        self.radial = Some(radial);
        Ok(())
    }

    pub fn is_on_axis(&self, facet: &Facet) -> bool {
        self.radial.is_some_and(|radial| {
            let noise = ON_AXIS * facet.extent(self)[1];
            facet.nodes(self).all(|node| self.points[node][radial].abs() <= noise)
        })
    }
}
