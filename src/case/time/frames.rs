//! The fields at evenly spaced times.

use std::io::Write;
use std::panic::AssertUnwindSafe;

use ndarray::ArrayView2;

use crate::Result;
use crate::case::fields;
use crate::form::Form;

/// Times that differ by less than this share of the frames' spacing are the same.
const SAME: f64 = 1e-6;

/// The fields at a multiple of `time.save_every`, or at the end of a run. Between steps they are interpolated.
pub struct Frame<'a> {
    pub(super) times: &'a [f64],
    /// It is only read, so no panic leaves it half changed.
    pub(super) form: AssertUnwindSafe<&'a Form>,
    pub(super) values: &'a [f64],
}

impl Frame<'_> {
    /// Its time.
    pub fn time(&self) -> f64 {
        self.times.last().copied().unwrap_or_default()
    }

    /// The times of all frames up to this one, those from before a resumption included.
    pub fn times(&self) -> &[f64] {
        self.times
    }

    /// As [`Solved::values`](crate::case::Solved::values).
    pub fn values(&self, name: &str) -> Result<ArrayView2<'_, f64>> {
        fields::values(&self.form, self.values, name)
    }

    /// Writes the mesh and the fields in VTK's XML format.
    pub fn write_vtu(&self, out: &mut dyn Write) -> std::io::Result<()> {
        fields::write_vtu(&self.form, self.values, [&[], &[]], out)
    }
}

impl std::fmt::Debug for Frame<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Frame").field("time", &self.time()).finish_non_exhaustive()
    }
}

/// The time of the frame after those at these `times`, if one is due by `now`. With `is_last`, that is one too.
pub(super) fn due(times: &[f64], spacing: f64, now: f64, is_last: bool) -> Option<f64> {
    let Some(&last) = times.last() else { return Some(now) };
    match ((last / spacing + SAME).floor() + 1.0) * spacing {
        next if next < now - SAME * spacing => Some(next),
        next => (next <= now + SAME * spacing || (is_last && last < now)).then_some(now),
    }
}
