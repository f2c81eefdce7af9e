//! OpenStreetMap PBF, as a row a street.
//!
//! A way holds only the ids of its nodes, so the file is read in passes: which nodes are wanted, if
//! a [`NodeFilter`] says so; the ways; and the places of their nodes.

mod blocks;
mod elements;
mod filter;
mod ways;

use std::sync::{Arc, LazyLock};

use arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::error::Result;
use geo_types::LineString;

use self::blocks::BlockFile;
pub use self::filter::NodeFilter;
use self::ways::{Street, StreetSet};
use super::format::{
    Emit, FileDetails, FileFormat, Inspection, Likelihood, ReadOptions, ReadRequest,
};
use super::typed::{BatchWriter, StoredValue};
use crate::error::FileError;
use crate::file::{CancelCheck, StoredFile};
use crate::geometry::{lon_lat_wkb_field, write_wkb};

pub(crate) static SCHEMA: LazyLock<SchemaRef> = LazyLock::new(|| {
    Arc::new(Schema::new(vec![
        Field::new("way_id", DataType::Int64, true),
        Field::new("highway", DataType::Utf8, true),
        Field::new("name", DataType::Utf8, true),
        lon_lat_wkb_field("geometry", true),
    ]))
});

#[derive(Debug)]
pub(crate) struct OsmPbf;

impl FileFormat for OsmPbf {
    fn name(&self) -> &'static str {
        "OpenStreetMap PBF"
    }

    fn extensions(&self) -> &'static [(&'static str, Likelihood)] {
        &[("pbf", Likelihood::Extract)]
    }

    /// The length of the first block's header, which starts with the block's type.
    fn recognises(&self, start: &[u8]) -> bool {
        start.starts_with(&[0, 0]) && start.get(4..15) == Some(b"\x0a\x09OSMHeader")
    }

    fn inspect(
        &self,
        _: &StoredFile,
        options: &ReadOptions,
        _: &CancelCheck,
    ) -> Result<Vec<Inspection>> {
        let fields = SCHEMA.fields().iter().map(|field| Field::clone(field));
        Ok(vec![Inspection::new(fields.collect(), &options.osm_mode)?])
    }

    fn read(
        &self,
        file: &StoredFile,
        details: &FileDetails,
        wanted: &ReadRequest,
        emit: Emit,
    ) -> Result<()> {
        let mut blocks = BlockFile::open(file, wanted)?;
        let streets = StreetSet::read(&mut blocks, details.get()?, &wanted.context)?;
        let mut writer = BatchWriter::new(wanted, emit);
        let mut wkb = Vec::new();
        let mut write = |street: &Street, line: &LineString| {
            wkb.clear();
            write_wkb(line, &mut wkb);
            let row = [
                StoredValue::Whole(street.id),
                StoredValue::Text(&street.highway),
                StoredValue::filled(&street.name),
                StoredValue::Bytes(&wkb),
            ];
            for (at, (pick, _)) in wanted.columns.iter().enumerate() {
                (writer.push(at, row[pick.column]))
                    .map_err(|cause| FileError::damaged(&file.name, cause))?;
            }
            writer.end_row()
        };
        streets.visit(&mut write)?;
        writer.flush()
    }
}
