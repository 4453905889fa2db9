//! Chooses a method, runs it, and falls back to a factorisation if it stalls.

use super::input::Input;
use super::norms::{self, Piece, times};
use super::options::{Keys, Kind, Method};
use super::prepared::{Prepared, remove};
use super::{Chosen, LinearCaseReport, LinearSolved, preconditioners};
use crate::algebra::vector;
use crate::case::recorder::Recorder;
use crate::case::trace::Sample;
use crate::case::{HistoryRow, Report, strategy};
use crate::io::case_file::Settings;
use crate::io::case_file::settings::{StopRule, StopSettings};
use crate::precond::Elimination;
use crate::stop::{Snapshot, ratio};
use crate::{
    Error, Event, Identity, LinearMethod, LinearSolver, Norm, Observer, Outcome, ResidualNorms, Result, SparseMatrix,
    Stop, System,
};

const MAX_ITERATIONS: usize = 10_000;
/// The fewest iterations after which a factorisation takes over.
const PATIENCE: usize = 500;
/// With the factors as its preconditioner, GMRES is done within this many iterations or never.
const REFINEMENTS: usize = 40;
/// A solution has settled if a thousandfold smaller residual changes it by less than this fraction.
const SETTLED: f64 = 1e-6;
/// One that has not settled still counts if a factorisation's is within this fraction of it, or, where there can be
/// none, if its last change was below the next.
const CONFIRMED: f64 = 1e-5;
const DOUBTFUL: f64 = 1e-3;

struct Run<'a, 'r> {
    system: &'a Prepared,
    norm: &'a Norm,
    pieces: &'a [Piece],
    settings: &'a Settings,
    keys: &'a Keys,
    /// The α and γ of a splitting.
    parameters: [Option<f64>; 2],
    recorder: Recorder<'r>,
    /// The method and the preconditioner in use.
    plan: (Method, Kind),
    x: Vec<f64>,
    iterations: usize,
    history: Vec<HistoryRow>,
}

pub(super) fn run(input: &Input, keys: &Keys, mut recorder: Recorder<'_>) -> Result<LinearSolved> {
    let system = &Prepared::new(input)?;
    let settings = &keys.settings(&system.layout)?;
    let plan = choose(system, keys)?;
    recorder.begin_mesh(&system.layout, true);
    if system.eliminated > 0 {
        recorder.note(&format!(
            "moved the values of {} Dirichlet or penalty rows to the right-hand side",
            system.eliminated
        ));
    }
    if let Some(row) = (0..input.rhs.len()).find(|&row| input.matrix.row(row).all(|entry| entry.1 == 0.0)) {
        recorder.note(&format!("row {} of the matrix is all zero, so the matrix is singular", row / input.parts + 1));
    }
    system.negated.iter().for_each(|block| recorder.note(&format!("negated the rows of block {}", block + 1)));
    let (norm, pieces) = &norms::build(input, system, &settings.norm)?;
    let x = vec![0.0; system.rhs.len()];
    let mut run = Run {
        system,
        norm,
        pieces,
        settings,
        keys,
        parameters: [None; 2],
        recorder,
        plan,
        x,
        iterations: 0,
        history: Vec::new(),
    };
    let first = norm.of_residual(&system.rhs)?;
    run.history.push(row(&run.recorder, 0, "start", &first));
    run.recorder.records.trace.samples.push(Sample { iteration: 0, ends_step: true, residual: first.clone() });

    let rule = strategy::stop_with(&settings.stop, settings.stop.rule.unwrap_or(StopRule::DualReduction));
    let automatic = (keys.method, keys.preconditioner) == (Method::Auto, Kind::Auto);
    let checked = automatic && settings.stop == StopSettings::default() && input.norms.is_empty();
    let outcome = run.solve(&rule, automatic, checked)?;
    run.finish(input, &rule, &first, outcome)
}

