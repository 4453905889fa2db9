//! A product of powers of unit symbols.

use std::collections::BTreeMap;
use std::fmt;
use std::ops::{Div, Mul};
use std::str::FromStr;

use super::formula;
use crate::error::{Error, Result};

/// Exponents are stored as multiples of one over this, which every number up to twelve divides.
const DENOMINATOR: f64 = 27_720.0;

/// The derived SI units that are known, as powers of kg, m and s.
const DERIVED: [(&str, [i64; 3]); 5] =
    [("N", [1, 1, -2]), ("J", [1, 2, -2]), ("W", [1, 2, -3]), ("Pa", [1, -1, -2]), ("Hz", [0, 0, -1])];

/// A physical unit, written as in `N s/m^2`, `W/(m K)` or `obj^(1/2)`.
///
/// N, J, W, Pa and Hz equal their SI definitions. Every other word is a unit of its own, so `mm` differs from `m`.
#[derive(Clone, Debug, Default)]
pub struct Unit(BTreeMap<String, i64>);

impl Unit {
    pub(super) fn symbol(name: &str) -> Self {
        Self([(name.to_owned(), DENOMINATOR as i64)].into())
    }

    /// This unit to a power.
    #[must_use]
    pub fn pow(&self, exponent: f64) -> Self {
        let powers = self.0.iter().map(|(name, &power)| (name.clone(), (power as f64 * exponent).round() as i64));
        Self(powers.filter(|power| power.1 != 0).collect())
    }

    /// The exponents of the base units.
    pub(super) fn base(&self) -> BTreeMap<String, f64> {
        let mut base = BTreeMap::new();
        for (name, &power) in &self.0 {
            let mut add =
                |name: &str, times: i64| *base.entry(name.to_owned()).or_insert(0.0) += power as f64 * times as f64;
            match DERIVED.iter().find(|derived| derived.0 == name) {
                Some((_, powers)) => {
                    ["kg", "m", "s"].into_iter().zip(powers).for_each(|(name, &times)| add(name, times))
                }
                None => add(name, 1),
            }
        }
        base.into_iter().filter(|power| power.1 != 0.0).map(|(name, power)| (name, power / DENOMINATOR)).collect()
    }

    /// The shortest spelling among this one, the base units, and those with one derived unit.
    fn simplest(&self) -> Self {
        let in_base = |unit: &Self| {
            Self(unit.base().into_iter().map(|(name, power)| (name, (power * DENOMINATOR).round() as i64)).collect())
        };
        let mass = self.base().get("kg").copied().unwrap_or(0.0);
        let derived = DERIVED[..3]
            .iter()
            .map(|derived| Self::symbol(derived.0).pow(mass))
            .map(|named| &named * &in_base(&(self / &named)));
        let length =
            |unit: &Self| (unit.0.len(), unit.0.values().map(|power| power.unsigned_abs() as u128).sum::<u128>());
        // Where the masses cancel, as in W/Pa, the base units are plainer.
        (mass != 0.0)
            .then(|| self.clone())
            .into_iter()
            .chain(derived)
            .chain([in_base(self)])
            .min_by_key(length)
            .unwrap_or_default()
    }
}

impl PartialEq for Unit {
    fn eq(&self, other: &Self) -> bool {
        self.base() == other.base()
    }
}

impl Mul for &Unit {
    type Output = Unit;

    #[allow(clippy::suspicious_arithmetic_impl, reason = "exponents add")]
    fn mul(self, other: Self) -> Unit {
        let mut product = self.0.clone();
        for (name, power) in &other.0 {
            let sum = product.entry(name.clone()).or_default();
            *sum = sum.saturating_add(*power);
        }
        product.retain(|_, power| *power != 0);
        Unit(product)
    }
}

impl Div for &Unit {
    type Output = Unit;

    fn div(self, other: Self) -> Unit {
        self.mul(&other.pow(-1.0))
    }
}

impl FromStr for Unit {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        formula::unit_of(text, &|name| Ok(Self::symbol(name)))
    }
}

/// An exponent as an integer or a fraction in parentheses.
fn show_exponent(exponent: f64) -> String {
    let whole = |denominator: &f64| (exponent * denominator - (exponent * denominator).round()).abs() < 1e-6;
    match (1..=24).map(f64::from).find(whole) {
        Some(1.0) => format!("{}", exponent.round()),
        Some(denominator) => format!("({}/{denominator})", (exponent * denominator).round()),
        None => format!("{exponent}"),
    }
}

impl fmt::Display for Unit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let unit = self.simplest();
        let side = |sign: i64| -> Vec<String> {
            let powers = unit
                .0
                .iter()
                .filter(|power| power.1.signum() == sign)
                .map(|(name, &power)| (name, (power as f64 / DENOMINATOR).abs()));
            powers
                .map(
                    |(name, power)| {
                        if power == 1.0 { name.clone() } else { format!("{name}^{}", show_exponent(power)) }
                    },
                )
                .collect()
        };
        let (above, below) = (side(1), side(-1));
        let above = if above.is_empty() { "1".into() } else { above.join(" ") };
        match below.as_slice() {
            [] => f.write_str(&above),
            [single] => write!(f, "{above}/{single}"),
            _ => write!(f, "{above}/({})", below.join(" ")),
        }
    }
}
