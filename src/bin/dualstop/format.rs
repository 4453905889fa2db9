//! Numbers and lists for people to read.

/// Three digits and a signed two-digit exponent, so that a column of norms lines up.
pub fn norm(value: f64) -> String {
    scientific(value, 2)
}

/// Like [`norm`] with five digits, which show how little two errors differ.
pub fn error(value: f64) -> String {
    scientific(value, 4)
}

fn scientific(value: f64, decimals: usize) -> String {
    let text = format!("{value:.decimals$e}");
    match text.split_once('e').map(|(digits, exponent)| (digits, exponent.parse::<i32>())) {
        Some((digits, Ok(exponent))) => format!("{digits}e{exponent:+03}"),
        _ => text,
    }
}

/// At most eight significant digits, with an exponent only for very small and very large values.
pub fn quantity(value: f64) -> String {
    rounded(value, 7)
}

/// Likewise with five.
pub fn rough(value: f64) -> String {
    rounded(value, 4)
}

/// A ratio in per cent, to two digits.
pub fn percent(ratio: f64) -> String {
    rounded(100.0 * ratio, 1) + "%"
}

fn rounded(value: f64, decimals: usize) -> String {
    let rounded: f64 = format!("{value:.decimals$e}").parse().unwrap_or(value);
    if rounded == 0.0 || (1e-3..1e8).contains(&rounded.abs()) { rounded.to_string() } else { format!("{rounded:e}") }
}

/// A scalar as it is, and a vector in parentheses.
pub fn components(values: &[f64]) -> String {
    let text = values.iter().map(|&value| quantity(value)).collect::<Vec<_>>().join(", ");
    if values.len() == 1 { text } else { format!("({text})") }
}

/// A count with its thousands marked, and its noun.
pub fn count(number: usize, noun: &str) -> String {
    let mut digits = number.to_string();
    for position in (1..digits.len()).rev().skip(2).step_by(3) {
        digits.insert(position, ',');
    }
    format!("{digits} {noun}{}", if number == 1 { "" } else { "s" })
}

/// A line for each, to follow other text.
pub fn warnings(warnings: &[String]) -> String {
    warnings.iter().map(|warning| format!("\nWarning: {warning}")).collect()
}

/// Lines of a label and a text, with the texts aligned.
pub fn labelled(rows: &[(String, String)]) -> String {
    let width = rows.iter().map(|row| row.0.chars().count()).max().unwrap_or(0);
    rows.iter().map(|(label, text)| format!("{label:width$}  {text}")).collect::<Vec<_>>().join("\n")
}

/// Rows of equally many cells in columns, the first flush left and the others flush right.
pub fn table(rows: &[Vec<String>]) -> String {
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
    let cell = |(column, text): (usize, &String)| match column {
        0 => format!("{text:<0$}", width(column)),
        _ => format!("  {text:>0$}", width(column)),
    };
    rows.iter().map(|row| row.iter().enumerate().map(cell).collect::<String>()).collect::<Vec<_>>().join("\n")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_short_and_line_up() {
        assert_eq!([0.0, 1.234e-9, 999.9, f64::NAN].map(norm), ["0.00e+00", "1.23e-09", "1.00e+03", "NaN"]);
        assert_eq!(components(&[0.15, 0.0, -3.419468361e-5, 1.0 / 3.0]), "(0.15, 0, -3.4194684e-5, 0.33333333)");
        assert_eq!(
            [1, 999, 1000, 1234567].map(|n| count(n, "step")),
            ["1 step", "999 steps", "1,000 steps", "1,234,567 steps"]
        );
    }
}
