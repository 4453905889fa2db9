//! Messages for misspelt names.

use super::text::excerpt;

/// The most names that a message lists.
const MAX_LISTED: usize = 60;

/// Says that `given` is no known `what`, suggests the nearest name and lists the known ones.
pub(crate) fn unknown(what: &str, given: &str, known: &[impl AsRef<str>]) -> String {
    let given = excerpt(given);
    let start = format!("unknown {what} `{given}`");
    if known.is_empty() {
        return format!("{start}; there are none to choose from");
    }
    let mut list = known.iter().take(MAX_LISTED).map(|name| excerpt(name.as_ref())).collect::<Vec<_>>().join(", ");
    if known.len() > MAX_LISTED {
        list += &format!(" and {} more", known.len() - MAX_LISTED);
    }
    match nearest(&given, known) {
        Some(name) => format!("{start}; did you mean `{name}`? Known: {list}"),
        None => format!("{start}. Known: {list}"),
    }
}

/// The closest name that differs in case, by a slip in every third letter, or by a missing or added ending.
fn nearest(given: &str, known: &[impl AsRef<str>]) -> Option<String> {
    let letters = |name: &str| name.to_lowercase().chars().collect::<Vec<_>>();
    let given = letters(given);
    let candidates = known.iter().filter_map(|name| {
        let name = excerpt(name.as_ref());
        let other = letters(&name);
        let edits = edit_distance(&given, &other);
        let same_stem = given.len().min(other.len()) >= 3 && (other.starts_with(&given) || given.starts_with(&other));
        (same_stem || 3 * edits <= given.len().max(other.len())).then_some((edits, name))
    });
    candidates.min_by_key(|&(edits, _)| edits).map(|(_, name)| name)
}

/// The number of insertions, deletions, replacements and swaps of neighbours that turn `a` into `b`.
fn edit_distance(a: &[char], b: &[char]) -> usize {
    let mut table: Vec<Vec<usize>> = (0..=a.len()).map(|i| (i..=i + b.len()).collect()).collect();
    for i in 1..=a.len() {
        for j in 1..=b.len() {
            let replace = table[i - 1][j - 1] + usize::from(a[i - 1] != b[j - 1]);
            table[i][j] = replace.min(table[i - 1][j] + 1).min(table[i][j - 1] + 1);
            if i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1] {
                table[i][j] = table[i][j].min(table[i - 2][j - 2] + 1);
            }
        }
    }
    table[a.len()][b.len()]
}

#[cfg(test)]
mod tests {
    use super::*;

    const KEYS: [&str; 3] = ["kind", "viscosity", "force"];

    #[test]
    fn suggests_a_near_name() {
        assert_eq!(
            unknown("key", "viscocity", &KEYS),
            "unknown key `viscocity`; did you mean `viscosity`? Known: kind, viscosity, force"
        );
        for (given, meant) in [("KIND", "kind"), ("knid", "kind"), ("visc", "viscosity"), ("forces", "force")] {
            assert_eq!(nearest(given, &KEYS).as_deref(), Some(meant));
        }
    }

    #[test]
    fn only_lists_when_nothing_is_near() {
        assert_eq!(unknown("key", "mesh", &KEYS), "unknown key `mesh`. Known: kind, viscosity, force");
        assert!(unknown("group", "inlet", &KEYS[..0]).contains("none"));
        let many: Vec<_> = (0..100).map(|i| i.to_string()).collect();
        assert!(unknown("group", "inlet", &many).ends_with("59 and 40 more"));
    }
}
