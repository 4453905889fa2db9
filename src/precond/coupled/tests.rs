use std::sync::Arc;

use super::*;
use crate::algebra::sparse::Csr;
use crate::algebra::vector::noise;
use crate::{Gram, LinearSolver, Norm, SparseMatrix, Stop, System};

const K: usize = 5;

fn laplacian(side: usize) -> Csr {
    Csr::from_rows(side * side, side * side, |node, row| {
        let (i, j) = (node % side, node / side);
        let inside = [(i > 0, -1), (i + 1 < side, 1), (j > 0, -(side as isize)), (j + 1 < side, side as isize)];
        inside.iter().filter(|step| step.0).for_each(|step| row.add(node.wrapping_add_signed(step.1), -1.0));
        row.add(node, 4.0);
    })
}

/// Five species that diffuse, drift each at its own speed, and turn into one another. The last is held at zero on
/// every seventh node.
fn species(couplings: &Csr, graph: &Arc<Graph>) -> BlockMatrix<K> {
    let mut matrix = BlockMatrix::zero(graph);
    for position in 0..graph.len() {
        for (entry, other) in graph.row(position) {
            let [row, column] = [position, other].map(|position| graph.order[position] as usize);
            let drift = f32::from(row == column) - f32::from(row == column + 1);
            for c in 0..K {
                matrix.blocks[entry][c][c] = couplings.get(row, column) as f32 + c as f32 * drift;
                matrix.blocks[entry][c][(c + 1) % K] = 0.002 * f32::from(row == column);
            }
        }
    }
    (0..graph.len()).step_by(7).for_each(|node| matrix.hold(graph.positions[node] as usize, K - 1..K));
    matrix
}

/// The GMRES iterations on a grid of this side, which is checked against the matrix's plain form.
fn iterations(side: usize, coarsening: &dyn Coarsening, smoother: fn(BlockMatrix<K>) -> Box<dyn Smoother<K>>) -> usize {
    let couplings = laplacian(side);
    let levels = Hierarchy::new(&couplings, K, coarsening, 60).unwrap();
    let hierarchy::Below::Coarser(transfer, coarser) = &levels.below else { panic!("there is one level") };
    let matrix = species(&couplings, &levels.graph);
    let (plain, (image, coarse)) = (matrix.expanded(), Image::new(transfer, &matrix));
    let cycle = Cycle::new(image, Solver::new(coarser, coarse, &smoother, Effort::IN_CYCLE).unwrap(), smoother(matrix));
    let free = |node: usize, c: usize| (c + 1 < K || !node.is_multiple_of(7)).then_some(node * K + c);
    let placement = Arc::new(Placement::new(&levels.graph, K, plain.height(), free));

    let b: Vec<f64> = (0..plain.height()).map(|i| free(i / K, i % K).map_or(0.0, |i| 1.0 + noise(i, 0))).collect();
    let system = System::new(SparseMatrix(plain)).preconditioner(Coupled::new(cycle, placement, [1.0; K]));
    let norm = Norm::new([("all", Gram::identity(b.len()))]).unwrap();
    let report = LinearSolver::gmres().stop(Stop::classic(1e-8)).solve(&system, &norm, &b).unwrap().report;
    assert!(report.outcome.is_converged(), "{}", report.outcome);
    report.iterations
}

fn incomplete(matrix: BlockMatrix<K>) -> Box<dyn Smoother<K>> {
    Box::new(IncompleteLu::new(matrix, 0.2))
}

#[test]
fn iterations_barely_grow_with_the_grid() {
    let [small, large] = [32, 128].map(|side| iterations(side, &Pairs(2), incomplete));
    assert!(small <= 25 && large <= small + 10, "{small}, then {large}");
}

#[test]
fn the_smoother_and_the_coarsening_can_be_replaced() {
    struct Jacobi(Vec<Block<K>>);
    impl Smoother<K> for Jacobi {
        fn smooth(&self, values: &mut [Node<K>]) {
            for (values, inverse) in values.iter_mut().zip(&self.0) {
                *values = inverse.map(|row| (0..K).map(|c| 0.7 * row[c] * values[c]).sum());
            }
        }
    }
    struct Squares;
    impl Coarsening for Squares {
        fn prolongation(&self, couplings: &Csr) -> Csr<f32> {
            let side = couplings.height().isqrt();
            Csr::from_rows(side * side, side * side / 4, |i, row| {
                row.add(i / side / 2 * (side / 2) + i % side / 2, 1.0)
            })
        }
    }
    let jacobi = |matrix: BlockMatrix<K>| -> Box<dyn Smoother<K>> {
        Box::new(Jacobi((0..matrix.graph.len()).map(|row| block::inverse(matrix.diagonal(row))).collect()))
    };
    let [weak, strong] = [jacobi, incomplete].map(|smoother| iterations(32, &Squares, smoother));
    assert!(strong < weak && weak < 100, "{strong} against {weak}");
}

#[test]
fn the_incomplete_factorisation_is_exact_along_a_shuffled_line() {
    let size = 500;
    let node = |place: usize| place * 77 % size;
    let place_of = |wanted: usize| (0..size).position(|place| node(place) == wanted).unwrap();
    let line = Csr::from_rows(size, size, |own, row| {
        let neighbours = [place_of(own).wrapping_sub(1), place_of(own) + 1];
        neighbours.into_iter().filter(|&place| place < size).for_each(|place| row.add(node(place), -1.0));
        row.add(own, 2.1);
    });
    let graph = Arc::new(Graph::new(&line, &(0..size as u32).collect::<Vec<_>>(), 0));
    let matrix = species(&line, &graph);
    let held = |position: usize, c: usize| matrix.diagonal(position)[c][c] == 0.0;
    let x: Vec<Node<K>> =
        (0..size).map(|i| std::array::from_fn(|c| if held(i, c) { 0.0 } else { noise(i, c as u64) as f32 })).collect();
    let mut found = x.clone();
    matrix.multiply(&x, &mut found);
    IncompleteLu::new(matrix, 1.0).smooth(&mut found);
    assert!(found.as_flattened().iter().zip(x.as_flattened()).all(|(found, x)| (found - x).abs() < 1e-4));
}
