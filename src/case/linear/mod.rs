//! Linear systems from Matrix Market files.

mod blocks;
mod input;
mod norms;
mod options;
mod preconditioners;
mod prepared;
mod solve;
mod solved;

use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use super::Progress;
use super::recorder::Recorder;
use crate::Result;
use options::Keys;
pub use solved::{Chosen, LinearCaseReport, LinearSolved};

/// How the unknowns of one matrix fall into blocks.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub enum Blocks {
    /// Found from the diagonal and from the signs of the couplings.
    #[default]
    Auto,
    /// Consecutive blocks of these sizes.
    Sizes(Vec<usize>),
    /// A file with one whole number for each row. The least marks block 1, the next block 2, and so on.
    Labels(PathBuf),
}

#[derive(Clone, Debug)]
enum Source {
    Whole(PathBuf, Blocks),
    Parts(Vec<((usize, usize), PathBuf)>),
}

/// A linear system in files, with the solver's settings. Blocks are numbered, and named, from 1.
///
/// The files are read, and the keys checked, when it is solved.
///
/// ```no_run
/// use dualstop::case::{Blocks, LinearCase};
///
/// let mut case = LinearCase::new("K.mtx", Blocks::Auto, "b.mtx").norm(2, "Mp.mtx");
/// case.set("stop.blocks.2", "1e-10")?;
/// let solved = case.solve()?;
/// println!("{}: {:?}", solved.report().common.reason, solved.solution());
/// # Ok::<(), dualstop::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct LinearCase {
    source: Source,
    rhs: PathBuf,
    norms: Vec<(usize, PathBuf)>,
    keys: Keys,
}

impl LinearCase {
    /// A system whose matrix is in one file.
    pub fn new(matrix: impl AsRef<Path>, blocks: Blocks, rhs: impl AsRef<Path>) -> Self {
        Self::with_source(Source::Whole(matrix.as_ref().into(), blocks), rhs.as_ref())
    }

    /// A system with a file for each `(row, column)` of blocks. An off-diagonal block that is left out is the
    /// conjugate transpose of its mirror, and any other is zero.
    pub fn from_blocks<P: AsRef<Path>>(
        blocks: impl IntoIterator<Item = ((usize, usize), P)>,
        rhs: impl AsRef<Path>,
    ) -> Self {
        let parts = blocks.into_iter().map(|(position, path)| (position, path.as_ref().into()));
        Self::with_source(Source::Parts(parts.collect()), rhs.as_ref())
    }

    fn with_source(source: Source, rhs: &Path) -> Self {
        Self { source, rhs: rhs.into(), norms: Vec::new(), keys: Keys::default() }
    }

    /// Gives a block's Gram matrix: a positive definite matrix, or one column that is its diagonal.
    #[must_use]
    pub fn norm(mut self, block: usize, gram: impl AsRef<Path>) -> Self {
        self.norms.push((block, gram.as_ref().into()));
        self
    }

    /// Sets a key under `stop`, `linear` or `norm`, as the program's `--set key=value` does.
    pub fn set(&mut self, key: &str, value: &str) -> Result<()> {
        self.keys.set(key, value)
    }

    /// Reads the files and solves. A solve that does not converge is no error; its report says why.
    pub fn solve(&self) -> Result<LinearSolved> {
        self.solve_with(&mut |_| ControlFlow::Continue(()))
    }

    /// Like [`LinearCase::solve`], with a listener that may interrupt.
    pub fn solve_with(&self, listener: &mut dyn FnMut(Progress<'_>) -> ControlFlow<()>) -> Result<LinearSolved> {
        let recorder = Recorder::new(listener);
        solve::run(&input::Input::read(self)?, &self.keys, recorder)
    }
}
