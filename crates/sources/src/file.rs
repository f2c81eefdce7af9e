//! A stored file as a blocking reader, for parsers that run off tokio's threads.

use std::io::{self, Cursor, Read, Seek};
use std::sync::Arc;

use bytes::{Buf, Bytes};
use datafusion::common::internal_datafusion_err;
use datafusion::error::Result;
use futures::StreamExt;
use futures::stream::BoxStream;
use object_store::path::Path;
use object_store::{GetResultPayload, ObjectMeta, ObjectStore, ObjectStoreExt};
use tokio::runtime::Handle;

use crate::error::FileError;

/// Tells whether anybody still waits for the work.
pub(crate) type CancelCheck = Arc<dyn Fn() -> bool + Send + Sync>;

/// Runs `work` on a thread that may block. Dropping the future makes its readers fail.
pub(crate) async fn blocking<T: Send + 'static>(
    work: impl FnOnce(&CancelCheck) -> Result<T, FileError> + Send + 'static,
) -> Result<T> {
    let waiting = Arc::new(());
    let watch = Arc::downgrade(&waiting);
    let cancel: CancelCheck = Arc::new(move || watch.strong_count() == 0);
    let done = tokio::task::spawn_blocking(move || work(&cancel)).await;
    drop(waiting);
    Ok(done.map_err(|error| internal_datafusion_err!("a reader thread failed: {error}"))??)
}

/// A file that a path means.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct ListedFile {
    pub meta: ObjectMeta,
    /// How messages name it.
    pub name: String,
    /// The `key=value` folders between the given path and the file.
    pub folders: Vec<(String, Option<String>)>,
}

impl ListedFile {
    pub(crate) fn file_name(&self) -> &str {
        self.meta.location.filename().unwrap_or_default()
    }
}

/// Whether a name is of the kind that tools leave beside data: `_SUCCESS`, `.crc` files,
/// `__MACOSX`, lock files.
pub(crate) fn is_marker(name: &str) -> bool {
    name.starts_with('.')
        || name.starts_with("~$")
        || (name.starts_with('_') && !name.contains('='))
}

/// A file in an object store.
#[derive(Clone, Debug)]
pub(crate) struct StoredFile {
    store: Arc<dyn ObjectStore>,
    path: Path,
    pub name: String,
}

impl StoredFile {
    pub(crate) fn new(store: &Arc<dyn ObjectStore>, path: &Path, name: &str) -> Self {
        Self {
            store: Arc::clone(store),
            path: path.clone(),
            name: name.to_owned(),
        }
    }

    /// Another file of the same store, named by its path.
    pub(crate) fn sibling(&self, path: &str) -> Result<Self> {
        Ok(Self::new(&self.store, &Path::parse(path)?, path))
    }

    fn get(&self) -> Result<GetResultPayload, FileError> {
        let got = Handle::current().block_on(self.store.get(&self.path));
        got.map(|got| got.payload)
            .map_err(|error| self.unreachable(error))
    }

    fn unreachable(&self, error: impl ToString) -> FileError {
        FileError::new(
            &self.name,
            error,
            "Check the file and the access to it, and try again.",
        )
    }

    /// The bytes as they are stored.
    pub(crate) fn bytes(&self, cancel: &CancelCheck) -> Result<Box<dyn Read>, FileError> {
        Ok(match self.get()? {
            GetResultPayload::File(file, _) => Box::new(CancellableReader::new(file, cancel)),
            GetResultPayload::Stream(chunks) => Box::new(CancellableReader::new(
                Download {
                    chunks,
                    chunk: Bytes::new(),
                },
                cancel,
            )),
        })
    }

    /// The file for random access. A remote one is copied to a temporary file, as web servers may
    /// not serve ranges.
    pub(crate) fn seekable(&self, cancel: &CancelCheck) -> Result<std::fs::File, FileError> {
        let chunks = match self.get()? {
            GetResultPayload::File(file, _) => return Ok(file),
            GetResultPayload::Stream(chunks) => chunks,
        };
        let copy = || {
            let mut file = tempfile::tempfile()?;
            io::copy(
                &mut CancellableReader::new(
                    Download {
                        chunks,
                        chunk: Bytes::new(),
                    },
                    cancel,
                ),
                &mut file,
            )?;
            file.rewind().map(|()| file)
        };
        copy().map_err(|error| self.unreachable(error))
    }

    /// The text, as [`text`] gives it.
    pub(crate) fn text(&self, cancel: &CancelCheck) -> Result<Box<dyn Read>, FileError> {
        text(self.bytes(cancel)?, cancel).map_err(|error| FileError::damaged(&self.name, error))
    }
}

/// Up to `count` first bytes, and a reader that still starts with them.
pub(crate) fn peek<R: Read>(
    mut reader: R,
    count: u64,
) -> io::Result<(Vec<u8>, impl Read + use<R>)> {
    let mut head = Vec::new();
    reader.by_ref().take(count).read_to_end(&mut head)?;
    Ok((head.clone(), Read::chain(Cursor::new(head), reader)))
}

/// Unpacks gzip, turns UTF-16 into UTF-8 and drops a byte-order mark. Other bytes pass unchanged.
pub(crate) fn text<'a>(
    reader: impl Read + 'a,
    cancel: &CancelCheck,
) -> io::Result<Box<dyn Read + 'a>> {
    let (head, reader) = peek(reader, 2)?;
    let reader: Box<dyn Read> = match head[..] {
        [0x1f, 0x8b] => Box::new(CancellableReader::new(
            flate2::read::MultiGzDecoder::new(reader),
            cancel,
        )),
        _ => Box::new(reader),
    };
    let (head, mut reader) = peek(reader, 4)?;
    let encoding = match head[..] {
        [0xef, 0xbb, 0xbf, ..] => {
            return reader
                .read_exact(&mut [0; 3])
                .map(|()| Box::new(reader) as _);
        }
        [0xff, 0xfe, ..] | [1..=0x7f, 0, 1..=0x7f, 0] => encoding_rs::UTF_16LE,
        [0xfe, 0xff, ..] | [0, 1..=0x7f, 0, 1..=0x7f] => encoding_rs::UTF_16BE,
        _ => return Ok(Box::new(reader)),
    };
    Ok(Box::new(
        encoding_rs_io::DecodeReaderBytesBuilder::new()
            .encoding(Some(encoding))
            .strip_bom(true)
            .build(reader),
    ))
}

/// A reader that fails once its work is cancelled.
pub(crate) struct CancellableReader<R> {
    inner: R,
    cancel: CancelCheck,
}

impl<R> CancellableReader<R> {
    pub(crate) fn new(inner: R, cancel: &CancelCheck) -> Self {
        Self {
            inner,
            cancel: Arc::clone(cancel),
        }
    }
}

impl<R: Read> Read for CancellableReader<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if (self.cancel)() {
            Err(io::Error::other("the query was cancelled"))
        } else {
            self.inner.read(buffer)
        }
    }
}

struct Download {
    chunks: BoxStream<'static, object_store::Result<Bytes>>,
    chunk: Bytes,
}

impl Read for Download {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.chunk.is_empty() {
            let Some(chunk) = Handle::current().block_on(self.chunks.next()) else {
                // Not every stream may be polled after its end.
                self.chunks = futures::stream::empty().boxed();
                return Ok(0);
            };
            self.chunk = chunk.map_err(io::Error::other)?;
        }
        let count = buffer.len().min(self.chunk.len());
        self.chunk.copy_to_slice(&mut buffer[..count]);
        Ok(count)
    }
}
