//! Work space for objects that several threads may use at once.
//!
//! A lock must not be held across a parallel loop: a rayon thread that waits there takes on other jobs, and one of
//! those may want the same lock. So work space is taken out while in use, and a second user gets its own.

use std::ops::{Deref, DerefMut};
use std::sync::Mutex;

use super::parallel::lock;

pub(crate) struct Pool<T>(Mutex<Vec<T>>);

/// Work space that returns to its pool when dropped. It holds whatever its last user left.
pub(crate) struct Lease<'a, T> {
    pool: &'a Pool<T>,
    item: Option<T>,
}

impl<T> Default for Pool<T> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<T> Pool<T> {
    /// Idle work space, or new one from `make` if there is none.
    pub fn lease(&self, make: impl FnOnce() -> T) -> Lease<'_, T> {
        let idle = lock(&self.0).pop();
        Lease { pool: self, item: Some(idle.unwrap_or_else(make)) }
    }
}

impl Pool<Vec<f64>> {
    /// A vector of this length.
    pub fn vector(&self, len: usize) -> Lease<'_, Vec<f64>> {
        let mut lease = self.lease(Vec::new);
        super::vector::fit(&mut lease, len);
        lease
    }
}

impl<T> std::fmt::Debug for Pool<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Pool")
    }
}

impl<T> Deref for Lease<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        self.item.as_ref().expect("a lease holds its item until it is dropped")
    }
}

impl<T> DerefMut for Lease<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        self.item.as_mut().expect("a lease holds its item until it is dropped")
    }
}

impl<T> Drop for Lease<'_, T> {
    fn drop(&mut self) {
        lock(&self.pool.0).extend(self.item.take());
    }
}
