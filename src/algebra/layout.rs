//! Which unknown belongs to which named block, and how sums cross processes.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use smallvec::SmallVec;

use super::vector;
use crate::error::{Error, Result};

/// One number for each block; up to eight need no allocation.
pub(crate) type PerBlock = SmallVec<[f64; 8]>;

/// The processes that share a distributed vector. Every inner product of every solver passes through it.
pub trait Communicator: Send + Sync {
    /// Replaces each value by its sum over all processes. All must receive the same bits.
    fn sum(&self, values: &mut [f64]) -> Result<()>;
}

/// The named blocks of a vector of unknowns, contiguous or interleaved.
#[derive(Clone)]
pub struct Layout {
    blocks: Arc<[Block]>,
    len: usize,
    communicator: Option<Arc<dyn Communicator>>,
}

#[derive(Clone, Debug)]
struct Block {
    name: String,
    len: usize,
    runs: Vec<Range<usize>>,
}

impl Layout {
    /// Blocks that follow one another, each given by its name and size.
    pub fn new<S: Into<String>>(blocks: impl IntoIterator<Item = (S, usize)>) -> Result<Self> {
        let mut end = 0usize;
        let mut checked = Vec::new();
        for (name, len) in blocks {
            let start = end;
            end = end
                .checked_add(len)
                .ok_or_else(|| Error::input("the block sizes add up to more than can be stored"))?;
            checked.push(Block { name: name.into(), len, runs: std::iter::once(start..end).collect() });
        }
        Self::from_blocks(checked)
    }

    /// Blocks in any arrangement: unknown `i` belongs to the block `names[labels[i]]`.
    pub fn interleaved<S: Into<String>>(names: impl IntoIterator<Item = S>, labels: &[usize]) -> Result<Self> {
        let mut blocks: Vec<Block> =
            names.into_iter().map(|name| Block { name: name.into(), len: 0, runs: Vec::new() }).collect();
        let count = blocks.len();
        for (index, &label) in labels.iter().enumerate() {
            let block = blocks.get_mut(label).ok_or_else(|| {
                Error::input(format!("unknown {index} has the label {label}, but there are only {count} block names"))
            })?;
            block.len += 1;
            match block.runs.last_mut() {
                Some(run) if run.end == index => run.end += 1,
                _ => block.runs.push(index..index + 1),
            }
        }
        Self::from_blocks(blocks)
    }

    fn from_blocks(blocks: Vec<Block>) -> Result<Self> {
        if blocks.is_empty() {
            return Err(Error::input("a layout needs at least one block"));
        }
        let mut seen = std::collections::HashSet::new();
        if let Some(block) = blocks.iter().find(|block| !seen.insert(&block.name)) {
            return Err(Error::input(format!("two blocks are named `{}`", block.name)));
        }
        Ok(Self { len: blocks.iter().map(|block| block.len).sum(), blocks: blocks.into(), communicator: None })
    }

    /// Makes this the layout of one process's share of a distributed vector.
    #[must_use]
    pub fn distributed(mut self, communicator: impl Communicator + 'static) -> Self {
        self.communicator = Some(Arc::new(communicator));
        self
    }

    /// The number of unknowns on this process.
    pub fn unknowns(&self) -> usize {
        self.len
    }

    /// The blocks' names. Everything that is given block by block follows this order.
    pub fn names(&self) -> impl ExactSizeIterator<Item = &str> {
        self.blocks.iter().map(|block| block.name.as_str())
    }

    /// The position of the block with this name.
    pub fn position(&self, name: &str) -> Result<usize> {
        self.names().position(|known| known == name).ok_or_else(|| {
            let known: Vec<&str> = self.names().collect();
            Error::input(format!("there is no block `{name}`; the blocks are {}", known.join(", ")))
        })
    }

    /// The indices of the unknowns in the block at `position`, in ascending order.
    pub fn indices(&self, position: usize) -> impl Iterator<Item = usize> {
        self.blocks.get(position).into_iter().flat_map(|block| block.runs.iter().cloned().flatten())
    }

    pub(crate) fn is_distributed(&self) -> bool {
        self.communicator.is_some()
    }

    /// The same unknowns on the same processes, in `count` other blocks: unknown `i` belongs to `labels[i]`.
    pub(crate) fn regrouped(&self, count: usize, labels: &[usize]) -> Result<Self> {
        let groups = Self::interleaved((0..count).map(|group| group.to_string()), labels)?;
        Ok(Self { communicator: self.communicator.clone(), ..groups })
    }

