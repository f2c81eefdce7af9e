//! Sizes past which an input is refused. docs/files.md and docs/inputs.md list them.

/// Vertices in one geometry.
pub(crate) const VERTICES: usize = 10_000_000;
/// Geometry collections inside one another.
pub(crate) const NESTING: usize = 16;
/// Bytes in one row of a delimited file.
pub(crate) const ROW_BYTES: u64 = 256 << 20;
/// Bytes in the header of a delimited file, or in a title above it.
pub(crate) const HEADER_BYTES: u64 = 16 << 20;
/// Separators in one row of a delimited file, which leaves room for the most vertices as JSON.
pub(crate) const ROW_SEPARATORS: u64 = 2 * VERTICES as u64 + 1_000_000;
/// Columns in one table.
pub(crate) const COLUMNS: usize = 20_000;
/// Rows in one JSON file.
pub(crate) const JSON_ROWS: usize = 10_000_000;
/// Bytes in one JSON file, which is held in memory whole.
pub(crate) const JSON_BYTES: u64 = 1 << 30;
/// Lists inside a JSON object among which its rows are looked for.
pub(crate) const JSON_LISTS: usize = 32;
/// Bytes in one entry of a zip file, or in a compressed file that must be unpacked to disk.
pub(crate) const UNPACKED_BYTES: u64 = 8 << 30;
/// Unpacked bytes for each packed one. Deflate cannot reach it, so one gzip or zip layer never does.
pub(crate) const RATIO: u64 = 2000;
/// Unpacked bytes below which any ratio passes.
pub(crate) const RATIO_GRACE_BYTES: u64 = 128 << 20;
/// Entries in one zip file, with those of the zip files inside it.
pub(crate) const ZIP_ENTRIES: usize = 200_000;
/// Zip files inside one another.
pub(crate) const ZIP_NESTING: usize = 3;
/// Layers in one GeoPackage, or sheets in one workbook.
pub(crate) const LAYERS: usize = 1000;
/// XML elements inside one another.
pub(crate) const XML_NESTING: usize = 64;
/// Bytes in one XML tag, comment or text.
pub(crate) const XML_TOKEN_BYTES: usize = 16 << 20;
/// Points in one GPX track or route, which is held in memory whole.
pub(crate) const GPX_POINTS: usize = 5_000_000;
/// Bytes in a Shapefile's `.prj` or `.cpg`.
pub(crate) const SIDECAR_BYTES: u64 = 1 << 20;
/// Bytes in one record of a `.shp`. That leaves room for Z and M beside the most vertices.
pub(crate) const SHAPE_BYTES: u64 = 512 << 20;
/// Boxes and edges that are compared to find which rings of one shape are holes.
pub(crate) const RING_TESTS: u64 = 1_000_000_000;
/// Bytes in one value of a GeoPackage.
pub(crate) const SQLITE_VALUE_BYTES: u64 = 256 << 20;
/// Steps that SQLite may take in any GeoPackage, and further ones for each byte of it.
pub(crate) const SQLITE_STEPS: (u64, u64) = (20_000_000, 100);
/// Seconds that SQLite may work on any GeoPackage, and further ones for each MiB of it.
pub(crate) const SQLITE_SECONDS: (u64, u64) = (60, 2);
/// Unzipped bytes in one workbook.
pub(crate) const WORKBOOK_BYTES: u64 = 4 << 30;
/// Bytes in a workbook's table of texts, which is held in memory whole.
pub(crate) const WORKBOOK_TEXT_BYTES: u64 = 512 << 20;
/// XML elements in a workbook's styles, and merged ranges in one sheet. Both are held in memory.
pub(crate) const WORKBOOK_ELEMENTS: usize = 1_000_000;
/// A sheet's filled rows times its filled columns.
pub(crate) const SHEET_CELLS: u64 = 200_000_000;
