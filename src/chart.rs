//! Charts as SVG. They have their own colours, and classes by which the page's style sheet follows its theme.
//! Each trace also differs in its dashes or marks, so that none is told by colour alone.

use askama::Template;
use chrono::{DateTime, NaiveDate, NaiveDateTime};

const WIDTH: f64 = 560.0;
const HEIGHT: f64 = 250.0;
/// The space around the plot: left, top, right and bottom.
const MARGINS: [f64; 4] = [56.0, 30.0, 22.0, 24.0];
/// The room that a heading adds above a chart, and that the names of the axes add to its left and below it.
const HEADING_ROOM: f64 = 46.0;
const NAME_ROOM: f64 = 18.0;
const COLOURS: [&str; 3] = ["#1f5fa8", "#b3560a", "#5b6673"];
const DASHES: [&str; 3] = ["none", "6 4", "2 3"];

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Axis {
    Numbers,
    /// The x values are days, from [`of_day`].
    Days,
    /// The x values are hours, from [`of_time`].
    Hours,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Style {
    Line,
    /// A line with a mark at each point.
    Marked,
    /// Each value holds until the next.
    Steps,
    Dots,
    /// The area that the points enclose.
    Band,
}

pub struct Trace {
    pub label: String,
    pub style: Style,
    pub points: Vec<(f64, f64)>,
}

impl Trace {
    pub fn new(label: impl ToString, style: Style, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        let points = points.into_iter().filter(|(x, y)| x.is_finite() && y.is_finite()).collect();
        Self { label: label.to_string(), style, points }
    }
}

pub fn of_time(time: NaiveDateTime) -> f64 {
    time.and_utc().timestamp() as f64 / 3600.0
}

pub fn of_day(day: NaiveDate) -> f64 {
    of_time(day.into()) / 24.0
}

struct Label {
    x: f64,
    y: f64,
    anchor: &'static str,
    text: String,
}

struct Shape {
    path: String,
    /// The index of its colour in `COLOURS`.
    number: usize,
    is_filled: bool,
    opacity: f64,
    dashes: &'static str,
}

#[derive(Template)]
#[template(path = "chart.svg", escape = "html")]
pub struct Chart {
    title: String,
    height: f64,
    grid: String,
    labels: Vec<Label>,
    shapes: Vec<Shape>,
    /// The names of the horizontal and the vertical axis.
    axis_names: Option<[&'static str; 2]>,
    /// A line to show above the chart, under its title. On a page the panel has the heading, and this is `None`.
    subtitle: Option<String>,
}

/// Round values that span a range, and the range widened to them if `widen`.
fn ticks((low, high): (f64, f64), steps: &[f64], widen: bool) -> (Vec<f64>, (f64, f64)) {
    let pad = if high > low { 0.0 } else { (low.abs() * 0.01).clamp(1e-9, 1.0).max(if widen { 0.0 } else { 1.0 }) };
    let low = low - pad;
    let high = high + pad;
    let rough = (high - low) / 5.0;
    let decimal = [1.0, 2.0, 5.0, 10.0].map(|digit| digit * 10_f64.powf(rough.log10().floor()));
    let step = steps.iter().chain(&decimal).copied().find(|step| *step >= rough).unwrap_or(rough);
    let (first, last) =
        if widen { ((low / step).floor(), (high / step).ceil()) } else { ((low / step).ceil(), (high / step).floor()) };
    let ticks = (0..=(last - first).min(12.0) as i32).map(|count| (first + f64::from(count)) * step).collect();
    (ticks, if widen { (first * step, last * step) } else { (low, high) })
}

/// A number for a label, such as `1.25M`, `12,500` or `0.04`.
fn short(value: f64) -> String {
    let (size, unit) =
        [(1e9, "bn"), (1e6, "M")].into_iter().find(|(size, _)| value.abs() >= *size).unwrap_or((1.0, ""));
    let digits = settle::Price::from_float(value / size, 6).map(|figure| settle::money::grouped(figure.get()));
    format!("{}{unit}", digits.unwrap_or_default())
}

fn span(values: impl Iterator<Item = f64>) -> (f64, f64) {
    values.fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), value| (low.min(value), high.max(value)))
}

fn dot((x, y): (f64, f64)) -> String {
    format!("M{:.1} {y:.1}a2.2 2.2 0 1 0 4.4 0a2.2 2.2 0 1 0-4.4 0", x - 2.2)
}

impl Chart {
    fn empty(title: impl ToString, height: f64) -> Self {
        Self {
            title: title.to_string(),
            height,
            grid: String::new(),
            labels: Vec::new(),
            shapes: Vec::new(),
            axis_names: None,
            subtitle: None,
        }
    }

    pub(crate) fn with_axis_names(self, across: &'static str, up: &'static str) -> Self {
        Self { axis_names: Some([across, up]), ..self }
    }

    /// Shows the title and a line under it, for a picture that stands alone.
    pub(crate) fn with_heading(self, subtitle: &str) -> Self {
        Self { subtitle: Some(subtitle.to_owned()), ..self }
    }

    /// The picture's left edge, top edge, width and height. The heading and the names lie outside the chart itself.
    fn frame(&self) -> [f64; 4] {
        let names = if self.axis_names.is_some() { NAME_ROOM } else { 0.0 };
        let heading = if self.subtitle.is_some() { HEADING_ROOM } else { 0.0 };
        [0.0 - names, 0.0 - heading, WIDTH + names, self.height + names + heading]
    }

