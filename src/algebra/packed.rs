//! Eight numbers of either precision, and the values of eight nodes in such packs.

use std::ops::{Add, AddAssign, Div, Mul, MulAssign, Sub, SubAssign};

use super::simd::{LANES, Lanes};
use super::vector::Stored;

/// One index or number for each lane.
pub(crate) type Pack<T> = [T; LANES];

/// [`Lanes`], or one of the [packs in single precision](super::singles).
#[cfg_attr(not(feature = "models"), allow(dead_code))]
pub(crate) trait Packed:
    Copy
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Mul<f64, Output = Self>
    + Div<Output = Self>
    + AddAssign
    + SubAssign
    + MulAssign
{
    type Number: Stored;
    const ZERO: Self;

    fn load(numbers: &Pack<Self::Number>) -> Self;

    /// The values of each lane's node, in whichever order is quickest to read.
    fn gather<const W: usize>(node: impl Fn(usize) -> [Self::Number; W]) -> Nodes<Self, W>;

    /// The values of one lane's node.
    fn node<const W: usize>(nodes: &Nodes<Self, W>, lane: usize) -> [Self::Number; W];

    /// One pack for each of a node's values.
    fn components<const W: usize>(nodes: Nodes<Self, W>) -> [Self; W];

    /// The inverse of [`components`](Self::components).
    fn nodes<const W: usize>(components: [Self; W]) -> Nodes<Self, W>;

    /// The sum of two nodes' values.
    fn add_node<const W: usize>(a: [Self::Number; W], b: [Self::Number; W]) -> [Self::Number; W];

    #[inline(always)]
    fn splat(value: f64) -> Self {
        Self::load(&[Self::Number::narrow(value); LANES])
    }

    #[inline(always)]
    fn narrow(wide: Lanes) -> Self {
        let mut numbers = [Self::Number::default(); LANES];
        for lane in 0..LANES {
            numbers[lane] = Self::Number::narrow(wide.0[lane]);
        }
        Self::load(&numbers)
    }
}

/// `W` numbers for each of eight nodes, in an order that only `P` knows.
#[derive(Clone, Copy)]
pub(crate) struct Nodes<P, const W: usize>(pub(super) [P; W]);

impl<P: Packed, const W: usize> Nodes<P, W> {
    pub const ZERO: Self = Self([P::ZERO; W]);

    /// What `values` gives at these `indices`.
    #[inline(always)]
    pub fn at(indices: &Pack<u32>, values: impl Fn(usize) -> [P::Number; W]) -> Self {
        P::gather(
            #[inline(always)]
            |lane| values(indices[lane] as usize),
        )
    }

    /// One number for all values of each node.
    #[inline(always)]
    pub fn spread(numbers: &Pack<P::Number>) -> Self {
        P::nodes([P::load(numbers); W])
    }

    #[inline(always)]
    pub fn node(&self, lane: usize) -> [P::Number; W] {
        P::node(self, lane)
    }
}

macro_rules! arithmetic {
    ($($Op:ident $op:ident),*) => {$(
        impl<P: Packed, const W: usize> $Op for Nodes<P, W> {
            type Output = Self;
            #[inline(always)]
            fn $op(mut self, other: Self) -> Self {
                for k in 0..W {
                    self.0[k] = self.0[k].$op(other.0[k]);
                }
                self
            }
        }
    )*};
}
arithmetic!(Add add, Sub sub, Mul mul);

impl Packed for Lanes {
    type Number = f64;
    const ZERO: Self = Self::ZERO;

    #[inline(always)]
    fn load(numbers: &Pack<f64>) -> Self {
        Self(*numbers)
    }

    #[inline(always)]
    fn gather<const W: usize>(node: impl Fn(usize) -> [f64; W]) -> Nodes<Self, W> {
        let mut all = [Self::ZERO; W];
        for c in 0..W {
            all[c] = Self::from_fn(
                #[inline(always)]
                |lane| node(lane)[c],
            );
        }
        Nodes(all)
    }

    #[inline(always)]
    fn node<const W: usize>(nodes: &Nodes<Self, W>, lane: usize) -> [f64; W] {
        let mut own = [0.0; W];
        for c in 0..W {
            own[c] = nodes.0[c].0[lane];
        }
        own
    }

    #[inline(always)]
    fn add_node<const W: usize>(mut a: [f64; W], b: [f64; W]) -> [f64; W] {
        for c in 0..W {
            a[c] += b[c];
        }
        a
    }

    #[inline(always)]
    fn components<const W: usize>(nodes: Nodes<Self, W>) -> [Self; W] {
        nodes.0
    }

    #[inline(always)]
    fn nodes<const W: usize>(components: [Self; W]) -> Nodes<Self, W> {
        Nodes(components)
    }
}
