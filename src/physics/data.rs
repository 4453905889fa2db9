//! A case's expressions as functions on a mesh.

use std::sync::Arc;

use crate::Result;
use crate::fem::Function;
use crate::io::case_file::{Data, Place};
use crate::io::expression::Expression;
use crate::io::text;
use crate::mesh::geometry::{length, show};
use crate::mesh::{Mesh, Plane, Point};

/// The components of given data, which refuse to give NaN or infinity. On a flat mesh in another plane, a vector has the
/// plane's two components or the three of space.
pub(crate) fn functions(given: &Data, components: usize, mesh: &Mesh) -> Result<Vec<Function>> {
    let (found, dim, plane) = (given.value.len(), mesh.dim, mesh.plane);
    let function = |expression: &Expression| -> Function {
        let (expression, place) = (expression.clone(), given.place.clone());
        Arc::new(move |points: &[Point], values: &mut [f64]| {
            let points = Plane::placed(plane.as_ref(), points);
            expression.eval_many(&points, values);
            let shown = |index: usize| show(&points[index][..if plane.is_some() { 3 } else { dim }]);
            match values.iter().position(|value| !value.is_finite()) {
                Some(index) => Err(place.error(not_finite(&expression, values[index], &shown(index)))),
                None => Ok(()),
            }
        })
    };
    let functions: Vec<Function> = given.value.iter().map(function).collect();
    match plane {
        _ if found == components => Ok(functions),
        Some(plane) if (found, components) == (3, 2) => {
            Ok(Vec::from([0, 1].map(|axis| along(plane, axis, functions.clone(), given.place.clone()))))
        }
        _ => Err(given.place.error(format!("there are {found} components, but the mesh is {dim}D; give {components}"))),
    }
}

/// The component along one axis of a plane, of a vector in space that must lie in it.
fn along(plane: Plane, axis: usize, vector: Vec<Function>, place: Place) -> Function {
    Arc::new(move |points: &[Point], values: &mut [f64]| {
        let mut vectors = vec![[0.0; 3]; points.len()];
        for (d, component) in vector.iter().enumerate() {
            component(points, values)?;
            vectors.iter_mut().zip(&*values).for_each(|(vector, value)| vector[d] = *value);
        }
        let largest = vectors.iter().map(length).fold(0.0, f64::max);
        if let Some(index) = vectors.iter().position(|vector| !plane.holds(vector, largest)) {
            let (vector, point) = (show(&vectors[index]), show(&plane.point(&points[index])));
            return Err(
                place.error(format!("the vector {vector} at {point} does not lie in the plane of this flat mesh"))
            );
        }
        values.iter_mut().zip(&vectors).for_each(|(value, vector)| *value = plane.project(vector)[axis]);
        Ok(())
    })
}

pub(super) fn not_finite(expression: &Expression, value: f64, place: &str) -> String {
    format!(
        "`{}` gives {} at {place}; guard roots, logarithms and divisions there, for instance with max(..., 0)",
        text::excerpt(expression.text()),
        if value.is_nan() { "NaN" } else { "infinity" },
    )
}
