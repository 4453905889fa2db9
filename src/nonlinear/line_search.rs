//! Backtracking on the dual norm of the residual.

/// The share of the promised decrease that a step must deliver (Armijo's usual constant).
const SUFFICIENT: f64 = 1e-4;

/// Whether a step of this length, which changed the residual by the factor `change`, is good enough. The linear
/// solve reduced its own residual by `linear`.
pub(super) fn accepts(length: f64, change: f64, linear: f64) -> bool {
    change < 1.0 && change <= 1.0 - SUFFICIENT * length * (1.0 - linear.min(1.0))
}

/// The next length to try: the minimum of the parabola through |F|² at zero and at `length`, kept between a tenth
/// and a half of `length`.
pub(super) fn shorten(length: f64, change: f64) -> f64 {
    let minimum = length * length / (change * change - 1.0 + 2.0 * length);
    if minimum.is_nan() { 0.5 * length } else { minimum.clamp(0.1 * length, 0.5 * length) }
}
