//! Equations that are written in Rust.

use super::Point;

/// Equations stated at one point: each component of each field obeys −div(flux) = source.
///
/// [`Case::with_physics`](crate::case::Case::with_physics) solves them. The mesh, the constants and the boundary entries
/// come from the case, as for `kind = "custom"`.
///
/// ```
/// use dualstop::case::{Case, Physics, Point, Unknown};
///
/// struct Bratu;
///
/// impl Physics for Bratu {
///     fn fields(&self) -> Vec<Unknown> {
///         vec![Unknown::scalar("u", 2)]
///     }
///
///     fn terms(&self, at: &Point<'_>) {
///         at.flux("u", at.gradient("u"));
///         at.source("u", at.constant("lambda") * at.value("u").exp());
///     }
/// }
///
/// let case = Case::from_toml(
///     "constants.lambda = 6
///      mesh = { box = [[0, 1], [0, 1]], cells = 32 }
///      boundary = [{ on = 'all', u = 0 }]",
/// )?;
/// let solved = case.with_physics(Bratu)?.solve()?;
/// let highest = solved.values("u")?.fold(0.0, |most, &own| own.max(most));
/// assert!(solved.report().converged && (highest - 0.797109).abs() < 1e-4);
/// # Ok::<(), dualstop::Error>(())
/// ```
pub trait Physics: Send + Sync {
    /// The unknown fields, in order.
    fn fields(&self) -> Vec<Unknown>;

    /// States the fluxes and the sources. It is called once for a solve and not for each point, to record their formulas.
    fn terms(&self, at: &Point<'_>);
}

/// A field of continuous finite elements.
#[derive(Clone, Debug)]
pub struct Unknown {
    pub(crate) name: String,
    pub(crate) degree: usize,
    pub(crate) components: Vec<String>,
}

impl Unknown {
    /// A field with one component, which has its name. The degree is 1 or 2.
    pub fn scalar(name: &str, degree: usize) -> Self {
        Self::vector(name, degree, &[name])
    }

    /// A field with up to three named components.
    pub fn vector(name: &str, degree: usize, components: &[&str]) -> Self {
        Self { name: name.to_owned(), degree, components: components.iter().map(|&own| own.to_owned()).collect() }
    }
}
