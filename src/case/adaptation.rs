//! Local refinement until the tolerances are met: how fine the next mesh should be, and where.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use super::file::{CaseFile, Refined};
use super::{Refinement, Report, boundaries, capacity};
use crate::algebra::parallel;
use crate::algebra::simd::LANES;
use crate::form::Form;
use crate::io::chart::{Chart, Curve, Point};
use crate::mesh::repair::{self, Findings};
use crate::mesh::{Locator, Mesh, MeshDescription};

/// A step aims at no more than this reduction of the error, in 2D and in 3D. Beyond it the shares of a coarse mesh mislead.
const BOLDEST: [f64; 2] = [16.0, 6.0];
/// The last step aims this far below the tolerance, so that none need follow.
const MARGIN: f64 = 1.3;
/// A step halves a cell's size at most this often.
const DEEPEST: usize = 4;
/// A vertex is singular if the cells at it have this many times the share of the next ring.
const PEAK: f64 = 3.0;
/// There a halving gains about a fifth of what it does elsewhere.
const STUBBORN: usize = 5;
/// A mesh that the limit lets grow by less than this factor is not worth a solve.
const WORTHWHILE: f64 = 1.1;
/// The memory of a solve with its error bars, over that of the leanest solve.
const MEMORY: f64 = 4.0;
/// The most meshes. An error that is still there belongs to an infinite result, and the cells would vanish in rounding.
const MESHES: usize = 30;

/// What a solution asks of the next mesh.
pub(super) struct Need {
    /// Each cell's part of the error.
    pub shares: Vec<f64>,
    /// Their sum, over what is allowed.
    pub excess: f64,
}

impl Need {
    /// The power of the unknowns by which a result's error, or the square of a field's, falls on good meshes.
    pub fn rate(form: &Form) -> f64 {
        2.0 * (1 + form.highest_order() as usize) as f64 / form.mesh.dim as f64
    }

    /// For fields whose relative error is `excess` times too large, from the cells' error `indicators`.
    ///
    /// That error discounts singular corners, as it is a mean of sizes and not of squares; and so do these shares. Their power makes
    /// up for its falling at half the rate.
    pub fn of_fields(form: &Form, indicators: &[f64], excess: f64) -> Self {
        let rate = Self::rate(form);
        let share = |(cell, own): (usize, &f64)| {
            (own * form.mesh.cell_measure(cell).sqrt()).powf((1.0 + rate) / (1.0 + 0.5 * rate))
        };
        Self { shares: indicators.iter().enumerate().map(share).collect(), excess: excess * excess }
    }

    /// Both at once.
    pub fn and(self, other: Self) -> Self {
        let [own, others] = [&self, &other].map(|need| need.excess / need.shares.iter().sum::<f64>());
        let shares = self.shares.iter().zip(&other.shares).map(|(a, b)| own * a + others * b).collect();
        Self { shares, excess: self.excess.max(other.excess) }
    }

    /// How often to halve each cell's volume, so that all parts have about the same share and there are at most `most` cells.
    fn halvings(&self, form: &Form, most: f64) -> Vec<usize> {
        let (dim, rate, whole) = (form.mesh.dim, Self::rate(form), MARGIN * self.excess);
        let reduction = whole.powf(1.0 / (whole.ln() / BOLDEST[dim - 2].ln()).ceil());
        let depths: Vec<f64> = self.shares.iter().map(|own| own.log2() / (1.0 + rate)).collect();
        let halvings = |level: f64| depths.iter().map(move |own| ((own - level) as usize).min(DEEPEST * dim));
        let left: Vec<f64> = (0..=DEEPEST * dim).map(|own| (-rate * own as f64).exp2()).collect();
        let (wanted, top) =
            (self.shares.iter().sum::<f64>() / reduction, depths.iter().copied().fold(f64::MIN, f64::max));
        let [mut fine, mut coarse] = [top - 40.0, top - 1.0];
        for _ in 0..16 {
            let level = 0.5 * (fine + coarse);
            let (error, cells) = halvings(level).zip(&self.shares).fold((0.0, 0.0), |(error, cells), (own, share)| {
                (error + share * left[own], cells + (1usize << own) as f64)
            });
            *(if error <= wanted || cells > most { &mut fine } else { &mut coarse }) = level;
        }
        halvings(coarse - 1e-9).collect()
    }
}

/// The singular vertices, each as the bits of its position, with the halvings for the cells that touch it.
fn peaks(mesh: &Mesh, shares: &[f64], halvings: &[usize]) -> HashMap<[u64; 3], usize> {
    let peak = |vertex: usize| {
        let (around, is_own) =
            (mesh.cells_around(vertex), |cell: &usize| mesh.corners(*cell).contains(&(vertex as u32)));
        let most = around.clone().map(|cell| halvings[cell]).max().filter(|&most| most > 0)?;
        let (own, neighbours) =
            (around.clone().map(|cell| shares[cell]).sum::<f64>(), around.flat_map(|cell| mesh.corners(cell)));
        let next = neighbours.flat_map(|&other| mesh.cells_around(other as usize)).filter(|cell| !is_own(cell));
        let (mut seen, mut sum) = (HashSet::new(), 0.0);
        let is_peak = next.filter(|&cell| seen.insert(cell)).all(|cell| {
            sum += shares[cell];
            PEAK * sum < own
        });
        is_peak.then(|| (mesh.points[vertex].map(f64::to_bits), (STUBBORN * most).min((DEEPEST + 1) * mesh.dim)))
    };
    parallel::collect(mesh.vertices, 256, peak).into_iter().flatten().collect()
}

