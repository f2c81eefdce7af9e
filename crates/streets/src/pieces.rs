//! The connected pieces of a graph, and the signs of lines that are not split at junctions.

use rustc_hash::FxHashSet;
use tqtree::CancelToken;

use crate::area::Area;
use crate::edges::{Edge, EdgeList};
use crate::error::Error;
use crate::grid::SegmentGrid;
use crate::limits::SMALL_PIECE;
use crate::segment::Vertex;

/// If more of the length than this is dropped, the streets are refused.
const MOST_DROPPED: f64 = 0.8;
/// Streets are refused whose pieces cross each other at least so often, and so many times as often
/// as three streets join.
const FEW_CROSSINGS: usize = 16;
const CROSSINGS_A_FORK: usize = 4;
/// The most segments of one cell that are tested against each other. A street map has far fewer.
const COMPARED: usize = 128;

/// The connected components, each known by one of its junctions.
pub(crate) struct Pieces {
    /// By junction.
    piece_of: Vec<u32>,
    /// By piece.
    metres: Vec<f64>,
    /// By piece: whether it leaves the area, and so may be longer than it seems.
    is_open: Vec<bool>,
    longest: usize,
}

/// For each of so many nodes, the least that `pairs` connect it to. By union-find with path halving,
/// in nearly O(pairs).
pub(crate) fn components(count: usize, pairs: impl Iterator<Item = [u32; 2]>) -> Vec<u32> {
    let mut parents: Vec<u32> = (0..count as u32).collect();
    let root = |parents: &mut [u32], mut at: u32| {
        while parents[at as usize] != at {
            parents[at as usize] = parents[parents[at as usize] as usize];
            at = parents[at as usize];
        }
        at
    };
    for pair in pairs {
        let [a, b] = pair.map(|end| root(&mut parents, end));
        parents[a.max(b) as usize] = a.min(b);
    }
    (0..count as u32).map(|at| root(&mut parents, at)).collect()
}

impl Pieces {
    pub(crate) fn of(list: &EdgeList, area: &Area) -> Self {
        let count = list.junctions.len();
        let piece_of = components(count, list.edges.iter().map(|edge| edge.ends));
        let mut metres = vec![0.0; count];
        for edge in &list.edges {
            metres[piece_of[edge.ends[0] as usize] as usize] += edge.metres;
        }
        let mut is_open = vec![false; count];
        for (&piece, &junction) in piece_of.iter().zip(&list.junctions) {
            is_open[piece as usize] |= metres[piece as usize] < SMALL_PIECE && !area.has(junction);
        }
        let longest = (0..count).max_by(|&a, &b| metres[a].total_cmp(&metres[b]));
        Self {
            piece_of,
            metres,
            is_open,
            longest: longest.unwrap_or(0),
        }
    }

    fn of_edge(&self, edge: &Edge) -> usize {
        self.piece_of[edge.ends[0] as usize] as usize
    }

    fn is_small(&self, piece: usize) -> bool {
        self.metres[piece] < SMALL_PIECE && piece != self.longest
    }

    pub(crate) fn keeps(&self, edge: &Edge) -> bool {
        !self.is_small(self.of_edge(edge))
    }

    pub(crate) fn is_open(&self, edge: &Edge) -> bool {
        self.is_open[self.of_edge(edge)]
    }

    fn share(&self, metres: f64) -> f64 {
        metres / self.metres.iter().sum::<f64>().max(f64::MIN_POSITIVE)
    }

    /// The share of the length that is in small pieces, unless that is nearly all.
    pub(crate) fn dropped_share(&self) -> Result<f64, Error> {
        let is_dropped = |&piece: &usize| self.is_small(piece) && !self.is_open[piece];
        let dropped = (0..self.metres.len()).filter(is_dropped);
        match self.share(dropped.map(|piece| self.metres[piece]).sum()) {
            share if share > MOST_DROPPED => Err(Error::SmallPieces(share)),
            share => Ok(share),
        }
    }

    /// The share of the length that is not in the longest piece.
    pub(crate) fn cut_off_share(&self) -> f64 {
        (self.metres.get(self.longest)).map_or(0.0, |&metres| 1.0 - self.share(metres))
    }

    /// Refuses long lines that cross all over and do not join. Their pieces are not small.
    ///
    /// Bridges and tunnels cross too, but mostly within one piece.
    pub(crate) fn check_crossings(
        &self,
        list: &EdgeList,
        grid: &SegmentGrid,
        cancel: &CancelToken,
    ) -> Result<(), Error> {
        if (self.metres.get(self.longest)).is_none_or(|&metres| self.share(metres) >= 0.5) {
            return Ok(());
        }
        let mut degrees = vec![0u32; list.junctions.len()];
        (list.edges.iter().flat_map(|edge| edge.ends)).for_each(|end| degrees[end as usize] += 1);
        let forks = degrees.iter().filter(|&&degree| degree > 2).count();
        let piece = |&at: &u32| self.of_edge(&list.edges[list.spans[at as usize].edge as usize]);
        let mut crossings = FxHashSet::default();
        for cell in grid.cells() {
            cancel.check()?;
            let cell = &cell[..cell.len().min(COMPARED)];
            if cell.iter().all(|at| piece(at) == piece(&cell[0])) {
                continue;
            }
            for (place, a) in cell.iter().enumerate() {
                let others = cell[..place].iter().filter(|b| piece(a) != piece(b));
                let own = list.segments[*a as usize];
                let found = others.filter_map(|&b| own.crossing(&list.segments[b as usize]));
                crossings.extend(found.map(Vertex::of));
            }
        }
        match crossings.iter().min_by_key(|place| place.key()) {
            Some(place) if crossings.len() >= FEW_CROSSINGS.max(CROSSINGS_A_FORK * forks) => {
                Err(Error::Unjoined(crossings.len(), place.point()))
            }
            _ => Ok(()),
        }
    }
}
