//! What a factorisation costs, and when a stronger preconditioner is worth its price.
//!
//! | when | a factorisation that nobody asked for is made if it |
//! |---|---|
//! | before any iteration | [is slight](Cost::is_slight) |
//! | once a solve has stalled | costs no more than the stalled solves have ([`Ladder::climb`], [`Cost::break_even`]) |
//! | once the iterative method has failed | [is affordable](Cost::is_affordable) at all |
//!
//! Waiting until the iterations have cost as much as the factors at most doubles the cost of the better choice.

use super::Analysis;
use crate::algebra::memory;
use crate::algebra::sparse::Csr;

/// Work is counted in the operations of a dense single-precision product, of which a second has about 5·10¹⁰.
/// This much is over before anyone waits for it.
const SLIGHT: f64 = 2e10;
/// One preconditioned iteration, for each unknown.
const ITERATION: f64 = 5e3;
/// Gathering and storing one byte of the factors. In 2D that outweighs the arithmetic.
const BYTE: f64 = 500.0;
/// A factorisation that takes more than this work, and more than these iterations, would look like a hang.
const MOST_WORK: f64 = 1e13;
const MOST_ITERATIONS: f64 = 2e4;
/// The most memory that it may take on a system that does not say how much it has.
const BLIND_BYTES: f64 = 4e9;

/// The preconditioners, from the cheapest to the surest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Rung {
    /// Multigrid for each block by itself.
    Blocks,
    /// Multigrid for all blocks together.
    Coupled,
    /// The same with its first coarse level factored.
    CoarseFactored,
    Factored,
}

#[derive(Clone, Copy)]
pub(crate) enum Elimination {
    /// Cholesky's method in double precision, or LU in single precision without pivoting. They cost about the same.
    InOrder,
    /// LU in double precision with pivoting, which takes some ten times the work and the memory.
    Pivoted,
}

impl Rung {
    /// The iterations with this preconditioner that cost as much as making it.
    pub fn setup_cost(self) -> usize {
        match self {
            Self::Blocks => 5,
            Self::Coupled | Self::CoarseFactored => 15,
            Self::Factored => 40,
        }
    }
}

/// The price of factoring a matrix.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Cost {
    arithmetic: f64,
    /// The size of the factors without pivoting, and the most memory in use.
    bytes: f64,
    peak: f64,
    /// The work of one iteration on the same matrix.
    iteration: f64,
}

impl Cost {
    /// For a matrix with these many `unknowns`, of which `per_node` belong to each node of a separator in the
    /// symmetric pattern of `couplings`. That can be much smaller than the matrix, which need not exist yet.
    pub fn new(couplings: &Csr, per_node: usize, unknowns: usize, elimination: Elimination) -> Self {
        let [work, bytes] =
            Analysis::new(couplings).map_or([f64::INFINITY; 2], |own| [own.work(), own.memory() as f64]);
        let (arithmetic, bytes) = (work * (per_node as f64).powi(3), bytes * (per_node as f64).powi(2));
        let factor = match elimination {
            Elimination::InOrder => 1.0,
            Elimination::Pivoted => 10.0,
        };
        // The matrix and the fronts take about twice as much again as the factors themselves.
        Self {
            arithmetic: factor * arithmetic,
            bytes,
            peak: (factor + 2.0) * bytes,
            iteration: ITERATION * unknowns as f64,
        }
    }

    /// For this many factorisations, one after another.
    pub fn times(self, count: usize) -> Self {
        Self { arithmetic: self.arithmetic * count as f64, bytes: self.bytes * count as f64, ..self }
    }

    pub fn is_slight(&self) -> bool {
        self.arithmetic <= SLIGHT && self.is_affordable()
    }

    pub fn is_affordable(&self) -> bool {
        self.break_even().is_some()
    }

    /// The iterations that cost as much, unless the factors are too large for the memory or take too long.
    pub fn break_even(&self) -> Option<usize> {
        let work = self.arithmetic + BYTE * self.bytes;
        let fits = memory::shortage(self.peak).is_none() && (cfg!(target_os = "linux") || self.peak <= BLIND_BYTES);
        (fits && work <= MOST_WORK.max(MOST_ITERATIONS * self.iteration)).then_some((work / self.iteration) as usize)
    }
}

/// The way of one problem up the rungs.
pub(crate) struct Ladder {
    /// The present rung first.
    rungs: &'static [Rung],
    /// The iterations after which a solve stalls next, and those of the stalled solves so far. One that breaks
    /// down sooner counts in full, as more iterations would not have helped it.
    patience: usize,
    wasted: usize,
    /// That of the next rung, once it is known.
    cost: Option<Cost>,
}

impl Ladder {
    /// For a solver with this [patience](crate::NonlinearSolver::strengthen_after).
    pub fn new(rungs: &'static [Rung], patience: usize) -> Self {
        Self { rungs, patience, wasted: 0, cost: None }
    }

    pub fn rung(&self) -> Rung {
        self.rungs[0]
    }

    /// After a stalled solve, moves to the next rung if that is worth its price. `cost` gives the price of a rung's
    /// factorisation, if it has one.
    pub fn climb(&mut self, cost: impl FnOnce(Rung) -> Option<Cost>) -> Option<Rung> {
        let next = *self.rungs.get(1)?;
        self.wasted = self.wasted.saturating_add(self.patience);
        self.cost = self.cost.or_else(|| cost(next));
        if self.cost.is_some_and(|cost| cost.break_even().is_none_or(|iterations| iterations > self.wasted)) {
            // The solver's doubles too.
            self.patience = self.patience.saturating_mul(2);
            return None;
        }
        (self.rungs, self.wasted, self.cost) = (&self.rungs[1..], 0, None);
        Some(next)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The cost for a grid with these sides.
    fn grid(sides: [usize; 3], per_node: usize) -> Cost {
        let size: usize = sides.iter().product();
        let couplings = Csr::from_rows(size, size, |node, row| {
            for step in [0, 1, sides[0], sides[0] * sides[1]] {
                [node + step, node.wrapping_sub(step)].into_iter().filter(|&j| j < size).for_each(|j| row.add(j, 1.0));
            }
        });
        Cost::new(&couplings, per_node, per_node * size, Elimination::InOrder)
    }

    #[test]
    fn a_dearer_factorisation_waits_for_more_stalls() {
        let stalls = |cost: Cost| {
            let mut ladder = Ladder::new(&[Rung::Blocks, Rung::Coupled, Rung::Factored], 50);
            assert_eq!(ladder.climb(|_| None), Some(Rung::Coupled));
            (1..100).find(|_| ladder.climb(|_| Some(cost)) == Some(Rung::Factored))
        };
        let (flat, solid, huge) = (grid([100, 100, 1], 1), grid([20; 3], 8), grid([20; 3], 1000));
        assert!(flat.is_slight() && !solid.is_slight() && solid.is_affordable() && !huge.is_affordable());
        let diagonal = Csr::from_rows(3, 3, |node, row| row.add(node, 1.0));
        assert!(Cost::new(&diagonal, 1, 3, Elimination::Pivoted).is_slight());
        assert_eq!([stalls(flat), stalls(huge)], [Some(1), None]);
        assert!(stalls(solid) > Some(2) && stalls(solid.times(4)) > stalls(solid));
    }
}
