//! Times the Jacobian product against the memory bandwidth, the cost of block norms, and Krylov iterations.
//!
//!     cargo bench --bench kernels
//!
//! `krylov_peers.py` times PETSc and SciPy on the same matrix. Every time is the least of several runs.

use std::hint::black_box;
use std::time::Instant;

use dualstop::case::Case;
use dualstop::{
    Identity, Layout, LinearSolver, Linearization, Norm, Problem, Request, Result, Silent, SparseMatrix, Stop, System,
};
use rayon::prelude::*;

fn milliseconds(runs: usize, mut work: impl FnMut() -> Result<()>) -> Result<f64> {
    (0..runs).try_fold(f64::INFINITY, |least, _| {
        let start = Instant::now();
        work().map(|()| least.min(1e3 * start.elapsed().as_secs_f64()))
    })
}

/// Reads four streams side by side, which keeps more loads in flight than one does.
fn read(chunk: &[u64]) -> u64 {
    let [a, b, c, d] = [0, 1, 2, 3].map(|part| &chunk[part * chunk.len() / 4..][..chunk.len() / 4]);
    a.iter().zip(b).zip(c).zip(d).fold(0, |all, (((a, b), c), d)| all ^ a ^ b ^ c ^ d)
}

/// Bytes read per millisecond by all threads, from far more memory than any cache holds.
fn bandwidth() -> Result<f64> {
    let data: Vec<u64> = (0..1 << 27).collect();
    let time = milliseconds(5, || {
        black_box(data.par_chunks(1 << 20).map(read).max());
        Ok(())
    })?;
    Ok(size_of_val(&data[..]) as f64 / time)
}

fn problem(name: &str, keys: &[(&str, &str)]) -> Result<Box<dyn Problem>> {
    let mut case = Case::load(name)?;
    keys.iter().try_for_each(|(key, value)| case.set(key, value))?;
    case.problem()
}

fn jacobian_products() -> Result<()> {
    let bandwidth = bandwidth()?;
    println!("Memory bandwidth: {:.1} GB/s\n", bandwidth / 1e6);
    println!("| case | Jacobian product, ms | stored matrix at 70% of the bandwidth, ms |\n|---|---|---|");
    // For each square or cube: the pairs of coupled velocity nodes, and those of a velocity and a pressure node.
    for (name, dim, cells, [velocity, mixed]) in [("cavity", 2, 256usize, [46, 19]), ("cavity-3d", 3, 24, [230, 65])] {
        let mut problem = problem(name, &[("mesh.cells", &cells.to_string()), ("linear.preconditioner", "norm")])?;
        let x: Vec<f64> = (0..problem.norm().layout().unknowns()).map(|i| (i as f64).sin()).collect();
        let (update, mut product) = (x.clone(), x.clone());
        let system = problem.linearize(&x, Request::new(Linearization::Newton))?;
        let time = milliseconds(50, || system.operator().apply(&update, &mut product))?;
        let bytes = 12 * cells.pow(dim as u32) * (dim * dim * velocity + 2 * dim * mixed);
        println!("| {name}, {cells} cells | {time:.2} | {:.2} |", bytes as f64 / (0.7 * bandwidth));
    }
    Ok(())
}

fn per_iteration(solver: LinearSolver, system: &System<'_>, norm: &Norm, b: &[f64], iterations: usize) -> Result<f64> {
    let (mut solver, mut x) = (solver.stop(Stop::classic(0.0)).max_iterations(iterations), b.to_vec());
    let time = milliseconds(5, || {
        x.fill(0.0);
        assert_eq!(solver.solve_in_place(system, norm, b, &mut x, &mut Silent)?.iterations, iterations);
        Ok(())
    })?;
    Ok(time / iterations as f64)
}

fn block_norms() -> Result<()> {
    let mut stokes =
        problem("cavity", &[("mesh.cells", "256"), ("problem.kind", "stokes"), ("linear.preconditioner", "norm")])?;
    let (norm, rest) = (stokes.norm().clone(), stokes.reference_state().unwrap_or_default().to_vec());
    let mut b = rest.clone();
    stokes.residual(&rest, &mut b)?;
    let tracked = stokes.linearize(&rest, Request::new(Linearization::Newton))?;
    // The solver does not know that this preconditioner is the norm, so it keeps no block norms.
    let plain = System::new(tracked.operator()).preconditioner(&norm);
    let mut least = [f64::INFINITY; 2];
    for which in [0, 1].repeat(5) {
        least[which] =
            least[which].min(per_iteration(LinearSolver::minres(), [&plain, &tracked][which], &norm, &b, 20)?);
    }
    println!(
        "\nMINRES on Stokes flow, 256 cells: {:.2} ms an iteration, and {:.2} ms with block norms",
        least[0], least[1]
    );
    Ok(())
}

fn krylov_iterations() -> Result<()> {
    // The five-point Laplacian less the identity, which is indefinite.
    let (side, size) = (708, 708 * 708);
    let neighbours = (0..size)
        .flat_map(|i| [(i % side > 0, 1), (i >= side, side)].into_iter().filter(|n| n.0).map(move |n| (i, i - n.1)));
    let entries = neighbours.flat_map(|(i, j)| [(i, j, -1.0), (j, i, -1.0)]).chain((0..size).map(|i| (i, i, 3.0)));
    let matrix = SparseMatrix::from_triplets((size, size), entries)?;
    let (norm, b): (_, Vec<f64>) =
        (Norm::euclidean(Layout::new([("x", size)])?), (0..size).map(|i| (i as f64).powi(2).sin()).collect());
    let system = System::new(&matrix).preconditioner(Identity(size));
    println!("\n| method | ms an iteration, {size} rows |\n|---|---|");
    let gmres = LinearSolver::gmres().restart(30);
    for (name, solver) in [
        ("MINRES", LinearSolver::minres()),
        ("GMRES(30)", gmres.clone()),
        ("GMRES(30), compact basis", gmres.compact_basis(true)),
    ] {
        println!("| {name} | {:.2} |", per_iteration(solver, &system, &norm, &b, 90)?);
    }
    Ok(())
}

fn main() -> Result<()> {
    rayon::ThreadPoolBuilder::new().use_current_thread().build_global().map_err(dualstop::Error::user)?;
    jacobian_products()?;
    block_norms()?;
    krylov_iterations()
}
