//! A report for people to read.

use dualstop::case::Report;

use crate::format::{self, components, count, norm, quantity};

pub fn of(report: &Report) -> String {
    let mut rows = Vec::new();
    let mut add = |label: &str, text: String| rows.push((format!("  {label}"), text));

    if let Some(time) = &report.time {
        let error = time.estimated_relative_error.map(|own| format!(", estimated error {}", format::percent(own)));
        add(
            "in time",
            format!("{}, {} refused{}", count(time.steps, "step"), time.refused_steps, error.unwrap_or_default()),
        );
    }
    let noun = if report.time.is_some() { "outer iteration" } else { "step" };
    let work = |outer: usize, inner: usize| format!("{}, {}", count(outer, noun), count(inner, "inner iteration"));
    let own = work(report.outer_iterations, report.inner_iterations);
    add("work", format!("{own}, {:.2} s", report.seconds));
    if !report.coarser_meshes.is_empty() {
        let meshes = report.coarser_meshes.iter();
        let (outer, inner) =
            meshes.fold((0, 0), |sum, mesh| (sum.0 + mesh.outer_iterations, sum.1 + mesh.inner_iterations));
        add("on coarser meshes", work(outer, inner));
    }

    let residual = &report.residual;
    let blocks: Vec<String> = residual.blocks.iter().map(|(name, value)| format!("{name} {}", norm(value))).collect();
    add("dual residual", format!("{} ({})", norm(residual.dual), blocks.join(", ")));
    add("Euclidean residual", norm(residual.euclidean));
    if let Some(units) = &report.units {
        let blocks: Vec<String> = units.residuals.iter().map(|(name, unit)| format!("{name} rows in {unit}")).collect();
        add("units, for SI data", format!("dual norms in {}; {}", units.dual_norm, blocks.join(", ")));
    }
    for (name, error) in report.errors.iter() {
        add(&format!("error {name}"), quantity(error));
    }
    if let Some(estimate) = &report.estimate {
        add(
            "estimated errors in H",
            format!("discretisation {}, algebraic {}", norm(estimate.discretisation), norm(estimate.algebraic)),
        );
    }
    if !report.estimated_relative_errors.is_empty() {
        let shares =
            report.estimated_relative_errors.iter().map(|(name, ratio)| format!("{name} {}", format::percent(ratio)));
        add("estimated relative errors", shares.collect::<Vec<_>>().join(", "));
    }

    for (name, result) in report.results.iter() {
        add(name, result.error.map_or_else(|| quantity(result.value), |_| result.to_string()));
        for (label, value, time) in [("  max", result.max, result.max_at), ("  min", result.min, result.min_at)] {
            value
                .zip(time)
                .into_iter()
                .for_each(|own| add(label, format!("{} at t = {}", quantity(own.0), format::rough(own.1))));
        }
        result.gradient.iter().for_each(|(number, slope)| add(&format!("  d/d {number}"), quantity(slope)));
    }
    let quantities = &report.quantities;
    if let Some(energy) = quantities.kinetic_energy {
        add("kinetic energy", quantity(energy));
    }
    if let Some(force) = &quantities.force {
        add("force", components(force));
    }
    if let Some(objective) = quantities.objective {
        add("objective", quantity(objective));
    }
    if let (Some(active), Some(violation)) = (quantities.active, quantities.max_violation) {
        add("active set", format!("{}, violating a bound by at most {}", count(active, "node"), norm(violation)));
    }
    for probe in &quantities.probes {
        let fields: Vec<_> =
            probe.fields.iter().map(|(name, values)| format!("{name} {}", components(values))).collect();
        add(&format!("at {}", components(&probe.point)), fields.join(", "));
    }

    let verdict = if report.converged { "Converged" } else { "Not converged" };
    format!("{verdict}: {}\n{}{}", report.reason, format::labelled(&rows), format::warnings(&report.warnings))
}
