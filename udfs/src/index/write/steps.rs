//! What the two operators of a write do, and what passes between them.

use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, BinaryArray, Int64Array, RecordBatch, StringArray};
use arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use bytes::Bytes;
use datafusion::common::internal_datafusion_err;
use datafusion::error::Result;
use datafusion::execution::TaskContext;
use datafusion::physical_plan::SendableRecordBatchStream;
use datafusion::physical_plan::metrics::{ExecutionPlanMetricsSet, MetricBuilder, SpillMetrics};
use futures::TryStreamExt;
use futures::stream::BoxStream;
use serde::{Deserialize, Serialize};
use tokio::sync::mpsc::Sender;

use super::commit;
use super::job::WriteJob;
use super::shards::ShardWriter;
use super::sorter::RegionSorter;
use crate::index::error::IndexError;
use crate::index::format::manifest::{IndexManifest, Shard};
use crate::index::format::shard_data::{ShardData, cast_ids, stored_type};
use crate::index::format::shard_file;
use crate::input::{ReadTally, TripBatch};
use crate::progress::ProgressTask;

/// How many shards' worth of trips a partition gathers before it cuts them up. More gives smaller
/// extents.
const GATHERED_SHARDS: usize = 8;
/// How many shards' worth the committing operator gathers. It receives only the remnants that were
/// too small for a partition to write.
const GATHERED_SHARDS_AT_COMMIT: usize = 2;
/// A partition's trips of one region that fill less than this part of a shard are not worth a file.
const REMNANT_PART: usize = 16;

/// What a partition sends to the committing operator.
#[derive(Serialize, Deserialize)]
enum WriteMessage<'a> {
    /// A few trips, in the form of a shard's file, to be joined with the other partitions'.
    Remnant {
        region: Option<String>,
        points: usize,
        file: &'a [u8],
    },
    /// The files that the partition wrote.
    Done {
        shards: Vec<Shard>,
        tally: Box<ReadTally>,
    },
}

pub(super) fn message_schema() -> SchemaRef {
    Arc::new(Schema::new(vec![Field::new(
        "message",
        DataType::Binary,
        false,
    )]))
}

pub(crate) fn summary_schema() -> SchemaRef {
    let count = |name| Field::new(name, DataType::Int64, false);
    Arc::new(Schema::new(vec![
        Field::new("region", DataType::Utf8, true),
        count("trips"),
        count("nodes"),
        count("bytes"),
    ]))
}

/// One partition of either operator.
pub(super) struct WritePartition {
    pub job: WriteJob,
    pub context: Arc<TaskContext>,
    /// How many partitions share the memory limit.
    pub writers: usize,
    pub metrics: ExecutionPlanMetricsSet,
    pub number: usize,
    pub output: Sender<Result<RecordBatch>>,
}

impl WritePartition {
    fn sorter(&self, shards: usize) -> RegionSorter {
        RegionSorter::new(
            &self.context,
            shards,
            SpillMetrics::new(&self.metrics, self.number),
        )
    }

    /// Tells whether anyone still listens.
    async fn send(&self, message: WriteMessage<'_>) -> Result<bool> {
        let bytes =
            postcard::to_stdvec(&message).map_err(|error| internal_datafusion_err!("{error}"))?;
        let batch = RecordBatch::try_new(
            message_schema(),
            vec![Arc::new(BinaryArray::from_iter_values([bytes]))],
        );
        Ok(self.output.send(Ok(batch?)).await.is_ok())
    }

    /// `ids` in the index's type, provided that nothing is lost: '7' may become 7, but '007' may
    /// not.
    fn convert(&self, ids: ArrayRef, to: &DataType) -> Result<ArrayRef> {
        let from = stored_type(ids.data_type());
        let ids = cast_ids(&ids, &from)?;
        if from == *to {
            return Ok(ids);
        }
        let converted = cast_ids(&ids, to)
            .ok()
            .filter(|converted| cast_ids(converted, &from).is_ok_and(|back| *back == *ids));
        let location = self.job.address.text.clone();
        Ok(converted.ok_or_else(|| IndexError::IdType {
            location,
            built: to.to_string(),
            given: from.to_string(),
        })?)
    }

    /// The partial step.
    pub(super) async fn write_shards(
        self,
        input: BoxStream<'static, Result<TripBatch>>,
        progress: Arc<ProgressTask>,
    ) -> Result<()> {
        let mut writer = ShardWriter::new(&self.context, &self.job, self.writers)?;
        writer.reserve_ahead();
        let result = self.sort_and_write(input, &mut writer, &progress).await;
        writer.discard_uncommitted().await;
        result
    }