fn choose(system: &Prepared, keys: &Keys) -> Result<(Method, Kind)> {
    let kind = match (keys.preconditioner, &system.order[..]) {
        (Kind::Auto, _) if keys.method == Method::Direct => Kind::Lu,
        (Kind::Auto, _) if keys.method == Method::Stationary => Kind::Rhss,
        (Kind::Auto, _) if system.symmetric || keys.method == Method::Minres => Kind::Norm,
        (Kind::Auto, [_]) if norms::is_cheap(&system.matrix) => Kind::Lu,
        (Kind::Auto, &[_, last]) if system.block(last, last).values().is_empty() => Kind::Lsc,
        (Kind::Auto, _) => Kind::Triangular,
        (given, _) => given,
    };
    if keys.gamma.is_some() && kind != Kind::Rhss {
        return Err(Error::input("linear.gamma is for linear.preconditioner=rhss"));
    }
    if keys.alpha.is_some() && !matches!(kind, Kind::Hss | Kind::Phss | Kind::Rhss) {
        return Err(Error::input("linear.alpha is for linear.preconditioner=hss, phss or rhss"));
    }
    let definite = matches!(kind, Kind::Norm | Kind::None);
    let method = match keys.method {
        Method::Auto if kind == Kind::Lu => Method::Direct,
        Method::Auto if system.symmetric && definite => Method::Minres,
        Method::Auto => Method::Gmres,
        given => given,
    };
    let needed = match method {
        Method::Minres if !definite => "`norm` or `none`",
        Method::Direct if kind != Kind::Lu => "`lu`",
        _ => return Ok((method, kind)),
    };
    let (method, kind) = (method.word(), kind.word());
    Err(Error::input(format!(
        "linear.preconditioner: `{method}` takes {needed}, not `{kind}`; or use the method gmres"
    )))
}

/// The size of the difference of two solutions, relative to the second.
fn differ_by(first: &[f64], second: &[f64]) -> f64 {
    ratio(first.iter().zip(second).map(|(a, b)| (a - b).abs()).sum(), vector::magnitude(second))
}

fn row(recorder: &Recorder<'_>, step: usize, method: &str, residual: &ResidualNorms) -> HistoryRow {
    HistoryRow {
        step,
        method: method.into(),
        inner_iterations: usize::from(step > 0),
        residual: recorder.residual(residual),
        seconds: recorder.seconds(),
        ..HistoryRow::default()
    }
}

