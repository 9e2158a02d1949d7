//! Gathers single blocks into the requests that the drive sees.

use crate::base::{BLOCK_BYTES, Nanos, Op, Request, TRANSFER_LIMIT};

#[derive(Default)]
pub(super) struct Issuer {
    pub now: Nanos,
    pub requests: Vec<Request>,
    /// The request that the next block may still join, and the old offsets of its blocks.
    open: Option<Request>,
    old_offsets: Vec<Option<u64>>,
}

impl Issuer {
    pub fn block(&mut self, op: Op, volume: u16, block: u64, old_block: Option<u64>) {
        let offset = block * BLOCK_BYTES;
        match &mut self.open {
            Some(open)
                if (open.op, open.volume, open.offset + open.length) == (op, volume, offset)
                    && open.length < TRANSFER_LIMIT =>
            {
                open.length += BLOCK_BYTES;
            }
            _ => {
                self.close();
                self.open = Some(Request { volume, ..Request::new(self.now, op, offset, BLOCK_BYTES) });
            }
        }
        self.old_offsets.push(old_block.map(|block| block * BLOCK_BYTES));
    }

    /// Keeps later blocks from joining the ones so far.
    pub fn close(&mut self) {
        if let Some(mut request) = self.open.take() {
            request.old_offsets =
                self.old_offsets.iter().any(Option::is_some).then(|| self.old_offsets.as_slice().into());
            self.old_offsets.clear();
            self.requests.push(request);
        }
    }

    pub fn flush(&mut self) {
        self.close();
        self.requests.push(Request::new(self.now, Op::Flush, 0, 0));
    }
}
