//! Fields on a rectangle as SVG: a coloured panel for each, with a scale, and with streamlines for a vector.

mod png;
mod streamlines;

use std::io::{Result, Write};

use super::chart::text;
use super::markup::base64;
use streamlines::Vectors;

/// The most pixels of a panel. One that would be slimmer than `SLIMMEST` is stretched.
const WIDEST: f64 = 760.0;
const TALLEST: f64 = 420.0;
const SLIMMEST: f64 = 7.0;
/// The room to the left of a panel, above it, to its right and below it.
const MARGINS: [f64; 4] = [62.0, 34.0, 104.0, 28.0];
/// From dark blue to yellow, with rising lightness.
const COLOURS: [[f64; 3]; 5] =
    [[38.0, 28.0, 96.0], [44.0, 96.0, 158.0], [40.0, 156.0, 150.0], [134.0, 202.0, 96.0], [250.0, 232.0, 80.0]];
/// The share of the pixels at either end of the scale that may lie beyond it, as a singular corner's do.
const CLIPPED: f64 = 0.001;

pub(crate) struct Picture {
    /// For the horizontal and the vertical axis.
    pub labels: [&'static str; 2],
    pub ranges: [[f64; 2]; 2],
    pub size: [usize; 2],
    pub panels: Vec<Panel>,
    /// Sentences below the panels.
    pub caption: Vec<String>,
}

/// Values at the pixels, row by row from the bottom. They are NaN outside the domain.
pub(crate) struct Panel {
    pub title: String,
    pub values: Vec<f64>,
    /// A vector's components along the two axes.
    pub arrows: Option<[Vec<f64>; 2]>,
}

impl Picture {
    /// The pixels of each of these many `panels` for a rectangle.
    pub fn size(ranges: [[f64; 2]; 2], panels: usize) -> [usize; 2] {
        let aspect = ((ranges[0][1] - ranges[0][0]) / (ranges[1][1] - ranges[1][0])).clamp(1.0 / SLIMMEST, SLIMMEST);
        let tallest = if panels > 1 && aspect > 0.5 { 0.8 * TALLEST } else { TALLEST };
        let height = tallest.min(WIDEST / aspect);
        [(height * aspect).round() as usize, height.round() as usize]
    }

