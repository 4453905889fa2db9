//! The picture of a comparison: the curves of its longest run, and a mark for the end of every run.

use std::ops::ControlFlow;

use super::gauge::Gauge;
use super::{Comparison, Reference, Run};
use crate::case::recorder::{Listener, Recorder};
use crate::case::trace::ITERATIONS;
use crate::case::{Case, Named, Progress};
use crate::io::chart::{Chart, Curve, Mark, Point};
use crate::io::panels::{Panel, Panels};
use crate::{Error, Event, Observer, Result};

/// An error costs many iterations' time, so it is measured after at most this many of them, and after outer steps.
const ERROR_SAMPLES: usize = 50;
/// While the errors change by less than this fraction, the gaps between their measurements grow.
const FLAT: f64 = 0.01;

impl Comparison {
    /// Draws the Euclidean residual, the dual residual and the errors over the inner iterations, and returns the SVG.
    ///
    /// The curves come from repeating the run with the most iterations, this time with every residual recomputed.
    /// Each run gets a mark with its own final values. If `progress` breaks, the curves end there.
    ///
    /// For a case with `[time]` it draws each run's iterations and results against time instead.
    pub fn plot(&self, progress: &mut dyn FnMut(Progress<'_>) -> ControlFlow<()>) -> Result<String> {
        let mut svg = Vec::new();
        let written =
            if self.case.time.is_some() { self.write_work(&mut svg) } else { self.chart(progress)?.write(&mut svg) };
        written.map_err(|error| Error::input(format!("cannot draw: {error}")))?;
        Ok(String::from_utf8_lossy(&svg).into_owned())
    }

    fn write_work(&self, out: &mut dyn std::io::Write) -> std::io::Result<()> {
        let total = |sum: &mut f64, own: &f64| Some(*sum + own).inspect(|next| *sum = *next);
        let runs = self.runs.iter().filter_map(|run| {
            let time = run.report.time.as_ref()?;
            Some((run.to_string(), time, Vec::from_iter(time.work.get("inner_iterations")?.iter().scan(0.0, total))))
        });
        let runs: Vec<_> = runs.collect();
        let curves = runs.iter().map(|(name, time, sums)| (name.as_str(), [time.work.times(), sums])).collect();
        let mut panels = vec![Panel { label: "inner iterations so far", curves }];
        for (label, _) in runs.iter().take(1).flat_map(|run| run.1.results.iter()) {
            let curves = runs.iter().filter_map(|run| Some(("", [run.1.results.times(), run.1.results.get(label)?])));
            panels.push(Panel { label, curves: curves.collect() });
        }
        Panels { title: "Work and results under each rule", panels }.write(out)
    }

    fn chart(&self, progress: Listener<'_>) -> Result<Chart> {
        let Some(longest) = self.runs.iter().rev().max_by_key(|run| run.report.inner_iterations) else {
            return Ok(Chart::default());
        };
        let stride = longest.report.inner_iterations.div_ceil(ERROR_SAMPLES).max(1);
        let mut sampler = Sampler { gauge: &self.gauge, stride, gap: stride, iteration: 0, samples: Vec::new() };
        let interrupted = progress(Progress::Run(&format!("{longest} again, for the plot"))).is_break();
        let mut recorder = Recorder::new(progress).followed_by(&mut sampler);
        recorder.interrupted = interrupted;
        let (report, _) = Case::run(longest.applied_to(&self.case), recorder)?.into_parts();

        let names: Vec<&str> = longest.report.errors.iter().map(|error| error.0).collect();
        let residuals = [
            Curve { label: "Euclidean residual".into(), colour: 1, points: report.trace.points(|r| r.euclidean) },
            Curve { label: "dual residual".into(), colour: 0, points: report.trace.points(|r| r.dual) },
        ];
        let errors = names.iter().zip(2..).map(|(name, colour)| Curve {
            label: format!("error {name}"),
            colour,
            points: sampler.points(name),
        });
        Ok(Chart {
            title: format!("Where each rule stops ({} unknowns)", report.unknowns),
            x_label: ITERATIONS,
            is_x_logarithmic: false,
            y_label: "absolute norm",
            curves: residuals.into_iter().chain(errors).collect(),
            marks: self.runs.iter().map(|run| mark(run, &names)).collect(),
            caption: self.caption(longest, sampler.samples.len()),
        })
    }

    fn caption(&self, traced: &Run, samples: usize) -> Vec<String> {
        let when = format!(", sampled at {samples} of the iterates");
        vec![
            format!(
                "Curves: the run under {traced}. Dots: its outer steps, where the linear residual gives way to the \
                 nonlinear one."
            ),
            "Rings: the final values of each rule's own run. Its last inner solves end early, so they can lie off the curves.".into(),
            match self.reference {
                _ if traced.report.errors.is_empty() => "No errors could be measured.".into(),
                Reference::Exact => format!("Errors: against the exact solution{when}."),
                Reference::TightSolve | Reference::ShorterSteps => {
                    format!(
                        "Errors: against a tight solve on the same mesh, so without the discretisation error{when}."
                    )
                }
            },
        ]
    }
}

fn mark(run: &Run, errors: &[&str]) -> Mark {
    let report = &run.report;
    let errors = errors.iter().map(|name| report.errors.get(name).unwrap_or(f64::NAN));
    Mark {
        label: format!("{run} {} at {}", if report.converged { "stops" } else { "fails" }, report.inner_iterations),
        x: report.inner_iterations,
        values: [report.residual.euclidean, report.residual.dual].into_iter().chain(errors).collect(),
    }
}

/// Measures the errors of some iterates.
struct Sampler<'a> {
    gauge: &'a Gauge,
    /// The least and the current number of iterations from one sample to the next.
    stride: usize,
    gap: usize,
    iteration: usize,
    /// The iteration, whether an outer step has ended, and the errors.
    samples: Vec<(usize, bool, Named)>,
}

