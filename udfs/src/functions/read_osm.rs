//! `read_osm`: the streets of OpenStreetMap PBF files.

use datafusion::catalog::TableProvider;
use trajcover_sources::OsmMode;
use trajcover_sources::table::FixedTable;

use crate::args::kinds::{choice, text};
use crate::functions::prelude::*;

pub(super) static READ_OSM: Function = Function::new::<OsmArgs>(Declaration {
    names: &["read_osm"],
    summary: "The streets of an OpenStreetMap PBF file",
    positional: &["path", "mode"],
    example: ("'city.osm.pbf'", &[("mode", "'walk'")]),
    operators: &[],
});

arguments! {
    struct OsmArgs {
        /// An OpenStreetMap PBF file, or several.
        path: String = text(ArgumentKind::Path).required();
        /// Who must be able to use a street.
        mode: OsmMode = choice(OsmMode::NAMES, OsmMode::from_name).or(OsmMode::NAMES[0]),
            setter(&str);
    }
}

impl Query {
    /// `read_osm`: the streets of the OpenStreetMap PBF files at `path`.
    pub async fn read_osm(&self, context: &SessionContext, path: &str) -> Result<DataFrame> {
        self.clone()
            .set("path", path)
            .call(context, &READ_OSM)
            .await
    }
}

impl OsmArgs {
    fn table(&self) -> FixedTable {
        FixedTable::osm(self.path.clone(), self.mode)
    }
}

#[async_trait]
impl TableFunction for OsmArgs {
    fn columns(&self) -> Columns {
        Columns::Fixed(self.table().schema())
    }

    async fn plan(&self, scan: Scan<'_>) -> Result<Arc<dyn ExecutionPlan>> {
        scan.of_table(&self.table()).await
    }

    fn as_input(&self) -> DirectInput {
        DirectInput::Files(self.table())
    }
}