    pub fn write(&self, out: &mut dyn Write) -> Result<()> {
        let [width, height] = [0, 1].map(|k| self.size[k] as f64 + MARGINS[k] + MARGINS[2 + k]);
        let columns = ((1.4 * WIDEST / width) as usize).clamp(1, self.panels.len());
        let scales = [0, 1].map(|k| self.size[k] as f64 / (self.ranges[k][1] - self.ranges[k][0]));
        let stretched = (0..2).find(|&k| scales[k] > 1.05 * scales[1 - k]);
        let stretched =
            stretched.map(|k| format!("Stretched {:.1} times along {}.", scales[k] / scales[1 - k], self.labels[k]));
        let caption: Vec<&String> = self.caption.iter().chain(&stretched).collect();
        let bottom = height * self.panels.len().div_ceil(columns) as f64;
        let whole = [(width * columns as f64).max(360.0), bottom + 18.0 * caption.len() as f64 + 6.0];
        writeln!(
            out,
            r##"<svg xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink" width="{0}" height="{1}" viewBox="0 0 {0} {1}" font-family="Helvetica, Arial, sans-serif" font-size="12" fill="#222222">"##,
            whole[0], whole[1]
        )?;
        writeln!(out, r#"<title>The solution</title><rect width="100%" height="100%" fill="white"/>"#)?;
        for (index, panel) in self.panels.iter().enumerate() {
            let [x, y] =
                [(index % columns) as f64 * width + MARGINS[0], (index / columns) as f64 * height + MARGINS[1]];
            writeln!(out, r#"<g transform="translate({x} {y})">"#)?;
            self.write_panel(out, panel, scales)?;
            writeln!(out, "</g>")?;
        }
        for (row, sentence) in caption.iter().enumerate() {
            text(out, [MARGINS[0], bottom + 12.0 + 18.0 * row as f64], "", sentence)?;
        }
        writeln!(out, "</svg>")
    }

    fn write_panel(&self, out: &mut dyn Write, panel: &Panel, scales: [f64; 2]) -> Result<()> {
        let ([width, height], (ends, is_clipped)) = (self.size.map(|own| own as f64), range(&panel.values));
        let colour = |value: &f64| match (value - ends[0]) / (ends[1] - ends[0]) {
            _ if !value.is_finite() => 0,
            share if share.is_finite() => 1 + (254.0 * share.clamp(0.0, 1.0)).round() as u8,
            _ => 128,
        };
        let pixels: Vec<u8> = panel.values.chunks_exact(self.size[0]).rev().flatten().map(colour).collect();
        image(out, 0.0, self.size, &pixels)?;
        if let Some([u, v]) = &panel.arrows {
            for line in (Vectors { size: self.size, components: [u, v], scales }).streamlines() {
                write_streamline(out, &line.iter().map(|[x, y]| [*x, height - y]).collect::<Vec<_>>())?;
            }
        }
        writeln!(out, r##"<rect width="{width}" height="{height}" fill="none" stroke="#999999"/>"##)?;
        text(out, [0.0, -10.0], r#"font-size="14" font-weight="bold""#, &panel.title)?;

        let ([across, up], [end, middle]) =
            (self.ranges, [r#"text-anchor="end""#, r#"text-anchor="middle" font-style="italic""#]);
        text(out, [0.0, height + 15.0], "", &number(across[0], across))?;
        text(out, [width, height + 15.0], end, &number(across[1], across))?;
        text(out, [0.5 * width, height + 26.0 - 11.0 * f64::from(width > 150.0)], middle, self.labels[0])?;
        text(out, [-5.0, height], end, &number(up[0], up))?;
        text(out, [-5.0, 9.0], end, &number(up[1], up))?;
        text(out, [-5.0, 0.5 * height + 4.0], r#"text-anchor="end" font-style="italic""#, self.labels[1])?;

        let bar: Vec<u8> =
            (0..self.size[1]).rev().flat_map(|row| [1 + (254 * row / (self.size[1] - 1)) as u8; 12]).collect();
        image(out, width + 12.0, [12, self.size[1]], &bar)?;
        let sign = |k: usize| if is_clipped[k] { ["≤ ", "≥ "][k] } else { "" };
        text(out, [width + 29.0, height], "", &format!("{}{}", sign(0), number(ends[0], ends)))?;
        text(out, [width + 29.0, 0.5 * height + 4.0], "", &number(0.5 * ends[0] + 0.5 * ends[1], ends))?;
        text(out, [width + 29.0, 9.0], "", &format!("{}{}", sign(1), number(ends[1], ends)))
    }
}

/// The ends of the colour scale, and for each whether values lie beyond it. Only outliers are left out.
fn range(values: &[f64]) -> ([f64; 2], [bool; 2]) {
    let mut sorted: Vec<f64> = values.iter().copied().filter(|own| own.is_finite()).collect();
    sorted.sort_unstable_by(f64::total_cmp);
    let at = |share: f64| sorted.get((share * sorted.len().saturating_sub(1) as f64) as usize).copied().unwrap_or(0.0);
    let (whole, most) = ([at(0.0), at(1.0)], [at(CLIPPED), at(1.0 - CLIPPED)]);
    let is_clipped = [0, 1].map(|k| most[1] > most[0] && (whole[k] - most[k]).abs() > 0.5 * (most[1] - most[0]));
    ([0, 1].map(|k| if is_clipped[k] { most[k] } else { whole[k] }), is_clipped)
}

/// A number with the digits that tell the parts of a `range` apart.
fn number(value: f64, [low, high]: [f64; 2]) -> String {
    let step = Some(0.005 * (high - low)).filter(|own| own.is_normal()).unwrap_or(1e-3 * value.abs());
    if value.abs() <= step {
        return "0".into();
    }
    let digits = (value.abs().log10().floor() - step.log10().floor()).clamp(0.0, 6.0) as usize;
    let rounded: f64 = format!("{value:.digits$e}").parse().unwrap_or(value);
    if (1e-3..1e6).contains(&rounded.abs()) { rounded.to_string() } else { format!("{rounded:e}") }
}

fn image(out: &mut dyn Write, x: f64, size: [usize; 2], pixels: &[u8]) -> Result<()> {
    let colour = |index: usize| {
        let place = index.saturating_sub(1) as f64 / 254.0 * (COLOURS.len() - 1) as f64;
        let below = (place as usize).min(COLOURS.len() - 2);
        [0, 1, 2].map(|k| {
            (COLOURS[below][k] + (place - below as f64) * (COLOURS[below + 1][k] - COLOURS[below][k])).round() as u8
        })
    };
    write!(out, r#"<image x="{x}" width="{}" height="{}" xlink:href="data:image/png;base64,"#, size[0], size[1])?;
    out.write_all(&base64(&png::encode(size, &(0..256).map(colour).collect::<Vec<_>>(), pixels)?))?;
    writeln!(out, r#""/>"#)
}

/// A line with an arrowhead halfway.
fn write_streamline(out: &mut dyn Write, line: &[[f64; 2]]) -> Result<()> {
    write!(out, r#"<path fill="none" stroke="white" stroke-opacity="0.8" stroke-width="0.9" d="M"#)?;
    line.iter().step_by(2).chain(line.last()).try_for_each(|[x, y]| write!(out, "{x:.1} {y:.1} "))?;
    let [[x, y], before] = [line[line.len() / 2], line[line.len() / 2 - 3]];
    let [dx, dy] = [x - before[0], y - before[1]];
    writeln!(
        out,
        r#"M{:.1} {:.1} {x:.1} {y:.1} {:.1} {:.1}"/>"#,
        before[0] - 0.6 * dy,
        before[1] + 0.6 * dx,
        before[0] + 0.6 * dy,
        before[1] - 0.6 * dx
    )
}
