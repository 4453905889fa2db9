//! The picture of a solution: which part of the mesh it shows, and the fields' values at its pixels.

use crate::Result;
use crate::algebra::parallel;
use crate::form::Form;
use crate::io::case_file::Placed;
use crate::io::picture::{Panel, Picture};
use crate::mesh::geometry::{bounding_box, show};
use crate::mesh::{Location, Locator, Mesh, Point};

/// The share of the vertices at either end of an axis that a close-up may leave out.
const OUTLYING: f64 = 0.1;
/// An axis is cut to the vertices in between, and as much again on each side, if that is below this share of the domain.
const CLOSE_UP: f64 = 0.6;
/// The pixels along each side of a trial section.
const TRIAL: usize = 40;

/// A rectangle in a plane of the coordinates.
struct Window {
    /// Those along its width and its height, and their ranges.
    axes: [usize; 2],
    ranges: [[f64; 2]; 2],
    /// A point of the plane.
    through: Point,
}

pub(super) fn check_section(section: &Placed<(usize, f64)>, mesh: &Mesh) -> Result<()> {
    let ((axis, place), [low, high]) = (section.value, bounding_box(mesh.points.iter()));
    match mesh.dim {
        2 => Err(section.place.error("a 2D mesh is shown whole, and has no section")),
        _ if (low[axis]..=high[axis]).contains(&place) => Ok(()),
        _ => Err(section
            .place
            .error(format!("this plane misses the mesh, which lies between {} and {}", low[axis], high[axis]))),
    }
}

impl Window {
    /// Where the pixels' centres lie, row by row from the bottom.
    fn locate(&self, locator: &Locator<'_>, size: [usize; 2]) -> Vec<Option<Location>> {
        parallel::collect(size[0] * size[1], 1024, |pixel| {
            let mut point = self.through;
            for (k, index) in [pixel % size[0], pixel / size[0]].into_iter().enumerate() {
                let [low, high] = self.ranges[k];
                point[self.axes[k]] = low + (high - low) * (index as f64 + 0.5) / size[k] as f64;
            }
            locator.find(&point)
        })
    }
}

/// The picture of the fields' `values`. In 3D it is of the given `section`, or else of the central one in which the first field
/// varies most.
pub(super) fn of(form: &Form, values: &[f64], section: Option<(usize, f64)>, converged: bool) -> Picture {
    let (mesh, locator) = (&*form.mesh, Locator::new(&form.mesh));
    let [low, high] = bounding_box(mesh.points.iter());
    // A graded mesh has most of its vertices where its user looks.
    let spans = [0, 1, 2].map(|axis| {
        let mut own: Vec<f64> = mesh.points[..mesh.vertices].iter().map(|point| point[axis]).collect();
        own.sort_unstable_by(f64::total_cmp);
        let [from, middle, to] =
            [OUTLYING, 0.5, 1.0 - OUTLYING].map(|share| own[(share * (own.len() - 1) as f64).round() as usize]);
        let near = [(2.0 * from - to).max(low[axis]), (2.0 * to - from).min(high[axis])];
        let (is_close, centre) =
            (to > from && near[1] - near[0] < CLOSE_UP * (high[axis] - low[axis]), 0.5 * (low[axis] + high[axis]));
        (
            if is_close { near } else { [low[axis], high[axis]] },
            if (from..=to).contains(&centre) { centre } else { middle },
        )
    });
    let window = |across: usize, place: f64| {
        let (axes, mut through) = ([[1, 2], [0, 2], [0, 1]][across], [0.0; 3]);
        through[across] = place;
        Window { axes, ranges: axes.map(|axis| spans[axis].0), through }
    };
    let sample = |locations: &[Option<Location>], field: usize, c: usize| {
        let own = form.fields[field].component(values, c);
        parallel::collect(locations.len(), 4096, |pixel| {
            locations[pixel].map_or(f64::NAN, |location| own.at(mesh, &location))
        })
    };
    let is_vector = |field: usize| form.fields[field].components == mesh.dim;
    let variation = |across: &usize| {
        let window = window(*across, spans[*across].1);
        let locations = window.locate(&locator, [TRIAL; 2]);
        let spread = |c: usize| {
            let inside: Vec<f64> = sample(&locations, 0, c).into_iter().filter(|own| own.is_finite()).collect();
            let mean = inside.iter().sum::<f64>() / inside.len() as f64;
            inside.iter().map(|own| (own - mean).powi(2)).sum::<f64>()
        };
        // Of sections that are much alike, the last wins.
        (1.0 + 0.1 * *across as f64)
            * if is_vector(0) { spread(window.axes[0]) + spread(window.axes[1]) } else { spread(0) }
    };
    let (across, place) = match section {
        _ if mesh.dim == 2 => (2, 0.0),
        Some(section) => section,
        None => (0..3)
            .map(|own| (own, variation(&own)))
            .max_by(|a, b| a.1.total_cmp(&b.1))
            .map_or((2, 0.0), |own| (own.0, spans[own.0].1)),
    };
    let window = window(across, place);
    let size = Picture::size(window.ranges, form.fields.len());
    let locations = window.locate(&locator, size);
    let panel = |(index, field): (usize, &crate::fem::Field)| {
        let components: Vec<Vec<f64>> = (0..field.components).map(|c| sample(&locations, index, c)).collect();
        let arrows = is_vector(index).then(|| window.axes.map(|axis| components[axis].clone()));
        let length = |pixel: usize| components.iter().map(|own| own[pixel].powi(2)).sum::<f64>().sqrt();
        match &components[..] {
            [only] => Panel { title: field.name.clone(), values: only.clone(), arrows },
            _ => {
                Panel { title: format!("|{}|", field.name), values: (0..locations.len()).map(length).collect(), arrows }
            }
        }
    };
    let names = if mesh.plane.is_some() { ["first axis", "second axis", ""] } else { ["x", "y", "z"] };
    let is_cut = window.axes.iter().any(|&axis| spans[axis].0 != [low[axis], high[axis]]);
    let caption = [
        (!converged).then(|| "The solve did not converge.".to_owned()),
        (mesh.dim == 3)
            .then(|| format!("The section {} = {}.", names[across], show(&[place]).trim_matches(['(', ')']))),
        is_cut.then(|| "A close-up of where the mesh is fine.".to_owned()),
        mesh.radial.map(|radial| format!("The axis is {} = 0.", names[radial])),
    ];
    let panels = form.fields.iter().enumerate().map(panel).collect();
    Picture {
        labels: window.axes.map(|axis| names[axis]),
        ranges: window.ranges,
        size,
        panels,
        caption: caption.into_iter().flatten().collect(),
    }
}
