//! Which stored files a path means.

use datafusion::catalog::Session;
use datafusion::error::Result;
use object_store::Error::{NotFound, PermissionDenied};
use object_store::ObjectMeta;
use object_store::path::Path;

use super::naming::{self, LeftOut, Visibility};
use super::{lake, markers, published, walk};
use crate::error::FileError;
use crate::file::{ListedFile, unpacked_name};
use crate::formats;
use crate::store::{EMPTY_NAME, Location, is_refusal, is_web, without_secrets};

/// The files that may be read for `path`, in the order of their names.
pub async fn list_files(state: &dyn Session, path: &str) -> Result<Vec<ObjectMeta>> {
    let location = Location::open(state.runtime_env(), path).await?;
    let files = list(state, &location).await?.files;
    Ok(files.into_iter().map(|file| file.meta).collect())
}

/// The files at a location that may hold data.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Listing {
    /// At least one, in the order of their names.
    pub files: Vec<ListedFile>,
    /// The path names the first file itself. Any others are its companions.
    pub is_file: bool,
    pub left_out: LeftOut,
}

pub(super) fn no_data(path: String) -> FileError {
    FileError::NoData {
        path,
        formats: formats::names(),
    }
}

/// A name is literal if such a file or folder exists, and a glob otherwise.
pub(super) async fn list(state: &dyn Session, location: &Location) -> Result<Listing> {
    let name = without_secrets(&location.text);
    let failed = |error| location.failure("read", &error);
    // Keys that may list only a prefix are refused a look at a file of that prefix's name.
    let mut denial = None;
    if let Some(file_name) = location.file_name() {
        match location.head(state, &location.path).await {
            Ok(meta) if markers::is_folder(location, &meta).await => {}
            Ok(meta) => {
                let mut files = vec![ListedFile::new(meta, name, file_name)];
                add_companions(state, location, &mut files)
                    .await
                    .map_err(failed)?;
                return Ok(Listing {
                    files,
                    is_file: true,
                    ..Listing::default()
                });
            }
            Err(NotFound { .. }) => {}
            Err(error @ PermissionDenied { .. }) if !is_web(&location.text) => denial = Some(error),
            Err(error) => return Err(failed(error).into()),
        }
    }
    if is_web(&location.text) {
        return Err(FileError::Missing(name).into());
    }
    let parts: Vec<String> = (location.path.parts())
        .map(|part| part.as_ref().to_owned())
        .collect();
    let mut found = match walk::below(location, &location.path).await {
        Ok(found) => found,
        Err(error) => return Err(failed(denial.unwrap_or(error)).into()),
    };
    let mut root = parts.len();
    // The working directory's own name is never a pattern.
    let typed = location.text.trim_end_matches('/').split('/').count();
    let is_pattern = |&at: &usize| parts[at].contains(['*', '?', '[']);
    if let (true, Some(first)) = (
        found.files.is_empty(),
        (root.saturating_sub(typed)..root).find(is_pattern),
    ) {
        root = first;
        found = (walk::matches(location, &parts[..root], &parts[root..]).await).map_err(failed)?;
    }
    let is_glob = root < parts.len();
    if found.files.is_empty() {
        denial
            .filter(|_| !is_glob)
            .map_or(Ok(()), |error| Err(failed(error)))?;
        let is_folder = location.is_local() && std::path::Path::new(&location.text).is_dir();
        return Err(match is_folder || is_glob {
            true => no_data(name).into(),
            false => FileError::Missing(name).into(),
        });
    }
    found.files = (markers::without_markers(location, found.files).await).map_err(failed)?;
    (found.files).sort_by(|one, other| one.location.cmp(&other.location));
    (found.files).dedup_by(|one, other| one.location == other.location);

    let prefix: String = (name.trim_end_matches('/').split('/'))
        .take(typed - (parts.len() - root))
        .flat_map(|part| [part, "/"])
        .collect();
    let mut listing = Listing::default();
    for odd in found.odd {
        if let Visibility::Listed = naming::visibility(&odd) {
            let reason = (
                "a name that is not UTF-8, or has a control character, cannot be opened",
                Some("Rename it to have it read."),
            );
            listing.left_out.add(&odd, reason);
        }
    }
    for meta in found.files {
        let inner: Vec<_> = meta.location.as_ref().split('/').skip(root).collect();
        (inner.iter()).try_for_each(|part| lake::check_name(&name, part))?;
        let relative = inner.join("/");
        let shown = format!("{prefix}{relative}");
        match naming::visibility(&relative) {
            // An empty object is only a folder's marker.
            _ if relative.contains(EMPTY_NAME) && meta.size == 0 => {}
            Visibility::Listed if relative.contains(EMPTY_NAME) => {
                let reason = (
                    "a key with // in it cannot be opened",
                    Some("Rename it to have it read."),
                );
                listing.left_out.add(&shown.replace(EMPTY_NAME, ""), reason);
            }
            Visibility::Listed if !relative.is_empty() => listing.files.push(ListedFile {
                folders: naming::folder_columns(&relative),
                ..ListedFile::new(meta, shown, relative)
            }),
            Visibility::Hidden => listing.left_out.add(&shown, LeftOut::HIDDEN),
            _ => {}
        }
    }
    if listing.files.is_empty() {
        return Err(no_data(name).into());
    }
    if !is_glob {
        published::leave_out(&mut listing.files);
    }
    let listed_whole = if is_glob { usize::MAX } else { root };
    lake::check_above(location, &name, &listing.files, listed_whole).await?;
    if is_glob {
        (add_companions(state, location, &mut listing.files).await).map_err(failed)?;
    }
    Ok(listing)
}

/// Adds the files that complete those of a path or glob, such as a Shapefile's `.dbf`.
async fn add_companions(
    state: &dyn Session,
    location: &Location,
    files: &mut Vec<ListedFile>,
) -> object_store::Result<()> {
    let with_extension = |text: &str, extension: &str| {
        let (plain, packing) = text.split_at(unpacked_name(text).unwrap_or(text).len());
        format!(
            "{}.{extension}{packing}",
            plain.rsplit_once('.').unwrap_or_default().0
        )
    };
    for at in 0..files.len() {
        let Some((format, _)) = formats::by_extension(files[at].file_name()) else {
            continue;
        };
        for extension in format.companions() {
            for extension in [extension.to_string(), extension.to_ascii_uppercase()] {
                let main = &files[at];
                let path = Path::parse(with_extension(&main.address.path, &extension))?;
                if files.iter().any(|file| file.meta.location == path) {
                    break;
                }
                let meta = match location.head(state, &path).await {
                    // A store that may not be listed says so of a file that it lacks.
                    Err(NotFound { .. } | PermissionDenied { .. }) => continue,
                    // A web server that has given the main file may refuse another in any way.
                    Err(error) if is_refusal(&error) => continue,
                    meta => meta?,
                };
                let name = with_extension(main.name(), &extension);
                let relative = with_extension(&main.relative, &extension);
                files.push(ListedFile::new(meta, name, relative));
                break;
            }
        }
    }
    Ok(())
}
