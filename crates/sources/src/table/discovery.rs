//! Finding the tables in some files: telling each file's format, and going into zip files.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

use datafusion::catalog::Session;
use datafusion::error::Result;
use futures::future::BoxFuture;
use futures::{FutureExt, StreamExt, stream};

use super::candidate::{Candidate, FoundTable, candidates};
use super::choice::{self, Chosen, choose_layer};
use super::listing::{Listing, no_data};
use super::naming::{self, LeftOut, Visibility};
use super::{lake, walk};
use crate::error::FileError;
use crate::file::{
    ArchiveCache, ArchiveEntry, ListedFile, StoredFile, blocking, check_ratio, unpacked_name,
};
use crate::formats::check_width;
use crate::formats::{self, Content, FileFormat, Inspection, Likelihood, ReadOptions, gtfs};
use crate::limits;
use crate::store::{Location, without_secrets};

/// A look at the files of one path.
pub(super) struct Discovery<'a> {
    state: &'a dyn Session,
    location: &'a Location,
    archives: &'a Arc<ArchiveCache>,
    used_layer: AtomicBool,
}

/// What the zip files inside one stored object have added up to.
#[derive(Default)]
struct Unzipped {
    entries: AtomicU64,
    bytes: AtomicU64,
}

impl<'a> Discovery<'a> {
    pub(super) fn new(
        state: &'a dyn Session,
        location: &'a Location,
        archives: &'a Arc<ArchiveCache>,
    ) -> Self {
        Self {
            state,
            location,
            archives,
            used_layer: AtomicBool::new(false),
        }
    }

    /// The tables that are read, at least one. The feeds among them become one table.
    pub(super) async fn run(&self, listing: &Listing, options: &ReadOptions) -> Result<Chosen> {
        let path = without_secrets(&self.location.text);
        let mut chosen = if listing.is_file {
            let mut file = listing.files[0].clone();
            let companions = listing.files[1..].iter();
            file.address.companions = companions.map(|file| file.address.clone()).collect();
            let likelihood = Likelihood::Data;
            let candidate = Candidate { file, likelihood };
            let mut chosen = self.open(&candidate, options, None).await?;
            // What is in a zip file is named as in a folder.
            let inside = format!("{}/", candidate.file.relative);
            for FoundTable { file, .. } in &mut chosen.tables {
                if let Some(inner) = file.relative.strip_prefix(&inside) {
                    file.relative = inner.to_owned();
                }
            }
            chosen
        } else {
            (self.folder(listing.files.clone(), options, None)).await?
        };
        chosen.left_out.extend(listing.left_out.clone());
        if chosen.tables.is_empty() {
            let cause = chosen.left_out.warnings().next();
            return Err(match cause {
                Some(cause) => FileError::new(&path, cause, "No other file there holds data."),
                None if listing.is_file => {
                    FileError::new(&path, "the file is empty", "Export or copy it again.")
                }
                None => no_data(path),
            }
            .into());
        }
        if let (Some(layer), false) = (&options.layer, self.used_layer.load(Ordering::Relaxed)) {
            let found = naming::some_of(chosen.tables.iter().map(|table| &*table.file.relative));
            let cause = format!("it has no layer '{layer}', but {found}");
            return Err(FileError::new(&path, cause, choose_layer()).into());
        }
        let (mut feeds, others): (Vec<_>, Vec<_>) =
            chosen.tables.into_iter().partition(FoundTable::is_feed);
        if !feeds.is_empty() {
            let files: Vec<_> = feeds.iter().map(|feed| feed.file.clone()).collect();
            (feeds[0].file, feeds[0].inspection) = gtfs::network(&path, files, options.window)?;
            feeds.truncate(1);
        }
        chosen.tables = feeds.into_iter().chain(others).collect();
        Ok(chosen)
    }

