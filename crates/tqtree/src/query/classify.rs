//! The set of routes that serves each end of each item.

use super::check;
use super::frontier::OverlapMasks;
use super::traversal::{Visitor, traverse};
use crate::bits::ones;
use crate::demand::{ClassInterner, ClassifiedItems};
use crate::index::IndexBackend;
use crate::kernels::LANES;
use crate::tree::{Buckets, DirectoryGroup, IndexedItems};
use crate::{CancelToken, DemandPart, Error, RouteCatchments, Stats, Transfers, Tree};

/// Which items are classified, and by which routes.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Classing {
    /// Only routes that serve both ends count, so that both have the same class.
    Alone,
    /// The items with a route at each end.
    BothEnds,
    /// The items with a route at either end.
    EitherEnd,
}

struct Classifier {
    classing: Classing,
    found: ClassifiedItems,
    /// For each word of the routes' bit set that has any, its place and each lane's 32 bits.
    words: Vec<(u32, [u32; LANES])>,
    set: Vec<u64>,
}

/// Turns each route's lanes into each lane's routes.
#[multiversion::multiversion(targets("x86_64+avx512f+avx512vl+avx512bw", "x86_64+avx2"))]
fn transpose(
    routes: &[u32],
    served: &[[u64; 2]],
    sides: [usize; 2],
    words: &mut Vec<(u32, [u32; LANES])>,
) {
    words.clear();
    let mut rest = served;
    for routes in routes.chunk_by(|a, b| a / 32 == b / 32) {
        let (served, later) = rest.split_at(routes.len());
        let mut word = [0; LANES];
        let mut any = 0;
        for (&route, served) in routes.iter().zip(served) {
            let lanes = served[sides[0]] & served[sides[1]];
            any |= lanes;
            for (half, bits) in word
                .as_chunks_mut::<32>()
                .0
                .iter_mut()
                .zip([lanes as u32, (lanes >> 32) as u32])
            {
                for (lane, word) in half.iter_mut().enumerate() {
                    *word |= if bits & 1 << lane != 0 {
                        1 << (route % 32)
                    } else {
                        0
                    };
                }
            }
        }
        if any != 0 {
            words.push((routes[0] / 32, word));
        }
        rest = later;
    }
}

impl Classifier {
    /// The class of each of `lanes`: the routes that serve it on both of `sides`.
    fn classes(
        &mut self,
        routes: &[u32],
        served: &[[u64; 2]],
        sides: [usize; 2],
        lanes: u64,
    ) -> [u32; LANES] {
        transpose(routes, served, sides, &mut self.words);
        // A lane that no route tells from the one before it has the same class. In a tight bucket,
        // most are such.
        let edges = |served: &[u64; 2]| {
            (served[sides[0]] & served[sides[1]]) ^ (served[sides[0]] & served[sides[1]]) << 1
        };
        let new = served
            .iter()
            .fold(!(lanes << 1), |new, served| new | edges(served));
        self.set.resize(self.words.len() + 1, 0);
        let mut classes = [ClassInterner::EMPTY; LANES];
        let mut class = ClassInterner::EMPTY;
        for lane in ones(lanes) {
            if new >> lane & 1 == 1 {
                let mut len = 0;
                for (place, word) in &self.words {
                    self.set[len] = u64::from(*place) << 32 | u64::from(word[lane]);
                    len += usize::from(word[lane] != 0);
                }
                class = self.found.classes.number(&self.set[..len]);
            }
            classes[lane] = class;
        }
        classes
    }
}

impl Visitor for Classifier {
    #[inline]
    fn follow(&mut self, _: &DirectoryGroup, _: u32, [south, north]: [OverlapMasks; 2]) -> u16 {
        if self.classing == Classing::Alone {
            south.touched & north.touched
        } else {
            south.touched | north.touched
        }
    }