    async fn sort_and_write(
        &self,
        mut input: BoxStream<'static, Result<TripBatch>>,
        writer: &mut ShardWriter,
        progress: &ProgressTask,
    ) -> Result<()> {
        let id_type = self.job.id_type().as_ref().map(stored_type);
        let mut sorter = self.sorter(GATHERED_SHARDS);
        let mut tally = ReadTally::default();
        while let Some(batch) = input.try_next().await? {
            tally.add(&batch.tally);
            progress.advance(batch.trips.len() as u64);
            let ids = batch
                .ids
                .zip(id_type.as_ref())
                .map(|(ids, id_type)| self.convert(ids, id_type))
                .transpose()?;
            sorter
                .add(
                    ShardData {
                        trips: batch.trips,
                        ids,
                    },
                    batch.regions,
                    writer,
                )
                .await?;
        }
        drop(input);
        while let Some((region, parts)) = sorter.pop(writer)? {
            if parts.iter().map(ShardData::size).sum::<usize>()
                > writer.shard_bytes() / REMNANT_PART
            {
                writer.write(region, parts).await?;
                continue;
            }
            let remnant = ShardData::join(parts)?;
            let points = remnant.points();
            let file = &shard_file::encode(&remnant)?;
            self.send(WriteMessage::Remnant {
                region,
                points,
                file,
            })
            .await?;
        }
        MetricBuilder::new(&self.metrics)
            .counter("trips", self.number)
            .add(tally.trips as usize);
        for (cause, count) in tally.causes().filter(|&(_, count)| count > 0) {
            MetricBuilder::new(&self.metrics)
                .counter(format!("skipped_{cause}"), self.number)
                .add(count as usize);
        }
        if self
            .send(WriteMessage::Done {
                shards: writer.finish().await?,
                tally: Box::new(tally),
            })
            .await?
        {
            writer.release();
        }
        Ok(())
    }

    /// The final step.
    pub(super) async fn commit(self, input: SendableRecordBatchStream) -> Result<()> {
        let mut writer = ShardWriter::new(&self.context, &self.job, self.writers)?;
        let result = self.gather_and_commit(input, &mut writer).await;
        writer.discard_uncommitted().await;
        self.output.send(summary(&*result?)).await.ok();
        Ok(())
    }

    async fn gather_and_commit(
        &self,
        mut input: SendableRecordBatchStream,
        writer: &mut ShardWriter,
    ) -> Result<Arc<IndexManifest>> {
        let mut sorter = self.sorter(GATHERED_SHARDS_AT_COMMIT);
        let mut total = ReadTally::default();
        let mut fresh = Vec::new();
        while let Some(batch) = input.try_next().await? {
            for bytes in batch.column(0).as_binary::<i32>().iter().flatten() {
                match postcard::from_bytes(bytes)
                    .map_err(|error| internal_datafusion_err!("{error}"))?
                {
                    WriteMessage::Remnant {
                        region,
                        points,
                        file,
                    } => {
                        sorter
                            .push(
                                region,
                                shard_file::decode(Bytes::copy_from_slice(file), points, true)?,
                                writer,
                            )
                            .await?;
                    }
                    WriteMessage::Done { shards, tally } => {
                        writer.adopt(shards.iter().map(|shard| shard.file.clone()));
                        fresh.extend(shards);
                        total.add(&tally);
                    }
                }
            }
        }
        let notifier = writer.folder.notifier.clone();
        if let Some(place) = &self.job.place {
            total.conclude(place, &notifier)?;
        }
        while let Some((region, parts)) = sorter.pop(writer)? {
            writer.write(region, parts).await?;
        }
        drop(sorter);
        fresh.extend(writer.finish().await?);
        let manifest = commit::commit(&self.context, &self.job, writer, &fresh, &total).await?;
        notifier.counts(&self.job.function, vec![total.published("trips")]);
        Ok(manifest)
    }
}

/// A row for each region of the index.
fn summary(manifest: &IndexManifest) -> Result<RecordBatch> {
    let regions = || manifest.shards.chunk_by(|a, b| a.region == b.region);
    let sums = |count: fn(&Shard) -> u64| -> ArrayRef {
        Arc::new(Int64Array::from_iter_values(
            regions().map(|shards| shards.iter().map(count).sum::<u64>() as i64),
        ))
    };
    let names = Arc::new(StringArray::from_iter(
        regions().map(|shards| shards[0].region.as_deref()),
    ));
    let columns = vec![
        names,
        sums(|shard| shard.trips),
        sums(|shard| shard.nodes),
        sums(|shard| shard.file_bytes),
    ];
    Ok(RecordBatch::try_new(summary_schema(), columns)?)
}
