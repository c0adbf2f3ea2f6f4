//! The query times as a dot plot.

use std::path::Path;

use plotters::prelude::*;

use crate::Outcome;
use crate::queries::{Row, TOOLS};

/// From Okabe and Ito's palette, which the colour-blind can tell apart.
const COLORS: [RGBColor; TOOLS.len()] =
    [RGBColor(0, 114, 178), RGBColor(230, 159, 0), RGBColor(0, 158, 115), RGBColor(204, 121, 167)];

pub fn draw(rows: &[Row], raw_bytes: f64, path: &Path) -> Outcome {
    let times = rows.iter().flat_map(|row| row.seconds).flatten().map(|seconds| seconds * 1e3);
    let slowest = times.fold(1.0, f64::max);
    let area = SVGBackend::new(path, (860, 420)).into_drawing_area();
    area.fill(&WHITE)?;
    let mut chart = ChartBuilder::on(&area)
        .caption(format!("Queries over {:.0} MB of logs", raw_bytes / 1e6), ("sans-serif", 22))
        .margin(12)
        .x_label_area_size(44)
        .y_label_area_size(190)
        .build_cartesian_2d(
            (0.5..slowest * 20.0).log_scale(),
            (0..rows.len() - 1).into_segmented(),
        )?;
    // The first row is drawn at the top.
    let flip = |index: usize| rows.len() - 1 - index;
    chart
        .configure_mesh()
        .light_line_style(TRANSPARENT)
        .label_style(("sans-serif", 16))
        .x_desc("median milliseconds, whole process")
        .x_label_formatter(&|time| format!("{time}"))
        .y_labels(rows.len())
        .y_label_formatter(&|row| match *row {
            SegmentValue::CenterOf(index) if index < rows.len() => rows[flip(index)].name.into(),
            _ => String::new(),
        })
        .draw()?;
    for (tool, (name, color)) in TOOLS.into_iter().zip(COLORS).enumerate() {
        let dots = rows.iter().enumerate().filter_map(|(index, row)| {
            Some(Circle::new(
                (row.seconds[tool]? * 1e3, SegmentValue::CenterOf(flip(index))),
                6,
                color.filled(),
            ))
        });
        chart
            .draw_series(dots)?
            .label(name)
            .legend(move |(x, y)| Circle::new((x + 10, y), 6, color.filled()));
    }
    let mut legend = chart.configure_series_labels();
    legend
        .position(SeriesLabelPosition::UpperRight)
        .background_style(WHITE)
        .label_font(("sans-serif", 16))
        .draw()?;
    Ok(area.present()?)
}
