//! Geometry columns: what their metadata says, reading every encoding, and writing WKB.

mod areas;
mod binary;
mod curves;
mod encoded;
mod json;
mod native;
mod portable;
mod reader;
mod tags;
mod text;
mod types;
mod vertices;
mod writer;

pub use areas::Rings;
pub(crate) use json::geojson_crs;
pub use portable::portable_wkb;
pub use reader::GeometryReader;
pub use tags::{CRS_NAME_KEY, GeometryKind, GeometryTags, StatedCrs};
pub use types::{fits, is_likely};
pub use vertices::Vertices;
pub use writer::{lon_lat_wkb_field, write_wkb};
