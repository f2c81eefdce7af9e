//! Which files a path means.

use datafusion::catalog::Session;
use datafusion::error::Result;
use futures::TryStreamExt;
use glob::{MatchOptions, Pattern};
use object_store::path::Path;
use object_store::{ObjectMeta, ObjectStoreExt};
use percent_encoding::percent_decode_str;

use crate::error::FileError;
use crate::file::{ListedFile, is_marker};
use crate::formats::{self, FORMATS, Likelihood};
use crate::store::{Location, is_web, without_secrets};

/// The files that are read for `path`, in the order of their names.
pub async fn list_files(state: &dyn Session, path: &str) -> Result<Vec<ObjectMeta>> {
    let location = Location::open(state.runtime_env(), path).await?;
    Ok(list(&location)
        .await?
        .into_iter()
        .map(|file| file.meta)
        .collect())
}

fn no_data(path: String) -> FileError {
    FileError::NoData {
        path,
        formats: formats::names(),
    }
}

/// The data files at a location, at least one, in the order of their names.
///
/// A name is literal if such a file or folder exists, and a glob otherwise.
pub(super) async fn list(location: &Location) -> Result<Vec<ListedFile>> {
    let name = without_secrets(&location.text);
    let failed = |error| location.failure("read", &error);
    if !location.text.ends_with('/') && location.path.filename().is_some() {
        match location.store.head(&location.path).await {
            Ok(meta) => {
                return Ok(vec![ListedFile {
                    meta,
                    name,
                    folders: Vec::new(),
                }]);
            }
            Err(object_store::Error::NotFound { .. }) => {}
            Err(error) => return Err(failed(error).into()),
        }
    }
    if is_web(&location.text) {
        return Err(FileError::Missing(name).into());
    }
    let parts: Vec<String> = location
        .path
        .parts()
        .map(|part| part.as_ref().to_owned())
        .collect();
    let mut found = below(location, &location.path).await.map_err(failed)?;
    let mut root = parts.len();
    // The working directory's own name is never a pattern.
    let typed = location.text.trim_end_matches('/').split('/').count();
    let is_pattern = |&at: &usize| parts[at].contains(['*', '?', '[']);
    if let (true, Some(first)) = (
        found.is_empty(),
        (root.saturating_sub(typed)..root).find(is_pattern),
    ) {
        root = first;
        found = matches(location, &parts[..root], &parts[root..])
            .await
            .map_err(failed)?;
    }
    if found.is_empty() {
        let is_folder = location.is_local() && std::path::Path::new(&location.text).is_dir();
        return Err(if is_folder || root < parts.len() {
            no_data(name)
        } else {
            FileError::Missing(name)
        }
        .into());
    }
    found.sort_by(|one, other| one.location.cmp(&other.location));
    found.dedup_by(|one, other| one.location == other.location);

    let prefix: Vec<_> = name
        .trim_end_matches('/')
        .split('/')
        .take(typed - (parts.len() - root))
        .collect();
    let mut files = Vec::new();
    for meta in found {
        let inner: Vec<String> = meta
            .location
            .parts()
            .skip(root)
            .map(|part| part.as_ref().to_owned())
            .collect();
        if inner
            .iter()
            .any(|part| part == "_delta_log" || part.ends_with(".metadata.json"))
        {
            let cause = "it is a Delta or Iceberg table, whose files may include deleted rows";
            return Err(FileError::new(
                &name,
                cause,
                "Export the table's current rows as Parquet.",
            )
            .into());
        }
        if inner.iter().any(|part| part == "_trajcover") {
            let cause = "it holds an index, whose files may include replaced ones";
            return Err(FileError::new(&name, cause, "Read it with tq_index('…').").into());
        }
        if let (Some((_, folders)), false) =
            (inner.split_last(), inner.iter().any(|part| is_marker(part)))
        {
            let name = prefix
                .iter()
                .copied()
                .chain(inner.iter().map(String::as_str))
                .collect::<Vec<_>>()
                .join("/");
            files.push(ListedFile {
                name,
                folders: folders.iter().filter_map(|folder| hive(folder)).collect(),
                meta,
            });
        }
    }
    let files = data_files(files);
    if files.is_empty() {
        Err(no_data(name).into())
    } else {
        Ok(files)
    }
}

async fn below(location: &Location, folder: &Path) -> object_store::Result<Vec<ObjectMeta>> {
    location.store.list(Some(folder)).try_collect().await
}

/// The files that match `patterns`, one for each level below `root`, and the files in folders that
/// match.
async fn matches(
    location: &Location,
    root: &[String],
    patterns: &[String],
) -> object_store::Result<Vec<ObjectMeta>> {
    let options = MatchOptions {
        require_literal_separator: true,
        ..MatchOptions::new()
    };
    let fits = |pattern: &str, name: &str| {
        pattern == name || Pattern::new(pattern).is_ok_and(|p| p.matches_with(name, options))
    };
    let mut folders = vec![Path::parse(root.join("/"))?];
    let mut files = Vec::new();
    for (level, pattern) in patterns.iter().enumerate() {
        let mut deeper = Vec::new();
        for folder in &folders {
            if pattern == "**" {
                let rest = patterns[level..].join("/");
                let inner = |file: &ObjectMeta| {
                    file.location.as_ref()[folder.as_ref().len()..]
                        .trim_start_matches('/')
                        .to_owned()
                };
                files.extend(
                    below(location, folder)
                        .await?
                        .into_iter()
                        .filter(|file| fits(&rest, &inner(file))),
                );
                continue;
            }
            let listed = location.store.list_with_delimiter(Some(folder)).await?;
            let is_match = |path: &Path| fits(pattern, path.filename().unwrap_or_default());
            deeper.extend(listed.common_prefixes.into_iter().filter(is_match));
            files.extend(
                listed
                    .objects
                    .into_iter()
                    .filter(|file| level + 1 == patterns.len() && is_match(&file.location)),
            );
        }
        folders = deeper;
    }
    for folder in &folders {
        files.extend(below(location, folder).await?);
    }
    Ok(files)
}

fn hive(folder: &str) -> Option<(String, Option<String>)> {
    let (key, value) = folder.split_once('=').filter(|(key, _)| !key.is_empty())?;
    let decode = |text: &str| percent_decode_str(text).decode_utf8_lossy().into_owned();
    Some((
        decode(key),
        (value != "__HIVE_DEFAULT_PARTITION__").then(|| decode(value)),
    ))
}

/// Leaves out notes and sidecars. Names such as `.txt` and `.json` count as data only for want of
/// surer ones.
fn data_files(mut files: Vec<ListedFile>) -> Vec<ListedFile> {
    if let Some(members) = FORMATS.iter().find_map(|format| format.members(&files)) {
        return members;
    }
    let likelihood = |file: &ListedFile| {
        let name = file.file_name().to_ascii_lowercase();
        let is_note = ["readme", "license", "licence"]
            .iter()
            .any(|note| name.starts_with(note));
        // Hive and Athena write files without an extension.
        let is_bare = file.meta.size > 0 && (!name.contains('.') || name.ends_with(".gz"));
        let named = formats::by_extension(&name).map(|(_, likelihood)| likelihood);
        named
            .or(is_bare.then_some(Likelihood::Perhaps))
            .filter(|_| !is_note)
    };
    let surest = files.iter().filter_map(likelihood).min();
    files.retain(|file| surest.is_some() && likelihood(file) == surest);
    files
}
