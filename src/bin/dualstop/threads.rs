//! The program's threads.

use std::time::{Duration, Instant};

use dualstop::{Error, Result};
use rayon::Yield;

/// An idle thread watches for work this long, and after that looks for it between naps of this length.
const WATCH: Duration = Duration::from_millis(2);
const NAP: Duration = Duration::from_micros(200);

/// The main thread joins the pool, so that a parallel loop begins without a hand-over to another thread.
pub fn start(count: Option<u16>) -> Result<()> {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(count.map_or(0, usize::from)).use_current_thread();
    pool.build_global()
        .map_err(|error| Error::Input(format!("cannot start the threads ({error}); lower --threads")))?;
    if std::thread::available_parallelism().is_ok_and(|cores| rayon::current_num_threads() <= cores.get()) {
        rayon::spawn_broadcast(|thread| {
            if thread.index() > 0 {
                stand_by();
            }
        });
    }
    Ok(())
}

/// Takes on work for ever. Left to rayon, the thread would fall asleep between two loops, and wake too late for the second.
fn stand_by() -> ! {
    let mut idle_since = Instant::now();
    loop {
        let has_worked = (0..200).any(|_| rayon::yield_now() == Some(Yield::Executed));
        if has_worked {
            idle_since = Instant::now();
        } else if idle_since.elapsed() < WATCH {
            std::thread::yield_now();
        } else {
            std::thread::sleep(NAP);
        }
    }
}
