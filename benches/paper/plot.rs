//! Line charts side by side under one legend, as SVG.

use std::path::Path;

use plotters::coord::Shift;
use plotters::coord::ranged1d::{AsRangedCoord, ValueFormatter};
use plotters::prelude::*;

use crate::Outcome;

const PANEL: (u32, u32) = (440, 330);
const LEGEND_HEIGHT: u32 = 30;
const FONT: (&str, i32) = ("sans-serif", 15);

/// From Okabe and Ito's palette, which colour-blind readers can tell apart.
const COLOURS: [RGBColor; 5] = [
    RGBColor(0, 114, 178),
    RGBColor(230, 159, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(0, 0, 0),
];

#[derive(Clone)]
pub struct Series {
    pub name: &'static str,
    pub points: Vec<(f64, f64)>,
}

/// All panels of a figure have the same series, in the same order.
pub struct Panel<'a> {
    pub title: &'a str,
    pub series: Vec<Series>,
}

#[derive(Clone, Copy)]
pub enum Scale {
    Linear,
    Log,
}

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;

pub fn draw(path: &Path, x: (&str, Scale), y: (&str, Scale), panels: &[Panel]) -> Outcome {
    let size = (PANEL.0 * panels.len() as u32, PANEL.1 + LEGEND_HEIGHT);
    let figure = SVGBackend::new(path, size).into_drawing_area();
    figure.fill(&WHITE)?;
    let (charts, legend) = figure.split_vertically(PANEL.1);
    for (area, panel) in charts.split_evenly((1, panels.len())).iter().zip(panels) {
        let points = || panel.series.iter().flat_map(|series| &series.points);
        let xs = extent(points().map(|point| point.0), x.1);
        let ys = extent(points().map(|point| point.1), y.1);
        let names = (x.0, y.0);
        match (x.1, y.1) {
            (Scale::Linear, Scale::Linear) => chart(area, panel, names, xs, ys),
            (Scale::Linear, Scale::Log) => chart(area, panel, names, xs, ys.log_scale()),
            (Scale::Log, Scale::Linear) => chart(area, panel, names, xs.log_scale(), ys),
            (Scale::Log, Scale::Log) => chart(area, panel, names, xs.log_scale(), ys.log_scale()),
        }?;
    }
    let mut left = 70;
    for (series, colour) in panels[0].series.iter().zip(COLOURS) {
        legend.draw(&PathElement::new([(left, 12), (left + 22, 12)], colour.stroke_width(3)))?;
        legend.draw(&Text::new(series.name, (left + 28, 7), FONT))?;
        left += 55 + 7 * series.name.len() as i32;
    }
    Ok(figure.present()?)
}

/// From zero, or between two powers of ten.
fn extent(values: impl Iterator<Item = f64>, scale: Scale) -> std::ops::Range<f64> {
    let (low, high) = values.fold((f64::MAX, 0.0), |(low, high), v| (v.min(low), v.max(high)));
    match scale {
        Scale::Linear => 0.0..high * 1.05,
        Scale::Log => 10f64.powf(low.log10().floor())..10f64.powf(high.log10().ceil()),
    }
}

fn chart<X, Y>(area: &Area, panel: &Panel, names: (&str, &str), xs: X, ys: Y) -> Outcome
where
    X: AsRangedCoord<Value = f64, CoordDescType: ValueFormatter<f64>>,
    Y: AsRangedCoord<Value = f64, CoordDescType: ValueFormatter<f64>>,
{
    let mut chart = ChartBuilder::on(area)
        .caption(panel.title, ("sans-serif", 18))
        .margin(10)
        .margin_right(24)
        .x_label_area_size(42)
        .y_label_area_size(60)
        .build_cartesian_2d(xs, ys)?;
    let plain = |value: &f64| ((value * 1e4).round() / 1e4).to_string();
    chart
        .configure_mesh()
        .max_light_lines(0)
        .bold_line_style(BLACK.mix(0.1))
        .label_style(FONT)
        .x_desc(names.0)
        .y_desc(names.1)
        .x_label_formatter(&plain)
        .y_label_formatter(&plain)
        .draw()?;
    for (series, colour) in panel.series.iter().zip(COLOURS) {
        let line = LineSeries::new(series.points.iter().copied(), colour.filled().stroke_width(2));
        chart.draw_series(line.point_size(if series.points.len() < 10 { 3 } else { 0 }))?;
    }
    Ok(())
}
