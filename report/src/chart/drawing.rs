//! Drawing charts with plotters. It rounds to whole pixels, so all is drawn enlarged.

use std::error::Error;

use plotters::coord::Shift;
use plotters::coord::ranged1d::ValueFormatter;
use plotters::element::DashedPathElement;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::axis::Scale;
use super::{Chart, INK, Map, Mark, Point, Series, Style};

const ZOOM: i32 = 4;
const WIDTH: i32 = 620;
const HEIGHT: i32 = 350;
const MARGIN: i32 = 6;
const LEFT: i32 = 72;
const LEGEND_Y: i32 = 40;
/// A map's colours go by asinh, so that one glint does not hide the rest.
const STRETCH: f64 = 30.0;
/// From viridis.
const RAMP: [[f64; 3]; 5] = [
    [68.0, 1.0, 84.0],
    [59.0, 82.0, 139.0],
    [33.0, 145.0, 140.0],
    [94.0, 201.0, 98.0],
    [253.0, 231.0, 37.0],
];

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Plot<'a> = DrawingArea<SVGBackend<'a>, Cartesian2d<Scale, Scale>>;
type Drawn = Result<(), Box<dyn Error>>;

/// The charts, one above the other.
pub fn svg(charts: &[Chart]) -> String {
    let width = if charts.iter().any(|chart| chart.is_wide) { 2 * WIDTH + 22 } else { WIDTH };
    let height = HEIGHT * charts.len() as i32;
    let mut text = String::new();
    {
        let whole =
            SVGBackend::with_string(&mut text, (zoomed(width), zoomed(height))).into_drawing_area();
        let drawn = whole.fill(&WHITE).map_err(Into::into).and_then(|()| {
            charts
                .iter()
                .zip(whole.split_evenly((charts.len(), 1)))
                .try_for_each(|(chart, area)| draw(chart, &area))
        });
        drawn.expect("writing to a string cannot fail");
    }
    let size = |zoom| format!(r#"width="{}" height="{}""#, zoom * width, zoom * height);
    text.replacen(&size(ZOOM), &size(1), 1)
}

fn draw(chart: &Chart, area: &Area<'_>) -> Drawn {
    let points = || chart.series.iter().flat_map(|series| &series.points);
    let x = chart.x.scale(points().map(|it| it.x));
    let y = chart.y.scale(points().flat_map(|it| [it.y - it.error, it.y + it.error]));
    let mut axes = ChartBuilder::on(area)
        .margin_top(zoomed(56))
        .margin_left(zoomed(MARGIN))
        .margin_bottom(zoomed(MARGIN))
        .margin_right(zoomed(18))
        .x_label_area_size(zoomed(46))
        .y_label_area_size(zoomed(LEFT - MARGIN))
        .build_cartesian_2d(x.clone(), y.clone())?;
    axes.configure_mesh()
        .x_labels(if chart.is_wide { 14 } else { 9 })
        .y_labels(8)
        .bold_line_style(RGBColor(233, 236, 240).stroke_width(zoomed(1)))
        .axis_style(INK.stroke_width(zoomed(1)))
        .set_all_tick_mark_size(zoomed(4))
        .label_style(font(12.5))
        .axis_desc_style(font(13.5))
        .x_desc(plain(&chart.x.label))
        .y_desc(plain(&chart.y.label))
        .draw()?;
    write(area, &chart.title, (LEFT, 17), font(15.0).font.style(FontStyle::Bold).color(&INK))?;

    let plot = axes.plotting_area();
    let marks: Vec<&Mark> = chart
        .marks
        .iter()
        .filter(|it| x.clamp(it.from) <= it.to && x.clamp(it.to) >= it.from)
        .collect();
    marks.iter().try_for_each(|mark| draw_mark(mark, plot))?;
    chart.series.iter().try_for_each(|series| draw_series(series, plot))?;
    match &chart.map {
        Some(map) => draw_map(map, plot, area),
        None => draw_legend(&chart.series, &marks, area),
    }
}

fn draw_series(Series { colour, style, points, .. }: &Series, plot: &Plot<'_>) -> Drawn {
    let places = || points.iter().map(|it| (it.x, it.y));
    for &Point { x, y, error } in points.iter().filter(|it| it.error > 0.0) {
        plot.draw(&PathElement::new(
            [(x, y - error), (x, y + error)],
            colour.mix(0.6).stroke_width(5),
        ))?;
    }
    match style {
        Style::Line => {
            plot.draw(&PathElement::new(Vec::from_iter(places()), colour.stroke_width(6)))?
        }
        Style::ThinLine => {
            plot.draw(&PathElement::new(Vec::from_iter(places()), colour.stroke_width(3)))?
        }
        Style::Dots => {
            places().try_for_each(|it| plot.draw(&Circle::new(it, 12, colour.filled())))?
        }
        Style::Specks => {
            places().try_for_each(|it| plot.draw(&Circle::new(it, 6, colour.mix(0.35).filled())))?
        }
    }
    Ok(())
}

fn draw_mark(&Mark { colour, from, to, .. }: &Mark, plot: &Plot<'_>) -> Drawn {
    let y = plot.get_y_range();
    plot.draw(&Rectangle::new([(from, y.start), (to, y.end)], colour.mix(0.15).filled()))?;
    for x in [from, to] {
        plot.draw(&DashedPathElement::new(
            [(x, y.start), (x, y.end)],
            20,
            14,
            colour.stroke_width(5),
        ))?;
    }
    Ok(())
}

fn draw_legend(series: &[Series], marks: &[&Mark], area: &Area<'_>) -> Drawn {
    let of_series = series.iter().map(|it| (it.label.as_str(), it.colour, Some(it.style)));
    let (mut shown, mut x) = (vec![""], LEFT);
    for (label, colour, style) in
        of_series.chain(marks.iter().map(|it| (it.label, it.colour, None)))
    {
        if shown.contains(&label) {
            continue;
        }
        shown.push(label);
        let stroke =
            |from, to| area.draw(&PathElement::new([at(from), at(to)], colour.stroke_width(7)));
        match style {
            Some(Style::Dots | Style::Specks) => {
                area.draw(&Circle::new(at((x + 7, LEGEND_Y)), 14, colour.filled()))?
            }
            Some(_) => stroke((x, LEGEND_Y), (x + 13, LEGEND_Y))?,
            None => stroke((x + 8, LEGEND_Y - 6), (x + 8, LEGEND_Y + 6))?,
        }
        write(area, label, (x + 17, LEGEND_Y), font(12.0))?;
        x += 27 + 13 * label.chars().count() as i32 / 2;
    }
    Ok(())
}

fn draw_map(Map { label, rows }: &Map, plot: &Plot<'_>, area: &Area<'_>) -> Drawn {
    let values = rows.iter().flatten().copied();
    let (low, high) =
        (values.clone().fold(f64::INFINITY, f64::min), values.fold(f64::NEG_INFINITY, f64::max));
    let (x, y) = (plot.get_x_range(), plot.get_y_range());
    for (j, row) in rows.iter().enumerate() {
        let corner = |i: usize, j: usize| {
            (
                x.start + (x.end - x.start) * i as f64 / row.len() as f64,
                y.start + (y.end - y.start) * j as f64 / rows.len() as f64,
            )
        };
        for (i, value) in row.iter().enumerate() {
            // Each cell reaches under the next, or a browser would show the seams.
            plot.draw(&Rectangle::new(
                [corner(i, j), corner(i + 2, j + 2)],
                shade((STRETCH * (value - low) / (high - low)).asinh() / STRETCH.asinh()).filled(),
            ))?;
        }
    }
    let rounded = |value: f64| Scale::format(&((100.0 * value).round() / 100.0));
    write(area, &rounded(low), (LEFT, LEGEND_Y), font(12.0))?;
    let start = LEFT + 8 + 7 * rounded(low).len() as i32;
    for step in 0..40 {
        let corners =
            [at((start + 3 * step, LEGEND_Y - 5)), at((start + 3 * step + 4, LEGEND_Y + 5))];
        area.draw(&Rectangle::new(corners, shade(f64::from(step) / 39.0).filled()))?;
    }
    write(area, &format!("{} {label}", rounded(high)), (start + 128, LEGEND_Y), font(12.0))
}

/// The colour at `share` of the way up the ramp.
fn shade(share: f64) -> RGBColor {
    let place = share.max(0.0) * (RAMP.len() - 1) as f64;
    let below = (place as usize).min(RAMP.len() - 2);
    let channel = |i: usize| {
        (RAMP[below][i] + (RAMP[below + 1][i] - RAMP[below][i]) * (place - below as f64)) as u8
    };
    RGBColor(channel(0), channel(1), channel(2))
}

fn write(area: &Area<'_>, text: &str, place: (i32, i32), style: TextStyle<'_>) -> Drawn {
    Ok(area.draw_text(&plain(text), &style.pos(Pos::new(HPos::Left, VPos::Center)), at(place))?)
}

/// Plotters escapes markup, but not the characters that XML forbids.
fn plain(text: &str) -> String {
    text.replace(char::is_control, "\u{fffd}")
}

fn font(pixels: f64) -> TextStyle<'static> {
    // Plotters' SVG backend divides a font's size by 1.24.
    ("sans-serif", 1.24 * pixels * f64::from(ZOOM)).into_font().color(&INK)
}

fn at((x, y): (i32, i32)) -> (i32, i32) {
    (ZOOM * x, ZOOM * y)
}

fn zoomed(pixels: i32) -> u32 {
    (ZOOM * pixels) as u32
}
