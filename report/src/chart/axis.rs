//! An axis: its range and its ticks.

use std::ops::Range;

use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, Ranged, ValueFormatter};

/// The room beyond the outermost points, as a share of their range.
const MARGIN: f64 = 0.05;

#[derive(Clone, Default)]
pub struct Axis {
    /// With its unit.
    pub label: String,
    is_logarithmic: bool,
    fixed: Option<Range<f64>>,
}

/// An axis whose range is known.
#[derive(Clone)]
pub(super) struct Scale {
    is_logarithmic: bool,
    range: Range<f64>,
}

impl Axis {
    pub fn linear(label: impl Into<String>) -> Self {
        Self { label: label.into(), ..Self::default() }
    }

    pub fn logarithmic(label: &str) -> Self {
        Self { is_logarithmic: true, ..Self::linear(label) }
    }

    /// Points beyond `range` are drawn at its edge.
    pub fn within(self, range: Range<f64>) -> Self {
        Self {
            fixed: Some(range).filter(|it| it.start < it.end && (it.end - it.start).is_finite()),
            ..self
        }
    }

    pub(super) fn can_show(&self, value: f64) -> bool {
        value.is_finite() && (value > 0.0 || !self.is_logarithmic)
    }

    pub(super) fn scale(&self, values: impl Iterator<Item = f64>) -> Scale {
        let mut scale = Scale { is_logarithmic: self.is_logarithmic, range: 0.0..0.0 };
        let even =
            values.filter(|&it| self.can_show(it)).map(|it| (scale.even(it), scale.even(it)));
        let (low, high) = even.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))).unwrap_or_default();
        let margin = if high - low > 1e-9 * high.abs() { MARGIN * (high - low) } else { 0.5 };
        let uneven = |value: f64| if self.is_logarithmic { 10_f64.powf(value) } else { value };
        scale.range = self.fixed.clone().unwrap_or(uneven(low - margin)..uneven(high + margin));
        scale
    }
}

impl Scale {
    pub fn clamp(&self, value: f64) -> f64 {
        value.clamp(self.range.start, self.range.end)
    }

    fn even(&self, value: f64) -> f64 {
        if self.is_logarithmic { value.log10() } else { value }
    }

    /// At most `most` round numbers.
    fn ticks(&self, most: usize) -> Vec<f64> {
        let Range { start, end } = self.range;
        if self.is_logarithmic && end > 8.0 * start {
            let in_decade: &[f64] = if end > 1000.0 * start { &[1.0] } else { &[1.0, 2.0, 5.0] };
            let decades = start.log10().floor() as i32..=end.log10().ceil() as i32;
            let ticks =
                decades.flat_map(|power| in_decade.iter().map(move |it| it * 10_f64.powi(power)));
            return ticks.filter(|tick| (start..=end).contains(tick)).collect();
        }
        let least = (end - start) / most.max(2) as f64;
        let decade = 10_f64.powf(least.log10().floor());
        let step =
            decade * [1.0, 2.0, 5.0].into_iter().find(|it| it * decade > least).unwrap_or(10.0);
        ((start / step).ceil() as i64..=(end / step).floor() as i64)
            .map(|i| i as f64 * step)
            .collect()
    }
}

impl Ranged for Scale {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, &value: &f64, (first, last): (i32, i32)) -> i32 {
        let [value, start, end] =
            [self.clamp(value), self.range.start, self.range.end].map(|it| self.even(it));
        first + (f64::from(last - first) * (value - start) / (end - start)).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        if hint.weight().allow_light_points() {
            Vec::new()
        } else {
            self.ticks(hint.max_num_points())
        }
    }

    fn range(&self) -> Range<f64> {
        self.range.clone()
    }
}

impl ValueFormatter<f64> for Scale {
    fn format(value: &f64) -> String {
        format!("{value:.8}").trim_end_matches('0').trim_end_matches('.').replace('-', "\u{2212}")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(axis: &Axis, values: &[f64]) -> String {
        let ticks = axis.scale(values.iter().copied()).ticks(7);
        ticks.iter().map(Scale::format).collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn ticks_are_round_whatever_the_values() {
        assert_eq!(labels(&Axis::linear(""), &[-0.13, 0.31, f64::NAN]), "−0.1 0 0.1 0.2 0.3");
        assert_eq!(labels(&Axis::linear(""), &[1080.0]), "1079.6 1079.8 1080 1080.2 1080.4");
        assert_eq!(labels(&Axis::logarithmic(""), &[0.11, 0.0, 6.0]), "0.1 0.2 0.5 1 2 5");
    }
}
