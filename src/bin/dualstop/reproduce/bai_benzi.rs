//! Tables 3, 5, 7 and 10 of Bai and Benzi, "Regularized HSS iteration methods for saddle-point linear systems"
//! (BIT, 2016).

use dualstop::{
    Hss, HssOptions, InnerSolver, LinearMethod, LinearSolver, Preconditioner, Regularization, Result, Stop, System,
};
use serde_json::{Value, json};

use super::bai_benzi_examples::{CHEBYSHEV, Example};
use super::bai_benzi_published::{self as published, Method, SIZES, Series};
use super::{Context, Table};

const SETTING: &str = "From zero until the Euclidean residual has fallen by 1e-5, with the paper's parameters.";
const AUTOMATIC: &str = "\"automatic\" is RHSS with the library's defaults: Q = gamma E'E - alpha I, and both \
    parameters from trials on a made-up right-hand side. GMRES is preconditioned on the right and never restarts.";
const INEXACT: &str = "The inexact methods and PMINRES use our own multigrid and incomplete factors, so their counts \
    can agree only in trend.";
const PHSS: &str = "PHSS has C = E' diag(B)^-1 E, which on the scaled Stokes matrix is the paper's E'E. For control \
    the paper names another C.";

pub(super) fn tables(context: &Context<'_>) -> Result<Vec<Table>> {
    let table = |title: &str,
                 method,
                 example: fn(usize) -> Result<Example>,
                 series: Vec<Series>,
                 notes: &[&str]|
     -> Result<Table> {
        let mut rows = Vec::new();
        for series in &series {
            for size in 0..if context.full { series.iterations.len() } else { series.quick } {
                let label = format!("{title}: {}, m = {}", series.name, SIZES[size]);
                if context.progress.begins(&label) {
                    rows.push(Run { context, label, example: example(SIZES[size])?, method, series, size }.row()?);
                }
            }
        }
        let notes = [SETTING].iter().chain(notes).chain(&[PHSS, INEXACT]).map(|&note| note.into()).collect();
        Ok(Table { title: title.into(), rows, notes })
    };
    let (stationary, gmres) = (LinearMethod::Stationary, LinearMethod::Gmres);
    Ok(vec![
        table(
            "Table 3: stationary iterations for Stokes flow",
            stationary,
            |m| Example::stokes(m, true),
            published::table_3(),
            &[
                "The matrix is scaled to a unit diagonal, and the residual is that of the unscaled system.",
                "The paper's RHSS counts are not reproduced with its parameters; the cause is not known.",
            ],
        )?,
        table(
            "Table 5: GMRES iterations for Stokes flow",
            gmres,
            |m| Example::stokes(m, false),
            published::table_5(),
            &[
                "The matrix is not scaled. The paper says that it is, but its parameters and counts fit the unscaled one.",
                AUTOMATIC,
            ],
        )?,
        table(
            "Table 7: stationary iterations for control",
            stationary,
            Example::control,
            published::table_7(),
            &[
                "The paper's RHSS counts are not reproduced with its parameters; the cause is not known.",
                "HSS and IHSS need 20,000 iterations or more, and run only with --full.",
            ],
        )?,
        table(
            "Table 10: GMRES iterations for control",
            gmres,
            Example::control,
            published::table_10(),
            &["Q is gamma E'E - alpha I in (a) and gamma KK' - alpha I in (b). Both are indefinite.", AUTOMATIC],
        )?,
    ])
}

/// One method on one example of one size.
struct Run<'a> {
    context: &'a Context<'a>,
    label: String,
    example: Example,
    method: LinearMethod,
    series: &'a Series,
    /// An index into [`SIZES`].
    size: usize,
}

