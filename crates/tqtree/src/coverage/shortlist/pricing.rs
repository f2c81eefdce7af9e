//! Pricing: a cut of the shortlist's relaxation, extended to all routes.
//!
//! Any split of each item's value is a dual solution (see `dual_cut.rs`). So the split that proves
//! the shortlist's bound is repeated item by item, and each route's price is then its service on a
//! tree of points that are weighted by their parts.

use std::sync::Arc;

use rayon::prelude::*;

use super::items::{ItemClasses, ItemTree};
use crate::coverage::dual_cut::{DualCut, pull};
use crate::coverage::relax::CutOrigin;
use crate::{
    CancelToken, Error, IndexKind, Layout, Model, RouteCatchments, Tree, TreeSpec, Trips, top_k,
};

/// The cuts of an average that are repeated. The others weigh little.
const CUTS: usize = 16;
/// A part of less than this share of its item goes to the constant, and needs no point in the tree.
const NEGLIGIBLE: f64 = 1e-3;

/// The most memory that [`prices`] takes.
pub(super) fn bytes_to_price(classes: &ItemClasses) -> usize {
    let points = 2 * classes.ends.len();
    let tree = Tree::bytes_to_build_for(points, points, true, spec(false));
    36 * points + tree.max(8 * CUTS * classes.sets.len())
}

fn spec(alone: bool) -> TreeSpec {
    let model = if alone {
        Model::Endpoints
    } else {
        Model::Points
    };
    TreeSpec::new(model, IndexKind::Auto, Layout::Segmented)
}

/// The parts of each item's value that its two ends are charged, as shares of it.
///
/// `origins` have a share for each of `candidates`. The other routes of the classes are fixed.
fn parts(classes: &ItemClasses, candidates: &[u32], origins: &[CutOrigin]) -> Vec<[f64; 2]> {
    let mut heaviest: Vec<&CutOrigin> = origins.iter().collect();
    heaviest.sort_by(|a, b| b.weight.total_cmp(&a.weight));
    heaviest.truncate(CUTS);
    let total: f64 = heaviest.iter().map(|origin| origin.weight).sum();
    let each = |value: &dyn Fn(&CutOrigin) -> f64| -> [f64; CUTS] {
        std::array::from_fn(|cut| heaviest.get(cut).map_or(0.0, |origin| value(origin)))
    };
    let weights = each(&|origin| origin.weight / total);
    let mut shares = vec![[f64::INFINITY; CUTS]; classes.routes];
    for (place, &route) in candidates.iter().enumerate() {
        shares[route as usize] = each(&|origin| origin.shares[place]);
    }
    let pulls_of = |class: u32| {
        let mut extents = [0.0; CUTS];
        for route in classes.sets.routes(class) {
            extents = std::array::from_fn(|cut| extents[cut] + shares[route as usize][cut]);
        }
        std::array::from_fn(|cut| match heaviest.get(cut) {
            Some(origin) if extents[cut].is_finite() => pull(extents[cut], origin.sharpness),
            _ => 0.0,
        })
    };
    let numbers = (0..classes.sets.len() as u32).into_par_iter();
    let pulls: Vec<[f64; CUTS]> = numbers.map(pulls_of).collect();
    let split = |ends: &[u32; 2]| {
        let [a, b] = ends.map(|class| &pulls[class as usize]);
        let units: [f64; CUTS] = std::array::from_fn(|cut| weights[cut] / (1.0 + a[cut] + b[cut]));
        [a, b].map(|own| own.iter().zip(&units).map(|(pull, unit)| pull * unit).sum())
    };
    classes.ends.par_iter().map(split).collect()
}

/// A cut with a price for every route of `reach`, from the `classes` among the shortlist.
pub(super) fn prices(
    items: &ItemTree,
    classes: &ItemClasses,
    (candidates, origins): (&[u32], &[CutOrigin]),
    reach: &RouteCatchments,
    cancel: &CancelToken,
) -> Result<DualCut, Error> {
    let parts = parts(classes, candidates, origins);
    // Merged items may be worth more than a trip may weigh, and others less than a tree can count.
    let unit = (items.values.iter().max()).map_or(1.0, |most| most.to_f64());
    let mut charged = Trips::default();
    let mut constant = 0.0;
    for (item, parts) in parts.into_iter().enumerate() {
        let value = items.values[item].to_f64();
        let ends = items.ends(item);
        let mut rest = 1.0;
        let mut charge = |points: &[_], part: f64| {
            if part < NEGLIGIBLE {
                return Ok(());
            }
            rest -= part;
            // The last term makes up for the tree's rounding down.
            charged.push(points, None, value / unit * part + 1e-19)
        };
        if items.alone {
            charge(&ends, parts[0] + parts[1])?;
        } else {
            charge(&ends[..1], parts[0])?;
            charge(&ends[1..], parts[1])?;
        }
        constant += value * f64::max(rest, 0.0);
    }
    let tree = Tree::build(Arc::new(charged), spec(items.alone), cancel)?;
    let mut prices = vec![0.0; reach.routes().len()];
    for (route, price) in top_k(&[&tree], reach, None, cancel)?.routes {
        prices[route as usize] = price.to_f64() * unit;
    }
    Ok(DualCut { constant, prices })
}
