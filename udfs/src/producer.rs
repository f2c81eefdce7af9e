//! A stream that a task of its own fills.

use datafusion::common::internal_datafusion_err;
use datafusion::common::runtime::SpawnedTask;
use datafusion::error::Result;
use futures::StreamExt;
use futures::stream::BoxStream;
use tokio::sync::mpsc;

/// Where a producer puts its values.
pub(crate) struct Outbox<T>(mpsc::Sender<T>);

impl<T> Outbox<T> {
    pub(crate) async fn send(&self, value: T) {
        // The receiver goes only together with the task that is sending.
        let _ = self.0.send(value).await;
    }
}

/// What `producer` sends, then its error if it fails. It runs as a task of its own from the first
/// poll until dropped.
pub(crate) fn produce<T: Send + 'static, F: Future<Output = Result<()>> + Send + 'static>(
    producer: impl FnOnce(Outbox<T>) -> F + Send + 'static,
) -> BoxStream<'static, Result<T>> {
    let start = async {
        let (sender, mut receiver) = mpsc::channel(2);
        let task = SpawnedTask::spawn(producer(Outbox(sender)));
        let end = async {
            task.join_unwind()
                .await
                .unwrap_or_else(|error| Err(internal_datafusion_err!("{error}")))
        };
        let values = futures::stream::poll_fn(move |context| receiver.poll_recv(context)).map(Ok);
        values.chain(futures::stream::once(end).filter_map(|end| async { end.err().map(Err) }))
    };
    futures::stream::once(start).flatten().boxed()
}