impl Run<'_> {
    fn row(&self) -> Result<Value> {
        let Self { example, series, size, .. } = self;
        let splitting = |options: &HssOptions| Hss::new(&example.primal, &example.coupling, options);
        let ours = match series.method {
            Method::Minres => self.count(LinearMethod::Minres, example.block_diagonal()?)?,
            _ => self.count(self.method, splitting(&self.options()?)?)?,
        };
        let mut row = json!({
            "method": series.name, "m": SIZES[*size], "alpha": series.alpha.get(*size), "gamma": series.gamma.get(*size),
            "iterations": ours, "paper": series.iterations[*size],
        });
        if self.method == LinearMethod::Gmres {
            let compared = matches!(series.method, Method::Diagonal | Method::ChoiceA) && series.tolerance.is_empty();
            let automatic = compared.then(|| splitting(&HssOptions::default())).transpose()?;
            row["automatic"] = json!(automatic.as_ref().map(|rhss| self.count(self.method, rhss)).transpose()?);
            row["its_alpha"] = json!(automatic.as_ref().map(Hss::alpha));
            row["its_gamma"] = json!(automatic.as_ref().and_then(Hss::gamma));
        }
        Ok(row)
    }

    /// The iterations of a solve, if it converges.
    fn count(&self, method: LinearMethod, preconditioner: impl Preconditioner) -> Result<Option<usize>> {
        let limit = (5 * self.series.iterations[self.size] as usize).max(1000);
        let mut solver =
            LinearSolver::new(method).stop(Stop::dual_reduction(1e-5)).restart(limit).max_iterations(limit);
        let system = System::new(self.example.matrix()).preconditioner(preconditioner);
        let report = solver.solve(&system, &self.example.norm, &self.example.rhs)?.report;
        if !report.outcome.is_converged() {
            self.context.failures.borrow_mut().push(format!("{}: {}", self.label, report.outcome));
        }
        Ok(report.outcome.is_converged().then_some(report.iterations))
    }

    fn options(&self) -> Result<HssOptions> {
        let (method, control) = (self.series.method, self.example.control.as_ref());
        let (alpha, gamma) = (self.series.alpha[self.size], self.series.gamma.get(self.size).copied());
        let options = match (method, control) {
            (Method::Phss, _) => HssOptions::phss(),
            (Method::Normal, _) => HssOptions::rhss(Regularization::Normal),
            (Method::Diagonal, _) => HssOptions::rhss(Regularization::Diagonal),
            (Method::ChoiceA, _) => HssOptions::rhss(Regularization::ShiftedNormal),
            (Method::ChoiceB, Some(control)) => {
                HssOptions::rhss(Regularization::ShiftedMatrix(control.stiffness_squared()))
            }
            _ => HssOptions::hss(),
        };
        let options = gamma.into_iter().fold(options.alpha(alpha), HssOptions::gamma);
        let Some(&tolerance) = self.series.tolerance.get(self.size) else { return Ok(options) };
        let stationary = self.method == LinearMethod::Stationary;
        let both = |inner: InnerSolver| (inner.clone(), inner);
        let (primal, schur) = match (method, control) {
            (Method::Hss, _) if stationary => both(InnerSolver::IncompleteCholesky),
            (Method::Normal, None) => both(InnerSolver::ModifiedIncompleteCholesky),
            (Method::Phss, None) if !stationary => (InnerSolver::Multigrid, self.example.scaled_identity(alpha)),
            (_, None) => both(InnerSolver::Multigrid),
            (Method::Phss, Some(_)) => (CHEBYSHEV, InnerSolver::Exact),
            (Method::Hss | Method::Normal, Some(control)) => {
                let shift = alpha / (1.0 + alpha * gamma.unwrap_or(0.0)).sqrt();
                (InnerSolver::ModifiedIncompleteCholesky, control.squared_multigrid(shift)?)
            }
            (_, Some(control)) => (InnerSolver::ModifiedIncompleteCholesky, control.squared_multigrid(0.0)?),
        };
        Ok(options.inner(primal, schur).inner_tolerance(tolerance))
    }
}
