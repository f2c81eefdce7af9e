//! The demand that the map draws: cells at several sizes, each reduced to two coarse classes.

use serde::Serialize;
use trajcover_udfs::internal::tqtree::Point;

use super::frame::Frame;
use super::lattice::{CellSum, Cells, Lattice, merged};

/// The finest cells are merged until at most this share of the demand is in those too thin to show,
const MAX_HIDDEN: f64 = 0.04;
/// or until they would pass this many metres and a thirtieth of the map.
const MAX_METRES: f64 = 1500.0;
const MAX_CELLS: usize = 40_000;
/// What a route adds is shown in cells that hide at most this share of it, or else in the largest.
const MAX_HIDDEN_GAIN: f64 = 0.3;
/// Of what all routes add, at all sizes.
const MAX_GAIN_CELLS: usize = 40_000;
/// The shares of all demand, from the thinnest cell up, at which the next larger mark starts.
const SIZES: [f64; 4] = [0.015, 0.06, 0.2, 0.55];
const SERVED_CLASSES: f64 = 4.0;

/// Cells of one size.
#[derive(Debug, Default, Serialize)]
pub(crate) struct Layer {
    /// The south-west corner of cell (0, 0).
    origin: [f64; 2],
    /// Degrees east and north.
    size: [f64; 2],
    /// The usual number of cells from one to its nearest neighbour.
    spacing: i64,
    /// Column, row, class of amount and class of service. Counts and weights are left out on purpose.
    cells: Vec<[i64; 4]>,
    /// The share of the demand that is in cells too thin to show.
    #[serde(skip)]
    hidden: f64,
}

fn hidden_share(lattice: &Lattice, cells: &Cells) -> f64 {
    let weight = |shown: bool| {
        let own = cells
            .iter()
            .filter(|cell| lattice.may_show(&cell.1) == shown);
        own.map(|cell| cell.1.weight).sum::<f64>()
    };
    weight(false) / (weight(false) + weight(true)).max(f64::MIN_POSITIVE)
}

/// A grid of people or a few towns have gaps between their cells, which their marks may fill.
fn spacing(cells: &Cells) -> i64 {
    const MOST: i64 = 4;
    let has = |at: [i64; 2]| cells.binary_search_by_key(&at, |cell| cell.0).is_ok();
    let gap = |&([x, y], _): &([i64; 2], CellSum)| {
        let ring = |far: i64| {
            (-far..=far).flat_map(move |by| [[by, far], [by, -far], [far, by], [-far, by]])
        };
        (1..MOST).find(|&far| ring(far).any(|[east, north]| has([x + east, y + north])))
    };
    let sample = cells.iter().step_by(cells.len() / 200 + 1);
    let mut gaps: Vec<_> = sample.map(|cell| gap(cell).unwrap_or(MOST)).collect();
    gaps.sort_unstable();
    gaps.get(gaps.len() / 2).copied().unwrap_or(1)
}

impl Layer {
    fn new(lattice: &Lattice, cells: &Cells, factor: i64) -> Self {
        let hidden = hidden_share(lattice, cells);
        let shown: Cells = cells
            .iter()
            .copied()
            .filter(|cell| lattice.may_show(&cell.1))
            .collect();
        if shown.is_empty() {
            return Self {
                hidden,
                ..Self::default()
            };
        }
        let mut weights: Vec<f64> = shown.iter().map(|cell| cell.1.weight).collect();
        weights.sort_by(f64::total_cmp);
        let total: f64 = weights.iter().sum();
        let starts = SIZES.map(|share| {
            let mut below = 0.0;
            let reaches_share = |weight: &f64| {
                below += weight;
                below >= share * total
            };
            weights
                .iter()
                .copied()
                .find(reaches_share)
                .unwrap_or(f64::INFINITY)
        });
        let classes = |&([column, row], sum): &([i64; 2], CellSum)| {
            let amount = starts.iter().filter(|&&start| sum.weight >= start).count();
            let service = (sum.served / sum.weight * SERVED_CLASSES).min(SERVED_CLASSES - 1.0);
            [column, row, amount as i64, service as i64]
        };
        let corner = lattice.place([0.0; 2], factor);
        Self {
            origin: [corner.lon, corner.lat],
            size: lattice.size(factor),
            spacing: spacing(&shown),
            cells: shown.iter().map(classes).collect(),
            hidden,
        }
    }
}

/// Layers of cells from `factor` of the finest a side, each twice as wide as the last, until they are
/// a twentieth of the `frame`.
fn pyramid(lattice: &Lattice, mut cells: Cells, mut factor: i64, frame: &Frame) -> Vec<Layer> {
    let mut layers = vec![Layer::new(lattice, &cells, factor)];
    while lattice.metres(factor) < frame.metres() / 20.0 {
        cells = merged(&cells, 2);
        factor *= 2;
        layers.push(Layer::new(lattice, &cells, factor));
    }
    layers
}

#[derive(Debug, Default, Serialize)]
pub(crate) struct DemandMap {
    #[serde(flatten)]
    finest: Layer,
    coarser: Vec<Layer>,
    /// What each of some steps of the plan adds, from the finest cells up.
    gains: Vec<Vec<Layer>>,
    #[serde(skip)]
    pub metres: f64,
    /// The middle and the weight of each of the finest cells that are shown.
    #[serde(skip)]
    pub places: Vec<(Point, f64)>,
}

impl DemandMap {
    /// The map for a `frame`, with what each of these `steps` adds.
    pub(crate) fn new(lattice: &Lattice, frame: &Frame, steps: &[u32]) -> Self {
        let finest = lattice.cells(|_| true);
        let largest = MAX_METRES.max(frame.metres() / 30.0);
        let mut factor = 1;
        let cells = loop {
            let cells = merged(&finest, factor);
            let next = factor + (factor / 3).max(1);
            let will_do =
                hidden_share(lattice, &cells) <= MAX_HIDDEN || lattice.metres(next) > largest;
            if will_do
                && cells
                    .iter()
                    .filter(|cell| lattice.may_show(&cell.1))
                    .count()
                    <= MAX_CELLS
            {
                break cells;
            }
            factor = next;
        };
        let shown = cells.iter().filter(|cell| lattice.may_show(&cell.1));
        let middle = |at: [i64; 2]| lattice.place(at.map(|own| own as f64 + 0.5), factor);
        let places = shown.map(|(at, sum)| (middle(*at), sum.weight)).collect();
        let mut coarser = pyramid(lattice, cells, factor, frame);
        let finest = coarser.remove(0);
        coarser.retain(|layer| !layer.cells.is_empty());

        let room = MAX_GAIN_CELLS / steps.len().max(1);
        let gain = |&step: &u32| {
            let cells = merged(&lattice.cells(|own| own == Some(step)), factor);
            let mut layers = pyramid(lattice, cells, factor, frame);
            let size =
                |layers: &[Layer]| layers.iter().map(|layer| layer.cells.len()).sum::<usize>();
            while size(&layers) > room || (layers.len() > 1 && layers[0].hidden > MAX_HIDDEN_GAIN) {
                layers.remove(0);
            }
            layers.retain(|layer| !layer.cells.is_empty());
            layers
        };
        Self {
            finest,
            coarser,
            gains: steps.iter().map(gain).collect(),
            metres: lattice.metres(factor),
            places,
        }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.finest.cells.is_empty() && self.coarser.is_empty()
    }

    /// The share of the demand that the finest cells do not show.
    pub(crate) fn hidden_share(&self) -> f64 {
        self.finest.hidden
    }
}