impl<'a> Run<'a, '_> {
    fn solve(&mut self, rule: &Stop, automatic: bool, checked: bool) -> Result<Outcome> {
        let matrix = &self.system.matrix;
        let break_even = (automatic && self.plan.1 != Kind::Lu)
            .then(|| norms::cost(matrix, Elimination::Pivoted).break_even())
            .flatten();
        let may_factor = break_even.is_some();
        // The factorisation must be left some of the iterations.
        let patience = break_even.map_or(usize::MAX, |iterations| iterations.clamp(PATIENCE, MAX_ITERATIONS / 2));
        let (outcome, change) = self.attempt(rule, patience, checked)?;
        let cause = match outcome {
            Outcome::Converged if change <= SETTLED => return Ok(outcome),
            Outcome::Incompatible { .. } | Outcome::Interrupted => return Ok(outcome),
            Outcome::Converged => "met the rule, but its solution had not settled",
            _ => "stalled",
        };
        let account = format!("{} {cause} after {} iterations", self.plan.0.word(), self.iterations);
        if !may_factor || self.remaining() == 0 {
            if outcome.is_converged() {
                self.recorder.note(&format!("{account}; the matrix is ill-conditioned"));
            }
            return Ok(if outcome.is_converged() && change > DOUBTFUL { Outcome::AccuracyExhausted } else { outcome });
        }
        self.recorder.note(&format!("{account}; falling back to a sparse LU factorisation"));
        let earlier = (self.plan, std::mem::replace(&mut self.x, vec![0.0; matrix.height()]));
        self.plan = (Method::Direct, Kind::Lu);
        let second = self.attempt(rule, usize::MAX, checked)?.0;
        let [new, old] = [self.residual(&self.x)?, self.residual(&earlier.1)?];
        let better = new.dual < old.dual || new.euclidean < old.euclidean;
        // Two methods that agree confirm each other.
        let confirmed = outcome.is_converged() && differ_by(&earlier.1, &self.x) <= CONFIRMED;
        if second.is_converged() || second == Outcome::Interrupted || better && !confirmed {
            return Ok(second);
        }
        let verdict = if confirmed { "agrees" } else { "did no better" };
        self.recorder.note(&format!("the factorisation {verdict}, so the earlier iterate is returned"));
        (self.plan, self.x) = earlier;
        Ok(match outcome {
            Outcome::Converged if !confirmed => Outcome::AccuracyExhausted,
            Outcome::IterationLimit => Outcome::Stagnated,
            other => other,
        })
    }

    /// Runs the plan. If `checked`, it goes on beyond the rule until the solution settles, and gives its last change:
    /// a norm made from the blocks alone does not bound the error of every matrix.
    fn attempt(&mut self, rule: &Stop, patience: usize, checked: bool) -> Result<(Outcome, f64)> {
        let system = match self.preconditioned() {
            Err(Error::Factorization(cause)) => return Ok((Outcome::FactorizationFailed { cause }, 0.0)),
            // The iterate of an earlier attempt is worth keeping.
            Err(Error::OutOfMemory(cause)) if self.iterations > 0 => {
                return Ok((Outcome::FactorizationFailed { cause }, 0.0));
            }
            other => other?,
        };
        let patience = if self.plan.1 == Kind::Lu { REFINEMENTS } else { patience };
        let outcome = match self.iterate(&system, rule.clone(), patience)? {
            Outcome::IterationLimit if self.plan.1 == Kind::Lu && self.remaining() > 0 => Outcome::Stagnated,
            other => other,
        };
        if !checked || !outcome.is_converged() || self.plan.1 == Kind::Lu {
            return Ok((outcome, 0.0));
        }
        let (met_at, mut change) = (self.iterations, 0.0);
        for tolerance in [1e-11, 1e-14] {
            let before = self.x.clone();
            // An iterate that is already within the tolerance would confirm itself.
            let lower = Stop::absolute(0.1 * self.residual(&self.x)?.dual);
            let further = self.iterate(&system, Stop::dual_reduction(tolerance) & lower, patience)?;
            change = differ_by(&before, &self.x);
            match further {
                Outcome::Interrupted => return Ok((further, change)),
                Outcome::Converged | Outcome::AccuracyExhausted | Outcome::Incompatible { .. } => {}
                // A solve that was cut short shows nothing by a small change.
                _ => return Ok((outcome, change.max(DOUBTFUL))),
            }
            if change <= SETTLED {
                if self.iterations > met_at {
                    let note = format!("the rule held after {met_at} iterations; the rest confirmed the solution");
                    self.recorder.note(&note);
                }
                break;
            }
        }
        Ok((outcome, change))
    }

    fn preconditioned(&mut self) -> Result<System<'a>> {
        let (prepared, pieces) = (self.system, self.pieces);
        let system = System::new(SparseMatrix(prepared.matrix.clone()));
        Ok(match self.plan.1 {
            Kind::Auto | Kind::Norm => system,
            Kind::None => system.preconditioner(Identity(self.x.len())),
            Kind::Triangular => system.preconditioner(preconditioners::triangular(prepared, pieces)),
            Kind::Lsc => {
                system.preconditioner(preconditioners::commutator(prepared, pieces, self.settings.norm.exact)?)
            }
            Kind::Hss | Kind::Phss | Kind::Rhss => {
                let (splitting, parameters) = preconditioners::splitting(prepared, self.plan, self.keys)?;
                self.parameters = parameters;
                system.preconditioner(splitting)
            }
            Kind::Lu => {
                let (factors, shifted) = preconditioners::lu(prepared)?;
                if shifted {
                    self.recorder.note("the matrix is singular to working precision; a solution may not be unique");
                }
                system.preconditioner(factors)
            }
        })
    }

    fn remaining(&self) -> usize {
        self.settings.linear.max_iterations.unwrap_or(MAX_ITERATIONS).saturating_sub(self.iterations)
    }

    fn iterate(&mut self, system: &System<'_>, rule: Stop, patience: usize) -> Result<Outcome> {
        let method = match self.plan.0 {
            Method::Minres => LinearMethod::Minres,
            Method::Stationary => LinearMethod::Stationary,
            _ => LinearMethod::Gmres,
        };
        let mut solver = LinearSolver::new(method)
            .stop(rule)
            .max_iterations(self.remaining().min(patience))
            .restart(self.settings.linear.restart.unwrap_or(200));
        let Self { recorder, history, plan, x, .. } = self;
        let mut observer = |event: Event<'_>| {
            if let Event::Iteration(iteration) = &event {
                history.push(row(recorder, history.len(), plan.0.word(), iteration.residual));
            }
            recorder.observe(event)
        };
        let report = solver.solve_in_place(system, self.norm, &self.system.rhs, x, &mut observer)?;
        self.iterations += report.iterations;
        Ok(report.outcome.clone())
    }

    fn residual(&self, x: &[f64]) -> Result<ResidualNorms> {
        let mut residual = times(&self.system.matrix, x);
        vector::zip(&mut residual, &self.system.rhs, |r, b| *r = b - *r);
        self.norm.of_residual(&residual)
    }

    fn finish(mut self, input: &Input, rule: &Stop, first: &ResidualNorms, outcome: Outcome) -> Result<LinearSolved> {
        let (system, complex) = (self.system, input.parts == 2);
        let mut x = std::mem::take(&mut self.x);
        let size = self.norm.of_solution(&x)?;
        system.null_space.iter().for_each(|null| remove(&mut x, &null.vector));
        let residual = self.residual(&x)?;
        let holds = rule.0.excess(&Snapshot::new(&system.layout, &residual, first, size)) <= 1.0;
        let outcome = if outcome.is_converged() && !holds { Outcome::AccuracyExhausted } else { outcome };
        vector::axpy(&mut x, 1.0, &system.known);

        let mut null_space: Vec<usize> = system.null_space.iter().map(|null| null.block + 1).collect();
        null_space.dedup();
        let symmetry = if !system.symmetric {
            "nonsymmetric"
        } else if complex {
            "hermitian"
        } else {
            "symmetric"
        };
        let chosen = Chosen {
            method: self.plan.0.word().into(),
            preconditioner: self.plan.1.word().into(),
            alpha: self.parameters[0],
            gamma: self.parameters[1],
            symmetry: symmetry.into(),
            blocks: system.members.iter().map(|block| block.len() / input.parts).collect(),
            norm: self.pieces.iter().map(|piece| piece.description.clone()).collect(),
            null_space,
        };
        let common = Report {
            converged: outcome.is_converged(),
            outcome: outcome.name(),
            reason: outcome.to_string(),
            unknowns: x.len() / input.parts,
            outer_iterations: 1,
            inner_iterations: self.iterations,
            seconds: self.recorder.seconds(),
            residual: self.recorder.residual(&residual),
            notes: self.recorder.notes,
            history: self.history,
            trace: self.recorder.records.trace,
            ..Report::default()
        };
        let solution_norm = x.iter().fold(0.0, |norm: f64, &value| norm.hypot(value));
        Ok(LinearSolved { report: LinearCaseReport { solution_norm, chosen, common }, x, complex })
    }
}
