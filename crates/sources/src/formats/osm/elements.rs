//! The nodes and the tags in one block.

use osmpbf::{PrimitiveBlock, Way};

/// What a block holds.
#[derive(Clone, Copy)]
pub(super) struct ElementKinds {
    /// The places of nodes, which some files put on their ways.
    pub places: bool,
    pub ways: bool,
}

impl ElementKinds {
    pub(super) fn of(block: &PrimitiveBlock) -> Self {
        let mut groups = block.groups();
        Self {
            places: groups.any(|group| group.nodes().len() + group.dense_nodes().len() > 0)
                || ways(block).any(|way| way.node_locations().len() > 0),
            ways: ways(block).next().is_some(),
        }
    }
}

pub(super) fn ways(block: &PrimitiveBlock) -> impl Iterator<Item = Way<'_>> {
    block.groups().flat_map(|group| group.ways())
}

/// A node's id, and its longitude and latitude in 10⁻⁷ degrees.
pub(super) type PlacedNode = (i64, [i32; 2]);

fn place(nanodegrees: [i64; 2]) -> Option<[i32; 2]> {
    let [lon, lat] = nanodegrees.map(|nano| nano.saturating_add(50).div_euclid(100));
    (lon.abs() <= 1_800_000_000 && lat.abs() <= 900_000_000).then_some([lon as i32, lat as i32])
}

/// The nodes of a block that are `wanted`.
pub(super) fn nodes(
    block: &PrimitiveBlock,
    wanted: impl Fn(i64) -> bool,
) -> Result<Vec<PlacedNode>, String> {
    let mut found = Vec::new();
    for group in block.groups() {
        let plain = (group.nodes()).map(|node| (node.id(), [node.nano_lon(), node.nano_lat()]));
        let dense =
            (group.dense_nodes()).map(|node| (node.id(), [node.nano_lon(), node.nano_lat()]));
        for (id, nano) in plain.chain(dense).filter(|node| wanted(node.0)) {
            found.push((
                id,
                place(nano).ok_or_else(|| format!("node {id} is off the globe"))?,
            ));
        }
    }
    for way in ways(block) {
        // Here a place off the globe stands for a node that the extract lacks.
        let located = way.node_locations().zip(way.refs());
        let placed =
            located.filter_map(|(at, id)| Some((id, place([at.nano_lon(), at.nano_lat()])?)));
        found.extend(placed.filter(|node| wanted(node.0)));
    }
    Ok(found)
}

/// A way's keys and values, which need not be valid UTF-8.
pub(super) fn tags<'a>(
    block: &'a PrimitiveBlock,
    way: &Way<'a>,
    tags: &mut Vec<[&'a [u8]; 2]>,
) -> Result<(), String> {
    let text = |at: u32| {
        let text = block.raw_stringtable().get(at as usize).map(Vec::as_slice);
        text.ok_or_else(|| format!("way {} has a tag that the block lacks", way.id()))
    };
    tags.clear();
    for (key, value) in way.raw_tags() {
        tags.push([text(key)?, text(value)?]);
    }
    Ok(())
}
