//! Tables 4.1 and 4.2 of Arioli and Loghin, "Stopping criteria for mixed finite element problems" (ETNA 29, 2008).

use dualstop::Result;
use dualstop::case::Report;
use serde_json::json;

use super::{Context, Table};

const CELLS: u32 = 32;
const POWERS_OF_H: [f64; 3] = [0.5, 1.0, 2.0];
const EXPONENTS: [f64; 3] = [0.25, 0.5, 0.75];

/// The published iterations under the dual and the classic stop, for each c and each q.
type Published = [[[u32; 2]; 3]; 3];
const TABLE_4_1: Published =
    [[[26, 83], [30, 125], [31, 175]], [[31, 112], [33, 155], [37, 199]], [[45, 170], [49, 215], [52, 257]]];
const TABLE_4_2: Published = [
    [[229, 914], [309, 1440], [405, 1928]],
    [[317, 1261], [405, 1754], [495, 2205]],
    [[544, 1949], [635, 2385], [722, 2747]],
];

pub(super) fn tables(context: &Context<'_>) -> Result<Vec<Table>> {
    Ok(vec![table(context, "4.1", 0.1, 2.0, &TABLE_4_1)?, table(context, "4.2", 0.01, 1.5, &TABLE_4_2)?])
}

fn errors(report: &Report) -> [Option<f64>; 2] {
    ["velocity_h1", "pressure_l2"].map(|name| report.errors.get(name))
}

fn table(context: &Context<'_>, number: &str, viscosity: f64, order: f64, published: &Published) -> Result<Table> {
    let (h, problem) = (1.0 / f64::from(CELLS), format!("problem.viscosity={viscosity} mesh.cells={CELLS}"));
    let tight = context.solve("vortex", &format!("{problem} stop.rule=dual-reduction stop.tolerance=1e-11"))?;
    let mut rows = Vec::new();
    for method in ["gmres", "gmres3"] {
        for (power, published) in POWERS_OF_H.into_iter().zip(published) {
            for (q, published) in EXPONENTS.into_iter().zip(published) {
                let settings = format!(
                    "{problem} nonlinear.method=picard linear.method={method} linear.preconditioner=norm norm.exact=true \
                     norm.weights.pressure=1 forcing.relative=false forcing.c={} forcing.q={q}",
                    h.powf(power)
                );
                let dual =
                    context.solve("vortex", &format!("{settings} stop.rule=dual stop.tolerance={}", h.powf(order)))?;
                let classic = context.solve("vortex", &format!("{settings} stop.rule=classic stop.tolerance=1e-6"))?;
                rows.push(json!({
                    "method": method, "c": format!("h^{power}"), "q": q,
                    "dual": dual.inner_iterations, "paper_dual": published[0],
                    "classic": classic.inner_iterations, "paper_classic": published[1],
                    "dual_velocity_h1": errors(&dual)[0], "dual_pressure_l2": errors(&dual)[1],
                    "classic_velocity_h1": errors(&classic)[0], "classic_pressure_l2": errors(&classic)[1],
                }));
            }
        }
    }
    let [velocity, pressure] = errors(&tight).map(|error| error.unwrap_or(f64::NAN));
    Ok(Table {
        title: format!("Table {number}: all GMRES iterations of a Picard solve at viscosity {viscosity}, and the errors at each stop"),
        rows,
        notes: vec![
            format!("The dual stop is at h^{order} and the classic one at 1e-6, with h = 1/{CELLS} and H = diag(viscosity K, M)."),
            format!("The exact discrete solution has the errors {velocity:.3e} (velocity, H1) and {pressure:.3e} (pressure, L2)."),
            "The paper does not give its mesh, so its counts can agree only in trend. It has one set, shown for both methods.".into(),
        ],
    })
}
