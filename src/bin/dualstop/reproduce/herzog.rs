//! Tables 4.1 to 4.4 of Herzog, "Dimensionally consistent preconditioning for saddle-point problems".

use dualstop::Result;
use dualstop::case::Report;
use serde_json::{Value, json};

use super::{Context, Table};

const FIVE: [f64; 5] = [1e-4, 1e-2, 1.0, 1e2, 1e4];
const THREE: [f64; 3] = [1e-4, 1.0, 1e4];

/// The published iterations on each level, by viscosity.
const TABLE_4_1: [[u32; 5]; 3] = [[48, 48, 55, 60, 60], [40, 40, 43, 46, 46], [36, 36, 41, 49, 49]];
/// By λ/μ from 1e-8 to 1e8; the paper's 25 entries on a level depend on nothing else.
const TABLE_4_2: [[u32; 9]; 3] =
    [[3, 3, 5, 7, 16, 26, 28, 28, 28], [3, 3, 5, 7, 16, 30, 30, 30, 30], [3, 3, 5, 7, 16, 28, 30, 30, 30]];
/// By κ or the viscosity, and then by α.
type ControlLevel = [[u32; 3]; 3];
const TABLE_4_3: [ControlLevel; 4] = [
    [[4, 2, 11], [9, 2, 4], [3, 2, 2]],
    [[7, 2, 19], [10, 2, 4], [3, 2, 2]],
    [[10, 2, 28], [11, 2, 4], [3, 2, 2]],
    [[18, 2, 32], [11, 2, 4], [3, 2, 2]],
];
const TABLE_4_4: [ControlLevel; 3] = [
    [[9, 25, 30], [30, 19, 10], [10, 7, 7]],
    [[13, 27, 32], [32, 19, 11], [11, 9, 9]],
    [[13, 31, 33], [33, 19, 11], [11, 9, 9]],
];

pub(super) const METHOD: &str = "MINRES from rest until the dual norm has fallen by 1e-6. `ideal` factors the norm, as the \
                                 paper does; `scalable` uses multigrid and Chebyshev iteration.";

/// The runs with the ideal and with the scalable preconditioner.
pub(super) fn runs(context: &Context<'_>, case: &str, overrides: &str) -> Result<[Report; 2]> {
    let run = |exact| {
        context.solve(case, &format!("{overrides} stop.rule=dual-reduction stop.tolerance=1e-6 norm.exact={exact}"))
    };
    Ok([run(true)?, run(false)?])
}

/// The cells of a bar that is ten times as long as it is wide.
pub(super) fn bar(across: usize) -> String {
    format!("[{},{across},{across}]", 10 * across)
}

/// One row, for these keys under `[problem]`.
fn row(context: &Context<'_>, case: &str, cells: &str, parameters: &[(&str, f64)], paper: u32) -> Result<Value> {
    let (mut row, mut overrides) = (json!({ "cells": cells }), format!("mesh.cells={cells}"));
    for &(key, value) in parameters {
        row[key] = json!(value);
        overrides += &format!(" problem.{key}={value:e}");
    }
    let [ideal, scalable] = runs(context, case, &overrides)?;
    row["ideal"] = json!(ideal.inner_iterations);
    row["paper"] = json!(paper);
    row["scalable"] = json!(scalable.inner_iterations);
    Ok(row)
}

pub(super) fn tables(context: &Context<'_>) -> Result<Vec<Table>> {
    let levels = |small| if context.full { usize::MAX } else { small };
    let (mut stokes, mut rod) = (Vec::new(), Vec::new());
    for (level, published) in TABLE_4_1.iter().enumerate().take(levels(1)) {
        for (viscosity, &paper) in FIVE.into_iter().zip(published) {
            stokes.push(row(context, "stokes-cube", &(4 << level).to_string(), &[("viscosity", viscosity)], paper)?);
        }
    }
    for (level, published) in TABLE_4_2.iter().enumerate().take(levels(1)) {
        for (i, j) in (0..5).flat_map(|i| (0..5).map(move |j| (i, j))).filter(|&(_, j)| context.full || j == 2) {
            let parameters = [("lambda", FIVE[i]), ("mu", FIVE[j])];
            rod.push(row(context, "elasticity-rod", &bar(2 << level), &parameters, published[4 + i - j])?);
        }
    }
    let control = |case, coefficient, published: &[ControlLevel], small| {
        let mut rows = Vec::new();
        for (level, published) in published.iter().enumerate().take(levels(small)) {
            for (i, j) in (0..3).flat_map(|i| (0..3).map(move |j| (i, j))) {
                let parameters = [(coefficient, THREE[i]), ("alpha", THREE[j])];
                rows.push(row(context, case, &(4 << level).to_string(), &parameters, published[i][j])?);
            }
        }
        Result::Ok(rows)
    };
    let table =
        |title: &str, rows, note: &str| Table { title: title.into(), rows, notes: vec![METHOD.into(), note.into()] };
    Ok(vec![
        table(
            "Table 4.1: Stokes flow in a cube",
            stokes,
            "With Dirichlet unknowns eliminated the count cannot depend on the viscosity. The paper's does, as happens \
             when Dirichlet rows stay in the system unscaled.",
        ),
        table(
            "Table 4.2: nearly incompressible elasticity",
            rod,
            "The paper's counts are about one higher throughout.",
        ),
        table(
            "Table 4.3: optimal control of Poisson's equation, beta = 1",
            control("poisson-control", "kappa", &TABLE_4_3, 2)?,
            "Not reproduced. The count can depend only on alpha kappa^2 / beta, but the paper's does not, and its second \
             residual is zero throughout.",
        ),
        table(
            "Table 4.4: optimal control of Stokes flow, beta = 1",
            control("stokes-control", "viscosity", &TABLE_4_4, 1)?,
            "The paper's counts are one to five higher. Its target is a scalar, read here as (x, 0, 0), and it inverts \
             the pressure blocks less accurately.",
        ),
    ])
}
