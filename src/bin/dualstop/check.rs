//! The command `check`.

use dualstop::Result;
use dualstop::case::{Checked, CheckedGroup};

use crate::Status;
use crate::arguments::{CaseChoice, Shared};
use crate::console::Console;
use crate::format::{self, count, rough};

pub fn run(choice: &CaseChoice, shared: &Shared, console: &Console) -> Result<Status> {
    let checked = choice.load()?.check()?;
    if shared.json {
        console.print_json(&checked);
    } else if shared.quiet {
        checked.warnings.iter().for_each(|warning| console.warn(warning));
    } else {
        console.print(&description(&checked));
    }
    checked.reason.iter().for_each(|reason| console.complain(&format!("error: {reason}")));
    Ok(if checked.reason.is_some() { Status::BadInput } else { Status::Success })
}

fn description(checked: &Checked) -> String {
    let [facet_size, cell_size] = [1, 0].map(|below| ["length", "area", "volume"][checked.dimension - 1 - below]);
    let (quality, mut rows) = (&checked.quality, Vec::new());
    let mut add = |label: &str, text: String| rows.push((label.to_owned(), text));
    add("Mesh", format!("{}D, {}", checked.dimension, measured(&checked.domain, "cell", cell_size)));
    add("  edges", format!("{} to {} long", rough(quality.shortest_edge), rough(quality.longest_edge)));
    add("  stretch", format!("a cell's length is at most {} times its height", rough(quality.stretch)));
    let place: Vec<String> = quality.widest_at.iter().map(|&x| rough(x)).collect();
    add("  widest angle", format!("{:.1} degrees, at ({})", quality.widest_angle, place.join(", ")));
    add("  curved", count(quality.curved_cells, "cell"));
    for region in &checked.regions {
        add(&format!("Region {}", name(region)), measured(region, "cell", cell_size));
    }
    for group in &checked.groups {
        let label = if group.tag.is_some() { format!("Group {}", name(group)) } else { "In no group".to_owned() };
        add(&label, measured(group, "facet", facet_size));
        for own in &group.conditions {
            let part =
                if own.facets < group.count { format!(" on {}", count(own.facets, "facet")) } else { String::new() };
            let entry = own.entry.as_ref().map_or(String::new(), |entry| format!(", from {entry}"));
            add("  condition", format!("{}{part}{entry}", own.condition));
        }
    }
    let unknowns = checked.unknowns.map_or(String::new(), |unknowns| count(unknowns, "unknown") + " and ");
    add("Expect", format!("{unknowns}about {:.0} MiB of memory", checked.memory_bytes as f64 / f64::from(1 << 20)));
    let notes = checked.notes.iter().map(|note| format!("\nNote: {note}"));
    format::labelled(&rows) + &notes.collect::<String>() + &format::warnings(&checked.warnings)
}

fn name(group: &CheckedGroup) -> String {
    let tag = group.tag.unwrap_or_default();
    group.name.as_ref().map_or(tag.to_string(), |name| format!("{name} ({tag})"))
}

fn measured(group: &CheckedGroup, noun: &str, size: &str) -> String {
    let range = |(axis, &[low, high]): (&str, &[f64; 2])| match [low, high].map(rough) {
        [low, high] if low == high => format!(", {axis} = {low}"),
        [low, high] => format!(", {axis} from {low} to {high}"),
    };
    let extent: String = ["x", "y", "z"].into_iter().zip(&group.extent).map(range).collect();
    format!("{}, {size} {}{extent}", count(group.count, noun), rough(group.size))
}
