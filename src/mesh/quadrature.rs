//! Quadrature on simplices, in barycentric coordinates with weights that add up to one.

/// A point's barycentric coordinates, and its weight.
pub(crate) type Node = ([f64; 4], f64);

/// A rule for polynomials up to `degree` on the simplex of dimension `dim`.
pub(crate) fn rule(dim: usize, degree: usize) -> Vec<Node> {
    let root = 15f64.sqrt();
    let centre = |weight| vec![(std::array::from_fn(|k| if k <= dim { 1.0 / (dim + 1) as f64 } else { 0.0 }), weight)];
    // The points with one coordinate 1 − dim·a and all others a.
    let star = |a: f64, weight: f64| -> Vec<Node> {
        let coordinate = |apex, k| {
            if k == apex {
                1.0 - dim as f64 * a
            } else if k <= dim {
                a
            } else {
                0.0
            }
        };
        (0..=dim).map(|apex| (std::array::from_fn(|k| coordinate(apex, k)), weight)).collect()
    };
    match (dim, degree) {
        (_, 0..=1) => centre(1.0),
        (2, 2) => star(1.0 / 6.0, 1.0 / 3.0),
        (3, 2) => star((5.0 - 5f64.sqrt()) / 20.0, 0.25),
        // Radon's seven points.
        (2, 3..=5) => [
            centre(0.225),
            star((6.0 - root) / 21.0, (155.0 - root) / 1200.0),
            star((6.0 + root) / 21.0, (155.0 + root) / 1200.0),
        ]
        .concat(),
        // Walkington's fourteen points.
        (3, 3..=5) => {
            let b = 0.045_503_704_125_649_65;
            let on_edges = super::EDGES.map(|edge| {
                (std::array::from_fn(|k| if edge.contains(&k) { b } else { 0.5 - b }), 0.042_546_020_777_081_47)
            });
            let inner = star(0.310_885_919_263_300_6, 0.112_687_925_718_015_85);
            [inner, star(0.092_735_250_310_891_22, 0.073_493_043_116_361_95), on_edges.to_vec()].concat()
        }
        _ => collapsed(dim, degree),
    }
}

/// A point of a rule for facets, in the cell whose facet lies `opposite` this corner.
pub(crate) fn on_facet(dim: usize, opposite: usize, (point, weight): &Node) -> Node {
    let mut coordinates = [0.0; 4];
    (0..dim).for_each(|k| coordinates[(opposite + 1 + k) % (dim + 1)] = point[k]);
    (coordinates, *weight)
}

/// A product of Gauss rules, collapsed onto the simplex.
fn collapsed(dim: usize, degree: usize) -> Vec<Node> {
    if dim == 0 {
        return vec![([1.0, 0.0, 0.0, 0.0], 1.0)];
    }
    let base = collapsed(dim - 1, degree);
    let layer = |(height, weight): (f64, f64)| {
        base.iter().map(move |(point, base_weight)| {
            let point = std::array::from_fn(|k| if k == dim { height } else { (1.0 - height) * point[k] });
            (point, base_weight * weight * dim as f64 * (1.0 - height).powi(dim as i32 - 1))
        })
    };
    gauss((degree + dim).div_ceil(2)).flat_map(layer).collect()
}

/// The Gauss-Legendre points and weights on (0, 1), by Newton's method on the Legendre polynomial.
fn gauss(count: usize) -> impl Iterator<Item = (f64, f64)> {
    let n = count as f64;
    (0..count).map(move |index| {
        let (mut x, mut slope) = ((std::f64::consts::PI * (index as f64 + 0.75) / (n + 0.5)).cos(), 1.0);
        for _ in 0..8 {
            let next =
                |(before, value): (f64, f64), k: f64| (value, ((2.0 * k - 1.0) * x * value - (k - 1.0) * before) / k);
            let (before, value) = (2..=count).map(|k| k as f64).fold((1.0, x), next);
            slope = n * (x * value - before) / (x * x - 1.0);
            x -= value / slope;
        }
        (0.5 * (1.0 - x), 1.0 / ((1.0 - x * x) * slope * slope))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_rule_integrates_its_monomials() {
        let factorial = |n: usize| (1..=n).product::<usize>() as f64;
        for (dim, degree) in (1..=3).flat_map(|dim| (1..=8).map(move |degree| (dim, degree))) {
            for code in 0..9usize.pow(dim as u32 + 1) {
                let powers: Vec<usize> = (0..=dim).map(|k| code / 9usize.pow(k as u32) % 9).collect();
                let total: usize = powers.iter().sum();
                if total <= degree {
                    let exact =
                        factorial(dim) * powers.iter().map(|&p| factorial(p)).product::<f64>() / factorial(dim + total);
                    let monomial =
                        |point: &[f64; 4]| (0..=dim).map(|k| point[k].powi(powers[k] as i32)).product::<f64>();
                    let sum: f64 = rule(dim, degree).iter().map(|(point, weight)| weight * monomial(point)).sum();
                    assert!((sum - exact).abs() < 1e-14, "dimension {dim}, degree {degree}, powers {powers:?}");
                }
            }
        }
    }
}
