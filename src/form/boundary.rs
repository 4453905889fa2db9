//! The boundary fluxes by themselves, for a model that has its own way with the cells.

use super::sweep::Stage;
use super::{Form, Statement};
use crate::Linearization;
use crate::algebra::parallel::Shared;
use crate::algebra::simd::Lanes;
use crate::symbolic::Value;

impl Form {
    /// The same form without the terms in the cells, if it has any others.
    pub fn boundary_part(&self) -> Option<Self> {
        let equations = vec![[Value::ZERO; 4]; self.components.len()];
        (!self.sides.is_empty()).then(|| self.restated(Statement { equations, ..Statement::clone(&self.statement) }))
    }

    /// Adds to `image` the derivative of the residual at `x` times `update`, without a matrix.
    pub fn add_product(&self, x: &[f64], linearization: Linearization, update: &[f64], image: &mut [f64]) {
        assert_eq!(image.len(), self.unknowns());
        let rows = Shared::new(image);
        self.sweep(
            x,
            Stage::Slopes(linearization),
            #[inline(always)]
            |site, slopes| {
                let mut slopes = slopes.chunks_exact(site.points);
                for row in site.integrand.pairs.chunk_by(|a, b| a[0].component == b[0].component) {
                    let mut sums = [Lanes::ZERO; 10];
                    for pairs in row.chunk_by(|a, b| a[1].component == b[1].component) {
                        let (field, own) = self.components[pairs[0][1].component];
                        let nodal = self.fields[field].component(update, own).gather(&site.batch);
                        let [test, trial] = pairs[0].map(|term| self.order(term.component));
                        for (&[term, unknown], slopes) in pairs.iter().zip(&mut slopes) {
                            let shapes = site.shapes(test, term.slot).iter().zip(site.shapes(trial, unknown.slot));
                            for ((tests, trials), &slope) in shapes.zip(slopes) {
                                let mut change = Lanes::ZERO;
                                for j in 0..trial.local_nodes(site.batch.dim) {
                                    change += trials[j] * nodal[j];
                                }
                                for i in 0..test.local_nodes(site.batch.dim) {
                                    sums[i] += tests[i] * (change * slope);
                                }
                            }
                        }
                    }
                    // SAFETY: there is a row for each unknown, and this is a site of the sweep.
                    unsafe { self.scatter(site, row[0][0].component, &sums, &rows) };
                }
            },
        );
    }
}
