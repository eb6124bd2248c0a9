//! A chart as data, and how it becomes SVG.

mod axis;
mod drawing;

pub use axis::Axis;
pub use drawing::svg;
use plotters::style::RGBColor;

/// Okabe and Ito's colours, which the colour-blind can tell apart.
pub const BLUE: RGBColor = RGBColor(0, 114, 178);
pub const ORANGE: RGBColor = RGBColor(230, 159, 0);
pub const GREEN: RGBColor = RGBColor(0, 158, 115);
pub const PINK: RGBColor = RGBColor(204, 121, 167);
pub const RED: RGBColor = RGBColor(213, 94, 0);
pub const GREY: RGBColor = RGBColor(130, 138, 150);
pub const INK: RGBColor = RGBColor(28, 36, 48);
pub const PALETTE: [RGBColor; 4] = [BLUE, ORANGE, GREEN, PINK];

#[derive(Default)]
pub struct Chart {
    pub title: String,
    pub x: Axis,
    pub y: Axis,
    pub series: Vec<Series>,
    pub marks: Vec<Mark>,
    pub map: Option<Map>,
    /// Whether it takes the room of two.
    pub is_wide: bool,
}

/// Series that share a label share an entry in the legend; one without a label has none.
pub struct Series {
    label: String,
    colour: RGBColor,
    style: Style,
    points: Vec<Point>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Style {
    Line,
    ThinLine,
    Dots,
    /// Small and translucent, for thousands.
    Specks,
}

#[derive(Clone, Copy)]
pub struct Point {
    pub x: f64,
    pub y: f64,
    /// Half the length of its bar.
    pub error: f64,
}

/// A place along x, or a stretch of it.
#[derive(Clone)]
pub struct Mark {
    pub label: &'static str,
    pub colour: RGBColor,
    pub from: f64,
    pub to: f64,
}

/// Values on an even grid that fills the axes, row by row from the bottom.
pub struct Map {
    pub label: &'static str,
    pub rows: Vec<Vec<f64>>,
}

impl Chart {
    pub fn new(title: impl Into<String>, x: Axis, y: Axis) -> Self {
        Self { title: title.into(), x, y, ..Self::default() }
    }

    /// Adds a series, without the points that cannot be drawn.
    pub fn add(
        &mut self,
        label: impl Into<String>,
        colour: RGBColor,
        style: Style,
        points: impl IntoIterator<Item = impl Into<Point>>,
    ) {
        let points = points
            .into_iter()
            .map(Into::into)
            .filter(|it: &Point| self.x.can_show(it.x) && self.y.can_show(it.y));
        let series = Series { label: label.into(), colour, style, points: points.collect() };
        self.series.extend((!series.points.is_empty()).then_some(series));
    }

    pub fn is_empty(&self) -> bool {
        self.series.is_empty() && self.map.is_none()
    }
}

impl From<(f64, f64)> for Point {
    fn from((x, y): (f64, f64)) -> Self {
        Self { x, y, error: 0.0 }
    }
}

impl Mark {
    pub fn at(label: &'static str, colour: RGBColor, place: f64) -> Self {
        Self { label, colour, from: place, to: place }
    }
}
