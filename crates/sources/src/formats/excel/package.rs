//! A workbook's zip file, checked against the limits that `calamine` does not have.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use calamine::{Reader, Xlsx, XlsxError};
use datafusion::error::Result;
use zip::ZipArchive;

use crate::error::FileError;
use crate::file::{CancelCheck, StoredFile, check_ratio, decode};
use crate::formats::xml::{self, XmlToken};
use crate::limits;

/// What the old binary workbooks start with, and those with a password.
pub(super) const COMPOUND_MAGIC: &[u8] = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1";
pub(super) const WORKBOOK_ENTRY: &str = "xl/workbook.xml";
/// Entries of spreadsheets that are refused. `calamine` reads these kinds and the old binary one,
/// but lets a small file of any of them take gigabytes.
pub(super) const UNREAD_ENTRIES: [(&str, &str); 2] = [
    ("xl/workbook.bin", "a binary workbook (.xlsb)"),
    ("META-INF/manifest.xml", "an OpenDocument file (.ods)"),
];
pub(super) const SAVE_AS_CSV: &str = "Save the sheet as CSV.";

pub(super) type Workbook = Xlsx<BufReader<WorkbookFile>>;

/// A file whose reads fail once their work is cancelled.
pub(super) struct WorkbookFile {
    file: File,
    cancel: CancelCheck,
}

impl Read for WorkbookFile {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match (self.cancel)() {
            true => Err(io::Error::other("the query was cancelled")),
            false => self.file.read(buffer),
        }
    }
}

impl Seek for WorkbookFile {
    fn seek(&mut self, target: SeekFrom) -> io::Result<u64> {
        self.file.seek(target)
    }
}

/// What some sheet has that takes a pass of its own to find.
#[derive(Clone, Copy, Default)]
pub(super) struct WorkbookTraits {
    pub has_merged_cells: bool,
    pub has_formulas_without_values: bool,
    pub has_formulas: bool,
    /// The workbook asks to be calculated when it is opened, so stored results may be placeholders.
    pub needs_calculation: bool,
}

/// Runs a step of `calamine`, which panics on some damaged files.
pub(super) fn guarded<T>(
    name: &str,
    step: impl FnOnce() -> Result<T, XlsxError>,
) -> Result<T, FileError> {
    let outcome = catch_unwind(AssertUnwindSafe(step));
    let outcome = outcome.map_err(|_| FileError::damaged(name, "it is not a valid workbook"))?;
    outcome.map_err(|error| FileError::damaged(name, error))
}

fn bytes(file: &StoredFile, cancel: &CancelCheck) -> Result<BufReader<WorkbookFile>, FileError> {
    Ok(BufReader::new(WorkbookFile {
        file: file.seekable(cancel)?,
        cancel: Arc::clone(cancel),
    }))
}

/// Opens a workbook that has passed [`open_checked`].
pub(super) fn open(file: &StoredFile, cancel: &CancelCheck) -> Result<Workbook, FileError> {
    let bytes = bytes(file, cancel)?;
    guarded(&file.name, || Xlsx::new(bytes))
}

/// Opens a workbook after a pass over all its XML.
pub(super) fn open_checked(
    file: &StoredFile,
    cancel: &CancelCheck,
) -> Result<(Workbook, WorkbookTraits)> {
    let name = &file.name;
    let mut bytes = bytes(file, cancel)?;
    let mut start = [0; COMPOUND_MAGIC.len()];
    if bytes.read_exact(&mut start).is_ok() && start == COMPOUND_MAGIC {
        return Err(unread(name, "an old workbook (.xls) or has a password").into());
    }
    check_sizes(file, cancel)?;
    let damaged = |error| FileError::damaged(name, error);
    let mut zip = ZipArchive::new(&mut bytes).map_err(damaged)?;
    let mut traits = WorkbookTraits::default();
    for number in 0..zip.len() {
        let entry = zip.by_index(number).map_err(damaged)?;
        let path = entry.name().map_err(damaged)?.into_owned();
        if is_xml(&path) {
            let stated = entry.size();
            let mut entry = entry.take(stated + 1);
            let shown = format!("{name}/{path}");
            let checked = check_xml(&mut entry, &shown, &mut traits);
            if entry.limit() == 0 {
                let cause = "it unzips to more than its stated size";
                return Err(FileError::damaged(&shown, cause).into());
            }
            checked?;
        }
    }
    drop(zip);
    (bytes.rewind()).map_err(|error| FileError::damaged(name, error))?;
    Ok((guarded(name, || Xlsx::new(bytes))?, traits))
}

