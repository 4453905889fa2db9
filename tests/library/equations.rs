//! The equations of More, Garbow and Hillstrom (ACM TOMS 7, 1981). Complex arguments give exact Jacobians.

use dualstop::{Equations, Layout, Norm, System};
use faer::c64;
use ndarray::Array2;

pub type Function<'a> = &'a dyn Fn(&[c64]) -> Vec<c64>;

fn at(f: Function<'_>, x: &[f64], moved: usize) -> Vec<c64> {
    f(&(0..x.len()).map(|i| c64::new(x[i], if i == moved { 1e-100 } else { 0.0 })).collect::<Vec<_>>())
}

pub fn values(f: Function<'_>, x: &[f64]) -> Vec<f64> {
    at(f, x, x.len()).iter().map(|value| value.re).collect()
}

/// The equations with no norm, in blocks of these sizes, and with their Jacobian if `exact`.
pub fn problem<'a>(f: Function<'a>, sizes: &[usize], exact: bool) -> Equations<'a> {
    let layout = Layout::new(sizes.iter().enumerate().map(|(i, &size)| (i.to_string(), size))).unwrap();
    let equations = Equations::new(Norm::euclidean(layout), move |x, residual| {
        residual.copy_from_slice(&values(f, x));
        Ok(())
    });
    if !exact {
        return equations;
    }
    equations.jacobian(move |x| {
        let columns: Vec<_> = (0..x.len()).map(|j| at(f, x, j)).collect();
        Ok(System::new(Array2::from_shape_fn((x.len(), x.len()), |(i, j)| 1e100 * columns[j][i].im)))
    })
}

fn each(x: &[c64], entry: impl Fn(usize) -> c64) -> Vec<c64> {
    (0..x.len()).map(entry).collect()
}

fn padded(x: &[c64], i: usize) -> c64 {
    x.get(i).copied().unwrap_or_default()
}

fn grid(i: usize, n: usize) -> f64 {
    (i + 1) as f64 / (n + 1) as f64
}

fn rosenbrock(x: &[c64]) -> Vec<c64> {
    vec![1.0 - x[0], 10.0 * (x[1] - x[0] * x[0])]
}

pub fn powell_singular(x: &[c64]) -> Vec<c64> {
    let [a, b] = [x[1] - 2.0 * x[2], x[0] - x[3]];
    vec![x[0] + 10.0 * x[1], 5f64.sqrt() * (x[2] - x[3]), a * a, 10f64.sqrt() * b * b]
}

fn powell_badly_scaled(x: &[c64]) -> Vec<c64> {
    vec![1e4 * x[0] * x[1] - 1.0, (-x[0]).exp() + (-x[1]).exp() - 1.0001]
}

fn wood(x: &[c64]) -> Vec<c64> {
    let pair = |weight: f64, u: c64, v: c64, other: c64| {
        [-weight * u * (v - u * u) - (1.0 - u), weight * (v - u * u) + 20.2 * (v - 1.0) + 19.8 * (other - 1.0)]
    };
    [pair(200.0, x[0], x[1], x[3]), pair(180.0, x[2], x[3], x[1])].concat()
}

fn helical_valley(x: &[c64]) -> Vec<c64> {
    let (slope, square) = (x[1] / x[0], x[0] * x[0] + x[1] * x[1]);
    let angle = c64::new(slope.re.atan(), slope.im / (1.0 + slope.re * slope.re));
    let radius = c64::new(square.re.sqrt(), 0.5 * square.im / square.re.sqrt());
    let turn = angle / std::f64::consts::TAU + if x[0].re < 0.0 { 0.5 } else { 0.0 };
    vec![10.0 * (x[2] - 10.0 * turn), 10.0 * (radius - 1.0), x[2]]
}

/// The gradient of half the sum of squares.
pub fn watson(x: &[c64]) -> Vec<c64> {
    let last = x[1] - x[0] * x[0] - 1.0;
    let mut gradient = each(x, |k| [x[0] * (1.0 - 2.0 * last), last].get(k).copied().unwrap_or_default());
    for t in (1..30).map(|i| f64::from(i) / 29.0) {
        let (power, slope) = (|k: usize| t.powi(k as i32), |k: usize| k as f64 * t.powi(k as i32 - 1));
        let value: c64 = (0..x.len()).map(|k| power(k) * x[k]).sum();
        let misfit = (0..x.len()).map(|k| slope(k) * x[k]).sum::<c64>() - value * value - 1.0;
        (0..x.len()).for_each(|k| gradient[k] += misfit * (slope(k) - 2.0 * value * power(k)));
    }
    gradient
}

fn chebyquad(x: &[c64]) -> Vec<c64> {
    let mut means = each(x, |i| if i % 2 == 1 { 1.0 / (i * (i + 2)) as f64 } else { 0.0 }.into());
    for y in x.iter().map(|x| 2.0 * x - 1.0) {
        let mut pair = (c64::from(1.0), y);
        for mean in &mut means {
            *mean += pair.1 / x.len() as f64;
            pair = (pair.1, 2.0 * y * pair.1 - pair.0);
        }
    }
    means
}