    /// The tables of a folder, or of the zip file with this name.
    fn folder<'b>(
        &'b self,
        files: Vec<ListedFile>,
        options: &'b ReadOptions,
        archive: Option<(&'b str, &'b Unzipped)>,
    ) -> BoxFuture<'b, Result<Chosen>> {
        let open = move |candidate: Candidate| async move {
            let unzipped = archive.map(|archive| archive.1);
            let mut found = self.open(&candidate, options, unzipped).await;
            let is_vague = matches!(candidate.likelihood, Likelihood::Perhaps | Likelihood::Note);
            if found.is_err() && is_vague && self.is_prose(&candidate.file).await {
                found = Ok(Chosen::default());
            }
            (candidate, found)
        };
        let looks: Vec<_> = candidates(files, options).into_iter().map(open).collect();
        let concurrency = match archive {
            Some(_) => 2,
            None => (self.state.config_options().execution.meta_fetch_concurrency).get(),
        };
        let opened = stream::iter(looks).buffered(concurrency).collect();
        let name = archive.map(|archive| archive.0);
        (opened.map(move |opened| choice::files(opened, name, options.only_format))).boxed()
    }

    /// Whether a file that is no table is a note, and not data that is damaged or of another format.
    async fn is_prose(&self, file: &ListedFile) -> bool {
        let stored = self.stored(file);
        let start = blocking(move |cancel| Ok(stored.start(16 << 10, cancel)?)).await;
        start.is_ok_and(|(bytes, is_packed)| !is_packed && formats::is_prose(&bytes))
    }

    fn stored(&self, file: &ListedFile) -> StoredFile {
        StoredFile::new(&self.location.store, self.archives, &file.address)
    }

    async fn is_packed(&self, file: &ListedFile) -> bool {
        let stored = self.stored(file);
        let start = blocking(move |cancel| Ok(stored.start(1, cancel)?)).await;
        start.is_ok_and(|(_, is_packed)| is_packed)
    }

    async fn open(
        &self,
        Candidate { file, likelihood }: &Candidate,
        options: &ReadOptions,
        unzipped: Option<&Unzipped>,
    ) -> Result<Chosen> {
        let named = formats::by_extension(file.file_name()).map(|(format, _)| format);
        let is_stored = file.address.entries.is_empty();
        let has_plain_name = unpacked_name(file.file_name()).is_none();
        let known = |format, fingerprint| Content::Table {
            format,
            is_packed: false,
            fingerprint,
        };
        let content = match named {
            _ if *likelihood == Likelihood::Feed => {
                let stored = self.stored(file);
                let fingerprint = blocking(move |cancel| Ok(gtfs::fingerprint(&stored, cancel)));
                known(&gtfs::Gtfs, Some(fingerprint.await? ^ file.address.size))
            }
            _ if file.address.size == 0 => Content::Empty,
            Some(format) if is_stored && has_plain_name && format.in_place().is_some() => {
                known(format, None)
            }
            _ => {
                let stored = self.stored(file);
                let options = options.clone();
                blocking(move |cancel| Ok(formats::by_content(&stored, named, &options, cancel)?))
                    .await?
            }
        };
        match content {
            Content::Empty => Ok(Chosen::default()),
            Content::Archive(entries) => {
                let outermost = Unzipped::default();
                let unzipped = unzipped.unwrap_or(&outermost);
                self.archive(file, entries, options, unzipped).await
            }
            Content::Table {
                format,
                is_packed,
                fingerprint,
            } => {
                let mut in_place = is_stored && !is_packed && format.in_place().is_some();
                let mut inspection = self.inspect(file, format, in_place, options).await;
                // Its name was trusted, but a server may send it compressed all the same.
                if in_place && inspection.is_err() && self.is_packed(file).await {
                    in_place = false;
                    inspection = self.inspect(file, format, in_place, options).await;
                }
                let inspection = inspection?;
                let table = inspection.map(|inspection| FoundTable {
                    file: file.clone(),
                    format,
                    in_place,
                    inspection,
                    fingerprint,
                });
                Ok(Chosen {
                    tables: table.into_iter().collect(),
                    ..Chosen::default()
                })
            }
        }
    }

    async fn inspect(
        &self,
        file: &ListedFile,
        format: &'static dyn FileFormat,
        in_place: bool,
        options: &ReadOptions,
    ) -> Result<Option<Inspection>> {
        if (options.columns.is_some() || options.skip_rows > 0) && !format.has_header_rows() {
            let cause = format!("columns and skip_rows do not apply to {}", format.name());
            let remedy = "Leave them out, or leave this file out with a glob.";
            return Err(FileError::new(file.name(), cause, remedy).into());
        }
        if let Some(format) = format.in_place().filter(|_| in_place) {
            let store = self.location.store.as_ref();
            return format.inspect(self.state, store, file).await.map(Some);
        }
        let stored = self.stored(file);
        let own = options.clone();
        let tables = blocking(move |cancel| format.inspect(&stored, &own, cancel)).await?;
        (tables.iter()).try_for_each(|table| check_width(file.name(), table.fields.len()))?;
        if tables.iter().any(|table| table.layer.is_some()) {
            self.used_layer.store(true, Ordering::Relaxed);
        }
        Ok(choice::layer(file.name(), tables, options)?)
    }

    /// The tables of a zip file, which is read as the folder that it would unzip to.
    async fn archive(
        &self,
        zip: &ListedFile,
        entries: Vec<ArchiveEntry>,
        options: &ReadOptions,
        unzipped: &Unzipped,
    ) -> Result<Chosen> {
        check_limits(zip, &entries, unzipped)?;
        let mut left_out = LeftOut::default();
        let mut members = Vec::new();
        for entry in entries {
            let path = entry.name.replace('\\', "/");
            let path = path.trim_start_matches("./").trim_start_matches('/');
            (path.split('/')).try_for_each(|part| lake::check_name(zip.name(), part))?;
            let mut file = zip.clone();
            file.address.name = format!("{}/{path}", zip.name());
            file.address
                .entries
                .push((entry.number, entry.name.clone()));
            file.relative = format!("{}/{path}", zip.relative);
            file.address.size = entry.size;
            file.folders.extend(naming::folder_columns(path));
            match naming::visibility(path) {
                Visibility::Listed => members.push((path.to_lowercase(), file)),
                Visibility::Hidden => left_out.add(file.name(), LeftOut::HIDDEN),
                Visibility::Ignored => {}
            }
        }
        let mut options = options.clone();
        let layer = options.layer.as_deref().map(str::to_lowercase);
        if let Some(layer) = layer.filter(|layer| members.iter().any(|m| is_layer(layer, &m.0))) {
            members.retain(|(path, _)| is_layer(&layer, path));
            left_out = LeftOut::default();
            options.layer = None;
            self.used_layer.store(true, Ordering::Relaxed);
        }
        let files = members.into_iter().map(|(_, file)| file).collect();
        let mut chosen = (self.folder(files, &options, Some((zip.name(), unzipped)))).await?;
        chosen.left_out.extend(left_out);
        Ok(chosen)
    }
}

