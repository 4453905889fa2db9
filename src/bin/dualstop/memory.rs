//! Tuning of glibc's allocator.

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

/// Asks for huge pages in a large block that was just allocated. Filling it then takes a page fault every 2 MiB.
#[inline]
pub fn prefer_huge_pages(block: *mut u8, size: usize) {
    const HUGE: usize = 2 << 20;
    if size >= 2 * HUGE {
        let skipped = block.addr().next_multiple_of(HUGE) - block.addr();
        // SAFETY: the range lies within the block, and this advice never changes what memory holds.
        unsafe {
            libc::madvise(block.wrapping_add(skipped).cast(), (size - skipped) / HUGE * HUGE, libc::MADV_HUGEPAGE)
        };
    }
}
