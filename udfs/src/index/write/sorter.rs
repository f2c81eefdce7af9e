//! Trips gathered by region, in bounded memory.
//!
//! When memory is full, each region that fills a shard is written out for good, so the trips of
//! dense regions are handled once. Only if that frees too little do the sparse regions spill to a
//! temporary file.

use std::collections::BTreeMap;
use std::io::{Read, Seek, SeekFrom, Write};
use std::sync::Arc;

use datafusion::error::Result;
use datafusion::execution::memory_pool::MemoryReservation;
use datafusion::execution::{SpillFile, TaskContext};
use datafusion::physical_plan::metrics::SpillMetrics;
use rustc_hash::FxHashMap;
use tqtree::{DEFAULT_TILE_LEVEL, Trips, tile, tile_name};

use super::shards::ShardWriter;
use crate::index::format::shard_data::ShardData;
use crate::index::format::shard_file;
use crate::memory;

type RegionName = Option<String>;

/// Some of one region's trips in the spill file.
struct SpilledRun {
    offset: u64,
    bytes: usize,
    points: usize,
}

#[derive(Default)]
struct RegionBuffer {
    parts: Vec<ShardData>,
    /// Together less than a shard.
    pieces: Vec<SpilledRun>,
    /// Of the parts and the pieces.
    size: usize,
}

impl RegionBuffer {
    fn held_bytes(&self) -> usize {
        self.parts.iter().map(ShardData::held_bytes).sum()
    }
}

pub(super) struct RegionSorter {
    context: Arc<TaskContext>,
    regions: BTreeMap<RegionName, RegionBuffer>,
    /// For the parts.
    reservation: MemoryReservation,
    /// The most to hold, in shards.
    capacity: usize,
    spill: Option<RegionSpill>,
    metrics: SpillMetrics,
}

/// One file for all spills, so that the number of open files does not grow.
struct RegionSpill {
    file: Arc<dyn SpillFile>,
    reader: std::fs::File,
    bytes: u64,
}

impl RegionSorter {
    pub(super) fn new(context: &Arc<TaskContext>, capacity: usize, metrics: SpillMetrics) -> Self {
        let reservation = memory::reservation(context, "the trips being indexed");
        Self {
            context: Arc::clone(context),
            regions: BTreeMap::new(),
            reservation,
            capacity,
            spill: None,
            metrics,
        }
    }

    /// Adds trips of any regions: those of `regions`' names and codes, or else their first points'
    /// tiles.
    pub(super) async fn add(
        &mut self,
        data: ShardData,
        regions: Option<(Vec<RegionName>, Vec<u32>)>,
        writer: &mut ShardWriter,
    ) -> Result<()> {
        let mut groups = match regions {
            Some((names, codes)) => by_code(names, &codes),
            None => by_tile(&data.trips),
        };
        let parts = data.held_bytes().div_ceil(writer.shard_bytes());
        if let ([(name, _)], 1) = (&mut groups[..], parts) {
            return self.push(name.take(), data, writer).await;
        }
        for (name, rows) in groups {
            for rows in rows.chunks(data.len().div_ceil(parts)) {
                self.push(name.clone(), data.take(rows)?, writer).await?;
            }
        }
        Ok(())
    }

    /// Adds trips of one region.
    pub(super) async fn push(
        &mut self,
        name: RegionName,
        data: ShardData,
        writer: &mut ShardWriter,
    ) -> Result<()> {
        let bytes = data.held_bytes();
        if self.reservation.size() + bytes > self.capacity * writer.shard_bytes()
            || memory::reserve(&self.context, &self.reservation, bytes).is_err()
        {
            self.relieve(writer).await?;
            memory::reserve(&self.context, &self.reservation, bytes)?;
        }
        let region = self.regions.entry(name).or_default();
        region.size += data.size();
        region.parts.push(data);
        Ok(())
    }

    /// Frees at least half of the memory held.
    async fn relieve(&mut self, writer: &mut ShardWriter) -> Result<()> {
        let before = self.reservation.size();
        self.write_regions(writer.shard_bytes(), writer).await?;
        if self.reservation.size() > before / 2 && !self.spill()? {
            // Small files cost time, but the commit merges them.
            self.write_regions(0, writer).await?;
        }
        Ok(())
    }

