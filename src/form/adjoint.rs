//! The adjoint of some equations, as further equations.

use super::{Input, Statement, Term};
use crate::symbolic::{Graph, Value};

impl Statement {
    /// Gives the second half of the components the transposed derivative of the first half's equations, applied to themselves.
    pub fn add_adjoint(&mut self, dim: usize) {
        let half = self.equations.len() / 2;
        let stated = self.equations[..half].iter().enumerate().flat_map(|(component, values)| {
            values[..=dim].iter().enumerate().map(move |(slot, &value)| (Term { component, slot }, value))
        });
        for (term, value) in transposed(&mut self.graph, stated.collect(), half, dim) {
            let own = &mut self.equations[term.component][term.slot];
            *own = self.graph.sum(*own, value);
        }
        for flux in &mut self.fluxes {
            let added = transposed(&mut self.graph, flux.terms.clone(), half, dim);
            flux.terms.extend(added);
        }
    }
}

/// Sources and outward fluxes stand in the weak form with a minus.
fn transposed(graph: &mut Graph, stated: Vec<(Term, Value)>, half: usize, dim: usize) -> Vec<(Term, Value)> {
    let shifted = |term: Term| Term { component: term.component + half, ..term };
    let signed = |graph: &mut Graph, term: Term, value| {
        graph.chain(Value::constant(if term.slot == 0 { -1.0 } else { 1.0 }), value)
    };
    let lagrangian = stated.into_iter().fold(Value::ZERO, |sum, (term, value)| {
        let (test, value) = (graph.input(Input::Unknown(shifted(term)).index()), signed(graph, term, value));
        let product = graph.chain(test, value);
        graph.sum(sum, product)
    });
    let unknowns = (0..half).flat_map(|component| (0..=dim).map(move |slot| Term { component, slot }));
    let slope = |term: Term| {
        let slope = graph.derivatives(&[lagrangian], Input::Unknown(term).index())[0];
        (shifted(term), signed(graph, term, slope))
    };
    unknowns.map(slope).filter(|own| !own.1.is_zero()).collect()
}