impl Sampler<'_> {
    fn measure(&mut self, x: &[f64], ends_step: bool) {
        let errors = self.gauge.errors(&self.gauge.model.equations().values(x));
        let flat = self.samples.last().is_some_and(|(.., last)| {
            last.iter().zip(errors.iter()).all(|((_, last), (_, now))| (now - last).abs() <= FLAT * last)
        });
        if !flat {
            self.gap = self.stride;
        } else if !ends_step {
            self.gap *= 3;
        }
        self.samples.push((self.iteration, ends_step, errors));
    }

    fn points(&self, name: &str) -> Vec<Point> {
        let samples = self.samples.iter().map(|(x, dot, errors)| (*x, *dot, errors.get(name).unwrap_or(f64::NAN)));
        samples.map(|(x, dot, y)| Point { x, y, estimate: false, dot }).collect()
    }
}

impl Observer for Sampler<'_> {
    fn observe(&mut self, event: Event<'_>) -> ControlFlow<()> {
        match event {
            Event::Iteration(inner) => {
                self.iteration += 1;
                let due = self.samples.last().is_none_or(|last| self.iteration >= last.0 + self.gap);
                if let Some(x) = inner.x.filter(|_| due) {
                    self.measure(x, false);
                }
            }
            Event::Step(_, x) => self.measure(x, true),
            // A second attempt begins afresh.
            Event::Mesh { .. } => (self.iteration, self.samples) = (0, Vec::new()),
            Event::Choice(_) => {}
        }
        ControlFlow::Continue(())
    }

    fn wants_iterates(&self) -> bool {
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::case::NamedRule;

    fn small(name: &str) -> Case {
        let mut case = Case::load(name).unwrap();
        case.set("mesh.cells", "6").unwrap();
        case
    }

    #[test]
    fn the_curves_are_measured_and_end_in_the_mark_of_the_longest_run() {
        for name in ["vortex", "cavity"] {
            let comparison = small(name).compare(&NamedRule::defaults(), &mut |_| ControlFlow::Continue(())).unwrap();
            let chart = comparison.chart(&mut |_| ControlFlow::Continue(())).unwrap();
            let classic = &chart.marks[0];
            assert!(chart.marks[1].x < classic.x);
            assert_eq!(chart.curves.len(), 4);
            assert_eq!(chart.curves[0].points.len(), classic.x + comparison.runs[0].report.history.len());
            for (curve, &value) in chart.curves.iter().zip(&classic.values) {
                assert!(curve.points.iter().all(|point| !point.estimate));
                let last = curve.points.last().unwrap();
                assert_eq!((last.x, last.y), (classic.x, value), "{name}: {}", curve.label);
            }
        }
    }

    #[test]
    fn an_interrupted_comparison_begins_no_other_run() {
        let mut progress = |event: Progress<'_>| {
            if let Progress::Inner { .. } = event { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        };
        for (name, runs) in [("vortex", 1), ("cavity", 0)] {
            let comparison = small(name).compare(&NamedRule::defaults(), &mut progress).unwrap();
            assert_eq!((comparison.converged, comparison.runs.len()), (false, runs));
            assert!(comparison.plot(&mut progress).unwrap().ends_with("</svg>\n"));
        }
    }
}
