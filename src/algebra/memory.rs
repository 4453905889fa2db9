//! Whether the system has the memory for a large piece of work.

use std::fs;
use std::path::Path;

/// A smaller need is not worth asking the system about.
const SMALL_BYTES: f64 = 5e7;

/// The end of a sentence that says how far the memory falls short of `needed` bytes, if it does.
/// What the process holds already is not counted against it.
pub(crate) fn shortage(needed: f64) -> Option<String> {
    let available = (needed > SMALL_BYTES).then(|| available_bytes(&|path| fs::read_to_string(path).ok()))??;
    let [needed, available] = [needed, available].map(|bytes| bytes / 1e9);
    (needed > available).then(|| format!("needs about {needed:.2} GB of memory, but {available:.2} GB are available"))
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
