//! Tuning of glibc's allocator.

use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// Makes all threads use one heap, and keeps freed blocks for reuse. Each mesh and each step frees large vectors
/// that the next needs again, and giving them back would mean a page fault for every 4 KiB.
pub fn keep_freed_blocks() {
    // SAFETY: these calls only set tuning parameters, and no other thread runs yet.
    unsafe {
        libc::mallopt(libc::M_MMAP_THRESHOLD, 32 << 20);
        libc::mallopt(libc::M_ARENA_MAX, 1);
        libc::mallopt(libc::M_TRIM_THRESHOLD, 1 << 30);
        libc::mallopt(libc::M_TOP_PAD, 16 << 20);
    }
}

/// Asks for huge pages after a block was allocated: in the block if it is large, and in the heap if that has grown. Filling them
/// takes a page fault every 2 MiB, and scattered reads find their addresses sooner.
#[inline]
pub fn prefer_huge_pages(block: *mut u8, size: usize) {
    const HUGE: usize = 2 << 20;
    /// A multiple of every usual size of a page.
    const PAGE: usize = 64 << 10;
    static HEAP_END: AtomicUsize = AtomicUsize::new(usize::MAX);
    if size < 1024 {
        return;
    }
    // SAFETY: with zero, this only reads where the heap ends.
    let end = unsafe { libc::sbrk(0) }.addr();
    if end != HEAP_END.load(Relaxed) {
        advise(HEAP_END.swap(end, Relaxed) / PAGE * PAGE..end);
    }
    if size >= 2 * HUGE {
        advise(block.addr().next_multiple_of(HUGE)..(block.addr() + size) / HUGE * HUGE);
    }
}

fn advise(range: Range<usize>) {
    if !range.is_empty() {
        // SAFETY: this advice never changes what memory holds, and fails harmlessly where none is mapped.
        unsafe { libc::madvise(std::ptr::without_provenance_mut(range.start), range.len(), libc::MADV_HUGEPAGE) };
    }
}
