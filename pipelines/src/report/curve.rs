//! The geometry of the coverage curve, in the units of its SVG's view box.

use serde::Serialize;

use crate::words::percent;

const LEFT: f64 = 48.0;
const RIGHT: f64 = 516.0;
const TOP: f64 = 26.0;
const BOTTOM: f64 = 296.0;
/// With more routes than this, the curve is sampled and has no dots.
const MAX_DOTS: usize = 40;
const MAX_POINTS: usize = 200;

#[derive(Serialize)]
pub(super) struct Curve {
    line: String,
    dots: Vec<PlotPoint>,
    x_ticks: Vec<PlotPoint>,
    y_ticks: Vec<PlotPoint>,
    bound: PlotPoint,
    end: PlotPoint,
}

#[derive(Serialize)]
struct PlotPoint {
    x: f64,
    y: f64,
    label: String,
}

impl Curve {
    /// `shares` is the share served after each route. `bound` is a share too.
    pub fn new(shares: &[f64], bound: f64) -> Self {
        let step = round_step(bound.max(1e-4) / 5.0);
        let top = ((bound / step).ceil().max(1.0) * step).min(1.0);
        let count = shares.len();
        let mark = |routes: usize, share: f64, label: String| PlotPoint {
            x: (LEFT + (RIGHT - LEFT) * routes as f64 / count.max(1) as f64).round(),
            y: (10.0 * (BOTTOM - (BOTTOM - TOP) * share / top)).round() / 10.0,
            label,
        };
        let after = |routes: usize| {
            let share = routes.checked_sub(1).map_or(0.0, |at| shares[at]);
            mark(routes, share, percent(share))
        };
        let sampled = (0..count)
            .step_by(count.div_ceil(MAX_POINTS).max(1))
            .chain([count])
            .map(after);
        let digits = (-(step * 100.0).log10().floor()).max(0.0) as usize;
        let levels = (0..)
            .map(|tick| f64::from(tick) * step)
            .take_while(|&share| share <= top + step / 1e3);
        let x_step = round_step((count as f64 / 12.0).max(1.0)) as usize;
        Self {
            line: sampled.map(|at| format!("{},{} ", at.x, at.y)).collect(),
            dots: if count <= MAX_DOTS {
                (1..=count).map(after).collect()
            } else {
                Vec::new()
            },
            x_ticks: (0..=count)
                .step_by(x_step)
                .map(|routes| mark(routes, 0.0, routes.to_string()))
                .collect(),
            y_ticks: levels
                .map(|share| mark(0, share, format!("{:.digits$}%", share * 100.0)))
                .collect(),
            bound: mark(0, bound, percent(bound)),
            end: after(count),
        }
    }
}

/// The least of 1, 2, 5, 10, 20... times a power of ten that is at least `least`.
fn round_step(least: f64) -> f64 {
    let power = 10_f64.powf(least.log10().floor());
    [1.0, 2.0, 5.0]
        .map(|digit| digit * power)
        .into_iter()
        .find(|&step| step >= least)
        .unwrap_or(10.0 * power)
}
