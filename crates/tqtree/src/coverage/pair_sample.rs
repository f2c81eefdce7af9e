//! A sample of the pairs as bit sets, on which a set of routes is tried in microseconds.

use rayon::prelude::*;

use super::bitset::{AlignedWords, LINE, count, newly, serve, unite};
use super::partial_solution::PartialSolution;
use super::sets::{RouteSet, entry_members};
use crate::TransferMatrix;
use crate::demand::PairMatrix;

/// Systematic sampling: about `count` of the `eligible` pairs, at even steps through their weight
/// from `phase` of the first step. They come in the matrix's order, heavy ones several times. Two
/// passes.
pub(super) fn draw(
    matrix: &PairMatrix,
    count: usize,
    phase: f64,
    eligible: impl Fn(usize, usize) -> bool + Sync,
) -> Vec<(u32, u32)> {
    let worth = |a, b, worth: f64| std::hint::select_unpredictable(eligible(a, b), worth, 0.0);
    let total = |rows: &std::ops::Range<usize>| {
        let mut total = 0.0;
        for a in rows.clone() {
            matrix.for_row_roughly(a, |b, amount| total += worth(a, b, amount));
        }
        total
    };
    let spans = matrix.spans();
    let totals: Vec<f64> = spans.par_iter().map(total).collect();
    let step = totals.iter().sum::<f64>() / count as f64;
    if step <= 0.0 {
        return Vec::new();
    }
    let draw_span = |(span, rows): (usize, std::ops::Range<usize>)| {
        let mut ahead = (phase * step - totals[..span].iter().sum::<f64>()).rem_euclid(step);
        let mut drawn = Vec::new();
        for a in rows {
            matrix.for_row_roughly(a, |b, amount| {
                ahead -= worth(a, b, amount);
                while ahead < 0.0 {
                    drawn.push((a as u32, b as u32));
                    ahead += step;
                }
            });
        }
        drawn
    };
    spans
        .into_par_iter()
        .enumerate()
        .map(draw_span)
        .collect::<Vec<_>>()
        .concat()
}

/// For each route of a pool, and then for each fixed one, the ends of sampled pairs that it covers.
pub(super) struct PairSample<'a> {
    /// The length of a set of pairs.
    words: usize,
    /// A set of ends for each row. Without links, all fixed routes share one row.
    ends: AlignedWords,
    /// Each row's route.
    routes: Vec<u32>,
    pool: usize,
    links: Option<&'a TransferMatrix>,
}

/// What some rows of a [`PairSample`] cover and serve.
pub(super) struct SampleCoverage {
    rows: Vec<usize>,
    ends: AlignedWords,
    served: AlignedWords,
}

impl<'a> PairSample<'a> {
    /// The sample of `pairs`, none of which the running routes serve.
    pub(super) fn new(
        partial: &PartialSolution<'_, 'a>,
        pool: &[u32],
        pairs: &[(u32, u32)],
    ) -> Self {
        let instance = partial.instance;
        let routes = [pool, &partial.routes].concat();
        let rows = if instance.links.is_some() {
            routes.len()
        } else {
            routes.len().min(pool.len() + 1)
        };
        let mut row_of = vec![0; instance.routes];
        routes
            .iter()
            .enumerate()
            .for_each(|(row, &route)| row_of[route as usize] = row.min(rows - 1));
        let wanted = RouteSet::new(instance.routes, &routes);

        // Filling one line of every set at a time keeps the scattered writes in the cache.
        let column = |pairs: &[(u32, u32)]| {
            let mut column = vec![[0u64; LINE]; 2 * rows];
            for (bit, &(a, b)) in pairs.iter().enumerate() {
                for (side, class) in [a, b].into_iter().enumerate() {
                    for route in wanted
                        .filter(instance.sets.get(class as usize))
                        .flat_map(entry_members)
                    {
                        column[2 * row_of[route as usize] + side][bit / 64] |= 1 << (bit % 64);
                    }
                }
            }
            column
        };
        let columns: Vec<_> = pairs.par_chunks(64 * LINE).map(column).collect();
        let words = columns.len() * LINE;
        let mut ends = AlignedWords::zeros(2 * rows * words);
        for (at, line) in ends.chunks_mut(LINE).enumerate() {
            line.copy_from_slice(&columns[at % columns.len()][at / columns.len()]);
        }
        Self {
            words,
            ends,
            routes: routes[..rows].to_vec(),
            pool: pool.len(),
            links: instance.links,
        }
    }

