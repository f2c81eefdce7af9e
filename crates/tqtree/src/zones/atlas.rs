//! Finding the zones that lines and points lie in.

use geo_index::rtree::sort::HilbertSort;
use geo_index::rtree::{RTree, RTreeBuilder, RTreeIndex};
use rayon::prelude::*;

use super::bands::{BandedPolygon, along};
use super::polygon::{Polygon, beside};
use super::sampler::Anchor;
use crate::geometry::{EARTH_RADIUS, Extent, Point};

/// The polygons of all zones, in an R-tree.
#[derive(Debug)]
pub struct ZoneAtlas {
    /// Each with its zone's number.
    polygons: Vec<(u32, BandedPolygon)>,
    /// It has each polygon once for each side of the antimeridian that the polygon lies on.
    tree: Option<RTree<f64>>,
    entries: Vec<u32>,
}

/// A box, and its copies a turn east and west, where they hold longitudes from -180 to 180.
fn turns(Extent { min, max }: Extent) -> impl Iterator<Item = [f64; 4]> {
    let turned = [0.0, -360.0, 360.0].map(|by| [min.lon + by, min.lat, max.lon + by, max.lat]);
    (turned.into_iter()).filter(|[west, _, east, _]| *west <= 180.0 && *east >= -180.0)
}

/// Metres, closely enough to weigh one short segment against another.
fn length([from, to]: [Point; 2]) -> f64 {
    let east = (to.lon - from.lon) * from.lat.midpoint(to.lat).to_radians().cos();
    let north = to.lat - from.lat;
    (east * east + north * north).sqrt().to_radians() * EARTH_RADIUS
}

impl ZoneAtlas {
    /// The atlas of these zones, which are numbered in order.
    pub fn new(zones: &[Vec<Polygon>]) -> Self {
        let parts = zones.par_iter().enumerate().flat_map_iter(|(zone, parts)| {
            (parts.iter()).map(move |part| (zone as u32, BandedPolygon::new(part)))
        });
        let polygons: Vec<_> = parts.collect();
        let boxes = (0..).zip(&polygons).flat_map(|(entry, (_, polygon))| {
            turns(polygon.extent).map(move |corners| (entry, corners))
        });
        let (entries, boxes): (Vec<u32>, Vec<_>) = boxes.unzip();
        let tree = (!boxes.is_empty()).then(|| {
            let mut builder = RTreeBuilder::new(boxes.len() as u32);
            for [west, south, east, north] in boxes {
                builder.add(west, south, east, north);
            }
            builder.finish::<HilbertSort>()
        });
        Self {
            polygons,
            tree,
            entries,
        }
    }

    /// About the memory that it holds.
    pub fn bytes(&self) -> usize {
        let polygons = self.polygons.iter();
        polygons.map(|(_, polygon)| polygon.bytes() + 48).sum()
    }

    fn near(&self, extent: Extent) -> impl Iterator<Item = &(u32, BandedPolygon)> {
        let mut found = Vec::new();
        for (tree, [west, south, east, north]) in self.tree.iter().cycle().zip(turns(extent)) {
            let entries = tree.search(west, south, east, north).into_iter();
            found.extend(entries.map(|entry| self.entries[entry as usize]));
        }
        found.sort_unstable();
        found.dedup();
        found.into_iter().map(|at| &self.polygons[at as usize])
    }

    /// Adds a point to `found`, with the number of each zone that it is in.
    pub fn add_point(&self, point: Point, weight: f64, found: &mut Vec<(u32, Anchor)>) {
        for (zone, polygon) in self.near(Extent::of(&[point])) {
            let point = beside(point, middle(polygon));
            if polygon.contains(point) {
                let ends = [point; 2];
                found.push((*zone, Anchor { ends, weight }));
            }
        }
    }

    /// Adds the stretches of some lines that are in a zone to `found`, each with the zone's number.
    /// The lines share `weight` by their length. Without one, a metre weighs 1.
    pub fn add_lines<'a>(
        &self,
        lines: impl Iterator<Item = &'a [Point]>,
        weight: Option<f64>,
        found: &mut Vec<(u32, Anchor)>,
    ) {
        let first = found.len();
        let mut metres = 0.0;
        let mut cuts = Vec::new();
        for line in lines {
            let segments = || (line.windows(2)).map(|pair| [pair[0], beside(pair[1], pair[0].lon)]);
            if weight.is_some() {
                metres += segments().map(length).sum::<f64>();
            }
            let extent = segments().fold(Extent::EMPTY, |all, ends| all.union(Extent::of(&ends)));
            for (zone, polygon) in self.near(extent) {
                for [from, to] in segments() {
                    let from = beside(from, middle(polygon));
                    let segment = [from, beside(to, from.lon)];
                    polygon.clip(segment, &mut cuts, |shares| {
                        let ends = shares.map(|share| along(segment, share));
                        let weight = length(ends);
                        found.push((*zone, Anchor { ends, weight }));
                    });
                }
            }
        }
        if let Some(weight) = weight.filter(|_| metres > 0.0) {
            for (_, anchor) in &mut found[first..] {
                anchor.weight *= weight / metres;
            }
        }
    }
}

fn middle(polygon: &BandedPolygon) -> f64 {
    polygon.extent.min.lon.midpoint(polygon.extent.max.lon)
}
