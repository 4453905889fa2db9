//! Examples 3.1 to 3.5 of Herzog and Soodhalter (arXiv 1603.04475), on the blocks of the residual in MINRES.

#[path = "../../../../examples/common/system.rs"]
mod random;

use dualstop::Result;
use random::{M, N, RandomSystem, mean_fraction};
use serde_json::json;

use super::herzog::{METHOD, bar, runs};
use super::{Context, Table};

const SEEDS: u32 = 20;

pub(super) fn tables(context: &Context<'_>) -> Result<Vec<Table>> {
    Ok(vec![algebraic(context)?, differential(context)?])
}

fn algebraic(context: &Context<'_>) -> Result<Table> {
    let mut rows = Vec::new();
    for (example, loaded, published) in
        [("3.1 least norm", N..N + M, [0.21, 1.0]), ("3.2 least squares", 0..N, [0.09, 0.72])]
    {
        for ((norm, weighted), paper) in [("identity", false), ("diag(H, I)", true)].into_iter().zip(published) {
            if !context.progress.begins(&format!("example {example}, with the norm {norm}")) {
                continue;
            }
            let (mut iterations, mut fractions) = (0, Vec::new());
            for seed in 0..SEEDS {
                let report = RandomSystem::new(seed.into(), loaded.clone()).solve(weighted, 1e-6)?.report;
                if !report.outcome.is_converged() {
                    context
                        .failures
                        .borrow_mut()
                        .push(format!("example {example} with seed {seed}: {}", report.outcome));
                }
                iterations += report.iterations;
                fractions.push(mean_fraction(&report));
            }
            fractions.sort_by(f64::total_cmp);
            rows.push(json!({
                "example": example, "norm": norm, "iterations": iterations as f64 / f64::from(SEEDS),
                "fraction": fractions.iter().sum::<f64>() / f64::from(SEEDS), "paper_fraction": paper,
                "least": fractions.first(), "greatest": fractions.last(),
            }));
        }
    }
    Ok(Table {
        title: "Examples 3.1 and 3.2: the second block's mean share of the squared residual".into(),
        rows,
        notes: vec![
            format!("MINRES to 1e-6. Ours are means over {SEEDS} seeds, with the least and the greatest fraction."),
            "The paper has one draw from MATLAB's generator, so it can agree only loosely. Its 1 is \"close to 100%\"."
                .into(),
        ],
    })
}

fn differential(context: &Context<'_>) -> Result<Table> {
    let sizes = |small: &'static [usize], full: &'static [usize]| if context.full { full } else { small };
    let bars = |full| sizes(&[2], full).iter().map(|&across| bar(across)).collect::<Vec<_>>();
    let cubes = sizes(&[4, 8], &[8, 16, 32]).iter().map(usize::to_string).collect();
    let examples = [
        ("3.3", "stokes-channel", bars(&[4, 8]), ""),
        ("3.4", "elasticity-rod", bars(&[2, 4]), "norm.weights.pressure=1/lambda"),
        ("3.5", "boundary-control", cubes, ""),
    ];
    let mut rows = Vec::new();
    for (example, case, meshes, settings) in examples {
        for cells in meshes {
            let [ideal, scalable] = runs(context, case, &format!("mesh.cells={cells} {settings}"))?;
            rows.push(json!({
                "example": example, "case": case, "cells": cells, "unknowns": ideal.unknowns,
                "ideal": ideal.inner_iterations, "paper_axis": match example { "3.3" => 80, "3.4" => 30, _ => 40 },
                "scalable": scalable.inner_iterations, "fraction": ideal.mean_fractions().iter().nth(1).map(|block| block.1),
            }));
        }
    }
    Ok(Table {
        title: "Examples 3.3 to 3.5: iterations, and the second block's mean share of the squared residual".into(),
        rows,
        notes: vec![
            METHOD.into(),
            "The paper only plots these runs; `paper axis` is the last mark on each plot's axis of iterations.".into(),
            "3.3: the paper keeps Dirichlet rows in the system, which changes the first residual; here they are eliminated.".into(),
            "3.4: the pressure's norm is M/lambda, as in the paper. Its meshes have 6,444 and 41,148 unknowns.".into(),
        ],
    })
}
