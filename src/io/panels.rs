//! Charts over one axis of time, one below another, as SVG. Both axes are linear.

use std::io::{Result, Write};

use super::chart::{COLOURS, FAINT_INK, INK, line, text};
use super::markup::escape;

const WIDTH: f64 = 880.0;
const LEFT: f64 = 90.0;
const RIGHT: f64 = 850.0;
const PLOT_HEIGHT: f64 = 150.0;
/// From the top of one plot to that of the next.
const PITCH: f64 = 205.0;
const TOP: f64 = 64.0;
/// A curve that varies by less than this share of its size is drawn as level.
const LEVEL: f64 = 1e-9;

pub(crate) struct Panels<'a> {
    pub title: &'a str,
    pub panels: Vec<Panel<'a>>,
}

pub(crate) struct Panel<'a> {
    pub label: &'a str,
    /// Each has a label, rising times, and values. One that is not finite is left out.
    pub curves: Vec<(&'a str, [&'a [f64]; 2])>,
}

/// A range of numbers, and the places of its ends on the page.
struct Axis {
    range: [f64; 2],
    ends: [f64; 2],
}

impl Axis {
    fn new(values: impl Iterator<Item = f64>, ends: [f64; 2]) -> Self {
        let ranges = values.filter(|own| own.abs() < f64::MAX / 4.0).map(|own| [own; 2]);
        let [low, high] = ranges.reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])]).unwrap_or([0.0; 2]);
        let is_level = high - low <= (LEVEL * high.abs()).max(1e-290);
        let margin = if is_level { Some(0.1 * high.abs()).filter(|own| *own > 1e-290).unwrap_or(1.0) } else { 0.0 };
        Self { range: [low - margin, high + margin], ends }
    }

    fn place(&self, value: f64) -> f64 {
        let share = ((value - self.range[0]) / (self.range[1] - self.range[0])).clamp(0.0, 1.0);
        self.ends[0] + (self.ends[1] - self.ends[0]) * share
    }

    /// Round numbers that part it into at most `count` pieces: their places, and their text.
    fn ticks(&self, count: f64) -> impl Iterator<Item = (f64, String)> {
        let [low, high] = self.range;
        let power = 10f64.powf(((high - low) / count).log10().floor());
        let step = [1.0, 2.0, 5.0].map(|own| own * power).into_iter().find(|own| (high - low) / own <= count);
        let step = step.unwrap_or(10.0 * power);
        ((low / step).ceil() as i64..=(high / step).floor() as i64).map(move |index| {
            let value: f64 = format!("{:.11e}", index as f64 * step).parse().unwrap_or_default();
            let is_plain = value == 0.0 || (step >= 1e-4 && high.abs().max(low.abs()) < 1e6);
            (self.place(value), if is_plain { value.to_string() } else { format!("{value:e}") })
        })
    }
}

impl Panels<'_> {
    pub fn write(&self, out: &mut dyn Write) -> Result<()> {
        let height = TOP + PITCH * self.panels.len() as f64;
        super::chart::begin(out, [WIDTH, height], LEFT, self.title)?;
        let times = self.panels.iter().flat_map(|own| &own.curves).flat_map(|curve| curve.1[0]);
        let time = Axis::new(times.copied(), [LEFT, RIGHT]);
        for (index, panel) in self.panels.iter().enumerate() {
            panel.write(out, &time, TOP + PITCH * index as f64)?;
        }
        match self.panels.is_empty() {
            true => text(out, [LEFT, 50.0], "", "The case has no results and no probes."),
            false => text(out, [(LEFT + RIGHT) / 2.0, height - 16.0], r#"text-anchor="middle""#, "t"),
        }?;
        writeln!(out, "</svg>")
    }
}

impl Panel<'_> {
    fn write(&self, out: &mut dyn Write, time: &Axis, top: f64) -> Result<()> {
        let bottom = top + PLOT_HEIGHT;
        let axis = Axis::new(self.curves.iter().flat_map(|curve| curve.1[1]).copied(), [bottom - 6.0, top + 6.0]);
        text(out, [LEFT, top - 7.0], &format!(r#"font-weight="bold" fill="{INK}""#), self.label)?;
        for (y, label) in axis.ticks(5.0) {
            line(out, [LEFT, y], [RIGHT, y], "#e4e4e4", 1.0)?;
            text(out, [LEFT - 6.0, y + 4.0], r#"text-anchor="end" font-size="12""#, &label)?;
        }
        for (x, label) in time.ticks(10.0) {
            line(out, [x, bottom], [x, bottom + 5.0], FAINT_INK, 1.0)?;
            text(out, [x, bottom + 19.0], r#"text-anchor="middle" font-size="12""#, &label)?;
        }
        let size = format!(r#"width="{}" height="{PLOT_HEIGHT}""#, RIGHT - LEFT);
        writeln!(out, r#"<rect x="{LEFT}" y="{top}" {size} fill="none" stroke="{FAINT_INK}"/>"#)?;
        for (index, (label, [times, values])) in self.curves.iter().enumerate() {
            let colour = COLOURS[[0, 2, 5, 4, 3, 1][index % COLOURS.len()]];
            let points = times.iter().zip(*values).filter(|own| own.1.is_finite());
            let points: Vec<[f64; 2]> = points.map(|(&t, &own)| [time.place(t), axis.place(own)]).collect();
            let path: String = outline(&points).map(|[x, y]| format!("{x:.1},{y:.1} ")).collect();
            writeln!(
                out,
                r#"<polyline points="{path}" fill="none" stroke="{colour}" stroke-width="1.6" stroke-linejoin="round"><title>{}</title></polyline>"#,
                escape(label)
            )?;
            text(out, [LEFT + 10.0, top + 18.0 * (index + 1) as f64], &format!(r#"fill="{colour}""#), label)?;
        }
        Ok(())
    }
}

/// Of the points in each column of pixels, the highest and the lowest, in their order.
fn outline(points: &[[f64; 2]]) -> impl Iterator<Item = [f64; 2]> {
    points.chunk_by(|a, b| a[0].floor() == b[0].floor()).flat_map(|column| {
        let by_height = |a: &usize, b: &usize| column[*a][1].total_cmp(&column[*b][1]);
        let mut kept =
            Vec::from_iter((0..column.len()).min_by(by_height).into_iter().chain((0..column.len()).max_by(by_height)));
        kept.sort_unstable();
        kept.dedup();
        kept.into_iter().map(move |index| column[index])
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn svg(values: &[f64]) -> String {
        let (times, mut bytes) = (Vec::from_iter((0..values.len()).map(|own| own as f64)), Vec::new());
        let panel = Panel { label: "a<b", curves: vec![("", [&times, values])] };
        Panels { title: "", panels: vec![panel] }.write(&mut bytes).unwrap();
        String::from_utf8(bytes).unwrap()
    }

    #[test]
    fn any_values_give_finite_coordinates() {
        for values in [
            &[][..],
            &[0.0],
            &[3.0, 3.0],
            &[f64::NAN, f64::INFINITY, 1.0],
            &[5e-324, 0.0],
            &[-f64::MAX, f64::MAX, 1e300],
        ] {
            let svg = svg(values);
            assert!(!svg.contains("NaN") && !svg.contains("inf") && svg.contains(">a&lt;b<"), "{svg}");
        }
    }

    #[test]
    fn a_long_curve_is_thinned_but_keeps_its_spike() {
        let mut values = vec![0.0; 200_000];
        values[123_456] = 1.0;
        let svg = svg(&values);
        assert!(svg.len() < 30_000 && svg.contains(&format!(",{:.1} ", TOP + 6.0)));
    }
}
