//! `read_files`: any file, folder or glob as a table.

use datafusion::common::internal_err;

use crate::args::kinds::{column_names, count, text};
use crate::calls::FilesRequest;
use crate::functions::prelude::*;

pub(super) static READ_FILES: Function = Function::new::<FilesArgs>(Declaration {
    names: &["read_files"],
    summary: "A file, folder or glob as a table, with each row's file",
    positional: &["path"],
    example: (
        "'traces/*.plt'",
        &[("columns", "['lat', 'lon', 'time']"), ("skip_rows", "6")],
    ),
    operators: &[],
});

arguments! {
    struct FilesArgs {
        /// A file, folder or glob.
        path: String = text(ArgumentKind::Path).required().decides_columns();
        /// The columns' names, for text without a header.
        columns: Option<Vec<String>> = column_names().decides_columns(), setter(texts);
        /// Lines to drop from the top of each text file.
        skip_rows: Option<usize> = count(0, 1_000_000_000).decides_columns(), setter(usize);
        /// The layer, sheet or zip member to read.
        layer: Option<String> = text(ArgumentKind::Text).decides_columns(), setter(&str);
    }
}

impl Query {
    /// `read_files`: the file, folder or glob at `path` as a table, with each row's file.
    pub async fn read_files(&self, context: &SessionContext, path: &str) -> Result<DataFrame> {
        self.clone()
            .set("path", path)
            .call(context, &READ_FILES)
            .await
    }
}

#[async_trait]
impl TableFunction for FilesArgs {
    fn columns(&self) -> Columns {
        Columns::OfFiles(FilesRequest {
            function: READ_FILES.name().to_owned(),
            path: self.path.clone(),
            columns: self.columns.clone(),
            skip_rows: self.skip_rows.unwrap_or(0),
            layer: self.layer.clone(),
        })
    }

    async fn plan(&self, _: Scan<'_>) -> Result<Arc<dyn ExecutionPlan>> {
        internal_err!("the planner puts a table of the files in place of this call")
    }
}
