//! Whether the system has the memory for a large piece of work.

use std::fs;
use std::path::Path;

/// A smaller need is not worth asking the system about.
const SMALL_BYTES: f64 = 5e7;

/// The end of a sentence that says how far the memory falls short of `needed` further bytes, if it does.
pub(crate) fn shortage(needed: f64) -> Option<String> {
    let short = || available_bytes(&|path| fs::read_to_string(path).ok()).filter(|&available| needed > available);
    (needed > SMALL_BYTES).then(short)??;
    release_freed_blocks();
    let available = short()?;
    let [needed, available] = [needed, available].map(|bytes| bytes / 1e9);
    Some(format!("needs about {needed:.2} GB of memory, but {available:.2} GB are available"))
}

/// The allocator keeps what an earlier solve has freed, and the system counts that as used.
fn release_freed_blocks() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    {
        // SAFETY: this is glibc's declaration. The function takes no pointer, and any thread may call it at any time.
        unsafe extern "C" {
            safe fn malloc_trim(kept: usize) -> std::ffi::c_int;
        }
        malloc_trim(0);
    }
}

/// The least of the free memory, and of what the control groups and the address space have left. Only Linux tells.
fn available_bytes(read: &dyn Fn(&Path) -> Option<String>) -> Option<f64> {
    let number = |path: &Path, label: &str| -> Option<f64> {
        read(path)?.lines().find_map(|line| line.strip_prefix(label))?.split_whitespace().next()?.parse().ok()
    };
    let proc = |file: &str, label: &str| number(&Path::new("/proc").join(file), label);
    let kilobytes = |file: &str, label: &str| proc(file, label).map(|count| 1024.0 * count);
    let free =
        kilobytes("meminfo", "MemAvailable:").map(|free| free + kilobytes("meminfo", "SwapFree:").unwrap_or(0.0));
    let mapped = kilobytes("self/status", "VmSize:").unwrap_or(0.0);
    let mut limits = vec![free, proc("self/limits", "Max address space").map(|limit| limit - mapped)];
    for line in read(Path::new("/proc/self/cgroup")).unwrap_or_default().lines() {
        // Cached files count against a group too, but give way.
        let (root, file, held, group) = match line.splitn(3, ':').collect::<Vec<_>>()[..] {
            [_, "", group] => ("/sys/fs/cgroup", "memory.max", "anon ", group),
            [_, "memory", group] => ("/sys/fs/cgroup/memory", "memory.limit_in_bytes", "total_rss ", group),
            _ => continue,
        };
        limits.extend(Path::new(group.trim_start_matches('/')).ancestors().map(|group| {
            let folder = Path::new(root).join(group);
            let held = number(&folder.join("memory.stat"), held).or_else(|| kilobytes("self/status", "RssAnon:"));
            Some(number(&folder.join(file), "")? - held.unwrap_or(0.0))
        }));
    }
    limits.into_iter().flatten().reduce(f64::min).map(|least| least.max(0.0))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn available(files: &[(&str, &str)]) -> Option<f64> {
        available_bytes(&|path| files.iter().find(|file| Path::new(file.0) == path).map(|file| file.1.into()))
    }

    const FILES: [(&str, &str); 6] = [
        ("/proc/self/cgroup", "4:memory:/old\n0::/a/b\n"),
        ("/sys/fs/cgroup/a/b/memory.max", "max\n"),
        ("/proc/meminfo", "MemTotal: 99 kB\nMemAvailable:  8 kB\nSwapFree: 2 kB\n"),
        ("/sys/fs/cgroup/a/memory.max", "7000\n"),
        ("/sys/fs/cgroup/memory/old/memory.limit_in_bytes", "6000\n"),
        ("/proc/self/limits", "Max address space   5000   unlimited   bytes\n"),
    ];

    #[test]
    fn the_tightest_limit_counts() {
        let with = |count: usize| available(&FILES[..count]);
        assert_eq!([2, 3, 4, 5, 6].map(with), [None, Some(10240.0), Some(7000.0), Some(6000.0), Some(5000.0)]);
    }

    #[test]
    fn what_the_host_program_holds_is_not_free() {
        let held =
            [("/proc/self/status", "VmSize: 3 kB\nRssAnon: 2 kB\n"), ("/sys/fs/cgroup/a/memory.stat", "anon 2500\n")];
        let with = |count: usize| available(&[&FILES[..count], &held].concat()).unwrap();
        assert_eq!([3, 4, 5, 6].map(with), [10240.0, 7000.0 - 2500.0, 6000.0 - 2048.0, 5000.0 - 3072.0]);
    }
}
