//! An order for chunks of work that touch shared data, in which no two conflicting chunks run at once.

use super::parallel;

/// Chunks grouped into rounds. The chunks of one round are free of conflicts and run in parallel.
#[derive(Clone, Debug, Default)]
pub(crate) struct Schedule {
    rounds: Vec<Vec<u32>>,
    round_of: Vec<u32>,
}

impl Schedule {
    /// Colours the chunks greedily. A conflict need be listed for only one of its two chunks.
    pub fn new(conflicts: &[Vec<u32>]) -> Self {
        let mut earlier = vec![Vec::new(); conflicts.len()];
        for (chunk, others) in conflicts.iter().enumerate() {
            for other in others.iter().map(|&other| other as usize).filter(|&other| other != chunk) {
                earlier[chunk.max(other)].push(chunk.min(other));
            }
        }
        let mut schedule = Self::default();
        let mut barred_for = Vec::new();
        for (chunk, others) in earlier.iter().enumerate() {
            for &other in others {
                barred_for[schedule.round_of[other] as usize] = chunk;
            }
            // The emptiest admissible round keeps the rounds equally long, and so the threads equally busy.
            let free = (0..barred_for.len()).filter(|&round| barred_for[round] != chunk);
            let round = free.min_by_key(|&round| schedule.rounds[round].len()).unwrap_or_else(|| {
                barred_for.push(chunk);
                schedule.rounds.push(Vec::new());
                barred_for.len() - 1
            });
            schedule.rounds[round].push(chunk as u32);
            schedule.round_of.push(round as u32);
        }
        schedule
    }

    pub fn round_of(&self, chunk: usize) -> u32 {
        self.round_of[chunk]
    }

    /// Runs every chunk, first round first.
    pub fn forward(&self, body: &(dyn Fn(usize) + Sync)) {
        self.rounds.iter().for_each(|round| run(round, body));
    }

    /// Runs every chunk, last round first.
    pub fn backward(&self, body: &(dyn Fn(usize) + Sync)) {
        self.rounds.iter().rev().for_each(|round| run(round, body));
    }
}

fn run(chunks: &[u32], body: &(dyn Fn(usize) + Sync)) {
    match chunks {
        [] => {}
        [chunk] => body(*chunk as usize),
        _ => {
            let (low, high) = chunks.split_at(chunks.len() / 2);
            parallel::join(&mut || run(low, body), &mut || run(high, body));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn conflicting_chunks_never_share_a_round() {
        let conflicts: Vec<Vec<u32>> = (0..50).map(|i| vec![(i * 7 + 1) % 50, (i * 11 + 3) % 50]).collect();
        let schedule = Schedule::new(&conflicts);
        for (chunk, others) in conflicts.iter().enumerate() {
            for &other in others.iter().filter(|&&other| other as usize != chunk) {
                assert_ne!(schedule.round_of(chunk), schedule.round_of(other as usize));
            }
        }
        assert_eq!(schedule.rounds.iter().map(Vec::len).sum::<usize>(), 50);
    }
}
