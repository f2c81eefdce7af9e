//! Results as Markdown tables and as one picture.

use std::path::Path;

use plotters::coord::Shift;
use plotters::coord::ranged1d::{AsRangedCoord, ValueFormatter};
use plotters::prelude::*;

use crate::error::Result;
use crate::table::{head, number, row};

#[derive(Clone, Copy, PartialEq)]
pub enum Unit {
    /// Seconds, shown as milliseconds.
    Time,
    Share,
}

/// Some series over one parameter. Where they are times, the first is the baseline.
pub struct Figure {
    pub title: &'static str,
    pub parameter: &'static str,
    pub unit: Unit,
    pub series: Vec<&'static str>,
    pub rows: Vec<(usize, Vec<f64>)>,
}

/// Okabe and Ito's colours, which the colour-blind can tell apart.
const COLOURS: [RGBColor; 5] = [
    RGBColor(213, 94, 0),
    RGBColor(230, 159, 0),
    RGBColor(0, 114, 178),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
];

impl Figure {
    fn caption(&self) -> String {
        format!(
            "{}, by {}{}",
            self.title,
            self.parameter,
            if self.unit == Unit::Time { " (ms)" } else { "" }
        )
    }

    fn shown(&self, value: f64) -> f64 {
        if self.unit == Unit::Time {
            1e3 * value
        } else {
            value
        }
    }

    pub fn table(&self) -> String {
        let gain = (self.unit == Unit::Time).then(|| format!("{} ÷ fastest other", self.series[0]));
        let names: Vec<&str> = [self.parameter]
            .iter()
            .chain(&self.series)
            .copied()
            .chain(gain.as_deref())
            .collect();
        let mut lines = vec![format!("\n## {}", self.caption()), head(&names)];
        for (at, values) in &self.rows {
            let fastest = values[1..].iter().copied().fold(f64::INFINITY, f64::min);
            let shown = values
                .iter()
                .map(|&value| self.shown(value))
                .chain(gain.as_ref().map(|_| values[0] / fastest));
            let cells: Vec<String> = [at.to_string()]
                .into_iter()
                .chain(shown.map(number))
                .collect();
            lines.push(row(&cells.iter().map(String::as_str).collect::<Vec<_>>()));
        }
        lines.join("\n")
    }

    fn draw(&self, area: &DrawingArea<SVGBackend, Shift>) -> Result<()> {
        let values = || {
            self.rows
                .iter()
                .flat_map(|row| &row.1)
                .map(|&value| self.shown(value))
        };
        let least = values().fold(f64::INFINITY, f64::min);
        let most = values().fold(0.0, f64::max);
        match self.unit {
            // A logarithmic axis cannot reach zero.
            Unit::Time => self.draw_on(
                area,
                (least.max(1e-6) / 1.5..most.max(1e-6) * 1.5).log_scale(),
            ),
            Unit::Share => self.draw_on(area, least.min(0.9) - 0.02..1.01),
        }
    }

    fn draw_on<Y>(&self, area: &DrawingArea<SVGBackend, Shift>, heights: Y) -> Result<()>
    where
        Y: AsRangedCoord<Value = f64, CoordDescType: ValueFormatter<f64>>,
    {
        let (legend, area) = area
            .titled(&self.caption(), ("sans-serif", 17))?
            .split_vertically(20);
        let mut chart = ChartBuilder::on(&area)
            .margin(8)
            .margin_right(30)
            .x_label_area_size(24)
            .y_label_area_size(48)
            .build_cartesian_2d(0..self.rows.len().max(2) - 1, heights)?;
        chart
            .configure_mesh()
            // Asked for no light lines, plotters never finishes an axis of integers.
            .max_light_lines(1)
            .light_line_style(TRANSPARENT)
            .bold_line_style(BLACK.mix(0.1))
            .label_style(("sans-serif", 13))
            .y_labels(6)
            .x_label_formatter(&|at| {
                self.rows
                    .get(*at)
                    .map_or_else(String::new, |row| row.0.to_string())
            })
            .y_label_formatter(&|value| ((value * 1e4).round() / 1e4).to_string())
            .draw()?;
        for (at, (name, colour)) in self.series.iter().zip(COLOURS).enumerate() {
            let points = self
                .rows
                .iter()
                .map(|row| self.shown(row.1[at]))
                .enumerate();
            chart.draw_series(
                LineSeries::new(points, colour.filled().stroke_width(2)).point_size(2),
            )?;
            legend.draw_text(
                name,
                &("sans-serif", 14).into_font().color(&colour),
                (36 + 60 * at as i32, 6),
            )?;
        }
        Ok(())
    }
}

pub fn page(figures: &[Figure]) -> String {
    let tables: Vec<String> = figures.iter().map(Figure::table).collect();
    format!(
        "# The paper's experiments\n\nWritten by `trajcover-bench paper`.\n\n![The tables below \
         as plots](paper.svg)\n{}\n",
        tables.join("\n")
    )
}

pub fn plot(figures: &[Figure], path: &Path) -> Result<()> {
    const COLUMNS: usize = 4;
    let rows = figures.len().div_ceil(COLUMNS);
    let picture =
        SVGBackend::new(path, (340 * COLUMNS as u32, 260 * rows as u32)).into_drawing_area();
    picture.fill(&WHITE)?;
    figures
        .iter()
        .zip(picture.split_evenly((rows, COLUMNS)))
        .try_for_each(|(figure, area)| figure.draw(&area))?;
    Ok(picture.present()?)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_figure_is_drawn_and_tabled() {
        let figure = |unit, rows: &[_]| Figure {
            title: "Top-k",
            parameter: "k",
            unit,
            series: vec!["BL", "TQ"],
            rows: rows.into(),
        };
        let figures = [
            figure(Unit::Time, &[(4, vec![0.5, 0.002]), (8, vec![0.6, 0.003])]),
            figure(Unit::Time, &[(16, vec![0.0, 0.0])]),
            figure(Unit::Share, &[(32, vec![1.0, 1.0])]),
        ];
        let file = tempfile::NamedTempFile::new().unwrap();
        plot(&figures, file.path()).unwrap();
        assert_eq!(
            std::fs::read_to_string(file.path())
                .unwrap()
                .matches("Top-k, by k")
                .count(),
            3
        );
        assert!(page(&figures).contains("| 4 | 500 | 2.00 | 250 |"));
    }
}