    /// With one more block at the end.
    #[cfg(feature = "argmin")]
    pub(crate) fn extended(&self, len: usize) -> Self {
        let last = Block { name: "slacks".into(), len, runs: std::iter::once(self.len..self.len + len).collect() };
        let blocks = self.blocks.iter().cloned().chain([last]).collect();
        Self { blocks, len: self.len + len, communicator: self.communicator.clone() }
    }

    pub(crate) fn block_count(&self) -> usize {
        self.blocks.len()
    }

    pub(crate) fn block_len(&self, block: usize) -> usize {
        self.blocks[block].len
    }

    pub(crate) fn name(&self, block: usize) -> &str {
        &self.blocks[block].name
    }

    pub(crate) fn runs(&self, block: usize) -> &[Range<usize>] {
        &self.blocks[block].runs
    }

    /// The one reduction point: turns this process's partial sums into global ones.
    pub(crate) fn reduce(&self, values: &mut [f64]) -> Result<()> {
        self.communicator.as_ref().map_or(Ok(()), |communicator| communicator.sum(values))
    }

    pub(crate) fn total<const K: usize>(&self, mut values: [f64; K]) -> Result<[f64; K]> {
        self.reduce(&mut values)?;
        Ok(values)
    }

    /// Whether this holds on any process.
    pub(crate) fn any(&self, holds: bool) -> Result<bool> {
        Ok(self.total([f64::from(holds)])? != [0.0])
    }

    pub(crate) fn dot(&self, a: &[f64], b: &[f64]) -> Result<f64> {
        Ok(self.total([vector::dot(a, b)])?[0])
    }

    /// This process's part of the inner product over one block.
    pub(crate) fn block_dot(&self, block: usize, a: &[f64], b: &[f64]) -> f64 {
        self.runs(block).iter().map(|run| vector::dot(&a[run.clone()], &b[run.clone()])).sum()
    }

    /// The Euclidean length of each block.
    pub(crate) fn block_lengths(&self, x: &[f64]) -> Result<PerBlock> {
        let mut lengths: PerBlock = (0..self.block_count()).map(|block| self.block_dot(block, x, x)).collect();
        self.reduce(&mut lengths)?;
        lengths.iter_mut().for_each(|length| *length = length.sqrt());
        Ok(lengths)
    }

    /// The mean magnitude of each block's entries. Unlike a length it cannot underflow.
    pub(crate) fn block_means(&self, x: &[f64]) -> Result<PerBlock> {
        let sum = |block| self.runs(block).iter().map(|run| vector::magnitude(&x[run.clone()])).sum();
        let mut sums: Vec<[f64; 2]> = (0..self.block_count()).map(|b| [sum(b), self.block_len(b) as f64]).collect();
        self.reduce(sums.as_flattened_mut())?;
        Ok(sums.iter().map(|[sum, count]| sum / count.max(1.0)).collect())
    }

    /// The magnitude of each entry, but at least this `fraction` of its block's mean.
    pub(crate) fn floored(&self, x: &[f64], fraction: f64) -> Result<Vec<f64>> {
        let mut sizes = vec![0.0; x.len()];
        for (block, mean) in self.block_means(x)?.into_iter().enumerate() {
            self.indices(block).for_each(|i| sizes[i] = x[i].abs().max(fraction * mean));
        }
        Ok(sizes)
    }

    /// Applies a map on one block's unknowns to that block of `input`, giving that block of `output`.
    pub(crate) fn map_block(
        &self,
        block: usize,
        input: &[f64],
        output: &mut [f64],
        scratch: &mut Vec<f64>,
        map: impl FnOnce(&[f64], &mut [f64]) -> Result<()>,
    ) -> Result<()> {
        if let [run] = self.runs(block) {
            return map(&input[run.clone()], &mut output[run.clone()]);
        }
        let len = self.block_len(block);
        scratch.resize(scratch.len().max(2 * len), 0.0);
        let (gathered, mapped) = scratch[..2 * len].split_at_mut(len);
        gathered.iter_mut().zip(self.indices(block)).for_each(|(value, index)| *value = input[index]);
        map(gathered, mapped)?;
        mapped.iter().zip(self.indices(block)).for_each(|(value, index)| output[index] = *value);
        Ok(())
    }
}

impl fmt::Debug for Layout {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_map().entries(self.blocks.iter().map(|block| (&block.name, block.len))).finish()
    }
}
