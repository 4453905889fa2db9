//! Piecewise linear equations whose active set comes back.

use dualstop::{NonlinearSolver, Norm, Outcome, Problem, Request, Result, System};

use crate::support::{diagonal, euclidean};

/// One equation in three linear pieces, which meet at -1 and 1. Each is a slope and a value at zero.
struct Pieces(Norm, [(f64, f64); 3]);

fn piece(x: f64) -> usize {
    usize::from(x > -1.0) + usize::from(x > 1.0)
}

impl Problem for Pieces {
    fn norm(&self) -> &Norm {
        &self.0
    }

    fn residual(&self, x: &[f64], residual: &mut [f64]) -> Result<()> {
        let (slope, offset) = self.1[piece(x[0])];
        residual[0] = slope * x[0] + offset;
        Ok(())
    }

    fn linearize<'a>(&'a mut self, x: &'a [f64], _: Request) -> Result<System<'a>> {
        Ok(System::new(diagonal([self.1[piece(x[0])].0])))
    }

    fn active_set(&self, x: &[f64]) -> Option<u64> {
        Some(piece(x[0]) as u64)
    }
}

fn solve(pieces: [(f64, f64); 3]) -> dualstop::NonlinearSolution {
    NonlinearSolver::newton().line_search(false).solve(&mut Pieces(euclidean(&[1]), pieces), &[5.0]).unwrap()
}

#[test]
fn a_cycle_of_full_steps_is_cured() {
    let solution = solve([(1.0, -9.0), (10.0, 0.0), (1.0, 9.0)]);
    assert_eq!((solution.report.outcome, solution.x[0]), (Outcome::Converged, 0.0));
}

#[test]
fn a_cycle_across_a_jump_is_reported() {
    let report = solve([(1.0, -9.0), (1.0, -9.0), (1.0, 9.0)]).report;
    assert_eq!(report.outcome, Outcome::Cycling);
    assert!(report.outcome.to_string().contains("active set is cycling") && report.outer_iterations < 100);
}
