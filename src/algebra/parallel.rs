//! Loops over index ranges on all threads.
//!
//! A range is halved down to a grain that does not depend on the number of threads, and partial sums are added
//! along the same tree. Results are therefore identical from run to run and for any thread count.

use std::marker::PhantomData;
use std::mem::MaybeUninit;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, PoisonError};

/// Entries per task in vector loops: several operations on one piece stay within the second-level cache.
pub(crate) const GRAIN: usize = 4096;

/// Locks data that no panic can leave half changed. Do not hold the lock across a parallel loop; see `Pool`.
pub(crate) fn lock<T>(scratch: &Mutex<T>) -> MutexGuard<'_, T> {
    scratch.lock().unwrap_or_else(PoisonError::into_inner)
}

/// How often a thread looks for other work while its partner finishes: for some 100 µs. Then it lets rayon put it to sleep.
const PATIENCE: usize = 2000;

/// Runs two jobs side by side. Taking trait objects keeps rayon's machinery out of every kernel's code.
///
/// Waking a thread takes longer than many a loop. So if the first job ends first, its thread stays awake for a while.
pub(crate) fn join(first: &mut (dyn FnMut() + Send), second: &mut (dyn FnMut() + Send)) {
    let is_running = AtomicBool::new(false);
    rayon::join(
        || {
            first();
            for _ in (0..PATIENCE).take_while(|_| is_running.load(Relaxed)) {
                rayon::yield_now();
                std::hint::spin_loop();
            }
        },
        || {
            is_running.store(true, Relaxed);
            second();
            is_running.store(false, Relaxed);
        },
    );
}

/// Runs two jobs side by side and returns both results.
pub(crate) fn both<A: Send, B: Send>(first: impl FnOnce() -> A + Send, second: impl FnOnce() -> B + Send) -> (A, B) {
    let (mut jobs, mut results) = ((Some(first), Some(second)), (None, None));
    join(&mut || results.0 = jobs.0.take().map(|job| job()), &mut || results.1 = jobs.1.take().map(|job| job()));
    results.0.zip(results.1).expect("both jobs have run")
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
    halve(range, (grain, false), outputs, body)
}

/// [`fork`], but a thread takes its pieces from the last to the first.
pub(crate) fn fork_backward<T: Send, const M: usize, const K: usize>(
    range: Range<usize>,
    grain: usize,
    outputs: [&mut [T]; M],
    body: &(impl Fn(Range<usize>, [&mut [T]; M]) -> [f64; K] + Sync),
) -> [f64; K] {
    halve(range, (grain, true), outputs, body)
}

/// As a trait object, it lets all loops of one shape share the code that halves them.
type Body<'a, T, const M: usize, const K: usize> = &'a (dyn Fn(Range<usize>, [&mut [T]; M]) -> [f64; K] + Sync);

fn halve<T: Send, const M: usize, const K: usize>(
    range: Range<usize>,
    order @ (grain, is_backward): (usize, bool),
    outputs: [&mut [T]; M],
    body: Body<'_, T, M, K>,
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
    let low = &mut || low_sums = lower.take().map_or([0.0; K], |lower| halve(range.start..middle, order, lower, body));
    let high = &mut || high_sums = upper.take().map_or([0.0; K], |upper| halve(middle..range.end, order, upper, body));
    if is_backward {
        join(high, low)
    } else {
        join(low, high)
    }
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

/// Calls `body` on matching pieces of two equally long slices, each with the index of its first entry, counted from `start`.
pub(crate) fn zip_mut<A: Send, B: Send>(
    start: usize,
    a: &mut [A],
    b: &mut [B],
    body: &(impl Fn(usize, &mut [A], &mut [B]) + Sync),
) {
    if a.len() <= GRAIN {
        return body(start, a, b);
    }
    let half = a.len() / 2;
    let ((a_low, a_high), (b_low, b_high)) = (a.split_at_mut(half), b.split_at_mut(half));
    join(&mut || zip_mut(start, a_low, b_low, body), &mut || zip_mut(start + half, a_high, b_high, body));
}

/// The values `item(0)` to `item(len - 1)`, computed `grain` to a task.
pub(crate) fn collect<T: Send>(len: usize, grain: usize, item: impl Fn(usize) -> T + Sync + Send) -> Vec<T> {
    use rayon::prelude::*;
    if len <= grain {
        return (0..len).map(item).collect();
    }
    (0..len).into_par_iter().with_min_len(grain).map(item).collect()
}

/// All `parts`, one after another.
pub(crate) fn concat<T: Copy + Send + Sync>(parts: &[&[T]]) -> Vec<T> {
    fn fill<T: Copy + Send + Sync>(room: &mut [MaybeUninit<T>], parts: &[&[T]]) {
        if parts.len() < 2 || room.len() <= 8 * GRAIN {
            let mut rest = room;
            for part in parts {
                let (own, later) = rest.split_at_mut(part.len());
                own.write_copy_of_slice(part);
                rest = later;
            }
            return;
        }
        let (low, high) = parts.split_at(parts.len() / 2);
        let (first, second) = room.split_at_mut(low.iter().map(|part| part.len()).sum());
        join(&mut || fill(first, low), &mut || fill(second, high));
    }
    let len = parts.iter().map(|part| part.len()).sum();
    let mut whole = Vec::with_capacity(len);
    fill(&mut whole.spare_capacity_mut()[..len], parts);
    // SAFETY: `fill` has written that many entries.
    unsafe { whole.set_len(len) };
    whole
}

/// A slice that several threads read and write at indices which a schedule keeps apart.
///
/// A kernel should work on a copy of it, or the compiler loads its address again after each write.
#[derive(Clone, Copy)]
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

    #[cfg(feature = "models")]
    pub fn len(&self) -> usize {
        self.len
    }

    pub fn as_ptr(&self) -> *const T {
        self.start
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
