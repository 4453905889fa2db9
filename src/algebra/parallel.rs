//! Loops over index ranges on all threads.
//!
//! A range is halved down to a grain that does not depend on the number of threads, and partial sums are added
//! along the same tree. Results are therefore identical from run to run and for any thread count.

use std::marker::PhantomData;
use std::ops::Range;
use std::sync::{Mutex, MutexGuard, PoisonError};

/// Entries per task in vector loops: several operations on one piece stay within the second-level cache.
pub(crate) const GRAIN: usize = 4096;

/// Locks data that no panic can leave half changed. Do not hold the lock across a parallel loop; see `Pool`.
pub(crate) fn lock<T>(scratch: &Mutex<T>) -> MutexGuard<'_, T> {
    scratch.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Runs two jobs side by side. Taking trait objects keeps rayon's machinery out of every kernel's code.
pub(crate) fn join(first: &mut (dyn FnMut() + Send), second: &mut (dyn FnMut() + Send)) {
    rayon::join(first, second);
}

/// Runs two jobs side by side and returns both results.
pub(crate) fn both<A: Send, B: Send>(first: impl FnOnce() -> A + Send, second: impl FnOnce() -> B + Send) -> (A, B) {
    rayon::join(first, second)
}

/// Calls `body` on pieces of `range` with the matching pieces of `outputs`, and adds up what it returns.
///
/// Each output has one entry for each index of `range`.
pub(crate) fn fork<T: Send, const M: usize, const K: usize>(
    range: Range<usize>,
    grain: usize,
    outputs: [&mut [T]; M],
    body: &(impl Fn(Range<usize>, [&mut [T]; M]) -> [f64; K] + Sync),
) -> [f64; K] {
    if range.len() <= grain {
        return body(range, outputs);
    }
    let half = range.len().div_ceil(grain) / 2 * grain;
    let mut halves = outputs.map(|output| Some(output.split_at_mut(half)));
    let mut upper: [&mut [T]; M] = std::array::from_fn(|_| Default::default());
    let lower: [&mut [T]; M] = std::array::from_fn(|i| {
        let (low, high) = halves[i].take().unwrap_or_default();
        upper[i] = high;
        low
    });
    let (mut lower, mut upper) = (Some(lower), Some(upper));
    let (mut low_sums, mut high_sums) = ([0.0; K], [0.0; K]);
    let middle = range.start + half;
    join(
        &mut || low_sums = lower.take().map_or([0.0; K], |lower| fork(range.start..middle, grain, lower, body)),
        &mut || high_sums = upper.take().map_or([0.0; K], |upper| fork(middle..range.end, grain, upper, body)),
    );
    std::array::from_fn(|k| low_sums[k] + high_sums[k])
}

/// Adds up `body` over pieces of `range`.
pub(crate) fn sum<const K: usize>(
    range: Range<usize>,
    grain: usize,
    body: impl Fn(Range<usize>) -> [f64; K] + Sync,
) -> [f64; K] {
    fork::<f64, 0, K>(range, grain, [], &|piece, []| body(piece))
}

/// Calls `body` on pieces of `output`, each with its index range.
pub(crate) fn update<T: Send>(output: &mut [T], grain: usize, body: impl Fn(Range<usize>, &mut [T]) + Sync) {
    fork(0..output.len(), grain, [output], &|piece, [output]| {
        body(piece, output);
        []
    });
}

/// Calls `body` on matching pieces of two equally long slices.
pub(crate) fn zip_mut<A: Send, B: Send>(a: &mut [A], b: &mut [B], body: &(impl Fn(&mut [A], &mut [B]) + Sync)) {
    if a.len() <= 2 * GRAIN {
        return body(a, b);
    }
    let half = a.len() / 2;
    let ((a_low, a_high), (b_low, b_high)) = (a.split_at_mut(half), b.split_at_mut(half));
    join(&mut || zip_mut(a_low, b_low, body), &mut || zip_mut(a_high, b_high, body));
}

/// The values `item(0)` to `item(len - 1)`, computed `grain` to a task.
pub(crate) fn collect<T: Send>(len: usize, grain: usize, item: impl Fn(usize) -> T + Sync + Send) -> Vec<T> {
    use rayon::prelude::*;
    if len <= grain {
        return (0..len).map(item).collect();
    }
    (0..len).into_par_iter().with_min_len(grain).map(item).collect()
}

/// A slice that several threads read and write at indices which a schedule keeps apart.
pub(crate) struct Shared<'a, T> {
    start: *mut T,
    len: usize,
    borrow: PhantomData<&'a mut [T]>,
}

// SAFETY: all access goes through the unsafe methods below, whose callers rule out data races.
unsafe impl<T: Send> Sync for Shared<'_, T> {}

impl<'a, T: Copy> Shared<'a, T> {
    pub fn new(slice: &'a mut [T]) -> Self {
        Self { start: slice.as_mut_ptr(), len: slice.len(), borrow: PhantomData }
    }

    /// # Safety
    /// `index` is in bounds and no other thread writes it meanwhile.
    #[inline(always)]
    pub unsafe fn read(&self, index: usize) -> T {
        debug_assert!(index < self.len);
        // SAFETY: the caller's promise.
        unsafe { self.start.add(index).read() }
    }

    /// # Safety
    /// `index` is in bounds and no other thread reads or writes it meanwhile.
    #[inline(always)]
    pub unsafe fn write(&self, index: usize, value: T) {
        debug_assert!(index < self.len);
        // SAFETY: the caller's promise.
        unsafe { self.start.add(index).write(value) }
    }
}
