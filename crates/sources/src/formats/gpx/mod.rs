//! GPX 1.0 and 1.1, as a row a point.

mod document;

use arrow::datatypes::{DataType, Field};
use datafusion::error::Result;

use self::document::{GpxFeature, GpxLayer};
use super::format::{
    Emit, FileDetails, FileFormat, Inspection, Likelihood, ReadOptions, ReadRequest,
};
use super::typed::{BatchWriter, StoredValue, TIMESTAMP};
use super::xml;
use crate::error::FileError;
use crate::file::{CancelCheck, StoredFile};
use crate::message::{Message, table_call};
use crate::names::TRACK_SEGMENT_KEY;
use crate::text;

/// So many waypoints beside a track are its landmarks. More may be stops, or other data.
const LANDMARKS: usize = 10;

#[derive(Debug)]
pub(crate) struct Gpx;

#[derive(Clone, Copy, PartialEq)]
enum GpxColumn {
    /// The file's name and the feature's number. Names repeat, within a file and among files.
    Key,
    NameOrKey,
    Name,
    Seq,
    Segment,
    Lon,
    Lat,
    Elevation,
    /// Null throughout a track whose times are unusable, so that its order still holds.
    Time,
    TimeText,
    PointName,
}

impl GpxColumn {
    fn data_type(self) -> DataType {
        match self {
            Self::Seq | Self::Segment => DataType::Int64,
            Self::Lon | Self::Lat | Self::Elevation => DataType::Float64,
            Self::Time => TIMESTAMP,
            _ => DataType::Utf8,
        }
    }
}

impl GpxLayer {
    const ALL: [Self; 3] = [Self::Tracks, Self::Routes, Self::Waypoints];

    fn name(self) -> &'static str {
        ["tracks", "routes", "waypoints"][self as usize]
    }

    fn columns(self) -> &'static [(&'static str, GpxColumn)] {
        match self {
            Self::Tracks => &[
                ("trip_id", GpxColumn::Key),
                ("seq", GpxColumn::Seq),
                ("time", GpxColumn::Time),
                ("lon", GpxColumn::Lon),
                ("lat", GpxColumn::Lat),
                ("elevation", GpxColumn::Elevation),
                ("name", GpxColumn::Name),
                ("segment", GpxColumn::Segment),
                ("time_text", GpxColumn::TimeText),
            ],
            // Two routes of one name are patterns of one route, such as its two directions.
            Self::Routes => &[
                ("route_id", GpxColumn::NameOrKey),
                ("pattern_id", GpxColumn::Key),
                ("seq", GpxColumn::Seq),
                ("lon", GpxColumn::Lon),
                ("lat", GpxColumn::Lat),
                ("elevation", GpxColumn::Elevation),
                ("stop_name", GpxColumn::PointName),
                ("time_text", GpxColumn::TimeText),
            ],
            Self::Waypoints => &[
                ("name", GpxColumn::PointName),
                ("time", GpxColumn::Time),
                ("lon", GpxColumn::Lon),
                ("lat", GpxColumn::Lat),
                ("elevation", GpxColumn::Elevation),
                ("time_text", GpxColumn::TimeText),
            ],
        }
    }
}

/// What a document has of one layer.
#[derive(Default)]
struct LayerSurvey {
    points: usize,
    /// The number of features whose times are unusable.
    mistimed: usize,
    first_mistimed: Option<usize>,
}

impl LayerSurvey {
    fn add(&mut self, feature: &GpxFeature) {
        self.points += feature.points.len();
        if feature.layer != GpxLayer::Routes && feature.times().is_none() {
            self.mistimed += 1;
            self.first_mistimed.get_or_insert(feature.number);
        }
    }

    fn inspection(&self, layer: GpxLayer, file: &str) -> Result<Inspection> {
        let field = |&(name, column): &(&str, GpxColumn)| {
            let field = Field::new(name, column.data_type(), true);
            match column {
                GpxColumn::Lon | GpxColumn::Lat => crate::crs::mark_lon_lat(field),
                GpxColumn::Segment => {
                    field.with_metadata([(TRACK_SEGMENT_KEY.to_owned(), "true".to_owned())].into())
                }
                _ => field,
            }
        };
        let mut inspection = Inspection::new(layer.columns().iter().map(field).collect(), &layer)?;
        inspection.layer = Some(layer.name().to_owned());
        inspection.warnings.extend(self.first_mistimed.map(|first| {
            Message::new(format!(
                "left out the times of {} of the {} of '{file}', starting with number {first}: \
                 they run backwards or are no times. The points keep the file's order, and the \
                 column time_text has the times as written.",
                self.mistimed,
                layer.name()
            ))
        }));
        Ok(inspection)
    }
}