    fn bucket(&mut self, buckets: &Buckets, bucket: u32, routes: &[u32], served: &[[u64; 2]]) {
        let any = |sides: [usize; 2]| {
            served.iter().fold(0, |lanes, served| {
                lanes | served[sides[0]] & served[sides[1]]
            })
        };
        let alone = self.classing == Classing::Alone;
        let lanes = match self.classing {
            Classing::Alone => any([0, 1]),
            Classing::BothEnds => any([0, 0]) & any([1, 1]),
            Classing::EitherEnd => any([0, 0]) | any([1, 1]),
        };
        if lanes == 0 {
            return;
        }
        let south = self.classes(routes, served, [0, usize::from(alone)], lanes);
        let north = if alone {
            south
        } else {
            self.classes(routes, served, [1, 1], lanes)
        };
        self.found.items.extend(
            ones(lanes).map(|lane| (buckets.item(bucket, lane), [south[lane], north[lane]])),
        );
        if !buckets.are_units() {
            self.found
                .values
                .extend(ones(lanes).map(|lane| buckets.value(bucket, 1 << lane)));
        }
    }
}

/// The classes of a tree's items, with the southern end's first.
pub(crate) fn classify(
    indexed: IndexedItems,
    reach: &RouteCatchments,
    classing: Classing,
    stats: &mut Stats,
    cancel: &CancelToken,
) -> Result<ClassifiedItems, Error> {
    let classifier = || Classifier {
        classing,
        found: ClassifiedItems::default(),
        words: Vec::new(),
        set: Vec::new(),
    };
    let routes = (0..reach.routes().len() as u32).collect();
    let classifiers = traverse(&[indexed], (reach, routes), classifier, stats, cancel)?;
    let found = classifiers.into_iter().map(|classifier| classifier.found);
    Ok(found.reduce(ClassifiedItems::merge).unwrap_or_default())
}

impl Tree {
    pub(crate) fn classify(
        &self,
        reach: &RouteCatchments,
        transfers: Transfers,
        cancel: &CancelToken,
    ) -> Result<(ClassifiedItems, Stats), Error> {
        check(self, reach)?;
        let items = self.items();
        let mut stats = Stats::default();
        let alone = transfers == Transfers::None || reach.is_directed || items.sides() == 1;
        let found = match &self.backend {
            IndexBackend::Baseline(baseline) => {
                baseline.classify(items, reach, alone, &mut stats, cancel)?
            }
            IndexBackend::Quadtree(tree) => {
                let classing = if alone {
                    Classing::Alone
                } else {
                    Classing::BothEnds
                };
                classify((tree, items), reach, classing, &mut stats, cancel)?
            }
        };
        Ok((found, stats))
    }

    /// The trips as joint coverage sees them. Runs on the current rayon pool.
    ///
    /// A directed reach counts as [`Transfers::None`]. [`Transfers::One`] differs from `Any` only
    /// in the solver.
    ///
    /// # Examples
    ///
    /// ```
    /// # use std::sync::Arc;
    /// # use tqtree::*;
    /// let [west, middle, east] = [10.0, 10.1, 10.2].map(|lon| Point::new(lon, 50.0));
    /// let mut routes = RoutesBuilder::default();
    /// routes.add_pattern("A", &[west, middle])?;
    /// routes.add_pattern("B", &[middle, east])?;
    /// let reach = RouteCatchments::new(Arc::new(routes.build()), 400.0)?;
    /// let cancel = CancelToken::default();
    /// let trips = Trips::from_pairs(vec![west, east, east, west])?;
    /// let tree = Tree::build(Arc::new(trips), TreeSpec::default(), &cancel)?;
    ///
    /// let (part, _) = tree.demand(&reach, Transfers::Any, &cancel)?;
    /// let mut builder = DemandBuilder::default();
    /// builder.add(part);
    /// let demand = builder.build(reach.routes().len(), tree.trips().total_weight());
    ///
    /// // Both trips join the classes {A} and {B}, so they merge into one pair.
    /// assert_eq!((demand.classes(), demand.pairs()), (2, 1));
    ///
    /// let mut options = coverage::SolverOptions::default();
    /// options.k = Some(2);
    /// let plan = coverage::solve(&demand, None, None, &options, &cancel)?;
    /// assert_eq!(plan.steps[1].service, Amount::from_count(2));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn demand(
        &self,
        reach: &RouteCatchments,
        transfers: Transfers,
        cancel: &CancelToken,
    ) -> Result<(DemandPart, Stats), Error> {
        let (mut found, stats) = self.classify(reach, transfers, cancel)?;
        let classes = std::mem::take(&mut found.classes);
        let entries = found
            .items
            .iter()
            .enumerate()
            .map(|(at, &(_, [a, b]))| ((a, b), found.value(at)));
        Ok((DemandPart::new(classes, entries), stats))
    }
}
