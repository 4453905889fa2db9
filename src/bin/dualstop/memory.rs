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
