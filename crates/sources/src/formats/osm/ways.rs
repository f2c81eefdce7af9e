//! The streets of a file, with the places of their nodes.

use datafusion::error::Result;
use datafusion::execution::TaskContext;
use datafusion::execution::memory_pool::MemoryReservation;
use geo_types::{Coord, LineString};
use osmpbf::PrimitiveBlock;
use rustc_hash::FxHashMap;

use super::blocks::BlockFile;
use super::elements::{self, PlacedNode};
use super::filter::NodeFilter;
use crate::error::FileError;
use crate::formats::osm_mode::OsmMode;
use crate::memory::{reservation, reserve, reserve_at_least};

/// Node ids, 64 to a word. Those of one place come in long runs.
#[derive(Default)]
struct IdSet(FxHashMap<i64, u64>);

impl IdSet {
    fn insert(&mut self, id: i64) {
        *self.0.entry(id >> 6).or_default() |= 1 << (id & 63);
    }

    fn has(&self, id: i64) -> bool {
        (self.0.get(&(id >> 6))).is_some_and(|word| word >> (id & 63) & 1 == 1)
    }

    /// With room for the table to grow once.
    fn bytes(&self) -> usize {
        40 * self.0.capacity()
    }
}

pub(super) struct Street {
    pub id: i64,
    pub highway: Box<str>,
    pub name: Box<str>,
    nodes: Box<[i64]>,
}

impl Street {
    /// With the places of its nodes, and room for the lists to grow.
    fn bytes(&self) -> usize {
        2 * size_of::<Self>() + self.highway.len() + self.name.len() + 32 * self.nodes.len()
    }
}

pub(super) struct StreetSet {
    streets: Vec<Street>,
    /// In the order of their ids.
    nodes: Vec<PlacedNode>,
    _reservation: MemoryReservation,
}

fn coord([lon, lat]: [i32; 2]) -> Coord {
    (f64::from(lon) / 1e7, f64::from(lat) / 1e7).into()
}

/// The nodes that `filter` selects.
fn selected(
    file: &mut BlockFile,
    filter: &NodeFilter,
    hold: impl Fn(usize) -> Result<()>,
) -> Result<IdSet> {
    let select = |block: &PrimitiveBlock| {
        let nodes = elements::nodes(block, |_| true)?;
        let places: Vec<Coord> = nodes.iter().map(|node| coord(node.1)).collect();
        let nodes = nodes.into_iter().zip(filter.0(&places));
        Ok(Vec::from_iter(
            nodes.filter_map(|((id, _), is_in)| is_in.then_some(id)),
        ))
    };
    let mut ids = IdSet::default();
    file.pass(("nodes", |kinds| kinds.places), select, |found| {
        found.into_iter().for_each(|id| ids.insert(id));
        hold(ids.bytes())
    })?;
    Ok(ids)
}

/// The streets in a block that have one of the `selected` nodes, and the number of all its ways.
fn streets_in(
    block: &PrimitiveBlock,
    mode: OsmMode,
    selected: Option<&IdSet>,
) -> Result<(Vec<Street>, usize), String> {
    let mut streets = Vec::new();
    let mut tags = Vec::new();
    for way in elements::ways(block) {
        elements::tags(block, &way, &mut tags)?;
        let bytes = |key: &str| {
            let found = tags.iter().find(|tag| tag[0] == key.as_bytes());
            found.map_or(&[][..], |tag| tag[1])
        };
        let tag = |key: &str| str::from_utf8(bytes(key)).unwrap_or("?");
        if mode.admits(tag) && selected.is_none_or(|ids| way.refs().any(|id| ids.has(id))) {
            streets.push(Street {
                id: way.id(),
                highway: tag("highway").into(),
                name: String::from_utf8_lossy(bytes("name")).into(),
                nodes: way.refs().collect(),
            });
        }
    }
    Ok((streets, elements::ways(block).count()))
}

impl StreetSet {
    pub(super) fn read(file: &mut BlockFile, mode: OsmMode, context: &TaskContext) -> Result<Self> {
        let held = reservation(context, &format!("the streets of '{}'", file.name));
        let for_ids = held.new_empty();
        let hold_ids = |bytes| reserve_at_least(context, &for_ids, bytes);
        let filter = context.session_config().get_extension::<NodeFilter>();
        let selected = filter.map(|filter| selected(file, &filter, hold_ids));
        let selected = selected.transpose()?;

        let mut streets = Vec::new();
        let mut ways = 0;
        let find = |block: &PrimitiveBlock| streets_in(block, mode, selected.as_ref());
        file.pass(("ways", |kinds| kinds.ways), find, |(found, count)| {
            reserve(context, &held, found.iter().map(Street::bytes).sum())?;
            streets.extend(found);
            ways += count;
            Ok(())
        })?;
        drop(selected);
        // Ways come after nodes, so this is what a file looks like that ends between two blocks.
        if ways == 0 {
            return Err(FileError::damaged(file.name, "it holds no ways").into());
        }

        let mut wanted = IdSet::default();
        (streets.iter().flat_map(|street| &street.nodes)).for_each(|&id| wanted.insert(id));
        hold_ids(wanted.bytes())?;
        let mut nodes = Vec::new();
        let find = |block: &PrimitiveBlock| elements::nodes(block, |id| wanted.has(id));
        let has_any = !streets.is_empty();
        if has_any {
            file.pass(("streets", |kinds| kinds.places), find, |found| {
                nodes.extend(found);
                Ok(())
            })?;
        }
        if has_any && nodes.is_empty() {
            let remedy = "Make the extract again, with the nodes that its ways refer to.";
            return Err(FileError::new(file.name, "it has no node of any street", remedy).into());
        }
        nodes.sort_unstable();
        Ok(Self {
            streets,
            nodes,
            _reservation: held,
        })
    }

    /// Calls `each` with every stretch of two or more nodes that the file has, and its street.
    pub(super) fn visit(
        &self,
        mut each: impl FnMut(&Street, &LineString) -> Result<()>,
    ) -> Result<()> {
        let place = |id: &i64| {
            let at = self.nodes.binary_search_by_key(id, |node| node.0);
            at.ok().map(|at| coord(self.nodes[at].1))
        };
        for street in &self.streets {
            let places: Vec<Option<Coord>> = street.nodes.iter().map(place).collect();
            for stretch in places
                .split(Option::is_none)
                .filter(|stretch| stretch.len() > 1)
            {
                each(street, &stretch.iter().flatten().copied().collect())?;
            }
        }
        Ok(())
    }
}
