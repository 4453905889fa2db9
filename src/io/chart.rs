//! Line charts over a count, with a logarithmic vertical axis, as SVG. The viewer supplies the font.

use std::io::{Result, Write};

use super::markup::escape;

const WIDTH: f64 = 880.0;
const LEFT: f64 = 64.0;
const RIGHT: f64 = 690.0;
const PLOT_HEIGHT: f64 = 360.0;
const LINE_HEIGHT: f64 = 19.0;
/// A generous width for one character.
const CHARACTER: f64 = 7.2;
pub(super) const INK: &str = "#222222";
pub(super) const FAINT_INK: &str = "#666666";
/// Okabe and Ito's colours, which readers with a colour vision deficiency can tell apart.
pub(super) const COLOURS: [&str; 6] = ["#0072b2", "#56b4e9", "#d55e00", "#e69f00", "#cc79a7", "#009e73"];

#[derive(Debug, Default)]
pub(crate) struct Chart {
    pub title: String,
    pub x_label: &'static str,
    pub y_label: &'static str,
    pub is_x_logarithmic: bool,
    pub curves: Vec<Curve>,
    pub marks: Vec<Mark>,
    /// Lines of text below the chart.
    pub caption: Vec<String>,
}

#[derive(Debug)]
pub(crate) struct Curve {
    pub label: String,
    /// Any number; the colours repeat. An even one and the next are alike.
    pub colour: usize,
    pub points: Vec<Point>,
}

/// A value that is not positive and finite leaves a gap in its curve.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Point {
    pub x: usize,
    pub y: f64,
    /// Lines to and from an estimate are dashed.
    pub estimate: bool,
    pub dot: bool,
}

/// A labelled vertical line, with a ring in the colour of each curve.
#[derive(Debug)]
pub(crate) struct Mark {
    pub label: String,
    pub x: usize,
    /// The heights of the rings, in the order of the curves.
    pub values: Vec<f64>,
}

/// The ranges of the axes, and where the plot begins on the page.
struct Frame {
    /// The least count, if their axis is logarithmic.
    first: Option<usize>,
    last: usize,
    decades: [i32; 2],
    top: f64,
}

impl Frame {
    fn x(&self, x: usize) -> f64 {
        let [x, last] =
            [x, self.last].map(|own| self.first.map_or(own as f64, |first| (own as f64 / first as f64).ln()));
        LEFT + 10.0 + (RIGHT - LEFT - 20.0) * x / last
    }

    fn y(&self, value: f64) -> f64 {
        self.decade(value.log10())
    }

    fn decade(&self, exponent: f64) -> f64 {
        let [low, high] = self.decades.map(f64::from);
        self.top + PLOT_HEIGHT * (high - exponent) / (high - low)
    }

    fn bottom(&self) -> f64 {
        self.top + PLOT_HEIGHT
    }
}

impl Chart {
    pub fn write(&self, out: &mut dyn Write) -> Result<()> {
        let mut frame = self.frame();
        let labels = self.place_labels(&frame);
        frame.top += LINE_HEIGHT * labels.iter().map(|label| label.row + 1).max().unwrap_or(0) as f64;
        let height = frame.bottom() + 58.0 + LINE_HEIGHT * self.caption.len() as f64;
        begin(out, [WIDTH, height], LEFT, &self.title)?;
        self.write_axes(out, &frame)?;
        let baseline = |label: &Label| frame.top - 8.0 - LINE_HEIGHT * label.row as f64;
        for (mark, label) in self.marks.iter().zip(&labels) {
            let x = frame.x(mark.x);
            line(out, [x, baseline(label) - 11.0], [x, frame.bottom()], INK, 1.0)?;
        }
        for (index, curve) in self.curves.iter().enumerate() {
            curve.write(out, &frame)?;
            let y = frame.top + 12.0 + 22.0 * index as f64;
            line(out, [RIGHT + 14.0, y], [RIGHT + 36.0, y], curve.colour(), 3.0)?;
            text(out, [RIGHT + 42.0, y + 4.0], "", &curve.label)?;
        }
        for (mark, label) in self.marks.iter().zip(&labels) {
            for (&value, curve) in mark.values.iter().zip(&self.curves).filter(|(value, _)| has_logarithm(**value)) {
                let style = format!(r#"r="5.5" fill="none" stroke="{}" stroke-width="2""#, curve.colour());
                circle(out, [frame.x(mark.x), frame.y(value)], &style)?;
            }
            let (x, anchor) = if label.leftwards { (label.span[1], "end") } else { (label.span[0], "start") };
            let style = format!(r#"text-anchor="{anchor}" stroke="white" stroke-width="4" paint-order="stroke""#);
            text(out, [x, baseline(label)], &style, &mark.label)?;
        }
        for (index, sentence) in self.caption.iter().enumerate() {
            let y = frame.bottom() + 64.0 + LINE_HEIGHT * index as f64;
            text(out, [LEFT, y], &format!(r#"font-size="12" fill="{FAINT_INK}""#), sentence)?;
        }
        writeln!(out, "</svg>")
    }

    fn frame(&self) -> Frame {
        let points = || self.curves.iter().flat_map(|curve| &curve.points);
        let last = points().map(|point| point.x).chain(self.marks.iter().map(|mark| mark.x)).fold(1, usize::max);
        let values = points().map(|point| point.y).chain(self.marks.iter().flat_map(|mark| mark.values.clone()));
        let exponents = values.filter(|&value| has_logarithm(value)).map(f64::log10);
        // The slack keeps rings and dots off the frame.
        let ranges = exponents.map(|exponent| [(exponent - 0.1).floor() as i32, (exponent + 0.1).ceil() as i32]);
        let decades = ranges.reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])]).unwrap_or([-1, 0]);
        let least = points().map(|point| point.x).min().filter(|_| self.is_x_logarithmic);
        let first = least.map(|least| 10usize.pow(least.max(1).ilog10()));
        Frame { first, last: last.max(2 * first.unwrap_or(0)), decades, top: 46.0 }
    }

