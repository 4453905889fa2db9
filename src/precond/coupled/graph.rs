//! The nodes of one level in the order in which they are eliminated, and which of them are coupled.
//!
//! The nodes are halved again and again. Each half is eliminated before the nodes that separate it from the other, so
//! halves can run side by side, and the result is the same on any number of threads.

use std::ops::Range;
use std::sync::Arc;

use crate::algebra::parallel::{self, GRAIN};
use crate::algebra::sparse::{Csr, Pattern};

/// A part is halved while it has more nodes than this, but at most this often.
const PART: usize = 2000;
const DEPTH: u32 = 3;
/// Two nodes lie on a line if their coupling is this fraction of a diagonal entry. Along a line of stretched cells it is
/// a half or more, and in a regular mesh a third at most.
const LINE: f64 = 0.4;

pub(crate) struct Graph {
    /// The caller's number of the node at each position, and the position of each of the caller's nodes.
    pub order: Vec<u32>,
    pub positions: Vec<u32>,
    /// By position: first every node's earlier neighbours, and then for every node itself and its later ones.
    pub(super) halves: Arc<Pattern>,
    /// The positions of each part. Part k separates the parts 2k and 2k + 1, and there is no part 0.
    parts: Vec<Range<usize>>,
}

impl Graph {
    /// Orders the nodes of a symmetric matrix of `couplings`. Neighbours in `curve` should be neighbours in space.
    ///
    /// The first `constrained` nodes carry a multiplier that the others lack. Eliminating one couples all its
    /// neighbours, which would spoil the lines beside it, so among stretched cells those nodes come last.
    pub fn new(couplings: &Csr, curve: &[u32], constrained: usize) -> Self {
        let (size, pattern, diagonal) = (couplings.height(), couplings.pattern(), couplings.diagonal());
        let depth = (size / PART).max(1).ilog2().min(DEPTH);
        let mut leaves = vec![0u8; size];
        curve
            .iter()
            .enumerate()
            .for_each(|(k, &node)| leaves[node as usize] = ((1 << depth) + (k << depth) / size) as u8);
        // A node that is coupled to a later leaf joins the smallest part above both.
        let part_of = parallel::collect(size, GRAIN, |node| {
            let last = pattern.row(node).iter().map(|&other| leaves[other as usize]).fold(leaves[node], u8::max);
            leaves[node] >> (u8::BITS - (leaves[node] ^ last).leading_zeros())
        });
        let lists = parallel::collect(2 << depth, 1, |part| {
            let members: Vec<u32> =
                curve.iter().copied().filter(|&node| part_of[node as usize] as usize == part).collect();
            let mut list = sweep(couplings, &diagonal, &members);
            let is_late = |node: usize| node < constrained && along_line(couplings, &diagonal, node).next().is_some();
            list.sort_by_cached_key(|&node| is_late(node as usize));
            list
        });
        let (mut order, mut parts) = (Vec::with_capacity(size), vec![0..0; lists.len()]);
        for (part, list) in lists.iter().enumerate().rev() {
            parts[part] = order.len()..order.len() + list.len();
            order.extend_from_slice(list);
        }
        let mut positions = vec![0; size];
        order.iter().enumerate().for_each(|(position, &node)| positions[node as usize] = position as u32);
        let halves = Csr::<f32>::from_rows(2 * size, size, |half, row| {
            let (position, later) = (half % size, half >= size);
            let neighbours =
                pattern.row(order[position] as usize).iter().map(|&node| positions[node as usize] as usize);
            neighbours.filter(|&other| (other >= position) == later).for_each(|other| row.add(other, 0.0));
        });
        Self { halves: halves.pattern().clone(), order, positions, parts }
    }

    pub fn len(&self) -> usize {
        self.order.len()
    }

    pub fn entries(&self) -> usize {
        self.halves.columns().len()
    }

    /// The entries of a row before its diagonal, and from its diagonal on.
    #[inline(always)]
    pub(super) fn spans(&self, row: usize) -> [Range<usize>; 2] {
        [self.halves.span(row), self.halves.span(self.len() + row)]
    }

    /// The entries of a row, each with its column.
    #[inline(always)]
    pub fn row(&self, row: usize) -> impl Iterator<Item = (usize, usize)> {
        let [lower, upper] = self.spans(row);
        lower.chain(upper).map(|entry| (entry, self.halves.columns()[entry] as usize))
    }

    /// The entry that couples two neighbours, given their positions.
    #[inline(always)]
    pub fn entry(&self, row: usize, column: usize) -> usize {
        let half = if column < row { row } else { self.len() + row };
        debug_assert!(self.halves.row(half).contains(&(column as u32)));
        self.halves.span(half).start + self.halves.row(half).partition_point(|&other| (other as usize) < column)
    }

    /// Runs `body` on all parts, each after those that it separates. Parts that run at once are not coupled.
    pub(super) fn forward(&self, body: &(dyn Fn(Range<usize>) + Sync)) {
        self.visit(1, true, body);
    }

    /// The same in the opposite order.
    pub(super) fn backward(&self, body: &(dyn Fn(Range<usize>) + Sync)) {
        self.visit(1, false, body);
    }

    fn visit(&self, part: usize, forward: bool, body: &(dyn Fn(Range<usize>) + Sync)) {
        if !forward {
            body(self.parts[part].clone());
        }
        if 2 * part < self.parts.len() {
            parallel::join(&mut || self.visit(2 * part, forward, body), &mut || {
                self.visit(2 * part + 1, forward, body)
            });
        }
        if forward {
            body(self.parts[part].clone());
        }
    }
}

/// A node's neighbours on a line of stretched cells.
fn along_line(couplings: &Csr, diagonal: &[f64], node: usize) -> impl Iterator<Item = usize> {
    couplings.row(node).filter(move |&(other, a)| -a > LINE * diagonal[node].min(diagonal[other])).map(|entry| entry.0)
}

/// The `members` in reverse Cuthill-McKee order, but with each line of stretched cells in one piece and in sequence.
/// An incomplete factorisation is then nearly exact along it.
fn sweep(couplings: &Csr, diagonal: &[f64], members: &[u32]) -> Vec<u32> {
    let mut waiting = vec![false; couplings.height()];
    members.iter().for_each(|&node| waiting[node as usize] = true);
    let (mut list, mut line, mut next) = (Vec::with_capacity(members.len()), Vec::new(), 0);
    let mut reach = |node: u32, list: &mut Vec<u32>| {
        line.push(node as usize);
        while let Some(node) = line.pop() {
            if std::mem::take(&mut waiting[node]) {
                list.push(node as u32);
                line.extend(along_line(couplings, diagonal, node));
            }
        }
    };
    for &seed in members {
        reach(seed, &mut list);
        while let Some(&node) = list.get(next) {
            couplings.pattern().row(node as usize).iter().for_each(|&other| reach(other, &mut list));
            next += 1;
        }
    }
    list.reverse();
    list
}