impl FileFormat for Gpx {
    fn name(&self) -> &'static str {
        "GPX"
    }

    fn extensions(&self) -> &'static [(&'static str, Likelihood)] {
        &[("gpx", Likelihood::Document)]
    }

    fn recognises(&self, start: &[u8]) -> bool {
        xml::root_name(start).is_some_and(|name| name == "gpx")
    }

    /// Reads the whole file, since writers put the layers in any order.
    fn inspect(
        &self,
        file: &StoredFile,
        options: &ReadOptions,
        cancel: &CancelCheck,
    ) -> Result<Vec<Inspection>> {
        let mut surveys: [LayerSurvey; 3] = Default::default();
        document::visit(file, cancel, |feature| {
            surveys[feature.layer as usize].add(feature);
            Ok(())
        })?;
        let inspect = |layer: GpxLayer| surveys[layer as usize].inspection(layer, &file.name);
        // Among many files, one that lacks the layer that is asked for just adds no rows.
        if options.layer.is_some() {
            return GpxLayer::ALL.into_iter().map(inspect).collect();
        }
        let [tracks, routes, waypoints] = surveys.each_ref().map(|survey| survey.points);
        let is_aside = |layer| layer == GpxLayer::Waypoints && tracks + routes > 0;
        let mut layers = (GpxLayer::ALL.into_iter())
            .filter(|&layer| surveys[layer as usize].points > 0 && !is_aside(layer))
            .map(inspect)
            .collect::<Result<Vec<_>>>()?;
        if is_aside(GpxLayer::Waypoints) && waypoints > LANDMARKS.min(tracks + routes) {
            let cause = format!("left out the {waypoints} waypoints of '{}'.", file.name);
            let call = table_call("read_files", "'…'", &[("layer", "waypoints".into())]);
            let remedy = text!("To have them instead, use {}.", call);
            layers[0].warnings.push(Message::new(cause).remedy(remedy));
        }
        Ok(layers)
    }

    fn read(
        &self,
        file: &StoredFile,
        details: &FileDetails,
        wanted: &ReadRequest,
        emit: Emit,
    ) -> Result<()> {
        let layer: GpxLayer = details.get()?;
        let picks = wanted.columns.iter().map(|(pick, _)| pick.column);
        let columns: Vec<_> = picks.map(|column| layer.columns()[column].1).collect();
        let mut writer = BatchWriter::new(wanted, emit);
        document::visit(file, &wanted.cancel, |feature| {
            match feature.layer == layer {
                true => write(feature, &file.name, &columns, &mut writer),
                false => Ok(()),
            }
        })?;
        writer.flush()
    }
}

fn write(
    feature: &GpxFeature,
    file: &str,
    columns: &[GpxColumn],
    writer: &mut BatchWriter,
) -> Result<()> {
    use StoredValue::{Instant, Null, Real, Text, Whole};
    let key = format!("{file}#{}", feature.number);
    let name = feature.name.trim();
    let times = columns.contains(&GpxColumn::Time).then(|| feature.times());
    let times = times.flatten().unwrap_or_default();
    for (seq, point) in feature.points.iter().enumerate() {
        for (at, column) in columns.iter().enumerate() {
            let value = match column {
                GpxColumn::NameOrKey if !name.is_empty() => Text(name),
                GpxColumn::Key | GpxColumn::NameOrKey => Text(&key),
                GpxColumn::Name => StoredValue::filled(name),
                GpxColumn::Seq => Whole(seq as i64 + 1),
                GpxColumn::Segment => Whole(point.segment),
                GpxColumn::Lon => point.lon.map_or(Null, Real),
                GpxColumn::Lat => point.lat.map_or(Null, Real),
                GpxColumn::Elevation => StoredValue::filled(point.elevation.trim()),
                GpxColumn::Time => times.get(seq).copied().flatten().map_or(Null, Instant),
                GpxColumn::TimeText => StoredValue::filled(point.time.trim()),
                GpxColumn::PointName => StoredValue::filled(point.name.trim()),
            };
            writer.push(at, value).map_err(|cause| {
                let layer = feature.layer.name();
                let cause = format!("in number {} of its {layer}, {cause}", feature.number);
                FileError::new(file, cause, "Mend the value, or leave the column out.")
            })?;
        }
        writer.end_row()?;
    }
    Ok(())
}
