//! Ctrl-C and SIGTERM. The first asks the solve to end; the second ends the program, but never within a file.

use std::io::{self, Write};
use std::ops::ControlFlow;
use std::sync::OnceLock;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::time::Instant;

/// Wrappers such as `timeout` deliver one request twice, so signals this many milliseconds apart count as one.
const ECHO: u64 = 100;
/// What shells report for a program that Ctrl-C ended.
const ABANDONED_STATUS: i32 = 130;
const NEVER: u64 = u64::MAX;

static STARTED: OnceLock<Instant> = OnceLock::new();
/// The milliseconds from `STARTED` to the first signal.
static FIRST: AtomicU64 = AtomicU64::new(NEVER);
static ABANDONED: AtomicBool = AtomicBool::new(false);
/// Whether a temporary file may exist.
static WRITING: AtomicBool = AtomicBool::new(false);

/// Starts to catch the signals, except one that the parent process has chosen to ignore.
pub fn catch() {
    STARTED.get_or_init(Instant::now);
    for signal in [libc::SIGINT, libc::SIGTERM] {
        if install(signal) == libc::SIG_IGN {
            // SAFETY: this restores the disposition that the process began with.
            unsafe { libc::signal(signal, libc::SIG_IGN) };
        }
    }
}

/// Makes a write past the limit on file size (`ulimit -f`) fail like any other, where it would kill the program.
#[cfg(unix)]
pub fn survive_size_limit() {
    // SAFETY: ignoring a signal installs no handler.
    unsafe { libc::signal(libc::SIGXFSZ, libc::SIG_IGN) };
}

fn install(signal: libc::c_int) -> libc::sighandler_t {
    // SAFETY: the handler uses only atomics, the monotonic clock, `signal` and `_exit`, which are async-signal-safe.
    unsafe { libc::signal(signal, handle as extern "C" fn(libc::c_int) as libc::sighandler_t) }
}

extern "C" fn handle(signal: libc::c_int) {
    // Windows forgets a handler once it has run.
    install(signal);
    let now = STARTED.get().map_or(0, |started| started.elapsed().as_millis() as u64);
    if now.saturating_sub(FIRST.fetch_min(now, SeqCst)) > ECHO {
        ABANDONED.store(true, SeqCst);
        if !WRITING.load(SeqCst) {
            leave_if_abandoned();
        }
    }
}

fn leave_if_abandoned() {
    if ABANDONED.load(SeqCst) {
        // SAFETY: `_exit` runs no code of this process, so any thread or handler may call it.
        unsafe { libc::_exit(ABANDONED_STATUS) }
    }
}

/// What a progress listener should answer.
pub fn verdict() -> ControlFlow<()> {
    if FIRST.load(SeqCst) == NEVER { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
}

/// Holds back the exit until `work` has removed or renamed its temporary file.
pub fn shielded<T>(work: impl FnOnce() -> T) -> T {
    WRITING.store(true, SeqCst);
    leave_if_abandoned();
    let result = work();
    WRITING.store(false, SeqCst);
    leave_if_abandoned();
    result
}

/// A writer that fails after the second signal.
pub struct UntilAbandoned<'a>(pub &'a mut dyn Write);

impl Write for UntilAbandoned<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if ABANDONED.load(SeqCst) { Err(io::Error::other("interrupted")) } else { self.0.write(bytes) }
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}
