//! Givens rotations.

/// The rotation [c s; -s c].
#[derive(Clone, Copy, Debug)]
pub(super) struct Rotation {
    pub c: f64,
    pub s: f64,
}

impl Rotation {
    pub const NONE: Self = Self { c: 1.0, s: 0.0 };

    /// The rotation that takes (a, b) to (r, 0), and r.
    pub fn zeroing(a: f64, b: f64) -> (Self, f64) {
        let r = a.hypot(b);
        (if r == 0.0 { Self::NONE } else { Self { c: a / r, s: b / r } }, r)
    }

    pub fn apply(self, a: f64, b: f64) -> (f64, f64) {
        (self.c * a + self.s * b, self.c * b - self.s * a)
    }
}
