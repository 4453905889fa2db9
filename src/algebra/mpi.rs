//! Sums over MPI processes.

use std::mem::ManuallyDrop;
use std::thread::{self, ThreadId};

use mpi::collective::SystemOperation;
use mpi::topology::SimpleCommunicator;
use mpi::traits::CommunicatorCollectives;
use smallvec::SmallVec;

use super::Communicator;
use crate::error::{Error, Result};

/// A [`Communicator`] on MPI, for [`Layout::distributed`](crate::Layout::distributed).
///
/// It calls MPI only on the thread that made it, so the threading level `Funneled` is enough.
pub struct Mpi {
    processes: ManuallyDrop<SimpleCommunicator>,
    owner: ThreadId,
}

// SAFETY: the handle is used and freed only on the thread that made it; `sum` and `drop` check that.
unsafe impl Send for Mpi {}
// SAFETY: as for `Send`.
unsafe impl Sync for Mpi {}

impl Mpi {
    /// Duplicates `processes`, so that the solvers' messages never meet the caller's. All of them must call this.
    pub fn new(processes: &impl mpi::traits::Communicator) -> Self {
        Self { processes: ManuallyDrop::new(processes.duplicate()), owner: thread::current().id() }
    }

    fn is_usable(&self) -> bool {
        let mut finalized = 0;
        // SAFETY: this function may be called at any time on any thread, and only writes the flag.
        unsafe { mpi::ffi::MPI_Finalized(&raw mut finalized) };
        finalized == 0 && thread::current().id() == self.owner
    }
}

impl Communicator for Mpi {
    fn sum(&self, values: &mut [f64]) -> Result<()> {
        if !self.is_usable() {
            return Err(Error::input(
                "a distributed solve must run before MPI ends, on the thread that made its communicator",
            ));
        }
        let own: SmallVec<[f64; 256]> = SmallVec::from_slice(values);
        self.processes.all_reduce_into(&own[..], values, SystemOperation::sum());
        Ok(())
    }
}

impl Drop for Mpi {
    fn drop(&mut self) {
        if self.is_usable() {
            // SAFETY: the field is not used again.
            unsafe { ManuallyDrop::drop(&mut self.processes) };
        }
    }
}