    /// The length of a set of pairs.
    pub(super) fn words(&self) -> usize {
        self.words
    }

    fn row(&self, row: usize) -> &[u64] {
        &self.ends[2 * row * self.words..][..2 * self.words]
    }

    /// A cover to work in.
    pub(super) fn cover(&self) -> SampleCoverage {
        SampleCoverage {
            rows: Vec::new(),
            ends: AlignedWords::zeros(2 * self.words),
            served: AlignedWords::zeros(self.words),
        }
    }

    /// Makes `cover` that of the fixed routes and `rows`, and returns the number of pairs that it
    /// serves.
    pub(super) fn set(&self, cover: &mut SampleCoverage, rows: &[usize]) -> u32 {
        cover.rows.clear();
        cover.rows.extend(self.pool..self.routes.len());
        cover.ends.fill(0);
        cover.served.fill(0);
        cover
            .rows
            .iter()
            .for_each(|&row| unite(&mut cover.ends, self.row(row)));
        self.add(cover, rows)
    }

    /// Adds `rows` to `cover`, and returns the number of pairs that it then serves.
    pub(super) fn add(&self, cover: &mut SampleCoverage, rows: &[usize]) -> u32 {
        for &row in rows {
            if let Some(links) = self.links {
                let reach = self.reach(cover, row, links);
                serve(&mut cover.served, self.row(row), &reach);
            }
            unite(&mut cover.ends, self.row(row));
            cover.rows.push(row);
        }
        if self.links.is_none() {
            serve(&mut cover.served, &cover.ends, &cover.ends);
        }
        count(&cover.served)
    }

    /// The ends that a rider of `row` can reach, with one change or none.
    fn reach(&self, cover: &SampleCoverage, row: usize, links: &TransferMatrix) -> Vec<u64> {
        let mut reach = self.row(row).to_vec();
        let linked = cover
            .rows
            .iter()
            .filter(|&&other| links.linked(self.routes[row], self.routes[other]));
        linked.for_each(|&other| unite(&mut reach, self.row(other)));
        reach
    }

    /// The `count` of `rows` that add the most to `cover` for their `size`, best first, if they add
    /// anything.
    pub(super) fn best(
        &self,
        cover: &SampleCoverage,
        rows: &[usize],
        count: usize,
        size: impl Fn(usize) -> f64,
    ) -> Vec<usize> {
        let mut best: Vec<(f64, usize)> = Vec::with_capacity(count + 1);
        let mut floor = 0.0;
        let gains = newly(&cover.served, &cover.ends, &self.ends, rows);
        for (&row, mut gain) in rows.iter().zip(gains) {
            // With links, the gain so far is only an upper bound.
            if let Some(links) = self.links.filter(|_| f64::from(gain) > floor * size(row)) {
                gain = newly(
                    &cover.served,
                    &self.reach(cover, row, links),
                    &self.ends,
                    &[row],
                )[0];
            }
            if f64::from(gain) > floor * size(row) {
                let score = f64::from(gain) / size(row);
                best.insert(best.partition_point(|known| known.0 >= score), (score, row));
                best.truncate(count);
                floor = best.get(count - 1).map_or(0.0, |last| last.0);
            }
        }
        best.into_iter().map(|(_, row)| row).collect()
    }
}
