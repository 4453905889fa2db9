//! The sums over processes that one iteration takes.

use dualstop::{Communicator, Gram, Layout, LinearMethod, Norm, Result, Stop};

use crate::support::{Counter, all_variants, laplacian, scattered};

impl Communicator for Counter {
    fn sum(&self, _: &mut [f64]) -> Result<()> {
        self.add();
        Ok(())
    }
}

#[test]
fn reductions_per_iteration_are_as_documented_and_block_norms_add_none() {
    let (matrix, b) = (laplacian(20, 2), scattered(400, 1));
    for variant in all_variants() {
        let [short, long] = [10, 20].map(|iterations| {
            let counter = Counter::default();
            let layout = Layout::new([("a", 100), ("b", 100), ("c", 200)]).unwrap().distributed(counter.clone());
            let norm = Norm::with_layout(layout, [100, 100, 200].map(Gram::identity)).unwrap();
            let mut solver = variant.solver().stop(Stop::classic(0.0)).max_iterations(iterations);
            solver.solve(&variant.system(&matrix, &norm), &norm, &b).unwrap();
            counter.get()
        });
        let expected = match variant.method {
            LinearMethod::Gmres if variant.own && !variant.minimize_dual => 20..=40,
            LinearMethod::Gmres => 30..=30,
            _ => 20..=20,
        };
        assert!(expected.contains(&(long - short)), "{variant:?}: {short} and {long}");
    }
}
