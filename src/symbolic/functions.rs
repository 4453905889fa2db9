//! The operations of a formula, on single numbers.

/// A function of one argument, by its place in [`UNARY`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Unary(usize);

type Function = fn(f64) -> f64;

/// [`Unary::ROOT`] comes first.
const UNARY: &[(&str, Function)] = &[
    ("sqrt", f64::sqrt),
    ("abs", f64::abs),
    ("acos", f64::acos),
    ("acosh", f64::acosh),
    ("asin", f64::asin),
    ("asinh", f64::asinh),
    ("atan", f64::atan),
    ("atanh", f64::atanh),
    ("cbrt", f64::cbrt),
    ("ceil", f64::ceil),
    ("cos", f64::cos),
    ("cosh", f64::cosh),
    ("exp", f64::exp),
    ("floor", f64::floor),
    ("ln", f64::ln),
    ("log", f64::ln),
    ("log10", f64::log10),
    ("log2", f64::log2),
    ("sign", |a| if a == 0.0 { 0.0 } else { a.signum() }),
    ("sin", f64::sin),
    ("sinh", f64::sinh),
    ("tan", f64::tan),
    ("tanh", f64::tanh),
];

const BINARY: &[(&str, Binary)] = &[
    ("atan2", Binary::Atan2),
    ("hypot", Binary::Hypot),
    ("max", Binary::Max),
    ("min", Binary::Min),
    ("pow", Binary::Power),
];

/// The names of all functions.
pub(crate) fn names() -> impl Iterator<Item = &'static str> {
    UNARY.iter().map(|entry| entry.0).chain(BINARY.iter().map(|entry| entry.0))
}

impl Unary {
    pub const ROOT: Self = Self(0);

    pub fn named(name: &str) -> Option<Self> {
        UNARY.iter().position(|entry| entry.0 == name).map(Self)
    }

    pub fn name(self) -> &'static str {
        UNARY[self.0].0
    }

    pub fn function(self) -> Function {
        UNARY[self.0].1
    }
}

/// An operator, or a function of two arguments.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Binary {
    Add,
    Subtract,
    Multiply,
    /// A product that is zero if a factor is, even beside infinity. So |u| u has a derivative at zero.
    Chain,
    /// The first operand, with its derivative times the second. A Picard step makes that zero.
    Lagged,
    Divide,
    Power,
    Min,
    Max,
    Atan2,
    Hypot,
    Less,
    LessOrEqual,
    And,
    Or,
}

impl Binary {
    pub fn named(name: &str) -> Option<Self> {
        BINARY.iter().find(|entry| entry.0 == name).map(|entry| entry.1)
    }

    #[inline(always)]
    pub fn apply(self, a: f64, b: f64) -> f64 {
        match self {
            Self::Add => a + b,
            Self::Subtract => a - b,
            Self::Multiply => a * b,
            Self::Chain if a == 0.0 || b == 0.0 => 0.0,
            Self::Chain => a * b,
            Self::Lagged => a,
            Self::Divide => a / b,
            // One side may guard the other, as in `x > 0 and log(x) < 1`.
            Self::And if a == 0.0 || b == 0.0 => 0.0,
            Self::Or if a == 1.0 || b == 1.0 => 1.0,
            _ if a.is_nan() || b.is_nan() => f64::NAN,
            Self::And => 1.0,
            Self::Or => 0.0,
            Self::Power => a.powf(b),
            Self::Min => a.min(b),
            Self::Max => a.max(b),
            Self::Atan2 => a.atan2(b),
            // The library's function is many times slower, and is needed only where the squares leave the range.
            Self::Hypot => Some(a * a + b * b)
                .filter(|square| (1e-290..1e290).contains(square))
                .map_or_else(|| a.hypot(b), f64::sqrt),
            Self::Less => f64::from(a < b),
            Self::LessOrEqual => f64::from(a <= b),
        }
    }
}
