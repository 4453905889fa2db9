//! Ends the program with a message, in place of an abort, when the system refuses memory.
//!
//! Estimates refuse most work that is too large before it begins. This catches what they miss.

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;

use crate::Status;

const REASON: &str = "the system has no more memory to give; use a smaller problem, an iterative method or a shorter \
                      linear.restart";

static WANTS_JSON: AtomicBool = AtomicBool::new(false);
static ENDING: AtomicBool = AtomicBool::new(false);

/// Says whether standard output is to get the refusal as JSON.
pub fn report_as_json(json: bool) {
    WANTS_JSON.store(json, SeqCst);
}

struct Checked;

#[global_allocator]
static ALLOCATOR: Checked = Checked;

// SAFETY: every call goes to the system's allocator unchanged, and returns its answer or does not return or unwind.
unsafe impl GlobalAlloc for Checked {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller upholds the same contract.
        granted(unsafe { System.alloc(layout) }, layout.size())
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller upholds the same contract.
        granted(unsafe { System.alloc_zeroed(layout) }, layout.size())
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller upholds the same contract, and `block` came from `System`.
        granted(unsafe { System.realloc(block, layout, size) }, size)
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the caller upholds the same contract, and `block` came from `System`.
        unsafe { System.dealloc(block, layout) }
    }
}

#[inline]
fn granted(block: *mut u8, size: usize) -> *mut u8 {
    if block.is_null() {
        give_up();
    }
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    crate::memory::prefer_huge_pages(block, size);
    let _ = size;
    block
}

/// Neither allocates nor locks, since the caller may hold any lock.
#[cold]
fn give_up() -> ! {
    // Only the first thread to fail speaks.
    while ENDING.swap(true, SeqCst) {
        std::thread::yield_now();
    }
    write(2, ["error: ", REASON, "\n"]);
    if WANTS_JSON.load(SeqCst) {
        write(1, ["{\"converged\": false, \"reason\": \"", REASON, "\"}\n"]);
    }
    // SAFETY: `_exit` runs no code of this process.
    unsafe { libc::_exit(Status::BadInput as i32) }
}

fn write(descriptor: libc::c_int, parts: [&str; 3]) {
    for part in parts {
        // SAFETY: the pointer and the length are those of one live string.
        unsafe { libc::write(descriptor, part.as_ptr().cast(), part.len() as _) };
    }
}
