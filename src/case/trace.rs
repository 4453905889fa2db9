//! The residual after every iteration on one mesh, and the plot of its blocks.

use super::Report;
use crate::io::chart::{Chart, Curve, Point};
use crate::{Event, ResidualNorms};

pub(super) const ITERATIONS: &str = "inner iterations on the requested mesh";

#[derive(Clone, Debug, Default)]
pub(super) struct Trace {
    pub samples: Vec<Sample>,
}

#[derive(Clone, Debug)]
pub(super) struct Sample {
    /// The inner iterations so far, over all outer steps.
    pub iteration: usize,
    /// Whether this is the nonlinear residual at the start or after an outer step, rather than a linear one.
    pub ends_step: bool,
    pub residual: ResidualNorms,
}

impl Trace {
    pub fn record(&mut self, event: Event<'_>) {
        let (residual, ends_step) = match event {
            Event::Iteration(inner) => (inner.residual, false),
            Event::Step(step, _) => (&step.residual, true),
            Event::Choice(_) | Event::Mesh { .. } => return,
        };
        let iteration = self.samples.last().map_or(0, |last| last.iteration) + usize::from(!ends_step);
        self.samples.push(Sample { iteration, ends_step, residual: residual.clone() });
    }

    /// One norm of the residual. Dots mark the outer steps, and the measurements that follow an estimate.
    pub fn points(&self, norm: impl Fn(&ResidualNorms) -> f64) -> Vec<Point> {
        let mut after_estimate = false;
        let point = |sample: &Sample| {
            let estimate = sample.residual.extrapolated;
            let dot = (std::mem::replace(&mut after_estimate, estimate) && !estimate) || sample.ends_step;
            Point { x: sample.iteration, y: norm(&sample.residual), estimate, dot }
        };
        self.samples.iter().map(point).collect()
    }
}

impl Report {
    /// Each block's share of the squared dual norm, averaged over the inner iterations on the requested mesh.
    pub fn mean_fractions(&self) -> super::Named {
        let inner = self.trace.samples.iter().filter(|sample| !sample.ends_step && sample.residual.dual > 0.0);
        let count = inner.clone().count().max(1) as f64;
        let means = self.residual.blocks.iter().enumerate().map(|(block, (name, _))| {
            let shares = inner.clone().map(|sample| (sample.residual.blocks()[block] / sample.residual.dual).powi(2));
            (name.to_owned(), shares.sum::<f64>() / count)
        });
        super::Named(means.collect())
    }
}

/// The dual norm of each block over all inner iterations.
pub(super) fn block_chart(report: &Report) -> Chart {
    let curves = report.residual.blocks.iter().enumerate().map(|(block, (name, _))| Curve {
        label: name.to_owned(),
        colour: [0, 2, 5, 4, 3, 1][block % 6],
        points: report.trace.points(|residual| residual.blocks()[block]),
    });
    let mut caption = vec![
        "Dots and solid lines are measured. An outer step ends with a jump from its linear residual to the nonlinear one."
            .to_owned(),
    ];
    if report.trace.samples.iter().any(|sample| sample.residual.extrapolated) {
        caption.push(
            "Dashed lines are estimates: the last measurement, scaled by the Krylov method's own residual.".into(),
        );
    }
    if report.trace.samples.iter().any(|sample| sample.residual.blocks().contains(&0.0)) {
        caption.push("A norm of zero leaves a gap.".into());
    }
    Chart {
        title: format!("The residual, block by block{}", if report.converged { "" } else { " (not converged)" }),
        x_label: ITERATIONS,
        is_x_logarithmic: false,
        y_label: "dual norm",
        curves: curves.collect(),
        marks: Vec::new(),
        caption,
    }
}
