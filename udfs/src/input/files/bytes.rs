//! A stored file as a blocking reader, for parsers that run off tokio's threads.

use std::io::{self, Cursor, Read, Seek};
use std::sync::Arc;

use bytes::{Buf, Bytes};
use datafusion::common::internal_datafusion_err;
use datafusion::error::Result;
use futures::StreamExt;
use futures::stream::BoxStream;
use object_store::path::Path;
use object_store::{GetResultPayload, ObjectStore, ObjectStoreExt};
use tokio::runtime::Handle;

use crate::input::error::FileError;

/// Tells whether anybody still waits for the work.
pub(in crate::input) type Cancel = Arc<dyn Fn() -> bool + Send + Sync>;

/// Runs `work` on a thread that may block. Dropping the future makes its readers fail.
pub(super) async fn blocking<T: Send + 'static>(
    work: impl FnOnce(&Cancel) -> Result<T, FileError> + Send + 'static,
) -> Result<T> {
    let waiting = Arc::new(());
    let watch = Arc::downgrade(&waiting);
    let cancel: Cancel = Arc::new(move || watch.strong_count() == 0);
    let done = tokio::task::spawn_blocking(move || work(&cancel)).await;
    drop(waiting);
    Ok(done.map_err(|error| internal_datafusion_err!("a reader thread failed: {error}"))??)
}

/// A file in an object store.
#[derive(Clone, Debug)]
pub(in crate::input) struct Stored {
    store: Arc<dyn ObjectStore>,
    path: Path,
    pub name: String,
}

impl Stored {
    pub(in crate::input) fn new(store: &Arc<dyn ObjectStore>, path: &Path, name: &str) -> Self {
        Self { store: Arc::clone(store), path: path.clone(), name: name.to_owned() }
    }

    fn get(&self) -> Result<GetResultPayload, FileError> {
        let got = Handle::current().block_on(self.store.get(&self.path));
        got.map(|got| got.payload).map_err(|error| self.unreachable(error))
    }

    fn unreachable(&self, error: impl ToString) -> FileError {
        FileError::new(&self.name, error, "Check the file and the access to it, and try again.")
    }

    /// The bytes as they are stored.
    pub(in crate::input) fn bytes(&self, cancel: &Cancel) -> Result<Box<dyn Read>, FileError> {
        Ok(match self.get()? {
            GetResultPayload::File(file, _) => Box::new(Watched::new(file, cancel)),
            GetResultPayload::Stream(chunks) => {
                Box::new(Watched::new(Download { chunks, chunk: Bytes::new() }, cancel))
            }
        })
    }

    /// The file for random access. A remote one is copied to a temporary file, as web servers may not serve ranges.
    pub(in crate::input) fn seekable(&self, cancel: &Cancel) -> Result<std::fs::File, FileError> {
        let chunks = match self.get()? {
            GetResultPayload::File(file, _) => return Ok(file),
            GetResultPayload::Stream(chunks) => chunks,
        };
        let copy = || {
            let mut file = tempfile::tempfile()?;
            io::copy(&mut Watched::new(Download { chunks, chunk: Bytes::new() }, cancel), &mut file)?;
            file.rewind().map(|()| file)
        };
        copy().map_err(|error| self.unreachable(error))
    }

    /// The text, as [`text`] gives it.
    pub(in crate::input) fn text(&self, cancel: &Cancel) -> Result<Box<dyn Read>, FileError> {
        text(self.bytes(cancel)?, cancel).map_err(|error| FileError::damaged(&self.name, error))
    }
}

/// Up to `count` first bytes, and a reader that still starts with them.
pub(in crate::input) fn peek<R: Read>(mut reader: R, count: u64) -> io::Result<(Vec<u8>, impl Read + use<R>)> {
    let mut head = Vec::new();
    reader.by_ref().take(count).read_to_end(&mut head)?;
    Ok((head.clone(), Read::chain(Cursor::new(head), reader)))
}

/// Unpacks gzip, turns UTF-16 into UTF-8 and drops a byte-order mark. Other bytes pass unchanged.
pub(in crate::input) fn text<'a>(reader: impl Read + 'a, cancel: &Cancel) -> io::Result<Box<dyn Read + 'a>> {
    let (head, reader) = peek(reader, 2)?;
    let reader: Box<dyn Read> = match head[..] {
        [0x1f, 0x8b] => Box::new(Watched::new(flate2::read::MultiGzDecoder::new(reader), cancel)),
        _ => Box::new(reader),
    };
    let (head, mut reader) = peek(reader, 4)?;
    let encoding = match head[..] {
        [0xef, 0xbb, 0xbf, ..] => return reader.read_exact(&mut [0; 3]).map(|()| Box::new(reader) as _),
        [0xff, 0xfe, ..] | [1..=0x7f, 0, 1..=0x7f, 0] => encoding_rs::UTF_16LE,
        [0xfe, 0xff, ..] | [0, 1..=0x7f, 0, 1..=0x7f] => encoding_rs::UTF_16BE,
        _ => return Ok(Box::new(reader)),
    };
    Ok(Box::new(encoding_rs_io::DecodeReaderBytesBuilder::new().encoding(Some(encoding)).strip_bom(true).build(reader)))
}

/// A reader that fails once its work is cancelled.
pub(in crate::input) struct Watched<R> {
    inner: R,
    cancel: Cancel,
}

impl<R> Watched<R> {
    pub(in crate::input) fn new(inner: R, cancel: &Cancel) -> Self {
        Self { inner, cancel: Arc::clone(cancel) }
    }
}

impl<R: Read> Read for Watched<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if (self.cancel)() { Err(io::Error::other("the query was cancelled")) } else { self.inner.read(buffer) }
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