pub fn brown(x: &[c64]) -> Vec<c64> {
    let linear = x[..x.len() - 1].iter().map(|own| own + x.iter().sum::<c64>() - (x.len() + 1) as f64);
    linear.chain([x.iter().product::<c64>() - 1.0]).collect()
}

pub fn boundary_value(x: &[c64]) -> Vec<c64> {
    let source = |i: usize| 0.5 * grid(0, x.len()).powi(2) * (x[i] + grid(i, x.len()) + 1.0).powi(3);
    each(x, |i| 2.0 * x[i] - padded(x, i.wrapping_sub(1)) - padded(x, i + 1) + source(i))
}

fn integral_equation(x: &[c64]) -> Vec<c64> {
    let t = |i: usize| grid(i, x.len());
    let term = |i: usize, j: usize| t(i.min(j)) * (1.0 - t(i.max(j))) * (x[j] + t(j) + 1.0).powi(3);
    each(x, |i| x[i] + 0.5 * t(0) * (0..x.len()).map(|j| term(i, j)).sum::<c64>())
}

fn trigonometric(x: &[c64]) -> Vec<c64> {
    let shared: c64 = x.iter().map(|x| 1.0 - x.cos()).sum();
    each(x, |i| shared + (i + 1) as f64 * (1.0 - x[i].cos()) - x[i].sin())
}

fn variably_dimensioned(x: &[c64]) -> Vec<c64> {
    let s: c64 = (0..x.len()).map(|j| (j + 1) as f64 * (x[j] - 1.0)).sum();
    each(x, |i| x[i] - 1.0 + (i + 1) as f64 * s * (1.0 + 2.0 * s * s))
}

pub fn broyden_tridiagonal(x: &[c64]) -> Vec<c64> {
    each(x, |i| (3.0 - 2.0 * x[i]) * x[i] - padded(x, i.wrapping_sub(1)) - 2.0 * padded(x, i + 1) + 1.0)
}

fn broyden_banded(x: &[c64]) -> Vec<c64> {
    let band = |i: usize| (i.saturating_sub(5)..=i + 1).filter(move |&j| j != i).map(|j| padded(x, j));
    each(x, |i| x[i] * (2.0 + 5.0 * x[i] * x[i]) + 1.0 - band(i).map(|y| y * (1.0 + y)).sum::<c64>())
}

pub struct Case {
    pub name: String,
    pub function: fn(&[c64]) -> Vec<c64>,
    pub start: Vec<f64>,
}

/// The 55 cases: each function from its standard start, and most from 10 and 100 times that.
pub fn standard_cases() -> Vec<Case> {
    let mut cases = Vec::new();
    let mut add = |name: &str, function: fn(&[c64]) -> Vec<c64>, start: &[f64], tries: usize| {
        for factor in [1.0, 10.0, 100.0].into_iter().take(tries) {
            let shift = if factor > 1.0 && start.iter().all(|&x| x == 0.0) { factor } else { 0.0 };
            let start: Vec<f64> = start.iter().map(|x| factor * x + shift).collect();
            cases.push(Case { name: format!("{name} {} x{factor}", start.len()), function, start });
        }
    };
    let on_grid = |n: usize, value: fn(f64) -> f64| (0..n).map(|i| value(grid(i, n))).collect::<Vec<_>>();
    add("Rosenbrock", rosenbrock, &[-1.2, 1.0], 3);
    add("Powell singular", powell_singular, &[3.0, -1.0, 0.0, 1.0], 3);
    add("Powell badly scaled", powell_badly_scaled, &[0.0, 1.0], 2);
    add("Wood", wood, &[-3.0, -1.0, -3.0, -1.0], 3);
    add("helical valley", helical_valley, &[-1.0, 0.0, 0.0], 3);
    [6, 9].into_iter().for_each(|n| add("Watson", watson, &vec![0.0; n], 2));
    (5..10).for_each(|n| add("Chebyquad", chebyquad, &on_grid(n, |t| t), if n < 8 { 3 } else { 1 }));
    [(10, 3), (30, 1), (40, 1)].into_iter().for_each(|(n, tries)| add("Brown", brown, &vec![0.5; n], tries));
    add("boundary value", boundary_value, &on_grid(10, |t| t * (t - 1.0)), 3);
    [1, 10].into_iter().for_each(|n| add("integral", integral_equation, &on_grid(n, |t| t * (t - 1.0)), 3));
    add("trigonometric", trigonometric, &[0.1; 10], 3);
    add("variably dimensioned", variably_dimensioned, &on_grid(10, |t| 1.0 - 1.1 * t), 3);
    add("Broyden tridiagonal", broyden_tridiagonal, &[-1.0; 10], 3);
    add("Broyden banded", broyden_banded, &[-1.0; 10], 3);
    cases
}
