//! The linearised equations seen as diffusion, convection and reaction of each field, and couplings between fields.

use crate::algebra::parallel::{self, GRAIN};
use crate::form::{Centres, Form, Term};

/// Which part of a component's own equation a pair of terms is.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Part {
    Diffusion,
    Reaction,
    /// Along this axis.
    Convection(usize),
    /// Diffusion between two axes.
    Skew,
}

impl Part {
    pub fn of([term, unknown]: [Term; 2]) -> Option<Self> {
        (term.component == unknown.component).then_some(match (term.slot, unknown.slot) {
            (0, 0) => Self::Reaction,
            (0, slot) | (slot, 0) => Self::Convection(slot - 1),
            (a, b) if a == b => Self::Diffusion,
            _ => Self::Skew,
        })
    }

    /// If the field's equation has this part, whether it depends on the unknowns.
    pub fn varies(self, form: &Form, field: usize) -> Option<bool> {
        let own = form.couplings().filter(|(pair, _)| form.field_of(pair[0]) == field && Self::of(*pair) == Some(self));
        own.map(|(_, depends)| !depends.is_empty()).reduce(|a, b| a || b)
    }
}

/// The coefficients at one state.
pub(super) struct Coefficients<'a> {
    pub form: &'a Form,
    centres: Centres,
    /// Each cell's share of the volume.
    shares: Vec<f64>,
}

impl<'a> Coefficients<'a> {
    pub fn at(form: &'a Form, x: &[f64]) -> Self {
        let mesh = &*form.mesh;
        let mut shares = parallel::collect(mesh.cell_count(), GRAIN, |cell| mesh.cell_measure(cell));
        let volume: f64 = shares.iter().sum();
        shares.iter_mut().for_each(|share| *share /= volume);
        Self { form, centres: form.centres(x), shares }
    }

    /// The mean over the domain of a function on the cells.
    pub fn mean(&self, value: impl Fn(usize) -> f64 + Sync) -> f64 {
        parallel::sum(0..self.shares.len(), GRAIN, |cells| [cells.map(|cell| self.shares[cell] * value(cell)).sum()])[0]
    }

    /// The pairs of terms that pass `test`, each with its number.
    pub fn pairs(&self, test: impl Fn([Term; 2]) -> bool) -> Vec<(usize, [Term; 2])> {
        self.centres.pairs.iter().copied().enumerate().filter(|pair| test(pair.1)).collect()
    }

    /// The mean of one pair's coefficient, and the root of its mean square.
    pub fn moments(&self, pair: usize) -> [f64; 2] {
        [self.mean(|cell| self.centres.at(cell, pair)), self.mean(|cell| self.centres.at(cell, pair).powi(2)).sqrt()]
    }

    /// One part of a field's equation in each cell, times `factor`: the mean over its components and, for diffusion, the axes.
    pub fn of(&self, field: usize, part: Part, factor: f64) -> Vec<f64> {
        let pairs = self.pairs(|pair| self.form.field_of(pair[0]) == field && Part::of(pair) == Some(part));
        let count = self.form.fields[field].components * if part == Part::Diffusion { self.form.mesh.dim } else { 1 };
        let mut values = vec![0.0; self.shares.len()];
        for (index, [term, unknown]) in pairs {
            // Convection that is written as a flux has the other sign.
            let factor = if term.slot > 0 && unknown.slot == 0 { -factor } else { factor } / count as f64;
            parallel::update(&mut values, 4 * GRAIN, |cells, values| {
                values.iter_mut().zip(cells).for_each(|(value, cell)| *value += factor * self.centres.at(cell, index));
            });
        }
        values
    }

    /// In each cell, the mean coefficient of a component of one field in the row of the same component of another.
    pub fn between(&self, fields: [usize; 2]) -> Vec<f64> {
        let (form, count) = (self.form, self.form.fields[fields[0]].components as f64);
        let pairs = self.pairs(|pair| {
            let [row, column] = pair.map(|term| form.components[term.component]);
            pair.map(|term| term.slot) == [0; 2] && [row.0, column.0] == fields && row.1 == column.1
        });
        parallel::collect(self.shares.len(), GRAIN, |cell| {
            pairs.iter().map(|pair| self.centres.at(cell, pair.0)).sum::<f64>() / count
        })
    }

    /// The velocity that carries a field, by axis and cell.
    pub fn wind(&self, field: usize, factor: f64) -> [Vec<f64>; 3] {
        [0, 1, 2].map(|axis| self.of(field, Part::Convection(axis), factor))
    }

    /// The root of that velocity's mean square.
    pub fn speed(&self, field: usize) -> f64 {
        let wind = self.wind(field, 1.0);
        self.mean(|cell| wind.iter().map(|axis| axis[cell].powi(2)).sum()).sqrt()
    }

    /// The size of a part in each cell, for a norm. Where it depends on the unknowns, only each region's mean is typical.
    pub fn typical(&self, field: usize, part: Part, factor: f64) -> Vec<f64> {
        let (mut values, regions) = (self.of(field, part, factor), &self.form.mesh.regions);
        if part.varies(self.form, field) == Some(true) {
            let mut sums = vec![[0.0; 2]; regions.tags.len().max(1)];
            for (cell, (value, share)) in values.iter().zip(&self.shares).enumerate() {
                let [sum, volume] = &mut sums[regions.of(cell) as usize];
                (*sum, *volume) = (*sum + share * value, *volume + share);
            }
            values.iter_mut().enumerate().for_each(|(cell, value)| {
                let [sum, volume] = sums[regions.of(cell) as usize];
                *value = sum / volume;
            });
        }
        values
    }

    /// Whether the matrix is symmetric once each field's rows have their factor. What is zero here need not stay so.
    pub fn is_symmetric(&self, factors: &[f64]) -> bool {
        let (form, pairs) = (self.form, &self.centres.pairs);
        let agrees = |(index, [term, unknown]): (usize, [Term; 2])| {
            let Some(mirror) = pairs.iter().position(|&other| other == [unknown, term]) else { return false };
            let [own, other] = [term, unknown].map(|side| factors[form.field_of(side)]);
            let gap =
                self.mean(|cell| (own * self.centres.at(cell, index) - other * self.centres.at(cell, mirror)).abs());
            gap < 1e-12 * own.abs() * self.moments(index)[1]
        };
        form.boundary_couplings().all(|([term, unknown], _)| term == unknown)
            && self.pairs(|[term, unknown]| term != unknown).into_iter().all(agrees)
    }
}
