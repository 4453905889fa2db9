//! Whether a case fits 32-bit indices and this machine's memory, judged from its number of cells alone.

use std::fs;
use std::path::Path;

use crate::Result;
use crate::io::case_file::{CaseFile, LinearSpec, ProblemSpec};

/// No mesh may have more, whatever is solved on it.
const MAX_CELLS: f64 = 5e7;
/// The entries of a sparse matrix have 32-bit positions.
const MAX_ENTRIES: f64 = 4e9;
/// A smaller need is not worth asking the system about.
const SMALL_BYTES: f64 = 5e7;

/// What one cell costs: the entries of the whole system's matrix, rounded up, and the bytes of a solve, rounded down.
fn cost(problem: &ProblemSpec, dim: usize) -> (f64, f64) {
    let by_dimension = match problem {
        ProblemSpec::Flow { .. } => [(160.0, 2200.0), (500.0, 3000.0)],
        ProblemSpec::Linear(LinearSpec::Elasticity { .. }) => [(160.0, 2200.0), (500.0, 17_000.0)],
        ProblemSpec::Linear(LinearSpec::StokesControl { .. }) => [(500.0, 2200.0), (1600.0, 3000.0)],
        ProblemSpec::StateControl { .. } | ProblemSpec::Linear(_) => [(40.0, 600.0), (40.0, 400.0)],
    };
    by_dimension[dim - 2]
}

/// Refuses a case whose mesh, with this many cells before refinement, is too large.
pub(super) fn check(case: &CaseFile, dim: usize, unrefined: f64) -> Result<()> {
    let cells = unrefined * 2f64.powi((dim * case.mesh.refine) as i32);
    let (entries, bytes) = cost(&case.problem, dim);
    let (most, needed) = (MAX_CELLS.min(MAX_ENTRIES / entries), cells * bytes);
    let excess = if cells > most {
        format!("the limit for this problem is {most:.1e}")
    } else if needed > SMALL_BYTES
        && let Some(available) = available_bytes(&|path| fs::read_to_string(path).ok())
        && needed > available
    {
        format!("the solve needs about {:.2} GB of memory, but {:.2} GB are available", needed / 1e9, available / 1e9)
    } else {
        return Ok(());
    };
    Err(case
        .mesh
        .place
        .error(format!("the mesh would have {cells:.1e} cells, and {excess}; lower mesh.cells or mesh.refine")))
}

/// The least of the free memory, the limits of the control groups and that of the address space. Only Linux tells.
fn available_bytes(read: &dyn Fn(&Path) -> Option<String>) -> Option<f64> {
    let number = |path: &Path, label: &str| -> Option<f64> {
        read(path)?.lines().find_map(|line| line.strip_prefix(label))?.split_whitespace().next()?.parse().ok()
    };
    let proc = |file: &str, label: &str| number(&Path::new("/proc").join(file), label);
    // What this process holds from an earlier solve is used again.
    let further = proc("meminfo", "SwapFree:").unwrap_or(0.0) + proc("self/status", "RssAnon:").unwrap_or(0.0);
    let free = proc("meminfo", "MemAvailable:").map(|free| 1024.0 * (free + further));
    let mut limits = vec![free, proc("self/limits", "Max address space")];
    for line in read(Path::new("/proc/self/cgroup")).unwrap_or_default().lines() {
        let (root, file, group) = match line.splitn(3, ':').collect::<Vec<_>>()[..] {
            [_, "", group] => ("/sys/fs/cgroup", "memory.max", group),
            [_, "memory", group] => ("/sys/fs/cgroup/memory", "memory.limit_in_bytes", group),
            _ => continue,
        };
        let groups = Path::new(group.trim_start_matches('/')).ancestors();
        limits.extend(groups.map(|group| number(&Path::new(root).join(group).join(file), "")));
    }
    limits.into_iter().flatten().reduce(f64::min)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tightest_limit_counts() {
        let files = [
            ("/proc/self/cgroup", "4:memory:/old\n0::/a/b\n"),
            ("/sys/fs/cgroup/a/b/memory.max", "max\n"),
            ("/proc/meminfo", "MemTotal: 99 kB\nMemAvailable:  8 kB\nSwapFree: 2 kB\n"),
            ("/sys/fs/cgroup/a/memory.max", "7000\n"),
            ("/sys/fs/cgroup/memory/old/memory.limit_in_bytes", "6000\n"),
            ("/proc/self/limits", "Max address space   5000   unlimited   bytes\n"),
        ];
        let with = |count: usize| {
            available_bytes(&|path| {
                files[..count].iter().find(|file| Path::new(file.0) == path).map(|file| file.1.into())
            })
        };
        assert_eq!([2, 3, 4, 5, 6].map(with), [None, Some(10240.0), Some(7000.0), Some(6000.0), Some(5000.0)]);
    }
}
