//! Merges small shards, so that many appends leave a region with few trees.

use std::collections::{BTreeMap, HashSet};

use datafusion::error::{DataFusionError, Result};
use datafusion::execution::TaskContext;
use futures::{StreamExt, TryStreamExt};

use super::shards::ShardWriter;
use crate::index::error::IndexError;
use crate::index::format::manifest::Shard;
use crate::index::read::snapshot::{bytes_to_fetch, fetch};

/// A shard below this part of the largest size is merged whenever its region changes.
const TINY_PART: usize = 64;
const MAX_DOWNLOADS: usize = 8;

/// The shards that hold the trips of `old` and `fresh`, by region. Writes the merged ones.
pub(super) async fn compact(
    context: &TaskContext,
    writer: &mut ShardWriter,
    old: &[Shard],
    fresh: &[Shard],
) -> Result<Vec<Shard>> {
    let mut merged = HashSet::new();
    for group in merges(old, fresh, writer.shard_bytes()) {
        writer.reserve(group.iter().map(|shard| bytes_to_fetch(shard, true)).sum())?;
        let folder = &writer.folder;
        let mut downloads = Vec::new();
        for &shard in &group {
            let missing =
                || DataFusionError::from(IndexError::missing(&folder.shard(&shard.file).text));
            downloads.push(async move {
                fetch(context, folder, shard, true)
                    .await?
                    .ok_or_else(missing)
            });
        }
        let parts = futures::stream::iter(downloads)
            .buffered(MAX_DOWNLOADS)
            .try_collect()
            .await?;
        writer.write(group[0].region.clone(), parts).await?;
        merged.extend(group.iter().map(|shard| &shard.file));
    }
    let mut shards: Vec<Shard> = old
        .iter()
        .chain(fresh)
        .filter(|shard| !merged.contains(&shard.file))
        .cloned()
        .collect();
    shards.extend(writer.finish().await?);
    shards.sort_by(|a, b| (&a.region, a.strays).cmp(&(&b.region, b.strays)));
    Ok(shards)
}

/// Which shards to merge, among those of the regions that `fresh` adds to. No merge is larger than
/// `most` bytes.
///
/// A shard joins when the smaller ones reach half its size. It thus grows by half each time that it
/// is rewritten, and a region keeps a logarithmic number of shards that are not full.
fn merges<'a>(old: &'a [Shard], fresh: &'a [Shard], most: usize) -> Vec<Vec<&'a Shard>> {
    let mut kinds: BTreeMap<_, Vec<(&Shard, bool)>> = BTreeMap::new();
    let all = old
        .iter()
        .map(|shard| (shard, false))
        .chain(fresh.iter().map(|shard| (shard, true)));
    for (shard, is_fresh) in all.filter(|(shard, _)| shard.size() <= most / 2) {
        kinds
            .entry((&shard.region, shard.strays, shard.timed))
            .or_default()
            .push((shard, is_fresh));
    }
    let mut groups: Vec<Vec<&Shard>> = Vec::new();
    for mut small in kinds
        .into_values()
        .filter(|small| small.iter().any(|&(_, is_fresh)| is_fresh))
    {
        small.sort_by_key(|(shard, _)| shard.size());
        let mut count = 0;
        let mut smaller = 0;
        for (place, &(shard, is_fresh)) in small.iter().enumerate() {
            if is_fresh || shard.size() <= (2 * smaller).max(most / TINY_PART) {
                count = place + 1;
            }
            smaller += shard.size();
        }
        let mut room = 0;
        for &(shard, _) in &small[..count] {
            match groups.last_mut() {
                Some(group) if shard.size() <= room => group.push(shard),
                _ => {
                    groups.push(vec![shard]);
                    room = most;
                }
            }
            room -= shard.size();
        }
    }
    groups.retain(|group| group.len() > 1);
    groups
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::index::format::manifest::new_shard_name;

    fn shard(size: usize) -> Shard {
        Shard {
            region: None,
            extent: tqtree::Extent::EMPTY,
            cover: Vec::new(),
            trips: 1,
            points: 2,
            longest: 2,
            weight: tqtree::Amount::ONE,
            nodes: 1,
            timed: false,
            strays: false,
            file: new_shard_name(),
            file_bytes: 0,
            checksum: String::new(),
            trip_bytes: size as u64,
            id_bytes: 0,
        }
    }

    #[test]
    fn many_appends_leave_few_shards_and_rewrite_each_trip_few_times() {
        let most = 1_000_000;
        let each = 20_000;
        let appends = 1000;
        let mut shards = Vec::<Shard>::new();
        let mut rewritten = 0;
        for _ in 0..appends {
            let old = shards.clone();
            let fresh = [shard(each)];
            shards.extend(fresh.clone());
            for group in merges(&old, &fresh, most) {
                let size = group.iter().map(|shard| shard.size()).sum();
                assert!(size <= most);
                shards.retain(|shard| group.iter().all(|gone| gone.file != shard.file));
                shards.push(shard(size));
                rewritten += size;
            }
            assert!(
                shards
                    .iter()
                    .filter(|shard| shard.size() <= most / 2)
                    .count()
                    <= 4
            );
        }
        assert_eq!(
            shards.iter().map(Shard::size).sum::<usize>(),
            each * appends
        );
        assert!(rewritten <= 6 * each * appends, "{rewritten}");
    }
}
