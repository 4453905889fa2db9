//! Small problems, and every way to run a solver on them.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use dualstop::{
    Equations, Event, Gram, LinearMethod, LinearReport, LinearSolver, Norm, Observer, Operator, Outcome,
    Preconditioner, ResidualNorms, Result, Silent, SparseMatrix, Stop, System,
};
use ndarray::{Array1, Array2, array};

/// A method, and whether the system brings its own preconditioner.
#[derive(Clone, Copy, Debug)]
pub struct Variant {
    pub method: LinearMethod,
    pub own: bool,
    pub compact: bool,
    pub minimize_dual: bool,
}

/// The variants for a symmetric positive definite matrix.
pub fn all_variants() -> impl Iterator<Item = Variant> {
    let plain = |method, own| Variant { method, own, compact: false, minimize_dual: false };
    let gmres = plain(LinearMethod::Gmres, true);
    [LinearMethod::Minres, LinearMethod::Gmres, LinearMethod::Cg]
        .into_iter()
        .flat_map(move |method| [plain(method, false), plain(method, true)])
        .chain([Variant { compact: true, ..gmres }, Variant { minimize_dual: true, ..gmres }])
}

/// The variants for a symmetric indefinite matrix.
pub fn indefinite_variants() -> impl Iterator<Item = Variant> {
    all_variants().filter(|variant| variant.method != LinearMethod::Cg)
}

pub fn gmres_variants() -> impl Iterator<Item = Variant> {
    all_variants().filter(|variant| variant.method == LinearMethod::Gmres)
}

impl Variant {
    pub fn solver(self) -> LinearSolver {
        LinearSolver::new(self.method).compact_basis(self.compact).minimize_dual_norm(self.minimize_dual)
    }

    /// The system's own preconditioner, if it has one, is the Riesz map in disguise.
    pub fn system<'a>(self, operator: impl Operator + 'a, norm: &Norm) -> System<'a> {
        let system = System::new(operator);
        if self.own { system.preconditioner(norm.clone()) } else { system }
    }

    pub fn solve(self, a: impl Operator, norm: &Norm, b: &[f64], rule: Stop) -> (Vec<f64>, LinearReport) {
        self.solve_from(a, norm, b, &vec![0.0; b.len()], rule)
    }

    pub fn solve_from(
        self,
        a: impl Operator,
        norm: &Norm,
        b: &[f64],
        start: &[f64],
        rule: Stop,
    ) -> (Vec<f64>, LinearReport) {
        let (mut solver, mut x) = (self.solver().stop(rule), start.to_vec());
        let report = solver.solve_in_place(&self.system(a, norm), norm, b, &mut x, &mut Silent).unwrap();
        assert_eq!(report.history.len(), report.iterations + 1, "{self:?}");
        (x, report.clone())
    }
}

/// The Euclidean norm on blocks of these sizes, named "a", "b" and so on.
pub fn euclidean(sizes: &[usize]) -> Norm {
    Norm::new(('a'..).zip(sizes).map(|(name, &size)| (name, Gram::identity(size)))).unwrap()
}

pub fn diagonal(entries: impl IntoIterator<Item = f64>) -> Array2<f64> {
    Array2::from_diag(&Array1::from_iter(entries))
}

/// Takes (1, 2, 3) to (5, 7, 3).
pub fn small_saddle() -> Array2<f64> {
    array![[2.0, 0.0, 1.0], [0.0, 2.0, 1.0], [1.0, 1.0, 0.0]]
}

/// Reproducible numbers in [-1, 1) with no structure.
pub fn scattered(len: usize, seed: u64) -> Vec<f64> {
    let mut state = seed.wrapping_mul(0x9e37_79b9_7f4a_7c15);
    let next = |_| {
        state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (state >> 11) as f64 / (1u64 << 52) as f64 - 1.0
    };
    (0..len).map(next).collect()
}

pub fn sparse(size: usize, entries: impl IntoIterator<Item = (usize, usize, f64)>) -> SparseMatrix {
    SparseMatrix::from_triplets((size, size), entries).unwrap()
}

/// The difference Laplacian on a grid with `side` points in each direction, and zero beyond.
pub fn laplacian(side: usize, dimension: u32) -> SparseMatrix {
    let size = side.pow(dimension);
    let mut entries = Vec::new();
    for i in 0..size {
        entries.push((i, i, 2.0 * f64::from(dimension)));
        for stride in (0..dimension).map(|axis| side.pow(axis)).filter(|stride| i / stride % side > 0) {
            entries.extend([(i, i - stride, -1.0), (i - stride, i, -1.0)]);
        }
    }
    sparse(size, entries)
}