    /// A chart of the traces, or `None` if they have no point at all.
    pub fn lines(title: impl ToString, axis: Axis, traces: &[Trace]) -> Option<Self> {
        let points = || traces.iter().flat_map(|trace| &trace.points);
        points().next()?;
        let steps: &[f64] = match axis {
            Axis::Numbers => &[],
            Axis::Days => &[1.0, 2.0, 7.0, 14.0, 30.4375, 60.875, 91.3125, 182.625, 365.25],
            Axis::Hours => &[0.25, 0.5, 1.0, 2.0, 3.0, 6.0],
        };
        let (across, (first, last)) = ticks(span(points().map(|point| point.0)), steps, false);
        let (up, (low, high)) = ticks(span(points().map(|point| point.1)), &[], true);
        let [left, top, right, bottom] = MARGINS;
        let x_of = |x: f64| ((left + (x - first) / (last - first) * (WIDTH - left - right)) * 10.0).round() / 10.0;
        let y_of =
            |y: f64| ((HEIGHT - bottom - (y - low) / (high - low) * (HEIGHT - top - bottom)) * 10.0).round() / 10.0;
        let mut chart = Self::empty(title, HEIGHT);
        for value in up {
            chart.grid += &format!("M{left} {}H{}", y_of(value), WIDTH - right);
            chart.labels.push(Label { x: left - 6.0, y: y_of(value) + 4.0, anchor: "end", text: short(value) });
        }
        for value in across {
            let time = |hours: f64, shape| {
                DateTime::from_timestamp((hours * 3600.0).round() as i64, 0).map(|t| t.format(shape).to_string())
            };
            let text = match axis {
                Axis::Numbers => Some(short(value)),
                Axis::Days => time(value * 24.0 + 12.0, if last - first > 150.0 { "%b %Y" } else { "%-d %b" }),
                Axis::Hours => time(value, "%H:%M"),
            };
            chart.grid += &format!("M{} {}v4", x_of(value), HEIGHT - bottom);
            chart.labels.push(Label {
                x: x_of(value),
                y: HEIGHT - 6.0,
                anchor: "middle",
                text: text.unwrap_or_default(),
            });
        }
        let mut key = left;
        for (number, trace) in traces.iter().filter(|trace| !trace.points.is_empty()).enumerate() {
            let placed: Vec<_> = trace.points.iter().map(|(x, y)| (x_of(*x), y_of(*y))).collect();
            let sample = match trace.style {
                Style::Band => vec![(key, 6.0), (key + 20.0, 6.0), (key + 20.0, 14.0), (key, 14.0)],
                _ => vec![(key, 10.0), (key + 20.0, 10.0)],
            };
            chart.draw(number % COLOURS.len(), trace.style, &placed);
            chart.draw(number % COLOURS.len(), trace.style, &sample);
            chart.labels.push(Label { x: key + 26.0, y: 14.0, anchor: "start", text: trace.label.clone() });
            key += 44.0 + 7.8 * trace.label.chars().count() as f64;
        }
        Some(chart)
    }

    fn draw(&mut self, number: usize, style: Style, points: &[(f64, f64)]) {
        let stroke = |(at, (x, y)): (usize, &(f64, f64))| match (at, style) {
            (0, _) => format!("M{x} {y}"),
            (_, Style::Steps) => format!("H{x}V{y}"),
            _ => format!("L{x} {y}"),
        };
        let path = points.iter().enumerate().map(stroke).collect();
        let is_band = style == Style::Band;
        if style != Style::Dots {
            self.shapes.push(Shape {
                path,
                number,
                is_filled: is_band,
                opacity: if is_band { 0.25 } else { 1.0 },
                dashes: DASHES[number],
            });
        }
        if matches!(style, Style::Dots | Style::Marked) || points.len() == 1 {
            let path = points.iter().copied().map(dot).collect();
            self.shapes.push(Shape { path, number, is_filled: true, opacity: 1.0, dashes: DASHES[0] });
        }
    }

    /// One picture of charts of lines, each below the last.
    pub fn stacked<'a>(charts: impl Iterator<Item = &'a Self>) -> String {
        let mut body = String::new();
        let mut width = WIDTH;
        let mut height = 0.0;
        for chart in charts {
            let [_, _, own_width, own_height] = chart.frame();
            body += &format!("<svg y=\"{height}\" height=\"{own_height}\">\n{chart}\n</svg>\n");
            width = width.max(own_width);
            height += own_height;
        }
        format!("<svg xmlns=\"http://www.w3.org/2000/svg\" viewBox=\"0 0 {width} {height}\">\n{body}</svg>\n")
    }

    /// A bar for each name, from one value to another.
    pub fn bars(title: impl ToString, bars: &[(String, f64, f64)]) -> Option<Self> {
        const ROW: f64 = 26.0;
        let left = 170.0;
        let room = WIDTH - 240.0;
        let most = span(bars.iter().map(|bar| bar.2)).1;
        let height = ROW * bars.len() as f64 + 8.0;
        let mut chart = Self::empty(title, height);
        chart.grid = format!("M{left} 0V{height}");
        for (row, (name, from, to)) in bars.iter().enumerate() {
            let y = ROW * row as f64 + 8.0;
            let [start, end] = [from, to].map(|value| (left + value / most * room).round());
            let path = format!("M{start} {y}H{}v16H{start}z", end.max(start + 1.0));
            chart.shapes.push(Shape {
                path,
                number: usize::from(row > 0),
                is_filled: true,
                opacity: 0.85,
                dashes: DASHES[0],
            });
            chart.labels.push(Label { x: left - 8.0, y: y + 12.0, anchor: "end", text: name.clone() });
            let size = if to - from >= 1e6 { ((to - from) / 1e4).round() * 1e4 } else { (to - from).round() };
            chart.labels.push(Label { x: end + 6.0, y: y + 12.0, anchor: "start", text: short(size) });
        }
        (most > 0.0).then_some(chart)
    }
}
