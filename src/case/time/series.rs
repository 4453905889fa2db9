//! Numbers against time.

use std::io::{Result, Write};

use crate::io::panels::{Panel, Panels};

/// Columns of numbers with a row for each time. The first is `t`. A number that is not known is NaN.
#[derive(Clone, Debug, Default)]
pub struct Series(pub(super) Vec<(String, Vec<f64>)>);

impl Series {
    /// The times of the rows.
    pub fn times(&self) -> &[f64] {
        self.0.first().map_or(&[], |own| &own.1)
    }

    /// The column with this name, other than that of the times.
    pub fn get(&self, name: &str) -> Option<&[f64]> {
        self.iter().find(|own| own.0 == name).map(|own| own.1)
    }

    /// The names and the columns after that of the times.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &[f64])> {
        self.0.iter().skip(1).map(|(name, values)| (name.as_str(), &values[..]))
    }

    /// Writes a heading and the rows. Numbers are written in full, and one that is not known is left empty.
    pub fn write_csv(&self, out: &mut dyn Write) -> Result<()> {
        let quoted = |name: &String| match name.contains([',', '"', '\n', '\r']) {
            true => format!("\"{}\"", name.replace('"', "\"\"")),
            false => name.clone(),
        };
        writeln!(out, "{}", Vec::from_iter(self.0.iter().map(|own| quoted(&own.0))).join(","))?;
        for row in 0..self.times().len() {
            let cell = |value: f64| match value {
                _ if value.is_nan() => String::new(),
                _ if value.fract() == 0.0 && value.abs() < 1e15 => value.to_string(),
                _ => format!("{value:?}"),
            };
            writeln!(out, "{}", Vec::from_iter(self.0.iter().map(|own| cell(own.1[row]))).join(","))?;
        }
        Ok(())
    }

    /// Plots each column against time, as SVG.
    pub fn write_svg(&self, out: &mut dyn Write) -> Result<()> {
        let panel = |(label, values)| Panel { label, curves: vec![("", [self.times(), values])] };
        Panels { title: "Results against time", panels: self.iter().map(panel).collect() }.write(out)
    }

    /// Adds a row. A column that the rows before have and this one lacks is dropped, and a new one has no numbers in those.
    pub(super) fn push<'a>(&mut self, time: f64, row: impl Iterator<Item = (&'a str, f64)> + Clone) {
        let (rows, row) = (self.times().len(), [("t", time)].into_iter().chain(row));
        if !self.0.iter().map(|own| own.0.as_str()).eq(row.clone().map(|own| own.0)) {
            let mut earlier = std::mem::take(&mut self.0);
            for (name, _) in row.clone() {
                let known = earlier.iter().position(|own| own.0 == name).map(|index| earlier.remove(index));
                self.0.push(known.unwrap_or_else(|| (name.to_owned(), vec![f64::NAN; rows])));
            }
        }
        self.0.iter_mut().zip(row).for_each(|(column, (_, value))| column.1.push(value));
    }
}