fn unread(name: &str, kind: &str) -> FileError {
    let remedy = "Save it as .xlsx without a password, or as CSV.";
    FileError::new(name, format!("it is {kind}, which is not read"), remedy)
}

fn ends_with(path: &str, ending: &str) -> bool {
    path.to_ascii_lowercase().ends_with(ending)
}

fn is_xml(path: &str) -> bool {
    ends_with(path, ".xml") || ends_with(path, ".rels")
}

fn check_sizes(file: &StoredFile, cancel: &CancelCheck) -> Result<(), FileError> {
    let entries = file.archive(cancel)?.entries(&file.name)?;
    let has = |name: &str| entries.iter().any(|entry| entry.name == name);
    if let Some((_, kind)) = UNREAD_ENTRIES.iter().find(|(entry, _)| has(entry)) {
        return Err(unread(&file.name, kind));
    }
    let total = |counts: fn(&str) -> bool| {
        let counted = entries.iter().filter(|entry| counts(&entry.name));
        counted.fold(0_u64, |sum, entry| sum.saturating_add(entry.size))
    };
    let bytes = total(|_| true);
    let checked = if bytes > limits::WORKBOOK_BYTES {
        let limit = limits::WORKBOOK_BYTES >> 30;
        Err(format!("it unzips to more than {limit} GiB, the limit"))
    } else if total(|path| ends_with(path, "sharedstrings.xml")) > limits::WORKBOOK_TEXT_BYTES {
        let limit = limits::WORKBOOK_TEXT_BYTES >> 20;
        Err(format!("its texts take more than {limit} MiB, the limit"))
    } else {
        check_ratio(file.size, bytes)
    };
    checked.map_err(|cause| FileError::new(&file.name, cause, SAVE_AS_CSV))
}

fn check_xml(entry: impl Read, shown: &str, traits: &mut WorkbookTraits) -> Result<()> {
    let text = decode(entry).map_err(|error| FileError::damaged(shown, error))?;
    let is_styles = ends_with(shown, "styles.xml");
    let mut held = 0;
    let mut lacks_value = false;
    let mut is_in_value = false;
    xml::visit(text, shown, |token, place| {
        match token {
            XmlToken::Start(tag) => {
                let name = tag.local_name();
                let name: &str = name.as_ref();
                // The next cell or the end of the part shows that no value has followed.
                traits.has_formulas_without_values |= lacks_value && name == "c";
                traits.has_merged_cells |= name == "mergeCell";
                lacks_value |= name == "f";
                traits.has_formulas |= name == "f";
                traits.needs_calculation |= name == "calcPr"
                    && matches!(tag.try_get_attribute("fullCalcOnLoad"), Ok(Some(flag)) if ["1", "true"].contains(&&*flag.value));
                is_in_value = name == "v";
                held += usize::from(is_styles || name == "mergeCell");
            }
            XmlToken::Text(_) => lacks_value &= !is_in_value,
            XmlToken::End => is_in_value = false,
        }
        if held > limits::WORKBOOK_ELEMENTS {
            let limit = limits::WORKBOOK_ELEMENTS;
            let cause = format!("it has more than {limit} styles or merged ranges, the limit");
            return Err(place.fault(cause, SAVE_AS_CSV).into());
        }
        Ok(())
    })?;
    traits.has_formulas_without_values |= lacks_value;
    Ok(())
}
