//! Writing geometries as WKB.

use arrow::datatypes::{DataType, Field};
use geo_traits::GeometryTrait;
use wkb::Endianness;
use wkb::writer::{WriteOptions, write_geometry};

use super::tags::{METADATA_KEY, NAME_KEY};

/// Appends a geometry to `out`, as little-endian ISO WKB.
///
/// ```
/// let mut bytes = Vec::new();
/// trajcover_sources::geometry::write_wkb(&geo_types::Point::new(1.0, 2.0), &mut bytes);
/// assert_eq!((bytes.len(), &bytes[..5]), (21, &[1, 1, 0, 0, 0][..]));
/// ```
pub fn write_wkb(geometry: &impl GeometryTrait<T = f64>, out: &mut Vec<u8>) {
    let options = WriteOptions {
        endianness: Endianness::LittleEndian,
    };
    write_geometry(out, geometry, &options)
        .expect("a Vec takes any bytes, and WKB has a code for XY");
}

/// The field of a column of WKB in longitude and latitude.
pub fn lon_lat_wkb_field(name: &str, nullable: bool) -> Field {
    let metadata = [
        (NAME_KEY, "geoarrow.wkb"),
        (
            METADATA_KEY,
            r#"{"crs":"OGC:CRS84","crs_type":"authority_code"}"#,
        ),
    ];
    let metadata = metadata.map(|(key, value)| (key.to_owned(), value.to_owned()));
    Field::new(name, DataType::Binary, nullable).with_metadata(metadata.into())
}