    /// Puts each mark's label beside its line, in the lowest row that has room.
    fn place_labels(&self, frame: &Frame) -> Vec<Label> {
        let mut labels: Vec<Label> = Vec::new();
        for mark in &self.marks {
            let (x, width) = (frame.x(mark.x), CHARACTER * mark.label.chars().count() as f64);
            let leftwards = x + 6.0 + width > WIDTH;
            let span = if leftwards { [x - 6.0 - width, x - 6.0] } else { [x + 6.0, x + 6.0 + width] };
            let overlaps = |other: &Label| other.span[0] < span[1] + 12.0 && span[0] < other.span[1] + 12.0;
            let is_free = |row: &usize| !labels.iter().any(|other| other.row == *row && overlaps(other));
            let row = (0..labels.len()).find(is_free).unwrap_or(labels.len());
            labels.push(Label { span, leftwards, row });
        }
        labels
    }

    fn write_axes(&self, out: &mut dyn Write, frame: &Frame) -> Result<()> {
        let ([low, high], top, bottom) = (frame.decades, frame.top, frame.bottom());
        let step = tick_step((high - low) as usize) as i32;
        for exponent in (low..=high).filter(|exponent| exponent % step == 0) {
            let y = frame.decade(exponent.into());
            line(out, [LEFT, y], [RIGHT, y], "#e4e4e4", 1.0)?;
            let label = if exponent == 0 { "1".into() } else { format!("1e{exponent}") };
            text(out, [LEFT - 6.0, y + 4.0], r#"text-anchor="end" font-size="12""#, &label)?;
        }
        let counts: Vec<usize> = match frame.first {
            Some(first) => (0..10).flat_map(|decade| [1, 3].map(|own| own * first * 10usize.pow(decade))).collect(),
            None => (0..=frame.last).step_by(tick_step(frame.last)).collect(),
        };
        for count in counts.into_iter().filter(|&own| own <= frame.last) {
            let x = frame.x(count);
            line(out, [x, bottom], [x, bottom + 5.0], FAINT_INK, 1.0)?;
            text(out, [x, bottom + 19.0], r#"text-anchor="middle" font-size="12""#, &count.to_string())?;
        }
        let size = format!(r#"width="{}" height="{PLOT_HEIGHT}""#, RIGHT - LEFT);
        writeln!(out, r#"<rect x="{LEFT}" y="{top}" {size} fill="none" stroke="{FAINT_INK}"/>"#)?;
        text(out, [(LEFT + RIGHT) / 2.0, bottom + 38.0], r#"text-anchor="middle""#, self.x_label)?;
        text(out, [-(top + bottom) / 2.0, 17.0], r#"text-anchor="middle" transform="rotate(-90)""#, self.y_label)
    }
}

/// Where a mark's label stands.
struct Label {
    span: [f64; 2],
    leftwards: bool,
    /// Counted upwards from the plot.
    row: usize,
}

impl Curve {
    fn colour(&self) -> &'static str {
        COLOURS[self.colour % COLOURS.len()]
    }

    fn write(&self, out: &mut dyn Write, frame: &Frame) -> Result<()> {
        let colour = self.colour();
        let position = |point: &Point| [frame.x(point.x), frame.y(point.y)];
        for (dashed, style) in [(true, r#"stroke-width="1.2" stroke-dasharray="4 3""#), (false, r#"stroke-width="2""#)]
        {
            let (mut path, mut pen_down) = (String::new(), false);
            for pair in self.points.windows(2) {
                let drawn = pair.iter().all(|point| has_logarithm(point.y))
                    && pair.iter().any(|point| point.estimate) == dashed;
                for (point, command) in pair.iter().zip(['M', 'L']).skip(usize::from(pen_down)).filter(|_| drawn) {
                    let [x, y] = position(point);
                    path += &format!("{command}{x:.1} {y:.1}");
                }
                pen_down = drawn;
            }
            if !path.is_empty() {
                writeln!(out, r#"<path d="{path}" fill="none" stroke="{colour}" stroke-linejoin="round" {style}/>"#)?;
            }
        }
        let mut dots = self.points.iter().filter(|point| point.dot && has_logarithm(point.y));
        dots.try_for_each(|point| circle(out, position(point), &format!(r#"r="3" fill="{colour}""#)))
    }
}

/// Opens a page of this size, with a title that begins at `left`.
pub(super) fn begin(out: &mut dyn Write, [width, height]: [f64; 2], left: f64, title: &str) -> Result<()> {
    writeln!(
        out,
        r#"<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" viewBox="0 0 {width} {height}" font-family="Helvetica, Arial, sans-serif" font-size="13" fill="{INK}">"#
    )?;
    writeln!(out, "<title>{}</title>", escape(title))?;
    writeln!(out, r#"<rect width="100%" height="100%" fill="white"/>"#)?;
    text(out, [left, 28.0], r#"font-size="16" font-weight="bold""#, title)
}

fn has_logarithm(value: f64) -> bool {
    value > 0.0 && value.is_finite()
}

/// The least of 1, 2, 5, 10, 20, ... that divides `range` into about ten parts or fewer.
fn tick_step(range: usize) -> usize {
    let power = 10usize.pow((range / 10).max(1).ilog10());
    [power, 2 * power, 5 * power].into_iter().find(|step| range / step <= 10).unwrap_or(10 * power)
}

pub(super) fn line(
    out: &mut dyn Write,
    [x1, y1]: [f64; 2],
    [x2, y2]: [f64; 2],
    colour: &str,
    width: f64,
) -> Result<()> {
    writeln!(out, r#"<path d="M{x1:.1} {y1:.1}L{x2:.1} {y2:.1}" stroke="{colour}" stroke-width="{width}"/>"#)
}

fn circle(out: &mut dyn Write, [x, y]: [f64; 2], style: &str) -> Result<()> {
    writeln!(out, r#"<circle cx="{x:.1}" cy="{y:.1}" {style}/>"#)
}

pub(super) fn text(out: &mut dyn Write, [x, y]: [f64; 2], style: &str, content: &str) -> Result<()> {
    writeln!(out, r#"<text x="{x:.1}" y="{y:.1}" {style}>{}</text>"#, escape(content))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn curve(values: &[f64]) -> Curve {
        let points = values.iter().enumerate().map(|(x, &y)| Point { x, y, estimate: false, dot: true });
        Curve { label: "a<b & c\u{1}".into(), colour: 7, points: points.collect() }
    }

    fn svg(curve: Curve, marks: Vec<Mark>) -> String {
        let mut bytes = Vec::new();
        Chart { curves: vec![curve], marks, ..Chart::default() }.write(&mut bytes).unwrap();
        String::from_utf8(bytes).unwrap()
    }

    #[test]
    fn any_values_give_finite_coordinates_and_names_are_escaped() {
        let awkward = [0.0, f64::NAN, f64::INFINITY, -1.0];
        for (values, dots) in [(&[][..], 0), (&awkward, 0), (&[1.0], 1), (&[5e-324, 0.0, f64::MAX], 2)] {
            let svg = svg(curve(values), vec![Mark { label: "<".into(), x: 0, values: vec![f64::NAN] }]);
            assert!(!svg.contains("NaN") && !svg.contains("inf") && svg.ends_with("</svg>\n"), "{svg}");
            assert!(svg.contains(">a&lt;b &amp; c <") && svg.contains(">&lt;<"), "{svg}");
            assert_eq!(svg.matches("<circle").count(), dots);
        }
    }

    #[test]
    fn zeros_leave_gaps_and_estimates_are_dashed() {
        let mut curve = curve(&[1.0, 0.5, 0.0, 0.2, 0.1, 0.05, 0.02]);
        curve.points[5].estimate = true;
        let svg = svg(curve, Vec::new());
        let strokes = |dashed: bool| {
            let path = svg.lines().find(|line| line.contains("linejoin") && line.contains("dasharray") == dashed);
            ['M', 'L'].map(|command| path.unwrap().matches(command).count())
        };
        assert_eq!((strokes(false), strokes(true)), ([2, 2], [1, 2]));
    }

    #[test]
    fn labels_that_would_overlap_take_different_rows() {
        let marks = [0, 1, 100, 1].map(|x| Mark { label: "a long label".into(), x, values: Vec::new() });
        let chart = Chart { marks: marks.into(), ..Chart::default() };
        let rows: Vec<usize> = chart.place_labels(&chart.frame()).iter().map(|label| label.row).collect();
        assert_eq!(rows, [0, 1, 0, 2]);
    }
}
