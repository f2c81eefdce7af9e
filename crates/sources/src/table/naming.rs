//! What a file's name says about it.

use percent_encoding::percent_decode_str;

use crate::error::excerpt;
use crate::file::{is_marker, unpacked_name};
use crate::formats::{self, FORMATS, Likelihood};
use crate::message::Message;

/// Extensions of files that never hold a table.
const NO_DATA: &str = "md rst pdf htm html css js doc docx odt rtf ppt pptx png jpg jpeg gif svg \
     tif tiff ico py pyc r rmd ipynb sql sh bat ps1 toml yaml yml ini cfg conf log lock crc md5 sha1 \
     sha256 sig asc url lnk xsd xsl qgs qgz qml qmd qpj sld lyr lyrx mxd aprx sbn sbx qix fix atx ain \
     aih idm ind csvt vrt gfs gpkg-shm gpkg-journal";
const NOTES: [&str; 5] = ["readme", "license", "licence", "copying", "notice"];

/// How surely a file of this name holds data. `None` if it surely does not.
pub(super) fn likelihood(name: &str) -> Option<Likelihood> {
    let name = name.to_ascii_lowercase();
    let plain = unpacked_name(&name).unwrap_or(&name);
    let (stem, extension) = plain.rsplit_once('.').unwrap_or((plain, ""));
    let is_metadata = extension == "xml" && stem.contains('.');
    if is_metadata || name == "thumbs.db" || NO_DATA.split(' ').any(|known| known == extension) {
        return None;
    }
    let named = match formats::by_extension(&name) {
        Some((_, likelihood)) => likelihood,
        None if extension == "zip" => Likelihood::Archive,
        // Hive and Athena write files without an extension.
        None if extension.is_empty() || plain != name => Likelihood::Perhaps,
        None => Likelihood::Unknown,
    };
    let first_word = stem.split(|c: char| !c.is_ascii_alphabetic()).next();
    match first_word.filter(|word| NOTES.contains(word)) {
        Some(word) if word == stem && named >= Likelihood::Perhaps => None,
        Some(_) => Some(named.max(Likelihood::Note)),
        None => Some(named),
    }
}

/// A name in lower case, without the extensions of its format and its packing.
pub(super) fn stem(name: &str) -> String {
    let mut name = name.to_ascii_lowercase();
    while formats::has_data_extension(&name) {
        name.truncate(name.rfind('.').unwrap_or(0));
    }
    name
}

/// Whether a name is that of a file which only completes another, such as a Shapefile's `.prj`.
pub(super) fn is_companion(name: &str) -> bool {
    let name = unpacked_name(name).unwrap_or(name);
    let extension = name.rsplit_once('.').unwrap_or_default().1;
    (FORMATS.iter().flat_map(|format| format.companions()))
        .any(|known| known.eq_ignore_ascii_case(extension))
}

/// What becomes of the file at a path below a folder.
pub(super) enum Visibility {
    Listed,
    /// It is named as tools name their own files, but has a data file's extension.
    Hidden,
    Ignored,
}

pub(super) fn visibility(relative: &str) -> Visibility {
    const OF_TOOLS: [&str; 4] = ["__MACOSX", "_temporary", "_spark_metadata", "_symlink"];
    let name = relative.rsplit('/').next().unwrap_or_default();
    let mut markers = relative
        .split('/')
        .filter(|part| is_marker(part))
        .peekable();
    let is_by_hand =
        |part: &str| part.starts_with('_') && !OF_TOOLS.iter().any(|own| part.starts_with(own));
    match likelihood(name) {
        None => Visibility::Ignored,
        Some(_) if markers.peek().is_none() => Visibility::Listed,
        Some(Likelihood::Data | Likelihood::Archive) if markers.all(is_by_hand) => {
            Visibility::Hidden
        }
        Some(_) => Visibility::Ignored,
    }
}

/// The columns that the `key=value` folders of a path give.
pub(super) fn folder_columns(relative: &str) -> Vec<(String, Option<String>)> {
    let decode = |text: &str| percent_decode_str(text).decode_utf8_lossy().into_owned();
    let folders = relative.rsplit_once('/').unwrap_or_default().0.split('/');
    folders
        .filter_map(|folder| folder.split_once('=').filter(|(key, _)| !key.is_empty()))
        .map(|(key, value)| {
            let value = (value != "__HIVE_DEFAULT_PARTITION__").then(|| decode(value));
            (decode(key), value)
        })
        .collect()
}

/// A few of these names in quotes, for a message.
pub(super) fn some_of<'a>(names: impl IntoIterator<Item = &'a str>) -> String {
    const SHOWN: usize = 8;
    let names: Vec<_> = names.into_iter().collect();
    let quoted = |name: &&str| match name.contains(char::is_control) {
        true => format!("'{}'", excerpt(name)),
        false => format!("'{name}'"),
    };
    let shown: Vec<_> = names.iter().take(SHOWN).map(quoted).collect();
    match names.len().saturating_sub(SHOWN) {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}

/// Why a file is left out, and how to have it read.
pub(super) type Reason<'a> = (&'a str, Option<&'static str>);

/// The files that were left out, by the reason for it.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct LeftOut(std::collections::BTreeMap<(String, Option<&'static str>), Vec<String>>);

impl LeftOut {
    pub(super) const HIDDEN: Reason<'static> = (
        "a name that starts with _ marks no data",
        Some("Rename it to have it read."),
    );

    pub(super) fn add(&mut self, name: &str, (cause, remedy): Reason) {
        self.0
            .entry((cause.to_owned(), remedy))
            .or_default()
            .push(name.into());
    }

    pub(super) fn extend(&mut self, other: Self) {
        for (reason, names) in other.0 {
            self.0.entry(reason).or_default().extend(names);
        }
    }

    /// A warning for each reason.
    pub(super) fn warnings(&self) -> impl Iterator<Item = Message> {
        self.0.iter().map(|((cause, remedy), names)| {
            let names = some_of(names.iter().map(String::as_str));
            let message = Message::new(format!("left out {names}: {cause}."));
            remedy
                .iter()
                .copied()
                .fold(message, Message::remedy)
                .on_one_line()
        })
    }
}
