//! Whether places are the cells of a grid, whose weights count people, or points of a sample.

use serde::{Deserialize, Serialize};
use tqtree::{DEGREE, Point};

/// The most places of one tree whose neighbours are looked for.
const MOST_PROBES: usize = 200;
/// The most places that one search looks at in each direction.
const MOST_NEIGHBOURS: usize = 20_000;
/// Fewer places than this could be evenly spaced by chance.
const FEWEST_PROBES: u64 = 20;

/// Of some places, how many are as far from their nearest neighbour as most are.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct Spacing {
    probes: u64,
    regular: u64,
}

/// The metres from one of `places`, which are sorted by latitude, to the nearest other.
fn nearest(places: &[Point], at: usize) -> f64 {
    let place = places[at];
    let search = |best: f64, others: &mut dyn Iterator<Item = &Point>| {
        let mut best = best;
        for &other in others.take(MOST_NEIGHBOURS) {
            if (other.lat - place.lat).abs() * DEGREE >= best {
                break;
            }
            best = best.min(place.distance(other));
        }
        best
    };
    let north = search(f64::INFINITY, &mut places[at + 1..].iter());
    search(north, &mut places[..at].iter().rev())
}

impl Spacing {
    pub(super) fn of(places: &[Point]) -> Self {
        let mut places = places.to_vec();
        places.sort_unstable_by(|one, other| {
            one.lat
                .total_cmp(&other.lat)
                .then(one.lon.total_cmp(&other.lon))
        });
        let probes = (0..places.len()).step_by(places.len().div_ceil(MOST_PROBES).max(1));
        let mut gaps = Vec::from_iter(probes.map(|at| nearest(&places, at)));
        gaps.sort_unstable_by(f64::total_cmp);
        let usual = gaps.get(gaps.len() / 2).copied().unwrap_or_default();
        // Places that share a spot are households at one address, or were moved to a cell's centre.
        let has_twins = gaps.first() == Some(&0.0);
        let is_usual = |gap: &&f64| !has_twins && (*gap / usual - 1.0).abs() < 0.03;
        Self {
            probes: gaps.len() as u64,
            regular: gaps.iter().filter(is_usual).count() as u64,
        }
    }

    pub(super) fn add(&mut self, other: Self) {
        self.probes += other.probes;
        self.regular += other.regular;
    }

    /// Whether the places lie on a square or hexagonal grid, in any projection. If in doubt, they
    /// do not.
    pub(super) fn is_grid(self) -> bool {
        self.probes >= FEWEST_PROBES && 10 * self.regular >= 6 * self.probes
    }
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};

    use super::*;

    #[test]
    fn grids_with_holes_are_told_from_samples() {
        for seed in 0..20 {
            let mut random = rand_pcg::Pcg64::seed_from_u64(seed);
            let side = random.random_range(7..60);
            let (sin, cos) = random.random_range(0.0..1.0_f64).sin_cos();
            let at = |x: f64, y: f64| {
                Point::new(
                    10.0 + (x * cos - y * sin) * 0.004,
                    60.0 + (x * sin + y * cos) * 0.002,
                )
            };
            let cells = (0..side * side).filter(|_| random.random_bool(0.7));
            let grid = Vec::from_iter(
                cells.map(|cell| at(f64::from(cell % side), f64::from(cell / side))),
            );
            assert!(Spacing::of(&grid).is_grid(), "{seed}");
            assert!(!Spacing::of(&grid[..10]).is_grid(), "{seed}");
            assert!(!Spacing::of(&grid.repeat(2)).is_grid(), "{seed}");
            let mut anywhere = || random.random_range(0.0..f64::from(side));
            let sample = Vec::from_iter(grid.iter().map(|_| at(anywhere(), anywhere())));
            assert!(!Spacing::of(&sample).is_grid(), "{seed}");
        }
    }
}
