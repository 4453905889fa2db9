//! Numbers that record the arithmetic that is done with them.

use std::cell::RefCell;
use std::ops::{Add, Div, Mul, Neg, Sub};

use super::statement::Input;
use crate::symbolic::{Binary, Graph, Unary, Value};

/// A quantity at a point, such as a field's value. Arithmetic on it builds a formula, which the solver differentiates and
/// evaluates. It mixes with `f64`.
#[derive(Clone, Copy)]
pub struct Symbol<'a> {
    pub(super) graph: &'a RefCell<Graph>,
    pub(super) value: Value,
}

/// A [`Symbol`] or an `f64`.
pub trait Operand<'a>: Copy {
    /// The same as a symbol, in the formula that `like` belongs to.
    fn beside(self, like: Symbol<'a>) -> Symbol<'a>;
}

impl<'a> Operand<'a> for Symbol<'a> {
    fn beside(self, _: Self) -> Self {
        self
    }
}

impl<'a> Operand<'a> for f64 {
    fn beside(self, like: Symbol<'a>) -> Symbol<'a> {
        Symbol { value: Value::constant(self), ..like }
    }
}

macro_rules! functions {
    ($($name:ident)*) => {$(
        #[doc = concat!("As [`f64::", stringify!($name), "`].")]
        #[must_use]
        pub fn $name(self) -> Self {
            let value = Unary::named(stringify!($name)).map(|function| self.graph.borrow_mut().unary(function, self.value));
            Self { value: value.unwrap_or(Value::constant(f64::NAN)), ..self }
        }
    )*};
}

macro_rules! functions_of_two {
    ($($name:ident $operation:ident),*) => {$(
        #[doc = concat!("As [`f64::", stringify!($name), "`].")]
        #[must_use]
        pub fn $name(self, other: impl Operand<'a>) -> Self {
            self.with(Binary::$operation, other)
        }
    )*};
}

impl<'a> Symbol<'a> {
    functions!(abs sqrt cbrt exp ln sin cos tan asin acos atan sinh cosh tanh);
    functions_of_two!(powf Power, min Min, max Max, hypot Hypot, atan2 Atan2);

    pub(super) fn with(self, operation: Binary, other: impl Operand<'a>) -> Self {
        let other = other.beside(self).value;
        Self { value: self.graph.borrow_mut().binary(operation, self.value, other), ..self }
    }
}

macro_rules! operators {
    ($($Trait:ident $method:ident $operation:ident),*) => {$(
        impl<'a, T: Operand<'a>> $Trait<T> for Symbol<'a> {
            type Output = Self;

            fn $method(self, other: T) -> Self {
                self.with(Binary::$operation, other)
            }
        }

        impl<'a> $Trait<Symbol<'a>> for f64 {
            type Output = Symbol<'a>;

            fn $method(self, other: Symbol<'a>) -> Symbol<'a> {
                self.beside(other).with(Binary::$operation, other)
            }
        }
    )*};
}
operators!(Add add Add, Sub sub Subtract, Mul mul Multiply, Div div Divide);

impl<'a> Symbol<'a> {
    pub(crate) fn has_normal(self) -> bool {
        self.graph.borrow().inputs(&[self.value]).into_iter().any(|input| matches!(Input::of(input), Input::Normal(_)))
    }

    /// The product, which is zero if a factor is, even beside infinity.
    pub(crate) fn times(self, other: Self) -> Self {
        Self { value: self.graph.borrow_mut().chain(self.value, other.value), ..self }
    }

    /// The sum, without an operation if a term is zero.
    pub(crate) fn plus(self, other: Self) -> Self {
        Self { value: self.graph.borrow_mut().sum(self.value, other.value), ..self }
    }

    /// The sum of the products of the two lists' items, which must not be empty. A product with a zero is left out.
    pub(crate) fn dot(a: &[Self], b: &[Self]) -> Self {
        let graph = &mut a[0].graph.borrow_mut();
        let value = a.iter().zip(b).filter(|(a, b)| !(a.value.is_zero() || b.value.is_zero())).fold(
            Value::ZERO,
            |sum, (a, b)| {
                let product = graph.binary(Binary::Multiply, a.value, b.value);
                graph.sum(sum, product)
            },
        );
        Self { value, ..a[0] }
    }
}

impl Neg for Symbol<'_> {
    type Output = Self;

    fn neg(self) -> Self {
        self.with(Binary::Multiply, -1.0)
    }
}

impl std::fmt::Debug for Symbol<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Symbol").field(&self.value).finish()
    }
}