/// Whether `layer` means the zip member at `path`: by that path, a folder of it, its name with or
/// without its extension, or a glob.
fn is_layer(layer: &str, path: &str) -> bool {
    let name = path.rsplit('/').next().unwrap_or_default();
    let stem = |text| str::rsplit_once(text, '.').map_or(text, |(stem, _)| stem);
    let wanted = match naming::is_companion(name) {
        true => stem(layer),
        false => layer,
    };
    let is_inside =
        (path.strip_prefix(layer.trim_end_matches('/'))).is_some_and(|rest| rest.starts_with('/'));
    let names = [path, name, stem(path), stem(name)];
    is_inside || names.iter().any(|name| walk::fits(wanted, name))
}

fn check_limits(
    zip: &ListedFile,
    entries: &[ArchiveEntry],
    unzipped: &Unzipped,
) -> Result<(), FileError> {
    let add = |total: &AtomicU64, more: u64| {
        // Far past every limit, and far from an overflow.
        let more = more.min(1 << 48);
        total.fetch_add(more, Ordering::Relaxed) + more
    };
    let bytes = (entries.iter()).fold(0_u64, |sum, entry| sum.saturating_add(entry.size));
    let checked = if zip.address.entries.len() >= limits::ZIP_NESTING {
        Err(format!(
            "zip files are nested more than {} deep, the limit",
            limits::ZIP_NESTING
        ))
    } else if add(&unzipped.entries, entries.len() as u64) > limits::ZIP_ENTRIES as u64 {
        Err(format!(
            "it has more than {} entries, the limit",
            limits::ZIP_ENTRIES
        ))
    } else {
        check_ratio(zip.meta.size, add(&unzipped.bytes, bytes))
    };
    checked.map_err(|cause| FileError::new(zip.name(), cause, "Unzip it, and give the folder."))
}
