//! Our operators and Ballista's as bytes. DataFusion encodes its own.

use std::sync::Arc;

use ballista_core::serde::BallistaPhysicalExtensionCodec;
use datafusion::common::internal_err;
use datafusion::error::Result;
use datafusion::execution::TaskContext;
use datafusion::physical_plan::ExecutionPlan;
use datafusion_proto::physical_plan::{PhysicalExtensionCodec, PhysicalProtoConverterExtension};
use trajcover_udfs::internal::wire;

use super::slice::SliceExec;

// The first byte says whose the others are.
const BALLISTA: u8 = 0;
const OURS: u8 = 1;
const SLICED: u8 = 2;

#[derive(Debug, Default)]
pub(crate) struct Codec(BallistaPhysicalExtensionCodec);

impl PhysicalExtensionCodec for Codec {
    fn try_encode(
        &self,
        node: Arc<dyn ExecutionPlan>,
        bytes: &mut Vec<u8>,
        converter: &dyn PhysicalProtoConverterExtension,
    ) -> Result<()> {
        let (tag, operator) = match node.downcast_ref::<SliceExec>() {
            Some(slice) => (SLICED, slice.whole()),
            None if wire::is_ours(node.as_ref()) => (OURS, node.as_ref()),
            None => {
                bytes.push(BALLISTA);
                return self.0.try_encode(node, bytes, converter);
            }
        };
        bytes.push(tag);
        bytes.extend(wire::encode(operator)?);
        Ok(())
    }

    fn try_decode(
        &self,
        bytes: &[u8],
        inputs: &[Arc<dyn ExecutionPlan>],
        context: &TaskContext,
        converter: &dyn PhysicalProtoConverterExtension,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        match (bytes, inputs) {
            ([BALLISTA, bytes @ ..], _) => self.0.try_decode(bytes, inputs, context, converter),
            ([OURS, bytes @ ..], _) => wire::decode(bytes, inputs),
            ([SLICED, bytes @ ..], [children @ .., numbers]) => Ok(Arc::new(SliceExec::new(
                wire::decode(bytes, children)?,
                Arc::clone(numbers),
            ))),
            _ => internal_err!("an operator in the plan is of no known kind"),
        }
    }
}
