//! The preconditioner and the scaling that the solver chooses by itself.
//!
//! A problem is free if it has neither a norm nor a preconditioner. The Jacobian is factored:
//!
//! | when | for which problems |
//! |---|---|
//! | at once | free ones, if that is slight |
//! | to confirm a solution | those with few unknowns |
//! | once a solve has cost as much, or has failed | free ones, and any while it is confirmed, if that is affordable |
//! | once a line search fails or creeps | all, if that is affordable |

use crate::algebra::sparse::Csr;
use crate::algebra::{Operator, SparseMatrix, preconditioner_fn, vector};
use crate::error::{Error, Result};
use crate::krylov::System;
use crate::nonlinear::outer::backward::wide_sizes;
use crate::nonlinear::outer::factored::{FEW, Factored};
use crate::norm::Norm;
use crate::precond::{Cost, Elimination, Multigrid, equilibration};

/// The most unknowns for which entries are computed column by column. If they are dense, the factors take seconds.
const MOST_COLUMNS: usize = 3000;
/// The fewest iterations by which a preconditioner is judged.
const LEAST_PATIENCE: usize = 50;
/// Products with random signs that measure each equation's terms, to about a quarter.
const SAMPLES: u64 = 8;
/// Equations within this factor of their mean size are left as they are, since uneven scales slow Krylov methods too.
const EVEN: f64 = 30.0;

/// A matrix is dense if more than one entry in this many is filled. Its factors then cost about one iteration for this
/// many unknowns, and multigrid is of no use.
const DENSE: usize = 10;

/// The price of a factorisation, in iterations.
#[derive(Clone, Copy, PartialEq)]
enum Price {
    Slight,
    Iterations(usize),
    Prohibitive,
}

#[derive(Default)]
pub(super) struct Automatic {
    price: Option<Price>,
    /// Whether the Jacobian is factored where its price allows.
    insisting: bool,
    /// Whether its entries are stored, but too many to be worth a copy for each step.
    dense: bool,
    /// Whether multigrid is in use, and whether it has been given up.
    on_multigrid: bool,
    multigrid_failed: bool,
    /// Whether the equations have been found to need no scaling.
    even: bool,
    /// Whether the last solve was one that this may change.
    in_charge: bool,
}

/// How a system is to be solved.
#[expect(clippy::large_enum_variant, reason = "a box would allocate in every step")]
pub(super) enum Choice<'a> {
    Direct(Factored),
    Iterative {
        system: System<'a>,
        /// The size of each equation's terms, if the residual is to be measured in them.
        terms: Option<Vec<f64>>,
        patience: Option<usize>,
    },
}

/// Where a system is solved.
pub(super) struct Setting<'a> {
    pub norm: &'a Norm,
    pub x: &'a [f64],
    pub residual: &'a [f64],
    /// Whether the solve confirms a solution.
    pub sure: bool,
    /// Whether it must resolve each equation on its own scale.
    pub by_equation: bool,
}

impl Automatic {
    pub fn choose<'a>(&mut self, mut system: System<'a>, setting: &Setting<'_>) -> Result<Choice<'a>> {
        let Setting { norm, x, residual, sure, by_equation } = *setting;
        system.check(x.len())?;
        let free = !norm.layout().any(system.preconditioner.is_some() || !norm.is_euclidean())?;
        self.in_charge = free || sure;
        self.insisting |= sure && x.len() <= FEW && !norm.layout().is_distributed();
        let mut stored = None;
        if self.insisting && self.price != Some(Price::Prohibitive) || free && !self.dense {
            stored = if norm.layout().is_distributed() { None } else { system.operator.stored_matrix() };
            self.dense =
                stored.as_ref().is_some_and(|matrix| DENSE * matrix.0.values().len() > x.len().saturating_pow(2));
            let price = *self.price.get_or_insert_with(|| price(norm, stored.as_ref(), self.dense));
            // Computed entries blur a null space, which Krylov methods respect exactly.
            self.insisting |= price == Price::Slight && (stored.is_some() || norm.null_vectors().next().is_none());
        }
        if self.insisting && self.price != Some(Price::Prohibitive) {
            match Factored::new(stored.clone().map_or_else(|| entries(&system), Ok)?, norm, x, residual) {
                // Krylov methods can still solve a singular system that has a solution.
                Err(Error::Factorization(_) | Error::OutOfMemory(_)) => (),
                other => return other.map(Choice::Direct),
            }
        }

        let mut terms = None;
        if by_equation || free && !self.even {
            let found = sampled_terms(&*system.operator, norm, x)?;
            self.even |= free && is_even(norm, &found)?;
            terms = Some(found).filter(|_| by_equation || !self.even);
        }
        system = match (stored.filter(|_| free && !self.dense), &terms) {
            (Some(matrix), _) => self.precondition(system, &matrix.0),
            (None, Some(terms)) if free && !self.even => {
                diagonal(system, terms.iter().map(|size| 1.0 / size).collect())
            }
            (None, Some(_)) if system.preconditioner.is_none() => system.preconditioner(norm.clone()),
            _ => system,
        };
        let patience = match self.price.filter(|_| free && !self.insisting) {
            Some(Price::Slight) => Some(LEAST_PATIENCE),
            Some(Price::Iterations(count)) => Some(count.max(LEAST_PATIENCE)),
            _ => None,
        };
        Ok(Choice::Iterative { system, terms, patience })
    }