pub(super) fn is_asked_for(case: &CaseFile) -> bool {
    case.mesh.tolerance.is_some() || case.output.results.iter().any(|own| own.tolerance.is_some())
}

/// The next mesh, or what stands in its way.
pub(super) fn next(case: &CaseFile, form: &Form, need: &Need, report: &Report) -> Result<Arc<Refined>, String> {
    let (mesh, cells) = (&*form.mesh, form.mesh.cell_count() as f64);
    if report.adaptation.len() >= MESHES || !need.shares.iter().sum::<f64>().is_normal() {
        return Err("refining no longer lessens the error, as when a result is taken at a singular corner".into());
    }
    let limit = format!("mesh.max_unknowns = {} allows no finer mesh", case.mesh.max_unknowns);
    let (mut most, mut obstacle) = (cells * case.mesh.max_unknowns as f64 / form.unknowns() as f64, limit);
    while most >= WORTHWHILE * cells {
        let halvings = need.halvings(form, most);
        let planned = halvings.iter().map(|&own| (1usize << own) as f64).sum::<f64>();
        let (finer, description) = refined(case, mesh, &halvings, &peaks(mesh, &need.shares, &halvings))?;
        let (count, unknowns) = (
            finer.cell_count() as f64,
            Form::fields_of(&finer, &form.statement.fields).last().map_or(0, |own| own.range.end),
        );
        let room = match capacity::shortage(MEMORY * capacity::bytes(case, mesh.dim, count)) {
            Some(shortage) => {
                obstacle = format!("a finer mesh {shortage}");
                0.7
            }
            None if unknowns <= case.mesh.max_unknowns => {
                return Ok(Arc::new(Refined { mesh: description, earlier: report.adaptation.clone() }));
            }
            None => 0.95 * case.mesh.max_unknowns as f64 / unknowns as f64,
        };
        most = room * most.min(planned);
    }
    Err(obstacle)
}

/// Bisects until no cell is larger than the `halvings` of the one that it lies in allow, or those of its peak. What the neighbours
/// force counts towards that.
fn refined(
    case: &CaseFile,
    mesh: &Mesh,
    halvings: &[usize],
    peaks: &HashMap<[u64; 3], usize>,
) -> Result<(Mesh, MeshDescription), String> {
    let (locator, volume) =
        (Locator::new(mesh), |mesh: &Mesh, cell: usize| mesh.batch(cell / LANES).volume().0[cell % LANES]);
    let (mut description, mut rounds) = (mesh.bisected(halvings), 1);
    loop {
        let mut finer = repair::rebuilt(&description, &mut Findings::default())?;
        let wanting = parallel::collect(finer.cell_count(), 1024, |cell| {
            let own =
                finer.corners(cell).iter().filter_map(|&own| peaks.get(&finer.points[own as usize].map(f64::to_bits)));
            let least = own.copied().max().unwrap_or(0);
            locator.find(&finer.position(cell, &finer.centre())).map_or(0, |parent| {
                (halvings[parent.cell].max(least) as f64
                    + (volume(&finer, cell) / volume(mesh, parent.cell)).log2()
                    + 0.3) as usize
            })
        });
        // A few cells that lag by one halving are not worth another round.
        let lag: f64 = wanting.iter().map(|&own| if own > 1 { f64::INFINITY } else { own as f64 }).sum();
        if rounds == DEEPEST + 1 || lag < 0.05 * finer.cell_count() as f64 {
            return Ok((finer, description));
        }
        boundaries::join_periods(case, &mut finer).map_err(|fault| fault.to_string())?;
        (description, rounds) = (finer.bisected(&wanting), rounds + 1);
    }
}

/// The estimated relative errors against the unknowns.
pub(super) fn chart(report: &Report) -> Chart {
    let curve = |index: usize, label: &str, error: &dyn Fn(&Refinement) -> Option<f64>| {
        let point =
            |own: &Refinement| Point { x: own.unknowns, y: error(own).unwrap_or(f64::NAN), estimate: false, dot: true };
        Curve {
            label: label.to_owned(),
            colour: 2 * index + index / 3,
            points: report.adaptation.iter().map(point).collect(),
        }
    };
    let mut curves = Vec::new();
    for (name, _) in report.results.iter() {
        curves.push(curve(curves.len(), name, &|own| {
            own.results.get(name).and_then(|own| Some(own.error? / own.value.abs()))
        }));
    }
    for (name, _) in report.estimated_relative_errors.iter() {
        curves.push(curve(curves.len(), name, &|own| own.estimated_relative_errors.get(name)));
    }
    let (x_label, y_label) = ("unknowns", "estimated relative error");
    Chart {
        title: "Error under local refinement".into(),
        x_label,
        y_label,
        is_x_logarithmic: true,
        curves,
        ..Chart::default()
    }
}