/// A matrix on 24 + 8 unknowns, with a norm whose blocks differ in scale and do not solve it at once.
///
/// `corner` is the diagonal of the second block: zero for a saddle point, 50 for a definite matrix. `skew` makes
/// the first block nonsymmetric.
pub fn two_blocks(corner: f64, skew: f64) -> (SparseMatrix, Norm) {
    let mut entries: Vec<_> = laplacian(24, 1).triplets().collect();
    entries.extend((0..24).map(|i| (i, i, 0.5 + 0.1 * i as f64)));
    entries.extend((1..24).flat_map(|i| [(i, i - 1, -skew), (i - 1, i, skew)]));
    for (i, value) in scattered(24, 1).into_iter().enumerate() {
        entries.extend([(i, 24 + i / 3, 1.0 + value), (24 + i / 3, i, 1.0 + value)]);
    }
    entries.extend((24..32).map(|i| (i, i, corner)));
    let first = Gram::exact(sparse(24, laplacian(24, 1).triplets().chain((0..24).map(|i| (i, i, 1.0))))).unwrap();
    let second = Gram::diagonal((1..=8).map(f64::from)).weighted(3.0);
    (sparse(32, entries), Norm::new([("u", first), ("p", second)]).unwrap())
}

/// [`two_blocks`] in the hardest form that the method accepts.
pub fn two_blocks_for(method: LinearMethod) -> (SparseMatrix, Norm) {
    match method {
        LinearMethod::Cg => two_blocks(50.0, 0.0),
        LinearMethod::Minres => two_blocks(0.0, 0.0),
        _ => two_blocks(0.0, 0.4),
    }
}

pub fn product(a: impl Operator, x: &[f64]) -> Vec<f64> {
    let mut y = vec![0.0; a.shape().0];
    a.apply(x, &mut y).unwrap();
    y
}

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

pub fn scaled(x: &[f64], factor: f64) -> Vec<f64> {
    x.iter().map(|x| x * factor).collect()
}

/// The norms of b − A x.
pub fn residual_norms(a: impl Operator, norm: &Norm, b: &[f64], x: &[f64]) -> ResidualNorms {
    let residual: Vec<f64> = product(a, x).iter().zip(b).map(|(ax, b)| b - ax).collect();
    norm.of_residual(&residual).unwrap()
}

/// Entry by entry, relative to the largest expected entry.
#[track_caller]
pub fn assert_close(found: &[f64], expected: &[f64], tolerance: f64, context: impl std::fmt::Debug) {
    let bound = tolerance * expected.iter().fold(0.0, |max, x| x.abs().max(max));
    let close = found.len() == expected.len() && found.iter().zip(expected).all(|(a, b)| (a - b).abs() <= bound);
    assert!(close, "{context:?}: found {found:?}, expected {expected:?}");
}

#[track_caller]
pub fn assert_converged(outcome: &Outcome, context: impl std::fmt::Debug) {
    assert_eq!(*outcome, Outcome::Converged, "{context:?}");
}

/// Counts the applications of an operator or a preconditioner.
pub struct Counted<T>(T, Counter);

#[derive(Clone, Default)]
pub struct Counter(Arc<AtomicUsize>);

impl Counter {
    pub fn wrap<T>(&self, inner: T) -> Counted<T> {
        Counted(inner, self.clone())
    }

    pub fn get(&self) -> usize {
        self.0.load(Ordering::Relaxed)
    }

    pub fn add(&self) -> usize {
        self.0.fetch_add(1, Ordering::Relaxed)
    }
}

impl<T: Operator> Operator for Counted<T> {
    fn shape(&self) -> (usize, usize) {
        self.0.shape()
    }

    fn apply(&self, update: &[f64], residual: &mut [f64]) -> Result<()> {
        self.1.add();
        self.0.apply(update, residual)
    }
}

impl<T: Preconditioner> Preconditioner for Counted<T> {
    fn size(&self) -> usize {
        self.0.size()
    }

    fn solve(&self, residual: &[f64], update: &mut [f64]) -> Result<()> {
        self.1.add();
        self.0.solve(residual, update)
    }
}

/// Keeps the iterate of every Krylov iteration.
#[derive(Default)]
pub struct Iterates(pub Vec<Vec<f64>>);

impl Observer for Iterates {
    fn observe(&mut self, event: Event<'_>) -> ControlFlow<()> {
        if let Event::Iteration(iteration) = event {
            self.0.push(iteration.x.unwrap().to_vec());
        }
        ControlFlow::Continue(())
    }

    fn wants_iterates(&self) -> bool {
        true
    }
}

/// Equations of which the i-th depends on the i-th unknown alone. `f(i, x)` gives its value and its derivative.
/// Without a variant they are Jacobian-free.
pub fn uncoupled<'a>(
    norm: &Norm,
    variant: Option<Variant>,
    f: impl Fn(usize, f64) -> (f64, f64) + Copy + 'a,
) -> Equations<'a> {
    let equations = Equations::new(norm.clone(), move |x, residual| {
        (0..x.len()).for_each(|i| residual[i] = f(i, x[i]).0);
        Ok(())
    });
    let Some(variant) = variant else { return equations };
    let norm = norm.clone();
    equations.jacobian(move |x| Ok(variant.system(diagonal((0..x.len()).map(|i| f(i, x[i]).1)), &norm)))
}
