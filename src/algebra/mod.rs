//! Block layouts, operators, sparse matrices, and the threaded kernels under them.

mod layout;
pub(crate) mod memory;
#[cfg(feature = "mpi")]
mod mpi;
mod operator;
pub(crate) mod packed;
pub(crate) mod parallel;
mod pool;
mod product;
pub(crate) mod schedule;
pub(crate) mod simd;
pub(crate) mod singles;
pub(crate) mod sliced;
pub(crate) mod sparse;
mod transpose;
pub(crate) mod vector;

#[cfg(feature = "mpi")]
pub use self::mpi::Mpi;
pub(crate) use layout::PerBlock;
pub use layout::{Communicator, Layout};
pub(crate) use operator::check_size;
pub use operator::{Identity, Operator, Preconditioner, operator_fn, preconditioner_fn};
pub(crate) use pool::Pool;
pub use sparse::SparseMatrix;
pub use transpose::{Transposed, WithTranspose};