    /// Multigrid on the symmetric part if the diagonal has one sign, as for an elliptic equation; otherwise scaling.
    fn precondition<'a>(&mut self, system: System<'a>, matrix: &Csr) -> System<'a> {
        let own = matrix.diagonal();
        let sign = own.first().map_or(1.0, |entry| entry.signum());
        if !self.multigrid_failed && own.iter().all(|entry| sign * entry > 0.0) {
            let twice = matrix.plus(1.0, &matrix.transpose());
            let definite = Csr::new(twice.pattern().clone(), twice.values().iter().map(|entry| sign * entry).collect());
            if let Ok(multigrid) = Multigrid::new(SparseMatrix(definite)) {
                self.on_multigrid = true;
                return system.preconditioner(multigrid);
            }
        }
        let [rows, columns] = equilibration::equilibrate(matrix);
        diagonal(system, rows.iter().zip(columns).map(|(row, column)| row * column).collect())
    }

    /// Whether the Jacobian is not factored, but might be.
    pub fn may_factor(&self) -> bool {
        !self.insisting && self.price != Some(Price::Prohibitive)
    }

    pub fn insist(&mut self) {
        self.insisting = true;
    }

    /// After a solve that stalled or broke down, changes to something surer if there is any, and names it.
    pub fn strengthen(&mut self) -> Option<&'static str> {
        if self.in_charge && self.may_factor() {
            self.insist();
            return Some("a factorisation, if that is affordable");
        }
        self.multigrid_failed |= self.on_multigrid;
        std::mem::take(&mut self.on_multigrid).then_some("diagonal")
    }
}

fn price(norm: &Norm, stored: Option<&SparseMatrix>, dense: bool) -> Price {
    let unknowns = norm.layout().unknowns();
    match stored {
        _ if norm.layout().is_distributed() => Price::Prohibitive,
        _ if unknowns <= FEW => Price::Slight,
        Some(_) if dense && unknowns / DENSE <= LEAST_PATIENCE => Price::Slight,
        Some(_) if dense && unknowns <= MOST_COLUMNS => Price::Iterations(unknowns / DENSE),
        Some(SparseMatrix(matrix)) if !dense => {
            let cost = Cost::new(&matrix.plus(1.0, &matrix.transpose()), 1, unknowns, Elimination::Pivoted);
            if cost.is_slight() {
                Price::Slight
            } else {
                cost.break_even().map_or(Price::Prohibitive, Price::Iterations)
            }
        }
        None if unknowns <= MOST_COLUMNS => Price::Iterations(unknowns),
        _ => Price::Prohibitive,
    }
}

/// The entries of an operator that stores none.
fn entries(system: &System<'_>) -> Result<SparseMatrix> {
    if let Some(compute) = &system.entries {
        return compute();
    }
    let shape = system.operator.shape();
    let (mut unit, mut column, mut entries) = (vec![0.0; shape.1], vec![0.0; shape.0], Vec::new());
    for j in 0..shape.1 {
        unit[j] = 1.0;
        system.operator.apply(&unit, &mut column)?;
        unit[j] = 0.0;
        entries.extend(column.iter().enumerate().filter(|entry| *entry.1 != 0.0).map(|(i, &entry)| (i, j, entry)));
    }
    SparseMatrix::from_triplets(shape, entries)
}

fn diagonal(system: System<'_>, factors: Vec<f64>) -> System<'_> {
    system.preconditioner(preconditioner_fn(factors.len(), move |residual, update| {
        vector::copy(update, residual);
        vector::zip(update, &factors, |entry, factor| *entry *= factor);
        Ok(())
    }))
}

/// The size of each equation's terms at `x`, from products alone. An equation with none gets the mean size.
fn sampled_terms(operator: &dyn Operator, norm: &Norm, x: &[f64]) -> Result<Vec<f64>> {
    let sizes = wide_sizes(norm.layout(), x)?;
    let [mut update, mut image, mut terms] = [(); 3].map(|()| vec![0.0; x.len()]);
    for sample in 0..SAMPLES {
        for (i, (entry, &size)) in update.iter_mut().zip(&sizes).enumerate() {
            let random = vector::noise(i, sample);
            *entry = if size > 0.0 { size } else { 1.0 } * (0.5 * random + random.signum());
        }
        operator.apply(&update, &mut image)?;
        vector::zip(&mut terms, &image, |sum, entry| *sum += entry.abs() / SAMPLES as f64);
    }
    let [sum, count] = norm.layout().total([vector::magnitude(&terms), x.len() as f64])?;
    if !sum.is_finite() {
        return Err(Error::NotFinite);
    }
    terms.iter_mut().filter(|size| **size == 0.0).for_each(|size| *size = if sum > 0.0 { sum / count } else { 1.0 });
    Ok(terms)
}

fn is_even(norm: &Norm, terms: &[f64]) -> Result<bool> {
    let [sum, count] = norm.layout().total([terms.iter().map(|size| size.ln()).sum(), terms.len() as f64])?;
    Ok(!norm.layout().any(terms.iter().any(|size| (size.ln() - sum / count).abs() > EVEN.ln()))?)
}