    async fn write_regions(&mut self, least: usize, writer: &mut ShardWriter) -> Result<()> {
        let full: Vec<_> = self
            .regions
            .extract_if(.., |_, region| region.size >= least)
            .collect();
        for (name, region) in full {
            let held = region.held_bytes();
            let parts = self.load(region, writer)?;
            writer.write(name, parts).await?;
            self.reservation.shrink(held);
        }
        Ok(())
    }

    /// Moves all parts to the spill file. `false` means that the session has no local files to
    /// spill to.
    fn spill(&mut self) -> Result<bool> {
        let disk = Arc::clone(&self.context.runtime_env().disk_manager);
        if self.spill.is_none() && disk.tmp_files_enabled() {
            let file = disk.create_tmp_file("building an index")?;
            let reader = file.path().map(std::fs::File::open).transpose()?;
            self.spill = reader.map(|reader| RegionSpill {
                file,
                reader,
                bytes: 0,
            });
        }
        let Some(spill) = &mut self.spill else {
            return Ok(false);
        };
        let mut sink = spill.file.open_writer()?;
        for region in self
            .regions
            .values_mut()
            .filter(|region| !region.parts.is_empty())
        {
            let data = ShardData::join(std::mem::take(&mut region.parts))?;
            let bytes = shard_file::encode(&data)?;
            sink.write_all(&bytes)?;
            region.pieces.push(SpilledRun {
                offset: spill.bytes,
                bytes: bytes.len(),
                points: data.points(),
            });
            spill.bytes += bytes.len() as u64;
            self.metrics.spilled_bytes.add(bytes.len());
            self.metrics.spilled_rows.add(data.len());
        }
        sink.finish()?;
        self.metrics.spill_file_count.add(1);
        self.reservation.free();
        Ok(true)
    }

    /// All of a region's trips. What comes back from the spill file counts as the writer's memory.
    fn load(&mut self, mut region: RegionBuffer, writer: &ShardWriter) -> Result<Vec<ShardData>> {
        if let Some(spill) = &mut self.spill
            && !region.pieces.is_empty()
        {
            writer.reserve(2 * region.size.min(writer.shard_bytes()))?;
            for piece in region.pieces {
                let mut bytes = vec![0; piece.bytes];
                spill.reader.seek(SeekFrom::Start(piece.offset))?;
                spill.reader.read_exact(&mut bytes)?;
                region
                    .parts
                    .push(shard_file::decode(bytes.into(), piece.points, true)?);
            }
        }
        Ok(region.parts)
    }

    /// Removes a region and gives all its trips. Their memory stays reserved until the sorter is
    /// dropped.
    pub(super) fn pop(
        &mut self,
        writer: &ShardWriter,
    ) -> Result<Option<(RegionName, Vec<ShardData>)>> {
        self.regions
            .pop_first()
            .map(|(name, region)| Ok((name, self.load(region, writer)?)))
            .transpose()
    }
}

fn by_code(names: Vec<RegionName>, codes: &[u32]) -> Vec<(RegionName, Vec<u32>)> {
    let mut rows = vec![Vec::new(); names.len()];
    for (row, &code) in codes.iter().enumerate() {
        rows[code as usize].push(row as u32);
    }
    names
        .into_iter()
        .zip(rows)
        .filter(|(_, rows)| !rows.is_empty())
        .collect()
}

fn by_tile(trips: &Trips) -> Vec<(RegionName, Vec<u32>)> {
    let tiles: Vec<u64> = (0..trips.len())
        .map(|trip| tile(trips.points(trip)[0], DEFAULT_TILE_LEVEL))
        .collect();
    let mut groups = FxHashMap::<u64, Vec<u32>>::default();
    let mut start = 0;
    for run in tiles.chunk_by(u64::eq) {
        let end = start + run.len() as u32;
        groups.entry(run[0]).or_default().extend(start..end);
        start = end;
    }
    groups
        .into_iter()
        .map(|(tile, rows)| (Some(tile_name(tile, DEFAULT_TILE_LEVEL)), rows))
        .collect()
}
